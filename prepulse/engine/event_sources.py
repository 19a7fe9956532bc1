"""Where a job's events come from when it plays nothing itself."""

from bisect import bisect_left
from collections.abc import Iterable, Sequence
from typing import Protocol

from acq.events import Event, Labeller
from hardware.interfaces import Marker


class EventSource(Protocol):
    """Turns the timeline's markers into events."""

    def events(self, markers: Iterable[Marker], n_samples: int, idle: int) -> list[Event]:
        """Those that are settled, now that the timeline is `n_samples` long."""

    def finish(self) -> list[Event]:
        """The rest."""


class ReceivedEvents:
    """Another program's triggers, named by the protocol's codes."""

    def __init__(self, labeller: Labeller) -> None:
        self._labeller = labeller

    def events(self, markers: Iterable[Marker], n_samples: int, idle: int) -> list[Event]:
        return [event for marker in markers for event in self._labeller.push(marker)]

    def finish(self) -> list[Event]:
        return self._labeller.finish()


class StoredEvents:
    """A file's events, each as the replay reaches it."""

    def __init__(self, events: Sequence[Event]) -> None:
        self._events = sorted(events, key=lambda event: event.sample)
        self._n_given = 0

    def events(self, markers: Iterable[Marker], n_samples: int, idle: int) -> list[Event]:
        first = self._n_given
        self._n_given = bisect_left(self._events, n_samples, first, key=lambda event: event.sample)
        return self._events[first : self._n_given]

    def finish(self) -> list[Event]:
        return []
