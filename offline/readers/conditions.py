"""A file's events under a protocol's codes: what is counted, and what is in doubt."""

import re
from bisect import bisect
from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path

from acq.events import (
    Codes,
    code_key,
    conditions_by_code,
    every_code,
    normalise_code,
    shared_code_warnings,
)
from acq.text.words import listed, name_key
from hardware.interfaces import Marker
from offline.readers.epoch_codes import NO_EVENT, Labels, spellings
from offline.readers.recording import Averages, Epoched, Recording

_RESPONSE = re.compile(r"(?<![a-z])(resp(onse)?|button|(key|button)?press|key)(?![a-z])", re.I)


@dataclass(frozen=True)
class Sorted:
    """Each event, epoch or average with the code that counts, and its condition if it has one."""

    markers: tuple[Marker, ...]
    conditions: tuple[str | None, ...]
    sizes: tuple[int, ...]  # the trials that each stands for
    sources: Mapping[str, str]
    doubts: tuple[str, ...]

    def counts(self, codes: Codes) -> dict[str, int]:
        """Each condition's trials."""
        counts = dict.fromkeys(codes, 0)
        for condition, size in zip(self.conditions, self.sizes, strict=True):
            if condition is not None:
                counts[condition] += size
        return counts

    def unassigned(self) -> Counter[int | str]:
        """How often each code occurs that belongs to no condition."""
        counts: Counter[int | str] = Counter()
        for marker, condition, size in zip(self.markers, self.conditions, self.sizes, strict=True):
            if condition is None:
                counts[marker.code] += size
        return counts


def sort_events(found: Recording | Epoched | Averages, codes: Codes) -> Sorted:
    """What `inspect`, `analyze`, `replay` and `group` all take the file's events to be."""
    return _continuous(found, codes) if isinstance(found, Recording) else _cut(found, codes)


def _continuous(recording: Recording, codes: Codes) -> Sorted:
    owners, sources = conditions_by_code(codes), dict(recording.sources)
    markers = recording.markers_for(every_code(codes))
    doubts = [*recording.doubts, *_lost_in_overlaps(recording, owners)]
    if markers == recording.markers:
        doubts += [doubt for key, doubt in recording.code_doubts.items() if key in owners]
    columns = recording.event_columns
    if used := next((name for name in columns if columns[name] == markers), None):
        if markers != recording.markers:
            sources["Events"] = f"the column {used} of events.tsv, which the protocol's codes match"
        doubts += _disagreements(recording, used, owners)
    conditions = tuple(owners.get(code_key(marker.code)) for marker in markers)
    if any(event.trial is not None for event in recording.events or ()):
        conditions = _with_cells(recording, markers, conditions, codes)
    else:
        doubts += shared_code_warnings(codes)
    return Sorted(markers, conditions, (1,) * len(markers), sources, tuple(doubts))


def _with_cells(
    recording: Recording, markers: Iterable[Marker], known: Iterable[str | None], codes: Codes
) -> tuple[str | None, ...]:
    """Cells share a code, so each such marker takes the cell of the nearest row of events.tsv."""
    stimuli = [e for e in recording.events or () if e.role == "stimulus" and e.condition in codes]
    samples, conditions = [event.sample for event in stimuli], []
    for marker, condition in zip(markers, known, strict=True):
        after = bisect(samples, marker.sample)
        near = [
            (distance, event.condition)
            for event in stimuli[max(0, after - 1) : after + 1]
            if code_key(event.code) == code_key(marker.code)
            if (distance := abs(event.sample - marker.sample)) < recording.sample_rate_hz
        ]
        conditions.append(condition or (min(near)[1] if near else None))
    return tuple(conditions)


def _lost_in_overlaps(recording: Recording, owners: Mapping[int | str, str]) -> list[str]:
    lost = {each.sample: each.code for each in recording.overlaps if each.added in owners}
    # A button in the upper byte may go down in the very sample of a stimulus.
    numbers = {m.sample: m.code for m in recording.markers if isinstance(m.code, int)}
    buttons = {code for code in numbers.values() if not code & 0xFF} - {0}
    under_way = {each.sample for each in recording.overlaps}
    lost |= {
        sample: code
        for sample, code in numbers.items()
        if code & 0xFF00 in buttons and code & 0xFF in owners and sample not in under_way
    }
    lost = {sample: code for sample, code in lost.items() if code not in owners}
    if not lost:
        return []
    read_as = listed(map(str, sorted(set(lost.values()))), 5)
    return [
        f"{recording.path}: {len(lost)} trial(s) came while another trigger line, such as a "
        f"button's, was high. They read as {read_as} and belong to no condition. Keep only the "
        "stimulus lines with [recording] trigger_mask, such as 255, or add those codes."
    ]


