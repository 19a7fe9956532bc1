"""What `participants.tsv` and the runs' own records say of each person."""

import math
import re
from collections.abc import Sequence
from pathlib import Path

from acq.errors import DataError
from acq.layout import RunPaths
from acq.runs import read_run
from acq.text.tables import Table, read_table
from acq.text.words import listed, name_key
from offline.cohort.scores import match_id
from online.wording import capitalized, column_unit, column_words
from prepulse.dataset.exporting.sheet import Cell, Column
from prepulse.dataset.overview import RunStatus

_ID = "participant_id"
# A number would lose its first zeros, or its last digits.
_CODE = re.compile(r"0\d+|\d{16,}")


def people_columns(
    dataset: Path, participants: Sequence[str], runs: Sequence[RunStatus]
) -> tuple[list[Column], list[str]]:
    """The columns, and warnings. What the operator typed fills the cells that the table lacks."""
    path = dataset / "participants.tsv"
    try:
        known, warnings = _listed(path, participants) if path.is_file() else ({}, [])
    except DataError as error:
        known, warnings = {}, [f"{error} Until then, its columns are not exported."]
    for run in (run for run in runs if run.started and run.use != "discarded"):
        record = read_run(paths) if (paths := RunPaths.of(run.recording)) else None
        for key in ("age", "sex", "group"):
            if (value := getattr(record, key, None)) is not None:
                cells = known.setdefault(next((x for x in known if name_key(x) == key), key), {})
                cells.setdefault(run.participant, value)
    return [
        Column(
            name,
            capitalized(f"{column_words(name)}, as entered for the participant"),
            _of_one_type([cells.get(participant) for participant in participants]),
            column_unit(name),
        )
        for name, cells in known.items()
    ], warnings


def _listed(
    path: Path, participants: Sequence[str]
) -> tuple[dict[str, dict[str, Cell]], list[str]]:
    table = read_table(path, [_ID])
    rows: dict[str, int] = {}
    unused = []
    for row, written in enumerate(table.texts(_ID)):
        who = written if written in participants else match_id(written, participants)
        if who in rows:
            raise DataError(f"{table.where(row)} is a second row for {who}. Keep one.")
        if who:
            rows[who] = row
        else:
            unused.append(written or "no ID")
    known = {}
    for name in (name for name in table.columns if name_key(name) != _ID):
        cells = _cells(table, name)
        known[name] = {who: cells[row] for who, row in rows.items() if cells[row] is not None}
    warning = f"{path.name} has rows with no recording, which are not exported: {listed(unused)}."
    return known, [*table.warnings, warning] if unused else list(table.warnings)


def _cells(table: Table, name: str) -> list[Cell]:
    texts: list[Cell] = [text or None for text in table.texts(name)]
    if not table.is_numeric(name) or any(map(_CODE.fullmatch, table.texts(name))):
        return texts
    try:
        return [None if math.isnan(value) else value for value in table.numbers(name).tolist()]
    except DataError:
        return texts  # such as an age of 89+, which is kept as it was written


def _of_one_type(cells: list[Cell]) -> list[Cell]:
    if any(isinstance(cell, str) for cell in cells):
        return [f"{cell:.12g}" if isinstance(cell, float) else cell for cell in cells]
    return cells
