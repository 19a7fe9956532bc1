"""The simulated participant: sound pressure and pixels in, EEG, EOG, EMG and keys out."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from hardware.interfaces import Channel, DeviceError, Samples
from hardware.participant import eyes
from hardware.participant.artefacts import build_artefacts
from hardware.participant.background import Background
from hardware.participant.expecting import Expectation, Judgement
from hardware.participant.following import EnvelopeFollower
from hardware.participant.head import PAIR_PICKUP, build_head
from hardware.participant.hearing import DECISION_S, Ears, Ending, Floats, Gap, Onset
from hardware.participant.person import (
    LONGEST_LEAD_S,
    Wave,
    draw_person,
    gap_gating,
    gating,
    habituated,
    rare_waves,
    startle_drive,
    wave_size_uv,
)
from hardware.participant.pressing import Hand, KeyPress
from hardware.participant.ranges import draw_settings
from hardware.participant.seeing import Sight
from hardware.participant.settings import ParticipantSettings
from hardware.participant.truth import HeardSound, Truth

_BLOCK_S = 1.0
_ERP_S = 0.7
_LOWEST_RATE_HZ = 100
_SMALLEST_DRIVE = 0.02
_SHORTEST_PAUSE_S = 0.6  # between spontaneous blinks, and between saccades
_SPONTANEOUS_MUSCLE = 0.25  # of a startle's, for the same deflection
_SOFTEST_BLINK_DB = 50.0
_PREPULSE_DRIVE = 0.3  # a blink to a soft sound, as a share of a full startle


@dataclass(frozen=True)
class _Response:
    """A time course, from a sample on, and its weight on each channel."""

    first: int
    course: Samples
    weights: Samples


class SimulatedParticipant:
    """Responds to what it hears and sees. It is never told the schedule."""

    def __init__(
        self,
        settings: ParticipantSettings,
        channels: Sequence[Channel],
        sample_rate_hz: float,
        audio_rate_hz: float,
        *,
        seed: int,
        age: float | None = None,
        mains_hz: float | None = 50.0,
    ) -> None:
        """Channels other than EEG, EOG and EMG stay at 0."""
        if sample_rate_hz < _LOWEST_RATE_HZ:
            raise DeviceError(
                f"The simulated participant cannot be recorded at {sample_rate_hz:g} Hz. "
                f"Set the sample rate to {_LOWEST_RATE_HZ} Hz or more."
            )
        # Each part has its own random numbers, so switching one off leaves the others as they were.
        random = np.random.default_rng(seed)
        traits, noise, self._startles, self._blinks, self._saccades, self._answers = random.spawn(6)
        self._soft_blinks, artefacts, hand = random.spawn(3)
        self._settings = settings = draw_settings(settings, seed)
        self._rate_hz = sample_rate_hz
        self._person = draw_person(settings, age, traits)
        self.truth = Truth(self._person, settings=settings)
        self._head = build_head(channels)
        self._ears = Ears(audio_rate_hz)
        self._sight = Sight()
        self._hand = Hand(settings, hand)
        self._expectation = Expectation()
        self._follower = EnvelopeFollower(settings, self._person, self._ears.tick_s)
        self._following_map = self._head.patch(18, 0.8).astype(np.float32)
        self._wave_maps = [self._head.patch(w.degrees_forward, 0.8) for w in self._person.waves]
        is_eog = np.array([channel.kind == "eog" for channel in channels])
        hum_hz = mains_hz + (settings.mains_offset_hz or 0) if mains_hz else 0.0
        self._background = Background(
            self._head,
            self._person,
            sample_rate_hz,
            (hum_hz, settings.mains_uv),
            noise,
            further_hum_uv=(settings.eye_mains_uv or 0) * (is_eog + self._head.is_over_muscle),
            harmonics=settings.mains_harmonics or 0,
        )
        self._artefacts = build_artefacts(settings, self._head, sample_rate_hz, artefacts)
        self._eye_leads = np.flatnonzero(is_eog + self._head.is_emg)
        self._ahead: Samples = np.empty((0, len(channels)), dtype=np.float32)
        self._n_samples = 0
        self._responses: list[_Response] = []  # to sounds
        self._eye_movements: list[_Response] = []
        self._previous: Onset | None = None
        self._gap: Gap | None = None
        self._n_startles = 0.0
        self._next_blink_s = _pause_s(self._blinks, settings.blinks_per_minute)
        self._next_saccade_s = _pause_s(self._saccades, settings.saccades_per_minute)

    @property
    def n_sounds_heard(self) -> int:
        """Onsets so far. A chirp or a train of clicks is one sound."""
        return len(self.truth.sounds)

    def answer(self, minimum: int, maximum: int) -> int:
        """A rating between the two, both included, most often near the middle."""
        return minimum + int(self._answers.binomial(maximum - minimum, 0.5))

    def see(self, pixels: NDArray[np.uint8], start_s: float, duration_s: float) -> None:
        """Take (height, width, 3) pixels, before hearing the time at which they appear."""
        self._sight.see(pixels, start_s, duration_s)

    def instruct(self, start_s: float, rare_key: str | None, usual_key: str | None = None) -> None:
        """From this time on, press one key after a rare sound and the other after the rest."""
        self._hand.instruct(start_s, rare_key, usual_key)

    def key_presses(self) -> list[KeyPress]:
        """The keys pressed since the last call, up to the last sample given."""
        return self._hand.pressed(self._n_samples / self._rate_hz)

    def hear(self, pressure_pa: NDArray[np.floating]) -> Samples:
        """Take (frames, 2) in pascals, and give (samples, channels) in µV for that time."""
        power, heard = self._ears.listen(pressure_pa)
        if not len(power):
            return self._ahead[:0]
        for event in heard:
            self._notice(event)
        self._act_on(self._expectation.wait(self._ears.n_ticks * self._ears.tick_s))
        first = self._n_samples
        stop = int(self._ears.n_ticks * self._ears.tick_s * self._rate_hz + 1e-6)
        self._extend_background(stop)
        samples, self._ahead = self._ahead[: stop - first].copy(), self._ahead[stop - first :]
        following = self._follower.follow(power, np.arange(first, stop) / self._rate_hz)
        samples += following.astype(np.float32)[:, None] * self._following_map
        self._responses = _add(self._responses, samples, first)
        self._n_samples = stop
        if range_uv := self._settings.eye_range_uv:
            samples[:, self._eye_leads] = samples[:, self._eye_leads].clip(-range_uv, range_uv)
        return samples

    def _extend_background(self, stop: int) -> None:
        blocks, first = [self._ahead], self._n_samples + len(self._ahead)
        while first < stop:
            block = self._background.next_block(round(_BLOCK_S * self._rate_hz))
            for artefact in self._artefacts:
                artefact.add(block, first)
            self._plan_eye_movements((first + len(block)) / self._rate_hz)
            self._eye_movements = _add(self._eye_movements, block, first)
            blocks.append(block)
            first += len(block)
        if len(blocks) > 1:
            self._ahead = np.concatenate(blocks)

    def _plan_eye_movements(self, until_s: float) -> None:
        settings = self._settings
        while settings.blinks and (start_s := self._next_blink_s) < until_s:
            size_uv = self._person.blink_uv * self._blinks.lognormal(0, 0.2)
            self._eye_movements += self._blink(start_s, size_uv, self._blinks, spontaneous=True)
            self.truth.spontaneous_blinks_s.append(start_s)
            self._next_blink_s += _pause_s(self._blinks, settings.blinks_per_minute)
        while settings.blinks and (start_s := self._next_saccade_s) < until_s:
            held_s, size_uv = self._saccades.uniform(0.3, 1.2), self._saccades.normal(0, 70)
            first, times_s = self._span(start_s, held_s + 0.1)
            course = size_uv * eyes.glance(times_s, held_s)
            self._eye_movements.append(_response(first, course, self._head.saccade))
            self.truth.saccades_s.append(start_s)
            self._next_saccade_s += _pause_s(self._saccades, settings.saccades_per_minute)

    def _notice(self, event: Onset | Ending | Gap) -> None:
        self._act_on(self._expectation.wait(event.known_s))
        if isinstance(event, Gap):
            self._gap = event
        elif isinstance(event, Ending):
            self._sight.learn(event)
            self._act_on(self._expectation.end(event))
        else:
            self._respond(event)
            self._hand.react(event.time_s)
            self._act_on(self._expectation.begin(event))

    def _act_on(self, sound: Judgement | None) -> None:
        if sound is None:
            return
        self._hand.choose(sound.onset_s, sound.told_s, sound.known_s, rare=sound.surprise > 0)
        if not sound.surprise:
            return
        self.truth.rare_sounds_s.append(sound.onset_s)
        attended = self._hand.is_choosing(sound.onset_s)
        first, times_s = self._span(sound.known_s, _ERP_S)
        times_ms = 1000 * (times_s + sound.known_s - sound.told_s)
        for wave, size_uv in rare_waves(self._settings, sound.since_usual_s, attended=attended):
            weights = self._head.patch(wave.degrees_forward, 0.8)
            self._responses.append(_wave(wave, sound.surprise * size_uv, first, times_ms, weights))

    def _respond(self, onset: Onset) -> None:
        previous, self._previous = self._previous, onset
        if previous and onset.time_s - previous.time_s > LONGEST_LEAD_S:
            previous = None
        gain = gating(self._person, onset, previous)
        lead_ms = 1000 * (onset.time_s - previous.time_s) if previous else None
        if self._gap and (after_gap := gap_gating(self._person, onset, self._gap)) < min(gain, 1):
            gain, lead_ms = after_gap, 1000 * (onset.time_s - self._gap.time_s)
        waves_uv = self._evoke(onset, gain)
        fear = self._sight.fear(onset.time_s)
        potentiation = 1 + fear * self._settings.fear_potentiation
        blink_uv, onset_ms = self._startle(onset, gain * potentiation)
        peak_ms = onset_ms and onset_ms + 1000 * (eyes.LID_DELAY_S + eyes.STARTLE_RISE_S)
        emg_uv = self._muscle_uv(blink_uv) * PAIR_PICKUP * self._person.startle_emg_gain
        blink = blink_uv, onset_ms, peak_ms
        self.truth.sounds.append(
            HeardSound(onset.time_s, onset.level_db, lead_ms, gain, *blink, waves_uv, emg_uv, fear)
        )

    def _evoke(self, onset: Onset, gain: float) -> dict[str, float]:
        first, times_s = self._span(onset.time_s + DECISION_S, _ERP_S)
        times_ms = 1000 * (times_s + DECISION_S)
        sizes_uv = {}
        for wave, weights in zip(self._person.waves, self._wave_maps, strict=True):
            size_uv = gain * wave_size_uv(wave, onset)
            self._responses.append(_wave(wave, size_uv, first, times_ms, weights))
            sizes_uv[wave.name] = size_uv
        return sizes_uv

    def _startle(self, onset: Onset, gain: float) -> tuple[float, float | None]:
        """The blink's size in µV, and its onset in ms."""
        settings, drive, random = self._settings, startle_drive(onset.level_db), self._startles
        wear = drive
        if (
            onset.level_db >= _SOFTEST_BLINK_DB
            and drive < _PREPULSE_DRIVE
            and self._soft_blinks.random() < (settings.prepulse_blink_share or 0)
        ):
            drive, random = _PREPULSE_DRIVE, self._soft_blinks
        size_uv = self._person.startle_uv * drive * gain
        if drive < _SMALLEST_DRIVE or size_uv == 0 or not settings.blinks:
            return 0.0, None
        spread = settings.trial_variability
        size_uv *= random.lognormal(-(spread**2) / 2, spread)
        size_uv *= habituated(settings.habituation, self._n_startles)
        self._n_startles += wear
        onset_ms = max(self._person.startle_onset_ms + random.normal(0, 3), 25.0)
        start_s = onset.time_s + onset_ms / 1000
        self._responses += self._blink(start_s, size_uv, random)
        return size_uv, onset_ms

    def _blink(
        self,
        start_s: float,
        size_uv: float,
        random: np.random.Generator,
        *,
        spontaneous: bool = False,
    ) -> list[_Response]:
        settings, head = self._settings, self._head
        rise_s, share, emg_gain = (
            (eyes.SPONTANEOUS_RISE_S, _SPONTANEOUS_MUSCLE, self._person.blink_emg_gain)
            if spontaneous
            else (eyes.STARTLE_RISE_S, 1.0, self._person.startle_emg_gain)
        )
        weights = head.muscle * np.where(head.is_emg, emg_gain, 1)
        if settings.other_eye_gain is not None:
            weights *= np.where(head.is_other_eye, settings.other_eye_gain, 1)
        first, times_s = self._span(start_s, eyes.BLINK_S)
        swell_s = settings.burst_rise_ms / 1000 if settings.burst_rise_ms else eyes.MUSCLE_RISE_S
        burst = eyes.muscle_burst(times_s, self._rate_hz, random, swell_s)
        return [
            _response(first, size_uv * eyes.lid(times_s, rise_s), head.blink),
            _response(first, self._muscle_uv(size_uv * share) * burst, weights),
        ]

    def _muscle_uv(self, lid_uv: float) -> float:
        """The greatest RMS on VEOG of a startle's burst."""
        return lid_uv * eyes.MUSCLE_PER_LID * self._settings.muscle_gain

    def _span(self, start_s: float, duration_s: float) -> tuple[int, Floats]:
        """The first sample from a time on, and the samples' times since then."""
        first = int(np.ceil(start_s * self._rate_hz))
        samples = first + np.arange(round(duration_s * self._rate_hz))
        return first, samples / self._rate_hz - start_s


