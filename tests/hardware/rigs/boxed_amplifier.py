"""An LSL amplifier with a latching trigger box on its trigger input. It prints the box's port."""

import itertools
import sys
import time

import numpy as np
import pylsl
from terminal import Terminal

RATE_HZ = 1000
CHUNK = 10
# This process may wake late and read a code together with its zero. A real box would not.
SHORTEST_STATE = 3


def send(name):
    info = pylsl.StreamInfo(name, "EEG", 4, RATE_HZ, "float32", name)
    info.set_channel_labels(["VEOG", "Fz", "Cz", "Lines"])
    info.set_channel_types(["eog", "eeg", "eeg", "trigger"])
    info.set_channel_units(["microvolts"] * 3 + ["none"])
    outlet, box, rng = pylsl.StreamOutlet(info), Terminal(), np.random.default_rng(0)
    print(box.port, flush=True)
    origin_s, n_latched, lines, latched_at = time.perf_counter(), 0, 0, -SHORTEST_STATE
    for start in itertools.count(0, CHUNK):
        time.sleep(max(origin_s + (start + 2 * CHUNK) / RATE_HZ - time.perf_counter(), 0))
        chunk = rng.normal(0, 10, (CHUNK, 4))
        for sample in range(start, start + CHUNK):
            is_free = n_latched < len(box.received) and sample >= latched_at + SHORTEST_STATE
            if is_free and box.times_s[n_latched] <= origin_s + sample / RATE_HZ:
                lines, latched_at, n_latched = box.received[n_latched], sample, n_latched + 1
            chunk[sample - start, -1] = lines
        outlet.push_chunk(chunk, origin_s + (start + CHUNK - 1) / RATE_HZ)


if __name__ == "__main__":
    send(sys.argv[1])
