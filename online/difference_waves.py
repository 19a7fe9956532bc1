"""One condition's average less another's, measured as a condition of its own."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from online.components import component_measures, measure_component
from online.estimates import Estimate, difference_of
from online.measures import Measure
from online.settings import ErpSettings

if TYPE_CHECKING:
    from online.erp import Erp


def with_error_of_difference(mean: Measure, first: Measure, second: Measure) -> Measure:
    """A difference wave's mean amplitude, with the error that its two averages' means give it."""
    one, other = (
        Estimate(row.value, row.n_trials, math.nan if error is None else error)
        for row, error in ((first, first.standard_error), (second, second.standard_error))
    )
    return Measure.of(
        mean.condition, mean.measure, mean.channel, difference_of(one, other), mean.unit
    )


def difference_erps(
    erps: Mapping[str, "Erp"], pairs: Mapping[str, tuple[str, str]], settings: ErpSettings
) -> dict[str, "Erp"]:
    """The running difference waves whose two conditions both have a trial."""
    return {
        name: _subtract(name, erps[first], erps[second], settings)
        for name, (first, second) in pairs.items()
        if first in erps and second in erps
    }


def _subtract(condition: str, first: "Erp", second: "Erp", settings: ErpSettings) -> "Erp":
    n_trials, regions, measures = min(first.n_trials, second.n_trials), {}, []
    for name, region in first.regions.items():
        other = second.regions[name]
        # Means over different electrodes would differ for that reason alone.
        alike = region.channels == other.channels
        waveform = region.mean_uv - other.mean_uv if alike else np.full_like(other.mean_uv, np.nan)
        component = measure_component(waveform, first.times_ms, settings.components[name])
        regions[name] = replace(
            region,
            mean_uv=waveform,
            standard_error_uv=np.hypot(region.standard_error_uv, other.standard_error_uv),
            component=component,
            reliability=math.nan,
        )
        means = [_row(erp.measures, f"{name}_mean") for erp in (first, second)]
        mean, *peak = component_measures(condition, name, means[0].channel, component, n_trials)
        measures += [with_error_of_difference(mean, *means) if alike else mean, *peak]
    return replace(
        first,
        mean_uv=first.mean_uv - second.mean_uv,
        standard_error_uv=np.hypot(first.standard_error_uv, second.standard_error_uv),
        n_trials=n_trials,
        regions=regions,
        measures=tuple(measures),
    )


def _row(rows: Sequence[Measure], measure: str) -> Measure:
    return next(row for row in rows if row.measure == measure)
