"""Two ways to remove mains hum: notch filters, and fitted sinusoids."""

import itertools
from collections.abc import Callable, Sequence
from typing import Annotated, Literal

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from pydantic import Field

from acq.errors import DataError
from hardware.interfaces import BODY_KINDS
from offline.signals import Array, Signal, channel_names, in_words, is_continuous
from offline.steps.base import Done, Step, Work
from offline.steps.filters import butterworth_filter
from offline.stretches import stretch_starts

_WINDOW_S = 4
_STEP_S = 1
_BANDWIDTH_HZ = 2
_LEAST_S = 0.25  # a shorter stretch holds too few cycles for a fit

_Remover = Callable[[Array], None]


def notch_filter(
    signal: Signal, frequencies_hz: Sequence[float], *, width_hz: float = 2, order: int = 4
) -> Signal:
    """Remove a narrow band around each frequency with a zero-phase Butterworth filter."""
    for centre_hz in frequencies_hz:
        band = (centre_hz - width_hz / 2, centre_hz + width_hz / 2)
        butterworth_filter(signal, *band, order=order, stop=True)
    return signal


def remove_line_noise(signal: Signal, frequencies_hz: Sequence[float]) -> Signal:
    """Subtract sinusoids fitted by multitaper regression in 4 s windows, as CleanLine does.

    Unlike a notch, this leaves a brief response at the mains frequency in place. At a known
    frequency the regression is one weighted sum for each window, so it needs no spectrum, and is
    many times faster than MNE's `spectrum_fit`.
    """
    rate_hz, n_samples = signal.info["sfreq"], len(signal.times)
    if not is_continuous(signal) or n_samples < round(_WINDOW_S * rate_hz):
        raise DataError(f"It needs {_WINDOW_S} s of continuous data.")
    picks = channel_names(signal, *BODY_KINDS, with_bad=True)
    # The hum's phase jumps at a join, so each stretch has its own fit.
    bounds = itertools.pairwise([0, *stretch_starts(signal), n_samples])
    stretches = [slice(first, stop) for first, stop in bounds if stop - first >= _LEAST_S * rate_hz]
    for frequency_hz in frequencies_hz:
        fits = [(s, _hum_remover(s.stop - s.start, rate_hz, frequency_hz)) for s in stretches]

        def subtract(samples: Array, fits: list[tuple[slice, _Remover]] = fits) -> Array:
            for stretch, remove in fits:
                remove(samples[stretch])
            return samples

        signal.apply_function(subtract, picks, verbose="error")
    return signal


def _hum_remover(n_samples: int, rate_hz: float, frequency_hz: float) -> _Remover:
    """What subtracts the hum, in place, from a stretch of this length."""
    from scipy.signal.windows import dpss

    n_window, n_step = min(round(_WINDOW_S * rate_hz), n_samples), round(_STEP_S * rate_hz)
    half_bandwidth = _WINDOW_S * _BANDWIDTH_HZ / 2
    tapers = dpss(n_window, half_bandwidth, round(2 * half_bandwidth) - 1)
    gains = tapers.sum(axis=1)
    weights = 2 * gains @ tapers / (gains @ gains)
    starts = np.arange(0, n_samples - n_window + 1, n_step)
    centres, places = starts + (n_window - 1) / 2, np.arange(n_samples, dtype=np.float64)
    phases = 2 * np.pi * frequency_hz / rate_hz * places
    waves = (np.cos(phases), np.sin(phases))

    def remove(samples: Array) -> None:
        centred = samples - samples.mean()
        for wave in waves:
            windows = sliding_window_view(centred * wave, n_window)[::n_step]
            sizes = np.einsum("wt,t->w", windows, weights)
            samples -= wave * np.interp(places, centres, sizes)

    return remove


class _Mains(Step):
    frequency_hz: Annotated[float, Field(ge=15, le=1000)] | None = None
    """The frequency to remove. Without it, the recording's mains frequency is used."""
    harmonics: int = Field(default=1, ge=1, le=100)
    """How many multiples of it to remove, counting the first. Those above half the sampling rate
    are left out."""

    def _frequencies_hz(self, work: Work, margin_hz: float) -> list[float]:
        mains_hz = self.frequency_hz or work.mains_hz
        if not mains_hz:
            raise DataError("The recording does not state its mains frequency. Set frequency_hz.")
        rate_hz = work.signal.info["sfreq"]
        multiples = [mains_hz * number for number in range(1, self.harmonics + 1)]
        if below_nyquist := [hz for hz in multiples if hz + margin_hz < rate_hz / 2]:
            return below_nyquist
        raise DataError(f"Data at {rate_hz:g} Hz cannot hold hum at {mains_hz:g} Hz.")


class Notch(_Mains):
    """Butterworth notches at the mains frequency and its multiples."""

    kind: Literal["notch"] = "notch"
    width_hz: float = Field(default=2, ge=0.1, le=20)
    """The width of each notch."""
    order: int = Field(default=4, ge=1, le=12)
    """The order of each Butterworth filter."""

    def run(self, work: Work) -> Done:
        frequencies = self._frequencies_hz(work, self.width_hz / 2)
        notch_filter(work.signal, frequencies, width_hz=self.width_hz, order=self.order)
        return Done(
            work,
            f"Notch filters {self.width_hz:g} Hz wide (Butterworth, order {self.order}, run both "
            f"ways) removed {in_words(f'{hz:g}' for hz in frequencies)} Hz.",
        )


class LineNoise(_Mains):
    """Removes mains hum as CleanLine does.

    It uses multitaper regression in windows of 4 s, without CleanLine's F test.
    """

    kind: Literal["line_noise"] = "line_noise"

    def run(self, work: Work) -> Done:
        frequencies = self._frequencies_hz(work, _BANDWIDTH_HZ)
        remove_line_noise(work.signal, frequencies)
        return Done(
            work,
            f"Line noise at {in_words(f'{hz:g}' for hz in frequencies)} Hz was removed by "
            f"multitaper regression ({_WINDOW_S} s windows, bandwidth {_BANDWIDTH_HZ} Hz).",
        )
