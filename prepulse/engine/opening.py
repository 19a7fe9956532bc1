"""Opens a job's devices or file, and checks what it is to play."""

import secrets
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass
from functools import partial

from acq.events import Labeller, every_code, shared_code_warnings
from acq.events_file import further_columns
from acq.names import require_possible_names
from acq.problems import DOUBTFUL_READING, UNLIKE_THE_STUDY
from acq.recovery import recover_run
from hardware.file_source import FileSource
from hardware.interfaces import DeviceError, Input, InputInfo, Output, OutputInfo
from online.requirements import protocol_problems
from prepulse.config.rig import load_calibration
from prepulse.engine.devices import rig_devices
from prepulse.engine.event_sources import EventSource, ReceivedEvents, StoredEvents
from prepulse.engine.job import Job, job_warnings
from prepulse.engine.log import Log
from prepulse.engine.person import Person, look_up, require_known_spelling
from prepulse.engine.plan import Plan, make_plan
from prepulse.engine.pretest_records import pretest_paths
from prepulse.engine.pretests import pretest_protocol
from prepulse.engine.resume import (
    Interrupted,
    changed_plugins,
    compare_with_first,
    prepare_resume,
    where_to_begin,
)
from prepulse.engine.same_rig import sound_copies
from prepulse.errors import SessionError


@dataclass(frozen=True)
class Opened:
    """What the devices, or the file, turned out to be."""

    source: Input
    info: InputInfo
    duration_s: float | None
    mains_hz: float | None
    events: EventSource | None = None
    bad_channels: tuple[str, ...] = ()
    output: tuple[Output, OutputInfo] | None = None
    plan: Plan | None = None
    resumed: Interrupted | None = None
    age: float | None = None  # as entered
    person: Person | None = None  # of a job that plays
    event_columns: tuple[str, ...] = ()  # that a replayed run has beyond the usual


def _open_run(job: Job, log: Log, stack: ExitStack) -> Opened:
    assert job.rig is not None
    assert job.protocol is not None
    load_calibration(job.rig)
    paths, age = job.paths(), job.participant.age
    resumed = prepare_resume(paths, job.protocol, job.seed) if job.resume else None
    seed = resumed.record.seed if resumed else job.seed
    seed = job.protocol.seed if seed is None else seed
    seed = secrets.randbelow(2**31) if seed is None else seed
    age = resumed.record.age if resumed and age is None else age
    person = look_up(paths, age)
    source, output = rig_devices(job.rig, job.protocol, seed=seed, age=age, speed=job.speed)
    assert output is not None
    stack.callback(source.close)
    stack.callback(output.close)
    output_info = output.open()
    with person.explaining():
        protocol = pretest_protocol(job, output_info, person.age) if job.pretest else job.protocol
    plan_without = partial(
        make_plan,
        protocol,
        job.rig,
        seed=seed,
        age=person.age,
        output=output_info,
        earlier_dose_percent=person.dose_percent,
    )
    with person.explaining():
        plan = plan_without(**where_to_begin(paths, protocol, resumed))
    if resumed and resumed.has_begun and plan.whole.digest != resumed.record.schedule_digest:
        raise SessionError(
            f"The schedule of {resumed.paths.stem} cannot be made again, since the output's rate "
            "or the software has changed. Use the same rig, or begin a new run."
        )
    info = source.open()
    if not info.has_markers and all(channel.kind != "trigger" for channel in info.channels):
        raise DeviceError(
            f"{info.name} has no trigger channel and no marker stream, so no sound could be timed. "
            "Name one in the rig's [input]."
        )
    if job.rig.trigger_ms * info.sample_rate_hz < 2000 and not info.has_markers:
        raise DeviceError(
            f"Triggers of trigger_ms = {job.rig.trigger_ms:g} would be missed at "
            f"{info.sample_rate_hz:g} Hz. Raise it to {2000 / info.sample_rate_hz:.3g} or more."
        )
    for doubt in compare_with_first(resumed, job.protocol, info) if resumed else ():
        log.add("alarm", "resume", doubt)
    if resumed and (recovery := recover_run(resumed.paths)):
        for warning in recovery.warnings:
            log.add("warning", "files", warning)
        # Recovery writes, so it waits for the checks. It may drop a trial whose samples were lost.
        resumed = prepare_resume(paths, job.protocol, job.seed)
        with person.explaining():
            plan = plan_without(**where_to_begin(paths, job.protocol, resumed))
    if person.doubt:
        # An alarm reaches the verdict, as it should if the data may be under the wrong ID.
        log.add("alarm", "participant", person.doubt)
    for warning in person.warnings:
        log.add("warning", "participant", warning)
    for warning in changed_plugins(resumed, job.protocol, job.rig) if resumed else ():
        log.add("warning", "plugins", warning)
    # The scorer logs the protocol's problems itself, for every command.
    scorers = {p.text for p in protocol_problems(protocol.scoring()) if job.live_scores}
    for note in plan.notes:
        log.add("info", "plan", note)
    for warning in plan.warnings:
        if warning not in scorers:
            log.add("warning", "levels" if warning in plan.doubts else "calibration", warning)
    return Opened(
        source,
        info,
        plan.schedule.duration_s,
        job.rig.mains_hz,
        output=(output, output_info),
        plan=plan,
        resumed=resumed,
        age=age,
        person=person,
    )


