"""Hearing limits, checked on the waveform after all gain and mixing."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from itertools import combinations, groupby, pairwise
from weakref import ref

import numpy as np

from stim.acoustics import Waveform, decibels, dose_percent
from stim.errors import StimulusError
from stim.loudness import STRETCH_S, running_mean
from stim.overlap import Placed, added_power, agreement, edge_power, overlaps, peaks
from stim.schedule import Cue, Schedule, Trial
from stim.sounds import Noise
from stim.sounds.base import BaseSound
from stim.sounds.plugin import PluginSound
from stim.sounds.quiet import Quiet
from stim.voices import Voice, VoiceBank, background_title, cue_title, loop_frames

ADULT_AGE = 18
USUAL_MAX_LEVEL_DB = 105.0
# WHO, Guidelines for Community Noise (1999): peak pressure of impulse sounds.
_ADULT_PEAK_DB = 140.0
_CHILD_PEAK_DB = 120.0
_LEVEL_TOLERANCE_DB = 0.1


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
        # Unlike Python's max, NumPy's keeps a NaN, which then breaks every limit.
        return Exposure(
            float(np.maximum(self.level_db, other.level_db)),
            float(np.maximum(self.peak_db, other.peak_db)),
            float(np.maximum(self.peak_amplitude, other.peak_amplitude)),
            self.dose_percent + other.dose_percent,
        )


class Meter:
    """Measures a bank's sounds as they are mixed with each other and with a background.

    A background's `name` is a block's, or None for the design's own.
    """

    def __init__(self, bank: VoiceBank) -> None:
        self._bank = bank
        self._unchanging: dict[tuple[str, float | None, int], tuple[ref[Voice], Exposure]] = {}
        self._loops: dict[str | None, Exposure] = {}
        self._shares: dict[str | None, Waveform] = {}
        # Measured now, since a session has no time for it between two blocks.
        for name in bank.design.backgrounds:
            self.background(0, name=name)

    def background(self, n_frames: int, start: int = 0, name: str | None = None) -> Exposure:
        """A background alone, for so long from the session's frame `start`."""
        if (voice := self._bank.loop(name)) is None:
            return Exposure()
        if name not in self._loops:
            self._loops[name] = _alone(voice)
            if not voice.is_plain:
                # Each ear's energy before each frame, as a share of the louder ear's in all.
                energy = np.cumsum(np.pad(voice.pressure_pa**2, [(1, 0), (0, 0)]), axis=0)
                self._shares[name] = energy / energy[-1].max()
        n_loops = n_frames / len(voice.audio)
        if (shares := self._shares.get(name)) is not None:
            # Its loud part may be all that is heard, so a part of a loop counts by its energy.
            whole, first = divmod(start, len(voice.audio))
            ended, last = divmod(start + n_frames, len(voice.audio))
            n_loops = float(((ended - whole) * shares[-1] + shares[last] - shares[first]).max())
        return replace(self._loops[name], dose_percent=self._loops[name].dose_percent * n_loops)

    def cue(self, cue: Cue, trial_start: int, trial: Trial | None = None) -> Exposure:
        """One sound. Its peak allows for the background's highest, wherever a pause puts that."""
        voice, name = self._bank.voice(cue), trial.background_name if trial else None
        if self._is_quiet(cue):
            return Exposure()
        if (under_pa := self._under_pa(trial, trial_start, cue.offset, cue.end)) is not None:
            return self._mixed(cue, voice, name, under_pa)
        # A voice that was made again is measured again, since its file may have changed.
        known = self._unchanging.get(key := (cue.sound, cue.level_db, cue.n_frames))
        if known is None or known[0]() is not voice:
            known = self._unchanging[key] = ref(voice), _alone(voice)
        return known[1]

    def trial(self, trial: Trial, start: int) -> Exposure:
        """A trial's sounds, without the background's dose."""
        apart = sum((self.cue(cue, start, trial) for cue in trial.cues), Exposure())
        return apart + self.overlap(trial, start)

    def overlap(self, trial: Trial, start: int) -> Exposure:
        """Where a trial's sounds overlap. Its dose is what they bring above their own."""
        cues = [cue for cue in trial.cues if not self._is_quiet(cue)]
        if all(first.end <= second.offset for first, second in pairwise(cues)):
            return Exposure()
        bank, name = self._bank, trial.background_name
        sounds = []
        for cue in cues:
            voice = bank.voice(cue)
            sounds.append(Placed(cue, voice, _is_noise(bank.design.sounds[cue.sound], voice)))
        loop, alone = bank.loop(name), self.background(0, name=name)
        is_noise = bool(loop and _is_noise(bank.design.background_named(name), loop))
        total = Exposure()
        for first, last, on in overlaps(sounds):
            summed = np.sum([each.voice.loudest_power for each in on], axis=0)
            power = np.max([summed, edge_power(sounds, first), edge_power(sounds, last)], axis=0)
            under_pa = self._under_pa(trial, start, first, last)
            power += added_power(on, first, last, under_pa, under_is_noise=is_noise)
            peak_pa, amplitude = peaks(on, first, last)
            if loop:
                power, peak_pa = power + loop.loudest_power, peak_pa + loop.peak_pa
            level_db = decibels(float(np.sqrt(power.max())))
            total += Exposure(level_db, decibels(peak_pa), amplitude + alone.peak_amplitude)
        for one, other in combinations(sounds, 2):
            if share := agreement(one, other):
                dose = 2 * share * np.sqrt(_dose(one.voice) * _dose(other.voice))
                total += Exposure(dose_percent=float(dose))
        return total

    def seam(self, first: Cue, gap_frames: int, second: Cue, name: str | None = None) -> Exposure:
        """The stretches that hold both the end of one sound and the start of the next."""
        stretch = round(STRETCH_S * self._bank.sample_rate_hz)
        if not 0 <= gap_frames < stretch:
            return Exposure()
        end = self._bank.voice(first).power(slice(-stretch, None))
        start = self._bank.voice(second).power(slice(stretch))
        power = running_mean(np.concatenate([end, np.zeros((gap_frames, 2)), start]), stretch)
        if background := self._bank.loop(name):
            power += background.loudest_power
        return Exposure(level_db=decibels(float(np.sqrt(power.max()))))

    def _is_quiet(self, cue: Cue) -> bool:
        return isinstance(self._bank.design.sounds[cue.sound], Quiet)

    def _under_pa(self, trial: Trial | None, start: int, first: int, last: int) -> Waveform | None:
        """The background in these frames of a trial, less its gaps."""
        if (loop := self._bank.loop(trial.background_name if trial else None)) is None:
            return None
        gate = self._bank.gate(
            [(cue.offset, cue) for cue in trial.cues] if trial else (), first, last
        )
        return loop_frames(loop.audio, start + first, last - first) * loop.pascals_per_unit * gate

    def _mixed(self, cue: Cue, voice: Voice, name: str | None, under_pa: Waveform) -> Exposure:
        design, own_pa, background = self._bank.design, voice.pressure_pa, self._bank.loop(name)
        assert background is not None
        powers = [voice.loudest_power_over(under_pa)]
        if not background.is_plain:
            # A pause can move the sound onto the background's loudest stretch.
            powers.append(voice.loudest_power + background.loudest_power)
        in_phase = 2 * own_pa * under_pa
        sounds = (design.sounds[cue.sound], design.background_named(name))
        own = [sound for sound in sounds if sound and not isinstance(sound, PluginSound)]
        if voice.is_plain and not any(sound.varies for sound in own):
            # Close frequencies beat. Noise does not: it agrees with another sound only by chance.
            stretch = round(STRETCH_S * voice.sample_rate_hz)
            added = running_mean(in_phase + under_pa**2, stretch).max(axis=0)
            powers.append(voice.loudest_power + added)
        alone = _alone(voice)
        # Sounds in phase bring more energy together than apart.
        gain = 1 + max(0.0, float(in_phase.sum(axis=0).max() / (own_pa**2).sum(axis=0).max()))
        return Exposure(
            decibels(float(np.sqrt(np.max(powers)))),
            decibels(voice.peak_pa + background.peak_pa),
            alone.peak_amplitude + self.background(0, name=name).peak_amplitude,
            alone.dose_percent * gain,
        )


