"""The protocol's ERP components on the cleaned averages, and gating between two stimuli."""

import math
from typing import Annotated

import numpy as np
from pydantic import Field

from acq.errors import DataError
from offline.epochs import waveform_uv
from offline.measures.base import Basis, Found, Measurement, region
from offline.signals import Array, in_words, span
from offline.steps.base import PipelineName
from online.settings import ComponentSettings

PREPULSE_SUFFIX = "_prepulse"


def measure_components(basis: Basis, name: str, component: ComponentSettings) -> Found:
    """One component's mean, peak and latency in every condition, with the mean's SME."""
    from online import Measure, component_measures, measure_component, region_label, within
    from online.difference_waves import with_error_of_difference

    basis.require_window(component.window_ms)
    channels, warnings = region(basis.work.signal, component.channels, name)
    label, found = region_label(channels), Found(warnings=warnings)
    mean_rows: dict[str, Measure] = {}
    sets = [("", basis.cut, basis.evokeds)]
    if basis.scoring.erp and basis.scoring.erp.prepulse_averages:
        sets.append((PREPULSE_SUFFIX, basis.prepulse_cut, basis.prepulse_evokeds))
    for suffix, cut, evokeds in sets:
        window = within(cut.times_ms, component.window_ms)
        for condition, evoked in evokeds.items():
            wave = measure_component(waveform_uv(evoked, channels), cut.times_ms, component)
            means = cut.pick(channels, condition)[..., window].mean(axis=(1, 2), dtype=float)
            trial_means = means if len(means) == evoked.nave > 1 else None
            row = condition + suffix
            rows = component_measures(row, name, label, wave, evoked.nave, trial_means)
            if pair := basis.subtracted.get(row):
                rows[0] = with_error_of_difference(rows[0], mean_rows[pair[0]], mean_rows[pair[1]])
            mean_rows[row] = rows[0]
            found.measures += rows
            # The standardized measurement error (Luck et al. 2021) of a mean is its standard error.
            if (error := rows[0].standard_error) is not None:
                found.measures.append(Measure(row, f"{name}_sme", label, error, "uV", evoked.nave))
    found.methods.append(
        f"{name} was measured as the mean and the most {component.polarity} point in "
        f"{span(component.window_ms)} at {in_words(channels)}."
    )
    return found


def peak_over_trough(
    waveform: Array, times_ms: Array, component: ComponentSettings, trough_ms: float | None
) -> float:
    """A wave's size, from the baseline or from the opposite extreme up to `trough_ms` before it."""
    from online import measure_component, within

    sign = 1 if component.polarity == "positive" else -1
    wave = measure_component(waveform, times_ms, component)
    if trough_ms is None:
        return sign * wave.peak_uv
    before = within(times_ms, (wave.latency_ms - trough_ms, wave.latency_ms))
    return float(np.max(sign * (wave.peak_uv - waveform[before])))


class Gating(Measurement):
    """`[offline.gating]`: a component at the second stimulus over its size at the first."""

    component: PipelineName = "P50"
    """The wave to compare, which must be one of `[erp.components]`."""
    trough_ms: Annotated[float, Field(gt=0, le=500)] | None = None
    """Measures each peak from the trough up to this long before it, and not from the baseline."""

    def measure(self, basis: Basis) -> Found:
        from online import Measure, region_label

        erp = basis.scoring.erp
        if not erp or self.component not in erp.components:
            raise DataError(f"The protocol has no [erp.components.{self.component}].")
        if not basis.prepulse_evokeds:
            raise DataError("No usable trial has a prepulse.")
        component = erp.components[self.component]
        basis.require_window(component.window_ms)
        channels, _ = region(basis.work.signal, component.channels, self.component)
        found = Found()
        for condition, evoked in basis.prepulse_evokeds.items():
            first, second = (
                peak_over_trough(
                    waveform_uv(each, channels), basis.cut.times_ms, component, self.trough_ms
                )
                for each in (evoked, basis.evokeds[condition])
            )
            note = "" if first > 0 else "no response to the first stimulus"
            for suffix, value, unit in (
                ("first", first, "uV"),
                ("second", second, "uV"),
                ("ratio", math.nan if note else second / first, "ratio"),
            ):
                name, label = f"{self.component}_{suffix}", region_label(channels)
                found.measures.append(
                    Measure(condition, name, label, value, unit, evoked.nave, note=note)
                )
        start = (
            f"the trough up to {self.trough_ms:g} ms before" if self.trough_ms else "the baseline"
        )
        found.methods.append(
            f"The {self.component} ratio is its peak, from {start}, at the second stimulus over "
            "that at the first."
        )
        return found
