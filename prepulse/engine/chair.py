"""What the person in the chair saw and pressed in each trial, on the recording's timeline."""

import math
from collections import Counter, deque
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING

from acq.events import Event
from acq.matching import WAIT_FOR_EVENTS_S
from acq.mistimed import NO_SCREEN, PICTURE_LATE, PICTURE_MISSING
from acq.responses import Keyboard, Press
from hardware.interfaces import Underrun
from hardware.simulated import SimulatedRig
from prepulse.engine.plan import Plan
from prepulse.engine.screen_needs import ScreenNeeds
from prepulse.engine.screen_times import ScreenTimes, Viewing
from stim.acoustics import to_frames
from stim.trials import Picture, Trial

if TYPE_CHECKING:
    from prepulse.screen.client import Screen

# A screen that has not reported by then is too late for that trial.
_PATIENCE_S = 2.0
_REPORTING_S = 0.25  # at a stop, even a healthy screen has not yet reported on so much
_MOST_PRESSES = 500


@dataclass
class _Sitting:
    """A trial that is under way. Its times are frames of the output."""

    start: int
    zero: int
    seen_until: int
    keys_until: int
    n_near: int  # the events that the stimulus waits for
    viewings: list[Viewing | None]  # one for each event that is not yet recorded
    needs_screen: bool
    trigger: int | None = None  # the sample of `zero`
    is_scored: bool = False


