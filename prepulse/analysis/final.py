"""`final.tsv`: each scored trial as it counts in the measures, after corrections and exclusions."""

from collections.abc import Sequence
from typing import Any

from acq.problems import Problem
from offline.blinks import BlinkTrial, counted
from offline.prepare import Part
from offline.results import Results
from online.blinks import is_trial

Row = dict[str, Any]


def final_rows(results: Results, parts: Sequence[Part], problems: Sequence[Problem]) -> list[Row]:
    """A row for each trial of a run and of the runs that it continues."""
    # A trial that was cut off and played again counts the second time.
    played = {e.trial: (part, e) for part in parts for e in filter(is_trial, part.events)}
    blinks = {trial.number: trial for trial in results.blinks}
    rows = []
    # In a file of averages, each entry stands for many trials, of which nothing is known.
    for trial in (trial for trial in results.work.trials if trial.n_averaged == 1):
        row: Row = {"trial": trial.number, "condition": trial.condition}
        if trial.number in played:
            part, event = played[trial.number]
            row |= {"recording": part.name, "onset_s": event.sample / part.sample_rate_hz}
            if event.correct is not None:  # as judged by the analysis, whose rule may be another
                row |= {"correct": int(event.correct), "rt_ms": event.rt_ms}
        if trial.number in blinks:
            row |= _blink_cells(blinks[trial.number])
        if results.has_eeg_measures:
            row |= {"eeg_used": int(not trial.excluded), "eeg_exclusion_reason": trial.excluded}
        for name, found in results.by_plugin.items():
            row[f"score_{name}"] = found.numbers.get(trial.number)
        kinds = (problem.kind for problem in problems if trial.number in problem.trials)
        rows.append(row | {"problems": "; ".join(dict.fromkeys(kinds))})
    return rows


def trial_counts(rows: Sequence[Row]) -> dict[str, int | None]:
    """How many trials there are, and how many count. None for what was not measured."""

    def total(column: str) -> int | None:
        cells = [int(row[column]) for row in rows if row.get(column) is not None]
        return sum(cells) if cells else None

    return {
        "n_trials": len(rows),
        "n_usable_blinks": total("blink_used"),
        "n_usable_eeg": total("eeg_used"),
        "n_corrected": total("corrected"),
    }


def _blink_cells(trial: BlinkTrial) -> Row:
    (final,) = counted([trial])
    is_used, is_response = final.status != "rejected", final.status == "response"
    cells = {
        "blink_used": int(is_used),
        "blink_exclusion_reason": trial.unused,
        "final_status": final.status,
        "final_amplitude_uv": final.magnitude_uv,
        "final_onset_ms": final.onset_ms if is_response else None,
        "final_peak_ms": final.peak_ms if is_response else None,
        "t_score": trial.t_score,
        "corrected": int(trial.score != trial.automatic),
        "reviewer_note": trial.correction and trial.correction.note,
        "rater": trial.correction and trial.correction.rater,
    }
    if other := final.other_eye:
        cells |= {"other_status": other.status, "other_amplitude_uv": other.magnitude_uv}
    return cells
