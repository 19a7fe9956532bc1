"""The protocol's effects, its difference waves, and its measures block by block."""

import math
from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes

from offline.epochs import waveform_uv
from offline.report.figures import GREY, new_figure, plain, to_image
from offline.report.page import Image, PagePart, PageTable, Text
from offline.results import Results
from offline.signals import Signal, channel_names, match_channels
from online import Measure, condition_colours
from online.effects import Effect, describe_difference, effects_of
from online.settings import Scoring, Span
from online.wording import capitalized, measure_words, unit_words, with_unit

Colours = Mapping[str, str]

_MOST_PANELS = 6
_PLOTTED_BY_BLOCK = ("blink_magnitude", "blink_ppi", "_mean", "_p2p", "_gamma", "_modulation")


def effects(results: Results, scoring: Scoring, colours: Colours) -> list[PagePart]:
    """A panel and a sentence for each effect that has a result."""
    found = [each for each in effects_of(results.measures, scoring).values() if each.text]
    if not found:
        return []
    figure, panels = new_figure(len(found), panel_inches=(min(5.0, 10.2 / min(len(found), 3)), 3.2))
    for effect, axes in zip(found, panels, strict=True):
        _draw_effect(axes, effect, colours)
    caption = "Bars are ±1 standard error, where one is known. Brackets above hold 95% intervals."
    return [*(Text(f"{each.title}. {each.text}.") for each in found), to_image(figure, caption)]


def _draw_effect(axes: Axes, effect: Effect, colours: Colours) -> None:
    spare = condition_colours(effect.lines)
    for label, points in effect.lines.items():
        _draw_points(axes, points, colours.get(label, spare[label]), label)
    axes.axhline(0, color=GREY, lw=0.5)
    axes.set_xticks(list(effect.ticks), [plain(text) for text in effect.ticks.values()])
    axes.margins(x=0.2)
    axes.set_title(plain(effect.title), fontsize=10)
    axes.set(xlabel=plain(effect.x_label), ylabel=plain(effect.y_label))
    if len(effect.lines) > 1 and not set(effect.lines) <= set(effect.ticks.values()):
        axes.legend(frameon=False, fontsize=8)


def _draw_points(
    axes: Axes, points: Sequence[tuple[float, Measure]], colour: str, label: str
) -> None:
    numbers = [(x, row.value, row.standard_error or 0) for x, row in points]
    x, y, error = np.array(numbers).reshape(-1, 3).T
    axes.errorbar(x, y, error, fmt="o-", color=colour, lw=1.2, markersize=4, label=plain(label))


def difference_waves(results: Results, scoring: Scoring, colours: Colours) -> list[PagePart]:
    """Each wave with its two conditions, at each component's channels."""
    if not results.basis or not results.difference_waves:
        return []
    sites = _sites(results.basis.work.signal, scoring)
    shown = [(wave, *site) for wave in results.difference_waves for site in sites][:_MOST_PANELS]
    if not shown:
        return []
    figure, panels = new_figure(len(shown), panel_inches=(min(5.0, 10.2 / min(len(shown), 3)), 3.0))
    for (wave, title, channels, window_ms), axes in zip(shown, panels, strict=True):
        for name in (*results.subtracted[wave], wave):
            evoked = results.difference_waves[name] if name == wave else results.basis.evokeds[name]
            colour, width = ("black", 1.8) if name == wave else (colours[name], 1.0)
            waveform = waveform_uv(evoked, channels)
            axes.plot(evoked.times * 1000, waveform, color=colour, lw=width, label=plain(name))
        if window_ms:
            axes.axvspan(*window_ms, color=GREY, alpha=0.15, lw=0)
        axes.axhline(0, color=GREY, lw=0.5)
        axes.margins(x=0)
        axes.set_title(plain(title), fontsize=10)
        axes.set(xlabel="Time (ms)", ylabel="Amplitude (µV)")
        axes.legend(frameon=False, fontsize=8)
    texts = [
        Text(f"{wave}, {first} minus {second}: {peaks}.")
        for wave, (first, second) in results.subtracted.items()
        if (peaks := describe_difference(results.measures, scoring, wave))
    ]
    caption = "Each difference wave in black, with its two averages. Grey marks a window."
    return [*texts, to_image(figure, caption)]


