"""The slope of a measure over a factor, such as N1 to P2 over the sound's level."""

import math
from collections.abc import Sequence
from dataclasses import replace

from online.contrasts import FACTORS, Contrasts, FactorSeries
from online.estimates import slope_of
from online.measures import Measure


def slope_measures(measures: Sequence[Measure], contrasts: Contrasts) -> list[Measure]:
    """A row `MEASURE_slope` for each series of conditions and each channel."""
    return [
        _slope(rows, series)
        for name, every_series in contrasts.slopes.items()
        for series in every_series
        for rows in rows_by_channel(measures, name, series)
    ]


def rows_by_channel(
    measures: Sequence[Measure], name: str, series: FactorSeries
) -> list[list[Measure]]:
    """A measure's rows in a series of conditions: a list for each channel."""
    channels: dict[str, list[Measure]] = {}
    for row in measures:
        if row.measure == name and row.condition in series.values:
            channels.setdefault(row.channel, []).append(row)
    return list(channels.values())


def _slope(rows: Sequence[Measure], series: FactorSeries) -> Measure:
    known = {row.condition: row for row in rows if math.isfinite(row.value)}
    slope = slope_of([series.values[name] for name in known], [r.value for r in known.values()])
    slope = replace(slope, n=sum(row.n_trials for row in known.values()))
    notes = [row.note for row in known.values() if row.note]
    if missing := [name for name in series.values if name not in known]:
        notes.insert(0, f"without {', '.join(missing)}")
    first = rows[0]
    unit = f"{first.unit}/{FACTORS[series.factor][1]}"
    row = Measure.of(series.name, f"{first.measure}_slope", first.channel, slope, unit)
    return replace(row, note="; ".join(dict.fromkeys(notes)))
