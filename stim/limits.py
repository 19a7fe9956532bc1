"""Hearing limits, checked on the waveform after all gain and mixing."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from stim.acoustics import Waveform, decibels, dose_percent, rms
from stim.errors import StimulusError
from stim.schedule import Cue, Schedule, Trial
from stim.sounds import SoundFile
from stim.voices import Voice, VoiceBank, loop_frames

ADULT_AGE = 18
USUAL_MAX_LEVEL_DB = 105.0
# WHO, Guidelines for Community Noise (1999): peak pressure of impulse sounds.
_ADULT_PEAK_DB = 140.0
_CHILD_PEAK_DB = 120.0
_LEVEL_TOLERANCE_DB = 0.1
# A file can hide a loud moment in a quiet average, so it is judged as a meter on "fast" would.
_FAST_S = 0.125


@dataclass(frozen=True)
class Limits:
    """What one participant may hear in this run."""

    level_db: float
    peak_db: float
    earlier_dose_percent: float = 0.0  # from today's other runs
    adult: bool = False


def hearing_limits(
    age: float | None, rig_max_level_db: float = USUAL_MAX_LEVEL_DB, earlier_dose_percent: float = 0
) -> Limits:
    """A rig can lower the level for anyone, but raise it for adults only. No age means a child."""
    if age is not None and not 0 <= age <= 130:
        raise StimulusError(f"The age is {age:g}. Give it in years, from 0 to 130.")
    if age is not None and age >= ADULT_AGE:
        return Limits(rig_max_level_db, _ADULT_PEAK_DB, earlier_dose_percent, adult=True)
    return Limits(min(rig_max_level_db, USUAL_MAX_LEVEL_DB), _CHILD_PEAK_DB, earlier_dose_percent)


@dataclass(frozen=True)
class Exposure:
    """What a sound, or a session at its loudest, brings to the louder ear."""

    level_db: float = -np.inf
    peak_db: float = -np.inf
    peak_amplitude: float = 0.0  # 1 is full scale
    dose_percent: float = 0.0

    def __add__(self, other: "Exposure") -> "Exposure":
        return Exposure(
            max(self.level_db, other.level_db),
            max(self.peak_db, other.peak_db),
            max(self.peak_amplitude, other.peak_amplitude),
            self.dose_percent + other.dose_percent,
        )


class Meter:
    """Measures a bank's sounds as they are mixed with its background."""

    def __init__(self, bank: VoiceBank) -> None:
        self._bank = bank
        self._unchanging: dict[tuple[str, int], Exposure] = {}
        self._background = Exposure()
        self._background_peak_pa = 0.0
        if voice := bank.background:
            is_file = isinstance(bank.design.background, SoundFile)
            self._background = self._measure(voice, voice.pressure_pa, is_file)
            self._background_peak_pa = float(np.abs(voice.pressure_pa).max())

    def background(self, n_frames: int) -> Exposure:
        """The background alone, for so long."""
        n_loops = n_frames / len(self._bank.background.audio) if self._bank.background else 0
        return replace(self._background, dose_percent=self._background.dose_percent * n_loops)

    def cue(self, cue: Cue, trial_start: int) -> Exposure:
        """One sound. Its peak allows for the background's highest, wherever a pause puts that."""
        if self._bank.background or self._bank.design.sounds[cue.sound].varies:
            return self._mixed(cue, trial_start)
        if (key := (cue.sound, cue.n_frames)) not in self._unchanging:
            self._unchanging[key] = self._mixed(cue, trial_start)
        return self._unchanging[key]

    def _mixed(self, cue: Cue, trial_start: int) -> Exposure:
        voice = self._bank.voice(cue)
        mix_pa = voice.pressure_pa
        if background := self._bank.background:
            under = loop_frames(background.audio, trial_start + cue.offset, cue.n_frames)
            mix_pa = mix_pa + under * background.pascals_per_unit
        is_file = isinstance(self._bank.design.sounds[cue.sound], SoundFile)
        alone = self._measure(voice, mix_pa, is_file)
        return replace(
            alone,
            peak_db=decibels(float(np.abs(voice.pressure_pa).max()) + self._background_peak_pa),
            peak_amplitude=alone.peak_amplitude + self._background.peak_amplitude,
        )

    def trial(self, trial: Trial, start: int) -> Exposure:
        """A trial's sounds, without the background's dose."""
        return sum((self.cue(cue, start) for cue in trial.cues), Exposure())

    def _measure(self, voice: Voice, mix_pa: Waveform, is_file: bool) -> Exposure:
        rate_hz, pressure_pa = self._bank.sample_rate_hz, voice.pressure_pa
        body_pa = mix_pa[voice.ramp_frames : len(mix_pa) - voice.ramp_frames]
        level_pa = _loudest_rms(body_pa, round(_FAST_S * rate_hz)) if is_file else rms(body_pa)
        level_dba = decibels(rms(pressure_pa)) + voice.a_weighting_db
        return Exposure(
            decibels(level_pa),
            decibels(float(np.abs(mix_pa).max())),
            float(np.abs(voice.audio).max()),
            dose_percent(level_dba, len(pressure_pa) / rate_hz),
        )


