"""Averages before and after cleaning, and their scalp maps."""

import math
from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.axes import Axes

from offline.epochs import waveform_uv
from offline.measures.base import Basis
from offline.report.figures import GREY, can_map, new_figure, plain, scalp_map, to_image
from offline.report.page import Image, PagePart
from offline.results import Results
from offline.signals import UV_PER_V, Signal, channel_names, match_channels, span
from online import within
from online.settings import Scoring, Span

Colours = Mapping[str, str]
Panel = tuple[str, list[str], Span | None]  # its title, channels and shaded window

_MOST_PANELS = 6
_MOST_MAPPED = 8
_HEADS_ACROSS = 10
_USUAL_VIEW_MS = (-200.0, 800.0)


def blocks(results: Results, scoring: Scoring, colours: Colours) -> list[PagePart]:
    """The figures, if there are averages."""
    if not (basis := results.basis) or not (panels := _panels(results, basis, scoring)):
        return []
    shown: list[PagePart] = [_waveforms(results, basis, panels, colours)]
    windows = {title: window for title, _, window in panels if window}
    if windows and can_map(channel_names(basis.work.signal, "eeg")):
        shown.append(_scalp_maps(basis, windows))
    return shown


def _panels(results: Results, basis: Basis, scoring: Scoring) -> list[Panel]:
    """A panel for each component, then one for each site at which peaks were picked."""
    signal = basis.work.signal
    good = channel_names(signal, "eeg", "eog", "emg")
    measured = {row.measure for row in results.measures}
    panels: list[Panel] = [
        (
            name,
            [each for each in match_channels(signal, component.channels)[0] if each in good],
            component.window_ms,
        )
        for name, component in (scoring.erp.components.items() if scoring.erp else ())
        if f"{name}_mean" in measured
    ]
    sites = list(
        dict.fromkeys(row.channel for row in results.measures if row.measure.endswith("_p2p"))
    )
    if not panels and not sites:
        sites = [
            name for name in match_channels(signal, ["Fz", "Cz", "Pz"])[0] if name in good
        ] or good[:3]
    return [*panels, *((site, [site], None) for site in sites)][:_MOST_PANELS]


def _waveforms(results: Results, basis: Basis, panels: Sequence[Panel], colours: Colours) -> Image:
    latest_ms = max([_USUAL_VIEW_MS[1], *(window[1] + 100 for _, _, window in panels if window)])
    view = (_USUAL_VIEW_MS[0], latest_ms)
    size = (min(5.0, 10.2 / len(panels)), 2.5)
    figure, axes = new_figure(
        2 * len(panels), n_columns=len(panels), panel_inches=size, sharex=True, sharey="row"
    )
    for (title, channels, window), before, after in zip(
        panels, axes, axes[len(panels) :], strict=False
    ):
        for name, evoked in results.uncleaned.items():
            if recorded := [channel for channel in channels if channel in evoked.ch_names]:
                _draw(before, evoked, recorded, view, color=colours[name], label=plain(name))
        for name, evoked in basis.evokeds.items():
            _draw(
                after,
                evoked,
                channels,
                view,
                color=colours[name],
                label=plain(f"{name} ({evoked.nave})"),
            )
            if len(trials := basis.cut.pick(channels, name).mean(axis=1)) == evoked.nave > 1:
                shown, mean = within(basis.cut.times_ms, view), trials.mean(axis=0)
                error = trials.std(axis=0, ddof=1) / np.sqrt(len(trials))
                band = (mean - error)[shown], (mean + error)[shown]
                after.fill_between(
                    basis.cut.times_ms[shown], *band, color=colours[name], alpha=0.2, lw=0
                )
        if basis.scoring.erp and basis.scoring.erp.prepulse_averages:
            for name, evoked in basis.prepulse_evokeds.items():
                _draw(
                    after,
                    evoked,
                    channels,
                    view,
                    color=colours[name],
                    ls="--",
                    label=plain(f"{name}, prepulse"),
                )
        if not window:
            _mark_peaks(after, results, title, colours)
        sites = ", ".join(channels) if len(channels) <= 3 else f"{len(channels)} channels"
        before.set_title(plain(f"{title} ({sites})" if window else title), fontsize=10)
        after.set_xlabel("Time (ms)")
        for each in (before, after):
            each.axhline(0, color=GREY, lw=0.5)
            each.axvline(0, color=GREY, lw=0.5)
            each.margins(x=0)
            if window:
                each.axvspan(*window, color=GREY, alpha=0.15, lw=0)
    axes[0].set_ylabel("As recorded (µV)")
    axes[len(panels)].set_ylabel("Cleaned (µV)")
    figure.legend(
        *axes[-1].get_legend_handles_labels(),
        loc="outside upper center",
        ncols=min(6, 2 * len(panels)),
        frameon=False,
    )
    return to_image(
        figure,
        "Averages before (above) and after cleaning, with the number of trials and, where single "
        "trials are known, ±1 standard error. Grey marks a component's window; dots mark peaks.",
    )