def _disagreements(recording: Recording, used: str, owners: Mapping[int | str, str]) -> list[str]:
    columns = recording.event_columns

    def trials(name: str) -> set[tuple[int, str]]:
        keys = ((marker.sample, code_key(marker.code)) for marker in columns[name])
        return {(sample, owners[key]) for sample, key in keys if key in owners}

    remedy = "Name the column that holds the codes with [recording] event_column."
    ours = trials(used)
    if rivals := [name for name in columns if trials(name) and trials(name) != ours]:
        return [
            f"{recording.path}: the columns {used} and {listed(rivals)} of events.tsv give "
            f"different trials, and {used} is used. {remedy}"
        ]
    if used != "value" or "trial_type" not in columns:
        return []
    types = _alone(columns["trial_type"])
    pairs = {(types[at], code) for at, code in _alone(columns[used]).items() if at in types}
    doubts = _misnumbered(
        recording.path, pairs, owners, remedy, may_be_made_up=recording.numbers_may_be_made_up
    )
    doubts += _shared_with_responses(recording.path, pairs, owners)
    valued = {marker.sample for marker in columns[used]}
    in_use = {text for text, code in pairs if code_key(code) in owners}
    if blank := [at for at, text in types.items() if text in in_use and at not in valued]:
        doubts.append(
            f"{recording.path}: {len(blank)} row(s) of events.tsv have a condition's trial_type "
            f"but no value, and are left out. {remedy}"
        )
    return doubts


def _shared_with_responses(
    path: Path, pairs: Iterable[tuple[int | str, int | str]], owners: Mapping[int | str, str]
) -> list[str]:
    """A doubt for each of the protocol's values that both stimuli and responses have."""
    kinds: dict[int | str, list[str]] = {}
    for kind, code in sorted(pairs, key=str):
        kinds.setdefault(code_key(code), []).append(str(kind))
    return [
        f"{path}: the value {code} of events.tsv belongs to {listed(names, 5)}, so responses "
        'count as trials. Use the names as codes, with [recording] event_column = "trial_type", '
        "or give the responses a value of their own."
        for code, names in kinds.items()
        if code in owners and len({bool(_RESPONSE.search(name)) for name in names}) > 1
    ]


def _alone(markers: tuple[Marker, ...]) -> dict[int, int | str]:
    """The code at each sample that has only one event."""
    counts = Counter(marker.sample for marker in markers)
    return {marker.sample: marker.code for marker in markers if counts[marker.sample] == 1}


def _misnumbered(
    path: Path,
    pairs: Iterable[tuple[int | str, int | str]],
    owners: Mapping[int | str, str],
    remedy: str,
    *,
    may_be_made_up: bool,
) -> list[str]:
    """A doubt, if the names that go with the protocol's numbers speak against them."""
    ordered = sorted(pairs, key=lambda pair: str(pair[0]))
    # MNE numbers names from 1 in the order of the alphabet, unless it is told otherwise.
    is_made_up = may_be_made_up and [n for _, n in ordered] == list(range(1, len(ordered) + 1))
    conditions = {name_key(name) for name in owners.values()}
    odd = [
        f"{number} is {name} in the file and {owners[number]} in the protocol"
        for name, number in ordered
        if number in owners
        and name_key(str(name)) != name_key(owners[number])
        and (is_made_up or name_key(str(name)) in conditions)
    ]
    if not odd:
        return []
    return [f"{path}: the numbers may not be the codes that were sent: {listed(odd, 4)}. {remedy}"]


def _cut(found: Epoched | Averages, codes: Codes) -> Sorted:
    owners = conditions_by_code(codes)
    doubts: list[str] = []
    labels: list[Labels]
    if isinstance(found, Averages):
        labels = [spellings(evoked.comment or "") for evoked in found.evokeds]
        samples, sizes = [0] * len(labels), [max(int(each.nave), 1) for each in found.evokeds]
    else:
        labels, doubts = _epoch_labels(found, owners)
        samples, sizes = found.epochs.events[:, 0].tolist(), [1] * len(labels)
    known = [[label for label in own if code_key(label) in owners] for own in labels]
    if shared := sum(len({owners[code_key(label)] for label in own}) > 1 for own in known):
        doubts.append(
            f"{found.path}: {shared} epoch(s) fit several conditions, and count only for one. "
            "Give the conditions codes that no epoch shares."
        )
    if unlocked := sum(own[0] == NO_EVENT for own in labels):
        doubts.append(f"{found.path}: {unlocked} epoch(s) have {NO_EVENT}, and so no code.")
    chosen = [(fitting or own)[0] for fitting, own in zip(known, labels, strict=True)]
    return Sorted(
        tuple(map(Marker, samples, chosen)),
        tuple(owners.get(code_key(code)) for code in chosen),
        tuple(sizes),
        found.sources,
        (*found.doubts, *doubts, *shared_code_warnings(codes)),
    )


def _epoch_labels(
    found: Epoched, owners: Mapping[int | str, str]
) -> tuple[list[Labels], list[str]]:
    if found.labels:
        return list(found.labels), []
    names = {int(number): name for name, number in found.epochs.event_id.items()}
    labels = {number: spellings(name) for number, name in names.items()}
    doubts = []
    # A name that is itself a code is the true one: MNE numbers such names as it likes.
    firsts = [own[0] for own in labels.values()]
    if all(isinstance(first, str) and "response/" not in first.lower() for first in firsts):
        if not any(code_key(name) in owners for name in names.values()):
            labels = {number: (*own, number) for number, own in labels.items()}
            pairs = [(normalise_code(name), number) for number, name in names.items()]
            remedy = "Write the file's names as the conditions' codes."
            doubts = _misnumbered(found.path, pairs, owners, remedy, may_be_made_up=True)
        else:
            labels = {
                number: own if code_key(own[0]) in owners else (*own, number)
                for number, own in labels.items()
            }
    return [labels[number] for number in found.epochs.events[:, 2].tolist()], doubts
