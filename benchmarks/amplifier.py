"""A plain pylsl amplifier on this computer only, for the live benchmarks.

It sends 10 ms of noise at a time, with a sample counter and a trigger each second. Given the
electrodes' names, it sends those alone.
"""

import os
import subprocess
import sys
import time
import uuid
from contextlib import contextmanager
from pathlib import Path

import numpy as np

# Whoever imports this module, and every child process, gets the loopback settings.
os.environ["LSLAPICFG"] = str(Path(__file__).parents[1] / "tests" / "lsl_loopback.cfg")

CHUNK_S = 0.01
COUNTER_WRAP = 2**23


def push_time(origin, sample, rate_hz):
    """When the chunk that holds a sample is sent, by `time.perf_counter`."""
    return origin + (sample // round(CHUNK_S * rate_hz) + 1) * CHUNK_S


@contextmanager
def amplifier(n_channels, rate_hz, duration_s, electrodes=()):
    """Yields the stream's name and the time of its sample 0. It ends by itself in time."""
    name = f"bench-{uuid.uuid4().hex[:8]}"
    arguments = map(str, (name, n_channels, rate_hz, duration_s, *electrodes))
    command = [sys.executable, "-m", __name__, *arguments]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as sender:
        try:
            yield name, float(sender.stdout.readline())
        finally:
            sender.kill()


def send(name, n_channels, rate_hz, duration_s, electrodes):
    import pylsl

    labels = electrodes or ["VEOG", *(f"E{n}" for n in range(1, n_channels)), "Counter", "STI"]
    width = len(labels)
    info = pylsl.StreamInfo(name, "EEG", width, rate_hz, "float32", name)
    info.set_channel_labels(labels)
    info.set_channel_types(["eog", *["eeg"] * (n_channels - 1), "misc", "stim"][:width])
    info.set_channel_units([*["microvolts"] * n_channels, "none", "none"][:width])
    outlet = pylsl.StreamOutlet(info)
    size = round(CHUNK_S * rate_hz)
    noise = np.random.default_rng(0).normal(0, 10, (317, size, width)).astype("f4")
    origin, lsl_origin = time.perf_counter(), pylsl.local_clock()
    print(origin, flush=True)
    for index in range(round(duration_s / CHUNK_S)):
        chunk, samples = noise[index % len(noise)], index * size + np.arange(size)
        if not electrodes:
            chunk[:, -2] = samples % COUNTER_WRAP
            chunk[:, -1] = samples % rate_hz < size
        time.sleep(max(0, push_time(origin, samples[0], rate_hz) - time.perf_counter()))
        outlet.push_chunk(chunk, lsl_origin + samples[-1] / rate_hz)


if __name__ == "__main__":
    send(sys.argv[1], int(sys.argv[2]), int(sys.argv[3]), float(sys.argv[4]), sys.argv[5:])
