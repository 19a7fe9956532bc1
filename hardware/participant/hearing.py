"""From sound pressure to onsets and an envelope, with the same result for any chunking."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import maximum_filter1d
from scipy.signal import lfilter

Floats = NDArray[np.float64]

DECISION_S = 0.02  # a sound is judged this long after its onset, so no response comes sooner
_TICK_S = 0.0005
_REFERENCE_PA2 = 20e-6**2
_THRESHOLD = 10 ** (20 / 10)  # the power of the quiet room, 20 dB SPL
_RISE = 10 ** (4 / 10)  # over the loudest recent moment, for a new sound
_RISE_S = 0.006
_MASKING_S = 0.12  # longer than any trough of a chirp or a click train
_SMOOTHING_S = 0.002
_INTEGRATION_S = 0.01


@dataclass(frozen=True)
class Onset:
    """A sound's start, its level, and how far it stands out from what came just before."""

    time_s: float
    level_db: float
    salience_db: float


class Ears:
    """Follows the power of the sound in ticks of about half a millisecond."""

    def __init__(self, audio_rate_hz: float) -> None:
        self._tick_frames = max(1, round(audio_rate_hz * _TICK_S))
        self.tick_s = self._tick_frames / audio_rate_hz
        self.n_ticks = 0
        self._rise = round(_RISE_S / self.tick_s)
        self._masking = round(_MASKING_S / self.tick_s) | 1
        self._decision = int(DECISION_S / self.tick_s)
        self._decay = float(np.exp(-self.tick_s / _SMOOTHING_S))
        self._state = np.array([self._decay * _THRESHOLD])
        self._frames: Floats = np.empty((0, 2))
        self._power: Floats = np.full(self._rise + self._masking, _THRESHOLD)
        self._smooth: Floats = self._power.copy()
        self._last_rising = -self._masking
        self._waiting: list[tuple[int, float]] = []  # an onset's tick, and the power before it

    def listen(self, pressure_pa: NDArray[np.floating]) -> tuple[Floats, list[Onset]]:
        """The power of each whole tick relative to 0 dB SPL, and the sounds judged in them."""
        frames = np.concatenate([self._frames, pressure_pa], dtype=np.float64)
        whole = len(frames) - len(frames) % self._tick_frames
        self._frames = frames[whole:].copy()
        if not whole:
            return np.empty(0), []
        ticks = frames[:whole].reshape(-1, 2 * self._tick_frames)
        power = np.square(ticks).sum(axis=1) / (ticks.shape[1] * _REFERENCE_PA2) + _THRESHOLD
        smooth, self._state = lfilter([1 - self._decay], [1, -self._decay], power, zi=self._state)
        kept = self._rise + self._masking
        self._power = np.concatenate([self._power[-kept:], power])
        self._smooth = np.concatenate([self._smooth[-kept:], smooth])
        self._find_onsets(smooth)
        self.n_ticks += len(power)
        return power, self._judge()

    def _find_onsets(self, smooth: Floats) -> None:
        if smooth.max() <= _RISE * self._smooth.min():
            return
        first = self._masking // 2 + 1
        before = maximum_filter1d(self._smooth, self._masking)[first : first + len(smooth)]
        for index in np.flatnonzero(smooth > _RISE * before).tolist():
            tick = self.n_ticks + index
            if tick - self._last_rising > self._rise:  # else the same sound is still swelling
                self._waiting.append((tick, float(before[index])))
            self._last_rising = tick

    def _judge(self) -> list[Onset]:
        onsets = []
        while self._waiting and self._waiting[0][0] + self._decision <= self.n_ticks:
            tick, before = self._waiting.pop(0)
            end = min([tick + self._decision, *(later for later, _ in self._waiting[:1])])
            oldest = self.n_ticks - len(self._power)
            width = round(_INTEGRATION_S / self.tick_s)
            heard = self._power[tick - oldest : end - oldest]
            power = max(np.convolve(heard, np.ones(width)).max() / width, _THRESHOLD)
            level_db, salience_db = 10 * np.log10([power, power / before])
            onsets.append(Onset(tick * self.tick_s, float(level_db), float(salience_db)))
        return onsets
