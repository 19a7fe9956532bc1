"""Files that another program holds open. Windows lets nobody replace or remove those.

Each change is tried for a second, which outlasts a virus scanner. Then it raises `HeldError`, or
inside `writing_later` it waits on disk beside the file: the new content as `.waiting.NAME`, a
removal as `.unwanted.NAME`. `read_newest` reads what waits, and `catch_up` puts it in place.
"""

import errno
import os
import shutil
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from dataclasses import dataclass, field
from itertools import count
from pathlib import Path
from typing import TypeVar

PATIENCE_S = 1.0
_PAUSE_S = 0.05
_WAITING, _UNWANTED, _SAVED = ".waiting.", ".unwanted.", ".saved"
LONGEST_PREFIX = len(_UNWANTED)
_ERROR_USER_MAPPED_FILE = 1224

T = TypeVar("T")


class HeldError(PermissionError):
    """A file stayed open in another program."""

    def __str__(self) -> str:
        return f"{self.filename} is open in another program, or protected. Close it, and try again."


def held_error(path: Path) -> HeldError:
    """The error for this file."""
    return HeldError(errno.EACCES, "it is open in another program, or protected", str(path))


def is_held(error: BaseException | None) -> bool:
    """Whether closing another program may help. A Windows share tells Linux and macOS `EBUSY`."""
    return isinstance(error, OSError) and (
        isinstance(error, PermissionError)
        or error.errno == errno.EBUSY
        or getattr(error, "winerror", None) == _ERROR_USER_MAPPED_FILE
    )


def in_plain_words(error: Exception) -> str:
    """An error's message. For a file that may be held, it says what to do about that."""
    if isinstance(error, OSError) and is_held(error) and error.filename:
        return str(held_error(error.filename))
    return str(error)


def patiently(path: Path | None, action: Callable[[], T]) -> T:
    """Do something to a file, and try again while it is held. Not for a loop that plays sound.

    For an action on several files, give no `path`. The error then names the one that is held.
    """
    deadline_s = None
    while True:
        try:
            return action()
        except OSError as error:
            file = path or Path(error.filename or "")
            if isinstance(error, HeldError) or not is_held(error) or file.is_dir():
                raise
            deadline_s = deadline_s or time.monotonic() + PATIENCE_S
            if time.monotonic() >= deadline_s:
                raise held_error(file) from error
        time.sleep(_PAUSE_S)


@dataclass
class Later:
    """What could not be written yet."""

    files: set[Path] = field(default_factory=set)
    notes: list[str] = field(default_factory=list)

    def warnings(self) -> list[str]:
        """What to tell the user. Each note is told once."""
        notes, self.notes = self.notes, []
        return [*notes, *(out_of_date(path) for path in sorted(self.files) if is_waiting(path))]


_later: ContextVar[Later | None] = ContextVar("later", default=None)


@contextmanager
def writing_later(later: Later | None = None) -> Iterator[Later]:
    """In this thread, let changes to held files wait. The caller must pass the warnings on."""
    token = _later.set(later := later or Later())
    try:
        yield later
    finally:
        _later.reset(token)


def out_of_date(path: Path) -> str:
    """The warning for a file whose change waits."""
    return (
        f"{path} is open in another program, so it is out of date. Nothing is lost. Close it. "
        "Unless a session is running, then run `prepulse recover` on its dataset or its folder."
    )


def is_waiting(path: Path) -> bool:
    """Whether the file is out of date."""
    return _beside(path, _WAITING).exists() or _beside(path, _UNWANTED).exists()


def waiting_in(folder: Path, start: str = "") -> list[Path]:
    """The files of a folder that are out of date, of those whose names start so."""
    try:
        names = os.listdir(folder)  # noqa: PTH208 - a Path for each file would be slow
    except (FileNotFoundError, NotADirectoryError):
        return []
    marks = (_WAITING + start, _UNWANTED + start)
    return sorted({folder / name.split(".", 2)[2] for name in names if name.startswith(marks)})


