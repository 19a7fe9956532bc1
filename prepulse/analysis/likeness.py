"""Whether recordings were played and analysed by the same settings."""

import json
import zlib
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from prepulse.analysis.inputs import protocol_for
from prepulse.config.protocol import Protocol
from prepulse.errors import USER_ERRORS

_PLAYED = {"prepulse_code", "background", "sounds", "conditions", "blocks", "counterbalance"}
# These change no sound and no number. A run keeps its own copy of each file, under its own name.
_ASIDE: dict[str, Any] = {
    **dict.fromkeys(("name", "description", "montage", "max_impedance_kohm", "plugins"), True),
    "background": {"path"},
    "sounds": {"__all__": {"path"}},
    "blocks": {"__all__": {"film", "text"}},
}


def marks_of(recording: Path, given: Protocol | None) -> dict[str, int]:
    """A checksum for each table of the protocols that a recording was played and analysed by."""
    try:
        played = protocol_for(recording, None)
    except USER_ERRORS:
        if given is None:
            raise
        played = None  # giving a protocol is the way round a damaged one
    analysed = given or played
    tables = _tables(analysed) | {k: v for k, v in _tables(played).items() if k in _PLAYED}
    return {key: zlib.crc32(json.dumps(x, sort_keys=True).encode()) for key, x in tables.items()}


def versions_of(marks: Iterable[Mapping[str, int]]) -> tuple[list[int], list[str]]:
    """Each one's version, with 1 for the commonest; and the keys in which versions differ."""
    every = [frozenset(each.items()) for each in marks]
    distinct = sorted(dict.fromkeys(every), key=every.count, reverse=True)
    differing = {key for other in distinct[1:] for key, _ in other ^ distinct[0]}
    return [distinct.index(each) + 1 for each in every], sorted(differing)


def _tables(protocol: Protocol | None) -> dict[str, Any]:
    return protocol.model_dump(mode="json", exclude=_ASIDE, exclude_none=True) if protocol else {}
