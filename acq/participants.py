"""What the operator typed, entered into a `participants.tsv` that a person may have made.

The table keeps its encoding, separator and line ends, and no filled cell is changed.
"""

import csv
import io
import re
from collections.abc import Mapping
from pathlib import Path

from acq.ages import is_missing, listed_ages, listed_ids
from acq.errors import DataError
from acq.files import read_json, replacing, write_json
from acq.held import HeldError, out_of_date, remove
from acq.text.decoding import UNCLEAR_REMEDY, decode, read_bytes, wide_encoding
from acq.text.layout import Header, find_header, split_cells
from acq.text.tables import Table, table_below
from acq.text.tsv import MISSING, format_cell, format_row, guard_text
from acq.text.words import tidy

_ID = "participant_id"
_Row = tuple[str, Mapping[str, object]]


def enter_participant(path: Path, subject: str, typed: Mapping[str, object]) -> list[str]:
    """Add this person's row, or fill its empty cells. The warnings name what was not entered.

    While the table is open in another program, the row waits beside it. So it is added to
    whatever is saved there in the meantime.
    """
    try:
        return _enter_in_turn(path, [*_waiting_rows(path), (subject, typed)])
    except (DataError, HeldError) as error:  # of the list of rows that wait
        return [f"{error} Then see that {path} has sub-{subject}. What you typed is in run.json."]


def enter_waiting(path: Path) -> list[str]:
    """Enter the rows that wait. Returns warnings."""
    # For a moment while Excel saves a table, there is none.
    return _enter_in_turn(path, _waiting_rows(path)) if path.exists() else []


def waiting_subjects(path: Path) -> list[str]:
    """Those whose rows wait, in the order in which they came."""
    try:
        return [subject for subject, _ in _waiting_rows(path)]
    except (DataError, HeldError):
        return []  # each session warns of that


def _queue(path: Path) -> Path:
    return path.with_name(f".{path.stem}-to-enter.json")


def _waiting_rows(path: Path) -> list[_Row]:
    try:
        return [(subject, typed) for subject, typed in read_json(_queue(path))["rows"]]
    except FileNotFoundError:
        return []


def _enter_in_turn(path: Path, rows: list[_Row]) -> list[str]:
    warnings: list[str] = []
    try:
        while rows:
            warnings += _enter_or_explain(path, *rows[0])
            rows = rows[1:]
    except HeldError:
        if rows != _waiting_rows(path):
            write_json(_queue(path), {"rows": rows})
        return [*warnings, out_of_date(path)]
    remove(_queue(path))
    return warnings


def _enter_or_explain(path: Path, subject: str, typed: Mapping[str, object]) -> list[str]:
    try:
        data = read_bytes(path) if path.exists() else b""
        if decode(data).strip():
            return _enter(path, data, subject, {k: v for k, v in typed.items() if v or v == 0})
        rows = format_row([_ID, *typed]) + format_row([f"sub-{subject}", *typed.values()])
        with replacing(path, edited_from=data) as partial:
            partial.write_bytes(rows.encode())
        return []
    except UnicodeError:
        problem = f"{path} {UNCLEAR_REMEDY}"
    except DataError as error:
        if isinstance(error.__cause__, HeldError):
            raise error.__cause__ from None
        problem = str(error)
    except HeldError:
        raise
    except OSError as error:
        problem = f"{path} cannot be written ({error.strerror}). Close it in other programs."
    return [f"{problem} Then enter sub-{subject} there. What you typed is kept in run.json."]


