"""Whose a recording is, and which of a person's recordings stand."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from acq.discards import why_discarded
from acq.errors import DataError
from acq.layout import RunPaths
from acq.runs import RunRecord, read_run

_SUFFIX = re.compile(r"(?:[-_](?:ave|epo|raw|eeg))?\.\w+(?:\.gz)?$", re.IGNORECASE)
_ENTITY = re.compile(r"(?:^|_)(sub|ses|task)-([A-Za-z0-9+]+)")


@dataclass(frozen=True)
class Source:
    """One recording, or the last run of a chain of resumed ones."""

    path: Path
    participant: str
    session: str = ""
    task: str = ""
    columns: Mapping[str, str] = field(default_factory=dict)
    """What else its name says, such as the group."""
    discarded: str = ""
    """The reason, if it is."""
    without: tuple[Path, ...] = ()
    """The earlier runs of its chain that the study excludes."""


def bare_name(name: str) -> str:
    """A file's name without its ending."""
    return _SUFFIX.sub("", name)


def identify(path: Path, pattern: str | None = None) -> Source | None:
    """What a recording's name says. None if it does not fit the pattern."""
    entities = dict(_ENTITY.findall(path.name))
    parts = {
        "participant": f"sub-{entities['sub']}" if "sub" in entities else bare_name(path.name),
        "session": entities.get("ses", ""),
        "task": entities.get("task", ""),
    }
    if pattern:
        match = re.search(pattern, path.name)
        if not match or not match["participant"]:
            return None
        parts |= {name: text for name, text in match.groupdict().items() if text}
    who, session, task = (parts.pop(key) for key in ("participant", "session", "task"))
    return Source(path, who, session, task, parts, why_discarded(path))


def set_aside(sources: Sequence[Source]) -> dict[Path, str]:
    """Why each recording does not count that is discarded, or unfinished beside a complete one."""
    reasons = {
        each.path: f"it was discarded: {each.discarded}" for each in sources if each.discarded
    }
    repeats: dict[tuple[str, str, str], list[Path]] = {}
    for each in (source for source in sources if not source.discarded):
        repeats.setdefault((each.participant, each.session, each.task), []).append(each.path)
    for paths in (paths for paths in repeats.values() if len(paths) > 1):
        states = {path: record.state for path in paths if (record := _record(path))}
        if complete := [path.name for path, state in states.items() if state == "complete"]:
            reason = f"it was stopped before its end, and {complete[0]} is complete"
            reasons |= {path: reason for path, state in states.items() if state != "complete"}
    return reasons


def _record(recording: Path) -> RunRecord | None:
    try:
        return read_run(run) if (run := RunPaths.of(recording)) else None
    except DataError:
        return None  # its own analysis reports the damaged record
