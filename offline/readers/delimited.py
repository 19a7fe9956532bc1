"""Recordings in CSV, TSV or Excel tables: a column per channel and a row per sample."""

import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from acq.errors import DataError
from acq.text.numerals import MISSING
from acq.text.tables import Table, read_table
from acq.text.words import listed, name_key, quoted
from hardware.electrodes import guess_kind
from hardware.interfaces import Marker
from hardware.units import microvolts_per_unit
from offline.readers.channels import find_signal
from offline.readers.contents import Blocks, Contents, FileChannel
from offline.readers.lost_rows import skips_in_times
from offline.readers.settings import RecordingSettings

_HEADING = re.compile(r"(.+?)(?:\s*[\[(]([^\[\]()]{1,20})[\])]|[ _]([uµμmn]?v|m?s))", re.IGNORECASE)
_TIME = re.compile(r"(lsl_)?time_?(stamps?)?|times|t|seconds|x_value")
_INDEX = re.compile(r"(sample_?)?(index|number|no|nr)|samples?|column_1|unnamed.*")
_SECONDS = {"s": 1.0, "sec": 1.0, "seconds": 1.0, "ms": 1e-3, "msec": 1e-3, "milliseconds": 1e-3}
_PAUSE_S = 1.0  # far above the jitter of wireless headsets


def read(path: Path, settings: RecordingSettings) -> Contents:
    """Read a table. A column of times is no channel, but gives or checks the rate."""
    named = [name for name, _ in settings.named_channels()]
    table = read_table(path, expected=[*named, *settings.rename, *settings.trigger_lines])
    table = without_torn_row(table)
    signals = [_signal(table, index) for index in range(len(table.columns))]
    return with_times(table_contents(table, signals, settings), table, settings)


def table_contents(
    table: Table, signals: Sequence[FileChannel], settings: RecordingSettings
) -> Contents:
    """A table whose columns are these signals, still without a rate."""
    path = table.path
    if not len(table):
        raise DataError(f"{path} has a header but no rows. Export the recording again.")
    triggers = [
        n
        for n, signal in enumerate(signals)
        if (signal.kind or guess_kind(signal.name)) == "trigger"
    ]
    if settings.trigger and settings.trigger not in settings.rename.values():
        triggers = [find_signal(path, signals, settings.trigger, "trigger")]
    markers: list[Marker] = []
    worded = [index for index in triggers if not table.is_numeric(index)]
    for index in worded:
        markers += _text_markers(table.texts(index))

    def read_columns(indices: Sequence[int]) -> Blocks:
        numeric = [index not in worded for index in indices]
        codes = [position for position, index in enumerate(indices) if index in triggers]
        for numbers in table.number_blocks([index for index in indices if index not in worded]):
            block = np.zeros((len(numbers), len(indices)))
            block[:, numeric] = numbers
            block[:, codes] = _checked_codes(path, np.nan_to_num(block[:, codes]))
            yield block

    return Contents(
        tuple(signals), None, len(table), read_columns, tuple(markers), warnings=table.warnings
    )


def without_torn_row(table: Table) -> Table:
    """A last row that lacks cells was cut off. In any other row a missing cell shifts the rest."""
    # Some programs write the last column, a marker or a comment, only where it has a value.
    width = len(table.columns)
    if len(table.short_rows) > len(table) / 2:
        width -= 1
    short = [row for row in table.short_rows if table.n_cells(row) < width]
    if short and short[0] != len(table) - 1:
        raise DataError(
            f"{table.where(short[0])}: {quoted(table.rows[short[0]])} has too few cells for the "
            f"{len(table.columns)} columns. Complete the row; a cell may be empty."
        )
    if not short:
        return table
    warning = f"{table.where(short[0])} is cut off, and is left out."
    return replace(table, rows=table.rows[:-1], warnings=(*table.warnings, warning))


