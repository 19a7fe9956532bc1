"""Hits, false alarms and reaction times of a whole recording."""

from collections.abc import Sequence

from acq.events import Event
from offline.measures.base import Found
from offline.prepare import Part
from online.blinks import is_trial
from online.responses import response_measures, response_problems
from online.settings import Scoring


def trials_of(parts: Sequence[Part]) -> list[Event]:
    """The scored stimuli. A trial that was cut off and played again counts the second time."""
    return list({e.trial: e for part in parts for e in filter(is_trial, part.events)}.values())


def measure_responses(trials: Sequence[Event], scoring: Scoring) -> Found:
    """As they are counted live."""
    windows = dict.fromkeys(f"{rule.within_ms:g}" for rule in scoring.responses.values())
    method = (
        f"A trial's response was the first key within {' or '.join(windows)} ms of the stimulus's "
        "onset. Reaction times are those of the hits."
    )
    if scoring.erp and scoring.erp.correct_only:
        method += " Trials without the right response were left out of the EEG measures."
    return Found(
        measures=response_measures(trials, scoring),
        methods=[method],
        problems=response_problems(trials, scoring, is_over=True),
    )
