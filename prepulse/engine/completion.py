"""Holds each trial's events back until its pictures and its response are known."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

from acq.events import Event, every_code
from acq.held_buttons import HeldButtons
from acq.mistimed import NO_SCREEN, PICTURE_LATE, PICTURE_MISSING
from acq.responses import KEYS_LOST, Judge, named_keys, share_verdicts
from acq.timeline import Stretch
from hardware.interfaces import InputInfo, Marker
from prepulse.engine.chair import Chair
from prepulse.engine.job import Job
from prepulse.engine.log import Log

REMEDIES = {
    NO_SCREEN: "The participant's screen did not respond. Close other programs.",
    PICTURE_MISSING: "A picture's file could not be read any more, or another picture covered it.",
    PICTURE_LATE: "A picture came or went late. Close other programs, and run `prepulse check`.",
    KEYS_LOST: (
        "A key could have been missed or mistimed. Leave the keyboard with the participant's "
        "window, and close other programs."
    ),
}
# How long after its sample a button's code may arrive, in a channel and in a stream of markers.
_LATE_CODE_S, _LATE_MARKER_S = 0.1, 2.0
_LONGEST_PULSE_S = 0.4


class Completion:
    """Trials leave in the order in which they came. Sounds and samples never wait for it."""

    def __init__(
        self, judge: Judge, chair: Chair | None, late_samples: int, log: Log, lines: HeldButtons
    ) -> None:
        """A marker may arrive `late_samples` after its own sample."""
        self._judge, self._chair, self._log = judge, chair, log
        self._late_samples, self._lines = late_samples, lines
        self._waiting: list[Event] = []

    def hear(self, stretch: Stretch) -> Sequence[Marker]:
        """The stretch's markers. Where sounds are planned, buttons are taken out of them."""
        if stretch.lost:
            self._judge.lose(stretch.first_sample, len(stretch.samples))
        known = set(self._lines.sums)
        markers = self._lines.push(stretch.markers)
        # Our own codes are checked against the plan. Another program may mean something by a sum.
        for code in () if self._chair else sorted(self._lines.sums - known):
            text = (
                f"Code {code} is read as a stimulus that came while a button was held. If it "
                "means something else, give it a code without the button's line."
            )
            self._log.add("warning", "triggers", text)
        others = self._judge.hear(markers)
        return others if self._chair else markers

    def anchor(self, events: Iterable[Event]) -> None:
        """Take events before they are moved from their triggers to their sounds."""
        if self._chair:
            self._chair.anchor(events)

    def complete(self, events: Iterable[Event], n_samples: int, *, final: bool) -> list[Event]:
        """Take more events, and return those of the trials that are complete."""
        self._waiting += events
        done = []
        while self._waiting:
            trial = self._waiting[0].trial
            if trial is None:
                done.append(self._waiting.pop(0))
                continue
            own = [event for event in self._waiting if event.trial == trial]
            if (completed := self._completed(own, n_samples, final)) is None:
                break
            for event in own[: len(completed)]:
                self._waiting.remove(event)
            if self._chair:
                self._chair.release(trial, len(completed))
            self._raise_alarm(own, completed)
            done += sorted(completed, key=lambda event: event.sample)
        return done

    def _completed(self, events: list[Event], n_samples: int, final: bool) -> list[Event] | None:
        chair = self._chair
        if (seen := chair.with_pictures(events, final=final) if chair else events) is None:
            return None
        if (stimulus := next((e for e in seen if e.role == "stimulus"), None)) is None:
            return seen if final or chair else None
        until = n_samples if final else n_samples - self._late_samples
        keyboard = chair.keyboard(stimulus.trial) if chair else None
        if (judged := self._judge.judge(stimulus, until, keyboard)) is None:
            return seen if final else None
        rejected = (replace(event, problem=event.problem or judged.problem) for event in seen)
        return share_verdicts([judged if e.role == "stimulus" else e for e in rejected])

    def _raise_alarm(self, before: Sequence[Event], after: Sequence[Event]) -> None:
        """Once for a trial, unless its cause has an alarm of its own."""
        pairs = zip(before, after, strict=False)
        struck = next((new for old, new in pairs if new.problem != old.problem), None)
        if (
            struck
            and struck.problem in REMEDIES
            and not (self._chair and self._chair.has_lost_screen)
        ):
            text = f"Trial {struck.trial} ({struck.condition}): {REMEDIES[struck.problem]}"
            self._log.add("alarm", "trials", text)


def start_completion(job: Job, info: InputInfo, chair: Chair | None, log: Log) -> Completion | None:
    """None if there is nothing to wait for. A replayed file's events are complete already."""
    rules = job.protocol.scoring().responses if job.protocol else {}
    if job.protocol is None or job.command == "replay" or not (rules or chair):
        return None
    # While we play, a name is a key of the screen. Another program may send it as a marker.
    buttons = [key for key in named_keys(rules) if chair is None or isinstance(key, int)]
    late_s = _LATE_MARKER_S if buttons and info.has_markers else _LATE_CODE_S
    judge = Judge(rules, job.protocol.codes, buttons, info.sample_rate_hz)
    conditions = job.protocol.conditions.values()
    codes = [
        *every_code(job.protocol.codes),
        *(e.code for c in conditions for e in c.events if e.code),
    ]
    if any(condition.prepulse or condition.control for condition in conditions):
        codes.append(job.protocol.prepulse_code)
    has_lines = any(channel.kind == "trigger" for channel in info.channels)
    lines = HeldButtons(buttons if has_lines else (), codes, _LONGEST_PULSE_S * info.sample_rate_hz)
    for button in lines.inseparable:
        text = (
            f"The button {button} shares a trigger line with a stimulus. While it is held, a trial "
            "may be lost or misread. Give it a line of its own, such as code 64 or 128."
        )
        log.add("warning", "triggers", text)
    return Completion(judge, chair, round(late_s * info.sample_rate_hz), log, lines)
