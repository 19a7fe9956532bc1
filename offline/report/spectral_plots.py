"""Whole-scalp curves, time-frequency maps, ridge curves and spectra."""

from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from offline.measures.base import Curve, Map
from offline.report.figures import (
    DIVERGING,
    GREY,
    can_map,
    new_figure,
    plain,
    scalp_map,
    to_image,
    unit_label,
)
from offline.report.page import Image, PagePart, Text
from offline.results import Results
from online import PhaseLocking

Colours = Mapping[str, str]

_VIEW_MS = (-100, 600)
_MOST_MAPS = 8
_TITLES = {
    "FDP": "First-derivative potential",
    "GFP": "Global field power",
    "IRP": "Radiated power",
    "IRP_spectrum": "IRP spectrum",
    "PLI_raw": "Phase locking",
    "PLI": "Phase locking against baseline",
    "EA": "Evoked amplitude against baseline",
    "ERSP": "Spectral perturbation",
    "power": "Power",
}


def whole_scalp(results: Results, colours: Colours) -> list[PagePart]:
    """FDP, GFP and IRP."""
    blocks: list[PagePart] = []
    names = ["FDP", "GFP", "IRP", "IRP_spectrum"]
    if curves := [curve for curve in results.curves if curve.name in names]:
        figure, _ = _curves(curves, names, colours)
        blocks.append(to_image(figure, "Summaries of each average over the whole scalp."))
    if maps := [each for each in results.maps if each.name == "IRP"]:
        blocks.append(
            _maps(maps, "The time-frequency map of the radiated power, against its baseline.")
        )
    return blocks


def oscillations(results: Results, colours: Colours) -> list[PagePart]:
    """Phase locking and steady states."""
    found, blocks = results.oscillations, list[PagePart]()
    if found.locking:
        blocks += [Text(_in_words(name, result)) for name, result in found.locking.items()]
        captions = {
            "PLI_raw": "The phase-locking index. Dashes bound the ridge that the curves average; "
            "below the dotted line, wavelets are longer than the epoch.",
            "ERSP": "The power of single trials against its baseline.",
        }
        for name, caption in captions.items():
            blocks.append(
                _maps([each for each in results.maps if each.name == name], caption, found.locking)
            )
        figure, panels = _curves(results.curves, ["PLI_raw", "PLI", "EA"], colours)
        for name, result in found.locking.items():
            panels[0].axhline(result.threshold, color=colours[name], lw=0.8, ls="--")
            panels[0].axvline(result.igf_hz, color=colours[name], lw=0.8, ls=":")
            bands = (result.settings.low_gamma_hz, result.settings.high_gamma_hz)
        for axes in panels:
            limits = axes.get_xlim()
            for band in bands:
                axes.axvspan(*band, color=GREY, alpha=0.12, lw=0)
            axes.set_xlim(limits)
        caption = (
            "Curves along the ridge. Chance exceeds the dashed line once in a hundred times; a "
            "dotted line is the individual gamma frequency, and grey marks the gamma bands."
        )
        blocks.append(to_image(figure, caption))
    if found.scalp and all(can_map(list(values)) for values in found.scalp.values()):
        settings = next(iter(found.locking.values())).settings
        blocks.append(_locking_over_scalp(found.scalp, settings.scalp_hz or settings.low_gamma_hz))
    if spectra := [c for c in results.curves if c.name == "power" and np.all(c.values > 0)]:
        figure, panels = _curves(spectra, ["power"], colours)
        panels[0].set_yscale("log")
        blocks.append(to_image(figure, "The mean spectrum of the trials."))
    return blocks


def _in_words(condition: str, result: PhaseLocking) -> str:
    if not result.locked:
        return f"{condition}: phase locking is not above chance in {result.n_trials} trials."
    peak = f"; the gamma frequency is {result.igf_hz:g} Hz" if np.isfinite(result.igf_hz) else ""
    for row in result.measures:
        if row.measure == "IGF" and row.ci_low is not None:
            peak += f" (95% interval {row.ci_low:g} to {row.ci_high:g} Hz)"
    return f"{condition}: phase locking is above chance in {result.n_trials} trials{peak}."


