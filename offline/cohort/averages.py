"""Grand averages, summed one recording at a time so that memory does not follow the raw data."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from acq.text.words import listed
from hardware.electrodes import electrode_key, electrode_places, site_keys
from offline.cohort.figures import axis_label, draw_means
from offline.cohort.table import Cohort
from offline.report.figures import DIVERGING, GREY, can_map, new_figure, plain, scalp_map, to_image
from offline.report.page import Image
from offline.stats.design import Floats
from online.settings import ComponentSettings, Span
from online.wording import capitalized, measure_words, with_unit

Key = tuple[str, str]
"""A group and a condition."""


@dataclass
class _Mean:
    """A running mean that passes over NaN."""

    total: Any = 0.0
    count: Any = 0

    def add(self, values: Any) -> None:
        self.total = self.total + np.nan_to_num(values)
        self.count = self.count + np.isfinite(values)

    @property
    def value(self) -> Any:
        return np.where(self.count, self.total / np.maximum(self.count, 1), np.nan)


@dataclass
class GrandAverages:
    """Each group's ERPs, scalp maps and time-frequency maps. Every participant weighs the same."""

    components: Mapping[str, ComponentSettings]
    groups: Sequence[str]
    window_ms: Span
    """What is shown of an ERP, since epochs may be seconds long."""
    channels: Sequence[str] = ()
    """Electrodes whose ERPs are shown besides the components' regions."""
    signed: bool = False
    """Whether the time-frequency maps are differences, whose zero must show."""
    _electrodes: set[str] = field(default_factory=set)
    _times_ms: Floats | None = None
    _waves: dict[tuple[str, ...], dict[Key, list[Floats]]] = field(default_factory=dict)
    _scalps: dict[str, dict[Key, dict[str, _Mean]]] = field(default_factory=dict)
    _maps: dict[str, dict[Key, _Mean]] = field(default_factory=dict)
    _map_axes: dict[str, tuple[Floats, Floats]] = field(default_factory=dict)

    def add_erp(self, key: Key, times_ms: Floats, names: Sequence[str], data_uv: Floats) -> None:
        """Add one participant's average. Other sampling rates are interpolated to the first's."""
        if self._times_ms is None:
            first_ms, last_ms = self.window_ms
            self._times_ms = times_ms[(times_ms >= first_ms) & (times_ms <= last_ms)]
        sites, places = site_keys(names), electrode_places(names)
        keys = [sites[name] for name in names]
        self._electrodes.update(places)
        regions = [part.channels for part in self.components.values()]
        for region in dict.fromkeys([*((name,) for name in self.channels), *regions]):
            wanted = {places[own] for own in map(electrode_key, region) if own in places}
            rows = data_uv[sorted(wanted)]
            if len(rows := rows[np.isfinite(rows).all(axis=1)]):
                wave = np.interp(self._times_ms, times_ms, rows.mean(axis=0), np.nan, np.nan)
                self._waves.setdefault(region, defaultdict(list))[key].append(wave)
        for name, part in self.components.items():
            if (inside := (times_ms >= part.window_ms[0]) & (times_ms <= part.window_ms[1])).any():
                means = self._scalps.setdefault(name, {}).setdefault(key, defaultdict(_Mean))
                for electrode, value in zip(keys, data_uv[:, inside].mean(axis=1), strict=True):
                    means[electrode].add(value)

    def add_map(self, key: Key, name: str, hz: Floats, ms: Floats, values: Floats) -> bool:
        """Add one participant's time-frequency map, if its frequencies are those of the first."""
        first_hz, first_ms = self._map_axes.setdefault(name, (hz, ms))
        if not np.array_equal(hz, first_hz):
            return False
        rows = np.array([np.interp(first_ms, ms, row, np.nan, np.nan) for row in values])
        self._maps.setdefault(name, defaultdict(_Mean))[key].add(rows)
        return True

    def table(self) -> pd.DataFrame:
        """The grand average at each component's channels, as a tidy table."""
        columns = ["channel", "group", "condition", "time_ms", "value_uv", "n"]
        rows = []
        for region, waves in self._waves.items():
            for key, people in self._ordered(waves).items():
                values = pd.DataFrame(people, columns=self._times_ms)
                points = zip(values.columns, values.mean(), values.count(), strict=True)
                rows += [("+".join(self._present(region)), *key, *point) for point in points]
        return pd.DataFrame(rows, columns=columns)

    def figures(self, colours: Mapping[str, str]) -> Iterator[Image]:
        """The waveforms, then the scalp maps, then the time-frequency maps."""
        for region, waves in self._waves.items():
            tables = {key: pd.DataFrame(waves[key], columns=self._times_ms) for key in waves}
            windows = {n: c.window_ms for n, c in self.components.items() if c.channels == region}
            shaded = ", ".join(f"{name} ({a:g} to {b:g} ms)" for name, (a, b) in windows.items())
            sites = listed(self._present(region))
            caption = f"ERP at {sites}, mean ± standard error."
            caption += f" Bars mark {shaded}." if windows else ""
            yield _waveforms(
                self._ordered(tables), "ms", "Potential (µV)", caption, colours, windows
            )
        for name, scalps in self._scalps.items():
            low, high = self.components[name].window_ms
            values = {
                key: pd.Series({e: float(m.value) for e, m in scalps[key].items()})
                for key in scalps
            }
            caption = f"{name}: the mean from {low:g} to {high:g} ms, nose up."
            yield from scalp_maps(self._ordered(values), "Potential (µV)", caption)
        for name, maps in self._maps.items():
            values = {key: mean.value for key, mean in self._ordered(maps).items()}
            yield _time_frequency(values, name, *self._map_axes[name], signed=self.signed)

    def _present(self, region: Sequence[str]) -> list[str]:
        return [name for name in region if electrode_key(name) in self._electrodes]

    def _ordered(self, parts: Mapping[Key, Any]) -> dict[Key, Any]:
        return dict(sorted(parts.items(), key=lambda item: self.groups.index(item[0][0])))


