"""Writing that survives a crash: whole files replaced at once, and files that only grow."""

import json
import os
import secrets
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from acq.errors import DataError
from acq.held import HeldError, held_error, patiently, put_in_place, read_newest, remove_temporary


@contextmanager
def replacing(path: Path, *, new: bool = False, edited_from: bytes | None = None) -> Iterator[Path]:
    """A file to write, which then takes the place of `path`. A crash never leaves a part.

    If it is to be `new`, a file that exists is left alone, and FileExistsError is raised.
    `acq.held` says what happens if another program has the file open. But an edit of a file that
    people edit too never waits, and is given up once the file differs from `edited_from`.
    """
    path.parent.mkdir(parents=True, exist_ok=True)
    # Hidden, so that BIDS tools ignore it; with its ending, since some writers go by that.
    temporary = path.with_name(f".{secrets.token_hex(4)}.{path.name}")
    try:
        yield temporary
        # A scanner that keeps the new file from us leaves its syncing to the system.
        with suppress(HeldError), patiently(path, lambda: temporary.open("r+b")) as file:
            os.fsync(file.fileno())
        if new:
            _add(temporary, path)
        elif edited_from is not None:
            patiently(path, lambda: _replace_unchanged(temporary, path, edited_from))
        else:
            put_in_place(temporary, path)
    finally:
        remove_temporary(temporary)


def _replace_unchanged(temporary: Path, path: Path, content: bytes) -> None:
    if (path.read_bytes() if path.exists() else b"") != content:
        raise held_error(path)
    temporary.replace(path)


def _add(temporary: Path, path: Path) -> None:
    try:
        os.link(temporary, path)
    except OSError:
        # exFAT and some network drives have no links, so there the name is claimed first.
        path.touch(exist_ok=False)
        patiently(path, lambda: temporary.replace(path))


def write_atomically(path: Path, text: str, *, new: bool = False) -> None:
    """Replace a file with this text, in UTF-8."""
    with replacing(path, new=new) as temporary:
        temporary.write_text(text, encoding="utf-8", newline="")


def write_json(path: Path, values: Mapping[str, Any], *, new: bool = False) -> None:
    """Write a JSON object atomically."""
    text = json.dumps(values, indent=2, ensure_ascii=False, allow_nan=False)
    write_atomically(path, f"{text}\n", new=new)


def read_json(path: Path) -> dict[str, Any]:
    """A JSON object."""
    try:
        values = json.loads(read_newest(path))
    except (ValueError, RecursionError) as error:
        raise DataError(f"{path} is not valid JSON ({error}). Restore it from a copy.") from error
    if not isinstance(values, dict):
        raise DataError(f"{path} does not hold a JSON object. Restore it from a copy.")
    return values


class GrowingFile:
    """A new file that takes whole records. Each goes straight to the operating system."""

    def __init__(self, path: Path) -> None:
        self._file = path.open("xb", buffering=0)
        self._size = self._synced = 0

    def append(self, record: bytes | memoryview) -> None:
        """Write all of the record, or none of it if the disk is full."""
        left = memoryview(record).cast("B")
        size = len(left)
        try:
            while left:
                left = left[self._file.write(left) :]
        except OSError:
            self._file.truncate(self._size)
            self._file.seek(self._size)
            raise
        self._size += size

    def sync(self) -> None:
        """Put what has been appended on the disk itself. Another thread may call this."""
        if (size := self._size) != self._synced:
            os.fsync(self._file.fileno())
            self._synced = size

    def close(self) -> None:
        """Sync and close. Safe to repeat."""
        if not self._file.closed:
            with self._file:
                self.sync()
