"""Planned sounds against recorded triggers, on every trial."""

import math
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

from acq.events import Event, normalise_code
from acq.mistimed import MISTIMED, hindsight_alarm
from acq.trigger_delays import LEAST_LIMIT_MS, Delay, RecentDelays
from hardware.interfaces import Marker, Underrun

# Wide enough for a wireless amplifier's delay, which is unknown until the first trigger is back.
_FIRST_TOLERANCE_S = 1.0
_TOLERANCE_S = 0.3
_WRONG_CODE_S = 0.06
_LATE_MARKER_S = 2.0
_CLOCK_MEMORY_S = 3.0
# A stimulus waits for the events that follow within this time, and no longer, to be scored live.
WAIT_FOR_EVENTS_S = 3.0


class ClockMap:
    """Roughly where an output frame falls on the input's timeline."""

    def __init__(self, frame_rate_hz: float, sample_rate_hz: float, *, shared: bool) -> None:
        self.sample_rate_hz = sample_rate_hz
        self.shared = self._is_one_card = shared
        self._has_jumped = False
        self._samples_per_frame = sample_rate_hz / frame_rate_hz
        self._offsets: deque[tuple[int, float]] = deque()

    def observe(self, n_frames: int, n_samples: int) -> None:
        """Note how far both have come, just after samples arrived."""
        if self._has_jumped:
            self._offsets.clear()
            self._has_jumped = False
        # Samples only ever arrive late, so the largest recent offset is the truest.
        offset = n_samples - n_frames * self._samples_per_frame
        while self._offsets and self._offsets[-1][1] <= offset:
            self._offsets.pop()
        self._offsets.append((n_samples, offset))
        while self._offsets[0][0] < n_samples - _CLOCK_MEMORY_S * self.sample_rate_hz:
            self._offsets.popleft()

    def forget(self) -> None:
        """Samples were lost. If their number is an estimate, the input's count has jumped."""
        self.shared = False
        # A stream's recent offsets stay, since its first samples after a gap may be a backlog.
        self._has_jumped = self._is_one_card

    @property
    def offset(self) -> float:
        """The input's count less the output's, in samples, by when the samples arrive."""
        return self._offsets[0][1] if self._offsets else 0.0

    def counted(self, frame: int) -> float:
        """The frame's sample, had both clocks started together and never drifted."""
        return frame * self._samples_per_frame

    def sample_at(self, frame: int) -> int:
        """Exact on a shared clock; otherwise early by the input's shortest delay."""
        return round(self.counted(frame) + (0 if self.shared else self.offset))


@dataclass(frozen=True)
class _Trigger:
    """A marker, and the state of the clock when it came."""

    marker: Marker
    offset: float
    shared: bool


@dataclass
class PlannedSound:
    """A sound that has been handed to the output. Its event's sample is not known yet."""

    event: Event
    frame: int
    n_frames: int
    late_ms: float | None = 0.0  # how late its trigger was sent; None until the sender has said
    triggers: list[_Trigger] = field(default_factory=list)
    confirmed: bool = False  # the triggers have its own code
    interrupted: bool = False


@dataclass(frozen=True)
class Delivery:
    """The sounds of one trial that were played, and anything wrong with their triggers."""

    events: tuple[Event, ...]
    alarms: tuple[str, ...]
    strays: tuple[Marker, ...] = ()  # further copies of its codes


def _anchor(trial: Sequence[PlannedSound]) -> PlannedSound:
    """The stimulus. Among sounds without it, the last that has a trigger, or else the last."""
    return max(reversed(trial), key=lambda s: (s.event.role == "stimulus", bool(s.event.code)))


def _end(trial: Sequence[PlannedSound]) -> int:
    """The frame by which the stimulus has ended and all else has begun."""
    return max(s.frame + (1 if s.event.role == "event" else s.n_frames) for s in trial)


