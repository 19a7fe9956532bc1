"""One study, one protocol: how a run's protocol and rig differ from those of the other runs.

The engine, the window and the cohort's report all ask here, and nothing here writes.
"""

import hashlib
import json
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import lru_cache
from pathlib import Path
from typing import Any

from acq.discards import why_discarded
from acq.errors import DataError
from acq.layout import RunPaths, find_runs, task_label
from acq.runs import read_run
from acq.text.words import listed
from prepulse.config.files import read_toml, validate
from prepulse.config.protocol import Protocol, load_stored_protocol
from prepulse.config.rig import Rig
from prepulse.errors import USER_ERRORS

# These leave what is played, recorded and measured as it is, or are meant to vary.
_FREE_IN_PROTOCOL = {"name", "description", "plugins", "recording", "seed"}
_FREE_IN_RIG = {
    **dict.fromkeys(("description", "plugins", "calibration", "max_level_db"), True),
    **dict.fromkeys(("publish", "screen"), True),
    "input": {"participant"},
    "trigger": {"port"},
}
SCORING_KEYS = ("blink", "erp", "phase_locking", "steady_state", "measures", "offline")
_MOST_KEYS = 12
_LONGEST_VALUE = 40
_BYTES_COMPARED = 4_000_000  # of a sound file, besides its size

_Keys = dict[str, Any]


@dataclass(frozen=True)
class _File:
    """A sound counts by its contents, and by its name only if those are not known."""

    name: str
    digest: str | None

    def matches(self, other: "_File") -> bool:
        if self.digest and other.digest:
            return self.digest == other.digest
        return self.name == other.name


@dataclass
class _Version:
    keys: _Keys
    runs: list[RunPaths] = field(default_factory=list)


def protocol_differences(dataset: Path, protocol: Protocol) -> list[str]:
    """Each key in which a protocol differs from most of a dataset's runs of it, in words.

    Such as `sounds.pulse.level_db is 95, not 105`. Another seed or a counterbalanced order is no
    difference, and a run whose stored protocol cannot be read does not count.
    """
    versions, _ = _versions(_runs_of(dataset, protocol), _stored_protocol)
    return list(_differences(_protocol_keys(protocol), versions[0].keys)) if versions else []


def warnings_before_run(dataset: Path, protocol: Protocol | None, rig: Rig) -> list[str]:
    """What would set a new run apart from those that the dataset holds."""
    warnings = []
    if protocol and (keys := protocol_differences(dataset, protocol)):
        warnings.append(
            f"The protocol differs from that of this dataset's other runs of {protocol.name}: "
            f"{_some(keys)}. A study would pool them. If the change is meant, give the protocol "
            "another name."
        )
    if unlike := [run for run in _recorded(dataset) if _is_simulated(run) is (not rig.simulated)]:
        now, then = ("simulated", "real") if rig.simulated else ("real", "simulated")
        warnings.append(
            f"This run is {now}, but the dataset holds {then} runs of {_people(unlike)}. "
            "Keep simulated runs in a folder of their own."
        )
    alike = [run for run in _runs_of(dataset, protocol) if run not in unlike]
    rigs, _ = _versions(alike, _stored_rig)
    if rigs and (keys := list(_differences(_rig_keys(rig), rigs[0].keys))):
        warnings.append(
            f"The rig differs from that of {_people(rigs[0].runs)}: {_some(keys)}. "
            "Check that it is the right one."
        )
    return warnings


def scoring_differences(protocol: Protocol, usual: Protocol) -> str:
    """The keys of scoring in which two protocols differ, in words; or the empty text."""
    return _some(list(_differences(_scoring_keys(protocol), _scoring_keys(usual))))


