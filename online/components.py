"""The measures of an ERP's waves."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from online.contrasts import PeakRule
from online.estimates import Estimate, mean_of, with_interval
from online.measures import Measure
from online.peaks import ordered_peaks, wave_sign
from online.settings import ComponentSettings
from online.windows import Floats, within

AT_EDGE = "the peak lies on the edge of its window"


@dataclass(frozen=True)
class Component:
    """A wave's mean amplitude and its peak. All are NaN for a waveform that is missing."""

    mean_uv: float
    peak_uv: float
    latency_ms: float
    at_edge: bool


def measure_component(waveform: Floats, times_ms: Floats, settings: ComponentSettings) -> Component:
    """The mean in the window, and the most extreme sample of the wave's polarity."""
    inside = within(times_ms, settings.window_ms)
    values = waveform[inside]
    if not np.isfinite(values).all():
        return Component(math.nan, math.nan, math.nan, at_edge=False)
    peak = int(values.argmax() if settings.polarity == "positive" else values.argmin())
    at_edge = peak in (0, len(values) - 1)
    return Component(
        float(values.mean()), float(values[peak]), float(times_ms[inside][peak]), at_edge
    )


def component_measures(
    condition: str,
    name: str,
    channel: str,
    component: Component,
    n_trials: int,
    trial_means: Sequence[float] | Floats | None = None,
) -> list[Measure]:
    """The rows `NAME_mean`, `NAME_peak` and `NAME_latency`.

    Each trial's mean in the window gives the standard error of `NAME_mean`, which is also known as
    its standardized measurement error.
    """
    mean = Estimate(component.mean_uv, n_trials)
    if trial_means is not None:
        trials = mean_of(trial_means)
        mean = with_interval(component.mean_uv, n_trials, trials.standard_error, trials.n - 1)
    note = AT_EDGE if component.at_edge else ""
    peak = Measure(condition, f"{name}_peak", channel, component.peak_uv, "uV", n_trials, note=note)
    return [
        Measure.of(condition, f"{name}_mean", channel, mean, "uV"),
        peak,
        replace(peak, measure=f"{name}_latency", value=component.latency_ms, unit="ms"),
    ]


def peak_measures(
    condition: str, channel: str, waveform: Floats, times_ms: Floats, n_trials: int, rule: PeakRule
) -> list[Measure]:
    """The rows `NAME_peak` and `NAME_latency`, and `NAME_p2p` from the wave before."""

    def row(measure: str, value: float, unit: str, note: str) -> Measure:
        return Measure(condition, measure, channel, value, unit, n_trials, note=note)

    rows, previous = [], None
    for name, sample in ordered_peaks(waveform, times_ms, rule.waves, local=rule.local).items():
        peak_uv, latency_ms, note = math.nan, math.nan, "no peak"
        if sample is not None:
            peak_uv, latency_ms = float(waveform[sample]), float(times_ms[sample])
            edges = np.flatnonzero(within(times_ms, rule.waves[name]))[[0, -1]]
            note = AT_EDGE if sample in edges else ""
        rows += [
            row(f"{name}_peak", peak_uv, "uV", note),
            row(f"{name}_latency", latency_ms, "ms", note),
        ]
        if previous:
            swing = wave_sign(name) * (peak_uv - previous[0])
            rows.append(row(f"{name}_p2p", swing, "uV", note or previous[1]))
        previous = (peak_uv, note)
    return rows