def _open_input(job: Job, log: Log, stack: ExitStack) -> Opened:
    assert job.rig is not None
    age = job.participant.age
    source, _ = rig_devices(
        job.rig, job.protocol, plays=False, seed=job.seed or 0, age=age, speed=job.speed
    )
    stack.callback(source.close)
    info = source.open()
    codes, prepulse_code = (
        (job.protocol.codes, job.protocol.prepulse_code) if job.protocol else ({}, None)
    )
    for doubt in shared_code_warnings(codes) if job.command != "monitor" else ():
        log.add("warning", DOUBTFUL_READING, doubt)
    events = ReceivedEvents(Labeller(codes, prepulse_code, info.sample_rate_hz))
    takes_keys = job.protocol and job.protocol.scoring().responses
    columns = ("response_key", "rt_ms", "correct") if takes_keys else ()
    return Opened(
        source, info, job.duration_s, job.rig.mains_hz, events, age=age, event_columns=columns
    )


def _open_file(job: Job, log: Log, stack: ExitStack) -> Opened:
    from offline.readers import read_recording
    from offline.readers.conditions import sort_events
    from offline.trials import events_of

    assert job.file is not None
    assert job.protocol is not None
    recording = read_recording(
        job.file, job.protocol.recording, codes=every_code(job.protocol.codes)
    )
    events, warnings = events_of(
        recording,
        job.protocol.codes,
        job.protocol.prepulse_code,
        keep_unheard=job.protocol.offline.keep_unheard,
        responses=job.protocol.scoring().responses,
    )
    reading = sort_events(recording, job.protocol.codes)
    if recording.positions:
        warnings.append("The replayed run does not keep the positions in electrodes.tsv.")
    for warning in dict.fromkeys((*reading.doubts, *recording.warnings, *warnings)):
        log.add("warning", DOUBTFUL_READING if warning in reading.doubts else "file", warning)
    info = InputInfo(job.file.name, recording.sample_rate_hz, recording.channels, has_markers=True)
    return Opened(
        FileSource(info, recording.samples, reading.markers, job.speed, recording.bad_spans),
        info,
        len(recording.samples) / recording.sample_rate_hz,
        recording.mains_hz,
        StoredEvents(events),
        tuple(recording.bad_channels),
        age=job.participant.age,
        event_columns=further_columns(events),
    )


_OPENERS: dict[str, Callable[[Job, Log, ExitStack], Opened]] = {
    "run": _open_run,
    "record": _open_input,
    "monitor": _open_input,
    "replay": _open_file,
}


def open_job(job: Job, log: Log, stack: ExitStack) -> Opened:
    """Whatever is opened goes on `stack`."""
    if job.command != "monitor":
        paths = pretest_paths(job.paths()) if job.pretest else job.paths()
        plays = job.protocol if job.command == "run" else None
        require_possible_names(paths, sound_copies(plays) if plays else ())
        require_known_spelling(job.paths())
    for warning in job_warnings(job):
        log.add("warning", UNLIKE_THE_STUDY, warning)
    return _OPENERS[job.command](job, log, stack)
