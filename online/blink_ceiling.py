"""Clipping that a filter has smoothed, which shows only across trials.

A stronger burst of the muscle also swings further. At an amplifier's limit the swing stops growing,
while the burst's mean still grows, since more of its waves reach that limit.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from scipy.ndimage import uniform_filter1d

from online.windows import Floats

_SLOW_S = 0.025  # a mean over this time keeps the lid's wave, and little of the muscle's
_FEWEST_BURSTS = 8
# SDs of logarithms over the stronger bursts. Without a limit, the swing varies more than the mean.
_MOST_SWING_SD = 0.12
_LEAST_MEAN_SD = 0.08
_SWING_PER_MEAN_SD = 0.65


class Burst(NamedTuple):
    """The size of the unfiltered signal in the response window."""

    mean_uv: float  # rectified
    swing_uv: float  # from its lowest value to its highest


def measure_burst(values_uv: Floats, sample_rate_hz: float) -> Burst | None:
    """None if a slow wave makes up much of it: a lid that shuts has a limit of its own."""
    centred = values_uv - np.median(values_uv)
    slow = uniform_filter1d(centred, max(round(_SLOW_S * sample_rate_hz), 1))
    if slow.std() >= centred.std() / 2:
        return None
    return Burst(float(np.abs(centred).mean()), float(np.ptp(centred)))


def ceiling_uv(bursts: Iterable[Burst]) -> float | None:
    """The swing at which the stronger half of the bursts all stop, if they do."""
    ordered = sorted(bursts)
    if len(ordered) < _FEWEST_BURSTS:
        return None
    strong = np.array(ordered[-max(len(ordered) // 2, _FEWEST_BURSTS) :])
    mean_sd, swing_sd = np.log(strong).std(axis=0)
    is_capped = mean_sd > _LEAST_MEAN_SD and swing_sd < min(
        _MOST_SWING_SD, _SWING_PER_MEAN_SD * mean_sd
    )
    return float(np.median(strong[:, 1])) if is_capped else None
