"""One person's traits, and how large a response they give to a sound."""

from dataclasses import dataclass

import numpy as np

from hardware.participant.eyes import MUSCLE_PER_LID
from hardware.participant.head import PAIR_PICKUP
from hardware.participant.hearing import Gap, Onset
from hardware.participant.settings import ParticipantSettings

_DEFAULT_AGE = 25.0
_STARTLE_UV = 200.0  # the VEOG deflection to a first, very loud sound
_HABITUATION_TRIALS = 8.0
# Inhibition by lead, as a share of that at 60 ms. 30 to 120 ms follow San-Martin 2018, table 1.
_INHIBITION = ((10, 30, 60, 120, 300, 500, 700), (0.0, 0.66, 1.0, 0.62, 0.5, 0.25, 0.0))
_FACILITATION = ((500, 1000, 2500, 3800), (0.0, 1.0, 1.0, 0.0))
# After a sound about as loud: the second of two clicks 500 ms apart draws about half as much.
_REPETITION = ((10, 60, 500, 1000, 2000), (0.0, 1.0, 1.0, 0.4, 0.0))
LONGEST_LEAD_S = 3.8
# The change of level that gates fully. A fall does less than as large a rise (after Peterson and
# Blumenthal 2018).
_FULL_RISE_DB, _FULL_FALL_DB = 12, 18
# The memory of the usual sound fades within about 10 s (after Sams 1993).
_TRACE = ((2, 8), (1.0, 0.0))


@dataclass(frozen=True)
class Wave:
    """A component of the ERP to a 70 dB sound."""

    name: str
    amplitude_uv: float
    latency_ms: float
    width_ms: float  # the SD of its Gaussian shape
    degrees_forward: float  # of its centre on the scalp, from Cz
    growth_per_db: float = 0.0


# The shape of each wave, then amplitude and latency in an adult and in a child of seven. At Cz,
# they give about the peak-to-peak amplitudes of Davies 2010, table 1 (1 kHz, 70 dB).
_WAVES = (
    (("P1", 9.0, 25.0, 0.004), (2.5, 45.0), (4.5, 50.0)),
    (("N1", 17.0, 8.0, 0.011), (-10.5, 92.0), (-5.0, 98.0)),
    (("P2", 28.0, -5.0, 0.016), (10.0, 175.0), (7.0, 170.0)),
    (("N2", 32.0, 10.0, 0.006), (-2.5, 275.0), (-9.0, 270.0)),
    (("P3", 40.0, -20.0, 0.014), (1.8, 350.0), (1.5, 370.0)),
)
# What a rare sound adds, from the moment that it differs (after Duncan 2009 and Polich 2007).
_MMN = Wave("MMN", -3.0, 160.0, 28.0, 30.0)
_P3A = Wave("P3a", 2.0, 270.0, 32.0, 15.0)
_P3B = Wave("P3b", 10.0, 340.0, 65.0, -42.0)


@dataclass(frozen=True)
class Person:
    """The traits that settings, age and seed give."""

    startle_uv: float
    startle_onset_ms: float
    blink_uv: float
    inhibition: float
    facilitation: float
    waves: tuple[Wave, ...]
    gamma_hz: float
    gamma_gain: float
    alpha_hz: float
    background_gain: float
    # How much more of a burst the EMG leads show than the lid's deflection would suggest.
    startle_emg_gain: float = 1.0
    blink_emg_gain: float = 1.0


