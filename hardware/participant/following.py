"""The brain's response that follows the sound's envelope."""

import numpy as np
from scipy import signal

from hardware.participant.hearing import Floats
from hardware.participant.person import Person
from hardware.participant.settings import ParticipantSettings

_HIGH_GAMMA_HZ = 95.0
_KNEE_HZ = 20.0
_DELAY_S = 0.005
_HALF_SATURATION = 10 ** (60 / 10)  # the power that gives half of the greatest drive
# Set so that 120 chirps at 60 dB give the locking of Pipinis 2020, table 4.1: about 2.7 times the
# baseline at 30 to 60 Hz and 2.1 times at 90 to 110 Hz.
_LOW_GAMMA_UV = 7.6
_HIGH_GAMMA_UV = 5.0
_LOW_QUALITY = 2.0
_HIGH_QUALITY = 3.0


class EnvelopeFollower:
    """Two resonators in parallel, driven by the compressed envelope."""

    def __init__(self, settings: ParticipantSettings, person: Person, tick_s: float) -> None:
        self._tick_s = tick_s
        low_b, low_a = _resonator(person.gamma_hz, _LOW_QUALITY, tick_s)
        high_b, high_a = _resonator(_HIGH_GAMMA_HZ, _HIGH_QUALITY, tick_s)
        low = _LOW_GAMMA_UV * settings.low_gamma_gain * np.convolve(low_b, high_a)
        high = _HIGH_GAMMA_UV * settings.high_gamma_gain * np.convolve(high_b, low_a)
        # The response falls with frequency as the background does, so locking peaks at resonance.
        decay = np.exp(-2 * np.pi * _KNEE_HZ * tick_s)
        self._b = person.gamma_gain * (1 - decay) * (low + high)
        self._a = np.convolve(np.convolve(low_a, high_a), [1, -decay])
        self._state = np.zeros(len(self._a) - 1)
        self._response: Floats = np.zeros(2 * round(_DELAY_S / tick_s))
        self._kept = len(self._response)
        self._n_ticks = 0

    def follow(self, power: Floats, times_s: Floats) -> Floats:
        """Take further ticks of power, and give the response in µV at times within them."""
        amplitude = np.sqrt(power / _HALF_SATURATION)
        drive = amplitude / (1 + amplitude)
        response, self._state = signal.lfilter(self._b, self._a, drive, zi=self._state)
        self._response = np.concatenate([self._response[-self._kept :], response])
        ticks = np.arange(self._n_ticks - self._kept, self._n_ticks + len(power))
        self._n_ticks += len(power)
        return np.interp((times_s - _DELAY_S) / self._tick_s, ticks, self._response)


def _resonator(frequency_hz: float, quality: float, tick_s: float) -> tuple[Floats, Floats]:
    """Two like stages in a row."""
    b, a = signal.iirpeak(frequency_hz, quality, fs=1 / tick_s)
    return np.convolve(b, b), np.convolve(a, a)
