"""Hits, false alarms and reaction times, live and offline."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.special import bdtr

from acq.events import Event, code_key
from acq.problems import Problem
from acq.responses import NOT_CORRECT, named_keys
from online.buffer import SampleBuffer
from online.estimates import Estimate, percentage_of
from online.measures import Measure
from online.plugin import Plot
from online.settings import Scoring
from online.stage import DueTrial, Scored, Stage, StageResults

PLOT = "key presses"  # its name among the plots, which no plug-in's measure can have
# So many trials that wanted a key may pass without one before the operator is told.
_PATIENCE = 3
_WORDS = {
    "hit_rate": "{:.0f}% hits",
    "rt_median": "median {:.0f} ms",
    "false_alarm_rate": "{:.0f}% false alarms",
}


def wrong_response(event: Event, scoring: Scoring) -> str:
    """Why `[erp] correct_only` leaves a trial out, or nothing."""
    applies = scoring.erp and scoring.erp.correct_only and event.condition in scoring.responses
    return NOT_CORRECT if applies and not event.correct else ""


def response_measures(
    trials: Sequence[Event], scoring: Scoring, whole: Sequence[Event] = ()
) -> list[Measure]:
    """Of the trials that were judged, once they, or the `whole` run's, show that a key works."""
    rows, unproven = [], _unproven(whole or trials, scoring)
    played = {event.condition for event in trials}
    for name in (name for name in scoring.responses if name in played):
        own = [] if name in unproven else _judged(trials, name)
        right = [event for event in own if event.correct]
        if scoring.responses[name].keys:
            times_ms = [event.rt_ms for event in right if event.rt_ms is not None]
            rows.append(Measure.of(name, "hit_rate", "", percentage_of(len(right), len(own)), "%"))
            rows.append(Measure.of(name, "rt_median", "", _median(times_ms), "ms"))
        else:
            alarms = percentage_of(len(own) - len(right), len(own))
            rows.append(Measure.of(name, "false_alarm_rate", "", alarms, "%"))
    return [replace(r, note="no key was received") if r.condition in unproven else r for r in rows]


def response_problems(trials: Sequence[Event], scoring: Scoring, *, is_over: bool) -> list[Problem]:
    """A key that never comes cannot be told from a dead one."""
    rules = {name: scoring.responses[name] for name in _unproven(trials, scoring)}
    wanting = [e.condition for e in trials if e.condition in rules and rules[e.condition].keys]
    if len(wanting) < (1 if is_over else _PATIENCE):
        return []
    keys = " or ".join(map(str, named_keys({n: r for n, r in rules.items() if n in wanting})))
    text = (
        f"No trial has received the key {keys}, so the responses to {', '.join(rules)} are not "
        "counted. Check the keyboard or the button's code, and repeat the instructions."
    )
    return [Problem("no responses", text)]


def response_plot(trials: Sequence[Event], scoring: Scoring) -> Plot:
    """Every press, right or wrong, against its trial."""
    series = {}
    for name in scoring.responses:
        if pressed := [event for event in _judged(trials, name) if event.rt_ms is not None]:
            series[name] = ([e.trial or 0 for e in pressed], [e.rt_ms or 0.0 for e in pressed])
    return Plot("Key presses", "Trial", "Reaction time (ms)", series, joined=False)


def describe_responses(measures: Sequence[Measure]) -> str:
    """Such as `standard: 2% false alarms; target: 95% hits, median 412 ms`."""
    found: dict[str, list[str]] = {}
    for row in measures:
        if row.measure in _WORDS and math.isfinite(row.value):
            found.setdefault(row.condition, []).append(_WORDS[row.measure].format(row.value))
    return "; ".join(f"{name}: {', '.join(own)}" for name, own in found.items()) or "No key yet"


def _judged(trials: Sequence[Event], condition: str) -> list[Event]:
    return [
        e for e in trials if e.condition == condition and e.correct is not None and not e.problem
    ]


def _unproven(trials: Sequence[Event], scoring: Scoring) -> list[str]:
    """The conditions none of whose keys came in any trial. Where no key is right, any will do."""
    pressed = {code_key(event.response_key) for event in trials if event.response_key}
    every = named_keys(scoring.responses)
    return [
        name
        for name, rule in scoring.responses.items()
        if every and pressed.isdisjoint(map(code_key, rule.keys or every))
    ]


def _median(values: Sequence[float]) -> Estimate:
    """Its interval lies between two ranks, by the sign test. That takes six values."""
    ranked, n = sorted(values), len(values)
    if not n:
        return Estimate()
    rank = int(np.count_nonzero(bdtr(np.arange(n), n, 0.5) <= 0.025))
    low, high = (ranked[rank - 1], ranked[-rank]) if rank else (math.nan, math.nan)
    return Estimate(float(np.median(ranked)), n, low=low, high=high)


class ResponseStage(Stage):
    """Counts the responses that the events already carry."""

    label = "responses"
    tallies = ()
    look_back = look_ahead = 0

    def __init__(self, scoring: Scoring) -> None:
        self._scoring = scoring
        self._trials: list[Event] = []

    def add(self, buffer: SampleBuffer, trial: DueTrial) -> Scored:
        self._trials.append(trial.event)
        return Scored()

    def results(self) -> StageResults:
        plots = {PLOT: response_plot(self._trials, self._scoring)}
        return StageResults(response_measures(self._trials, self._scoring), {"plots": plots})

    def problems(self) -> list[Problem]:
        return response_problems(self._trials, self._scoring, is_over=False)