def _signal(table: Table, index: int) -> FileChannel:
    heading = table.columns[index]
    signal = FileChannel(heading, table.units[index])
    if parts := _HEADING.fullmatch(heading[:300]):
        unit = parts[2] or parts[3]
        is_voltage = microvolts_per_unit(unit) and not unit.isdigit()
        if is_voltage or unit.lower() in _SECONDS:
            signal = FileChannel(parts[1], unit, alias=heading)
    key = name_key(signal.name)
    if _TIME.fullmatch(key) or _INDEX.fullmatch(key):
        return replace(signal, only_if_named=True)
    return replace(signal, only_if_named=not (guess_kind(signal.name) or table.is_numeric(index)))


def _text_markers(cells: list[str]) -> list[Marker]:
    """A marker wherever a new text begins."""
    return [
        Marker(row, text)
        for row, text in enumerate(cells)
        if text.lower() not in MISSING and text != "0" and (row == 0 or text != cells[row - 1])
    ]


def _checked_codes(path: Path, codes: NDArray[np.float64]) -> NDArray[np.float64]:
    if (too_large := codes[np.abs(codes) >= 2**24]).size:
        raise DataError(f"{path} has the trigger code {too_large[0]:g}. Use codes up to 65535.")
    return codes


def with_times(contents: Contents, table: Table, settings: RecordingSettings) -> Contents:
    """With the rate, the pauses and the lost rows that a column of times shows."""
    given = contents.sample_rate_hz or settings.sample_rate_hz
    source = "its header's rate" if contents.sample_rate_hz else "[recording] sample_rate_hz"
    clocks = [n for n, s in enumerate(contents.signals) if _TIME.fullmatch(name_key(s.name))]
    clock = contents.signals[clocks[0]] if clocks else FileChannel("")
    seconds = _SECONDS.get(clock.unit.lower())
    # Only a table with no other rate depends on its times, so only there can they be refused.
    times = table.numbers(clocks[0], lenient=bool(given or not seconds)) if clocks else np.empty(0)
    rows = np.arange(len(times), dtype=np.int32)[np.isfinite(times)]
    times = times[np.isfinite(times)]
    steps = np.diff(times)
    del times  # a long column of times is as large as the rest of a narrow table
    steps /= np.diff(rows)
    skips = skips_in_times(steps)
    rate = _rate_of(np.delete(steps, skips) if len(skips) else steps)
    if given is None and rate and seconds:
        given = float(f"{rate / seconds:.6g}")
        contents = replace(contents, sample_rate_hz=given)
    if given is None:
        hint = f" If {clock.name} is in seconds, the rate is about {rate:.4g} Hz." if rate else ""
        raise DataError(
            f"{table.path} (columns {listed(table.columns, 12)}) does not say its sample rate. "
            "Give a protocol with sample_rate_hz, unit and trigger under [recording]." + hint
        )
    if not rate:
        return contents
    pauses = np.union1d(rows[1:][steps * rate / given > _PAUSE_S + 1 / given], rows[1:][skips])
    contents = replace(contents, bad_spans=tuple((int(row), 0) for row in pauses))
    rates = [rate / seconds] if seconds else [rate * 1000**power for power in range(4)]
    closest = min(rates, key=lambda other: abs(np.log(other / given)))
    if len(steps) > 1000 and abs(closest / given - 1) > 0.02 and rate != 1:
        doubt = (
            f"{table.path}: the column {clock.name} suggests {closest:.4g} Hz, but {source} "
            f"is {given:g}, and that is used. If it is wrong, so is every time and filter."
        )
        return replace(contents, doubts=(*contents.doubts, doubt))
    return contents


def _rate_of(steps: NDArray[np.float64]) -> float | None:
    """Samples per unit of time, leaving out pauses."""
    if not len(steps):
        return None
    usual = steps[np.abs(steps) <= 100 * np.abs(steps).mean()]
    return float(1 / usual.mean()) if len(usual) and 1e-12 < usual.mean() < 1e15 else None