def _loudest_rms(pressure_pa: Waveform, window: int) -> float:
    window = min(window, len(pressure_pa))
    energy = np.cumsum(np.pad(pressure_pa**2, [(1, 0), (0, 0)]), axis=0)
    return float(np.sqrt((energy[window:] - energy[:-window]).max() / window))


def broken_limits(what: str, exposure: Exposure, limits: Limits) -> list[str]:
    """A sentence for each of the level, peak and clipping limits that a sound breaks."""
    who = "an adult on this rig" if limits.adult else "a child, or anyone whose age is not given"
    broken = []
    if not exposure.level_db <= limits.level_db + _LEVEL_TOLERANCE_DB:
        broken.append(
            f"{what}: its level is {exposure.level_db:.1f} dB SPL, over the limit of "
            f"{limits.level_db:g} dB for {who}. Lower its level_db."
        )
    if not exposure.peak_db <= limits.peak_db:
        broken.append(
            f"{what}: its peak is {exposure.peak_db:.1f} dB SPL, over the limit of "
            f"{limits.peak_db:g} dB for {who}. Lower its level_db."
        )
    if not exposure.peak_amplitude <= 1:
        over_db = 20 * np.log10(exposure.peak_amplitude)
        broken.append(
            f"{what}: it would clip, {over_db:.1f} dB over the output's full scale. "
            "Lower its level_db, or raise the amplifier's gain and calibrate again."
        )
    return broken


def refuse(problems: Iterable[str]) -> None:
    """Raise one error that lists every problem, if there is any."""
    if lines := [f"  - {problem}" for problem in problems]:
        raise StimulusError("\n".join(["Refused; these sounds will not be played:", *lines]))


def check_limits(schedule: Schedule, bank: VoiceBank, limits: Limits) -> Exposure:
    """The session's exposure with every make-up trial played, or an error naming each breach."""
    meter = Meter(bank)
    problems: dict[str, str] = {}
    loudest: dict[str, Exposure] = {}
    total = meter.background(schedule.n_frames)
    spare_doses: dict[int, list[float]] = {block.number: [] for block in schedule.blocks}
    spares = [(spare, 0) for block in schedule.blocks for spare in block.spares]
    for trial, start in [*schedule.placed_trials(), *spares]:
        exposure = Exposure()
        for cue in trial.cues:
            try:
                heard = meter.cue(cue, start)
            except StimulusError as error:
                problems.setdefault(cue.sound, str(error))
                heard = Exposure(level_db=bank.design.sounds[cue.sound].level_db)
            loudest[cue.sound] = loudest.get(cue.sound, Exposure()) + heard
            exposure += heard
        if trial.number == 0:
            dose = exposure.dose_percent + meter.background(trial.n_frames).dose_percent
            spare_doses[trial.block].append(dose)
            exposure = replace(exposure, dose_percent=0)
        total += exposure
    for block in schedule.blocks:
        total += Exposure(dose_percent=block.make_up * max(spare_doses[block.number], default=0))
    broken = [*problems.values(), *broken_limits("The background", meter.background(0), limits)]
    for name, exposure in loudest.items():
        broken += broken_limits(f"Sound {name}", exposure, limits)
    refuse([*broken, *broken_dose(total.dose_percent, limits)])
    return total


def broken_dose(dose: float, limits: Limits) -> list[str]:
    """A sentence if this run's dose would take the participant over a day's."""
    if dose + limits.earlier_dose_percent <= 100:
        return []
    earlier = limits.earlier_dose_percent
    return [
        f"The dose is {dose:.1f}% of a NIOSH day (85 dBA for 8 h)"
        f"{f', on top of {earlier:.1f}% earlier today' if earlier else ''}; the limit is 100%. "
        "Use fewer, shorter or quieter sounds."
    ]