def cohort_warnings(
    recordings: Iterable[Path],
    *,
    scored_alike: bool,
    scored_by: Callable[[Path], Protocol | None] = lambda recording: None,
    leave_out: str = "list it under [participants.exclude]",
) -> list[str]:
    """Who was recorded otherwise than most. If `scored_alike`, the keys of scoring do not count.

    `scored_by` gives the protocol that took the place of a recording's own, if one did.
    """
    runs = [run for path in recordings if (run := RunPaths.of(path))]

    def protocol_keys(run: RunPaths) -> _Keys | None:
        keys = _stored_protocol(run)
        given = None if scored_alike else scored_by(run.header)
        if not keys or not (scored_alike or given):
            return keys
        keys = {key: value for key, value in keys.items() if key not in SCORING_KEYS}
        if given and (conditions := _protocol_keys(given)["conditions"]) != keys["conditions"]:
            keys["a [conditions] table for the analysis"] = conditions
        return keys | (_scoring_keys(given) if given else {})

    def rig_keys(run: RunPaths) -> _Keys | None:
        keys, record = _stored_rig(run), read_run(run)
        rate_hz = record.input.get("sample_rate_hz") if record else None
        return keys and {**keys, "the sampling rate in Hz": rate_hz and round(rate_hz)}

    warnings = []
    for what, read in (("protocol", protocol_keys), ("rig", rig_keys)):
        versions, unread = _versions(runs, read)
        for other in versions[1:]:
            keys = list(_differences(other.keys, versions[0].keys))
            remedy = f"To leave a recording out, {leave_out}."
            if what == "protocol" and any(key.startswith(SCORING_KEYS) for key in keys):
                remedy = "Give --protocol to score all alike."
            warnings.append(
                f"The {what} of {_people(other.runs, 500)} differs from that of "
                f"{_people(versions[0].runs)}: {_some(keys)}. Their values are pooled. {remedy}"
            )
        if unread:
            warnings.append(
                f"The stored {what} of {_people(unread, 500)} cannot be read, so it was not "
                "compared with the others."
            )
    return warnings


def protocol_marks(protocol: Protocol, run: RunPaths | None = None) -> dict[str, str]:
    """A digest of each table or key that counts, by which many runs are compared at little cost."""

    def as_text(value: object) -> str:
        if isinstance(value, _File):
            return value.digest or value.name
        return value.name if isinstance(value, Path) else repr(value)

    keys = _protocol_keys(protocol, run).items()
    texts = {key: json.dumps(value, sort_keys=True, default=as_text) for key, value in keys}
    return {key: hashlib.sha256(text.encode()).hexdigest()[:12] for key, text in texts.items()}


def _recorded(dataset: Path) -> list[RunPaths]:
    return [run for run in find_runs(Path(dataset)) if not why_discarded(run.header)]


def _runs_of(dataset: Path, protocol: Protocol | None) -> list[RunPaths]:
    task = task_label(protocol.name if protocol else "record").casefold()
    return [run for run in _recorded(dataset) if run.task.casefold() == task]


def _is_simulated(run: RunPaths) -> bool | None:
    try:
        record = read_run(run)
    except (DataError, OSError):
        return None  # Someone else's damaged file must not stop a session. Its analysis names it.
    return record.simulated if record else None


def _versions(
    runs: Iterable[RunPaths], read: Callable[[RunPaths], _Keys | None]
) -> tuple[list[_Version], list[RunPaths]]:
    """The runs sorted by their settings, the commonest first; and those that cannot be read."""
    versions: list[_Version] = []
    unread = []
    for run in runs:
        try:
            keys = read(run)
        except (*USER_ERRORS, OSError):
            unread.append(run)
            continue
        if keys is not None:
            same = next((x for x in versions if not any(_differences(keys, x.keys))), None)
            if same is None:
                versions.append(same := _Version(keys))
            same.runs.append(run)
    return sorted(versions, key=lambda version: -len(version.runs)), unread


def _stored_protocol(run: RunPaths) -> _Keys | None:
    path = run.source("protocol.toml")
    return _protocol_keys(_load_protocol(path, path.read_bytes()), run) if path.exists() else None


@lru_cache(maxsize=512)
def _load_protocol(path: Path, contents: bytes) -> Protocol:
    """Kept by its contents, since the window asks again whenever its form changes."""
    return load_stored_protocol(path)


def _stored_rig(run: RunPaths) -> _Keys | None:
    if not (path := run.source("rig.toml")).exists():
        return None
    return _rig_keys(validate(read_toml(path), Rig, str(path), folder=path.parent))


def _rig_keys(rig: Rig) -> _Keys:
    free: Any = _FREE_IN_RIG
    return rig.model_dump(mode="json", exclude=free, exclude_none=True)


