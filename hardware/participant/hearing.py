"""From sound pressure to onsets, endings, gaps and an envelope, the same for any chunking."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import maximum_filter1d, minimum_filter1d
from scipy.signal import lfilter

Floats = NDArray[np.float64]

DECISION_S = 0.02  # a sound is judged this long after its onset, so no response comes sooner
ENDING_S = 0.03  # a sound has ended once it has stayed away this long
_TICK_S = 0.0005
_REFERENCE_PA2 = 20e-6**2
_THRESHOLD = 10 ** (20 / 10)  # the power of the quiet room, 20 dB SPL
_RISE = 10 ** (4 / 10)  # over the loudest recent moment, for a new sound; a gap falls as far
_RISE_S = 0.006
_MASKING_S = 0.12  # longer than any trough of a chirp or a click train
_SMOOTHING_S = 0.002
_INTEGRATION_S = 0.01
_TONE_BINS = 2  # a Hann window spreads a tone this far each way


@dataclass(frozen=True)
class Onset:
    """A sound's start, its level and pitch, and how far it stands out from what came before."""

    time_s: float
    known_s: float
    level_db: float
    salience_db: float
    pitch_hz: float  # of a noise, the centre of its spectrum
    is_tone: bool


@dataclass(frozen=True)
class Ending:
    """The last sound has died away, or another has begun over it."""

    onset_s: float
    known_s: float
    length_s: float
    level_db: float  # at its loudest


@dataclass(frozen=True)
class Gap:
    """A steady sound has dropped away."""

    time_s: float
    known_s: float
    depth_db: float


@dataclass
class _Sounding:
    """A sound that has not ended yet. Times are in ticks."""

    first: int
    floor: float  # the power below which it is away
    last: int  # at which it was above the floor
    followed: int
    loudest: float