def _sites(signal: Signal, scoring: Scoring) -> list[tuple[str, list[str], Span | None]]:
    good = channel_names(signal, "eeg", "eog", "emg")
    sites: list[tuple[str, list[str], Span | None]] = []
    for name, component in scoring.erp.components.items() if scoring.erp else ():
        if channels := [c for c in match_channels(signal, component.channels)[0] if c in good]:
            where = ", ".join(channels) if len(channels) <= 3 else f"{len(channels)} channels"
            sites.append((f"{name} ({where})", channels, component.window_ms))
    usual = [name for name in match_channels(signal, ["Fz", "Cz", "Pz"])[0] if name in good]
    return sites or [(name, [name], None) for name in usual or good[:3]]


def by_block(results: Results, colours: Colours) -> list[PagePart]:
    """The main measures across the blocks, and a table of them all."""
    blocks = list(results.by_block)
    plots: dict[tuple[str, str, str], dict[str, list[tuple[float, Measure]]]] = {}
    cells: dict[tuple[str, ...], dict[str, float]] = {}
    for place, (block, rows) in enumerate(results.by_block.items()):
        for row in (row for row in rows if math.isfinite(row.value)):
            words = capitalized(measure_words(row.measure))
            key = row.condition, words, row.channel, unit_words(row.unit)
            cells.setdefault(key, {})[block] = row.value
            if row.measure.endswith(_PLOTTED_BY_BLOCK) and row.condition in colours:
                lines = plots.setdefault((row.measure, row.channel, row.unit), {})
                lines.setdefault(row.condition, []).append((place, row))
    if not cells:
        return []
    table = PageTable(
        ["Condition", "Measure", "Channel", "Unit", *blocks],
        [[*key, *(own.get(block, "") for block in blocks)] for key, own in cells.items()],
        "Every measure in each block",
        folded=True,
    )
    return [_across_blocks(plots, blocks, colours), table] if plots else [table]


def _across_blocks(
    plots: Mapping[tuple[str, str, str], Mapping[str, Sequence[tuple[float, Measure]]]],
    blocks: Sequence[str],
    colours: Colours,
) -> Image:
    shown = list(plots.items())[:_MOST_PANELS]
    figure, panels = new_figure(len(shown), panel_inches=(min(5.0, 10.2 / min(len(shown), 3)), 3.4))
    handles: dict[str, Artist] = {}
    step = math.ceil(len(blocks) / 12)
    for ((measure, channel, unit), lines), axes in zip(shown, panels, strict=True):
        for place, (name, points) in enumerate(lines.items()):
            aside = (
                0.4 * (place - (len(lines) - 1) / 2) / len(lines)
            )  # so that no bar hides another
            _draw_points(axes, [(x + aside, row) for x, row in points], colours[name], name)
        drawn, labels = axes.get_legend_handles_labels()
        handles |= dict(zip(labels, drawn, strict=True))
        axes.set_xticks(range(0, len(blocks), step), [plain(name) for name in blocks[::step]])
        if sum(map(len, blocks[::step])) > 30:
            axes.tick_params("x", labelrotation=30)
        axes.set_title(plain(channel), fontsize=10)
        axes.set(xlabel="Block", xlim=(-0.4, len(blocks) - 0.6))
        axes.set_ylabel(plain(with_unit(measure_words(measure), unit)), fontsize=9)
    figure.legend(handles.values(), handles, loc="outside upper center", ncols=6, frameon=False)
    return to_image(figure, "The blocks in the order played, with ±1 standard error.")
