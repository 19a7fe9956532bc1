"""Sounds as digital waveforms that come out of the headphones at their level."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
from numpy.typing import NDArray

from stim.acoustics import Waveform, a_weighting, decibels, onset_ramp, pascals, rms, to_frames
from stim.calibration import EARS, Calibration
from stim.design import BACKGROUND_RAMP_MS, Design
from stim.effort import REMEMBERED_VOICES
from stim.errors import StimulusError
from stim.headphones import colour
from stim.loudness import is_even, loudest_power, peak_between_frames
from stim.schedule import Cue
from stim.sounds import AmTone, Chirp, SoundFile
from stim.sounds.base import BaseSound
from stim.sounds.plugin import Captured, PluginSound, capture
from stim.sounds.quiet import Gap, Quiet

Audio = NDArray[np.float32]

_MOST_KEPT_FRAMES = 60_000_000  # about 1 GB, or 20 minutes at 48 kHz


@dataclass(frozen=True)
class Voice:
    """One presentation of a sound."""

    audio: Audio  # (frames, 2), in units of full scale
    ramp_frames: int
    pascals_per_unit: Waveform  # for each ear; 0 in an ear that is silent
    a_weighting_db: float  # dBA in the ear where that is higher, less dB SPL in the louder ear
    sample_rate_hz: float = 48_000
    is_plain: bool = False  # a tone or noise of one level
    is_looped: bool = False
    coloured: Audio | None = None  # a file or a modulated tone, as the headphones change it
    is_modulated: bool = False

    @property
    def pressure_pa(self) -> Waveform:
        """What the ears receive."""
        return self.audio * self.pascals_per_unit

    def body(self, frames: Waveform) -> Waveform:
        """The part of these frames that lies between the ramps."""
        return frames[self.ramp_frames : len(frames) - self.ramp_frames]

    @cached_property
    def peak_pa(self) -> float:
        """The highest pressure in either ear."""
        peak_pa = float(np.abs(self.pressure_pa).max())
        if self.coloured is None:
            return peak_pa
        if self.is_modulated:
            return max(float(np.abs(own_pa).max()) for own_pa in self._estimates_pa())
        return max(peak_pa, *map(peak_between_frames, self._estimates_pa()))

    @cached_property
    def loudest_power(self) -> Waveform:
        """Each ear's mean square pressure, where the sound is loudest."""
        return self.loudest_power_over(0.0)

    @cached_property
    def energy(self) -> float:
        """The sum of the squared pressures, in the louder ear."""
        return float((self.pressure_pa**2).sum(axis=0).max())

    def loudest_power_over(self, under_pa: Waveform | float) -> Waveform:
        """The same, with another sound under it."""
        powers = [np.mean(self.body(self.pressure_pa + under_pa) ** 2, axis=0)]
        for own_pa in [] if self.is_plain else self._estimates_pa():
            mix_pa = own_pa + under_pa
            if self.is_looped:
                # A loop's end and its start are heard together.
                seam = min(len(mix_pa), round(self.sample_rate_hz))
                mix_pa = np.concatenate([mix_pa, mix_pa[:seam]])
            powers.append(loudest_power(mix_pa, self.sample_rate_hz, even=self._is_even))
        return np.asarray(np.max(powers, axis=0))

    def power(self, frames: slice) -> Waveform:
        """The squared pressure of some frames. A steady sound's chance swings are left out."""
        power = (self.audio[frames] * self.pascals_per_unit) ** 2
        if self.is_plain or self._is_even:
            power[:] = self.loudest_power
        elif self.coloured is not None:
            heard = (self.coloured[frames] * self.pascals_per_unit) ** 2
            return np.where(heard.sum(axis=0) > power.sum(axis=0), heard, power)
        return power

    @cached_property
    def _is_even(self) -> bool:
        is_file = self.coloured is not None and not self.is_modulated
        return is_file and all(
            is_even(own_pa, self.ramp_frames, self.sample_rate_hz)
            for own_pa in self._estimates_pa()
        )

    def _estimates_pa(self) -> list[Waveform]:
        """The colouring knows no phases, so a limit must hold both with it and without."""
        if self.coloured is None or np.array_equal(self.coloured, self.audio):
            return [self.pressure_pa]
        return [self.pressure_pa, self.coloured * self.pascals_per_unit]