def _protocol_keys(protocol: Protocol, run: RunPaths | None = None) -> _Keys:
    keys = protocol.model_dump(exclude=_FREE_IN_PROTOCOL, exclude_none=True)
    for sound in [*keys["sounds"].values(), keys.get("background", {})]:
        if isinstance(path := sound.get("path"), Path):
            sound["path"] = _File(path.name, _digest(_copy_of(path, run) if run else path))
    for block in keys["blocks"]:
        # Labs give each participant the same list of trials in another order.
        block["sequence"] = sorted(block["sequence"], key=repr)
    if keys.get("counterbalance"):
        keys["blocks"] = sorted(keys["blocks"], key=lambda block: block.get("name", ""))
    return keys


def _scoring_keys(protocol: Protocol) -> _Keys:
    return protocol.model_dump(include=set(SCORING_KEYS), exclude_none=True)


def _copy_of(sound: Path, run: RunPaths) -> Path | None:
    start = run.source("sound-")
    files = start.parent.glob(f"{start.name}*")
    copies = [x for x in files if x.name.removeprefix(start.name).partition("-")[2] == sound.name]
    return copies[0] if len(copies) == 1 else None


def _digest(path: Path | None) -> str | None:
    if path is None or not path.is_file():
        return None
    with path.open("rb") as file:
        return f"{path.stat().st_size} {hashlib.sha256(file.read(_BYTES_COMPARED)).hexdigest()}"


def _differences(own: Any, usual: Any, key: str = "") -> Iterator[str]:
    if isinstance(own, Mapping) and isinstance(usual, Mapping):
        # Another kind of sound, step or device has other keys, which need no listing.
        names = ["kind"] if own.get("kind") != usual.get("kind") else list({**usual, **own})
        for name in names:
            yield from _differences(own.get(name), usual.get(name), f"{key}.{name}".lstrip("."))
    elif isinstance(own, _File) and isinstance(usual, _File):
        if not own.matches(usual):
            yield f"{key} holds another sound ({own.name})"
    elif isinstance(own, Path) and isinstance(usual, Path):
        yield from _differences(own.name, usual.name, key)
    elif _are_tables(own) and _are_tables(usual):
        if key.endswith(".sequence"):
            yield from [f"{key} lists other trials"] if own != usual else []
        elif len(own) != len(usual):
            yield f"{key} has a length of {len(own)}, not {len(usual)}"
        else:
            for number, pair in enumerate(zip(own, usual, strict=True), 1):
                yield from _differences(*pair, f"{key}.{number}")
    elif own != usual:
        now, then = _shown(own), _shown(usual)
        if own is None:
            yield f"{key} is missing" + (f" (it was {then})" if then else "")
        elif usual is None:
            yield f"{key} is added" + (f" ({now})" if now else "")
        else:
            yield f"{key} is {now}, not {then}" if now and then else f"{key} is changed"


def _are_tables(value: Any) -> bool:
    return isinstance(value, list | tuple) and all(isinstance(each, Mapping) for each in value)


def _shown(value: Any) -> str:
    """A value as a file would give it, or the empty text for a table or a long value."""
    if isinstance(value, Mapping):
        return ""
    if isinstance(value, list | tuple):
        parts = [_shown(each) for each in value]
        is_one_number = len(value) == 2 and value[0] == value[1]  # a range, written as a number
        text = parts[0] if is_one_number else f"[{', '.join(parts)}]" if all(parts) else ""
    elif isinstance(value, float):
        text = f"{value:.12g}"
    else:
        text = json.dumps(value, ensure_ascii=False, default=str)
    return text if len(text) <= _LONGEST_VALUE else ""


def _some(keys: list[str]) -> str:
    more = f"; and {len(keys) - _MOST_KEYS} more" if len(keys) > _MOST_KEYS else ""
    return "; ".join(keys[:_MOST_KEYS]) + more


def _people(runs: Collection[RunPaths], most: int = 3) -> str:
    names = (f"sub-{run.subject}" + (f"_ses-{run.session}" if run.session else "") for run in runs)
    return listed(dict.fromkeys(names), most)
