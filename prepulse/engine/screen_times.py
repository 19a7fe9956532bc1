"""Pictures and keys on the participant's screen, with every time as a frame of the output."""

import math
import time
from bisect import insort
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import count
from pathlib import Path
from typing import TYPE_CHECKING

from acq.responses import Press, Span
from hardware.frame_clock import FrameClock
from hardware.interfaces import Underrun
from prepulse.screen.messages import Attended, Change, Changed, Load, Pressed, TakeKeyboard
from prepulse.screen.pages import ScreenSettings

if TYPE_CHECKING:
    from prepulse.screen.client import Screen

# Less than an output's queue, so that the next trial's pictures are known by then.
_AHEAD_S = 0.25
# A key is dated midway between two looks at the keyboard, so its error is half of this at most.
_LONGEST_LOOK_S = 0.05


@dataclass(eq=False)
class Viewing:
    """One picture, from `first` until just before `stop`."""

    path: Path
    first: int
    stop: int
    onset: float | None = None  # when it truly appeared


@dataclass
class _Sent:
    due: int
    appearing: Viewing | None
    done: float = math.inf


class ScreenTimes:
    """Nothing here waits for the screen. What it has not reported is taken not to have happened."""

    def __init__(
        self, screen: "Screen", settings: ScreenSettings, rate_hz: float, sound_lag_ms: float = 0
    ) -> None:
        self.presses: list[Press] = []
        self.deaf: list[Span] = []
        self.until = 0.0  # the screen was alive, and has reported its keys, up to this frame
        self._screen, self._rate_hz = screen, rate_hz
        self._light_lag_s = settings.lag_ms / 1000
        self._sound_lag = sound_lag_ms * rate_hz / 1000
        self._most_late = settings.max_late_ms * rate_hz / 1000
        self._clock = FrameClock(rate_hz, slip_s=math.inf)
        self._n_played = 0
        self._viewings: list[Viewing] = []
        self._edges: list[int] = []
        self._sent: dict[int, _Sent] = {}
        self._numbers = count()
        self._outages: list[Span] = []

    @property
    def is_lost(self) -> bool:
        """Whether no more reports will come."""
        return not self._screen.is_open

    def turn_to(self, screen: "Screen") -> None:
        """Go on with a new window. What was sent to the dead one is lost."""
        outage = self.until, self._n_played + _AHEAD_S * self._rate_hz
        self._outages.append(outage)
        self.deaf.append(outage)
        self._sent = {n: each for n, each in self._sent.items() if math.isfinite(each.done)}
        self._screen = screen

    def was_gone(self, first: int, last: int) -> bool:
        """Whether, at some time between these frames, there was no window."""
        return any(start < last and first < stop for start, stop in self._outages)

    def load(self, paths: Sequence[Path]) -> None:
        """Name the pictures that come after those that are planned."""
        self._screen.send(Load((*(each.path for each in self._viewings), *paths)))

    def take_keyboard(self) -> None:
        """Get the keyboard back from the operator's window."""
        self._screen.send(TakeKeyboard())

    def show(self, viewing: Viewing) -> None:
        """Plan a picture. Of two that overlap, the later is on top."""
        insort(self._viewings, viewing, key=lambda each: each.first)
        self._edges = sorted({*self._edges, viewing.first, viewing.stop})

    def interrupt(self, underrun: Underrun) -> None:
        """The output has lost time, so a later key's frame no longer gives its reaction time."""
        self.deaf.append((underrun.first_frame, underrun.last_frame + 1))
        self._clock.forget()

    def update(self, n_played: int) -> None:
        """Send the changes that are nearly due, and take the reports."""
        if n_played > self._n_played:
            self._n_played = n_played
            self._clock.report(n_played, time.perf_counter())
        if (origin_s := self._clock.time_of(0)) is None:
            return
        while self._edges and self._edges[0] < n_played + _AHEAD_S * self._rate_hz:
            self._send(self._edges.pop(0), origin_s)
        for report in self._screen.take_timed():
            self._take(report, origin_s)

    def is_pending(self, horizon: int) -> bool:
        """Whether the screen has yet to report on the time up to this frame."""
        changes = (each for each in self._sent.values() if each.due <= horizon)
        return self.until < horizon or any(math.isinf(each.done) for each in changes)

    def was_late(self, first: int, horizon: int) -> bool:
        """Whether, between these frames, a picture came or went too long after its time."""
        return any(
            each.due <= horizon and each.done > max(first, each.due + self._most_late)
            for each in self._sent.values()
        )

    def forget(self, before: int) -> None:
        """Drop what ended before this frame."""
        self.presses = [press for press in self.presses if press[0] >= before]
        self.deaf = [span for span in self.deaf if span[1] >= before]
        self._sent = {n: each for n, each in self._sent.items() if each.done >= before}

    def _send(self, frame: int, origin_s: float) -> None:
        self._viewings = [each for each in self._viewings if each.stop > frame]
        top = next((each for each in reversed(self._viewings) if each.first <= frame), None)
        number = next(self._numbers)
        self._sent[number] = _Sent(frame, top if top and top.first == frame else None)
        due_s = origin_s + (frame + self._sound_lag) / self._rate_hz - self._light_lag_s
        self._screen.send(Change(number, top.path if top else None, due_s))

    def _take(self, report: Changed | Pressed | Attended, origin_s: float) -> None:
        def frame(time_s: float) -> float:
            return (time_s - origin_s) * self._rate_hz

        match report:
            case Changed(number, None):
                self._sent[number].done = self._sent[number].due
            case Changed(number, float(time_s)):
                sent, onset = self._sent[number], frame(time_s + self._light_lag_s)
                sent.done = onset - self._sound_lag
                if sent.appearing:
                    sent.appearing.onset = onset
            case Pressed(key, earliest_s, latest_s):
                self.presses.append((frame((earliest_s + latest_s) / 2), key))
                if latest_s - earliest_s > _LONGEST_LOOK_S:
                    self.deaf.append((frame(earliest_s), frame(latest_s)))
            case Attended(until_s, had_keyboard):
                if not had_keyboard:
                    self.deaf.append((self.until, frame(until_s)))
                self.until = frame(until_s)