class Ears:
    """Follows the power of the sound in ticks of about half a millisecond."""

    def __init__(self, audio_rate_hz: float) -> None:
        self._rate_hz = audio_rate_hz
        self._tick_frames = max(1, round(audio_rate_hz * _TICK_S))
        self.tick_s = self._tick_frames / audio_rate_hz
        self.n_ticks = 0
        self._rise = round(_RISE_S / self.tick_s)
        self._masking = round(_MASKING_S / self.tick_s) | 1
        self._decision = int(DECISION_S / self.tick_s)
        self._ending = round(ENDING_S / self.tick_s)
        self._decay = float(np.exp(-self.tick_s / _SMOOTHING_S))
        self._state = np.array([self._decay * _THRESHOLD])
        self._window = np.hanning(self._decision * self._tick_frames)[:, None]
        # The last ticks that a sound still to be judged can lie in, and any part of a tick.
        self._frames: Floats = np.zeros((len(self._window), 2))
        self._power: Floats = np.full(self._rise + self._masking, _THRESHOLD)
        self._smooth: Floats = self._power.copy()
        self._last_rising = self._last_falling = -self._masking
        self._waiting: list[tuple[int, float]] = []  # an onset's tick, and the power before it
        self._falls: list[tuple[int, float]] = []  # the same of a gap
        self._sounding: _Sounding | None = None

    def listen(
        self, pressure_pa: NDArray[np.floating]
    ) -> tuple[Floats, list[Onset | Ending | Gap]]:
        """The power of each whole tick relative to 0 dB SPL, and what became known, in order."""
        frames = np.concatenate([self._frames, pressure_pa], dtype=np.float64)
        whole = len(frames) - len(frames) % self._tick_frames
        self._frames = frames[whole - len(self._window) :].copy()
        if whole == len(self._window):
            return np.empty(0), []
        ticks = frames[len(self._window) : whole].reshape(-1, 2 * self._tick_frames)
        power = np.square(ticks).sum(axis=1) / (ticks.shape[1] * _REFERENCE_PA2) + _THRESHOLD
        smooth, self._state = lfilter([1 - self._decay], [1, -self._decay], power, zi=self._state)
        kept = self._rise + self._masking
        self._power = np.concatenate([self._power[-kept:], power])
        self._smooth = np.concatenate([self._smooth[-kept:], smooth])
        self._find_onsets(smooth)
        self._find_gaps(smooth)
        self.n_ticks += len(power)
        heard = [*self._judge_gaps(), *self._judge_sounds(frames[:whole])]
        return power, sorted(heard, key=lambda event: event.known_s)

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

    def _find_gaps(self, smooth: Floats) -> None:
        if np.count_nonzero(self._smooth > _RISE * smooth.min()) < self._masking:
            return
        first = self._masking // 2 + 1
        before = minimum_filter1d(self._smooth, self._masking)[first : first + len(smooth)]
        for index in np.flatnonzero(_RISE * smooth < before).tolist():
            tick = self.n_ticks + index
            if tick - self._last_falling > self._rise:
                self._falls.append((tick, float(before[index])))
            self._last_falling = tick

    def _judge_gaps(self) -> list[Gap]:
        gaps = []
        while self._falls and (known := self._falls[0][0] + self._decision) <= self.n_ticks:
            tick, before = self._falls.pop(0)
            depth_db = 10 * np.log10(before / self._during(self._smooth, tick, known).min())
            gaps.append(Gap(tick * self.tick_s, known * self.tick_s, float(depth_db)))
        return gaps

    def _judge_sounds(self, frames: Floats) -> list[Onset | Ending]:
        heard: list[Onset | Ending] = []
        while self._waiting and (known := self._waiting[0][0] + self._decision) <= self.n_ticks:
            tick, before = self._waiting.pop(0)
            heard += self._follow(known, interrupted=tick)
            end = min([known, *(later for later, _ in self._waiting[:1])])
            width = round(_INTEGRATION_S / self.tick_s)
            summed = np.convolve(self._during(self._power, tick, end), np.ones(width))
            power = max(summed.max() / width, _THRESHOLD)
            level_db, salience_db = (10 * np.log10([power, power / before])).tolist()
            first = len(frames) - (self.n_ticks - tick) * self._tick_frames
            pitch = _pitch(frames[first : first + len(self._window)] * self._window, self._rate_hz)
            times_s = tick * self.tick_s, known * self.tick_s
            heard.append(Onset(*times_s, level_db, salience_db, *pitch))
            floor = max(power / 10, np.sqrt(power * before))
            self._sounding = _Sounding(tick, floor, tick, tick, power)
        return heard + self._follow(self.n_ticks)

    def _follow(self, until: int, interrupted: int | None = None) -> list[Ending]:
        """The present sound's ending, if that is known by this tick."""
        if (sound := self._sounding) is None:
            return []
        smooth = self._during(self._smooth, sound.followed, until)
        present = np.r_[sound.last, sound.followed + np.flatnonzero(smooth > sound.floor), until]
        pauses = np.flatnonzero(np.diff(present) > self._ending)
        sound.last = int(present[pauses[0] if len(pauses) else -2])
        if sound.last >= sound.followed:
            sound.loudest = max(sound.loudest, smooth[: sound.last + 1 - sound.followed].max())
        sound.followed = until
        if len(pauses):
            last, known = sound.last, sound.last + self._ending + 1
        elif interrupted is not None:
            last, known = min(sound.last, interrupted), until
        else:
            return []
        self._sounding = None
        times_s = (ticks * self.tick_s for ticks in (sound.first, known, last - sound.first))
        onset_s, known_s, length_s = times_s
        return [Ending(onset_s, known_s, length_s, float(10 * np.log10(sound.loudest)))]

    def _during(self, recent: Floats, first: int, stop: int) -> Floats:
        oldest = self.n_ticks - len(recent)
        return recent[first - oldest : stop - oldest]


def _pitch(frames: Floats, rate_hz: float) -> tuple[float, bool]:
    """The frequency of a tone and True, or the centre of a noise's spectrum and False."""
    power = np.square(np.abs(np.fft.rfft(frames, axis=0))).sum(axis=1) + np.finfo(float).tiny
    peak, bins = int(power.argmax()), np.arange(len(power))
    near = slice(max(peak - _TONE_BINS, 0), peak + _TONE_BINS + 1)
    is_tone = bool(power[near].sum() > 0.5 * power.sum())
    part = near if is_tone else slice(None)
    centre = float(np.average(bins[part], weights=power[part]))
    return max(centre, 1.0) * rate_hz / len(frames), is_tone
