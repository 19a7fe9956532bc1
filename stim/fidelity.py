"""Sounds that pass the limits, but would not be heard as the protocol describes them."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from stim.acoustics import Waveform, decibels, rms
from stim.limits import Limits, refuse
from stim.loudness import STRETCH_S, running_mean
from stim.schedule import Cue, Schedule
from stim.sounds import Clicks, Noise, SoundFile
from stim.sounds.base import BaseSound
from stim.sounds.quiet import Gap, Quiet
from stim.voices import Voice, VoiceBank, background_title, cue_title

_WELL_ABOVE_DB = 3.0
# Narrow noise passes 15 dB above its mean with a chance of exp(-10 ** 1.5), or 2e-14.
_WIDEST_SWING_DB = 15.0
_LARGE_OFFSET = 0.25  # of the power; it takes 1.2 dB from what is heard
# Rounding adds an error with an RMS of 0.29 steps, which is 2.5% of a tone that peaks at 16.
FEWEST_STEPS = 16
# Ours. A seam jumps if it is so much more abrupt than all the rest, and such a share of the peak.
_SEAM_RATIO, _LEAST_JUMP = 2.0, 0.01
_SEAM_S = 0.001  # resampling spreads a jump
_MINOR_EAR = 0.1  # of the other ear's pressure, as in a stereo file that is meant for one side


@dataclass(frozen=True)
class Converter:
    """How finely an output can set its voltage."""

    step: float  # 1 is full scale
    remedy: str = ""  # a sentence on what else the lab can do, besides lowering the gain


def file_warnings(schedule: Schedule, bank: VoiceBank) -> list[str]:
    """A sentence for each file whose `level_db` says little about what is heard."""
    warnings = []
    for what, sound, voice in _voices(schedule, bank):
        if not isinstance(sound, SoundFile):
            continue
        body_pa = voice.body(voice.pressure_pa)
        loud_db = _level_db(voice.loudest_power)
        if (above_db := loud_db - decibels(rms(body_pa))) > _WELL_ABOVE_DB:
            warnings.append(
                f"{what}: the loud part of {sound.path.name} is {loud_db:.1f} dB SPL, "
                f"{above_db:.1f} dB above the average that level_db = {sound.level_db:g} sets. "
                "If level_db is meant for the loud part, trim the file's silence or lower level_db."
            )
        # A lone click is all on one side of zero too, but it is brief.
        is_long = len(body_pa) > 0.02 * bank.sample_rate_hz
        if is_long and np.max(body_pa.mean(axis=0) ** 2) > _LARGE_OFFSET * rms(body_pa) ** 2:
            warnings.append(
                f"{what}: {sound.path.name} has a constant offset, which counts towards level_db "
                "but cannot be heard. Remove the DC offset in a sound editor."
            )
    return warnings


def seam_warnings(bank: VoiceBank) -> list[str]:
    """A sentence for each background whose end does not lead into its start."""
    return [
        f"{background_title(name)} jumps where it starts again, every "
        f"{len(loop.audio) / bank.sample_rate_hz:g} s. That click is in no list of events, and may "
        "act as a prepulse. Make its end meet its start, or give a noise a longer duration_ms."
        for name, loop in _loops(bank)
        if not isinstance(bank.design.backgrounds[name], Clicks)
        if any(_jumps(ear, bank.sample_rate_hz) for ear in loop.audio.T.astype(np.float64))
    ]


def _jumps(loop: Waveform, sample_rate_hz: float) -> bool:
    """Judged by what each frame's two neighbours do not explain, which for a tone is nothing."""
    edge = max(1, min(round(_SEAM_S * sample_rate_hz), len(loop) // 8))
    if len(loop) <= 2 * edge or not loop[edge:-edge].any():
        return False
    around, inner = np.roll(loop, 1) + np.roll(loop, -1), slice(edge, -edge)
    weight = around[inner] @ loop[inner] / (loop[inner] @ loop[inner])
    surprise = np.abs(around - weight * loop)
    least = max(_SEAM_RATIO * surprise[inner].max(), _LEAST_JUMP * np.abs(loop).max())
    return bool(surprise.max() > least)


def noise_warnings(schedule: Schedule, bank: VoiceBank, limits: Limits) -> list[str]:
    """A sentence for each noise that is within the limit, but swings well above it by chance."""
    warnings = []
    under = np.max([np.zeros(2), *(loop.loudest_power for _, loop in _loops(bank))], axis=0)
    stretch = round(STRETCH_S * bank.sample_rate_hz)
    for what, sound, voice in _voices(schedule, bank):
        if not isinstance(sound, Noise):
            continue
        voices, added = iter([voice]), np.zeros(2)
        if not voice.is_looped:
            cues = (cue for cue in _cues(schedule) if cue_title(cue) == what)
            voices, added = map(bank.voice, cues), under
        most = voice.loudest_power * 10 ** (_WIDEST_SWING_DB / 10) + added
        if _level_db(most) <= limits.level_db + _WELL_ABOVE_DB:
            continue
        powers = (running_mean(each.pressure_pa**2, stretch).max(axis=0) for each in voices)
        loud_db = max(_level_db(power + added) for power in powers)
        if loud_db > limits.level_db + _WELL_ABOVE_DB:
            warnings.append(
                f"{what}: this noise swings up to {loud_db:.1f} dB SPL over 10 ms, which is "
                f"{loud_db - limits.level_db:.1f} dB above the limit of {limits.level_db:g} dB. "
                "Only its average is held to the limit. Widen band_hz, or lower level_db."
            )
    return warnings


def _level_db(power: Waveform) -> float:
    return decibels(float(np.sqrt(power.max())))


def _cues(schedule: Schedule) -> Iterator[Cue]:
    for block in schedule.blocks:
        yield from (cue for trial in (*block.trials, *block.spares) for cue in trial.cues)


def check_steps(
    schedule: Schedule, bank: VoiceBank, converter: Converter, peak_amplitude: float
) -> list[str]:
    """A warning for each sound that is only a few steps high. Refuse one that is under a step."""
    warnings, silent = [], []
    for what, sound, voice in _voices(schedule, bank):
        steps = _peak(voice) / converter.step
        # 0 dB is how a protocol writes a trial without a sound.
        if steps >= FEWEST_STEPS or sound.level_db == 0:
            continue
        needed_db, room_db = 20 * np.log10(FEWEST_STEPS / steps), -20 * np.log10(peak_amplitude)
        remedy = (
            f"Turn the headphone amplifier down by {np.ceil(needed_db):.0f} dB and calibrate "
            f"again; the loudest sound leaves room for {np.floor(room_db):.0f} dB. "
            f"{converter.remedy}"
        ).strip()
        height = f"{what}: at {sound.level_db:g} dB it peaks at {steps:.2g} steps of the converter"
        if steps < 1 and not _is_carried(voice, _under(what, schedule, bank), converter.step):
            silent.append(f"{height}, so it would be silence or a buzz. {remedy}")
        else:
            warnings.append(f"{height}, so it is distorted and its level is uncertain. {remedy}")
    refuse(silent)
    return warnings


def _voices(schedule: Schedule, bank: VoiceBank) -> Iterator[tuple[str, BaseSound, Voice]]:
    """Every sound that is played, at its greatest length."""
    for name, loop in _loops(bank):
        yield background_title(name), bank.design.backgrounds[name], loop
    longest: dict[str, Cue] = {}
    for cue in _cues(schedule):
        if (title := cue_title(cue)) not in longest or cue.n_frames > longest[title].n_frames:
            longest[title] = cue
    for title, cue in longest.items():
        if not isinstance(sound := bank.design.sound_at(cue.sound, cue.level_db), Quiet):
            yield title, sound, bank.voice(cue)


def _loops(bank: VoiceBank) -> list[tuple[str | None, Voice]]:
    return [(name, loop) for name in bank.design.backgrounds if (loop := bank.loop(name))]


def _under(title: str, schedule: Schedule, bank: VoiceBank) -> list[Voice | None]:
    """Each background that a sound is played over. A gap in its trial may leave it none."""
    names, has_gap = set(), False
    for block in schedule.blocks:
        for trial in (*block.trials, *block.spares):
            gaps = [cue for cue in trial.cues if isinstance(bank.design.sounds[cue.sound], Gap)]
            for cue in (cue for cue in trial.cues if cue_title(cue) == title):
                names.add(trial.background_name)
                has_gap |= any(gap.offset < cue.end and cue.offset < gap.end for gap in gaps)
    return [] if has_gap else [bank.loop(name) for name in names]


def _peak(voice: Voice) -> float:
    """The digital peak in the ear where it is lower, of those that the sound is meant for."""
    peaks = np.abs(voice.audio).max(axis=0).astype(np.float64)
    peaks_pa = peaks * voice.pascals_per_unit
    return float(peaks[peaks_pa >= _MINOR_EAR * peaks_pa.max()].min())


def _is_carried(voice: Voice, backgrounds: list[Voice | None], step: float) -> bool:
    """A background that crosses steps acts as dither: a softer sound survives within it."""
    ears = voice.audio.any(axis=0)
    return bool(backgrounds) and all(
        loop is not None and np.all(loop.audio.std(axis=0)[ears] >= step) for loop in backgrounds
    )
