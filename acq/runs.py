"""`run.json`: how a run was made and how it ended. Also the lock and the dose of a run."""

import datetime
import math
import re
from pathlib import Path
from typing import Any, Literal

from filelock import BaseFileLock, FileLock, Timeout
from pydantic import BaseModel, ValidationError

from acq.errors import DataError
from acq.files import read_json, write_json
from acq.layout import RunPaths, find_dosed_runs, find_runs, find_started_runs, person_key
from acq.text.tsv import read_tsv

FORMAT_VERSION = 1
# Raise this whenever the same samples would get other scores, or another verdict.
SCORING_VERSION = 2
_LARGEST_CELL = 1e9  # of dose.tsv, in seconds or percent
_NEW_SEGMENT = re.compile(rb"=New Segment,.*,(\d{14})")
_STAMP = "%Y%m%d%H%M%S%z"

RunState = Literal["running", "complete", "stopped", "failed", "recovered"]


class RunRecord(BaseModel, frozen=True, extra="allow"):
    """What `run.json` holds."""

    format_version: int = FORMAT_VERSION
    software_version: str
    plugins: dict[str, str] = {}  # the version of each that the run used
    scoring_version: int = 1  # of the live scores
    command: Literal["run", "record", "replay"]
    started: datetime.datetime
    state: RunState = "running"
    error: str | None = None
    simulated: bool = False
    seed: int | None = None
    age: float | None = None
    sex: str | None = None
    group: str | None = None
    schedule_digest: str | None = None
    order_rule: int = 1  # by which the seed orders the trials
    participant_number: int = 1  # by which the blocks are counterbalanced
    block_order: tuple[int, ...] | None = None  # as played, each by its place in the protocol
    rest_blocks: dict[int, float] = {}  # the seconds that each is to last
    resumes: int | None = None  # the run that this one continues
    n_trials: int | None = None  # in the whole schedule
    n_samples: int | None = None
    input: dict[str, Any] = {}
    output: dict[str, Any] = {}
    checklist: dict[str, Any] = {}  # hearing screening, impedances


def write_run(paths: RunPaths, record: RunRecord, *, new: bool = False) -> None:
    """Save a run's record. A `new` one never takes the place of another."""
    write_json(paths.source("run.json"), record.model_dump(mode="json"), new=new)


def read_run(paths: RunPaths) -> RunRecord | None:
    """A run's record, or None for a recording that another program made."""
    path = paths.source("run.json")
    if not path.exists():
        return None
    values = read_json(path)
    if isinstance(found := values.get("format_version"), int) and found > FORMAT_VERSION:
        raise DataError(
            f"{path} has format_version {found}, but this Prepulse knows only up to "
            f"{FORMAT_VERSION}. Install a newer Prepulse."
        )
    try:
        return RunRecord.model_validate(values)
    except ValidationError as error:
        keys = ", ".join(str(problem["loc"][0]) for problem in error.errors())
        raise DataError(f"{path} has a wrong or missing {keys}. Restore it from a copy.") from error


def lock_run(paths: RunPaths) -> BaseFileLock | None:
    """The lock that a run's one writer holds, or None if it is taken. A crash frees it."""
    lock = FileLock(paths.source("writer.lock"), thread_local=False)
    try:
        lock.acquire(blocking=False)
    except Timeout:
        return None
    return lock


def lock_dataset(dataset: Path) -> BaseFileLock:
    """A lock to hold briefly, while choosing a run number or changing the dataset's own files."""
    folder = dataset / "sourcedata" / "prepulse"
    folder.mkdir(parents=True, exist_ok=True)
    return FileLock(folder / "dataset.lock", timeout=60)


def run_dose_percent(paths: RunPaths) -> float:
    """A run's dose. It is written before each sound plays, so a crash cannot understate it."""
    return max(_dose_column(paths, "dose_percent"), default=0.0)


def dose_on_day(
    dataset: Path, subject: str, day: datetime.date, since: datetime.datetime | None = None
) -> float:
    """The dose of `runs_on_day`."""
    runs = runs_on_day(dataset, subject, day, since)
    for run in runs:
        _require_a_dose(run)
    return sum(map(run_dose_percent, runs), 0.0)


def runs_on_day(
    dataset: Path, subject: str, day: datetime.date, since: datetime.datetime | None = None
) -> list[RunPaths]:
    """A participant's runs that sounded on that day, or at any time after `since`.

    Every session and task counts, and every spelling of the ID.
    """
    found = []
    runs = [*find_started_runs(dataset), *find_dosed_runs(dataset), *find_runs(dataset)]
    for run in dict.fromkeys(runs):
        if person_key(run.subject) != person_key(subject):
            continue
        first, last = _sounding(run)
        if first.date() <= day <= last.date() or (since and last > since):
            found.append(run)
    return found


def _sounding(paths: RunPaths) -> tuple[datetime.datetime, datetime.datetime]:
    """When a run began and when its last sound came, in local time."""
    if (record := read_run(paths)) is None:
        if not paths.source("dose.tsv").exists():
            return _recorded(paths)
        written = datetime.datetime.fromtimestamp(paths.source("dose.tsv").stat().st_mtime)
        return written.astimezone(), written.astimezone()
    try:
        length = datetime.timedelta(seconds=max(_dose_column(paths, "onset"), default=0))
    except DataError:
        # The longest session. So a damaged table stops today's runs, but not next week's.
        length = datetime.timedelta(days=1)
    return record.started.astimezone(), (record.started + length).astimezone()


def _recorded(paths: RunPaths) -> tuple[datetime.datetime, datetime.datetime]:
    """The same from the recording alone. Its markers hold its start, which copying keeps."""
    markers = paths.raw("eeg.vmrk")
    found = _NEW_SEGMENT.search(markers.read_bytes()) if markers.exists() else None
    try:
        start = datetime.datetime.strptime(f"{found[1].decode() if found else ''}Z", _STAMP)
        length_s = max((float(row["onset"] or 0) for row in _events(paths)), default=0)
        return start.astimezone(), (start + datetime.timedelta(seconds=length_s)).astimezone()
    except (DataError, KeyError, ValueError, OverflowError, OSError):
        written = datetime.datetime.fromtimestamp(paths.header.stat().st_mtime).astimezone()
        return written, written


def _events(paths: RunPaths) -> list[dict[str, str | None]]:
    return read_tsv(path) if (path := paths.raw("events.tsv")).exists() else []


def _has_played(paths: RunPaths) -> bool:
    """Silence, a gap, a picture and a rest have a row, but no level and no dose."""
    rows = _events(paths)
    if record := read_run(paths):
        return record.command == "run" and any(row.get("level_db", "?") for row in rows)
    return any(row.get("level_db") for row in rows)


def _require_a_dose(paths: RunPaths) -> None:
    if not run_dose_percent(paths) and _has_played(paths):
        raise DataError(
            f"{paths.stem} played sounds, but {paths.source('dose.tsv')} is missing or empty, so "
            "today's dose is not known. Put it back, or wait a day."
        )


def _dose_column(paths: RunPaths, column: str) -> list[float]:
    path = paths.source("dose.tsv")
    rows = read_tsv(path) if path.exists() else []
    try:
        values = [float(row[column] or "") for row in rows]
    except (KeyError, ValueError):
        values = [math.nan]
    if not all(0 <= value < _LARGEST_CELL for value in values):
        raise DataError(f"{path} has a wrong or missing {column}. Restore it from a copy.")
    return values