def _pause_s(random: np.random.Generator, per_minute: float) -> float:
    if per_minute == 0:
        return np.inf
    shortest_s = min(_SHORTEST_PAUSE_S, 30 / per_minute)
    return shortest_s + float(random.exponential(60 / per_minute - shortest_s))


def _wave(wave: Wave, size_uv: float, first: int, times_ms: Floats, weights: Floats) -> _Response:
    course = size_uv * np.exp(-0.5 * ((times_ms - wave.latency_ms) / wave.width_ms) ** 2)
    start, stop = np.searchsorted(times_ms, wave.latency_ms + wave.width_ms * np.array([-5, 5]))
    return _response(first + int(start), course[start:stop], weights)


def _response(first: int, course: Floats, weights: Floats) -> _Response:
    return _Response(first, course.astype(np.float32), weights.astype(np.float32))


def _add(responses: list[_Response], samples: Samples, first: int) -> list[_Response]:
    """Add what falls in these samples, and return the responses that go on after them."""
    stop = first + len(samples)
    for response in responses:
        start, end = max(response.first, first), min(response.first + len(response.course), stop)
        if start < end:
            course = response.course[start - response.first : end - response.first]
            samples[start - first : end - first] += course[:, None] * response.weights
    return [response for response in responses if response.first + len(response.course) > stop]
