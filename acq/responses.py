"""Which key answered each trial, how soon, and whether it was right."""

import math
from bisect import bisect_left, insort
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace

from acq.events import Codes, Event, code_key, every_code, pooled
from hardware.interfaces import Marker

KEYS_LOST = "keys not received"
NOT_CORRECT = "its response was wrong or is unknown"
# A stimulus's own marker may lie this far behind its event, if it was sent late.
_OWN_MARKER_S = 0.1

Press = tuple[float, str]  # a sample and a key
Span = tuple[float, float]


@dataclass(frozen=True)
class ResponseRule:
    """The keys or trigger codes that are right. With none, it is right to press nothing."""

    keys: tuple[int | str, ...]
    within_ms: float

    def is_right(self, key: str | None) -> bool:
        """Whether this key, or pressing none, is."""
        return not self.keys if key is None else code_key(key) in map(code_key, self.keys)


Rules = Mapping[str, ResponseRule]  # by condition


@dataclass(frozen=True)
class Keyboard:
    """What is known of a keyboard around one trial, in the recording's samples."""

    presses: Sequence[Press]
    deaf: Sequence[Span]  # when a key could have been missed, or not timed
    until: float


class Judge:
    """A trial's response is the first press in its window.

    The window ends early at the next trial that takes a response, so no press counts twice.
    """

    def __init__(
        self, rules: Rules, codes: Codes, buttons: Iterable[int | str], sample_rate_hz: float
    ) -> None:
        self._rules, self._rate_hz = rules, sample_rate_hz
        self._buttons = _buttons(buttons, codes)
        self._stimuli = {code_key(code) for name in rules for code in pooled(codes.get(name, ()))}
        self._presses: list[Press] = []
        self._onsets: list[int] = []
        self._gaps: list[Span] = []

    def hear(self, markers: Iterable[Marker]) -> list[Marker]:
        """Take the recording's markers, and return those that are no buttons."""
        others = []
        for marker in markers:
            key = code_key(marker.code)
            if key in self._stimuli:
                insort(self._onsets, marker.sample)
            elif key in self._buttons:
                insort(self._presses, (marker.sample, self._buttons[key]))
                continue
            others.append(marker)
        return others

    def lose(self, first: int, n_samples: int) -> None:
        """The recording has a gap here, or with no samples a join, which may hide a button."""
        if self._buttons:
            self._gaps.append((first, first + n_samples))

    def judge(self, event: Event, until: float, keyboard: Keyboard | None = None) -> Event | None:
        """The event with its response, or None while that is open. Markers are in up to `until`."""
        rule = self._rules.get(event.condition or "")
        if rule is None or event.role != "stimulus" or event.problem:
            return event
        onset = event.sample
        following = bisect_left(self._onsets, onset + _OWN_MARKER_S * self._rate_hz)
        within = rule.within_ms * self._rate_hz / 1000
        end = min([onset + within, *(at - 0.5 for at in self._onsets[following : following + 1])])
        first = bisect_left(self._presses, (onset, ""))
        presses, deaf = self._presses[first : first + 1], self._gaps
        if keyboard:
            presses, deaf = [*presses, *keyboard.presses], [*deaf, *keyboard.deaf]
            until = min(until, keyboard.until)
        at, key = min((p for p in presses if onset <= p[0] <= end), default=(end, None))
        if any(start < at and stop > onset for start, stop in deaf):
            return replace(event, problem=KEYS_LOST)
        if until <= at:
            return None
        if not (keyboard or self._presses or any(isinstance(b, int) for b in self._buttons)):
            return event  # a name such as "space" may be one that this recording never carries
        rt_ms = None if key is None else round(1000 * (at - onset) / self._rate_hz, 1)
        return replace(event, response_key=key, rt_ms=rt_ms, correct=rule.is_right(key))


def named_keys(rules: Rules) -> list[int | str]:
    """Every key and code that is right in some condition."""
    return list(dict.fromkeys(key for rule in rules.values() for key in rule.keys))


def with_responses(
    events: Sequence[Event],
    rules: Rules,
    codes: Codes,
    markers: Sequence[Marker],
    gaps: Iterable[tuple[int, int]],
    timeline: tuple[int, float],
) -> list[Event]:
    """A whole recording's events, judged by these rules. `timeline` is its length and its rate.

    Buttons are read from the markers. The screen's keys are known only from the stored events.
    """
    n_samples, rate_hz = timeline
    keys = named_keys(rules)
    has_buttons = not _buttons(keys, codes).keys().isdisjoint(code_key(m.code) for m in markers)
    was_played = any(event.block is not None and event.correct is not None for event in events)
    if not has_buttons or (was_played and any(isinstance(key, str) for key in keys)):
        return share_verdicts([_judged_again(event, rules) for event in events])
    judge = Judge(rules, codes, keys, rate_hz)
    judge.hear(markers)
    for gap in gaps:
        judge.lose(*gap)
    unjudged = (replace(e, response_key=None, rt_ms=None, correct=None) for e in events)
    return share_verdicts([judge.judge(event, n_samples) or event for event in unjudged])


def _buttons(keys: Iterable[int | str], codes: Codes) -> dict[int | str, str]:
    """Each key by its `code_key`, unless a marker with that code is a stimulus."""
    taken = set(map(code_key, every_code(codes)))
    return {code_key(key): str(key) for key in keys if code_key(key) not in taken}


def _judged_again(event: Event, rules: Rules) -> Event:
    rule = rules.get(event.condition or "")
    if rule is None or event.correct is None or event.role != "stimulus":
        return event
    if (math.inf if event.rt_ms is None else event.rt_ms) > rule.within_ms:
        event = replace(event, response_key=None, rt_ms=None)
    return replace(event, correct=rule.is_right(event.response_key))


def share_verdicts(events: list[Event]) -> list[Event]:
    """A prepulse takes its trial's verdict, since averages are also made at the prepulse."""
    stimuli = {e.trial: e for e in events if e.role == "stimulus" and e.trial is not None}
    return [
        replace(event, correct=stimuli[event.trial].correct)
        if event.role == "prepulse" and event.trial in stimuli
        else event
        for event in events
    ]
