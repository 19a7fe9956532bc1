"""The tab-separated tables that we write, in BIDS style."""

import math
import re
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path

import numpy as np

from acq.errors import DataError
from acq.files import write_atomically
from acq.held import read_newest
from acq.text.layout import split_cells

MISSING = "n/a"
# A spreadsheet runs a cell that starts so as a formula, unless an apostrophe leads it.
_FORMULA = re.compile(r"'*[=+\-@]")
_NUMBER = re.compile(r"[+-]?\d+\.?\d*")
_SPACES = re.compile(r"[\s\0]+")
_BREAK = re.compile("[\0\t-\r\x1c-\x1f\x85\u2028\u2029]")
# A last cell that stops within `n/a`, an exponent or a quotation.
_CUT_SHORT = re.compile(r'|n/?|[\d.-]+e[-+]?|"(?:[^"]|"")*')


def guard_text(text: str) -> str:
    """Text on one line, that no spreadsheet runs as a formula."""
    text = _SPACES.sub(lambda run: " " if _BREAK.search(run[0]) else run[0], text).strip()
    return f"'{text}" if _FORMULA.match(text) and not _NUMBER.fullmatch(text) else text


def format_cell(value: object) -> str:
    """A value as a cell. Text stays text, on one line, in any spreadsheet."""
    if isinstance(value, bool | np.bool_):
        return "true" if value else "false"
    if isinstance(value, float | np.floating):
        return f"{value:.12g}" if math.isfinite(value) else MISSING
    if isinstance(value, int | np.integer):
        return str(value)
    text = "" if value is None else guard_text(str(value))
    if '"' in text:
        text = '"' + text.replace('"', '""') + '"'
    return text or MISSING


def parse_cell(cell: str) -> str | None:
    """The text that `format_cell` was given, or None for a missing value."""
    if cell in ("", MISSING):
        return None
    return cell[1:] if cell.startswith("'") and _FORMULA.match(cell) else cell


def format_row(values: Iterable[object]) -> str:
    """One whole line."""
    return "\t".join(format_cell(value) for value in values) + "\n"


def split_row(line: str) -> list[str]:
    """The cells of one line, without their quotes."""
    return split_cells(line.removesuffix("\n"), "\t")


def write_tsv(
    path: Path,
    columns: Sequence[str],
    rows: Iterable[Mapping[str, object] | Sequence[object]],
    *,
    new: bool = False,
) -> None:
    """Write a table atomically. A row is its values in order, or a mapping from column names."""
    lines = (format_row(map(row.get, columns) if isinstance(row, Mapping) else row) for row in rows)
    write_atomically(path, format_row(columns) + "".join(lines), new=new)


def _without_torn_row(content: bytes) -> bytes:
    """A last line without its newline counts if it has all its cells, as an editor leaves it."""
    end = max(content.rfind(b"\n"), content.rfind(b"\r")) + 1
    last = content[end:]
    try:
        cells = last.decode().split("\t")
    except UnicodeDecodeError:
        return content[:end]
    n_columns = re.split(rb"[\r\n]", content, maxsplit=1)[0].count(b"\t") + 1
    is_whole = len(cells) >= n_columns and b"\0" not in last and not _CUT_SHORT.fullmatch(cells[-1])
    return content if is_whole else content[:end]


def torn_row_warnings(path: Path) -> list[str]:
    """A warning if `read_tsv` leaves out the last line."""
    content = read_newest(path)
    if not content[len(_without_torn_row(content)) :].strip(b"\0 \t"):
        return []
    return [f"The last row of {path} is cut off, and is left out."]


def read_tsv(path: Path) -> list[dict[str, str | None]]:
    """The rows of a table that we wrote, without a last line that a crash tore."""
    try:
        lines = _without_torn_row(read_newest(path)).decode("utf-8-sig").splitlines()
        header, *rows = [split_row(line) for line in lines if line] or [[]]
        return [dict(zip(header, map(parse_cell, row), strict=True)) for row in rows]
    except ValueError as error:
        raise DataError(
            f"{path} is no longer the tab-separated UTF-8 table that Prepulse wrote ({error}). "
            "Restore it from a copy."
        ) from error
