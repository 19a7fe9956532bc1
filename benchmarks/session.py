"""CPU and memory of a whole session in real time, against PsychoPy with MNE-LSL and its viewer.

Each side gets a new LSL amplifier, JACK server and virtual screen, and does the job that
`session_sides.py` describes. All its processes count, and so do the two servers, which work for
it. Memory is the proportional set size, in which a shared library counts once. Needs jackd2, xvfb
and the extra [psychopy]. Pass a folder to keep a picture of each screen.
"""

import json
import os
import subprocess
import sys
import tempfile
import time
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import psutil
from PIL import ImageGrab

from benchmarks.amplifier import amplifier
from benchmarks.session_sides import ELECTRODES, FRAME_MS, SAMPLE_RATE_HZ, SIZE
from tests.hardware.rigs.jack import Monitor, jack_server

WARM_UP_S = 11  # the traces then fill the window
TIMED_S = 30
PERIOD = 1024
NAMES = {"ours": "Prepulse", "peer": "PsychoPy and MNE-LSL"}


@contextmanager
def virtual_screen():
    """Yields the server's process and its display."""
    size = "{}x{}x24".format(*SIZE)
    command = ["Xvfb", "-displayfd", "1", "-screen", "0", size, "-nolisten", "tcp", "-noreset"]
    with psutil.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as server:
        try:
            yield server, f":{int(server.stdout.readline())}"
        finally:
            server.terminate()


def cpu_s(processes):
    return sum(sum(process.cpu_times()[:2]) for process in processes)


def ask(side, log, question=""):
    """A side's next answer, which is a line of JSON among whatever its libraries print."""
    if question:
        print(question, file=side.stdin, flush=True)
    for line in side.stdout:
        if line.startswith("{"):
            return json.loads(line)
    sys.exit(f"A session ended early.\n{log.read_text(encoding='utf-8')}")


def measure(role, pictures=None):
    """Print one side's figures, and return its CPU and memory. A side must have done the job."""
    with (
        tempfile.TemporaryDirectory() as folder,
        (log := Path(folder, "errors.txt")).open("w") as errors,
        virtual_screen() as (screen, display),
        jack_server(PERIOD, n_outputs=2, realtime=True) as jack,
        amplifier(len(ELECTRODES), SAMPLE_RATE_HZ, 600, ELECTRODES) as (stream, _),
        psutil.Popen(
            [sys.executable, "-m", "benchmarks.session_sides", role, stream, folder],
            env=os.environ
            | {"DISPLAY": display, "QT_QPA_PLATFORM": "xcb", "HOME": folder}
            | {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"},
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=errors,
            text=True,
        ) as side,
    ):
        ask(side, log)
        heard = Monitor(WARM_UP_S, n_outputs=2).heard()
        children, servers = side.children(recursive=True), [screen, psutil.Process(jack.pid)]
        drawing, rest = ([side], children) if role == "ours" else (children, [side])

        def reading():
            counts = ask(side, log, "count")
            return time.perf_counter(), *counts.values(), *map(cpu_s, (drawing, rest, servers))

        before = reading()
        time.sleep(TIMED_S)
        taken_s, n_frames, n_epochs, n_bytes, *parts_s = np.subtract(reading(), before)
        mb = sum(process.memory_full_info().pss for process in drawing + rest) / 1e6
        if pictures:
            ImageGrab.grab(xdisplay=display).save(Path(pictures, f"session-{role}.png"))
    if not (heard.any() and n_frames and n_epochs and n_bytes):
        sys.exit(f"A session did not do its job: {n_frames} frames and {n_epochs} epochs.")
    parts = 100 * np.array(parts_s) / taken_s
    print(
        f"{NAMES[role]}: {parts.sum():.1f}% of a core, {mb:.0f} MB\n"
        "  window {:.1f}%, sound, recording and epochs {:.1f}%, servers {:.1f}%\n".format(*parts)
        + f"  {n_frames / taken_s:.1f} frames a second at {1000 * parts_s[0] / n_frames:.1f} ms of "
        f"CPU each, {n_epochs:.0f} epochs, {n_bytes / 1e6:.1f} MB recorded; "
        f"load {psutil.getloadavg()[0]:.1f}",
        flush=True,
    )
    if n_frames / taken_s < 0.9 * 1000 / FRAME_MS:
        print("  It dropped frames, so the whole job would take more CPU than this.")
    return np.array([parts.sum(), mb])


def main(pictures=None):
    print(f"{len(ELECTRODES)} channels at {SAMPLE_RATE_HZ} Hz, timed for {TIMED_S} s")
    cpu, memory = measure("ours", pictures) / measure("peer", pictures)
    print(f"Ours takes {cpu:.2f}× the CPU (target 0.4) and {memory:.2f}× the memory")


if __name__ == "__main__":
    main(*sys.argv[1:])