def curve_figures(
    cohort: Cohort, groups: pd.Series, window_ms: Span, colours: Mapping[str, str]
) -> Iterator[Image]:
    """Each group's mean of every curve, such as global field power or phase locking."""
    shown = (cohort.curves["x_unit"] != "ms") | cohort.curves["x"].between(*window_ms)
    for name, rows in cohort.curves[shown].groupby("measure", sort=False):
        tables = {
            key: part.pivot_table("value", "participant", "x")
            for key, part in _by_group_and_condition(rows.dropna(subset="value"), groups)
        }
        if tables:
            label = with_unit(measure_words(name), cohort.unit(name, curves=True))
            caption = f"{capitalized(measure_words(name))}, mean ± standard error."
            yield _waveforms(tables, rows["x_unit"].iloc[0], label, caption, colours, {})


def electrode_figures(
    cohort: Cohort, groups: pd.Series, scalp_hz: Span | None = None
) -> Iterator[Image]:
    """Scalp maps of the measures that were taken at every electrode."""
    for name, rows in cohort.measures.groupby("measure", sort=False):
        if rows["channel"].nunique() >= 6:
            values = {
                key: part.groupby("channel")["value"].mean()
                for key, part in _by_group_and_condition(rows, groups)
            }
            words, band = measure_words(name), ""
            if name == "PLI_scalp":
                words = measure_words("PLI")
                band = " from {:g} to {:g} Hz".format(*scalp_hz) if scalp_hz else ""
            caption = f"{capitalized(words)}{band}, nose up."
            yield from scalp_maps(values, with_unit(words, cohort.unit(name)), caption)


def _by_group_and_condition(rows: pd.DataFrame, groups: pd.Series) -> Iterator[tuple[Key, Any]]:
    for group, members in groups.groupby(groups, observed=True):
        own = rows[rows["participant"].isin(members.index)]
        for (condition, session), part in own.groupby(["condition", "session"], sort=False):
            yield (group, f"{condition} {session}".strip()), part


