"""Zero-phase filters: EEGLAB's FIR design, and Butterworth."""

import math
from collections.abc import Callable
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from acq.errors import DataError
from hardware.interfaces import BODY_KINDS
from offline.signals import Array, Signal, channel_names
from offline.steps.base import Done, Hertz, Step, Work
from offline.stretches import by_stretch, stretch_starts

_HAMMING_WIDTH = 3.3  # a Hamming-windowed sinc's transition, in sample rates per tap


def fir_design(
    sample_rate_hz: float,
    low_hz: float | None,
    high_hz: float | None,
    stop: bool = False,
    transition_hz: float | None = None,
) -> tuple[int, float]:
    """The taps and transition width that EEGLAB's `pop_eegfiltnew` gives these passband edges."""
    edges = _edges(sample_rate_hz, low_hz, high_hz)
    if stop:
        lowest = room = (edges[1] - edges[0]) / 2
    else:
        lowest = edges[0]
        room = min(low_hz or math.inf, sample_rate_hz / 2 - high_hz if high_hz else math.inf)
    if transition_hz and transition_hz > room:
        raise DataError(f"transition_hz is {transition_hz:g}, but only {room:g} Hz fit.")
    width_hz = transition_hz or min(max(lowest / 4, 2), room)
    return 2 * math.ceil(_HAMMING_WIDTH * sample_rate_hz / (2 * width_hz)) + 1, width_hz


