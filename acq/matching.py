"""Planned sounds against recorded triggers, on every trial."""

from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass, replace

from acq.events import Event, normalise_code
from hardware.interfaces import Marker, Underrun

# Wide enough for a wireless amplifier's delay, which is unknown until the first trigger is back.
_FIRST_TOLERANCE_S = 1.0
_TOLERANCE_S = 0.3
_LATE_MARKER_S = 2.0
_CLOCK_MEMORY_S = 3.0
# A trigger this far from where the trial's other one puts it has not marked its sound.
_LEAD_ERROR_MS = 20.0


class ClockMap:
    """Roughly where an output frame falls on the input's timeline."""

    def __init__(self, frame_rate_hz: float, sample_rate_hz: float, *, shared: bool) -> None:
        self.sample_rate_hz = sample_rate_hz
        self.shared = shared
        self._samples_per_frame = sample_rate_hz / frame_rate_hz
        self._offsets: deque[tuple[int, float]] = deque()

    def observe(self, n_frames: int, n_samples: int) -> None:
        """Note how far both have come, just after samples arrived."""
        # Samples only ever arrive late, so the largest recent offset is the truest.
        offset = n_samples - n_frames * self._samples_per_frame
        while self._offsets and self._offsets[-1][1] <= offset:
            self._offsets.pop()
        self._offsets.append((n_samples, offset))
        while self._offsets[0][0] < n_samples - _CLOCK_MEMORY_S * self.sample_rate_hz:
            self._offsets.popleft()

    def sample_at(self, frame: int) -> int:
        """Exact on a shared clock; otherwise early by the input's shortest delay."""
        offset = self._offsets[0][1] if self._offsets and not self.shared else 0
        return round(frame * self._samples_per_frame + offset)


@dataclass
class PlannedSound:
    """A sound that has been handed to the output. Its event's sample is not known yet."""

    event: Event
    frame: int
    n_frames: int
    trigger: Marker | None = None
    interrupted: bool = False


@dataclass(frozen=True)
class Delivery:
    """The sounds of one trial that were played, and anything wrong with their triggers."""

    events: tuple[Event, ...]
    alarms: tuple[str, ...]


class Matcher:
    """Gives each planned sound the trigger nearest to where it is due.

    A trial's identity comes from the schedule and its timing from the trigger, so a wrong or
    missing trigger spoils that trial alone.
    """

    def __init__(self, clock: ClockMap, *, late_markers: bool) -> None:
        self._clock = clock
        self._grace_s = _LATE_MARKER_S if late_markers else 0.0
        self._trials: deque[Sequence[PlannedSound]] = deque()
        self._delay: int | None = None  # of the last right trigger, after the clock's estimate

    def expect(self, trial: Sequence[PlannedSound]) -> None:
        """Add the next trial's sounds."""
        self._trials.append(trial)

    def receive(self, marker: Marker, stuck_bits: int = 0) -> bool:
        """Whether the marker belongs to a sound. `stuck_bits` are lines that rest high."""
        code = normalise_code(marker.code)
        near = [
            sound
            for trial in self._trials
            for sound in trial
            if abs(marker.sample - self._due(sound)) <= self._tolerance
        ]
        waiting = [sound for sound in near if sound.trigger is None]
        right = [
            s
            for s in waiting
            if isinstance(s.event.code, int) and s.event.code & ~stuck_bits == code
        ]
        if not right and (not waiting or isinstance(code, str)):
            return False
        if right and self._delay is None:
            sound = right[0]
        else:
            sound = min(right or waiting, key=lambda s: abs(marker.sample - self._due(s)))
        sound.trigger = Marker(marker.sample, code | stuck_bits if isinstance(code, int) else code)
        if right:
            self._delay = marker.sample - self._clock.sample_at(sound.frame)
        return True

    def interrupt(self, underrun: Underrun) -> None:
        """Mark the trials whose sounds, or the lead between them, the underrun may have touched."""
        self._clock.shared = False
        for trial in self._trials:
            end = trial[-1].frame + trial[-1].n_frames
            if underrun.first_frame < end and underrun.last_frame >= trial[0].frame:
                trial[-1].interrupted = True

    def settle(self, n_samples: int, n_played: int, wait_samples: int = 0) -> list[Delivery]:
        """The trials that have been played, and whose triggers are in or overdue."""
        deliveries = []
        while self._trials and self._is_settled(
            self._trials[0], n_samples - wait_samples, n_played
        ):
            deliveries.append(self._deliver(self._trials.popleft(), n_played))
        return deliveries

    def finish(self, n_played: int) -> list[Delivery]:
        """Whatever had begun to play when the output stopped."""
        begun = [[s for s in trial if s.trigger or s.frame < n_played] for trial in self._trials]
        self._trials.clear()
        return [self._deliver(trial, n_played) for trial in begun if trial]

    @property
    def _tolerance(self) -> float:
        known = self._clock.shared or self._delay is not None
        return (_TOLERANCE_S if known else _FIRST_TOLERANCE_S) * self._clock.sample_rate_hz

    def _due(self, sound: PlannedSound) -> int:
        return self._clock.sample_at(sound.frame) + (self._delay or 0)

    def _is_settled(self, trial: Sequence[PlannedSound], n_samples: int, n_played: int) -> bool:
        overdue = self._tolerance + self._grace_s * self._clock.sample_rate_hz
        return n_played >= trial[-1].frame + trial[-1].n_frames and all(
            n_samples > (sound.trigger.sample if sound.trigger else self._due(sound) + overdue)
            for sound in trial
        )

    def _deliver(self, trial: Sequence[PlannedSound], n_played: int) -> Delivery:
        last, name = trial[-1], f"Trial {trial[-1].event.trial} ({trial[-1].event.condition})"
        alarms = [
            f"{name}: planned code {sound.event.code}, received "
            f"{sound.trigger.code if sound.trigger else 'none'}. Check the trigger cable."
            for sound in trial
            if sound.trigger is None or sound.trigger.code != sound.event.code
        ]
        problem = ""
        if last.interrupted:
            problem = "audio underrun"
        elif n_played < last.frame + last.n_frames:
            problem = "stopped during the sound"
        elif last.trigger is None:
            problem = "no trigger"
        elif trial[0].trigger and len(trial) > 1 and last.event.lead_ms:
            samples = last.trigger.sample - trial[0].trigger.sample
            lead_ms = 1000 * samples / self._clock.sample_rate_hz
            if abs(lead_ms - last.event.lead_ms) > _LEAD_ERROR_MS:
                problem = "mistimed trigger"
                alarms.append(
                    f"{name}: planned triggers {last.event.lead_ms:g} ms apart, received them "
                    f"{lead_ms:.0f} ms apart. Run `prepulse check`."
                )
        events = tuple(
            replace(
                sound.event,
                sample=max(0, sound.trigger.sample if sound.trigger else self._due(sound)),
                problem=problem or ("" if sound.trigger else "no trigger"),
            )
            for sound in trial
        )
        return Delivery(events, tuple(alarms))
