"""A protocol, a rig and a seed to a schedule that has passed the hearing limits."""

import datetime
from collections.abc import Collection, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

from acq.events import Event
from acq.events_file import LABEL
from hardware.converter import finer_steps, likely_step
from hardware.interfaces import OutputInfo
from hardware.senders.settings import SerialTriggerSettings
from hardware.simulated import SimulatedAudioSettings
from offline.like_live import disagreements
from online.requirements import protocol_problems
from prepulse.config.calibration_fit import level_warnings, require_fit, sharing_notes
from prepulse.config.protocol import Protocol
from prepulse.config.rig import Rig, load_calibration
from prepulse.engine import plan_notes
from stim.acoustics import to_frames
from stim.calibration import Calibration
from stim.effort import require_plannable
from stim.fidelity import Converter, check_steps, file_warnings, noise_warnings, seam_warnings
from stim.limits import Exposure, Limits, check_limits, hearing_limits
from stim.schedule import ORDER_RULE, Schedule, make_schedule, require_triggers_fit, trigger_gaps
from stim.sounds.quiet import Quiet
from stim.trials import Cue, Picture, Trial
from stim.voices import VoiceBank


@dataclass(frozen=True)
class Plan:
    """What will be played, and what the ears will get."""

    protocol: Protocol
    calibration: Calibration
    whole: Schedule
    schedule: Schedule  # less the trials that an earlier run delivered
    bank: VoiceBank
    limits: Limits
    exposure: Exposure
    trigger_ms: float
    warnings: tuple[str, ...]
    doubts: tuple[str, ...] = ()  # the warnings about what was heard, which lower the verdict
    notes: tuple[str, ...] = ()  # how the protocol was read, to show before the start

    def events(self, trial: Trial) -> list[Event]:
        """An event for each of `trial.parts`, with `sample` counting frames from its start."""
        shared = Event(0, "", trial.condition, trial.number, "event", block=trial.block)
        shared = replace(shared, labels=trial.labels)
        prepulse = next((cue for cue in trial.cues if cue.role == "prepulse"), None)
        if prepulse and self._varies_prepulses:
            shared = replace(shared, prepulse=prepulse.sound, prepulse_db=self._level_db(prepulse))
        events = []
        for part in trial.parts:
            own: dict[str, Any] = {"sample": part.offset, "code": part.code or ""}
            if isinstance(part, Picture):
                own["picture"] = part.file.name
            else:
                own |= {"sound": part.sound, "level_db": self._level_db(part)}
                if part.role != "event":
                    own |= {"role": part.role, "scored": trial.scored, "lead_ms": trial.lead_ms}
            events.append(replace(shared, duration_s=self._seconds(part.n_frames), **own))
        return events

    def rest_event(self, block: int, n_frames: int) -> Event:
        """The row for an unbroken stretch of a block of rest."""
        name = self.protocol.blocks[block - 1].name or "rest"
        return Event(0, "", name, role="rest", duration_s=self._seconds(n_frames), block=block)

    def all_events(self) -> Iterator[Event]:
        """Every planned event, with `sample` counting frames from the session's start."""
        for step, start in self.schedule.placed_steps():
            if isinstance(step, Trial):
                yield from (replace(e, sample=start + e.sample) for e in self.events(step))
            elif step.rest_block:
                yield replace(self.rest_event(step.rest_block, step.n_frames), sample=start)

    @property
    def event_columns(self) -> tuple[str, ...]:
        """The columns that this session's `events.tsv` has beyond the usual."""
        trials = self.whole.trials
        columns = ["prepulse", "prepulse_db"] if self._varies_prepulses else []
        if any(trial.pictures for trial in trials):
            columns.append("picture")
        if any(trial.response for trial in trials):
            columns += ["response_key", "rt_ms", "correct"]
        return (*columns, *dict.fromkeys(LABEL + name for t in trials for name, _ in t.labels))

    @cached_property
    def _varies_prepulses(self) -> bool:
        listed = (trial.changes for block in self.protocol.blocks for trial in block.sequence)
        varied = (condition.factors for condition in self.protocol.conditions.values())
        return any({"prepulse", "prepulse_db"} & keys.keys() for keys in (*listed, *varied))

    def _level_db(self, cue: Cue) -> float | None:
        if isinstance(sound := self.protocol.sounds[cue.sound], Quiet):
            return None
        return sound.level_db if cue.level_db is None else cue.level_db

    def _seconds(self, n_frames: int) -> float:
        return round(n_frames / self.schedule.sample_rate_hz, 9)


