"""Whether a run's stored results still follow from its files. No samples are read to tell."""

import os
import zlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from typing import Any, Literal

from acq.discards import why_discarded
from acq.errors import DataError
from acq.files import read_json, write_atomically, write_json
from acq.held import read_newest, remove, waiting_in
from acq.layout import RunPaths
from offline.corrections import corrections_path
from offline.history import joined_recordings
from prepulse.analysis.software import software_marks
from prepulse.config.files import dump_toml
from prepulse.config.protocol import Protocol, load_stored_protocol
from prepulse.plugins.loading import load_plugins

_STAMP, _PROTOCOL = "desc-offline_inputs.json", "desc-offline_protocol.toml"
_RESULTS = ("summary.json", "measures.tsv", "final.tsv")
_RECORDING = ("eeg.vhdr", "eeg.vmrk", "eeg.json", "channels.tsv", "events.tsv")
# The first that applies is told.
_CHANGES = {
    "runs": "a run was discarded, taken back or removed",
    "corrections": "blinks were corrected",
    "recording": "the recording's files changed",
    "protocol": "its protocol changed",
    "record": "its record, log or answers changed",
    "software": "Prepulse, a library or a plug-in changed",
}


@dataclass(frozen=True)
class Freshness:
    """The state of a run's stored results."""

    state: Literal["missing", "current", "outdated"]
    why: str = ""  # of outdated ones, such as "blinks were corrected"
    facts: Mapping[str, Any] = field(
        default_factory=dict
    )  # what `write_stamp` kept of current ones


def freshness(recording: Path) -> Freshness:
    """Whether the results in a run's dataset are missing, current or outdated.

    A recording made elsewhere has no fixed place for results, so they count as missing.
    """
    run = RunPaths.of(recording)
    present = [run and run.derived(f"desc-offline_{name}").exists() for name in _RESULTS]
    if run is None or not any(present):
        return Freshness("missing")
    try:
        stamp = read_json(run.derived(_STAMP))
    except (DataError, OSError):
        return Freshness("outdated", "the analysis was cut short, or made by an earlier Prepulse")
    try:
        now = inputs_of(recording)
    except (DataError, OSError) as error:
        return Freshness("outdated", str(error).rstrip("."))
    for kind, why in _CHANGES.items():
        if stamp.get(kind) != now[kind]:
            return Freshness("outdated", why)
    if held := waiting_in(run.derived("").parent, f"{run.stem}_"):
        why = f"{held[0].name} was open in another program, and could not be replaced"
        return Freshness("outdated", why)
    if not all(present) or not isinstance(stamp.get("facts"), dict):
        return Freshness("outdated", "some of its results are missing")
    return Freshness("current", facts=stamp["facts"])


def inputs_of(recording: Path) -> dict[str, list[Any]]:
    """What a run's results depend on, by kind. Samples only ever grow, so their size suffices."""
    inputs: dict[str, list[Any]] = {kind: [] for kind in _CHANGES}
    inputs["software"] += _software(tuple((p.name, p.version) for p in load_plugins()))
    for run in filter(None, map(RunPaths.of, joined_recordings(recording))):
        # As text, since making a Path for each file would take longer than reading it.
        raw, source, derived = str(run.raw("")), str(run.source("")), str(run.derived(""))
        inputs["runs"] += [run.run, bool(why_discarded(run.header))]
        inputs["corrections"].append(_checksum(f"{derived}desc-manual_blinks.tsv"))
        inputs["recording"] += [_checksum(raw + name) for name in _RECORDING]
        samples = run.raw("eeg.eeg")
        inputs["recording"].append(samples.stat().st_size if samples.exists() else None)
        inputs["protocol"].append(_checksum(f"{source}protocol.toml"))
        inputs["record"] += [_checksum(source + x) for x in ("run.json", "log.tsv", "answers.tsv")]
    return inputs


def corrections_of(recording: Path) -> list[int | None]:
    """A value that changes with the corrections of any recording, also one made elsewhere."""
    return [_checksum(str(corrections_path(each))) for each in joined_recordings(recording)]


def clear_stamp(run: RunPaths) -> None:
    """Before results are replaced, so that an analysis that is cut short leaves none current."""
    remove(run.derived(_STAMP))


def write_stamp(
    run: RunPaths,
    inputs: Mapping[str, Sequence[Any]],
    given: Protocol | None,
    facts: Mapping[str, Any],
) -> None:
    """After the last result. `given` is the protocol that took the place of the run's own."""
    if given:
        write_atomically(run.derived(_PROTOCOL), dump_toml(given))
    else:
        remove(run.derived(_PROTOCOL))
    write_json(run.derived(_STAMP), {**inputs, "facts": facts})


def protocol_last_given(recording: Path) -> Protocol | None:
    """The protocol that a run was last analysed by, if that was not its own."""
    path = run.derived(_PROTOCOL) if (run := RunPaths.of(recording)) else None
    return load_stored_protocol(path) if path and path.exists() else None


@cache
def _software(plugins: tuple[tuple[str, str], ...]) -> list[str]:
    return software_marks(dict(plugins))


def _checksum(path: str) -> int | None:
    if not os.path.exists(path):  # noqa: PTH110
        return None
    return zlib.crc32(read_newest(Path(path)))