def draw_person(
    settings: ParticipantSettings, age: float | None, random: np.random.Generator
) -> Person:
    """Every call draws the same numbers, so that a setting changes only what it names."""

    def deviation(sd: float) -> float:
        return float(sd * settings.individuality * np.clip(random.standard_normal(), -2, 2))

    def factor(sd: float) -> float:
        return float(np.exp(deviation(sd)))

    youth = float(np.clip((18 - (_DEFAULT_AGE if age is None else age)) / 11, 0, 1))
    erp_gain, delay_ms = settings.erp_gain * factor(0.2), deviation(3)
    waves = []
    for (name, width_ms, forward, growth), adult, child in _WAVES:
        size_uv, latency_ms = (a + youth * (c - a) for a, c in zip(adult, child, strict=True))
        size_uv *= erp_gain * factor(0.15) * getattr(settings, f"{name.lower()}_gain")
        latency_ms += delay_ms + deviation(0.03 * latency_ms)
        latency_ms += getattr(settings, f"{name.lower()}_shift_ms")
        growth *= settings.level_slope
        waves.append(Wave(name, size_uv, latency_ms, width_ms, forward, growth))
    gamma_hz = float(np.clip(46 + deviation(6), 32, 58))
    lid_uv, vigour = _STARTLE_UV, factor(0.25)
    if settings.lid_uv:
        lid_uv, vigour = settings.lid_uv, 1.0

    def emg_gain(deflection_uv: float) -> float:
        usual_uv = deflection_uv * MUSCLE_PER_LID * PAIR_PICKUP
        return settings.emg_uv / usual_uv if settings.emg_uv else 1.0

    return Person(
        startle_uv=lid_uv * settings.startle_gain * vigour,
        startle_onset_ms=max(42 + deviation(3), 30) + (settings.startle_shift_ms or 0),
        blink_uv=280 * factor(0.15),
        inhibition=min(settings.inhibition * factor(0.12), 1.0),
        facilitation=settings.facilitation * factor(0.2),
        waves=tuple(waves),
        gamma_hz=settings.gamma_hz or gamma_hz,
        gamma_gain=factor(0.2),
        alpha_hz=10 - 1.3 * youth + deviation(0.6),
        background_gain=settings.noise_gain * (1 + 0.3 * youth) * factor(0.1),
        startle_emg_gain=emg_gain(lid_uv * vigour),
        blink_emg_gain=emg_gain(_STARTLE_UV),
    )


def startle_drive(level_db: float) -> float:
    """From 0 to 1: nothing up to 86 dB, two thirds at 100 dB and nearly all at 115 dB."""
    return float(1 - np.exp(-((max(level_db - 86, 0) / 13.5) ** 1.5)))


def habituated(habituation: float, n_startles: float) -> float:
    """What is left of the startle after so many earlier ones."""
    return float(1 - habituation * (1 - np.exp(-n_startles / _HABITUATION_TRIALS)))


def gating(person: Person, onset: Onset, previous: Onset | None) -> float:
    """How the previous sound scales the responses to this one."""
    if previous is None:
        return 1.0
    lead_ms = 1000 * (onset.time_s - previous.time_s)
    strength = np.clip(previous.salience_db / _FULL_RISE_DB, 0, 1)
    if onset.level_db < previous.level_db + 10:
        return float(1 - strength * person.inhibition * np.interp(lead_ms, *_REPETITION))
    change = -person.inhibition * np.interp(lead_ms, *_INHIBITION)
    if startle_drive(onset.level_db) > 0:
        change += person.facilitation * np.interp(lead_ms, *_FACILITATION)
    return float(1 + strength * change)


def gap_gating(person: Person, onset: Onset, gap: Gap) -> float:
    """How a gap scales the responses to a startling sound: as a prepulse of the same lead does."""
    if startle_drive(onset.level_db) == 0:
        return 1.0
    inhibition = person.inhibition * np.interp(1000 * (onset.time_s - gap.time_s), *_INHIBITION)
    return float(1 - min(gap.depth_db / _FULL_FALL_DB, 1) * inhibition)


def rare_waves(
    settings: ParticipantSettings, since_usual_s: float, *, attended: bool
) -> list[tuple[Wave, float]]:
    """The waves that a clearly rare sound adds, and their sizes in µV."""
    trace = float(np.interp(since_usual_s, *_TRACE))
    gains = (
        (_MMN, settings.mmn_gain * trace),
        (_P3B, settings.rare_p3_gain) if attended else (_P3A, settings.rare_p3_gain * trace),
    )
    return [(wave, wave.amplitude_uv * settings.erp_gain * gain) for wave, gain in gains if gain]


def wave_size_uv(wave: Wave, onset: Onset) -> float:
    """A wave's amplitude. It levels off for loud sounds, and fades into silence or background."""
    audible = np.clip((onset.salience_db - 10) / 18, 0.1, 1)
    level_db = onset.level_db - 0.6 * max(onset.level_db - 90, 0)
    return float(wave.amplitude_uv * audible * np.exp(wave.growth_per_db * (level_db - 70)))
