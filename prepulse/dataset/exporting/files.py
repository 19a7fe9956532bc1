"""Sheets as an Excel workbook, CSV files or SPSS files."""

import csv
import re
import sys
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path

from acq.files import replacing
from acq.names import why_windows_refuses
from acq.text.tsv import guard_text
from online.wording import with_unit
from prepulse.dataset.exporting.sheet import Cell, Column, Sheet
from prepulse.errors import SettingsError

_EXCEL_COLUMNS, _EXCEL_ROWS, _LONGEST_TEXT = 16_384, 1_048_575, 32_767
_LONGEST_LABEL = 255  # bytes, in SPSS
_NOT_IN_XML = re.compile("[\0-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]")


def targets_of(out: Path, further: Sequence[str] = ()) -> list[Path]:
    """The files that an export to `out` writes, perhaps with `further` sheets."""
    if out.suffix.lower() not in (".xlsx", ".csv", ".sav"):
        raise SettingsError(
            f"{out} is no file that an export writes. End it in .xlsx, .csv or .sav."
        )
    if sys.platform == "win32" and (why := why_windows_refuses(out.name)):
        raise SettingsError(f"{out} cannot be written, since {why}. Choose another name.")
    if out.suffix.lower() == ".xlsx":
        return [out]
    names = ("trials", "codebook", *further)
    return [out, *(out.with_stem(f"{out.stem}_{name}") for name in names)]


def require_writable(targets: Sequence[Path]) -> None:
    """Refuse before the long work, and before any of several files is replaced."""
    for path in targets:
        if path.is_dir():
            raise SettingsError(f"{path} is a folder. Choose another name.")
        # Excel and LibreOffice leave these beside an open file. Only Windows also locks it.
        signs = (f"~${path.name}", f".~lock.{path.name}#")
        if path.exists() and any(path.with_name(sign).exists() for sign in signs):
            raise SettingsError(
                f"{path} is open in another program. Close it there, or choose another name."
            )
        with _explaining(path):
            path.parent.mkdir(parents=True, exist_ok=True)
            if path.exists():
                path.open("r+b").close()
            else:
                path.touch()
                path.unlink()


def write_sheets(targets: Sequence[Path], sheets: Sequence[Sheet]) -> None:
    """No earlier file is replaced until all the new ones are whole."""
    require_writable(targets)
    ending = targets[0].suffix.lower()
    with _explaining(targets[0]), ExitStack() as stack:
        paths = [stack.enter_context(replacing(target)) for target in targets]
        if ending == ".xlsx":
            _write_workbook(paths[0], sheets)
        else:
            for path, sheet in zip(paths, sheets, strict=True):
                (_write_csv if ending == ".csv" else _write_sav)(path, sheet)


@contextmanager
def _explaining(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        is_held = isinstance(error, PermissionError)
        remedy = "Close it if it is open in another program, or choose" if is_held else "Choose"
        why = error.strerror or error
        raise SettingsError(
            f"{path} cannot be written ({why}). {remedy} another name or folder."
        ) from error


def _write_workbook(path: Path, sheets: Sequence[Sheet]) -> None:
    from openpyxl import Workbook
    from openpyxl.cell import WriteOnlyCell
    from openpyxl.utils import get_column_letter

    for sheet in sheets:
        if len(sheet.columns) > _EXCEL_COLUMNS or sheet.n_rows > _EXCEL_ROWS:
            raise SettingsError(
                f"The sheet {sheet.name} has {len(sheet.columns):,} columns and {sheet.n_rows:,} "
                "rows, which is more than Excel holds. Export to .csv or .sav."
            )
    book = Workbook(write_only=True)

    def as_cell(value: Cell) -> object:
        if not isinstance(value, str) or not value:
            return None if value == "" else value
        cell = WriteOnlyCell(page, _NOT_IN_XML.sub(" ", value)[:_LONGEST_TEXT])
        cell.data_type = "s"  # or else text that begins with = would be a formula
        if not value[0].isalpha():
            cell.number_format = "@"  # so that it also stays text when it is edited
        return cell

    for sheet in sheets:
        page = book.create_sheet(sheet.name)
        page.freeze_panes = "B2"
        for number, (name, column) in enumerate(zip(sheet.headings, sheet.columns, strict=True), 1):
            longest = max((len(x) for x in column.cells if isinstance(x, str)), default=0)
            width = max(len(name), min(longest, 70), 8) + 2
            page.column_dimensions[get_column_letter(number)].width = width
        page.append(sheet.headings)
        for row in sheet.rows:
            page.append([as_cell(value) for value in row])
    book.save(path)


def _write_csv(path: Path, sheet: Sheet) -> None:
    def as_text(value: Cell) -> str:
        if value is None:
            return ""
        return guard_text(value) if isinstance(value, str) else f"{value:.15g}"

    # Without the byte-order mark, Excel misreads µ and every other letter outside ASCII.
    with path.open("w", encoding="utf-8-sig", newline="") as file:
        csv.writer(file).writerows([sheet.headings, *(map(as_text, row) for row in sheet.rows)])


def _write_sav(path: Path, sheet: Sheet) -> None:
    import pandas as pd
    import pyreadstat

    def as_series(column: Column) -> pd.Series:
        if column.is_text:
            return pd.Series([cell or "" for cell in column.cells], dtype=object)
        return pd.Series(column.cells, dtype=float)

    frame = pd.DataFrame(dict(zip(sheet.headings, map(as_series, sheet.columns), strict=True)))
    labels = [with_unit(column.words, column.unit).encode() for column in sheet.columns]
    fitting: list[str | None] = [label[:_LONGEST_LABEL].decode(errors="ignore") for label in labels]
    try:
        pyreadstat.write_sav(frame, path, column_labels=fitting, row_compress=True)
    except (pyreadstat.ReadstatError, pyreadstat.PyreadstatError) as error:
        raise SettingsError(
            f"The sheet {sheet.name} cannot be written for SPSS ({error}). Export to .xlsx or .csv."
        ) from error
