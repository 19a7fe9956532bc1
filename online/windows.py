"""Windows of time, as samples."""

import numpy as np
from numpy.typing import NDArray

from hardware.interfaces import Samples
from online.settings import Span

Floats = NDArray[np.float64]
Flags = NDArray[np.bool_]

# Times read from a file carry rounding errors, which must not move a window's edge.
_SLACK_MS = 1e-3


def sample_offsets(window_ms: Span, sample_rate_hz: float) -> tuple[int, int]:
    """A window's first and last sample, both included, relative to its event, as in MNE."""
    first, last = (round(edge_ms * sample_rate_hz / 1000) for edge_ms in window_ms)
    return first, last


def window_times_ms(window_ms: Span, sample_rate_hz: float) -> Floats:
    """The time of each of a window's samples."""
    first, last = sample_offsets(window_ms, sample_rate_hz)
    return np.arange(first, last + 1) * 1000 / sample_rate_hz


def within(times_ms: Floats, span: Span) -> Flags:
    """Which times lie in a span, both ends included. If none does, the nearest stands in."""
    inside = (times_ms >= span[0] - _SLACK_MS) & (times_ms <= span[1] + _SLACK_MS)
    if not inside.any():
        inside[np.abs(times_ms - sum(span) / 2).argmin()] = True
    return inside


def cut(samples: Samples, first: int, stop: int) -> Samples:
    """Rows `first` to before `stop`, with NaN where there are none."""
    if first >= 0 and stop <= len(samples):
        return samples[first:stop]
    window = np.full((stop - first, *samples.shape[1:]), np.nan, dtype=np.float32)
    start, end = max(first, 0), min(stop, len(samples))
    if start < end:
        window[start - first : end - first] = samples[start:end]
    return window


def unbroken_around(present: Flags, first: int, stop: int) -> slice:
    """The longest stretch without a missing sample that holds `first` to `stop`."""
    before, after = np.flatnonzero(~present[:first]), np.flatnonzero(~present[stop:])
    return slice(
        int(before[-1]) + 1 if len(before) else 0,
        stop + int(after[0]) if len(after) else len(present),
    )
