"""The figures of a study's analyses. Each shows every participant, or the spread between them."""

import textwrap
from collections.abc import Iterable, Mapping, Sequence
from itertools import cycle

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from numpy.typing import ArrayLike
from scipy import stats

from offline.report.figures import GREY, new_figure, plain, to_image
from offline.report.page import Image
from online.colours import condition_colours
from online.wording import capitalized, column_words, measure_words, with_unit

_LABEL_WIDTH = 36
_MARKERS = "osD^vP"
_LINES = ("-", "--", ":", "-.")


def labelled(name: str, unit: str) -> str:
    """An axis label for a measure."""
    return with_unit(measure_words(name), unit)


def colours_of(names: Iterable[str], colours: Mapping[str, str]) -> dict[str, str]:
    """The report's colours if it has one for each name, else the palette from its start."""
    names = list(names)
    known = {name: colours[name] for name in names if name in colours}
    return known if len(set(known.values())) == len(names) else condition_colours(names)


def dots(
    long: pd.DataFrame,
    within: Sequence[str],
    between: Sequence[str],
    label: str,
    marks: pd.DataFrame,
    meaning: str,
    colours: Mapping[str, str],
) -> Image:
    """Every person's value in each cell, beside the cell's `mean`, `low` and `high` in `marks`.

    `marks` is indexed by the between and then the within factors, and `meaning` says what it holds.
    """
    cells, groups = _split(long, within or between), _split(long, between if within else [])
    legend_inches = 1.2 if len(groups) > 1 else 0
    width = min(10.0, 2.6 + 0.55 * len(cells) * len(groups) + legend_inches)
    figure, (axes,) = new_figure(panel_inches=(max(width, 4.2), 3.2))
    palette = colours_of(groups if len(groups) > 1 else cells, colours)
    step = 0.8 / len(groups)
    people = long["participant"].unique()
    jitter = dict(
        zip(people, np.random.default_rng(0).uniform(-0.3, 0.05, len(people)), strict=True)
    )
    for index, ((group, members), marker) in enumerate(zip(groups.items(), cycle(_MARKERS))):
        tracks = []
        for place, (cell, rows) in enumerate(cells.items()):
            rows = rows[rows.index.isin(members.index)]
            centre = place + step * (index - (len(groups) - 1) / 2)
            x = centre + step * rows["participant"].map(jitter).to_numpy(float)
            colour = palette[group if len(groups) > 1 else cell]
            name = plain(group) if place == 0 else None
            axes.plot(x, rows["value"], marker, color=colour, ms=3.5, alpha=0.7, mew=0, label=name)
            key = tuple(rows[[*between, *within]].iloc[0])
            mark = marks.loc[key if isinstance(marks.index, pd.MultiIndex) else key[0]]
            axes.plot(centre + 0.22 * step, mark["mean"], "_", color="black", ms=9)
            axes.vlines(centre + 0.22 * step, mark["low"], mark["high"], color="black", lw=1.2)
            tracks.append((x, rows["value"].to_numpy()))
        if within and len(groups) == 1 and len(cells) <= 4:
            axes.plot(*np.transpose(tracks, (1, 0, 2)), color=GREY, lw=0.4, alpha=0.4, zorder=1)
    axes.set_xticks(range(len(cells)), [plain(cell).replace(", ", "\n") for cell in cells])
    if max(len(part) for cell in cells for part in cell.split(", ")) * len(cells) > 11 * width:
        axes.tick_params(axis="x", labelrotation=90)
    axes.set(xlim=(-0.6, len(cells) - 0.4), ylabel=_wrapped(label))
    axes.set_xlabel(_factor_label(within or between))
    if len(groups) > 1:
        figure.legend(title=_factor_label(between), loc="outside right upper", frameon=False)
    return to_image(figure, f"{label}: every participant, and {meaning}.")


def plain_means(long: pd.DataFrame, factor: str) -> pd.DataFrame:
    """Each level's mean, with its own standard error and 95% interval."""
    cells = long.groupby(factor, observed=True)["value"].agg(mean="mean", SE="sem", n="count")
    margin = stats.t.isf(0.025, cells["n"] - 1) * cells["SE"]
    return cells.assign(low=cells["mean"] - margin, high=cells["mean"] + margin)


