"""Whether recordings were played and analysed by the same settings."""

from collections.abc import Iterable, Mapping
from pathlib import Path

from acq.layout import RunPaths
from acq.text.words import listed
from prepulse.analysis.freshness import protocol_last_given
from prepulse.analysis.inputs import protocol_for, recording_name
from prepulse.config.drift import SCORING_KEYS, protocol_marks, scoring_differences
from prepulse.config.protocol import Protocol
from prepulse.errors import USER_ERRORS

_ANALYSIS_KEYS = (*SCORING_KEYS, "minimum_trials")


def marks_of(recording: Path, given: Protocol | None) -> dict[str, str]:
    """A digest for each table of the protocols that a recording was played and analysed by."""
    try:
        played = protocol_for(recording, None)
    except USER_ERRORS:
        if given is None:
            raise
        played = None  # giving a protocol is the way round a damaged one
    own = protocol_marks(played, RunPaths.of(recording)) if played else {}
    other = protocol_marks(given) if given else {}
    if not own or not other:
        return own or other
    marks = {key: mark for key, mark in own.items() if key not in _ANALYSIS_KEYS}
    marks |= {key: mark for key, mark in other.items() if key in _ANALYSIS_KEYS}
    if other["conditions"] != own["conditions"]:
        marks["conditions"] += other["conditions"]
    return marks


def rescored_warnings(recordings: Iterable[Path], given: Protocol | None) -> list[str]:
    """Where a study scores runs otherwise than `analyze --protocol` last did."""
    names: dict[str, list[str]] = {}
    for recording in recordings:
        try:
            last = protocol_last_given(recording)
            used = last and protocol_for(recording, given)
            keys = scoring_differences(last, used) if last and used else ""
            if last and used and last.codes != used.codes:
                keys = "; ".join(filter(None, [keys, "the conditions differ"]))
        except (*USER_ERRORS, OSError):
            keys = "it cannot be read"
        if keys:
            names.setdefault(keys, []).append(recording_name(recording))
    return [
        f"The stored results of {listed(runs, 500)} come from another protocol than this study "
        f"uses: {keys}. So their reports and `prepulse export` may give other values. Give the "
        "same --protocol to both commands."
        for keys, runs in names.items()
    ]


def versions_of(marks: Iterable[Mapping[str, str]]) -> tuple[list[int], list[str]]:
    """Each one's version, with 1 for the commonest; and the keys in which versions differ."""
    every = [frozenset(each.items()) for each in marks]
    distinct = sorted(dict.fromkeys(every), key=every.count, reverse=True)
    differing = {key for other in distinct[1:] for key, _ in other ^ distinct[0]}
    return [distinct.index(each) + 1 for each in every], sorted(differing)