def _waveforms(
    tables: Mapping[Key, pd.DataFrame],
    x_unit: str,
    label: str,
    caption: str,
    colours: Mapping[str, str],
    windows: Mapping[str, tuple[float, float]],
) -> Image:
    """A panel for each group with a line for each condition; with one condition, the reverse."""
    if len({condition for _, condition in tables}) == 1:
        tables = {(condition, group): table for (group, condition), table in tables.items()}
    titles = list(dict.fromkeys(title for title, _ in tables))
    width = max(3.4, min(5.0, 10 / len(titles)))
    figure, panels = new_figure(len(titles), panel_inches=(width, 3.0), sharey=True)
    for axes, title in zip(panels, titles, strict=True):
        lines = {line: table for (panel, line), table in tables.items() if panel == title}
        lines = dict(zip(lines, _aligned(list(lines.values())), strict=True))
        draw_means(axes, next(iter(lines.values())).columns, lines, colours)
        for row, window in enumerate(windows.values()):
            height = [0.02 + 0.025 * (row % 2)] * 2
            axes.plot(window, height, color=GREY, lw=3, transform=axes.get_xaxis_transform())
        if x_unit == "ms":
            axes.axvline(0, color=GREY, lw=0.6)
            axes.axhline(0, color=GREY, lw=0.6)
        axes.set(title=plain(title), xlabel=axis_label(x_unit))
        axes.legend(frameon=False, fontsize=8)
    panels[0].set_ylabel(plain(label))
    return to_image(figure, caption)


def _aligned(tables: list[pd.DataFrame]) -> list[pd.DataFrame]:
    points = sorted({point for table in tables for point in table.columns})
    return [table.reindex(columns=points) for table in tables]


def scalp_maps(values: Mapping[Key, pd.Series], label: str, caption: str) -> Iterator[Image]:
    values = {key: x.dropna() for key, x in values.items() if can_map(list(x.dropna().index))}
    if not values:
        return
    figure, panels = new_figure(len(values), n_columns=_columns(values, 6), panel_inches=(2.0, 2.0))
    largest = max(float(x.abs().max()) for x in values.values()) or 1.0
    smallest = min(float(x.min()) for x in values.values())
    limits, colours = (
        ((smallest, largest), "viridis")
        if 0 < smallest < largest
        else ((-largest, largest), DIVERGING)
    )
    for axes, (key, x) in zip(panels, values.items(), strict=True):
        image = scalp_map(axes, x, list(x.index), limits, colours)
        axes.set_title(plain("\n".join(key)), fontsize=9)
    if image is not None:
        figure.colorbar(image, ax=panels, label=plain(label), shrink=0.8, aspect=15)
        # The maps keep their shape, which one pass of the layout does not allow for.
        figure.draw_without_rendering()
    yield to_image(figure, caption)


def _time_frequency(
    values: Mapping[Key, Floats], name: str, hz: Floats, ms: Floats, *, signed: bool
) -> Image:
    columns = _columns(values, 4)
    figure, panels = new_figure(
        len(values), n_columns=columns, panel_inches=(min(3.6, 10 / columns), 2.6), sharey=True
    )
    everything = np.concatenate([x[np.isfinite(x)] for x in values.values()])
    low, high = np.percentile(everything, [1, 99.8]) if everything.size else (0, 1)
    colours = "viridis"
    if signed:
        high = max(-low, high)
        low, colours = -high, DIVERGING
    for axes, (key, x) in zip(panels, values.items(), strict=True):
        image = axes.pcolormesh(ms, hz, x, vmin=low, vmax=high, cmap=colours)
        axes.set_title(plain(", ".join(key)), fontsize=9)
        axes.set_xlabel("Time (ms)")
    for axes in panels[::columns]:
        axes.set_ylabel("Frequency (Hz)")
    figure.colorbar(image, ax=panels, label=plain(name))
    return to_image(figure, f"{name} by time and frequency, mean over participants.")


def _columns(panels: Mapping[Key, Any], most: int) -> int:
    """One row if it fits, else a row for each group."""
    conditions = len({condition for _, condition in panels})
    return len(panels) if len(panels) <= most else min(max(conditions, 2), most)
