"""The protocols of the tests before a run: one pulse, or soft tones in each ear.

The engine makes them itself, and plays them as it plays any protocol.
"""

import math
import random
from typing import Any

import numpy as np

from hardware.converter import finer_steps, likely_step
from hardware.interfaces import OutputInfo
from prepulse.config.protocol import Condition, Protocol, ProtocolBlock
from prepulse.config.rig import Rig, load_calibration
from prepulse.engine.job import Job
from prepulse.engine.plan import make_plan
from prepulse.engine.pretest_records import (
    FREQUENCIES_HZ,
    MOST_PULSES,
    PULSE,
    TONES,
    WANTED_DB,
    count_pulses,
)
from prepulse.errors import SessionError, SettingsError
from stim.calibration import EARS, Calibration, Ear
from stim.errors import StimulusError
from stim.fidelity import FEWEST_STEPS
from stim.sounds import Tone
from stim.sounds.quiet import Quiet

# Every test pulse begins with this wait, and a person has one test at a time. So no two pulses
# come closer, whatever the clock says. It is also the longest return of a background.
PULSE_WAIT_S = 10.0
# A pulse this near to the protocol's loudest, or at this level, startles well enough.
_BELOW_LOUDEST_DB, _SURE_DB = 5.0, 100.0
# Above the level of speech, a tone is not soft and screens for nothing.
_LOUDEST_TONE_DB = 70.0
_TONE_MS, _RAMP_MS = 1000, 50
_LONGEST_DELAY_S = 2.0


def pretest_protocol(job: Job, output: OutputInfo, age: float | None) -> Protocol:
    """What a job's pretest plays on this output, for someone with the limits of this age."""
    assert job.protocol is not None
    assert job.rig is not None
    if job.pretest == "tones":
        return _tones_protocol(job.protocol, screening_tones(job.rig, output))
    if count_pulses(job.paths()) >= MOST_PULSES:
        raise SessionError(
            f"sub-{job.paths().subject} has had {MOST_PULSES} test pulses today, which is the "
            "most. Judge the electrodes by their signals, and by a blink on request."
        )
    # Nobody is startled for the sake of a session that would be refused.
    make_plan(job.protocol, job.rig, seed=job.seed or 0, age=age, output=output)
    return pulse_protocol(job.protocol)


def pulse_protocol(protocol: Protocol) -> Protocol:
    """The softest of a protocol's startling sounds, once and alone, over its block's background."""
    probes = {each.name for each in protocol.scoring().conditions if each.startles}
    found = [
        (sound, kind, block)
        for block in protocol.blocks
        for name, kind, _ in protocol.kinds_of_trial(block)
        if name in probes and kind.sound
        if not isinstance(sound := protocol.sound_at(kind.sound, kind.level_db), Quiet)
    ]
    if not (protocol.blink and found):
        raise SettingsError(
            f"The protocol {protocol.name} scores no startle blink, so it has no test pulse."
        )
    least_db = min(max(sound.level_db for sound, _, _ in found) - _BELOW_LOUDEST_DB, _SURE_DB)
    sound, kind, block = min(
        (each for each in found if each[0].level_db >= least_db), key=lambda each: each[0].level_db
    )
    pulse = Condition(code=kind.code, sound=kind.sound, level_db=sound.level_db, startle=True)
    return _in_place_of(
        protocol,
        name=PULSE,
        lead_in_s=PULSE_WAIT_S,
        background=protocol.background,
        sounds={name: protocol.sounds[name] for name in (kind.sound, block.background) if name},
        conditions={PULSE: pulse},
        blocks=(ProtocolBlock(trials={PULSE: 1}, interval_s=(0, 0), background=block.background),),
        blink=protocol.blink,
    )


def screening_tones(rig: Rig, output: OutputInfo) -> list[Tone]:
    """The tones that both ears are calibrated for, each as soft as is wanted or can be played."""
    calibration = load_calibration(rig)
    step = output.step or likely_step(rig.audio, output.name)
    tones = [
        tone
        for ear in EARS
        for frequency_hz in FREQUENCIES_HZ
        if (tone := _softest(calibration, frequency_hz, ear, step, output.sample_rate_hz))
    ]
    tones = [t for t in tones if sum(o.frequency_hz == t.frequency_hz for o in tones) == len(EARS)]
    if not tones:
        raise StimulusError(
            "The calibration has no tone of 1000, 2000 or 4000 Hz in both ears, so the level of "
            "the screening's tones is not known. Calibrate them, or screen in another way and "
            "enter the result."
        )
    if (level_db := max(tone.level_db for tone in tones)) > _LOUDEST_TONE_DB:
        raise StimulusError(
            f"This output cannot play clean tones below {level_db:g} dB SPL, which is too loud for "
            "a screening. Screen in another way and enter the result, or turn the headphone "
            f"amplifier down and calibrate again. {finer_steps(rig.audio, output)}".strip()
        )
    return tones


def _softest(
    calibration: Calibration, frequency_hz: float, ear: Ear, step: float | None, rate_hz: float
) -> Tone | None:
    tone = Tone(
        frequency_hz=frequency_hz,
        duration_ms=_TONE_MS,
        ramp_ms=_RAMP_MS,
        level_db=WANTED_DB,
        ear=ear,
    )
    if frequency_hz >= rate_hz / 2:
        return None
    try:
        full_scale_db = calibration.full_scale_db(tone, tone.spectrum(np.zeros(0), rate_hz), ear)
    except StimulusError:
        return None  # the result names the frequencies that were left out
    if step is None:
        return tone
    # The samples may miss a sine's crest.
    crest = math.cos(math.pi * frequency_hz / rate_hz)
    clean_db = math.ceil(full_scale_db + 20 * math.log10(FEWEST_STEPS * step / crest))
    return tone.model_copy(update={"level_db": max(WANTED_DB, float(clean_db))})


def _tones_protocol(protocol: Protocol, tones: list[Tone]) -> Protocol:
    """A break before each further tone waits for the answer. No rhythm gives a tone away."""
    sounds = {f"{tone.ear} {tone.frequency_hz:g} Hz": tone for tone in tones}
    blocks: list[ProtocolBlock] = []
    for name in sounds:
        delay_s = round(random.uniform(0, _LONGEST_DELAY_S), 1)
        blocks.append(ProtocolBlock(duration_s=1 + delay_s, wait=bool(blocks)))
        blocks.append(ProtocolBlock(trials={name: 1}, interval_s=(0, 0)))
    conditions = {name: Condition(code=code, sound=name) for code, name in enumerate(sounds, 1)}
    blocks.append(ProtocolBlock(duration_s=1, wait=True))
    return _in_place_of(
        protocol, name=TONES, sounds=sounds, conditions=conditions, blocks=tuple(blocks)
    )


def _in_place_of(protocol: Protocol, **keys: Any) -> Protocol:
    # The parts are valid already, and a plug-in's sound can be validated only from its table.
    return Protocol.model_construct(plugins=protocol.plugins, montage=protocol.montage, **keys)
