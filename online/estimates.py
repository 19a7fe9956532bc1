"""Values with their precision."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtri, stdtrit

from online.windows import Floats

_UPPER_TAIL = 0.975


@dataclass(frozen=True)
class Estimate:
    """A value from `n` trials, with its standard error and 95% interval. NaN is not yet known."""

    value: float = math.nan
    n: int = 0
    standard_error: float = math.nan
    low: float = math.nan
    high: float = math.nan


def with_interval(value: float, n: int, standard_error: float, degrees: float) -> Estimate:
    """An estimate with Student's interval."""
    reach = float(stdtrit(degrees, _UPPER_TAIL)) * standard_error if degrees > 0 else math.nan
    return Estimate(value, n, standard_error, value - reach, value + reach)


def jackknife_error(left_out: NDArray[np.floating]) -> Floats:
    """The standard error, from a value's versions with each group of trials left out in turn."""
    return np.asarray(np.sqrt((len(left_out) - 1) * left_out.var(axis=0)))


def jackknife(value: float, left_out: NDArray[np.floating], n: int) -> Estimate:
    """An estimate with the jackknife's interval. That needs three groups."""
    if len(left_out) < 3:
        return Estimate(value, n)
    return with_interval(value, n, float(jackknife_error(left_out)), len(left_out) - 1)


def mean_of(values: Sequence[float] | Floats) -> Estimate:
    """The mean of those values that are numbers."""
    numbers = np.asarray(values, dtype=np.float64)
    numbers = numbers[np.isfinite(numbers)]
    n = len(numbers)
    if n < 2:
        return Estimate(float(numbers[0]), 1) if n else Estimate()
    return with_interval(float(numbers.mean()), n, float(numbers.std(ddof=1)) / math.sqrt(n), n - 1)


def percentage_of(count: int, n: int) -> Estimate:
    """A share in percent, with Wilson's interval, which stays within 0 and 100."""
    if n == 0:
        return Estimate()
    share, z2 = count / n, float(ndtri(_UPPER_TAIL)) ** 2 / n
    centre = (share + z2 / 2) / (1 + z2)
    reach = math.sqrt(z2 * (share * (1 - share) + z2 / 4)) / (1 + z2)
    low, high = min(max(centre - reach, 0), share), max(min(centre + reach, 1), share)
    error = math.sqrt(share * (1 - share) / n)
    return Estimate(100 * share, n, 100 * error, 100 * low, 100 * high)


def percent_inhibition(pulse_alone: Sequence[float], with_prepulse: Sequence[float]) -> Estimate:
    """100 (P − PP) / P of the two means. The interval is the delta method's, on Welch's df."""
    alone, led = mean_of(pulse_alone), mean_of(with_prepulse)
    if not (alone.value > 0 and led.n):
        return Estimate(n=led.n)
    ratio = led.value / alone.value
    if min(alone.n, led.n) < 2:
        return Estimate(100 * (1 - ratio), led.n)
    of_led, of_alone = led.standard_error**2, (ratio * alone.standard_error) ** 2
    spread = of_led**2 / (led.n - 1) + of_alone**2 / (alone.n - 1)
    degrees = (of_led + of_alone) ** 2 / spread if spread else led.n - 1
    error = 100 * math.sqrt(of_led + of_alone) / alone.value
    return with_interval(100 * (1 - ratio), led.n, error, degrees)


def difference_of(first: Estimate, second: Estimate) -> Estimate:
    """One mean less another, with Welch's interval. It counts the trials of the smaller set."""
    value, n = first.value - second.value, min(first.n, second.n)
    if n < 2:
        return Estimate(value, n)
    of_first, of_second = first.standard_error**2, second.standard_error**2
    spread = of_first**2 / (first.n - 1) + of_second**2 / (second.n - 1)
    degrees = (of_first + of_second) ** 2 / spread if spread else n - 1
    return with_interval(value, n, math.sqrt(of_first + of_second), degrees)


def opposite(estimate: Estimate) -> Estimate:
    """The same with the other sign."""
    return replace(estimate, value=-estimate.value, low=-estimate.high, high=-estimate.low)


def slope_of(places: Sequence[float] | Floats, values: Sequence[float]) -> Estimate:
    """The least-squares slope. Its error comes from the scatter about the line."""
    n = len(values)
    if len(set(places)) < 2:
        return Estimate(n=n)
    x, y = np.asarray(places) - np.mean(places), np.array(values)
    slope = float(x @ y / (x @ x))
    if n == 2:
        return Estimate(slope, n)
    residuals = y - y.mean() - slope * x
    return with_interval(slope, n, math.sqrt(residuals @ residuals / (n - 2) / (x @ x)), n - 2)


def split_half(odd: Floats, even: Floats) -> float:
    """Reliability of a curve: r between its odd and even trials' versions, by Spearman-Brown."""
    odd, even = odd - odd.mean(), even - even.mean()
    scale = float(np.linalg.norm(odd) * np.linalg.norm(even))
    if not scale > 0:
        return math.nan
    r = max(float(odd @ even) / scale, 0.0)
    return 2 * r / (1 + r)


def quotient(dividend: NDArray[np.number], divisor: NDArray[np.number] | float) -> Floats:
    """A division that gives NaN where the divisor is not above 0."""
    return np.asarray(dividend / np.where(np.greater(divisor, 0), divisor, np.nan))


def mean_of_rows(rows: NDArray[np.floating]) -> Floats:
    """The mean over the first axis of what is known; NaN where nothing is."""
    known = np.isfinite(rows)
    return quotient(np.where(known, rows, 0).sum(axis=0), known.sum(axis=0))