class Chair:
    """Pictures go to the window and to the simulated participant. Keys come from one of them."""

    def __init__(
        self,
        plan: Plan,
        needs: ScreenNeeds,
        times: ScreenTimes | None,
        simulated: SimulatedRig | None,
        sample_rate_hz: float,
    ) -> None:
        self._plan, self._needs = plan, needs
        self._times, self._simulated = times, simulated
        self._rate_hz, self._sample_rate_hz = plan.schedule.sample_rate_hz, sample_rate_hz
        self._pictured = {trial.block for trial in plan.whole.trials if trial.pictures}
        self._sittings: dict[int | None, _Sitting] = {}
        self._presses: deque[Press] = deque(maxlen=_MOST_PRESSES)  # the simulated participant's
        self._block = self._n_shown = self._n_played = 0

    def expect(self, trial: Trial, start: int) -> int:
        """Take a trial that is being queued. Returns the frame at which its response is over."""
        zero = start + trial.stimulus.offset
        near = zero + round(WAIT_FOR_EVENTS_S * self._rate_hz)
        parts = [
            Viewing(part.file, start + part.offset, start + part.offset + part.n_frames)
            if isinstance(part, Picture)
            else None
            for part in trial.parts
        ]
        viewings = [viewing for viewing in parts if viewing]
        within = to_frames(trial.response.within_ms, self._rate_hz) if trial.response else 0
        self._sittings[trial.number] = _Sitting(
            start,
            zero,
            min(near, max([zero, *(viewing.stop for viewing in viewings)])),
            zero + within,
            sum(start + part.offset <= near for part in trial.parts),
            parts,
            # Between pictures the screen is part of the trial too: a dead one shows the desktop.
            needs_screen=self._needs.window_shows and trial.block in self._pictured,
        )
        if self._simulated and trial.block != self._block:
            self._block = trial.block
            self._simulated.instruct(start, *self._instruction(trial.block))
        for viewing in viewings:
            self._show(viewing)
        if self._times and self._needs.window_shows and viewings:
            self._times.load(self._needs.upcoming(self._n_shown))
        if self._times and self._needs.window_takes_keys and trial.response:
            self._times.take_keyboard()
        return zero + within

    def upcoming(self) -> list[Path]:
        """The next pictures that the window is to show."""
        return self._needs.upcoming(self._n_shown) if self._needs.window_shows else []

    def turn_to(self, screen: "Screen") -> None:
        """Go on with a new window, in place of one that died."""
        if self._times:
            self._times.turn_to(screen)
            self._times.load(self.upcoming())
            if self._needs.window_takes_keys:
                self._times.take_keyboard()

    def interrupt(self, underrun: Underrun) -> None:
        """The output has run dry."""
        if self._times:
            self._times.interrupt(underrun)

    def update(self, n_played: int) -> None:
        """Call after each read of the input."""
        self._n_played = n_played
        if self._times:
            self._times.update(n_played)
        for press in self._simulated.key_presses() if self._simulated else ():
            self._presses.append((press.time_s * self._sample_rate_hz, press.key))

    def anchor(self, events: Iterable[Event]) -> None:
        """Take events that still lie at their triggers, which tie frames to samples."""
        for event in events:
            if event.role == "stimulus" and event.trial in self._sittings:
                self._sittings[event.trial].trigger = event.sample

    def with_pictures(self, events: Sequence[Event], *, final: bool) -> list[Event] | None:
        """The next of one trial's events, each picture at its true onset. None while that is open.

        The stimulus and all that is near it come together, and later events one by one.
        """
        sitting = self._sittings[events[0].trial]
        if sitting.is_scored:
            n_events, viewing = 1, sitting.viewings[0]
            first, last = (viewing.first,) * 2 if viewing else (0, -1)
        else:
            n_events, first, last = sitting.n_near, sitting.start, sitting.seen_until
        if final:
            last = min(last, self._n_played - round(_REPORTING_S * self._rate_hz))
        is_watched = sitting.needs_screen and first <= last
        if not final and (len(events) < n_events or (is_watched and self._is_pending(last))):
            return None
        pairs = list(zip(events[:n_events], sitting.viewings, strict=False))
        shown = [viewing for _, viewing in pairs if viewing]
        problem, placed = self._problem(shown, first, last) if is_watched else "", []
        for event, viewing in pairs:
            own = replace(event, problem=event.problem or problem)
            if viewing and viewing.onset is not None and sitting.trigger is not None:
                own = replace(own, sample=max(0, round(self._sample(sitting, viewing.onset))))
            placed.append(own)
        return placed

    def keyboard(self, trial: int | None) -> Keyboard | None:
        """The keys around a trial, if anybody has a keyboard."""
        sitting, times = self._sittings[trial], self._times
        if times is None or not self._needs.window_takes_keys:
            return Keyboard(self._presses, (), math.inf) if self._simulated else None
        deaf = list(times.deaf)
        if self._has_given_up(sitting.keys_until):
            deaf.append((times.until, math.inf))
        return Keyboard(
            [(self._sample(sitting, frame), key) for frame, key in times.presses],
            [(self._sample(sitting, first), self._sample(sitting, stop)) for first, stop in deaf],
            self._sample(sitting, times.until),
        )

    def release(self, trial: int | None, n_events: int) -> None:
        """Forget so many of a trial's events, which are being recorded."""
        sitting = self._sittings[trial]
        sitting.viewings, sitting.is_scored = sitting.viewings[n_events:], True
        if not sitting.viewings:
            del self._sittings[trial]
        if self._times:
            self._times.forget(sitting.start)

    @property
    def has_lost_screen(self) -> bool:
        """Whether the window has died, which has an alarm of its own."""
        return bool(self._times and self._times.is_lost)

    def _show(self, viewing: Viewing) -> None:
        # Spares that were not needed are skipped.
        if viewing.path in (left := self._needs.pictures[self._n_shown :]):
            self._n_shown += left.index(viewing.path) + 1
        if self._simulated:
            pixels = self._needs.thumbnails[viewing.path]
            self._simulated.show(pixels, viewing.first, viewing.stop - viewing.first)
        if self._times and self._needs.window_shows:
            self._times.show(viewing)
        else:
            viewing.onset = viewing.first

    def _instruction(self, block: int) -> tuple[str | None, str | None]:
        """The keys for a block's rarest sound that takes a response, and for its commonest."""
        trials = [trial for trial in self._plan.whole.trials if trial.block == block]
        keys = {t.condition: t.response.keys for t in trials if t.response}
        ranked = [name for name, _ in Counter(t.condition for t in trials).most_common()]
        rare = next((keys[name] for name in reversed(ranked) if name in keys), ())
        usual = keys.get(ranked[0], ())
        return (str(rare[0]) if rare else None, str(usual[0]) if usual else None)

    def _has_given_up(self, frame: int) -> bool:
        return self.has_lost_screen or self._n_played > frame + _PATIENCE_S * self._rate_hz

    def _is_pending(self, frame: int) -> bool:
        assert self._times is not None
        return self._times.is_pending(frame) and not self._has_given_up(frame)

    def _problem(self, viewings: Sequence[Viewing], first: int, last: int) -> str:
        assert self._times is not None
        if self._times.until < last or self._times.was_gone(first, last):
            return NO_SCREEN
        if any(viewing.onset is None and viewing.first <= last for viewing in viewings):
            return PICTURE_MISSING
        return PICTURE_LATE if self._times.was_late(first, last) else ""

    def _sample(self, sitting: _Sitting, frame: float) -> float:
        after = (frame - sitting.zero) * self._sample_rate_hz / self._rate_hz
        return (sitting.trigger or 0) + after
