"""Trials whose trigger or picture proves mistimed only after their stimulus has been written."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import replace

from acq.events import Event
from acq.layout import RunPaths
from acq.unheard import alarmed_trials

MISTIMED = "mistimed trigger"
NO_SCREEN, PICTURE_MISSING, PICTURE_LATE = "no screen", "picture missing", "picture late"

_ALARM = re.compile(r"Trial (\d+): the later triggers show")


def hindsight_alarm(trial: int, error_ms: float) -> str:
    """The log's line on such a trial."""
    return (
        f"Trial {trial}: the later triggers show that its own came {error_ms:+.0f} ms off. The "
        "live scores include it, but the analysis rejects it. Run `prepulse check`."
    )


def mark_mistimed(events: Iterable[Event], run: RunPaths) -> list[Event]:
    """A stored run's events, with the trials that its log names in this way rejected."""
    trials = alarmed_trials(run, _ALARM)
    return [replace(e, problem=e.problem or MISTIMED) if e.trial in trials else e for e in events]


def share_picture_faults(events: Sequence[Event]) -> list[Event]:
    """A picture's fault rejects its whole trial, however long after the stimulus it came."""
    faults = {
        event.trial: event.problem
        for event in events
        if event.trial is not None and event.problem in (NO_SCREEN, PICTURE_MISSING, PICTURE_LATE)
    }
    return [
        replace(e, problem=e.problem or faults[e.trial]) if e.trial in faults else e for e in events
    ]
