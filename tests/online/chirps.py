"""Responses to chirps from a filter whose best frequency and delay are known."""

import numpy as np

from online import ConditionInfo, PhaseLockingSettings, measure_phase_locking

RATE_HZ = 250
TIMES_S = np.arange(-25, 176) / RATE_HZ
SETTINGS = PhaseLockingSettings(
    frequencies_hz=(30, 60), window_ms=(-100, 700), baseline_ms=(-100, 0)
)


def response(best_hz, sweep_hz, delay_ms):
    first_hz, last_hz = sweep_hz
    phase = 2 * np.pi * (first_hz * TIMES_S + (last_hz - first_hz) * TIMES_S**2)
    sound = np.sin(phase) * ((TIMES_S >= 0) & (TIMES_S < 0.5))
    hz = np.fft.rfftfreq(len(TIMES_S), 1 / RATE_HZ)
    gain = np.exp(-0.5 * ((hz - best_hz) / 8) ** 2 - 2j * np.pi * hz * delay_ms / 1000)
    return np.fft.irfft(np.fft.rfft(sound) * gain, len(TIMES_S))


def measured(random, wave, sweep_hz, n_trials):
    """The wave in white noise of SD 1."""
    epochs = wave + random.standard_normal((n_trials, 1, len(TIMES_S)))
    condition = ConditionInfo("A", sweep_hz=sweep_hz, duration_ms=500)
    return measure_phase_locking(epochs, ["Cz"], RATE_HZ, SETTINGS, condition)
