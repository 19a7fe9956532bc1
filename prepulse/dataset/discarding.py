"""`prepulse discard`: a run is left out of every analysis, or taken back."""

from pathlib import Path

from acq.discards import why_discarded, write_discard
from acq.errors import DataError
from acq.layout import RunPaths
from acq.runs import lock_run
from offline.readers import find_recordings
from offline.readers.registry import format_of
from prepulse.analysis.outdated_reports import after_saving, mark_study_reports
from prepulse.errors import SessionError, SettingsError


def discard(recording: str | Path, why: str = "", *, undo: bool = False) -> None:
    """Leave a run out of every analysis, or with `undo` take that back.

    Nothing is deleted, and the run's dose still counts.
    """
    recording, why = _recording(Path(recording)), " ".join(why.split())
    if undo and why:
        raise SettingsError("Give --why to discard a run, or --undo to take it back, not both.")
    if undo and not why_discarded(recording):
        raise DataError(f"{recording.name} is not discarded, so there is nothing to undo.")
    if not undo and not why:
        raise SettingsError('Say why the run is discarded, as in --why "false start".')
    if not undo and is_being_recorded(recording):
        raise SessionError(f"{recording.name} is being recorded. Stop the run first.")
    write_discard(recording, why)
    with after_saving():
        mark_study_reports(recording, "a run was taken back" if undo else "a run was discarded")


def is_being_recorded(recording: Path) -> bool:
    """Whether a process is writing this run now."""
    run = RunPaths.of(recording)
    if run is None or not run.source("writer.lock").exists():
        return False
    try:
        lock = lock_run(run)
    except OSError:
        return False  # nobody records into a dataset that cannot be written
    if lock:
        lock.release()
    return lock is None


def _recording(path: Path) -> Path:
    if path.suffix in (".eeg", ".vmrk") and path.with_suffix(".vhdr").exists():
        path = path.with_suffix(".vhdr")
    # A run that ended before its first sample has a record, and nothing else.
    if (run := RunPaths.of(path)) and run.source("run.json").exists():
        return path
    beside = find_recordings(path.parent)
    is_file = path.is_file() or (path.is_dir() and path.suffix.lower() == ".mff")
    if not is_file or "_desc-" in path.name or (beside and path not in beside):
        raise DataError(
            f"{path} is not a recording. Give a run's .vhdr file; `prepulse status` lists the runs."
        )
    format_of(path)
    return path