def _is_noise(sound: BaseSound | None, voice: Voice) -> bool:
    return isinstance(sound, Noise) and voice.is_plain


def _dose(voice: Voice) -> float:
    level_dba = decibels(np.sqrt(voice.energy / len(voice.audio))) + voice.a_weighting_db
    return dose_percent(level_dba, len(voice.audio) / voice.sample_rate_hz)


def _alone(voice: Voice) -> Exposure:
    return Exposure(
        decibels(float(np.sqrt(voice.loudest_power.max()))),
        decibels(voice.peak_pa),
        float(np.abs(voice.audio).max()),
        _dose(voice),
    )


def broken_limits(what: str, exposure: Exposure, limits: Limits) -> list[str]:
    """A sentence for each of the level, peak and clipping limits that a sound breaks."""
    who = "an adult on this rig" if limits.adult else "a child, or anyone whose age is not given"
    broken = []
    if not exposure.level_db <= limits.level_db + _LEVEL_TOLERANCE_DB:
        broken.append(
            f"{what}: its level is {exposure.level_db:.1f} dB SPL, over the limit of "
            f"{limits.level_db:g} dB for {who}. The loudest part counts. Lower its level_db."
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
    total = Exposure()
    for name, steps in groupby(schedule.placed_steps(), lambda placed: placed[0].background_name):
        spans = [(start, step.n_frames) for step, start in steps]
        total += (heard := meter.background(sum(n for _, n in spans), spans[0][0], name))
        loudest[background_title(name)] = heard
    spare_doses: dict[int, list[float]] = {block.number: [] for block in schedule.blocks}
    spares = [(spare, 0) for block in schedule.blocks for spare in block.spares]
    stretch = round(STRETCH_S * schedule.sample_rate_hz)
    earlier: list[tuple[Cue, int]] = []  # recent sounds, with the frames at which they end
    for trial, start in [*schedule.placed_trials(), *spares]:
        parts, name = [], trial.background_name
        earlier = [(cue, end) for cue, end in earlier if 0 <= start - end < stretch]
        for cue in trial.cues:
            try:
                heard = meter.cue(cue, start, trial)
                for other, end in earlier:
                    heard += meter.seam(other, start + cue.offset - end, cue, name)
                earlier.append((cue, start + cue.end))
            except StimulusError as error:
                problems.setdefault(cue.sound, str(error))
                heard = Exposure(level_db=bank.design.sound_at(cue.sound, cue.level_db).level_db)
            parts.append((cue_title(cue), heard))
        if not any(cue.sound in problems for cue in trial.cues):
            title = f"The sounds of {trial.condition} together"
            parts.append((title, meter.overlap(trial, start)))
        for title, heard in parts:
            loudest[title] = loudest.get(title, Exposure()) + heard
        exposure = sum((heard for _, heard in parts), Exposure())
        if trial.number == 0:
            dose = exposure.dose_percent + meter.background(trial.n_frames, 0, name).dose_percent
            spare_doses[trial.block].append(dose)
            exposure = replace(exposure, dose_percent=0)
        total += exposure
    for block in schedule.blocks:
        total += Exposure(dose_percent=block.make_up * max(spare_doses[block.number], default=0))
    broken = list(problems.values())
    for title, exposure in loudest.items():
        broken += broken_limits(title, exposure, limits)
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
