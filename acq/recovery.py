"""Finishes recordings whose writer was killed."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from acq import bids, brainvision
from acq.errors import DataError
from acq.events_file import COLUMNS
from acq.files import write_atomically
from acq.held import (
    HeldError,
    Later,
    catch_up,
    out_of_date,
    patiently,
    read_newest,
    waiting_in,
    writing_later,
)
from acq.layout import RunPaths, find_started_runs
from acq.participants import waiting_subjects
from acq.recorder import finish_run
from acq.runs import RunRecord, lock_dataset, lock_run, read_run
from acq.sidecars import catch_up_dataset, catch_up_run, waiting_files
from acq.text.tsv import format_row, read_tsv, split_row


@dataclass(frozen=True)
class Recovery:
    """What became of one interrupted run."""

    paths: RunPaths
    message: str
    warnings: tuple[str, ...] = ()  # on files that other programs hold; `message` has them too


def recover(dataset: Path | str) -> list[Recovery]:
    """Finish every interrupted run, and write what waited for another program to close a file.

    Runs that are finished or still being written are not touched otherwise.
    """
    dataset = Path(dataset)
    runs = find_started_runs(dataset)
    if not runs and not (dataset / "sourcedata" / "prepulse").is_dir():
        # A folder of results, such as `analyze --out` makes.
        if not (waiting := waiting_in(dataset)):
            raise DataError(f"{dataset} is not a dataset that Prepulse recorded. Check the path.")
        catch_up(waiting, later := Later())
        if warnings := later.warnings():
            raise DataError(" ".join(warnings))
    recoveries = [recovery for paths in runs for recovery in _attend_to(paths)]
    # What belongs to no run, such as a cohort's tables.
    catch_up_dataset(dataset, later := Later())
    told = " ".join(recovery.message for recovery in recoveries)
    if runs and (left := tuple(text for text in later.warnings() if text not in told)):
        recoveries.append(Recovery(runs[-1], " ".join(left), left))
    return recoveries


def _attend_to(paths: RunPaths) -> Iterator[Recovery]:
    if waited := waiting_files(paths):
        catch_up_run(paths, later := Later())
        left = waiting_files(paths)
        done = [f"{path} is now up to date." for path in waited if path not in left]
        yield Recovery(paths, " ".join([*done, *later.warnings()]))
    try:
        if recovery := recover_run(paths):
            yield recovery
    except HeldError as error:
        yield Recovery(paths, f"could not be looked at. {error}")


def recover_run(paths: RunPaths) -> Recovery | None:
    """Finish one run, if it was interrupted."""
    if (record := read_run(paths)) is None or record.state != "running":
        return None
    if (lock := lock_run(paths)) is None:
        return Recovery(paths, "is still being recorded, and was left alone")
    try:
        # Its writer may have finished between the reading and the lock.
        if (record := read_run(paths)) is None or record.state != "running":
            return None
        with writing_later() as later:
            try:
                message = _finish(paths, record, later)
            except HeldError as error:
                message = "is not recovered yet"
                later.notes.append(
                    f"{error.filename} is open in another program. Nothing is lost. Close it, and "
                    "run `prepulse recover`."
                )
        warnings = later.warnings()
        return Recovery(
            paths,
            ". ".join([message, " ".join(warnings)]) if warnings else message,
            tuple(warnings),
        )
    finally:
        lock.release()


def _finish(paths: RunPaths, record: RunRecord, later: Later) -> str:
    n_samples, n_bytes = _whole_samples(paths)
    if n_samples:
        _trim_markers(paths, record, n_samples)
        _trim_events(paths, n_samples)
        with lock_dataset(paths.dataset):
            bids.describe_dataset(paths.dataset)
            typed = bids.Participant(record.age, record.sex, record.group)
            bids.add_participant(paths.dataset, paths.subject, typed)
        if paths.subject in waiting_subjects(people := paths.dataset / "participants.tsv"):
            later.notes.append(out_of_date(people))
    for table in paths.source("").parent.glob(f"{paths.stem}_*.tsv"):
        _mend(table, "".join(_whole_lines(table)))
    if n_samples and (data := paths.raw("eeg.eeg")).stat().st_size > n_bytes:
        with patiently(data, lambda: data.open("r+b")) as file:
            file.truncate(n_bytes)
    finish_run(paths, record.model_copy(update={"state": "recovered", "n_samples": n_samples}))
    if not n_samples:
        return "ended before its first sample; its empty files were removed"
    return f"recovered, with {n_samples:,} samples"


def _mend(path: Path, text: str) -> None:
    """Most files are whole, and then it does not matter who has them open."""
    if not path.exists() or read_newest(path) != text.encode():
        write_atomically(path, text)


def _whole_samples(paths: RunPaths) -> tuple[int, int]:
    """How many there are, and their bytes."""
    data = paths.raw("eeg.eeg")
    if not data.exists() or not (size := data.stat().st_size):
        return 0, 0
    sample_bytes = 4 * len(read_tsv(paths.raw("channels.tsv")))
    if not sample_bytes or not paths.header.exists():
        raise DataError(f"{data} has lost its header or channels.tsv. Restore them from a copy.")
    return size // sample_bytes, size - size % sample_bytes


def _whole_lines(path: Path) -> list[str]:
    # After a power failure, a file system may end a file with zeros.
    content = (read_newest(path) if path.exists() else b"").partition(b"\0")[0]
    text = content[: content.rfind(b"\n") + 1].decode("utf-8", errors="replace")
    return [f"{line}\n" for line in text.split("\n")[:-1]]


def _trim_markers(paths: RunPaths, record: RunRecord, n_samples: int) -> None:
    path = paths.raw("eeg.vmrk")
    kept = [
        line.partition("=")[2]
        for line in _whole_lines(path)
        if (sample := brainvision.marker_sample(line)) is not None and sample < n_samples
    ][1:]
    start = brainvision.marker_file_start(paths.header.stem, record.started)
    _mend(path, start + "".join(f"Mk{n}={rest}" for n, rest in enumerate(kept, 2)))


def _trim_events(paths: RunPaths, n_samples: int) -> None:
    path, column = paths.raw("events.tsv"), list(COLUMNS).index("sample")
    header, *lines = _whole_lines(path) or [format_row(COLUMNS)]
    columns = [*COLUMNS, *split_row(header)[len(COLUMNS) :]]
    rows = [split_row(line) for line in lines]
    if not all(len(row) == len(columns) and row[column].isdecimal() for row in rows):
        raise DataError(f"{path} has been changed since the run. Restore it from a copy.")
    kept = [line for line, row in zip(lines, rows, strict=True) if int(row[column]) < n_samples]
    _mend(path, format_row(columns) + "".join(kept))
