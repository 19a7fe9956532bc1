"""Events: triggers that know their trial, condition and sound."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Literal

from acq.text.words import listed
from hardware.interfaces import Marker

Role = Literal["prepulse", "stimulus", "event", "rest"]
# Each condition's code, or the several that it pools.
Codes = Mapping[str, int | str | tuple[int | str, ...]]

# A prepulse marker longer ago than this belongs to a trial whose stimulus never came.
_LONGEST_LEAD_S = 10.0
_NUMBERED = re.compile(r"(?:stimulus/)?(?:s\s*)?(\d{1,15})(?:\.0*)?", re.IGNORECASE | re.ASCII)


@dataclass(frozen=True)
class Event:
    """One row of `events.tsv`. A trigger of no known condition has no trial."""

    sample: int
    code: int | str  # empty if no trigger was sent
    condition: str | None = None
    trial: int | None = None
    role: Role = "stimulus"
    scored: bool = False
    duration_s: float = 0.0
    level_db: float | None = None
    lead_ms: float | None = None  # on both events of a trial with a prepulse
    block: int | None = None
    sound: str | None = None
    delay_ms: float | None = None  # how long after its trigger the sound came; `sample` includes it
    problem: str = ""  # why the trial must be rejected, such as an audio underrun
    prepulse: str | None = None  # the trial's, if a factor or a list chose it or its level
    prepulse_db: float | None = None
    picture: str | None = None  # the file's name
    response_key: str | None = None
    rt_ms: float | None = None
    correct: bool | None = None
    labels: tuple[tuple[str, str], ...] = ()  # a trial list's other columns, with their texts


def normalise_code(code: int | str) -> int | str:
    """One spelling for a code: `7`, `"7"`, `"7.0"` and BrainVision's `"S  7"` are all 7."""
    if isinstance(code, int):
        return code
    number = _NUMBERED.fullmatch(code.strip())
    return int(number[1]) if number else code.strip()


def code_key(code: int | str) -> int | str:
    """What two codes share when they mean the same, whatever their letter case or spacing."""
    code = normalise_code(code)
    return code if isinstance(code, int) else " ".join(code.casefold().split())


def pooled(code: int | str | tuple[int | str, ...]) -> tuple[int | str, ...]:
    """A condition's codes, whether it has one or several."""
    return code if isinstance(code, tuple) else (code,)


def every_code(codes: Codes) -> list[int | str]:
    """The codes of all conditions."""
    return [code for own in codes.values() for code in pooled(own)]


def conditions_by_code(codes: Codes) -> dict[int | str, str]:
    """The condition of each `code_key`. A code that several cells share names none of them."""
    return {key: names[0] for key, names in owners_by_code(codes).items() if len(names) == 1}


def shared_code_warnings(codes: Codes) -> list[str]:
    """For markers that follow no schedule of ours, a warning on each code that cells share."""
    return [
        f"{listed(names)} share a code, and this recording does not say which was played. "
        "Score it with a protocol that has one condition for each code."
        for names in owners_by_code(codes).values()
        if len(names) > 1
    ]


def owners_by_code(codes: Codes) -> dict[int | str, list[str]]:
    """The conditions of each `code_key`. The cells of a `vary` share theirs."""
    owners: dict[int | str, list[str]] = {}
    for name, own in codes.items():
        for key in dict.fromkeys(map(code_key, pooled(own))):
            owners.setdefault(key, []).append(name)
    return owners


class Labeller:
    """Turns markers that follow no schedule of ours into events, one marker at a time.

    A prepulse is held back until its stimulus names the condition.
    """

    def __init__(
        self,
        codes: Codes,
        prepulse_code: int | str | None,
        sample_rate_hz: float,
    ) -> None:
        self._conditions = conditions_by_code(codes)
        self._prepulse_key = None if prepulse_code is None else code_key(prepulse_code)
        self._sample_rate_hz = sample_rate_hz
        self._prepulse: Event | None = None
        self._n_trials = 0

    def push(self, marker: Marker) -> list[Event]:
        """The events that this marker completes."""
        key = code_key(marker.code)
        event = Event(marker.sample, normalise_code(marker.code))
        if key not in self._conditions:
            if key != self._prepulse_key:
                return [event]
            orphan = self.finish()
            self._prepulse = replace(event, role="prepulse")
            return orphan
        self._n_trials += 1
        event = replace(event, condition=self._conditions[key], trial=self._n_trials, scored=True)
        held = self.finish()
        lead_s = (event.sample - held[0].sample) / self._sample_rate_hz if held else 0.0
        if not 0 < lead_s <= _LONGEST_LEAD_S:
            return [*held, event]
        event = replace(event, lead_ms=round(1000 * lead_s, 6))
        return [replace(event, sample=held[0].sample, code=held[0].code, role="prepulse"), event]

    def finish(self) -> list[Event]:
        """A prepulse still waiting for its stimulus."""
        held, self._prepulse = self._prepulse, None
        return [held] if held else []


def label_markers(
    markers: Iterable[Marker],
    codes: Codes,
    prepulse_code: int | str | None,
    sample_rate_hz: float,
) -> list[Event]:
    """The events of a whole recording, given each condition's code."""
    labeller = Labeller(codes, prepulse_code, sample_rate_hz)
    events = [event for marker in markers for event in labeller.push(marker)]
    return sorted([*events, *labeller.finish()], key=lambda event: event.sample)
