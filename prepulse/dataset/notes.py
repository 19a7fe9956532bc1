"""`prepulse note`: a note for a run that has ended."""

from pathlib import Path

from acq.errors import DataError
from acq.files import replacing
from acq.held import read_newest
from acq.layout import RunPaths
from acq.recorder import SOURCE_TABLES
from acq.recovery import recover_run
from acq.runs import lock_run, read_run
from acq.text.tsv import format_row
from prepulse.errors import SessionError, SettingsError


def add_note(recording: str | Path, text: str) -> None:
    """Add a note to the log of a run that has ended. Its time is the end of the recording."""
    if not (text := " ".join(text.split())):
        raise SettingsError("The note is empty. Give its text.")
    run = RunPaths.of(Path(recording))
    if run is None or read_run(run) is None:
        raise DataError(
            f"{recording} is not a run that Prepulse recorded. Give a run's .vhdr file; "
            "`prepulse status` lists the runs."
        )
    recover_run(run)  # a crash may have left half a row
    if (lock := lock_run(run)) is None:
        raise SessionError(f"{run.stem} is being recorded. Type the note where it is running.")
    try:
        record, log = read_run(run), run.source("log.tsv")
        assert record is not None
        rate_hz = record.input.get("sample_rate_hz")
        end_s = (record.n_samples or 0) / float(rate_hz) if rate_hz else None
        rows = read_newest(log) if log.exists() else b""
        rows = rows or format_row(SOURCE_TABLES["log.tsv"]).encode()
        note = format_row([end_s, "info", "note", text]).encode(errors="replace")
        with replacing(log) as temporary:
            temporary.write_bytes(rows.removesuffix(b"\n") + b"\n" + note)
    finally:
        lock.release()