def saved_in(folder: Path) -> list[Path]:
    """What other programs saved there, and was set aside for a version that had waited."""
    return sorted(folder.glob(f"{_SAVED}[0-9]*.*"))


def newest(path: Path) -> Path:
    """The file, or the version that waits to take its place."""
    waiting = _beside(path, _WAITING)
    return waiting if os.path.exists(waiting) else path  # noqa: PTH110 - its name may be too long


def read_newest(path: Path) -> bytes:
    """The content that the file has, or is about to get."""

    def read() -> bytes:
        try:
            return newest(path).read_bytes()
        except FileNotFoundError:  # another process may just have caught up
            return path.read_bytes()

    return patiently(path, read)


def put_in_place(temporary: Path, path: Path) -> None:
    """Let a finished file take the place of `path`."""
    later, waiting = _later.get(), _beside(path, _WAITING)
    _unlink(_beside(path, _UNWANTED))
    if waiting.exists():
        # By way of the waiting version, so that no crash leaves an older one to overtake this.
        _keep_edits(path, later)
        patiently(waiting, lambda: temporary.replace(waiting))
        temporary = waiting
    try:
        patiently(path, lambda: temporary.replace(path))
    except FileNotFoundError:
        if temporary != waiting:  # else another process has just caught up
            raise
    except HeldError:
        if later is None:
            raise
        if temporary != waiting:
            _set_aside(temporary, waiting)
        later.files.add(path)


def remove(path: Path) -> None:
    """Remove a file, if it exists."""
    _unlink(_beside(path, _WAITING))
    try:
        _unlink(path)
    except HeldError:
        if (later := _later.get()) is None:
            raise
        _beside(path, _UNWANTED).touch()
        later.files.add(path)
    else:
        _unlink(_beside(path, _UNWANTED))


def remove_temporary(path: Path) -> None:
    """Remove a hidden file of ours, or leave that to `catch_up` if a scanner has it."""
    try:
        _unlink(path)
    except HeldError:
        with suppress(OSError):  # at worst it stays, and nothing reads it
            _beside(path, _UNWANTED).touch()


def catch_up(files: Iterable[Path], later: Later) -> None:
    """Make the changes that wait for these files, without waiting. `later` gets the rest."""
    for path in list(files):
        try:
            if (unwanted := _beside(path, _UNWANTED)).exists():
                path.unlink(missing_ok=True)
                unwanted.unlink(missing_ok=True)
            if (waiting := _beside(path, _WAITING)).exists():
                _keep_edits(path, later)
                waiting.replace(path)
        except FileNotFoundError:
            pass  # another process was quicker
        except OSError as error:
            if not is_held(error) and error.errno != errno.EROFS:
                raise
            if not path.name.startswith("."):
                later.files.add(path)
            continue
        later.files.discard(path)


def _keep_edits(path: Path, later: Later | None) -> None:
    """Whoever had the file open may have saved it since."""
    with suppress(FileNotFoundError):
        if path.stat().st_mtime_ns <= _beside(path, _WAITING).stat().st_mtime_ns:
            return
        saved = patiently(path, path.read_bytes)
        copies = (_beside(path, f"{_SAVED}{number}.") for number in count(1))
        copy = next(each for each in copies if not each.exists() or each.read_bytes() == saved)
        if not copy.exists():
            shutil.copyfile(path, copy)
        note = (
            f"{path} was saved by another program while a newer version waited. What was saved "
            f"is kept beside it as {copy.name}. Make those changes again."
        )
        if later and note not in later.notes:
            later.notes.append(note)


def _set_aside(temporary: Path, waiting: Path) -> None:
    try:
        patiently(waiting, lambda: temporary.replace(waiting))
    except HeldError:
        os.link(temporary, waiting)  # a scanner has the new file itself


def _unlink(path: Path) -> None:
    patiently(path, lambda: path.unlink(missing_ok=True))


def _beside(path: Path, prefix: str) -> Path:
    return path.with_name(prefix + path.name)
