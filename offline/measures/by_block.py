"""The same measures again, on the trials of each block alone."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

from acq.events import Event
from offline.blinks import counted
from offline.results import Results
from online.blink_summary import blink_measures
from online.measures import Measure
from online.responses import response_measures
from online.settings import Scoring


def add_blinks(results: Results, scoring: Scoring) -> None:
    """Each block's blink measures. %PPI and potentiation need their control in the same block."""
    scores, contrasts = counted(results.blinks), scoring.contrasts
    for block in _blocks(results, scoring):
        own = [score for score in scores if contrasts.block_name(score.block) == block]
        played = {score.condition for score in own}
        within = replace(
            scoring,
            conditions=tuple(c for c in scoring.conditions if c.name in played),
            contrasts=replace(
                contrasts,
                habituation=None,
                potentiation={a: b for a, b in contrasts.potentiation.items() if b in played},
            ),
        )
        results.by_block.setdefault(block, [])[:0] = blink_measures(own, within)


def add_responses(results: Results, scoring: Scoring, trials: Sequence[Event]) -> None:
    """Each block's hits, false alarms and reaction times."""
    for block in _blocks(results, scoring):
        own = [event for event in trials if scoring.contrasts.block_name(event.block) == block]
        results.by_block.setdefault(block, []).extend(response_measures(own, scoring, trials))


def add_eeg(results: Results, scoring: Scoring, measure: Callable[[Results], None]) -> None:
    """Take a measurement on each block, with the signal as it stands now."""
    work = results.work
    for block in _blocks(results, scoring):
        trials = tuple(t for t in work.trials if scoring.contrasts.block_name(t.block) == block)
        part = Results(work=replace(work, trials=trials))
        measure(part)
        results.by_block.setdefault(block, []).extend(_of_played(part, scoring))


def derive(results: Results, compare: Callable[[Results], None]) -> None:
    """Add to each block's rows what `compare` works out from them."""
    for block, rows in results.by_block.items():
        part = Results(rows, work=results.work)
        compare(part)
        results.by_block[block] = part.measures


def _blocks(results: Results, scoring: Scoring) -> list[str]:
    """In the order played. Blocks of one name are pooled."""
    trials = sorted(results.work.trials, key=lambda trial: trial.onset_s)
    return list(dict.fromkeys(scoring.contrasts.block_name(t.block) for t in trials if t.block))


def _of_played(part: Results, scoring: Scoring) -> Iterator[Measure]:
    absent = {c.name for c in scoring.conditions} - {t.condition for t in part.work.trials}
    return (row for row in part.measures if row.condition not in absent)