def make_voice(
    sound: BaseSound,
    n_frames: int,
    sample_rate_hz: float,
    calibration: Calibration,
    seed: int = 0,
    *,
    looped: bool = False,
) -> Voice:
    """The sound's first `n_frames`, with ramps, or else a loop about that long, at its level."""
    if isinstance(sound, PluginSound):
        sound = capture(sound, sample_rate_hz, n_frames, seed)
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
    if isinstance(sound, Quiet):
        nothing = np.zeros((n_frames, 2), dtype=np.float32)
        return Voice(nothing, ramp_frames, np.zeros(2), 0.0, sample_rate_hz, is_plain=True)
    heard = np.array([sound.ear in (ear, "both") for ear in EARS])
    shape_of = sound.loop_shape if looped else sound.shape
    shape = shape_of(n_frames, sample_rate_hz, np.random.default_rng(seed)) * heard
    n_frames = len(shape)
    if (shape_rms := rms(shape[ramp_frames : n_frames - ramp_frames])) == 0:
        raise StimulusError("it is silent between its ramps, so it cannot be given a level.")
    ramp = onset_ramp(np.arange(n_frames), ramp_frames, sound.ramp_shape)
    shape *= (ramp * ramp[::-1])[:, None]
    if not np.isfinite(shape_rms) or not np.isfinite(rms(shape)):
        raise StimulusError("its samples are too large to be given a level. Export it again.")
    level_db = sound.level_db
    if sound.weighting == "A":
        level_db -= _a_weighting_db(sound.spectrum(shape, sample_rate_hz))
    pressure_pa = shape * (pascals(level_db) / shape_rms)
    audio = np.zeros((n_frames, 2), dtype=np.float32)
    is_modulated = isinstance(sound, AmTone | Chirp)
    coloured = audio.copy() if is_modulated or isinstance(sound, SoundFile | Captured) else None
    pascals_per_unit, levels_dba, spectrum = np.zeros(2), [], None
    for index, ear in enumerate(EARS):
        if (ear_rms := rms(pressure_pa[:, index])) == 0:
            continue
        # The two sides of a stereo file can hold different frequencies.
        if spectrum is None or not np.array_equal(shape[:, 0], shape[:, 1]):
            spectrum = sound.spectrum(shape[:, [index]], sample_rate_hz)
        levels_dba.append(decibels(ear_rms) + _a_weighting_db(spectrum))
        full_scale_db = calibration.full_scale_db(sound, spectrum, ear)
        pascals_per_unit[index] = np.sqrt(2) * pascals(full_scale_db)
        audio[:, index] = frames = pressure_pa[:, index] / pascals_per_unit[index]
        if coloured is not None:
            coloured[:, index] = heard_frames = colour(
                frames, sample_rate_hz, sound, calibration, ear
            )
            if heard_frames is not frames:
                heard_spectrum = sound.spectrum(heard_frames[:, None], sample_rate_hz)
                heard_db = decibels(rms(heard_frames) * pascals_per_unit[index])
                levels_dba.append(heard_db + _a_weighting_db(heard_spectrum))
    return Voice(
        audio,
        ramp_frames,
        pascals_per_unit,
        max(levels_dba) - decibels(rms(pressure_pa)),
        sample_rate_hz,
        sound.is_plain((n_frames - 2 * ramp_frames) / sample_rate_hz),
        looped,
        coloured,
        is_modulated,
    )


def _a_weighting_db(spectrum: tuple[Waveform, Waveform]) -> float:
    return float(10 * np.log10(np.sum(spectrum[1] * a_weighting(spectrum[0]))))


