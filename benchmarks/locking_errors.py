"""How often phase locking and the FDP mislead, on synthetic epochs at 500 Hz.

It measures false claims of locking in pure noise, and how well standard errors and intervals
describe the spread between repeats of one session.
"""

import itertools
from collections.abc import Sequence

import numpy as np

from offline.measures.field import fdp_estimates
from online import ConditionInfo, PhaseLockingSettings, measure_phase_locking
from online.estimates import Estimate
from online.phases import independent_frequencies, locking_threshold
from online.wavelets import MorletTransform
from online.windows import Floats

RATE_HZ = 500
TIMES_S = np.arange(-250, 501) / RATE_HZ
UP = ConditionInfo("up", sweep_hz=(1, 120), duration_ms=500)


def false_locking(n_sessions: int = 600, n_trials: int = 450) -> None:
    """Sessions of one channel of noise that are called locked, in either gamma band."""
    random, settings = np.random.default_rng(0), PhaseLockingSettings(frequencies_hz=(30, 110))
    empty = measure_phase_locking([], ["Cz"], RATE_HZ, settings, UP)
    hz = empty.frequencies_hz
    transform = MorletTransform(hz, settings.cycles, len(TIMES_S), RATE_HZ)
    rows = np.flatnonzero((hz <= 60) | (hz >= 90))
    half_ms = (empty.times_ms[1] - empty.times_ms[0]) / 2
    first = np.searchsorted(empty.times_ms, empty.ridge_ms[rows, 0] - half_ms)
    columns = first[:, None] + np.arange(round(settings.ridge_ms / (2 * half_ms)))
    counts = np.arange(1, n_trials + 1)
    n_tests = sum(
        independent_frequencies(hz[band], settings.cycles) for band in (hz <= 60, hz >= 90)
    )
    once, live = (
        np.array([locking_threshold(n, n_tests=n_tests, live=is_live) for n in counts])
        for is_live in (False, True)
    )
    called = []
    for _ in range(n_sessions):
        epochs = random.standard_normal((n_trials, len(TIMES_S)))
        ridges = np.array([transform(epoch)[rows[:, None], columns] for epoch in epochs])
        sums = np.cumsum(ridges / np.abs(ridges), axis=0)
        highest = np.abs(sums).mean(axis=2).max(axis=1) / counts
        called.append([highest[-1] > once[-1], (highest > once).any(), (highest > live).any()])
    at_end, uncorrected, corrected = 100 * np.mean(called, axis=0)
    print(
        f"Noise called locked in {n_sessions} sessions of {n_trials} trials: {at_end:.1f}% "
        f"offline, {corrected:.1f}% at any live look ({uncorrected:.1f}% by the offline limit)",
        flush=True,
    )


def describe(what: str, estimates: Sequence[Estimate]) -> None:
    """Compare errors and intervals with the spread and the mean of all the repeats."""
    values = np.array([each.value for each in estimates])
    error = np.sqrt(np.mean([each.standard_error**2 for each in estimates]))
    covered = np.mean([each.low <= values.mean() <= each.high for each in estimates])
    print(
        f"{what}: mean {values.mean():.3g}, error {error / values.std(ddof=1):.2f} × the spread, "
        f"covered {covered:.0%}",
        flush=True,
    )


def locking_intervals(n_sessions: int = 200, n_trials: int = 120) -> None:
    """Low-gamma locking from none to strong."""
    random = np.random.default_rng(1)
    settings = PhaseLockingSettings(frequencies_hz=(30, 60), step_hz=5)
    chirp = np.sin(2 * np.pi * (TIMES_S + 119 * TIMES_S**2)) * ((TIMES_S > 0) & (TIMES_S < 0.5))
    for size in (0, 0.1, 0.4):
        found: dict[str, list[Estimate]] = {"PLI_low_gamma": [], "PPC_low_gamma": []}
        for _ in range(n_sessions):
            epochs = size * chirp + random.standard_normal((n_trials, 1, len(TIMES_S)))
            for x in measure_phase_locking(epochs, ["Cz"], RATE_HZ, settings, UP).measures:
                if x.measure in found and x.standard_error and x.ci_low and x.ci_high:
                    found[x.measure].append(
                        Estimate(x.value, n_trials, x.standard_error, x.ci_low, x.ci_high)
                    )
        for name, estimates in found.items():
            describe(f"{name}, chirp of {size} SD", estimates)


def smooth_noise(random: np.random.Generator, shape: tuple[int, ...]) -> Floats:
    """Noise of SD 1 with little power above 40 Hz."""
    hz = np.fft.rfftfreq(shape[-1], 1 / RATE_HZ)
    noise = np.fft.irfft(
        np.fft.rfft(random.standard_normal(shape)) / (1 + (hz / 40) ** 4), shape[-1]
    )
    return np.asarray(noise / noise.std())


def fdp_intervals(n_sessions: int = 300, n_trials: int = 26) -> None:
    """An N100 and P200 on 16 channels, in 10 µV of noise from a few sources or from many."""
    random, times_ms = np.random.default_rng(2), np.arange(-50, 250, 1000 / RATE_HZ)
    wave = np.exp(-0.5 * ((times_ms - 180) / 25) ** 2) - np.exp(-0.5 * ((times_ms - 100) / 15) ** 2)
    scalp = np.linspace(0.3, 1, 16)[:, None] * wave
    for n_sources, size_uv in itertools.product((3, 16), (0, 10, 40)):
        mixing = random.normal(0, 10 / np.sqrt(n_sources), (16, n_sources))
        repeats = [
            fdp_estimates(
                size_uv * scalp + mixing @ smooth_noise(random, (n_trials, n_sources, len(wave))),
                times_ms,
                (20, 230),
                (-30, 0),
            )
            for _ in range(n_sessions)
        ]
        for name, estimates in zip(("mean", "peak"), zip(*repeats, strict=True), strict=True):
            describe(f"FDP {name}, wave of {size_uv} µV, {n_sources} sources", estimates)


def main() -> None:
    """Print every figure."""
    fdp_intervals()
    locking_intervals()
    false_locking()


if __name__ == "__main__":
    main()
