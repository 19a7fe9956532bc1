"""Sounds as digital waveforms that come out of the headphones at their level."""

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
from numpy.typing import NDArray

from stim.acoustics import Waveform, a_weighting, onset_ramp, pascals, rms, to_frames
from stim.calibration import EARS, Calibration
from stim.design import Design
from stim.errors import StimulusError
from stim.schedule import Cue
from stim.sounds.base import BaseSound

Audio = NDArray[np.float32]


@dataclass(frozen=True)
class Voice:
    """One presentation of a sound."""

    audio: Audio  # (frames, 2), in units of full scale
    ramp_frames: int
    pascals_per_unit: Waveform  # for each ear; 0 in an ear that is silent
    a_weighting_db: float  # dBA less dB SPL

    @property
    def pressure_pa(self) -> Waveform:
        """What the ears receive."""
        return self.audio * self.pascals_per_unit


def make_voice(
    sound: BaseSound,
    n_frames: int,
    sample_rate_hz: float,
    calibration: Calibration,
    seed: int = 0,
    *,
    looped: bool = False,
) -> Voice:
    """The sound's first `n_frames`, with ramps unless it is `looped`, at exactly its level."""
    if sound.highest_hz >= sample_rate_hz / 2:
        raise StimulusError(
            f"it reaches {sound.highest_hz:g} Hz, but an output at {sample_rate_hz:g} Hz stops "
            f"below {sample_rate_hz / 2:g} Hz. Lower its frequency or raise the rig's sample rate."
        )
    ramp_frames = 0 if looped else to_frames(sound.ramp_ms, sample_rate_hz)
    if n_frames <= 2 * ramp_frames:
        raise StimulusError(
            f"{1000 * n_frames / sample_rate_hz:g} ms leaves nothing between its ramps. "
            "Shorten ramp_ms, or lengthen duration_ms or lead_ms."
        )
    heard = np.array([sound.ear in (ear, "both") for ear in EARS])
    shape = sound.shape(n_frames, sample_rate_hz, np.random.default_rng(seed)) * heard
    if (shape_rms := rms(shape[ramp_frames : n_frames - ramp_frames])) == 0:
        raise StimulusError("it is silent between its ramps, so it cannot be given a level.")
    ramp = onset_ramp(np.arange(n_frames), ramp_frames)
    shape *= (ramp * ramp[::-1])[:, None]
    spectrum = sound.spectrum(shape, sample_rate_hz)
    a_weighting_db = float(10 * np.log10(np.sum(spectrum[1] * a_weighting(spectrum[0]))))
    level_db = sound.level_db - (a_weighting_db if sound.weighting == "A" else 0)
    pascals_per_unit = np.array(
        [
            np.sqrt(2) * pascals(calibration.full_scale_db(sound, spectrum, ear)) if plays else 0
            for ear, plays in zip(EARS, heard, strict=True)
        ]
    )
    audio = shape * (pascals(level_db) / shape_rms) / np.where(heard, pascals_per_unit, 1)
    return Voice(audio.astype(np.float32), ramp_frames, pascals_per_unit, a_weighting_db)


class VoiceBank:
    """A design's sounds on one rig. It remembers the latest few, so memory stays flat."""

    def __init__(
        self, design: Design, calibration: Calibration, sample_rate_hz: float, seed: int
    ) -> None:
        self.design = design
        self.sample_rate_hz = sample_rate_hz
        self._calibration = calibration
        self._seed = seed
        self._recent = lru_cache(maxsize=16)(self._make)

    def voice(self, cue: Cue) -> Voice:
        """The waveform of one cue."""
        seed = cue.seed if self.design.sounds[cue.sound].varies else 0
        return self._recent(cue.sound, cue.n_frames, seed)

    @cached_property
    def background(self) -> Voice | None:
        """One loop of the background, if there is one."""
        if (sound := self.design.background) is None:
            return None
        n_frames = to_frames(sound.duration_ms, self.sample_rate_hz)
        try:
            return make_voice(
                sound, n_frames, self.sample_rate_hz, self._calibration, self._seed, looped=True
            )
        except StimulusError as error:
            raise StimulusError(f"The background: {error}") from error

    def _make(self, name: str, n_frames: int, seed: int) -> Voice:
        sound = self.design.sounds[name]
        try:
            return make_voice(sound, n_frames, self.sample_rate_hz, self._calibration, seed)
        except StimulusError as error:
            raise StimulusError(f"Sound {name}: {error}") from error


def loop_frames(audio: Audio, start: int, n_frames: int) -> Audio:
    """Frames of an endless repetition of `audio`."""
    start %= len(audio)
    if start + n_frames <= len(audio):
        return audio[start : start + n_frames]
    return audio[np.arange(start, start + n_frames) % len(audio)]
