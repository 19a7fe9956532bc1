"""The note that leaves a recording out of every analysis. The recording itself is never touched."""

import datetime
from pathlib import Path

from acq.errors import DataError
from acq.files import read_json, write_json
from acq.layout import RunPaths

_SUFFIX = "discard.json"


def why_discarded(recording: Path) -> str:
    """The reason that was given, or "" for a recording that counts."""
    path = _note_path(recording)
    if not path.exists():
        return ""
    try:
        why = read_json(path).get("why")
    except DataError:
        why = None
    # Somebody meant to leave it out, so a damaged note does not let it back in.
    return why if isinstance(why, str) else f"the reason in {path.name} cannot be read"


def write_discard(recording: Path, why: str) -> None:
    """Discard a recording, or with an empty reason take it back. Earlier decisions stay listed."""
    path, now = _note_path(recording), datetime.datetime.now().astimezone()
    try:
        earlier = read_json(path).get("history") if path.exists() else []
    except DataError:
        earlier = None
    history = earlier if isinstance(earlier, list) else [{"damaged": path.read_text("latin-1")}]
    decision = {"time": now.isoformat(timespec="seconds"), "discarded": bool(why), "why": why}
    write_json(path, {"why": why, "history": [*history, decision]})


def _note_path(recording: Path) -> Path:
    if run := RunPaths.of(recording):
        return run.source(_SUFFIX)
    recording, name = recording.absolute(), f"{recording.stem}_{_SUFFIX}"
    # BIDS allows no file of ours among the recordings.
    for dataset in recording.parents[2:4] if recording.name.startswith("sub-") else ():
        if (dataset / "dataset_description.json").is_file():
            folder = recording.parent.relative_to(dataset)
            return dataset / "sourcedata" / "prepulse" / folder / name
    return recording.with_name(name)
