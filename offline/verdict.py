"""Whether a recording can be trusted, in a word and with the reasons."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass

from acq.problems import (
    DOUBTFUL_READING,
    FAILED_MEASURE,
    UNLIKE_THE_STUDY,
    Level,
    Problem,
    event_problems,
)
from acq.runs import SCORING_VERSION
from acq.text.tsv import format_cell, parse_cell
from offline.history import History
from offline.pipeline import usable
from offline.prepare import Part
from offline.results import Results
from offline.signals import channel_names, count, in_words
from online import blink_row
from online.blinks import is_trial
from online.plugin_scores import is_about
from online.requirements import Tally, absent_conditions, protocol_problems, shortfalls
from online.settings import Scoring

_WORST_FIRST: tuple[Level, ...] = ("poor", "caution", "good")
_MOST_BAD_CHANNELS = 0.25
_FEW_BAD_CHANNELS = 0.1
_FEW_LOST_TRIALS = 0.25
_ABOUT_A_TRIAL = re.compile(r"Trial (\d+)\b")
_ENDINGS = {
    "running": "is still being recorded, or was interrupted: run `prepulse recover`",
    "stopped": "was stopped before its end",
    "failed": "ended with an error",
    "recovered": "was interrupted, and recovered",
}


@dataclass(frozen=True)
class Verdict:
    """The worst level among a recording's problems."""

    level: Level
    remarks: tuple[str, ...]  # the problems' texts
    problems: tuple[Problem, ...] = ()  # the worst first


def scored_by_other_rules(history: History) -> bool:
    """Whether the live scores come from a release that scored differently."""
    return history.record.scoring_version != SCORING_VERSION


def blinks_match_live(part: Part, history: History) -> bool | None:
    """Whether rescoring gave the live table again, cell for cell. None if it cannot be told."""
    if part.blinks is None or history.live_blinks is None or scored_by_other_rules(history):
        return None
    rescored = [
        {
            column: parse_cell(format_cell(value))
            for column, value in blink_row(trial.automatic).items()
        }
        for trial in part.blinks
    ]
    return rescored == history.live_blinks


def usable_blinks(results: Results, condition: str) -> int:
    """How many of a condition's trials count in the blink measures."""
    return sum(trial.score.condition == condition and not trial.unused for trial in results.blinks)


def judge(
    results: Results, scoring: Scoring, parts: Sequence[Part], histories: Sequence[History]
) -> Verdict:
    """List every problem: of the measures, protocol, trials and electrodes, and of the run."""
    problems = [
        *results.problems,
        *protocol_problems(scoring),
        *_on_trials(results, scoring),
        *_on_events(parts, scoring),
        *_on_channels(results),
        *_on_the_run(parts, histories),
        *_on_live_measures(results, histories),
        *_on_the_analysis(results, scoring),
    ]
    problems = sorted(dict.fromkeys(problems), key=lambda each: _WORST_FIRST.index(each.level))
    level = problems[0].level if problems else "good"
    return Verdict(level, tuple(problem.text for problem in problems), tuple(problems))


def _on_trials(results: Results, scoring: Scoring) -> list[Problem]:
    trials = results.work.trials
    totals = {
        condition.name: sum(t.n_averaged for t in trials if t.condition == condition.name)
        for condition in scoring.conditions
    }
    problems = absent_conditions(totals, scoring)
    for condition in (each for each in scoring.conditions if totals[each.name]):
        name, total = condition.name, totals[condition.name]
        counts: dict[Tally, int] = {}
        if results.has_eeg_measures:
            counts["usable EEG trial"] = usable(trials, name)
        if results.blinks:
            counts["usable blink trial"] = usable_blinks(results, name)
        lacking = shortfalls(counts, scoring, condition)
        for tally, n_usable in counts.items():
            text = f"{name} has {count(n_usable, tally)} of {total:,}"
            if tally in lacking or not n_usable:
                text += f"; the protocol wants {scoring.minimum_trials}" if lacking else ""
                problems.append(Problem("too few trials", f"{text}.", "poor", subject=name))
            elif n_usable < (1 - _FEW_LOST_TRIALS) * total:
                problems.append(Problem("lost trials", f"{text}.", subject=name))
    return problems


