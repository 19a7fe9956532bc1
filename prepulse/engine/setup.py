"""Puts an engine's parts together. Every check comes before any sound and any write."""

import datetime
from contextlib import ExitStack
from dataclasses import dataclass, replace
from functools import partial
from importlib.metadata import version
from typing import Any

import online
from acq.alignment import Aligner
from acq.bids import Participant
from acq.recorder import Recorder, RunDescription, require_room
from acq.runs import SCORING_VERSION, RunRecord, lock_dataset
from acq.unheard import SoundCheck
from hardware.interfaces import Input, InputInfo, OutputInfo
from hardware.simulated import SimulatedRig
from offline.readers.registry import format_of
from prepulse.config.files import dump_toml
from prepulse.engine.chair import Chair
from prepulse.engine.completion import Completion, start_completion
from prepulse.engine.conductor import Conductor
from prepulse.engine.event_sources import EventSource
from prepulse.engine.job import Job
from prepulse.engine.link import Link
from prepulse.engine.log import Log
from prepulse.engine.messages import Started
from prepulse.engine.opening import Opened, open_job
from prepulse.engine.person import require_known_spelling, require_unchanged
from prepulse.engine.plan import Plan
from prepulse.engine.player import Player
from prepulse.engine.practice import practice_scorer
from prepulse.engine.pretest_records import latest_hearing, pretest_paths, stored_with_run
from prepulse.engine.same_rig import sound_copies
from prepulse.engine.scoring import ScoringThread
from prepulse.engine.screen_needs import screen_needs
from prepulse.engine.screen_times import ScreenTimes
from prepulse.engine.stage import Stage
from prepulse.plugins.loading import load_plugins
from prepulse.plugins.needs import listing_plugins, plugins_used
from stim.schedule import ORDER_RULE


@dataclass(frozen=True)
class Parts:
    """A job that is ready to start."""

    started: Started
    source: Input
    events: EventSource
    aligner: Aligner | None
    completion: Completion | None
    scoring: ScoringThread
    recorder: Recorder | None
    player: Player | None
    stage: Stage | None
    delivered: frozenset[int]  # the trials of the runs that this one resumes
    end_sample: int | None


def set_up(job: Job, link: Link, log: Log, stack: ExitStack) -> Parts | None:
    """None if a stop came first. What is opened goes on `stack`; the recording is created last."""
    load_plugins()
    opened = open_job(job, log, stack)
    info, plan = opened.info, opened.plan
    if job.pretest and job.rig and plan:
        # It needs no screen, and other programs must not take its sounds for trials.
        rig = job.rig.model_copy(update={"screen": None, "publish": None})
        job = replace(job, protocol=plan.protocol, rig=rig)
    if job.out and opened.duration_s is not None:
        require_room(job.out, info, opened.duration_s)
    scoring = _start_scoring(job, opened, link, log, stack)
    stage, chair = _seat(job, opened, log, stack)
    if link.stopping:
        return None
    recorder = None if job.command == "monitor" else _start_recording(job, opened, log)
    delivered = opened.resumed.delivered if opened.resumed else frozenset()
    player = None
    if plan and stage and recorder and opened.output:
        conductor = Conductor(
            plan,
            delivered,
            stage=stage,
            scoring=scoring,
            recorder=recorder,
            log=log,
            takes_breaks=bool(job.watched or job.pretest)
            or not isinstance(opened.source, SimulatedRig),
        )
        player = Player(
            plan, conductor, opened.output[0], (info, opened.output[1]), recorder, log, chair
        )
    events = player or opened.events
    assert events is not None
    return Parts(
        Started(
            info,
            recorder.paths if recorder else None,
            plan.schedule.seed if plan else None,
            len(plan.whole.trials) if plan else None,
            opened.duration_s,
            job.protocol if job.pretest else None,
        ),
        opened.source,
        events,
        # No microphone is expected to hear a screening's tones.
        None if job.command == "replay" or job.pretest == "tones" else _aligner(info, plan),
        start_completion(job, info, chair, log),
        scoring,
        recorder,
        player,
        stage,
        frozenset(delivered),
        round(job.duration_s * info.sample_rate_hz) if job.duration_s else None,
    )


def _seat(
    job: Job, opened: Opened, log: Log, stack: ExitStack
) -> tuple[Stage | None, Chair | None]:
    """The participant's screen, and if the protocol has pictures or responses, their keeper."""
    plan, rig = opened.plan, job.rig
    if plan is None or rig is None:
        return None, None
    simulated = opened.source if isinstance(opened.source, SimulatedRig) else None
    needs = screen_needs(plan, rig, job.speed, log)
    stage = Stage(plan.protocol, rig, log, simulated.participant if simulated else None, needs)
    stack.callback(stage.close)
    if not (needs.pictures or plan.protocol.scoring().responses):
        return stage, None
    times = None
    if rig.screen and stage.screen and (needs.window_shows or needs.window_takes_keys):
        rate_hz, lag_ms = plan.schedule.sample_rate_hz, plan.calibration.lag_ms or 0
        times = ScreenTimes(stage.screen, rig.screen, rate_hz, lag_ms)
    stage.chair = Chair(plan, needs, times, simulated, opened.info.sample_rate_hz)
    return stage, stage.chair


