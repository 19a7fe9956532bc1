"""The protocol's slopes, on the measures of a whole analysis."""

from collections.abc import Sequence
from dataclasses import replace

from acq.errors import DataError
from offline.measures.base import Found
from offline.signals import in_words
from online.contrasts import FACTORS
from online.measures import Measure
from online.settings import Scoring
from online.slopes import slope_measures


def slopes(measures: Sequence[Measure], scoring: Scoring, name: str) -> Found:
    """One measure's slopes. Raises DataError if no varied condition has that measure."""
    series = scoring.contrasts.slopes[name]
    if not (rows := slope_measures(measures, replace(scoring.contrasts, slopes={name: series}))):
        cells = {cell for each in series for cell in each.values}
        known = dict.fromkeys(row.measure for row in measures if row.condition in cells)
        raise DataError(f"The varied conditions have these measures: {in_words(known)}.")
    factor, unit = FACTORS[series[0].factor]
    methods = f"The slope of {name} is its least-squares line's, over {factor.lower()} in {unit}."
    return Found(rows, methods=[methods])
