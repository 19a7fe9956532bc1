"""Who marked which of a recording's blinks. Only the first rater's corrections count."""

import getpass
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path

from acq.errors import DataError
from acq.text.words import listed
from offline.corrections import Correction, marks_path, read_corrections, save_corrections


@dataclass(frozen=True)
class Marks:
    """Each rater's marks by trial. One that changes nothing accepts the automatic score."""

    first: dict[int, Correction]
    second: dict[int, Correction]

    def is_second(self, rater: str, wanted: bool | None) -> bool:
        """A rater keeps the role that they marked in. A newcomer is second to a named first."""
        if (role := self.role_of(rater)) is not None:
            if wanted is not None and wanted != role and rater:
                which = "second" if role else "first"
                raise DataError(f"{rater} is this recording's {which} rater, and cannot be both.")
            return role if wanted is None else wanted
        if wanted is not None:
            return wanted
        return any(not same_name(name, "") for name in names_in(self.first))

    def role_of(self, rater: str) -> bool | None:
        """Whether the rater has marked as the second; None if they have no marks."""
        for is_second, marks in ((False, self.first), (True, self.second)):
            if any(same_name(name, rater) for name in names_in(marks)):
                return is_second
        return None

    def refusal_of_first(self, known: Collection[str]) -> str:
        """Why marking as the first rater would now overwrite somebody who is not `known`."""
        others = [x for x in names_in(self.first) if not any(same_name(x, y) for y in known)]
        if not others:
            return ""
        return (
            f"{listed(others)} has meanwhile begun to mark this recording, as its first rater. "
            "Open it again to go on as the second."
        )

    def refusal_of_second(self, rater: str) -> str:
        """Why this person cannot mark as the second rater, if so."""
        if not rater:
            return "A second rater needs a name."
        others = [name for name in names_in(self.second) if not same_name(name, rater)]
        return f"This recording already has a second rater, {listed(others)}." if others else ""


def login_name() -> str:
    """It stands in for a name that was not given."""
    try:
        return getpass.getuser()
    except (OSError, KeyError, ImportError):
        return "unknown"


def same_name(one: str, other: str) -> bool:
    """Capitals and spaces make no difference. No name is the login name."""
    keys = {"".join((name or login_name()).casefold().split()) for name in (one, other)}
    return len(keys) == 1


def names_in(marks: Mapping[int, Correction]) -> list[str]:
    """The raters' names. The corrections of earlier releases have none."""
    return list(dict.fromkeys(mark.rater for mark in marks.values() if mark.rater))


def read_marks(sources: Mapping[int, Path]) -> Marks:
    """The marks of these trials, each from the files of the recording that holds it."""

    def read(kinds: Iterable[str]) -> dict[int, Correction]:
        return {
            number: mark
            for kind in kinds
            for recording in set(sources.values())
            for number, mark in read_corrections(marks_path(recording, kind)).items()
            if sources.get(number) == recording
        }

    return Marks(read(["accepted", "manual"]), read(["second"]))


def save_mark(recording: Path, trial: int, mark: Correction | None, *, second: bool) -> bool:
    """Store a trial's mark, or remove it. Returns whether the corrections that count changed.

    Scores that the first rater accepts have a file of their own, so that they outdate nothing.
    """
    if second:
        _replace_row(marks_path(recording, "second"), trial, mark)
        return False
    accepts = mark == Correction(trial, rater=mark.rater) if mark else False
    _replace_row(marks_path(recording, "accepted"), trial, mark if accepts else None)
    return _replace_row(marks_path(recording, "manual"), trial, None if accepts else mark)


def _replace_row(path: Path, trial: int, mark: Correction | None) -> bool:
    # Read again, so that rows typed into the file meanwhile stay.
    rows = read_corrections(path)
    old = rows.get(trial)
    if old == mark and (old is None or mark is None or old.sample in (None, mark.sample)):
        return False
    if kept := list(filter(None, {**rows, trial: mark}.values())):
        save_corrections(path, kept)
    else:
        path.unlink()
    return True
