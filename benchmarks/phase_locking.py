"""Phase locking of 450 trials × 64 channels × 120 frequencies, against MNE's `tfr_array_morlet`.

MNE refuses wavelets longer than the epoch, so it gets only 8 to 120 Hz. It keeps the same every
fifth sample as we do, uses the FFT and computes only the ITC. We also compute 1 to 7 Hz, evoked
amplitude, power and standard errors. Pass a number to time fewer channels.
"""

import sys
import time
import tracemalloc
from collections.abc import Callable
from typing import TypeVar

import numpy as np
from mne.time_frequency import tfr_array_morlet
from scipy.signal import detrend
from threadpoolctl import threadpool_limits

from online import ConditionInfo, PhaseLockingSettings, measure_phase_locking

RATE_HZ = 1000
N_TRIALS = 450
T = TypeVar("T")


def timed(work: Callable[[], T]) -> tuple[T, float]:
    """The result, and the CPU time in s."""
    start_s = time.process_time()
    return work(), time.process_time() - start_s


def main(n_channels: int = 64) -> None:
    """Print both times, their ratio, our memory and the largest difference."""
    random = np.random.default_rng(0)
    epochs = np.empty((N_TRIALS, n_channels, 1501), dtype=np.float32)
    for epoch in epochs:
        epoch[:] = detrend(random.standard_normal(epoch.shape))
    names = [f"E{number}" for number in range(n_channels)]
    chirp = ConditionInfo("up", sweep_hz=(1, 120), duration_ms=500)
    arguments = (names, RATE_HZ, PhaseLockingSettings(), chirp)

    ours, our_s = timed(lambda: measure_phase_locking(epochs, *arguments))
    possible = ~ours.edge_affected
    step = round((ours.times_ms[1] - ours.times_ms[0]) * RATE_HZ / 1000)
    hz = ours.frequencies_hz[possible]
    itc, peer_s = timed(
        lambda: tfr_array_morlet(epochs, RATE_HZ, hz, 7, decim=step, output="itc", verbose="error")
    )
    # The sums have a fixed size, so a few trials reach the same peak.
    tracemalloc.start()
    measure_phase_locking(epochs[:16], *arguments)
    peak_mb = (tracemalloc.get_traced_memory()[1] + epochs.nbytes) / 1e6
    tracemalloc.stop()

    print(f"{N_TRIALS} trials × {n_channels} channels × 120 frequencies, CPU time on one thread")
    print(f"Prepulse {our_s:.1f} s, MNE {peer_s:.1f} s: {our_s / peer_s:.2f}× (target 0.33×)")
    print(f"Peak of our arrays, the epochs included: {peak_mb:.0f} MB (target 1,000 MB)")
    print(f"Largest difference: {np.abs(ours.pli[possible] - itc.mean(axis=0)).max():.1e}")


if __name__ == "__main__":
    with threadpool_limits(1):
        main(*map(int, sys.argv[1:]))