def _enter(path: Path, data: bytes, subject: str, typed: Mapping[str, object]) -> list[str]:
    lines = decode(data).split("\n")
    if (header := find_header(lines, [_ID])) is None:
        raise DataError(f"{path} has no header row. Add a first line that names each column.")
    table = table_below(header, lines, path)
    row = _row_of(table, subject)
    cells, warnings = {_ID: f"sub-{subject}"} if row is None else {}, []
    for key, value in typed.items():
        old = table.texts(key)[row] if row is not None and key in table else ""
        if old and (key == "group" or not is_missing(old)):
            if not _agree(key, old, value):
                warnings.append(_disagreement(subject, key, old, value))
        elif key != "age":
            cells[key] = guard_text(str(value))
        elif listed := listed_ages(path, subject).ages:
            # A number under `age` would hide this one from the hearing limits.
            if listed[0][1] != value:
                warnings.append(_disagreement(subject, key, format_cell(listed[0][1]), value))
        elif key not in table and _may_hold_ages(table):
            warnings.append(
                f"{path} has no column named age, and another may hold it, so the age is kept "
                "only in run.json. Rename that column, or add one."
            )
        else:
            has_commas = key in table and any("," in text for text in table.texts(key))
            cells[key] = format_cell(value).replace(".", "," if has_commas else ".")
    if cells:
        content = _edited(data, header, table, row, cells)
        with replacing(path, edited_from=data) as partial:
            partial.write_bytes(content)
    return warnings


def _row_of(table: Table, subject: str) -> int | None:
    names = table.texts(_ID)
    if f"sub-{subject}" in names:
        return names.index(f"sub-{subject}")
    # Excel makes 1 of 01. But a dataset with recordings of sub-1 and of sub-01 means two people.
    others = {folder.name for folder in table.path.parent.glob("sub-*")} - {f"sub-{subject}"}
    spellings = [x for x in listed_ids(table.path, subject) if not {x, f"sub-{x}"} & others]
    return names.index(spellings[0]) if spellings else None


def _agree(key: str, old: str, value: object) -> bool:
    if key == "age":
        number = re.match(r"\d+(?:[.,]\d+)?", old)
        return number is not None and float(number[0].replace(",", ".")) == value
    return old[0].upper() == value if key == "sex" else old == tidy(str(value))


def _disagreement(subject: str, key: str, old: str, value: object) -> str:
    new = format_cell(value) if key == "age" else value
    return (
        f"sub-{subject} is already in this dataset with {key} {old}, not {new}. "
        "Check the participant ID; nothing is overwritten."
    )


def _may_hold_ages(table: Table) -> bool:
    known = {table.index(name) for name in (_ID, "sex", "group") if name in table}
    return any(table.is_numeric(n) for n in range(len(table.columns)) if n not in known)


def _edited(
    data: bytes, header: Header, table: Table, row: int | None, cells: Mapping[str, str]
) -> bytes:
    """The file with these cells in that row, or in a new one. Columns are added as needed."""
    wide = wide_encoding(data)
    encoding, errors = (wide, "strict") if wide else ("utf-8", "surrogateescape")
    text = data.decode(encoding, errors)
    if not "".join(cells.values()).isascii():
        text.encode()  # raises for a legacy code page, whose bytes for these letters are unknown
    line_end = found[0] if (found := re.search(r"\r\n?|\n", text)) else "\n"
    mark = "\ufeff" if text.startswith("\ufeff") else ""
    lines = re.split(r"\r\n?|\n", text.removeprefix(mark))
    separator, width = table.separator, len(table.columns)
    added = [key for key in cells if key not in table]
    places = {k: width + added.index(k) if k in added else table.index(k) for k in cells}

    def rewritten(record: str, further: list[str], filled: Mapping[str, str]) -> str:
        values = split_cells(record, separator)[:width] if record else []
        values += [MISSING] * (width - len(values)) + further
        for key, value in filled.items():
            values[places[key]] = value
        out = io.StringIO()
        csv.writer(out, delimiter=separator, lineterminator="\n").writerow(values)
        return out.getvalue().removesuffix("\n").replace("\n", line_end)

    blanks = [MISSING] * len(added)
    spans = [
        slice(line - 1, line + record.count("\n"))
        for line, record in zip(table.lines, table.rows, strict=True)
    ]
    if row is None:
        lines.insert(spans[-1].stop if spans else header.index + 1, rewritten("", blanks, cells))
    for index, span in reversed(list(enumerate(spans))):
        if added or index == row:
            lines[span] = [rewritten("\n".join(lines[span]), blanks, cells if index == row else {})]
    if added:
        lines[header.index] = rewritten(lines[header.index], added, {})
    text = mark + line_end.join(lines).removesuffix(line_end) + line_end
    return text.encode(encoding, errors)
