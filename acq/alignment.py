"""Moves events from their triggers to the true onsets of their sounds."""

from collections import deque
from collections.abc import Iterable
from dataclasses import replace

from acq.events import Event
from acq.sound_onsets import SoundOnsets
from hardware.interfaces import InputInfo, Samples


class Aligner:
    """Uses the recorded copy of the sound if there is one, and else the calibration's lag."""

    def __init__(self, info: InputInfo, lag_ms: float | None) -> None:
        self.unheard: list[Event] = []  # stimuli whose sound was not found; the caller empties it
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
        while self._waiting and (final or self._waiting[0].sample + ahead < self._n_samples):
            aligned.append(self._move(self._waiting.popleft()))
        return aligned

    def _move(self, event: Event) -> Event:
        delay_ms = self._lag_ms
        if self._onsets and event.trial is not None:
            is_led = event.role == "prepulse" and self._waiting
            delay = self._onsets.delay_samples(
                event.sample, self._waiting[0].sample if is_led else None
            )
            delay_ms = None if delay is None else round(1000 * delay / self._rate_hz, 6)
            self._last_delay = self._last_delay if delay is None else delay
            if delay is None and event.role == "stimulus":
                self.unheard.append(event)
        elif self._onsets:
            return event
        return replace(event, sample=max(0, event.sample + self._last_delay), delay_ms=delay_ms)