def make_plan(
    protocol: Protocol,
    rig: Rig,
    *,
    seed: int,
    age: float | None,
    output: OutputInfo | None = None,
    earlier_dose_percent: float = 0.0,
    delivered: Collection[int] = (),
    rested: Collection[int] = (),
    participant_number: int = 1,
    order_rule: int = ORDER_RULE,
) -> Plan:
    """Plan for an open `output`, or without one, for the output that the rig was calibrated on."""
    calibration = load_calibration(rig)
    if output is None and isinstance(rig.audio, SimulatedAudioSettings):
        output = OutputInfo("sim", rig.audio.sample_rate_hz)
    elif output is None:
        # A real rig with the simulated rig's calibration must not pass here either.
        device = "a real device" if calibration.device == "sim" else calibration.device
        output = OutputInfo(device, calibration.sample_rate_hz or 0)
    doubts = (*require_fit(calibration, rig, output), *level_warnings(calibration, protocol))
    limits = hearing_limits(age, rig.max_level_db, earlier_dose_percent)
    require_plannable(protocol)
    whole = make_schedule(
        protocol,
        output.sample_rate_hz,
        seed,
        participant_number=participant_number,
        order_rule=order_rule,
    )
    schedule = whole.without(delivered, rested)
    bank = VoiceBank(protocol, calibration, output.sample_rate_hz, seed)
    exposure = check_limits(schedule, bank, limits)
    pulse_ms = rig.trigger_ms
    if isinstance(rig.trigger, SerialTriggerSettings):
        pulse_ms = rig.trigger.pulse_ms(rig.trigger_ms)
    trigger_ms = min(pulse_ms, rig.trigger_ms)
    require_triggers_fit(schedule, trigger_ms, output.max_code)
    doubts += tuple(_crowded(schedule, pulse_ms))
    doubts += (*file_warnings(schedule, bank), *_coarse(rig, output, schedule, bank, exposure))
    doubts += (*noise_warnings(schedule, bank, limits), *seam_warnings(bank))
    doubts += tuple(plan_notes.doubts(protocol, whole))
    old = None if rig.simulated else calibration.age_warning(datetime.date.today())
    problems = [problem.text for problem in protocol_problems(protocol.scoring())]
    if protocol.erp and protocol.offline.steps is not None:
        problems += disagreements(protocol.erp, protocol.offline.steps)
    problems += [*doubts, *plan_notes.cautions(protocol, whole)]
    warnings = (old, *problems) if old else tuple(problems)
    return Plan(
        protocol,
        calibration,
        whole,
        schedule,
        bank,
        limits,
        exposure,
        trigger_ms,
        warnings,
        tuple(doubt for doubt in doubts if doubt not in sharing_notes(rig, output)),
        tuple(plan_notes.notes(protocol, whole)),
    )


def _crowded(schedule: Schedule, pulse_ms: float) -> Iterator[str]:
    """A warning for each condition whose triggers are too close for the box's own pulses."""
    closest: dict[str, int] = {}
    for trial, _, n_frames in trigger_gaps(schedule):
        if trial.number and n_frames < 2 * to_frames(pulse_ms, schedule.sample_rate_hz):
            closest[trial.condition] = min(n_frames, closest.get(trial.condition, n_frames))
    for condition, n_frames in closest.items():
        apart_ms = 1000 * n_frames / schedule.sample_rate_hz
        yield (
            f"Condition {condition} has triggers {apart_ms:.3g} ms apart, but this box makes "
            f"pulses of {pulse_ms:g} ms whatever trigger_ms says. The second may come late or be "
            f"lost. Keep them {2 * pulse_ms:g} ms apart, or use another box."
        )


def _coarse(
    rig: Rig, output: OutputInfo, schedule: Schedule, bank: VoiceBank, exposure: Exposure
) -> list[str]:
    """Warnings about sounds that are too soft for the output's converter."""
    if (step := output.step or likely_step(rig.audio, output.name)) is None:
        return []
    converter = Converter(step, finer_steps(rig.audio, output))
    return check_steps(schedule, bank, converter, exposure.peak_amplitude)
