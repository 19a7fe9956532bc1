"""The window's cost for one frame, early and late in a session, and how soon Stop silences it.

A simulated PPI/PPF session of 200 trials (32 channels at 1,000 Hz, 25 min) is fed to the window as
an engine would feed it. A frame is 40 ms of messages, taken and painted in software. Stop is timed
from the Esc key to the last sample of a real engine's simulated output, in real time.
Pass `redraw` or `stop` for one part alone.
"""

import os
import sys
import tempfile
import time
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np
from PyQt6.QtCore import Qt
from PyQt6.QtTest import QTest
from PyQt6.QtWidgets import QApplication
from threadpoolctl import threadpool_limits

from hardware.interfaces import InputInfo
from offline.readers import Recording, read_recording
from online import LiveScorer, QualityMonitor
from prepulse.engine import messages
from prepulse.engine.job import Job
from prepulse.gui.app import application
from prepulse.gui.client import FRAME_MS
from prepulse.gui.preview import Form
from prepulse.gui.window import RUN, Window
from prepulse.protocol import Protocol, load_protocol
from prepulse.rig import load_rig
from prepulse.session import run_session

N_TRIALS = 200
TIMED_S = 30
N_STOPS = 10
SIZES = ((1366, 768), (1920, 1080))


def long_protocol() -> Protocol:
    """`ppi-ppf` with four times the trials."""
    protocol = load_protocol("ppi-ppf")
    trials = dict.fromkeys(protocol.conditions, N_TRIALS // 2)
    block = protocol.blocks[-1].model_copy(update={"trials": trials})
    return protocol.model_copy(update={"blocks": [block]})


def frames(recording: Recording, protocol: Protocol) -> Iterator[tuple[str, list]]:
    """Each frame's stretch of the session and its messages. Between stretches, frames are long."""
    channels, rate_hz, total = recording.channels, recording.sample_rate_hz, len(recording.samples)
    scorer = LiveScorer(protocol.scoring(), channels, rate_hz)
    monitor = QualityMonitor(channels, rate_hz)
    starts = {
        "early": 30_000,
        "midway": total // 2000 * 1000,
        "late": total // 1000 * 1000 - 40_000,
    }
    yield "", [messages.Started(InputInfo("sim", rate_hz, channels), None, 1, N_TRIALS, None)]
    first, summary = 0, None
    while first < total:
        stretch = next((n for n, s in starts.items() if s <= first < s + 1000 * TIMED_S), "")
        end = first + (FRAME_MS if stretch else 1000)
        samples = recording.samples[first:end]
        events = [event for event in recording.events if first <= event.sample < end]
        markers = tuple(marker for marker in recording.markers if first <= marker.sample < end)
        batch = [messages.Traces(first, samples, markers)]
        batch += map(messages.TrialScored, scorer.push(samples, events))
        monitor.push(samples)
        if end % 200 == 0:
            health = dict.fromkeys(("stream", "triggers", "audio", "disk"))
            batch.append(messages.Status("running", end / 1000, (total - end) / 1000, 0, 0, health))
        if stretch and end % 1000 == 0:
            batch.append(messages.Quality(monitor.report()))
        if scorer.summary() is not summary:
            batch.append(messages.Scores(summary := scorer.summary()))
        yield stretch, batch
        first = end


def time_redraws(app: QApplication, job: Job) -> None:
    """Print the frames' cost at each size."""
    result = run_session(
        job.protocol, "sim", subject="01", out=job.out, seed=1, speed="max", analyze=False
    )
    session = list(frames(read_recording(result.paths.header), job.protocol))
    for size in SIZES:
        window = Window(Form(), remembers=False)
        window.resize(*size)
        window.show()
        window.run.begin(job)
        window.go_to(RUN)
        costs_ms: dict[str, list[tuple[float, float]]] = {}
        for stretch, batch in session:
            if stretch and stretch not in costs_ms:
                app.processEvents()  # the unpainted minutes before it
            began = time.perf_counter(), time.thread_time()
            window.take(job, batch)
            if stretch:
                app.processEvents()
                cost = time.perf_counter() - began[0], time.thread_time() - began[1]
                costs_ms.setdefault(stretch, []).append((1000 * cost[0], 1000 * cost[1]))
        for stretch, costs in costs_ms.items():
            wall, cpu = np.percentile(costs, (50, 99, 100), axis=0).T
            print(
                f"{size[0]}×{size[1]}, {stretch:6}: median {wall[0]:.1f} ms "
                f"({wall[0] / 16:.2f} of 16 ms), 99% {wall[1]:.0f} ms, longest {wall[2]:.0f} ms; "
                f"CPU alone {cpu[0]:.1f}, {cpu[1]:.0f} and {cpu[2]:.0f} ms"
            )
        early, late = (np.median(costs_ms[name], axis=0)[1] for name in ("early", "late"))
        print(f"{size[0]}×{size[1]}, late / early, by CPU: {late / early:.2f}")
        window.close()


def time_stop(window: Window, job: Job, wait_ms: int) -> float:
    """From Esc to the end of what the output played, in ms.

    The simulated output and input share a clock, so the output ended with the last sample. That
    clock's zero is taken as late as the samples' arrivals allow, which can only add to the result.
    """
    zeros_s, ends = [], []

    def note(_: Job, batch: list) -> None:
        for traces in (message for message in batch if isinstance(message, messages.Traces)):
            ends.append(traces.first_sample + len(traces.samples))
            zeros_s.append(time.monotonic() - ends[-1] / 1000)

    window.client.received.connect(note)
    window.begin(job)
    while not ends:
        QTest.qWait(20)
    QTest.qWait(wait_ms)
    pressed_s = time.monotonic()
    QTest.keyClick(window, Qt.Key.Key_Escape)
    while window.client.running:
        QTest.qWait(20)
    window.client.received.disconnect(note)
    n_samples = len(read_recording(window.results.recording).samples)
    return 1000 * (min(zeros_s) - pressed_s) + n_samples


def main(part: str = "") -> None:
    """Print both measurements."""
    os.environ.setdefault("QT_QPA_PLATFORM", "offscreen")
    app = application()
    with tempfile.TemporaryDirectory() as folder, threadpool_limits(1):
        job = Job(
            command="run",
            protocol=long_protocol(),
            rig=load_rig("sim"),
            out=Path(folder),
            subject="01",
            watched=True,
        )
        if part != "stop":
            time_redraws(app, job)
        if part != "redraw":
            window = Window(Form(), remembers=False)
            window.show()
            waits_ms = np.random.default_rng(0).integers(3000, 5000, N_STOPS).tolist()
            delays = [time_stop(window, replace(job, subject="02"), wait) for wait in waits_ms]
            print(
                f"Esc to silence, {N_STOPS} runs: median {np.median(delays):.0f} ms, "
                f"longest {max(delays):.0f} ms ({max(delays) / 100:.2f} of 100 ms)"
            )
            window.close()


if __name__ == "__main__":
    main(*sys.argv[1:])