def _curves(
    curves: Sequence[Curve], names: Sequence[str], colours: Colours
) -> tuple[Figure, list[Axes]]:
    """A figure with a panel for each of the named curves that exists."""
    groups = {
        name: own for name in names if (own := [curve for curve in curves if curve.name == name])
    }
    figure, panels = new_figure(len(groups), panel_inches=(3.4 if len(groups) > 1 else 5.5, 3.0))
    for (name, own), axes in zip(groups.items(), panels, strict=True):
        for curve in own:
            is_time = curve.x_unit == "ms"
            shown = (curve.x >= _VIEW_MS[0]) & (curve.x <= _VIEW_MS[1]) if is_time else curve.x > 0
            axes.plot(
                curve.x[shown],
                curve.values[shown],
                color=colours[curve.condition],
                lw=1.2,
                label=plain(curve.condition),
            )
        axes.set(
            xlabel="Time (ms)" if is_time else "Frequency (Hz)", ylabel=unit_label(own[0].unit)
        )
        axes.set_title(_TITLES[name], fontsize=10)
        axes.margins(x=0)
    figure.legend(
        *panels[0].get_legend_handles_labels(), loc="outside upper center", ncols=6, frameon=False
    )
    return figure, panels


def _maps(
    maps: Sequence[Map], caption: str, ridges: Mapping[str, PhaseLocking] | None = None
) -> Image:
    maps = maps[:_MOST_MAPS]
    size = (min(5.5, 10.2 / min(len(maps), 4)), 2.9)
    figure, panels = new_figure(len(maps), n_columns=4, panel_inches=size, sharey=True)
    sizes = np.abs(np.nan_to_num(np.concatenate([each.values.ravel() for each in maps])))
    top, is_signed = float(np.percentile(sizes, 99.8)) or 1.0, maps[0].unit == "dB"
    for each, axes in zip(maps, panels, strict=True):
        hz, ms = each.frequencies_hz, each.times_ms
        half_hz = (hz[1] - hz[0]) / 2 if len(hz) > 1 else 0.5
        extent = (ms[0], ms[-1], hz[0] - half_hz, hz[-1] + half_hz)
        colours = DIVERGING if is_signed else "viridis"
        image = axes.imshow(
            each.values,
            colours,
            origin="lower",
            aspect="auto",
            extent=extent,
            vmin=-top * is_signed,
            vmax=top,
        )
        if ridges:
            result, ink = ridges[each.condition], "black" if is_signed else "white"
            axes.plot(result.ridge_ms, hz, color=ink, lw=0.7, ls="--", scalex=False, scaley=False)
            if result.edge_affected.any():
                axes.axhline(hz[result.edge_affected].max(), color=ink, lw=0.8, ls=":")
        axes.set(title=plain(each.condition), xlabel="Time (ms)")
    panels[0].set_ylabel("Frequency (Hz)")
    figure.colorbar(image, ax=panels, label=unit_label(maps[0].unit))
    return to_image(figure, caption)


def _locking_over_scalp(
    scalp: Mapping[str, Mapping[str, float]], band_hz: tuple[float, float]
) -> Image:
    shown = list(scalp.items())[:_MOST_MAPS]
    every = np.nan_to_num([value for _, values in shown for value in values.values()])
    figure, panels = new_figure(len(shown), n_columns=4, panel_inches=(1.9 + 1.0 / len(shown), 2.2))
    for (name, values), axes in zip(shown, panels, strict=True):
        image = scalp_map(
            axes, list(values.values()), list(values), (every.min(), every.max()), "viridis"
        )
        axes.set_title(plain(name), fontsize=10)
    if image:
        figure.colorbar(image, ax=panels, label="PLI against baseline", shrink=0.8)
    band = f"{band_hz[0]:g} to {band_hz[1]:g} Hz"
    return to_image(figure, f"Phase locking from {band} at each electrode, nose up.")
