"""CPU and latency of live scoring over LSL, against MNE-LSL on the same stream.

Both filter 1 to 40 Hz and cut one epoch a second. Ours also records, scores the blink and checks
signal quality, and its CPU is that of both its processes. The peer polls every 10 ms. Latency runs
from the sending of a trial's last needed sample to the result's arrival in the calling script.
"""

import json
import os
import subprocess
import sys
import tempfile
import time

import numpy as np
import psutil

from benchmarks.amplifier import COUNTER_WRAP, amplifier, push_time

WARM_UP_S = 8
WINDOW_MS = (-100, 800)
PROTOCOL = {
    "conditions": {"tone": {"code": 1}},
    "blink": {"channel": "VEOG"},
    "erp": {"band_hz": (1, 40), "window_ms": WINDOW_MS},
}


class Meter:
    """CPU and memory of this process and its children, from the end of the warm-up."""

    def __init__(self):
        self.readings = []
        self._began = time.perf_counter()

    def read(self):
        if (now := time.perf_counter()) - self._began > WARM_UP_S:
            processes = [psutil.Process(), *psutil.Process().children()]
            cpu_s = sum(sum(process.cpu_times()[:2]) for process in processes)
            self.readings.append((now, cpu_s, processes[-1].memory_info().rss))

    def percent(self):
        # The last readings of ours would include the closing of its files.
        (start, cpu_start, _), (end, cpu_end, _) = self.readings[0], self.readings[-3]
        return 100 * (cpu_end - cpu_start) / (end - start)


def ours(name, origin, rate_hz, duration_s):
    import online
    import prepulse
    from hardware import Channel

    protocol, meter, arrivals = prepulse.Protocol(**PROTOCOL), Meter(), []

    def on_trial(result):
        arrivals.append((time.perf_counter(), result.event.sample))
        meter.read()

    with tempfile.TemporaryDirectory() as out:
        rig = prepulse.Rig(input={"kind": "lsl", "name": name})
        paths = prepulse.record_session(
            rig, protocol=protocol, subject="1", duration_s=duration_s, out=out, on_trial=on_trial
        ).paths
        data = np.memmap(paths.raw("eeg.eeg"), "<f4", "r").reshape(round(duration_s * rate_hz), -1)
        counter = data[:, -2].astype(np.int64)
        del data
    last = online.BlinkScorer(protocol.blink, [Channel("VEOG", "eog")], rate_hz).last
    return {
        "cpu": meter.percent(),
        "latencies_s": [
            at - push_time(origin, int(counter[0]) + sample + last, rate_hz)
            for at, sample in arrivals[WARM_UP_S:-2]
        ],
        "breaks": int(np.count_nonzero(np.diff(counter) % COUNTER_WRAP != 1)),
        "memory": [reading[2] for reading in meter.readings[:-2]],
    }


def peer(name, origin, rate_hz, duration_s):
    from mne_lsl import set_log_level
    from mne_lsl.stream import EpochsStream, StreamLSL

    set_log_level("ERROR")
    stream = StreamLSL(2, name=name).connect(acquisition_delay=0.01)
    stream.filter(1, 40, picks=["eeg", "eog"])
    tmin, tmax = (edge / 1000 for edge in WINDOW_MS)
    epochs = EpochsStream(
        stream, 2, 1, "STI", tmin=tmin, tmax=tmax, baseline=None, picks="all"
    ).connect(acquisition_delay=0.01)
    meter, latencies_s, end = Meter(), [], time.perf_counter() + duration_s
    while time.perf_counter() < end:
        time.sleep(0.01)
        if epochs.n_new_epochs:
            now, last = time.perf_counter(), epochs.get_data(1, "Counter")[0, 0, -1]
            latencies_s.append(now - push_time(origin, round(last), rate_hz))
            meter.read()
    epochs.disconnect()
    stream.disconnect()
    return {"cpu": meter.percent(), "latencies_s": latencies_s[WARM_UP_S:]}


def measure(side, n_channels, rate_hz, duration_s):
    """One side's figures, from a process of its own with one thread of linear algebra."""
    with amplifier(n_channels, rate_hz, duration_s + 60) as (name, origin):
        arguments = map(str, (side, name, origin, rate_hz, duration_s))
        ran = subprocess.run(
            [sys.executable, "-m", "benchmarks.live", *arguments],
            env={**os.environ, "OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"},
            capture_output=True,
            check=False,
        )
    if ran.returncode:
        sys.exit(ran.stderr.decode())
    return json.loads(ran.stdout.splitlines()[-1])


def main():
    for n_channels, rate_hz, duration_s, target in [(32, 1000, 110, 0.4), (256, 10_000, 40, 0.2)]:
        mine, theirs = (measure(side, n_channels, rate_hz, duration_s) for side in ("ours", "peer"))
        print(f"{n_channels} channels at {rate_hz} Hz; {mine['breaks']} breaks in our counter")
        print(
            f"  CPU: ours {mine['cpu']:.1f}% of a core, MNE-LSL {theirs['cpu']:.1f}%: "
            f"{mine['cpu'] / theirs['cpu']:.2f}x (target {target})"
        )
        a, b = (1000 * np.percentile(side["latencies_s"], [50, 99]) for side in (mine, theirs))
        print(
            f"  latency, median and 99th percentile of {len(mine['latencies_s'])}: ours {a[0]:.1f} "
            f"and {a[1]:.1f} ms, MNE-LSL {b[0]:.1f} and {b[1]:.1f} ms: "
            f"{a[0] / b[0]:.2f}x (target 0.5)",
            flush=True,
        )


if __name__ == "__main__":
    if len(sys.argv) == 1:
        main()
    else:
        side, name, origin, rate_hz, duration_s = sys.argv[1:]
        run = {"ours": ours, "peer": peer}[side]
        print(json.dumps(run(name, float(origin), int(rate_hz), int(duration_s))))
