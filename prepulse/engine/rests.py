"""Follows the blocks of rest through the output, to give each unbroken stretch its row."""

from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, replace

from acq.events import Event
from prepulse.engine.plan import Plan
from stim.schedule import Silence, Step


@dataclass
class _Stretch:
    block: int
    start: int
    end: int


class Rests:
    """A rest has no trigger, so `sample_at` must tell where a frame falls in the recording."""

    def __init__(self, plan: Plan, sample_at: Callable[[int], int]) -> None:
        self._plan, self._sample_at = plan, sample_at
        self._stretches: deque[_Stretch] = deque()

    def queue(self, step: Step, start: int) -> None:
        """Note a step that is handed to the output."""
        if not isinstance(step, Silence) or step.rest_block is None:
            return
        last = self._stretches[-1] if self._stretches else None
        if last and (last.block, last.end) == (step.rest_block, start):
            last.end += step.n_frames
        else:
            self._stretches.append(_Stretch(step.rest_block, start, start + step.n_frames))

    def events(self, n_played: int, n_samples: int | None = None) -> list[Event]:
        """The stretches that are over and recorded. Without `n_samples`, all that had begun."""
        events = []
        while self._stretches:
            stretch = self._stretches[0]
            is_over = stretch.end < n_played and self._sample_at(stretch.end) <= (n_samples or 0)
            if n_samples is not None and not is_over:
                break
            self._stretches.popleft()
            if (n_frames := min(stretch.end, n_played) - stretch.start) > 0:
                event = self._plan.rest_event(stretch.block, n_frames)
                events.append(replace(event, sample=max(0, self._sample_at(stretch.start))))
        return events