def fir_filter(
    signal: Signal,
    low_hz: float | None = None,
    high_hz: float | None = None,
    *,
    stop: bool = False,
    transition_hz: float | None = None,
) -> Signal:
    """Pass, or with `stop` remove, a band as `pop_eegfiltnew` does."""
    from scipy.signal import firwin, oaconvolve

    rate_hz = signal.info["sfreq"]
    n_taps, width_hz = fir_design(rate_hz, low_hz, high_hz, stop, transition_hz)
    if n_taps > len(signal.times):
        raise DataError(f"Its {n_taps} taps are longer than the {len(signal.times)} samples.")
    # The gain is −6 dB half a transition beyond each edge of what is passed.
    outwards_hz = -width_hz / 2 if stop else width_hz / 2
    cutoffs_hz = [hz + side * outwards_hz for hz, side in ((low_hz, -1), (high_hz, 1)) if hz]
    kernel = firwin(n_taps, cutoffs_hz, pass_zero=stop or not low_hz, fs=rate_hz)

    def convolve(samples: Array) -> Array:
        # The stop band's ripple would let through a thousandth of a DC amplifier's offset.
        offset = samples.mean()
        padded = np.pad(samples - offset, n_taps // 2, mode="edge")
        passed_offset = offset if stop or not low_hz else 0.0
        return np.asarray(oaconvolve(padded, kernel, "valid") + passed_offset)

    return _along_time(signal, convolve)


def butterworth_filter(
    signal: Signal,
    low_hz: float | None = None,
    high_hz: float | None = None,
    *,
    order: int = 4,
    stop: bool = False,
) -> Signal:
    """Pass, or with `stop` remove, a band. The filter of this `order` runs both ways."""
    from scipy.signal import butter, sosfiltfilt

    rate_hz = signal.info["sfreq"]
    edges = _edges(rate_hz, low_hz, high_hz)
    if len(edges) == 2:
        sections = butter(
            order, edges, "bandstop" if stop else "bandpass", output="sos", fs=rate_hz
        )
    else:
        kind = "highpass" if low_hz else "lowpass"
        sections = butter(order, edges[0], kind, output="sos", fs=rate_hz)
    # Three periods of the lowest edge let the filter settle before the first sample.
    n_padding = round(3 * rate_hz / edges[0])

    def both_ways(samples: Array) -> Array:
        padlen = min(len(samples) - 1, n_padding)
        filtered: Array = sosfiltfilt(sections, samples, padtype="even", padlen=padlen)
        return filtered

    return _along_time(signal, both_ways)


def _along_time(signal: Signal, function: Callable[[Array], Array]) -> Signal:
    """Apply a function to each channel of an average, an epoch, or a stretch between joins."""
    picks = channel_names(signal, *BODY_KINDS, with_bad=True)
    cuts = stretch_starts(signal)

    def each_row(samples: Array) -> Array:
        return np.apply_along_axis(lambda row: by_stretch(function, row, cuts), -1, samples)

    return signal.apply_function(each_row, picks, verbose="error")


def _edges(sample_rate_hz: float, low_hz: float | None, high_hz: float | None) -> list[float]:
    edges = [edge for edge in (low_hz, high_hz) if edge]
    if not edges:
        raise DataError("A filter needs low_hz, high_hz or both.")
    if edges[-1] >= sample_rate_hz / 2:
        raise DataError(
            f"An edge at {edges[-1]:g} Hz needs a sample rate above {2 * edges[-1]:g} Hz, "
            f"and the data have {sample_rate_hz:g} Hz."
        )
    return edges


class _Band(Step):
    low_hz: Annotated[float, Field(ge=0.001, le=100_000)] | None = None
    """The band's lower edge. Alone, it makes a high-pass filter. Give this, `high_hz` or both."""
    high_hz: Hertz | None = None
    """The band's upper edge. Alone, it makes a low-pass filter. It must be above `low_hz`, and
    below half the sampling rate."""
    stop: bool = False
    """Removes the band, in place of keeping it. It needs both edges."""

    @model_validator(mode="after")
    def _is_a_band(self) -> Self:
        if not (self.low_hz or self.high_hz):
            raise ValueError("a filter needs low_hz, high_hz or both")
        if self.stop and not (self.low_hz and self.high_hz):
            raise ValueError("stop = true needs both low_hz and high_hz")
        if self.low_hz and self.high_hz and self.low_hz >= self.high_hz:
            raise ValueError(f"low_hz ({self.low_hz:g}) must be below high_hz ({self.high_hz:g})")
        return self

    def _filtered(self) -> str:
        if self.low_hz and self.high_hz:
            kind = "band-stop" if self.stop else "band-pass"
            return f"Data were {kind} filtered at {self.low_hz:g}–{self.high_hz:g} Hz"
        kind = "high-pass" if self.low_hz else "low-pass"
        return f"Data were {kind} filtered at {self.low_hz or self.high_hz:g} Hz"


class Fir(_Band):
    """The windowed sinc filter of EEGLAB's `pop_eegfiltnew`.

    It has a Hamming window, and the frequencies are the edges of what is passed.
    """

    kind: Literal["fir"] = "fir"
    transition_hz: Annotated[float, Field(ge=0.001, le=10_000)] | None = None
    """The width of the slope at each edge. Without it, EEGLAB's rule sets it."""

    def run(self, work: Work) -> Done:
        band = (self.low_hz, self.high_hz)
        rate_hz = work.signal.info["sfreq"]
        n_taps, width_hz = fir_design(rate_hz, *band, self.stop, self.transition_hz)
        fir_filter(work.signal, *band, stop=self.stop, transition_hz=self.transition_hz)
        return Done(
            work,
            f"{self._filtered()} (zero-phase Hamming-windowed sinc, {n_taps} taps, "
            f"transition {width_hz:g} Hz).",
        )


class Butterworth(_Band):
    """A Butterworth filter, run forwards and backwards."""

    kind: Literal["butterworth"] = "butterworth"
    order: int = Field(default=4, ge=1, le=12)
    """The filter's order. Running it both ways doubles that."""

    def run(self, work: Work) -> Done:
        butterworth_filter(work.signal, self.low_hz, self.high_hz, order=self.order, stop=self.stop)
        return Done(work, f"{self._filtered()} (Butterworth, order {self.order}, run both ways).")
