"""What one of our runs left besides its samples: its record, log, answers and live results."""

import math
from collections import defaultdict
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from acq.discards import why_discarded
from acq.errors import DataError
from acq.layout import RunPaths
from acq.runs import RunRecord, read_run, run_dose_percent
from acq.text.tsv import read_tsv, torn_row_warnings
from online import Measure
from online.estimates import mean_of

Rows = list[dict[str, str | None]]


@dataclass(frozen=True)
class History:
    """One run's own account of itself. A table that it did not write is empty, or None."""

    paths: RunPaths
    record: RunRecord
    dose_percent: float
    log: Rows
    answers: Rows
    live_blinks: Rows | None
    live_measures: Rows
    warnings: tuple[str, ...]


def read_history(recording: Path) -> History | None:
    """The history of a run of ours, or None for any other file. A damaged table is a warning."""
    paths = RunPaths.of(recording)
    if paths is None or (record := read_run(paths)) is None:
        return None
    warnings: list[str] = []

    def rows(path: Path) -> Rows | None:
        try:
            warnings.extend(torn_row_warnings(path) if path.exists() else ())
            return read_tsv(path) if path.exists() else None
        except DataError as error:
            warnings.append(str(error))
            return None

    log, answers = rows(paths.source("log.tsv")), rows(paths.source("answers.tsv"))
    blinks, measures = (
        rows(paths.derived(f"desc-live_{name}.tsv")) for name in ("blinks", "measures")
    )
    dose = run_dose_percent(paths)
    return History(
        paths, record, dose, log or [], answers or [], blinks, measures or [], tuple(warnings)
    )


def joined_recordings(recording: Path, without: Collection[Path] = ()) -> list[Path]:
    """The runs that a recording continues, unless lost, discarded or left out; and then itself."""
    left_out = {Path(path).absolute() for path in without}
    chain, run = [Path(recording)], RunPaths.of(Path(recording))
    while run and (record := read_run(run)) and record.resumes and record.resumes < run.run:
        run = replace(run, run=record.resumes)
        if not run.header.exists():
            break
        if not why_discarded(run.header) and run.header.absolute() not in left_out:
            chain.insert(0, run.header)
    return chain


def number_in(row: dict[str, str | None], column: str) -> float:
    """A cell as a number, or NaN where it holds none."""
    try:
        return float(row.get(column) or "nan")
    except ValueError:
        return math.nan


def answer_measures(
    histories: Sequence[History], numeric: Collection[str], order: Sequence[str]
) -> list[Measure]:
    """The mean answer to each of the `numeric` questions, by condition."""
    answers = defaultdict(list)
    for history in histories:
        for row in history.answers:
            if row.get("question") in numeric:
                answers[row.get("condition") or "all", row["question"]].append(
                    number_in(row, "answer")
                )
    places = {name: place for place, name in enumerate(order)}
    return [
        Measure.of(condition, f"answer_{question}", "", mean_of(answers[condition, question]), "")
        for condition, question in sorted(answers, key=lambda key: places.get(key[0], len(places)))
    ]