def scatter(
    panels: Sequence[pd.DataFrame],
    colours: Mapping[str, str],
    *,
    by_ranks: bool = False,
    remark: str = "",
) -> Image:
    """For each table, its second column against its first, with a line that slopes as the test."""
    figure, all_axes = new_figure(len(panels), panel_inches=(3.4, 3.0))
    for axes, panel in zip(all_axes, panels, strict=True):
        x, y = panel.to_numpy(float).T
        axes.plot(x, y, "o", color=GREY, ms=4, alpha=0.8, mew=0)
        slope, intercept, *_ = (
            stats.theilslopes(y, x, method="joint") if by_ranks else stats.linregress(x, y)
        )
        ends = np.array([x.min(), x.max()])
        axes.plot(ends, intercept + slope * ends, color="black", lw=1.2)
        axes.set_xlabel(_wrapped(panel.columns[0]), fontsize=9)
        axes.set_ylabel(_wrapped(panel.columns[1]), fontsize=9)
    line = "Theil-Sen" if by_ranks else "least-squares"
    return to_image(figure, f"Every participant, and the {line} line.{remark}")


def discriminant_scores(
    scores: pd.DataFrame, groups: pd.Series, colours: Mapping[str, str]
) -> Image:
    """Every participant on the first one or two discriminant functions."""
    if scores.shape[1] == 1:
        long = pd.concat([scores.iloc[:, 0].rename("value"), groups], axis=1)
        long = long.rename_axis("participant").reset_index()
        factor, label = str(groups.name), "Discriminant score (within-group SD)"
        marks = plain_means(long, factor)
        return dots(long, [], [factor], label, marks, "the mean with its 95% interval", colours)
    figure, (axes,) = new_figure(panel_inches=(5.6, 3.6))
    parts = dict(iter(scores.groupby(groups, observed=True)))
    palette = colours_of(parts, colours)
    for (group, part), marker in zip(parts.items(), cycle(_MARKERS)):
        x, y = part.to_numpy().T[:2]
        axes.plot(x, y, marker, color=palette[group], ms=4, alpha=0.8, mew=0, label=plain(group))
        axes.plot(x.mean(), y.mean(), marker, color=palette[group], ms=11, mec="black")
    axes.set(xlabel="Function 1 (within-group SD)", ylabel="Function 2 (within-group SD)")
    figure.legend(loc="outside right upper", frameon=False)
    return to_image(figure, "Every participant's discriminant scores; large marks are group means.")


def curves(
    tables: Mapping[str, pd.DataFrame],
    x_unit: str,
    label: str,
    spans: Sequence[tuple[float, float]],
    r: pd.Series | None,
    colours: Mapping[str, str],
) -> Image:
    """Mean curves with the significant bands shaded, and the correlation at each point."""
    figure, panels = new_figure(1 if r is None else 2, panel_inches=(5.0, 3.0))
    x = next(iter(tables.values())).columns.to_numpy(float)
    draw_means(panels[0], x, tables, colours)
    panels[0].set_ylabel(_wrapped(label))
    if r is None:
        panels[0].legend(frameon=False)
    else:
        panels[1].plot(x, r, color="black")
        panels[1].axhline(0, color=GREY, lw=0.6)
        panels[1].set(ylabel=_wrapped(str(r.name)), ylim=(-1, 1))
    half_step = np.diff(x).min() / 2 if len(x) > 1 else 0.5
    for axes in panels:
        axes.set_xlabel(axis_label(x_unit))
        for first, last in spans:
            axes.axvspan(first - half_step, last + half_step, color=GREY, alpha=0.2, lw=0)
    return to_image(figure, "Mean ± standard error. Grey marks the significant bands, if any.")


def axis_label(x_unit: str) -> str:
    """The label of a curve's own axis."""
    return labelled("Frequency" if x_unit == "Hz" else "Time", x_unit)


def draw_means(
    axes: Axes, x: ArrayLike, tables: Mapping[str, pd.DataFrame], colours: Mapping[str, str]
) -> None:
    """The mean and standard error of each table of participants by points."""
    palette = colours_of(tables, colours)
    for (name, table), line in zip(tables.items(), cycle(_LINES)):
        mean, error = table.mean(), table.sem()
        label = f"{plain(name)} (n = {len(table)})"
        axes.plot(x, mean, line, color=palette[name], lw=1.4, label=label)
        axes.fill_between(x, mean - error, mean + error, color=palette[name], alpha=0.2, lw=0)


def _wrapped(label: str) -> str:
    return plain(textwrap.fill(label, _LABEL_WIDTH, break_on_hyphens=False))


def _factor_label(factors: Sequence[str]) -> str:
    return plain(capitalized(", ".join(map(column_words, factors))))


def _split(long: pd.DataFrame, factors: Sequence[str]) -> dict[str, pd.DataFrame]:
    if not factors:
        return {"all": long}
    return {", ".join(key): rows for key, rows in long.groupby(list(factors), observed=True)}