class VoiceBank:
    """A design's sounds on one rig. It remembers the latest few, so memory stays flat.

    It keeps all of a plug-in's, so that what plays is the very waveform that passed the limits.
    """

    def __init__(
        self, design: Design, calibration: Calibration, sample_rate_hz: float, seed: int
    ) -> None:
        self.design = design
        self.sample_rate_hz = sample_rate_hz
        self._calibration = calibration
        self._seed = seed
        self._recent = lru_cache(maxsize=REMEMBERED_VOICES)(self._make)
        self._kept: dict[tuple[str, float | None, int, int], Voice] = {}
        self._loops: dict[str | None, Voice | None] = {}
        self._n_kept_frames = 0

    def voice(self, cue: Cue) -> Voice:
        """The waveform of one cue."""
        sound = self.design.sounds[cue.sound]
        key = cue.sound, cue.level_db, cue.n_frames, cue.seed if sound.varies else 0
        if not isinstance(sound, PluginSound):
            return self._recent(*key)
        if key not in self._kept:
            if self._n_kept_frames + cue.n_frames > _MOST_KEPT_FRAMES:
                raise StimulusError(
                    f"Sound {cue.sound}: the plug-in {sound.plugin_name} makes more different "
                    "waveforms than can be kept in memory. Use fewer or shorter ones."
                )
            self._kept[key] = self._make(*key)
            self._n_kept_frames += cue.n_frames
        return self._kept[key]

    @property
    def background(self) -> Voice | None:
        """One loop of the design's own background, if there is one."""
        return self.loop(None)

    def loop(self, name: str | None) -> Voice | None:
        """One loop of the background that a block names, or None for silence."""
        if name not in self._loops:
            sound, rate_hz, voice = self.design.background_named(name), self.sample_rate_hz, None
            try:
                if sound:
                    n_frames = to_frames(sound.duration_ms, rate_hz)
                    voice = make_voice(
                        sound, n_frames, rate_hz, self._calibration, self._seed, looped=True
                    )
            except StimulusError as error:
                raise StimulusError(f"{background_title(name)}: {error}") from error
            self._loops[name] = voice
        return self._loops[name]

    def fade_frames(self, name: str | None) -> int:
        """How long a background takes to come and to go."""
        sound = self.design.background_named(name)
        ramp_ms = sound.ramp_ms if sound else 0
        return to_frames(ramp_ms or (BACKGROUND_RAMP_MS if name else 0), self.sample_rate_hz)

    def gate(self, cues: Iterable[tuple[int, Cue]], start: int, end: int) -> Waveform | float:
        """The share of the background that gaps leave, for cues with their first frames."""
        gain: Waveform | float = 1.0
        for onset, cue in cues:
            sound = self.design.sounds[cue.sound]
            if isinstance(sound, Gap) and onset < end and onset + cue.n_frames > start:
                since = np.arange(start - onset, end - onset)
                ramp = to_frames(sound.ramp_ms, self.sample_rate_hz)
                depth = onset_ramp(
                    np.minimum(since, cue.n_frames - 1 - since), ramp, sound.ramp_shape
                )
                gain = gain * (1 - depth[:, None] * [sound.ear in (ear, "both") for ear in EARS])
        return gain

    def _make(self, name: str, level_db: float | None, n_frames: int, seed: int) -> Voice:
        sound = self.design.sound_at(name, level_db)
        try:
            return make_voice(sound, n_frames, self.sample_rate_hz, self._calibration, seed)
        except StimulusError as error:
            raise StimulusError(f"Sound {name}: {error}") from error


def background_title(name: str | None) -> str:
    """How a message begins that is about a background."""
    return f"The background {name}" if name else "The background"


def cue_title(cue: Cue) -> str:
    """How a message begins that is about a sound."""
    return f"Sound {cue.sound}" + ("" if cue.level_db is None else f" at {cue.level_db:g} dB")


def loop_frames(audio: Audio, start: int, n_frames: int) -> Audio:
    """Frames of an endless repetition of `audio`."""
    start %= len(audio)
    if start + n_frames <= len(audio):
        return audio[start : start + n_frames]
    return audio[np.arange(start, start + n_frames) % len(audio)]
