"""Decibels, pascals, spectra and the A weighting."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

Waveform = NDArray[np.float64]

REFERENCE_PA = 20e-6
# NIOSH 98-126: a full day is 85 dBA for 8 hours, and every 3 dB more halves the time.
_CRITERION_DBA = 85.0
_CRITERION_S = 8 * 3600.0
_EXCHANGE_DB = 3.0


def pascals(level_db: float) -> float:
    """The RMS pressure of a level in dB SPL."""
    return float(REFERENCE_PA * 10 ** (level_db / 20))


def decibels(pressure_pa: float) -> float:
    """The level of a pressure, in dB SPL."""
    return float(20 * np.log10(pressure_pa / REFERENCE_PA)) if pressure_pa != 0 else -np.inf


def rms(waveform: ArrayLike) -> float:
    """The root mean square of (frames, ears), in the louder ear."""
    return float(np.sqrt(np.mean(np.square(waveform, dtype=np.float64), axis=0).max()))


def a_weighting(frequencies_hz: ArrayLike) -> Waveform:
    """The power gain of the A weighting (IEC 61672-1, annex E)."""
    f2 = np.square(frequencies_hz, dtype=np.float64)
    poles = (f2 + 20.6**2) ** 2 * (f2 + 107.7**2) * (f2 + 737.9**2) * (f2 + 12194.0**2) ** 2
    return np.asarray(10**0.2 * 12194.0**4 * f2**4 / poles)


def power_spectrum(waveform: Waveform, sample_rate_hz: float) -> tuple[Waveform, Waveform]:
    """Frequencies, and each one's share of the power of (frames, ears)."""
    # A click is a few frames long; padding resolves its spectrum.
    n_frames = max(len(waveform), 2048)
    power = np.sum(np.abs(np.fft.rfft(waveform, n_frames, axis=0)) ** 2, axis=1)
    power[0] /= 2
    return np.asarray(np.fft.rfftfreq(n_frames, 1 / sample_rate_hz)), power / power.sum()


def dose_percent(level_dba: float, duration_s: float) -> float:
    """The share of a NIOSH day. Quiet sounds count too, although NIOSH ignores those under 80."""
    return float(
        100 * duration_s / _CRITERION_S * 2 ** ((level_dba - _CRITERION_DBA) / _EXCHANGE_DB)
    )


def frame_times(n_frames: int, sample_rate_hz: float) -> Waveform:
    """The middle of each frame, so that a sound's first frame is never exactly zero."""
    return (np.arange(n_frames, dtype=np.float64) + 0.5) / sample_rate_hz


def onset_ramp(frames: ArrayLike, ramp_frames: int, shape: str = "cosine") -> Waveform:
    """A raised cosine or a straight line from 0 to 1, at these frames after its start."""
    progress = (np.asarray(frames, dtype=np.float64) + 0.5) / max(ramp_frames, 0.5)
    line = np.clip(progress, 0, 1)
    return np.asarray(line if shape == "linear" else np.sin(np.pi / 2 * line) ** 2)


def to_frames(duration_ms: float, sample_rate_hz: float) -> int:
    """The nearest whole number of frames."""
    return round(duration_ms * sample_rate_hz / 1000)