def _on_events(parts: Sequence[Part], scoring: Scoring) -> list[Problem]:
    # A trial that was cut off and played again counts the second time.
    trials = {event.trial: event for part in parts for event in filter(is_trial, part.events)}
    problems = event_problems(trials.values())
    for condition in (each for each in scoring.conditions if each.has_prepulse):
        own = [event for event in trials.values() if event.condition == condition.name]
        if unled := tuple(event.trial or 0 for event in own if event.lead_ms is None):
            text = (
                f"The prepulse's code is missing in {len(unled)} of {count(len(own), 'trial')} of "
                f"{condition.name}, so nothing shows that it was played. Check prepulse_code."
            )
            problems.append(Problem("no prepulse", text, trials=unled, subject=condition.name))
    return problems


def _on_channels(results: Results) -> list[Problem]:
    work = results.work
    if not work.bad_channels:
        return []
    eeg = {*channel_names(work.signal, "eeg", with_bad=True), *work.dropped, *work.bad_channels}
    share = len(work.bad_channels) / len(eeg)
    level: Level = "caution" if share > _FEW_BAD_CHANNELS or work.signal.info["bads"] else "good"
    text = f"{count(len(work.bad_channels), 'bad channel')}: {in_words(work.bad_channels)}."
    return [Problem("bad channels", text, "poor" if share > _MOST_BAD_CHANNELS else level)]


def _on_the_run(parts: Sequence[Part], histories: Sequence[History]) -> list[Problem]:
    problems = []
    if gaps_s := [length / part.sample_rate_hz for part in parts for _, length in part.gaps]:
        text = f"{sum(gaps_s):.2f} s of samples were lost, in {count(len(gaps_s), 'gap')}."
        problems.append(Problem("gaps", text))
    rows = [row for history in histories for row in history.log]
    if alarms := [row.get("text") or "" for row in rows if row.get("level") == "alarm"]:
        trials = {int(found[1]) for found in map(_ABOUT_A_TRIAL.match, alarms) if found}
        text = f"The session raised {count(len(alarms), 'alarm')}; the report has its log."
        problems.append(Problem("alarm", text, trials=tuple(sorted(trials))))
    doubts = (row.get("text") or "" for row in rows if row.get("kind") == "levels")
    problems += [Problem("levels", text) for text in dict.fromkeys(doubts)]
    scales = [part.scale_doubt for part in parts]
    scales += [history.record.input.get("scale_doubt", "") for history in histories]
    problems += [Problem("scale", text) for text in scales if text]
    replayed = (row.get("text") or "" for row in rows if row.get("kind") == DOUBTFUL_READING)
    problems += [Problem(DOUBTFUL_READING, text) for text in replayed]
    unlike = (row.get("text") or "" for row in rows if row.get("kind") == UNLIKE_THE_STUDY)
    problems += [Problem(UNLIKE_THE_STUDY, text) for text in unlike]
    for warning in (warning for history in histories for warning in history.warnings):
        problems.append(Problem("damaged file", warning))
    if histories and (record := histories[-1].record).state != "complete":
        text = f"The run {_ENDINGS[record.state]}. {record.error or ''}".strip()
        problems.append(Problem("unfinished", text))
    joined = {None, *(history.paths.run for history in histories)}
    for missing in (h.record.resumes for h in histories if h.record.resumes not in joined):
        text = f"It continues run {missing}, which is missing or discarded."
        problems.append(Problem("missing run", text))
    if len(parts) > 1:
        text = f"The measures cover {in_words(part.name for part in parts)}."
        problems.append(Problem("joined runs", text, "good"))
    return problems


def _on_live_measures(results: Results, histories: Sequence[History]) -> list[Problem]:
    """A plug-in's measure that failed in the session, unless it has just failed again."""
    again = [problem.subject for problem in results.problems if problem.kind == FAILED_MEASURE]
    rows = (row for history in histories for row in history.log)
    texts = (row.get("text") or "" for row in rows if row.get("kind") == FAILED_MEASURE)
    return [
        Problem(FAILED_MEASURE, f"In the session: {text}")
        for text in texts
        if not any(is_about(text, name) for name in again)
    ]


def _on_the_analysis(results: Results, scoring: Scoring) -> list[Problem]:
    if not results.evokeds and all(math.isnan(row.value) for row in results.measures):
        if scoring.blink or results.work.window_ms:
            return [Problem("nothing measured", "Nothing could be measured.", "poor")]
        return [Problem("nothing measured", "The protocol measures nothing.")]
    if results.n_skipped:
        text = f"{count(results.n_skipped, 'part')} of the analysis could not be done."
        return [Problem("skipped", text)]
    return []
