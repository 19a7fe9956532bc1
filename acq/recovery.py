"""Finishes recordings whose writer was killed."""

from dataclasses import dataclass
from pathlib import Path

from acq import bids, brainvision
from acq.errors import DataError
from acq.events_file import COLUMNS
from acq.files import write_atomically
from acq.layout import RunPaths, find_started_runs
from acq.recorder import finish_run
from acq.runs import RunRecord, lock_dataset, lock_run, read_run
from acq.text.tsv import format_row, read_tsv, split_row


@dataclass(frozen=True)
class Recovery:
    """What became of one interrupted run."""

    paths: RunPaths
    message: str


def recover(dataset: Path | str) -> list[Recovery]:
    """Finish every interrupted run. Those finished or still being written are not touched."""
    dataset = Path(dataset)
    runs = find_started_runs(dataset)
    if not runs and not (dataset / "sourcedata" / "prepulse").is_dir():
        raise DataError(f"{dataset} is not a dataset that Prepulse recorded. Check the path.")
    return [recovery for paths in runs if (recovery := recover_run(paths))]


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
        return _finish(paths, record)
    finally:
        lock.release()


def _finish(paths: RunPaths, record: RunRecord) -> Recovery:
    n_samples = _trim_samples(paths)
    if n_samples:
        _trim_markers(paths, record, n_samples)
        _trim_events(paths, n_samples)
        with lock_dataset(paths.dataset):
            bids.describe_dataset(paths.dataset)
            typed = bids.Participant(record.age, record.sex, record.group)
            bids.add_participant(paths.dataset, paths.subject, typed)
    for table in paths.source("").parent.glob(f"{paths.stem}_*.tsv"):
        write_atomically(table, "".join(_whole_lines(table)))
    finish_run(paths, record.model_copy(update={"state": "recovered", "n_samples": n_samples}))
    if not n_samples:
        return Recovery(paths, "ended before its first sample; its empty files were removed")
    return Recovery(paths, f"recovered, with {n_samples:,} samples")


def _trim_samples(paths: RunPaths) -> int:
    data = paths.raw("eeg.eeg")
    if not data.exists() or not (size := data.stat().st_size):
        return 0
    sample_bytes = 4 * len(read_tsv(paths.raw("channels.tsv")))
    if not sample_bytes or not paths.header.exists():
        raise DataError(f"{data} has lost its header or channels.tsv. Restore them from a copy.")
    with data.open("r+b") as file:
        file.truncate(size - size % sample_bytes)
    return size // sample_bytes


def _whole_lines(path: Path) -> list[str]:
    # After a power failure, a file system may end a file with zeros.
    content = (path.read_bytes() if path.exists() else b"").partition(b"\0")[0]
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
    write_atomically(path, start + "".join(f"Mk{n}={rest}" for n, rest in enumerate(kept, 2)))


def _trim_events(paths: RunPaths, n_samples: int) -> None:
    path, column = paths.raw("events.tsv"), list(COLUMNS).index("sample")
    header, *lines = _whole_lines(path) or [format_row(COLUMNS)]
    columns = [*COLUMNS, *split_row(header)[len(COLUMNS) :]]
    rows = [split_row(line) for line in lines]
    if not all(len(row) == len(columns) and row[column].isdecimal() for row in rows):
        raise DataError(f"{path} has been changed since the run. Restore it from a copy.")
    kept = [line for line, row in zip(lines, rows, strict=True) if int(row[column]) < n_samples]
    write_atomically(path, format_row(columns) + "".join(kept))
