"""Two ways to remove mains hum: notch filters, and fitted sinusoids."""

from collections.abc import Sequence
from typing import Annotated, Literal

from pydantic import Field

from acq.errors import DataError
from offline.signals import BIOLOGICAL, Array, Signal, channel_names, is_continuous, listed
from offline.steps.base import Done, Step, Work
from offline.steps.filters import butterworth_filter

_WINDOW_S = 4
_BANDWIDTH_HZ = 2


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

    Unlike a notch, this leaves a brief response at the mains frequency in place.
    """
    from mne.filter import notch_filter as mne_notch

    rate_hz = signal.info["sfreq"]
    if not is_continuous(signal) or len(signal.times) < _WINDOW_S * rate_hz:
        raise DataError(f"It needs {_WINDOW_S} s of continuous data.")

    def subtract(samples: Array) -> Array:
        cleaned: Array = mne_notch(
            samples,
            rate_hz,
            frequencies_hz,
            method="spectrum_fit",
            filter_length=f"{_WINDOW_S}s",
            mt_bandwidth=_BANDWIDTH_HZ,
            copy=False,
            verbose="error",
        )
        return cleaned

    picks = channel_names(signal, *BIOLOGICAL, with_bad=True)
    return signal.apply_function(subtract, picks, verbose="error")


class _Mains(Step):
    frequency_hz: Annotated[float, Field(ge=15, le=1000)] | None = None  # else the recording's
    harmonics: int = Field(default=1, ge=1, le=100)  # how many multiples, the first included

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
    order: int = Field(default=4, ge=1, le=12)

    def run(self, work: Work) -> Done:
        frequencies = self._frequencies_hz(work, self.width_hz / 2)
        notch_filter(work.signal, frequencies, width_hz=self.width_hz, order=self.order)
        return Done(
            work,
            f"Notch filters {self.width_hz:g} Hz wide (Butterworth, order {self.order}, run both "
            f"ways) removed {listed(f'{hz:g}' for hz in frequencies)} Hz.",
        )


class LineNoise(_Mains):
    """Regression of the mains frequency and its multiples."""

    kind: Literal["line_noise"] = "line_noise"

    def run(self, work: Work) -> Done:
        frequencies = self._frequencies_hz(work, _BANDWIDTH_HZ)
        remove_line_noise(work.signal, frequencies)
        return Done(
            work,
            f"Line noise at {listed(f'{hz:g}' for hz in frequencies)} Hz was removed by multitaper "
            f"regression ({_WINDOW_S} s windows, bandwidth {_BANDWIDTH_HZ} Hz).",
        )
