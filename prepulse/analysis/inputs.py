"""Which recordings to analyse, by which protocol, and where the results go."""

import os
from collections import Counter
from collections.abc import Iterable
from itertools import count
from pathlib import Path

from acq.discards import why_discarded
from acq.errors import DataError
from acq.events import code_key, normalise_code
from acq.layout import RunPaths
from offline.history import joined_recordings
from offline.readers import Averages, Epoched, Recording, find_recordings
from offline.readers.registry import known_formats
from online.settings import ErpSettings
from prepulse.config.protocol import Condition, Protocol, load_protocol, load_stored_protocol
from prepulse.errors import SettingsError

ProtocolChoice = Protocol | str | Path | None

_MOST_GUESSED_CONDITIONS = 24
# These belong to another file, or are more often notes than recordings.
_NOT_OPENED_ALONE = (".vmrk", ".eeg", ".dat", ".fdt", ".txt", ".xlsx")


def all_recordings(folder: Path) -> tuple[list[Path], list[str]]:
    """A BIDS dataset's recordings, or a folder's files of its commonest format; and warnings."""
    if found := find_recordings(folder):
        return found, []
    known = (ending for each in known_formats().values() for ending in each.endings)
    endings = [ending for ending in known if ending not in _NOT_OPENED_ALONE]
    files = {
        path: ending
        for path in sorted(folder.iterdir())
        for ending in endings
        if path.name.lower().endswith(ending) and path.is_file() and not path.name.startswith(".")
        if "_desc-offline_" not in path.name and path.stem not in ("participants", "scans")
        if not path.match("*_desc-*_blinks.tsv")
    }
    if not files:
        raise DataError(f"{folder} holds no recording. Give a BIDS dataset's folder, or a file.")
    commonest = Counter(files.values()).most_common(1)[0][0]
    others = [path.name for path, ending in files.items() if ending != commonest]
    warning = f"Only the {commonest} files of {folder} are analysed, not {', '.join(others)}."
    return [path for path in files if files[path] == commonest], [warning] if others else []


def recordings_to_analyze(dataset: Path) -> list[Path]:
    """A dataset's recordings without discarded runs, and those that another run continues."""
    found = [path for path in all_recordings(Path(dataset))[0] if not why_discarded(path)]
    continued = continued_runs(found)
    return [path for path in found if path.absolute() not in continued]


def continued_runs(recordings: Iterable[Path]) -> dict[Path, Path]:
    """The absolute path of each run that one of these continues, with the last that does."""
    continued: dict[Path, Path] = {}
    for path in recordings:
        try:
            continued |= {earlier.absolute(): path for earlier in joined_recordings(path)[:-1]}
        except DataError:
            continue  # its own analysis reports the damaged record
    return continued


def protocol_for(recording: Path, given: ProtocolChoice) -> Protocol | None:
    """The protocol given, or else the one that a run of ours was recorded with."""
    if given is not None:
        return load_protocol(given)
    run = RunPaths.of(recording)
    stored = run.source("protocol.toml") if run else None
    return load_stored_protocol(stored) if stored and stored.exists() else None


def protocol_from_codes(contents: Recording | Epoched | Averages) -> Protocol:
    """For a file without a protocol: plain averages, with a condition for each code."""
    labels: Iterable[int | str]
    if isinstance(contents, Recording):
        labels, erp = (marker.code for marker in contents.markers), ErpSettings()
    else:
        is_epochs = isinstance(contents, Epoched)
        signals = [contents.epochs] if isinstance(contents, Epoched) else contents.evokeds
        labels = signals[0].event_id if is_epochs else (each.comment or "" for each in signals)
        first_ms, last_ms = (round(1000 * time, 3) for time in signals[0].times[[0, -1]])
        erp = ErpSettings(window_ms=(max(first_ms, -10_000), min(last_ms, 60_000)))
    codes = list(
        {code_key(code): normalise_code(code) for code in labels if str(code).strip()}.values()
    )
    if not 0 < len(codes) <= _MOST_GUESSED_CONDITIONS:
        raise SettingsError(
            f"{contents.path} has {len(codes)} different event codes and no protocol of its own. "
            "Give --protocol, with the conditions to analyse; `prepulse inspect` lists the codes."
        )
    # Without validation, since a marker's text need not be a name that a file could give.
    conditions = {
        str(code): Condition.model_construct(code=code) for code in sorted(codes, key=str)
    }
    return Protocol.model_construct(name="none", conditions=conditions, erp=erp)


def recording_name(path: Path) -> str:
    """What a recording's results are named after, such as `sub-01_task-ppippf_run-1`."""
    name = Path(path.name.removesuffix(".gz")).stem
    return name.removesuffix("_eeg") if name.startswith("sub-") else name


def own_results_folder(recording: Path) -> Path | None:
    """The derivatives folder of a run of ours, unless the dataset cannot be written."""
    run = RunPaths.of(recording)
    if run is None or not run.source("run.json").exists():
        return None
    folder = run.derived("").parent
    nearest = next(path for path in (folder, *folder.parents) if path.exists())
    return folder if os.access(nearest, os.W_OK) else None


def new_results_folder(source: Path) -> Path:
    """A folder in the working directory that does not exist yet, named after a file or dataset."""
    name = f"{recording_name(source.absolute())}_results"
    names = (name if number == 1 else f"{name}-{number}" for number in count(1))
    return next(folder for each in names if not (folder := Path.cwd() / each).exists())