def _draw(axes: Axes, evoked: Signal, channels: list[str], view: Span, **style: str) -> None:
    times_ms = evoked.times * 1000
    shown = within(times_ms, view)
    axes.plot(times_ms[shown], waveform_uv(evoked, channels)[shown], lw=1.2)[0].set(**style)


def _mark_peaks(axes: Axes, results: Results, channel: str, colours: Colours) -> None:
    values = {(r.condition, r.measure): r.value for r in results.measures if r.channel == channel}
    for (condition, measure), peak_uv in values.items():
        latency_ms = values.get((condition, measure.removesuffix("peak") + "latency"))
        if measure.endswith("_peak") and latency_ms is not None and condition in colours:
            axes.plot(latency_ms, peak_uv, "o", color=colours[condition], markersize=3.5)


def _scalp_maps(basis: Basis, windows: Mapping[str, Span]) -> Image:
    eeg, evokeds = (
        channel_names(basis.work.signal, "eeg"),
        list(basis.evokeds.values())[:_MOST_MAPPED],
    )
    # One panel for all the maps, in units of a head's width, draws far faster than one for each.
    group_width = 1.15 * len(evokeds) + 0.75
    n_across = max(1, min(len(windows), int(_HEADS_ACROSS // group_width)))
    width, height = n_across * group_width, 1.4 * math.ceil(len(windows) / n_across)
    inches = min(1.3, 10.2 / width)
    figure, (axes,) = new_figure(panel_inches=(inches * width, inches * height), layout=None)
    figure.subplots_adjust(0, 0, 1, 1)
    for place, (name, window_ms) in enumerate(windows.items()):
        inside = within(basis.cut.times_ms, window_ms)
        means = [evoked.get_data(eeg)[:, inside].mean(axis=1) * UV_PER_V for evoked in evokeds]
        largest = float(np.abs(means).max()) or 1.0
        x, y = group_width * (place % n_across), -1.4 * (place // n_across)
        for evoked, values in zip(evokeds, means, strict=True):
            image = scalp_map(axes, values, eeg, (-largest, largest), centre=(x, y))
            axes.text(x, y + 0.63, plain(f"{name}, {evoked.comment}"), fontsize=9, ha="center")
            x += 1.15
        if image:
            bar = axes.inset_axes((x - 0.55, y - 0.4, 0.06, 0.8), transform=axes.transData)
            figure.colorbar(image, bar, ticks=[-largest, largest], format="{x:.1f} µV")
            bar.tick_params(labelsize=8)
    axes.set(xlim=(-0.58, width - 0.58), ylim=(0.85 - height, 0.85))
    listing = "; ".join(f"{name} {span(window)}" for name, window in windows.items())
    return to_image(figure, f"The mean potential in each window ({listing}), nose up.")
