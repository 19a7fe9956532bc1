"""What the phases of some trials show: against chance, and free of their number."""

import math

import numpy as np
from numpy.typing import NDArray

from online.estimates import quotient
from online.windows import Floats

_FALSE_ALARMS = 0.01
_FEWEST_TRIALS = 5  # with fewer, even perfect locking is no evidence
# Any value keeps the rate of false alarms. This one makes the limit tightest near 100 trials.
_MIXTURE_TRIALS = 15
_WIDTH_IN_SDS = 2.355  # of a Gaussian, at half its height
NOT_LOCKED = "phase locking is not above chance"


def chance_level(n_trials: int) -> float:
    """The mean phase-locking index of so many trials with random phases."""
    return min(math.sqrt(math.pi / (4 * n_trials)), 1.0) if n_trials else math.nan


def independent_frequencies(frequencies_hz: Floats, cycles: float) -> float:
    """How many tests a band amounts to: wavelets count apart when they meet at half height."""
    if not len(frequencies_hz):
        return 0
    widths = cycles * math.log(frequencies_hz[-1] / frequencies_hz[0]) / _WIDTH_IN_SDS
    return min(1 + widths, len(frequencies_hz))


def locking_threshold(n_trials: int, *, n_tests: float = 1, live: bool = False) -> float:
    """The index that random phases exceed once in a hundred times, in any of `n_tests` tests.

    For one look this is Rayleigh's limit. The `live` limit holds for all the looks of a session
    together, however long it is: it is Robbins's (1970) normal mixture, in two dimensions.
    """
    if n_trials < _FEWEST_TRIALS:
        return math.nan
    odds = max(n_tests, 1) / _FALSE_ALARMS
    if not live:
        return math.sqrt(math.log(odds) / n_trials)
    spread = n_trials + _MIXTURE_TRIALS
    return math.sqrt(spread * math.log(odds * spread / _MIXTURE_TRIALS)) / n_trials


def pairwise_consistency(pli: NDArray[np.floating], n_trials: Floats | float) -> Floats:
    """The mean cosine between the phases of all pairs of trials (Vinck et al. 2010)."""
    return quotient(n_trials * pli**2 - 1, n_trials - 1)
