"""Finds an interrupted run, and what is left of it."""

from dataclasses import dataclass, replace
from typing import Any

from acq.discards import why_discarded
from acq.events_file import read_events
from acq.layout import RunPaths, find_started_runs
from acq.runs import RunRecord, read_run
from hardware.interfaces import InputInfo
from prepulse.config.protocol import Protocol, load_stored_protocol
from prepulse.engine.person import participant_number
from prepulse.engine.same_rig import compare_input, compare_sound_files
from prepulse.errors import SessionError
from prepulse.plugins.needs import plugins_used

_ROUNDING_S = 0.001


@dataclass(frozen=True)
class Interrupted:
    """A run that did not reach its end."""

    paths: RunPaths
    record: RunRecord
    delivered: frozenset[int]  # trials, with those of the runs that it continues
    last_recorded: int | None  # the latest of those runs that holds samples
    first: RunPaths  # the earliest that holds samples, or else the run itself
    first_played: RunPaths | None  # the earliest that delivered a trial
    rested: frozenset[int] = frozenset()  # the blocks of rest that ran to their end

    @property
    def has_begun(self) -> bool:
        """Whether any part of its schedule is done, so that the rest must follow from it."""
        return bool(self.delivered or self.rested)


def find_interrupted(paths: RunPaths) -> Interrupted | None:
    """The latest run of this participant, session and task, if it has trials left to play.

    Discarded runs are passed over.
    """
    runs = {
        run.run: record
        for run in find_started_runs(paths.dataset)
        if replace(run, run=paths.run) == paths
        and (record := read_run(run))
        and record.command == "run"
    }
    kept = [number for number in runs if not why_discarded(replace(paths, run=number).header)]
    if not kept or (record := runs[max(kept)]).state == "complete":
        return None
    delivered: set[int] = set()
    rested: set[int] = set()
    recorded, first_played = [], None
    number: int | None = max(kept)
    while number in runs and number not in recorded:
        run = replace(paths, run=number)
        if run.header.exists():
            recorded.append(number)
            events = read_events(run.raw("events.tsv"))
            for block, duration_s in record.rest_blocks.items():
                own = [e.duration_s for e in events if e.role == "rest" and e.block == block]
                if sum(own) > duration_s - _ROUNDING_S:
                    rested.add(block)
            if trials := {e.trial for e in events if e.trial and e.role == "stimulus"}:
                delivered |= trials
                first_played = run
        resumes = runs[number].resumes
        number = resumes if resumes is not None and resumes < number else None
    if delivered >= set(range(1, (record.n_trials or 0) + 1)) and rested >= {*record.rest_blocks}:
        return None
    latest = replace(paths, run=max(kept))
    first = replace(paths, run=min(recorded, default=latest.run))
    return Interrupted(
        latest,
        record,
        frozenset(delivered),
        max(recorded, default=None),
        first,
        first_played,
        frozenset(rested),
    )


def as_begun(paths: RunPaths, protocol: Protocol) -> Protocol:
    """The protocol with the interrupted run's simulated cap, and its ramps if it had no choice.

    The shipped protocols have gained both since some runs began, and a run ends as it began.
    """
    found = find_interrupted(paths)
    if found is None or found.first_played is None:
        return protocol
    stored = load_stored_protocol(found.first_played.source("protocol.toml"))
    sounds = {
        name: sound.model_copy(update={"ramp_shape": then.ramp_shape})
        if (then := stored.sounds.get(name)) and "ramp_shape" not in then.model_fields_set
        else sound
        for name, sound in protocol.sounds.items()
    }
    return protocol.model_copy(update={"sounds": sounds, "montage": stored.montage})


def prepare_resume(paths: RunPaths, protocol: Protocol, seed: int | None) -> Interrupted:
    """The interrupted run. Refuses to continue it with anything but its own sounds."""
    if (found := find_interrupted(paths)) is None:
        raise SessionError(
            f"{paths.dataset} has no run of sub-{paths.subject} in {protocol.name} with trials "
            "left to play. Check the ID and session, or leave out --resume to begin a new run."
        )
    if seed is not None and seed != found.record.seed:
        raise SessionError(
            f"{found.paths.stem} has seed {found.record.seed}, not {seed}. Leave out --seed."
        )
    stored = found.paths.source("protocol.toml")
    if found.has_begun and _heard(load_stored_protocol(stored)) != _heard(protocol):
        raise SessionError(
            f"The protocol's sounds, conditions or blocks differ from those of {found.paths.stem}. "
            f"Resume with its own protocol: {stored}"
        )
    return found


def where_to_begin(
    paths: RunPaths, protocol: Protocol, resumed: Interrupted | None
) -> dict[str, Any]:
    """The arguments of `make_plan` that depend on who this is and on what they have had."""
    if resumed is None or not resumed.has_begun:
        number = participant_number(paths) if protocol.counterbalance else 1
        return {"participant_number": number}
    return {
        "delivered": resumed.delivered,
        "rested": resumed.rested,
        "participant_number": resumed.record.participant_number,
        "order_rule": resumed.record.order_rule,
    }


def compare_with_first(interrupted: Interrupted, protocol: Protocol, info: InputInfo) -> list[str]:
    """Refuse another input or other sound files than the first run's. Returns lesser doubts."""
    first, played = interrupted.first, interrupted.first_played
    doubts = compare_input(first, read_run(first) or interrupted.record, info)
    return doubts + (compare_sound_files(played, protocol) if played else [])


def changed_plugins(interrupted: Interrupted, *settings: object) -> list[str]:
    """A warning for each plug-in of these settings that has another version than it had then."""
    then = interrupted.record.plugins
    return [
        f"{interrupted.paths.stem} used version {then[name]} of the plug-in {name}, and this run "
        f"uses {version}. Check that the two behave alike."
        for name, version in plugins_used(*settings).items()
        if then.get(name, version) != version
    ]


def _heard(protocol: Protocol) -> dict[str, Any]:
    return protocol.model_dump(
        include={"prepulse_code", "background", "sounds", "conditions", "blocks", "counterbalance"},
        exclude={
            "background": {"path"},
            "sounds": {"__all__": {"path"}},
            "conditions": {"__all__": {"events": {"__all__": {"picture"}}}},
            "blocks": {"__all__": {"film": True, "sequence": {"__all__": {"labels"}}}},
        },
    )
