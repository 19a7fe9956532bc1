"""Designs and measurements for the tests of `stim`."""

import numpy as np

from stim import Calibration, Design, VoiceBank, make_schedule, render_schedule

RATE_HZ = 50_000


def calibration(*points, **changes):
    points = points or [{"ear": "both", "frequency_hz": "all", "full_scale_db": 130}]
    values = {"date": "2026-01-01", "device": "card", "sample_rate_hz": RATE_HZ, "headphones": "h"}
    return Calibration.model_validate({**values, "points": points, **changes})


def tone(level_db=100, **changes):
    values = {"kind": "tone", "frequency_hz": 2000, "duration_ms": 40, "ramp_ms": 0.5}
    return {**values, "level_db": level_db, **changes}


def single(sound, n_trials=1, **changes):
    """A design that plays one sound."""
    return Design.model_validate(
        {
            "lead_in_s": 1,
            "sounds": {"s": sound},
            "conditions": {"c": {"code": 1, "sound": "s"}},
            "blocks": [{"trials": {"c": n_trials}, "interval_s": 0.1}],
            **changes,
        }
    )


def prepared(design, calibrated=None, seed=0, rate_hz=RATE_HZ):
    bank = VoiceBank(design, calibrated or calibration(), rate_hz, seed)
    return make_schedule(design, rate_hz, seed), bank


def rendered(design, calibrated=None, chunk_frames=10**8, **options):
    """The audio, and the trigger codes."""
    chunks = list(render_schedule(*prepared(design, calibrated, **options), 10, chunk_frames))
    return tuple(np.concatenate(parts) for parts in zip(*chunks, strict=True))


def first_sound(design, calibrated=None, **options):
    audio, _ = rendered(design, calibrated, **options)
    sounding = np.flatnonzero(audio.any(axis=1))
    return audio[sounding[0] : sounding[-1] + 1].astype(float)


def level_db(audio, full_scale_db=130):
    """A full-scale sine has an RMS of 1/√2."""
    return full_scale_db + 10 * np.log10(2 * np.mean(np.square(audio, dtype=float), axis=0))


def a_weighted_db(audio, rate_hz=RATE_HZ):
    """By the table of IEC 61672-1, at the third-octave frequencies from 20 Hz."""
    table_db = [-50.5, -44.7, -39.4, -34.6, -30.2, -26.2, -22.5, -19.1, -16.1, -13.4, -10.9, -8.6]
    table_db += [-6.6, -4.8, -3.2, -1.9, -0.8, 0, 0.6, 1, 1.2, 1.3, 1.2, 1, 0.5, -0.1, -1.1, -2.5]
    table_db += [-4.3, -6.6, -9.3]
    frequencies_hz = np.fft.rfftfreq(len(audio), 1 / rate_hz)[1:]
    gain_db = np.interp(10 * np.log10(frequencies_hz), np.arange(13, 44), table_db)
    power = np.abs(np.fft.rfft(audio)[1:]) ** 2
    return level_db(audio) + 10 * np.log10(np.average(10 ** (gain_db / 10), weights=power))
