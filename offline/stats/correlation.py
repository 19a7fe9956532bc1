"""Pearson's and Kendall's correlations, with bootstrap intervals."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd
from scipy import stats

from acq.errors import DataError
from offline.stats import design
from offline.stats.design import Floats

Method = Literal["pearson", "kendall"]


@dataclass(frozen=True)
class Correlation:
    """Pearson's r or Kendall's tau-b, its ordinary p, and a 95% percentile bootstrap interval."""

    method: Method
    r: float
    p: float
    low: float
    high: float
    n: int


def correlate(
    table: pd.DataFrame,
    x: str,
    y: str,
    method: Method = "pearson",
    *,
    n_resamples: int = 2000,
    seed: int = 0,
) -> Correlation:
    """The correlation of two columns of a table with one row per participant."""
    if method not in ("pearson", "kendall"):
        raise DataError(f"There is no correlation {method!r}. Choose pearson or kendall.")
    design.require_columns(table, [x, y])
    values = design.numbers(table, [x, y])
    n = len(values)
    if n < 4:
        raise DataError(f"Too few participants ({n}) to correlate {x} and {y}: it takes 4.")
    design.require_variation(values, [x, y])
    first, second = values.T
    draws = np.random.default_rng(seed).integers(n, size=(n_resamples, n))
    if method == "pearson":
        r, p = stats.pearsonr(first, second)
        resampled = pearson_r(first[draws], second[draws], axis=1)
    else:
        r, p = stats.kendalltau(first, second)
        resampled = _resampled_tau(first, second, draws)
    low, high = np.nanpercentile(resampled, [2.5, 97.5])
    return Correlation(method, float(r), float(p), float(low), float(high), n)


def pearson_r(x: Floats, y: Floats, axis: int) -> Floats:
    """Pearson's r along an axis; NaN where a resample happens to be constant."""
    varies = (np.ptp(x, axis=axis) > 0) & (np.ptp(y, axis=axis) > 0)
    x, y = x - x.mean(axis, keepdims=True), y - y.mean(axis, keepdims=True)
    return _ratio((x * y).sum(axis), np.sqrt((x**2).sum(axis) * (y**2).sum(axis)) * varies)


def _resampled_tau(x: Floats, y: Floats, draws: np.ndarray) -> Floats:
    """Tau-b of each resample at once: a pair counts as often as both its members were drawn."""
    counts = np.array([np.bincount(draw, minlength=len(x)) for draw in draws], dtype=float)
    x_signs, y_signs = np.sign(x[:, None] - x), np.sign(y[:, None] - y)
    agreeing, x_untied, y_untied = (
        ((counts @ signs) * counts).sum(axis=1)
        for signs in (x_signs * y_signs, x_signs**2, y_signs**2)
    )
    return _ratio(agreeing, np.sqrt(x_untied * y_untied))


def _ratio(above: Floats, below: Floats) -> Floats:
    ratio = np.divide(above, below, out=np.full(np.shape(above), np.nan), where=below > 0)
    return np.asarray(np.clip(ratio, -1, 1))
