"""Planned sounds against recorded triggers, on every trial."""

import math
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass, replace
from statistics import median_low

from acq.events import Event, normalise_code
from hardware.interfaces import Marker, Underrun

# Wide enough for a wireless amplifier's delay, which is unknown until the first trigger is back.
_FIRST_TOLERANCE_S = 1.0
_TOLERANCE_S = 0.3
_WRONG_CODE_S = 0.06
_LATE_MARKER_S = 2.0
_CLOCK_MEMORY_S = 3.0
# A trigger this far from where a shared clock, or the trial's other trigger, puts it has not
# marked its sound.
_TIMING_ERROR_MS = 20.0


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
    confirmed: bool = False  # by a trigger with its own code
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
        self._delays: deque[int] = deque(maxlen=5)  # of right triggers, after the clock's estimate

    def expect(self, trial: Sequence[PlannedSound]) -> None:
        """Add the next trial's sounds."""
        self._trials.append(trial)

    def receive(self, marker: Marker, stuck_bits: int = 0) -> bool:
        """Whether the marker belongs to a sound. `stuck_bits` are lines that rest high."""
        if isinstance(code := normalise_code(marker.code), str):
            return False

        def distance(sound: PlannedSound) -> int:
            return abs(marker.sample - self._due(sound))

        near = [s for trial in self._trials for s in trial if distance(s) <= self._tolerance]
        right = [s for s in near if not s.confirmed and int(s.event.code) & ~stuck_bits == code]
        if right:
            # Until the input's delay is known, order is a better guide than time.
            sound = min(right, key=distance) if self._is_locked else right[0]
            sound.confirmed = True
            self._delays.append(marker.sample - self._clock.sample_at(sound.frame))
        else:
            # A wrong code stands for a sound only if it comes just when that is due.
            reach = _WRONG_CODE_S * self._clock.sample_rate_hz if self._is_locked else math.inf
            waiting = [s for s in near if s.trigger is None and distance(s) <= reach]
            if not waiting:
                return False
            sound = min(waiting, key=distance)
        sound.trigger = Marker(marker.sample, code | stuck_bits)
        return True

    def interrupt(self, underrun: Underrun) -> None:
        """Mark the trials whose sounds, or the lead between them, the underrun may have touched."""
        self._clock.shared = False
        for trial in self._trials:
            end = trial[-1].frame + trial[-1].n_frames
            if underrun.first_frame < end and underrun.last_frame >= trial[0].frame:
                trial[-1].interrupted = True

    def settle(self, n_samples: int, n_played: int) -> list[Delivery]:
        """The trials that have been played, and whose triggers are in or overdue."""
        deliveries = []
        while self._trials and self._is_settled(self._trials[0], n_samples, n_played):
            deliveries.append(self._deliver(self._trials.popleft(), n_played))
        return deliveries

    def finish(self, n_played: int) -> list[Delivery]:
        """Whatever had begun to play when the output stopped."""
        begun = [[s for s in trial if s.trigger or s.frame < n_played] for trial in self._trials]
        self._trials.clear()
        return [self._deliver(trial, n_played) for trial in begun if trial]

    @property
    def _is_locked(self) -> bool:
        return self._clock.shared or bool(self._delays)

    @property
    def _tolerance(self) -> float:
        return (
            _TOLERANCE_S if self._is_locked else _FIRST_TOLERANCE_S
        ) * self._clock.sample_rate_hz

    def _due(self, sound: PlannedSound) -> int:
        return self._clock.sample_at(sound.frame) + median_low(self._delays or [0])

    def _is_settled(self, trial: Sequence[PlannedSound], n_samples: int, n_played: int) -> bool:
        overdue = self._tolerance + self._grace_s * self._clock.sample_rate_hz
        return n_played >= trial[-1].frame + trial[-1].n_frames and all(
            sound.confirmed or n_samples > self._due(sound) + overdue for sound in trial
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
        elif abs(error_ms := self._timing_error_ms(trial, last.trigger)) > _TIMING_ERROR_MS:
            problem = "mistimed trigger"
            alarms.append(f"{name}: a trigger came {error_ms:+.0f} ms off. Run `prepulse check`.")
        events = tuple(
            replace(
                sound.event,
                sample=max(0, sound.trigger.sample if sound.trigger else self._due(sound)),
                problem=problem or ("" if sound.trigger else "no trigger"),
            )
            for sound in trial
        )
        return Delivery(events, tuple(alarms))

    def _timing_error_ms(self, trial: Sequence[PlannedSound], trigger: Marker) -> float:
        ms_per_sample, lead_ms = 1000 / self._clock.sample_rate_hz, trial[-1].event.lead_ms
        if self._clock.shared:
            return ms_per_sample * (trigger.sample - self._clock.sample_at(trial[-1].frame))
        if len(trial) > 1 and trial[0].trigger and lead_ms:
            return ms_per_sample * (trigger.sample - trial[0].trigger.sample) - lead_ms
        return 0.0
