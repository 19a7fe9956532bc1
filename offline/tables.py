"""CSV, TSV and Excel tables as people save them.

Cells stay text until a column is asked for, so only what is used can be refused.
"""

import csv
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from acq.errors import DataError
from offline.numerals import MISSING, decimal_marks, is_number, parse_number
from offline.table_layout import (
    HEAD_LINES,
    MAX_COLUMNS,
    find_header,
    is_units_row,
    sheet_text,
    split_cells,
)
from offline.text import (
    MAX_TEXT_BYTES,
    UNCLEAR,
    UNCLEAR_REMEDY,
    listed,
    name_key,
    nearest,
    quoted,
    read_text,
    require_clear,
    tidy,
)

_CHUNK_ROWS = 4096
_MISSING_TEXT = frozenset({"", "n/a", "#n/a"})  # "NA" may be a name
_TOTAL = re.compile(r"(?:grand )?totals?:?", re.IGNORECASE)


@dataclass(frozen=True)
class Table:
    """Rows under named columns. A column is found in any letter case and spacing."""

    path: Path
    columns: tuple[str, ...]
    units: tuple[str, ...]  # from a row below the header; empty texts without one
    separator: str
    rows: Sequence[str] = field(repr=False)
    lines: Sequence[int] = field(repr=False)  # where each row begins in the file, from 1
    short_rows: tuple[int, ...] = field(repr=False)  # their last cells are read as blank
    warnings: tuple[str, ...] = ()

    def __len__(self) -> int:
        return len(self.rows)

    def __contains__(self, column: str) -> bool:
        return name_key(column) in self._keys

    def where(self, row: int, column: str | None = None) -> str:
        """Such as `trials.csv, line 7, column lead_ms`, to begin a message. Rows count from 0."""
        return f"{self.path}, line {self.lines[row]}" + (f", column {column}" if column else "")

    def index(self, column: str) -> int:
        """A column's position."""
        key = name_key(column)
        matches = [index for index, other in enumerate(self._keys) if other == key]
        if len(matches) > 1:
            matches = [index for index in matches if self.columns[index] == column] or matches
        if len(matches) > 1:
            raise DataError(f"{self.path} has {len(matches)} columns named {column}. Rename one.")
        if matches:
            return matches[0]
        close = nearest(column, self.columns, cutoff=0.6)
        remedy = f"Is it {close}? Rename that column." if close else "Add it, or rename one."
        if any(UNCLEAR in name for name in self.columns) and not column.isascii():
            remedy = f"The header {UNCLEAR_REMEDY}"
        raise DataError(
            f"{self.path} has no column {column}; its columns are {listed(self.columns)}. {remedy}"
        )

    def texts(self, column: str) -> list[str]:
        """A column's cells without stray spaces. A blank or `n/a` is the empty text."""
        cells = [tidy(cell) for cell in self._cells(self.index(column))]
        for row, cell in enumerate(cells):
            if UNCLEAR in cell:
                require_clear(cell, self.where(row, column))
        return ["" if cell.lower() in _MISSING_TEXT else cell for cell in cells]

    def is_numeric(self, column: str) -> bool:
        """Whether most of a column's first filled cells are numbers, so the rest are slips."""
        cells = (tidy(cell) for cell in self._cells(self.index(column)))
        filled = (cell for cell in cells if cell.lower() not in MISSING)
        sample = [is_number(cell) for cell, _ in zip(filled, range(HEAD_LINES), strict=False)]
        return 2 * sum(sample) > len(sample)

    def numbers(self, column: str) -> NDArray[np.float64]:
        """A column's finite numbers, with NaN for a blank, `n/a` or `NaN`."""
        return np.concatenate([np.empty((0, 1)), *self.number_blocks([column])])[:, 0]

    def number_blocks(self, columns: Sequence[str]) -> Iterator[NDArray[np.float64]]:
        """Several columns' numbers, some thousand rows at a time."""
        indices = [self.index(column) for column in columns]
        for start in range(0, len(self), _CHUNK_ROWS):
            rows = self.rows[start : start + _CHUNK_ROWS]
            block = self._plain_numbers(rows, indices)
            if block is None:
                block = np.array([self._row_numbers(start + n, indices) for n in range(len(rows))])
            yield block

    def _plain_numbers(self, rows: Sequence[str], indices: list[int]) -> NDArray[np.float64] | None:
        """The block through NumPy's fast parser, or None if any cell needs more care."""
        marks = {self._decimal_marks[index] for index in indices}
        if marks == {","} and self.separator != ",":
            swap = str.maketrans(",.", ".,")
            rows = [row.translate(swap) for row in rows]
        elif marks != {"."}:
            return None
        try:
            block = np.loadtxt(
                rows,
                delimiter=self.separator,
                usecols=indices,
                ndmin=2,
                comments=None,
                quotechar='"',
            )
        except ValueError:
            return None
        return block if len(block) == len(rows) and not np.isinf(block).any() else None

    def _row_numbers(self, row: int, indices: list[int]) -> list[float]:
        cells = self._split(self.rows[row])
        numbers = []
        for index in indices:
            try:
                numbers.append(parse_number(cells[index], self._decimal_marks[index]))
            except ValueError as error:
                where = self.where(row, self.columns[index])
                raise DataError(f"{where}: {quoted(cells[index].strip())} {error}") from None
        return numbers

    def _split(self, row: str) -> list[str]:
        cells = split_cells(row, self.separator)
        return cells + [""] * (len(self.columns) - len(cells))

    def _cells(self, index: int) -> Iterator[str]:
        return (self._split(row)[index] for row in self.rows)

    @cached_property
    def _keys(self) -> list[str]:
        return [name_key(column) for column in self.columns]

    @cached_property
    def _decimal_marks(self) -> list[str | None]:
        """Each column's decimal mark, from its own cells or else from the whole table's."""
        rows = [self._split(row) for row in self.rows[:: len(self) // HEAD_LINES + 1]]
        own = [decimal_marks(row[index] for row in rows) for index in range(len(self.columns))]
        # Semicolons separate the cells where the comma is the decimal mark, so prove nothing.
        shared = set().union(*own) or (set() if self.separator == ";" else {"."})
        return [min(marks) if len(marks := column or shared) == 1 else None for column in own]


def read_table(
    path: Path,
    required: Iterable[str] = (),
    *,
    expected: Iterable[str] = (),
    max_bytes: int = MAX_TEXT_BYTES,
) -> Table:
    """Read a table that has the `required` columns. `expected` ones help to find the header."""
    path, required = Path(path), tuple(required)
    if path.suffix.lower() in (".xls", ".ods", ".numbers"):
        raise DataError(f"{path} is a {path.suffix} spreadsheet. Save it as .xlsx or CSV.")
    is_workbook = path.suffix.lower() in (".xlsx", ".xlsm")
    lines = (sheet_text(path) if is_workbook else read_text(path, max_bytes)).split("\n")
    table = parse_table(lines, path, [*required, *expected])
    for column in required:
        table.index(column)
    return table


def parse_table(lines: list[str], path: Path, expected: Iterable[str] = ()) -> Table:
    """The table in the lines of a file."""
    if not any(line.strip() for line in lines):
        raise DataError(f"{path} is empty. Check that it was saved.")
    header = find_header(lines, expected)
    if header is None:
        raise DataError(f"{path} has no header row. Add a first line that names each column.")
    separator = header.separator
    width = max(index for index, name in enumerate(header.names, 1) if name)
    if width > MAX_COLUMNS:
        raise DataError(f"{path} has {width} columns, above the limit of {MAX_COLUMNS}. Split it.")
    columns = tuple(name or f"column {n}" for n, name in enumerate(header.names[:width], 1))
    rows, numbers, short = [], [], []
    for number, row in _records(lines, header.index + 1, separator, path):
        n_cells = len(split_cells(row, separator)) if '"' in row else row.count(separator) + 1
        if n_cells > width and any(map(tidy, split_cells(row, separator)[width:])):
            raise DataError(
                f"{path}, line {number}: {quoted(row)} has {n_cells} cells under a header of "
                f"{width} ({listed(columns, 8)}). Name every column, and write decimals with a "
                "point if commas separate the cells."
            )
        if n_cells < width:
            short.append(number)
        rows.append(row)
        numbers.append(number)
    units, warnings = [""] * width, []
    if len(rows) > 1 and is_units_row(cells := split_cells(rows[0], separator)):
        if any(map(is_number, split_cells(rows[1], separator))):
            units = [tidy(cell).strip("[]()") for cell in (cells + units)[:width]]
            del rows[0], numbers[0]
    if len(rows) > 2 and _TOTAL.fullmatch(tidy(split_cells(rows[-1], separator)[0])):
        warnings.append(f"{path}, line {numbers[-1]}: the row of totals is left out.")
        del rows[-1], numbers[-1]
    short_rows = tuple(np.flatnonzero(np.isin(numbers, short)).tolist())
    return Table(path, columns, tuple(units), separator, rows, numbers, short_rows, tuple(warnings))


def _records(lines: list[str], start: int, separator: str, path: Path) -> Iterator[tuple[int, str]]:
    """Each row that holds anything, with its line number. A quoted cell may span lines."""
    blank = f' \t\xa0\x00\x1a"{separator}'
    while start < len(lines):
        row, n_lines = lines[start], 1
        if '"' in row:
            rest = (f"{lines[index]}\n" for index in range(start, len(lines)))
            reader = csv.reader(rest, delimiter=separator, skipinitialspace=True)
            try:
                next(reader)
                row = "\n".join(lines[start : start + (n_lines := reader.line_num)])
                is_open = n_lines > 1 and row.count('"') % 2 == 1
            except csv.Error:
                is_open = True
            if is_open:
                raise DataError(
                    f"{path}, line {start + 1}: {quoted(lines[start])} opens a quote that is not "
                    "closed. Close or remove it."
                )
        if row.strip(blank):
            yield start + 1, row
        start += n_lines
