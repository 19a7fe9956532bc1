"""An amplifier in another process, written with plain pylsl. Its channels count its samples."""

import contextlib
import json
import os
import signal
import subprocess
import sys
import time
import uuid
from pathlib import Path

import numpy as np

RATE_HZ = 1000
CHUNK = 10
CHANNELS = (("Cz", "EEG", "microvolts"), ("Counter", "misc", ""))


def unique_name():
    return f"test-{uuid.uuid4().hex[:8]}"


@contextlib.contextmanager
def child(*arguments):
    """A Python process on the loopback settings, which ends with the block."""
    loopback = Path(__file__).parents[2] / "lsl_loopback.cfg"
    command = [sys.executable, *map(str, arguments)]
    options = {"env": {**os.environ, "LSLAPICFG": str(loopback)}, "text": True}
    with subprocess.Popen(command, stdout=subprocess.PIPE, **options) as process:
        try:
            yield process
        finally:
            # A synchronous JACK server waits a minute for a client that was killed outright.
            if "--listen" in command:
                process.send_signal(signal.SIGINT)
                with contextlib.suppress(subprocess.TimeoutExpired):
                    process.wait(10)
            process.kill()


@contextlib.contextmanager
def sender(name, **options):
    """Run `send` with these options."""
    with child(__file__, json.dumps({"name": name, **options})) as process:
        assert process.stdout.readline() == "ready\n"
        yield process


def send(
    name,
    channels=CHANNELS,
    dtype="float32",
    source_id="",
    size=20.0,
    markers=None,
    marker_format="string",
    drop=(0, 0),
    n_samples=10**9,
    first=0,
):
    """Send from the moment of subscription. `markers` are (sample, code, sample when sent)."""
    import pylsl

    info = pylsl.StreamInfo(name, "EEG", len(channels), RATE_HZ, dtype, source_id)
    listing = info.desc().append_child("channels")
    for channel in channels:
        node = listing.append_child("channel")
        for key, value in zip(("label", "type", "unit"), channel, strict=True):
            node.append_child_value(key, value)
    outlet = pylsl.StreamOutlet(info)
    if markers is not None:
        info = pylsl.StreamInfo(f"{name}-markers", "Markers", 1, 0, marker_format, source_id)
        marker_outlet = pylsl.StreamOutlet(info)
    print("ready", flush=True)
    outlet.wait_for_consumers(600)
    origin_s = pylsl.local_clock()
    for start in range(0, n_samples, CHUNK):
        for sample, code, sent_at in markers or ():
            if start <= sent_at < start + CHUNK:
                marker_outlet.push_sample([code], origin_s + sample / RATE_HZ)
        counts = np.arange(start, start + CHUNK)
        time.sleep(max(origin_s + counts[-1] / RATE_HZ - pylsl.local_clock(), 0))
        if not drop[0] <= start < drop[1]:
            columns = [_column(label, counts + first, size) for label, _, _ in channels]
            outlet.push_chunk(np.column_stack(columns), origin_s + counts[-1] / RATE_HZ)
    time.sleep(0.5)


def _column(label, counts, size):
    if label == "Counter":
        return counts
    if label == "Status":  # code 5 from sample 100 of every 200, under a high status bit
        return 2**30 + 5 * (counts % 200 // 10 == 10)
    return size * np.sin(counts * 2 * np.pi / 100)


if __name__ == "__main__":
    send(**json.loads(sys.argv[1]))
