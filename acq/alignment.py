"""Moves events from their triggers to the true onsets of their sounds."""

from collections import deque
from collections.abc import Iterable
from dataclasses import replace

from acq.events import Event
from acq.sound_onsets import SoundOnsets
from acq.unheard import SoundCheck, adds_no_sound, loudest_before, without_sound
from hardware.interfaces import InputInfo, Samples


class Aligner:
    """Uses the recorded copy of the sound if there is one, and else the calibration's lag."""

    def __init__(
        self, info: InputInfo, lag_ms: float | None, check: SoundCheck | None = None
    ) -> None:
        self.unheard: list[Event] = []  # stimuli whose sound is missing; the caller empties it
        self._check = check or SoundCheck()
        self._rate_hz = info.sample_rate_hz
        self._lag_ms = lag_ms
        self._last_delay = round((lag_ms or 0) * self._rate_hz / 1000)
        kinds = [channel.kind for channel in info.channels]
        self._column = kinds.index("audio") if "audio" in kinds else 0
        self._onsets = SoundOnsets(self._rate_hz, lag_ms or 0) if "audio" in kinds else None
        self._waiting: deque[Event] = deque()
        self._n_samples = 0

    def push(self, samples: Samples) -> None:
        """Take the timeline's next samples."""
        self._n_samples += len(samples)
        if self._onsets and len(samples):
            self._onsets.push(samples[:, self._column])

    def align(self, events: Iterable[Event], *, final: bool = False) -> list[Event]:
        """Take more events, and return those whose sounds have had time to arrive."""
        self._waiting.extend(events)
        ahead = self._onsets.look_ahead_samples if self._onsets else max(self._last_delay, 0)
        aligned = []
        while self._waiting:
            n_events = self._n_up_to_stimulus() if self._onsets else 1
            if not final and self._waiting[n_events - 1].sample + ahead >= self._n_samples:
                break
            group = [self._waiting.popleft() for _ in range(n_events)]
            aligned += self._checked(self._moved(group))
        return aligned

    def _n_up_to_stimulus(self) -> int:
        """What leads a stimulus waits for it, so that all are rejected if that is not heard."""
        for n_events, event in enumerate(self._waiting, 1):
            if event.trial is None or event.trial != self._waiting[0].trial:
                break
            if event.role == "stimulus":
                return n_events
        return 1

    def _checked(self, trial: list[Event]) -> list[Event]:
        *leading, stimulus = trial
        if self._onsets is None or stimulus.trial is None or stimulus.role != "stimulus":
            return trial
        prepulse = next((event for event in leading if event.role == "prepulse"), None)
        masker_db = loudest_before(stimulus, leading, self._rate_hz)
        found = stimulus.delay_ms is not None
        if not self._check.is_missing(stimulus, prepulse, found=found, masker_db=masker_db):
            return trial
        self.unheard.append(stimulus)
        return [without_sound(event) for event in trial]

    def _moved(self, group: list[Event]) -> list[Event]:
        """Further sounds are not sought. They leave the same output, so have the same delay."""
        following = group[-1] if len(group) > 1 else next(iter(self._waiting), None)
        moved = [e if e.role == "event" else self._move(e, following) for e in group]
        return [self._move(e, None) if e.role == "event" and e.sound else e for e in moved]

    def _move(self, event: Event, following: Event | None) -> Event:
        delay_ms = self._lag_ms
        if event.role == "rest" or (self._onsets and event.trial is None):
            return event
        if self._onsets and (event.role == "event" or adds_no_sound(event)):
            delay_ms = None
        elif self._onsets:
            next_trigger = following.sample if following and event.role == "prepulse" else None
            delay = self._onsets.delay_samples(event.sample, next_trigger)
            delay_ms = None if delay is None else round(1000 * delay / self._rate_hz, 6)
            self._last_delay = self._last_delay if delay is None else delay
        return replace(event, sample=max(0, event.sample + self._last_delay), delay_ms=delay_ms)
