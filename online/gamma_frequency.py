"""The frequency at which a brain follows a chirp best.

The ridge's own peak is not that frequency. Its short window meets a late response at the wrong
frequency, and a sweep is through a narrow, low wavelet before that has filled. The signal-to-noise
ratio summed over the whole response has neither fault: by Parseval's theorem it is the response's
power at that frequency over the noise's, whatever the delay and the direction of the sweep.
"""

import numpy as np
from scipy import special

from online.estimates import Estimate, jackknife_error, with_interval
from online.windows import Floats

# In a seven-cycle gamma wavelet, the power of a passing sweep has an SD of about 30 ms.
_MARGIN_MS = 60.0
_TOP = 0.7  # a peak's top is what lies above this share of its height
# The phase consistency of a signal in Gaussian noise, at each ratio of their powers.
_RATIOS = np.r_[0, np.geomspace(1e-3, 1e5, 400)]
_CONSISTENCIES = np.pi * _RATIOS / 4 * (special.i0e(_RATIOS / 2) + special.i1e(_RATIOS / 2)) ** 2


def response_windows_ms(ridge_ms: Floats) -> Floats:
    """The ridge's windows, widened to hold all of the response."""
    return np.asarray(ridge_ms + np.array([-_MARGIN_MS, _MARGIN_MS]))


def signal_to_noise(ppc: Floats) -> Floats:
    """The ratio of powers that gives this pairwise phase consistency. It is about 0 by chance."""
    return np.where(ppc < 0, 4 / np.pi * ppc, np.interp(ppc, _CONSISTENCIES, _RATIOS))


def gamma_frequency(
    frequencies_hz: Floats, curve: Floats, left_out: Floats, n_trials: int
) -> Estimate:
    """The peak of a curve, with an interval from its versions with a group of trials left out.

    The interval spans the frequencies that may be the peak: the curve is not surely lower there,
    nor surely rising or falling. It need not be symmetric, and it ends at the band's edges.
    """
    peak = int(curve.argmax())
    value = _middle_of_top(frequencies_hz, curve, peak)
    if len(curve) < 2 or not np.isfinite(left_out).all():
        return Estimate(value, n_trials)
    reach = with_interval(0, n_trials, 1, len(left_out) - 1).high
    lower = curve[peak] - curve > reach * jackknife_error(left_out[:, [peak]] - left_out)
    steps, doubt = np.diff(curve), reach * jackknife_error(np.diff(left_out))
    may_rise_to, may_fall_from = np.r_[True, steps >= -doubt], np.r_[steps <= doubt, True]
    possible = frequencies_hz[(~lower & may_rise_to & may_fall_from) | (frequencies_hz == value)]
    half_step_hz = (frequencies_hz[1] - frequencies_hz[0]) / 2
    low, high = np.clip(possible[[0, -1]] + [-half_step_hz, half_step_hz], *frequencies_hz[[0, -1]])
    return Estimate(value, n_trials, low=float(low), high=float(high))


def _middle_of_top(frequencies_hz: Floats, curve: Floats, peak: int) -> float:
    """A peak is broad, so a ripple would move its highest point much more than its middle."""
    # The top ends inside the band on both sides, or a cut flank would pull its middle inwards.
    level = max(_TOP * curve[peak], curve[: peak + 1].min(), curve[peak:].min())
    below = np.flatnonzero(curve <= level)
    if not curve[peak] > level:
        return float(frequencies_hz[peak])
    top = slice(below[below < peak].max() + 1, below[below > peak].min())
    middle = np.average(np.log(frequencies_hz[top]), weights=curve[top] - level)
    return float(frequencies_hz[np.abs(np.log(frequencies_hz) - middle).argmin()])
