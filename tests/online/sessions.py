"""Sounds made without `stim`, played to the simulated participant."""

from dataclasses import dataclass

import numpy as np

from acq.events import Event
from hardware.electrodes import guess_kind
from hardware.interfaces import Channel
from hardware.participant import ParticipantSettings, SimulatedParticipant, Truth
from online import ConditionInfo, LiveScorer, Scoring

AUDIO_HZ = 16_000
G22_NAMES = (
    "Fp1 Fp2 Fpz AFz F3 F4 F7 F8 Fz FC3 FC4 FCz FT7 FT8 Cz T7 T8 CP3 CP4 CPz TP7 TP8 P3 P4 P7 P8 "
    "Pz O1 O2 Oz VEOG HEOG"
)


def montage(names):
    return tuple(Channel(name, guess_kind(name) or "eeg") for name in names.split())


def conditions(*names):
    return tuple(ConditionInfo(name) for name in names)


def at_level(wave, level_db):
    return wave * 20e-6 * 10 ** (level_db / 20) / np.sqrt(np.mean(wave**2))


def tone(level_db, duration_ms=40, frequency_hz=2000, audio_hz=AUDIO_HZ):
    times = np.arange(round(duration_ms * audio_hz / 1000)) / audio_hz
    return at_level(np.sin(2 * np.pi * frequency_hz * times), level_db)


def noise(level_db, duration_ms, audio_hz=AUDIO_HZ, seed=0):
    frames = round(duration_ms * audio_hz / 1000)
    return at_level(np.random.default_rng(seed).standard_normal(frames), level_db)


def modulated(level_db, first_hz, last_hz, duration_s=0.5, audio_hz=AUDIO_HZ):
    times = np.arange(round(duration_s * audio_hz)) / audio_hz
    cycles = first_hz * times + (last_hz - first_hz) * times**2 / (2 * duration_s)
    ramps = np.clip(np.minimum(times, duration_s - times) / 0.015, 0, 1)
    envelope = (1 - np.cos(2 * np.pi * cycles)) * ramps
    return at_level(envelope * np.sin(2 * np.pi * 440 * times), level_db)


def mix(sounds, duration_s, audio_hz=AUDIO_HZ):
    """(frames, 2) from pairs of a time in seconds and a wave."""
    audio = np.zeros(round(duration_s * audio_hz), dtype=np.float32)
    for time_s, wave in sounds:
        first = round(time_s * audio_hz)
        audio[first : first + len(wave)] += wave
    return np.broadcast_to(audio[:, None], (len(audio), 2))


@dataclass
class Session:
    samples: np.ndarray
    channels: tuple[Channel, ...]
    rate: float
    events: list[Event]
    truth: Truth | None = None


def record(audio, events, names, *, rate=1000, audio_hz=AUDIO_HZ, seed=1, age=25, **settings):
    channels = montage(names)
    person = SimulatedParticipant(
        ParticipantSettings(**settings), channels, rate, audio_hz, seed=seed, age=age, mains_hz=50
    )
    blocks = [person.hear(audio[i : i + audio_hz]) for i in range(0, len(audio), audio_hz)]
    return Session(np.concatenate(blocks), channels, rate, events, person.truth)


def startle_session(leads_ms, names="VEOG", *, rate=1000, pulse=None, prepulse=None, **options):
    """`leads_ms` lists each trial's condition and lead, None for the pulse alone."""
    pulse = tone(100) if pulse is None else pulse
    prepulse = tone(60) if prepulse is None else prepulse
    background_db = options.pop("background_db", None)
    random = np.random.default_rng(0)
    sounds, events, time_s = [], [], 1.0
    for trial, (condition, lead_ms) in enumerate(leads_ms, 1):
        time_s = round((time_s + random.uniform(4, 9) + (lead_ms or 0) / 1000) * rate) / rate
        shared = {"condition": condition, "trial": trial, "scored": True, "lead_ms": lead_ms}
        if lead_ms:
            start_s, wave = time_s - lead_ms / 1000, prepulse[: lead_ms * AUDIO_HZ // 1000]
            sounds.append((start_s, wave))
            shared_prepulse = shared | {"role": "prepulse", "duration_s": len(wave) / AUDIO_HZ}
            events.append(Event(round(start_s * rate), 15, **shared_prepulse))
        sounds.append((time_s, pulse))
        events.append(Event(round(time_s * rate), 1, **shared))
    if background_db:
        sounds.append((0, noise(background_db, 1000 * (time_s + 2), seed=1)))
    return record(mix(sounds, time_s + 3), events, names, rate=rate, **options)


def ppi_ppf_leads(n_ppi=26, n_ppf=25):
    random = np.random.default_rng(0)
    trials = [("PPI", int(lead)) for lead in random.integers(30, 501, n_ppi)]
    trials += [("PPF", int(lead)) for lead in random.integers(501, 2001, n_ppf)]
    return [trials[index] for index in random.permutation(len(trials))]


def train_session(wave, n_trials, names, *, pause_s=(0.7, 1.0), rate=1000, **options):
    """One sound again and again, as the condition `A`."""
    steps_s = len(wave) / AUDIO_HZ + np.random.default_rng(0).uniform(*pause_s, n_trials)
    starts = np.rint((1 + np.cumsum(steps_s)) * rate).astype(int)
    events = [Event(int(s), 1, "A", trial, scored=True) for trial, s in enumerate(starts, 1)]
    audio = mix([(start / rate, wave) for start in starts], starts[-1] / rate + 5)
    return record(audio, events, names, rate=rate, **options)


def score_live(session, scoring: Scoring, sizes=(500,), late_samples=0):
    """The scorer and its results, after blocks whose sizes go round `sizes`."""
    scorer = LiveScorer(scoring, session.channels, session.rate)
    results, waiting, first, turn = [], list(session.events), 0, 0
    while first < len(session.samples):
        stop = first + sizes[turn % len(sizes)]
        last = stop >= len(session.samples)
        due = []
        while waiting and (last or waiting[0].sample + late_samples < stop):
            due.append(waiting.pop(0))
        results += scorer.push(session.samples[first:stop], due)
        first, turn = stop, turn + 1
    return scorer, results + scorer.finish()


def measure(measures, condition, name):
    (found,) = [m for m in measures if (m.condition, m.measure) == (condition, name)]
    return found