def _aligner(info: InputInfo, plan: Plan | None) -> Aligner:
    if plan is None:
        return Aligner(info, None)
    design, cues = plan.protocol, (cue for trial in plan.whole.trials for cue in trial.cues)
    played = {(cue.sound, cue.level_db) for cue in cues}
    check = SoundCheck(
        max((sound.level_db for sound in design.backgrounds.values()), default=None),
        max((design.sound_at(*use).level_db for use in played), default=None),
    )
    return Aligner(info, plan.calibration.lag_ms, check)


def _start_scoring(
    job: Job, opened: Opened, link: Link, log: Log, stack: ExitStack
) -> ScoringThread:
    info, scorer, monitor, outlets = opened.info, None, None, None
    if job.live_scores:
        monitor = online.QualityMonitor(info.channels, info.sample_rate_hz, opened.mains_hz)
    if job.live_scores and job.protocol and job.command != "monitor":
        scoring = job.protocol.scoring(opened.mains_hz)
        scorer = online.LiveScorer(scoring, info.channels, info.sample_rate_hz)
        scorer.set_bad_channels((*opened.bad_channels, *job.bad_channels))
        if scoring.plugin_measures:
            from prepulse.plugins.measure_process import isolate_plugins

            isolate_plugins(scorer.stages, stack)
    if job.rig and job.rig.publish and job.command != "monitor":
        from prepulse.engine.outlets import Outlets

        outlets = Outlets(job.rig.publish, info)
        stack.callback(outlets.close)
    speed = job.speed if job.rig is None or job.rig.simulated else None
    thread = ScoringThread(
        info,
        link,
        log,
        scorer=scorer,
        monitor=monitor,
        outlets=outlets,
        speed=speed,
        drawn=job.watched,
        practice=practice_scorer(job.protocol, info) if scorer and job.protocol else None,
    )
    if scorer and opened.resumed and (run := opened.resumed.last_recorded):
        from prepulse.engine.earlier_runs import score_earlier_runs

        latest = replace(opened.resumed.paths, run=run).header
        thread.carry_on(score_earlier_runs(scorer, latest, info, link, log))
    return thread


def _start_recording(job: Job, opened: Opened, log: Log) -> Recorder:
    assert job.command != "monitor"
    info, plan = opened.info, opened.plan
    record = RunRecord(
        software_version=version("prepulse"),
        plugins=plugins_used(job.protocol, job.rig, job.file and format_of(job.file).read),
        scoring_version=SCORING_VERSION,
        command=job.command,
        started=datetime.datetime.now().astimezone(),
        simulated=info.simulated,
        seed=plan.schedule.seed if plan else job.seed,
        age=opened.age,
        sex=job.participant.sex,
        group=job.participant.group,
        schedule_digest=plan.whole.digest if plan else None,
        order_rule=plan.whole.order_rule if plan else ORDER_RULE,
        participant_number=plan.whole.participant_number if plan else 1,
        block_order=tuple(block.number for block in plan.whole.blocks) if plan else None,
        rest_blocks={
            number: block.duration_s
            for number, block in enumerate(plan.protocol.blocks if plan else (), 1)
            if block.duration_s
        },
        resumes=opened.resumed.last_recorded if opened.resumed else None,
        n_trials=len(plan.whole.trials) if plan else None,
        input={"name": info.name, "sample_rate_hz": info.sample_rate_hz, **info.details},
        output=_describe_output(opened.output[1]) if opened.output else {},
        checklist=_checklist(job, log),
    )
    # The stored recording describes itself, and is no longer the file that [recording] was for.
    protocol = job.protocol and job.protocol.model_copy(update={"recording": None})
    models = {
        "protocol.toml": protocol and listing_plugins(protocol),
        "rig.toml": job.rig and listing_plugins(job.rig),
        "calibration.toml": plan and plan.calibration,
    }
    description = RunDescription(
        record,
        Participant() if job.pretest else job.participant,
        job.rig.reference if job.rig else None,
        opened.mains_hz,
        {suffix: dump_toml(model) for suffix, model in models.items() if model},
        sound_copies(plan.protocol) if plan else {},
        plan.event_columns if plan else opened.event_columns,
    )

    def last_check() -> None:
        if opened.person:
            require_unchanged(job.paths(), opened.age, opened.person)
        else:
            require_known_spelling(job.paths())

    warn = partial(log.add, "warning", "files")
    if job.pretest:
        with lock_dataset(job.paths().dataset):  # so that no run begins meanwhile
            return Recorder(pretest_paths(job.paths()), info, description, last_check, warn)
    recorder = Recorder(job.paths(), info, description, last_check, warn)
    if bad := (*opened.bad_channels, *job.bad_channels):
        recorder.mark_bad(bad)
    for warning in recorder.warnings:
        log.add("warning", "participant", warning)
    if recorder.paths.run > 1 and not opened.resumed:
        text = f"This participant has been recorded before, so this is run {recorder.paths.run}."
        log.add("warning", "participant", text)
    return recorder


def _checklist(job: Job, log: Log) -> dict[str, Any]:
    """Today's pretests, and whatever the operator entered."""
    if job.command != "run" or job.pretest or job.rig is None:
        return dict(job.checklist)
    hearing = latest_hearing(job.paths(), simulated=job.rig.simulated)
    if hearing and not hearing.passed:
        log.add("warning", "participant", f"Today's hearing screening was not passed. {hearing}")
    return {**stored_with_run(job.paths(), hearing), **job.checklist}


def _describe_output(info: OutputInfo) -> dict[str, Any]:
    return {"name": info.name, "sample_rate_hz": info.sample_rate_hz, **info.details}
