"""Keeps a dataset's sidecars up to date, whatever other programs hold open."""

import os
import threading
from collections.abc import Callable
from pathlib import Path

from acq import bids
from acq.errors import DataError
from acq.held import HeldError, Later, catch_up, saved_in, waiting_in, writing_later
from acq.layout import RunPaths
from acq.participants import enter_waiting, waiting_subjects
from acq.runs import lock_dataset
from acq.text.words import listed
from hardware.interfaces import InputInfo

_RETRY_S = 3.0


def waiting_files(paths: RunPaths) -> list[Path]:
    """The files of a run that are out of date, and `participants.tsv` if its row waits."""
    folders = (place("").parent for place in (paths.raw, paths.source, paths.derived))
    files = [path for folder in folders for path in waiting_in(folder, f"{paths.stem}_")]
    table = paths.dataset / "participants.tsv"
    return [*files, table] if paths.subject in waiting_subjects(table) else files


def catch_up_run(paths: RunPaths, later: Later) -> None:
    """Write what waits for one run."""
    files = waiting_files(paths)
    catch_up(files, later)
    if paths.dataset / "participants.tsv" in files:
        later.notes += _enter_waiting(paths.dataset)


def catch_up_dataset(dataset: Path, later: Later) -> None:
    """Write what waits anywhere in a dataset, but for rows of `participants.tsv`."""
    for folder in _folders_with_marks(dataset):
        catch_up(waiting_in(folder), later)


def held_warnings(dataset: Path) -> list[str]:
    """What files that were held open have left undone in a dataset."""
    folders, warnings = _folders_with_marks(dataset), []
    waiting = [path for folder in folders for path in waiting_in(folder)]
    if names := [path.name for path in waiting if not path.name.startswith(".")]:
        warnings.append(
            f"Other programs still see an old version of {listed(names, 5)}. Close whatever has "
            "them open, and run `prepulse recover`."
        )
    return warnings + [
        f"{copy} holds changes that another program saved, and that are not used. Make them again "
        "in the file of that name, and delete this copy."
        for folder in folders
        for copy in saved_in(folder)
    ]


def _folders_with_marks(dataset: Path) -> list[Path]:
    # Only our own folders, since a dataset may have been begun at the top of a whole disk.
    tops = (
        *dataset.glob("sub-*"),
        dataset / "sourcedata/prepulse",
        dataset / "derivatives/prepulse",
    )
    return [dataset] + [
        Path(folder)
        for top in tops
        for folder, _, names in os.walk(top)
        if any(name.startswith(".") for name in names)
    ]


def _enter_waiting(dataset: Path) -> list[str]:
    if not waiting_subjects(table := dataset / "participants.tsv"):
        return []
    with lock_dataset(dataset):
        return enter_waiting(table)


class SidecarWriter:
    """Writes a running session's sidecars in a thread, so that none can hold the sound up."""

    def __init__(self, paths: RunPaths, info: InputInfo, warn: Callable[[str], None]) -> None:
        self.later = Later()
        self.error: OSError | None = None  # of the disk itself
        self._paths, self._info, self._warn = paths, info, warn
        self._told: set[str] = set()
        self._wanted: tuple[str, ...] | None = None
        self._marked: tuple[str, ...] | None = None
        self._is_stopping = False
        self._wake = threading.Event()
        self._thread = threading.Thread(target=self._keep_writing, name="sidecars", daemon=True)

    def start(self, told: list[str]) -> None:
        """Begin. The warnings in `told` are not repeated."""
        self._told.update(told)
        self._thread.start()

    def mark_bad(self, names: tuple[str, ...]) -> None:
        """Have these channels marked as bad, and the rest as good. Returns at once."""
        self._wanted = names
        self._wake.set()

    def stop(self) -> None:
        """Write what is left, or set it aside on disk."""
        self._is_stopping = True
        self._wake.set()
        self._thread.join()

    def tell(self, *, again: bool = False) -> None:
        """Warn of each file that is out of date: once, or `again`."""
        if again:
            self._told.clear()
        for text in self.later.warnings():
            if text not in self._told:
                self._told.add(text)
                self._warn(text)

    def _keep_writing(self) -> None:
        is_last = False
        while not is_last:
            self._wake.wait(_RETRY_S)
            self._wake.clear()
            is_last = self._is_stopping
            for write in (self._mark, self._catch_up):
                try:
                    write()
                except (DataError, HeldError, TimeoutError) as error:
                    self.later.notes.append(str(error))
                except OSError as error:
                    self.error = error
            if not is_last:
                self.tell()

    def _mark(self) -> None:
        if (names := self._wanted) is not None and names != self._marked:
            with writing_later(self.later):
                bids.mark_bad_channels(self._paths, names, self._info)
            self._marked = names

    def _catch_up(self) -> None:
        catch_up(self.later.files, self.later)
        self.later.notes += _enter_waiting(self._paths.dataset)
