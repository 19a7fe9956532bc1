"""Whether recordings belong together: by their settings, their person, or as copies of one."""

import filecmp
from collections import defaultdict
from collections.abc import Iterable, Mapping
from pathlib import Path

from acq.held import patiently
from acq.layout import RunPaths
from acq.runs import read_run
from acq.text.words import listed, name_key
from offline.readers.registry import source_files
from prepulse.analysis.freshness import protocol_last_given
from prepulse.analysis.inputs import protocol_for, recording_name
from prepulse.config.drift import SCORING_KEYS, protocol_marks, scoring_differences
from prepulse.config.protocol import Protocol
from prepulse.errors import USER_ERRORS

_ANALYSIS_KEYS = (*SCORING_KEYS, "minimum_trials")
_BYTES_COMPARED = 4096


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


def entry_warnings(started: Iterable[RunPaths]) -> list[str]:
    """Name each ID whose runs disagree on the person, as when two people were given one ID."""
    runs, warnings = defaultdict(list), []
    for run in started:
        runs[run.subject].append(run)
    for subject, own in ((subject, own) for subject, own in runs.items() if len(own) > 1):
        try:
            records = [read_run(run) for run in own]
        except (*USER_ERRORS, OSError):
            continue  # a damaged run has a warning of its own
        for key in ("group", "sex"):
            typed = {name_key(text): text for each in records if (text := getattr(each, key, None))}
            if len(typed) > 1:
                warnings.append(
                    f"The runs of sub-{subject} differ in {key}: {listed(typed.values())}. Check "
                    "that they are of one person. participants.tsv decides, even if the run that "
                    "filled it in was discarded, so correct it if need be."
                )
    return warnings


def copy_warnings(recordings: Iterable[Path]) -> list[str]:
    """Name the recordings that hold the very same samples, as `01.csv` and `01 (1).csv` may."""
    paths = list(recordings)
    try:
        copies = patiently(None, lambda: _copies(paths))
    except OSError as error:
        return [f"The recordings could not be checked for copies. {error}"]
    return [
        f"These recordings hold the very same samples: {listed(names, 5)}. One person may count "
        "more than once, so remove or discard the copies."
        for names in copies
    ]


def _copies(recordings: Iterable[Path]) -> list[list[str]]:
    by_size = defaultdict(list)
    for recording in recordings:
        samples = max(source_files(recording), key=lambda file: file.stat().st_size)
        by_size[samples.stat().st_size].append((samples, recording_name(recording)))
    names: dict[Path, list[str]] = defaultdict(list)
    for files in by_size.values():
        firsts: dict[bytes, Path] = {}
        for samples, name in files if len(files) > 1 else ():
            first = firsts.setdefault(_middle(samples), samples)
            if filecmp.cmp(first, samples, shallow=False):
                names[first].append(name)
    return [same for same in names.values() if len(same) > 1]


def _middle(path: Path) -> bytes:
    with path.open("rb") as file:
        file.seek(path.stat().st_size // 2)
        return file.read(_BYTES_COMPARED)


def versions_of(marks: Iterable[Mapping[str, str]]) -> tuple[list[int], list[str]]:
    """Each one's version, with 1 for the commonest; and the keys in which versions differ."""
    every = [frozenset(each.items()) for each in marks]
    distinct = sorted(dict.fromkeys(every), key=every.count, reverse=True)
    differing = {key for other in distinct[1:] for key, _ in other ^ distinct[0]}
    return [distinct.index(each) + 1 for each in every], sorted(differing)