class Matcher:
    """Gives each planned sound the trigger nearest to where it is due.

    A trial's identity comes from the schedule and its timing from the trigger, so a wrong or
    missing trigger spoils that trial alone.
    """

    def __init__(self, clock: ClockMap, *, late_markers: bool) -> None:
        self._clock = clock
        self._per_ms = clock.sample_rate_hz / 1000
        self._grace_s = _LATE_MARKER_S if late_markers else 0.0
        self._trials: deque[Sequence[PlannedSound]] = deque()
        self._delays = RecentDelays()
        self._first_delay_ms: float | None = None  # a guide until a whole trial is in
        self._first_trial: int | None = None  # was kept with nothing to compare it with

    def expect(self, trial: Sequence[PlannedSound]) -> None:
        """Add the next trial's sounds and pictures, by onset. An event may have no code."""
        reach = WAIT_FOR_EVENTS_S * self._clock.sample_rate_hz
        zero = _anchor(trial).frame
        n_near = sum(self._clock.counted(sound.frame - zero) <= reach for sound in trial)
        self._trials.extend([trial[:n_near], *([sound] for sound in trial[n_near:])])

    def sample_at(self, frame: int) -> int:
        """Where a trigger that is sent at this frame is due."""
        delay_ms = self._delays.arrived_ms if self._delays else self._first_delay_ms
        if self._clock.shared:
            delay_ms = self._delays.counted_ms if self._delays else 0
        return self._clock.sample_at(frame) + round((delay_ms or 0) * self._per_ms)

    def sent_late(self, frame: int, late_ms: float) -> None:
        """The sender says how long after this frame its trigger went out."""
        for trial in self._trials:
            for sound in trial:
                if sound.frame == frame and sound.event.code:
                    sound.late_ms = late_ms

    def receive(self, marker: Marker, stuck_bits: int = 0) -> bool:
        """Whether the marker may belong to a sound. `stuck_bits` are lines that rest high."""
        if isinstance(code := normalise_code(marker.code), str):
            return False

        def distance(sound: PlannedSound) -> int:
            return abs(marker.sample - self._lateness(sound) - self._due(sound))

        received = Marker(marker.sample, code | stuck_bits)
        trigger = _Trigger(received, self._clock.offset, self._clock.shared)
        near = [s for trial in self._trials for s in trial if distance(s) <= self._tolerance]
        near = [sound for sound in near if sound.event.code]
        if right := [s for s in near if int(s.event.code) & ~stuck_bits == code]:
            # Until the input's delay is known, order is a better guide than time.
            sound = min(right, key=distance) if self._is_locked else right[0]
            sound.triggers = [*sound.triggers, trigger] if sound.confirmed else [trigger]
            sound.confirmed = True
            if self._first_delay_ms is None:
                self._first_delay_ms = self._delay(sound, trigger).arrived_ms
            return True
        # A wrong code stands for a sound only if it comes just when that is due.
        reach = _WRONG_CODE_S * self._clock.sample_rate_hz if self._is_locked else math.inf
        if waiting := [s for s in near if not s.triggers and distance(s) <= reach]:
            min(waiting, key=distance).triggers = [trigger]
        return bool(waiting)

    def interrupt(self, underrun: Underrun) -> None:
        """Mark the trials whose sounds, or the lead between them, the underrun may have touched."""
        self._clock.shared = False
        self._delays.doubt()
        for trial in self._trials:
            if underrun.first_frame < _end(trial) and underrun.last_frame >= trial[0].frame:
                _anchor(trial).interrupted = True

    def lose_samples(self) -> None:
        """The input has a gap, whose length may be an estimate."""
        self._clock.forget()
        self._delays.doubt()

    def settle(self, n_samples: int, n_played: int) -> list[Delivery]:
        """The trials that have been played, and whose triggers are in or overdue."""
        deliveries = []
        while self._trials and self._is_settled(self._trials[0], n_samples, n_played):
            deliveries.append(self._deliver(self._trials.popleft(), n_played))
        return deliveries

    def finish(self, n_played: int) -> list[Delivery]:
        """Whatever had begun to play when the output stopped."""
        begun = [[s for s in trial if s.triggers or s.frame < n_played] for trial in self._trials]
        self._trials.clear()
        return [self._deliver(trial, n_played) for trial in begun if trial]

    @property
    def _is_locked(self) -> bool:
        return self._clock.shared or self._first_delay_ms is not None

    @property
    def _tolerance(self) -> float:
        is_known = self._clock.shared or len(self._delays) > 1
        return (_TOLERANCE_S if is_known else _FIRST_TOLERANCE_S) * self._clock.sample_rate_hz

    def _lateness(self, sound: PlannedSound) -> int:
        return round((sound.late_ms or 0) * self._per_ms)

    def _due(self, sound: PlannedSound) -> int:
        return self.sample_at(sound.frame)

    def _delay(self, sound: PlannedSound, trigger: _Trigger) -> Delay:
        counted = trigger.marker.sample - self._lateness(sound) - self._clock.counted(sound.frame)
        return Delay(counted / self._per_ms, (counted - trigger.offset) / self._per_ms)

    def _error_ms(self, sound: PlannedSound, trigger: _Trigger) -> float:
        delay = self._delay(sound, trigger)
        return delay.counted_ms if trigger.shared else self._delays.error_ms(delay)

    def _misfit_ms(self, sound: PlannedSound, trigger: _Trigger) -> float:
        """The trigger's error, or 0 if that is within the limit."""
        error_ms = self._error_ms(sound, trigger)
        limit_ms = LEAST_LIMIT_MS if trigger.shared else self._delays.limit_ms
        return error_ms if abs(error_ms) > limit_ms else 0.0

    def _best(self, sound: PlannedSound) -> _Trigger:
        def rank(trigger: _Trigger) -> tuple[float, bool]:
            return abs(self._error_ms(sound, trigger)), not self._delay(sound, trigger).is_possible

        return min(sound.triggers, key=rank)

    def _is_settled(self, trial: Sequence[PlannedSound], n_samples: int, n_played: int) -> bool:
        def is_in(sound: PlannedSound) -> bool:
            waited_s = (n_samples - self._due(sound)) / self._clock.sample_rate_hz
            if not sound.event.code:
                return waited_s > 0
            if sound.confirmed and sound.late_ms is not None:
                best = self._best(sound)
                if not (best.shared or self._delays):  # nothing tells yet whether it is a stray
                    return waited_s > _TOLERANCE_S
                if not self._misfit_ms(sound, best):
                    return True
            return waited_s > self._tolerance / self._clock.sample_rate_hz + self._grace_s

        return n_played >= _end(trial) and all(map(is_in, trial))

    def _deliver(self, trial: Sequence[PlannedSound], n_played: int) -> Delivery:
        last = _anchor(trial)
        name = f"Trial {last.event.trial} ({last.event.condition})"
        chosen = [self._best(sound) if sound.triggers else None for sound in trial]
        pairs = list(zip(trial, chosen, strict=True))
        samples = [t.marker.sample - self._lateness(s) if t else self._due(s) for s, t in pairs]
        alarms = [
            f"{name}: planned code {sound.event.code}, received "
            f"{trigger.marker.code if trigger else 'none'}. Check the trigger cable."
            for sound, trigger in pairs
            if sound.event.code and (trigger is None or trigger.marker.code != sound.event.code)
        ]
        at = next(index for index, sound in enumerate(trial) if sound is last)
        problem, trigger = "", chosen[at]
        if last.interrupted:
            problem = "audio underrun"
        elif n_played < last.frame + last.n_frames and last.event.role != "event":
            problem = "stopped during the sound"
        elif trigger is None:
            problem = "no trigger" if last.event.code else ""
        else:
            error_ms = self._rival_ms(last, trigger)
            alarms += self._learn(last, trigger, is_kept=not error_ms)
            error_ms = error_ms or self._misfit_ms(last, trigger)
            for (sound, own), sample in zip(pairs[:at], samples, strict=False):
                if sound.event.role != "event" and own and not trigger.shared:
                    off_ms = (samples[at] - sample) / self._per_ms - (last.event.lead_ms or 0)
                    is_off = last.event.lead_ms and abs(off_ms) > LEAST_LIMIT_MS
                    error_ms = error_ms or (off_ms if is_off else 0)
            if error_ms:
                problem = MISTIMED
                text = f"{name}: a trigger came {error_ms:+.0f} ms off. Run `prepulse check`."
                alarms.append(text)
        events = []
        for (sound, own), sample in zip(pairs, samples, strict=True):
            fault = "no trigger" if sound.event.code and not own else ""
            planned = samples[at] + round(self._clock.counted(sound.frame - last.frame))
            if sound.event.role == "event" and own and (off_ms := self._misfit_ms(sound, own)):
                fault = MISTIMED
                alarms.append(f"{name}: the trigger of an event came {off_ms:+.0f} ms off.")
            # What has no trigger of its own lies a known number of frames from the stimulus.
            onset = planned if sound.event.role == "event" and (fault or not own) else sample
            events.append(replace(sound.event, sample=max(0, onset), problem=problem or fault))
        strays = tuple(other.marker for s, t in pairs for other in s.triggers if other is not t)
        return Delivery(tuple(events), tuple(alarms), strays)

    def _rival_ms(self, sound: PlannedSound, best: _Trigger) -> float:
        """How far away a second copy is, if no earlier trial can tell which is the true one."""
        if best.shared or self._delays:
            return 0.0
        rivals = [t for t in sound.triggers if self._delay(sound, t).is_possible]
        apart_ms = [(t.marker.sample - best.marker.sample) / self._per_ms for t in rivals]
        return next((ms for ms in apart_ms if abs(ms) > LEAST_LIMIT_MS), 0.0)

    def _learn(self, sound: PlannedSound, trigger: _Trigger, *, is_kept: bool) -> list[str]:
        """Add to the recent delays. Returns an alarm if that puts earlier trials in doubt."""
        if not sound.confirmed or (trigger.shared and self._misfit_ms(sound, trigger)):
            return []
        n_known = len(self._delays)
        change_ms = self._delays.learn(self._delay(sound, trigger))
        if not n_known and is_kept:
            self._first_trial = sound.event.trial
        if change_ms is None:
            return []
        first, self._first_trial = self._first_trial, None
        if n_known == 1 and first is not None:
            return [hindsight_alarm(first, -change_ms)]
        return [
            f"The triggers' delay has changed by {change_ms:+.0f} ms. From trial "
            f"{sound.event.trial} on they are judged by the new delay, so latencies before and "
            "after may differ. Run `prepulse check`."
        ]
