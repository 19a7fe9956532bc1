"""The job of `benchmarks.session`, done by Prepulse and by PsychoPy with MNE-LSL.

Both play a tone every 2 s through psychtoolbox and send an LSL marker for it, write the raw
samples to disk, filter 1 to 40 Hz, average an epoch for each tone, and draw the last 10 s of every
channel. A side prints its counts once it runs and for each line on its input, and ends with that.
"""

import json
import os
import signal
import subprocess
import sys
import threading
from pathlib import Path

import numpy as np

_CAP = (
    "VEOG Fp1 Fp2 F7 F3 Fz F4 F8 FC5 FC1 FC2 FC6 T7 C3 Cz C4 T8 TP9 CP5 CP1 CP2 CP6 TP10 P7 P3 Pz "
    "P4 P8 O1 Oz O2 FCz"
)
ELECTRODES = _CAP.split()
SAMPLE_RATE_HZ, AUDIO_RATE_HZ = 1000, 48_000
SIZE, FRAME_MS = (1366, 768), 40
TONE_HZ, TONE_MS, EVERY_S, N_TRIALS = 2000, 40, 2, 100
BAND_HZ, WINDOW_MS = (1, 40), (-100, 800)


def tell(**counts):
    print(json.dumps(counts), flush=True)


def answer(counts, end):
    """From a thread, so that no side has to poll."""

    def listen():
        counts()
        for _ in sys.stdin:
            counts()
        end()

    threading.Thread(target=listen, daemon=True).start()


def count_paints(widget):
    """A list that grows with each painting of the widget."""
    from PyQt6.QtCore import QEvent, QObject

    paints = []

    class Counter(QObject):
        def eventFilter(self, watched, event):
            if event.type() == QEvent.Type.Paint:
                paints.append(1)
            return False

    widget.installEventFilter(Counter(widget))
    return paints


def ours(stream, folder):
    """The window as `prepulse gui` opens it, on its Run page."""
    from prepulse import Protocol, load_rig
    from prepulse.engine import messages
    from prepulse.engine.job import Job
    from prepulse.gui.app import application, show
    from prepulse.gui.preview import Form
    from prepulse.gui.window import Window
    from tests.hardware.rigs.lab import JACK_NAME, lab_rig

    rig = lab_rig(
        folder,
        "lsl-psychopy",
        (JACK_NAME, AUDIO_RATE_HZ),
        input={"name": stream, "markers": f"{stream}-codes"},
        audio={"device": "system"},
        trigger={"name": f"{stream}-codes"},
    )
    tone = {"kind": "tone", "frequency_hz": TONE_HZ, "duration_ms": TONE_MS, "level_db": 70}
    n100 = {"channels": ["Cz"], "window_ms": (61, 110), "polarity": "negative"}
    protocol = Protocol(
        lead_in_s=1,
        sounds={"tone": tone},
        conditions={"tone": {"code": 1, "sound": "tone"}},
        blocks=[{"trials": {"tone": N_TRIALS}, "interval_s": EVERY_S - TONE_MS / 1000}],
        blink={"channel": "VEOG"},
        erp={"band_hz": BAND_HZ, "window_ms": WINDOW_MS, "components": {"N100": n100}},
    )
    job = Job(
        command="run",
        protocol=protocol,
        rig=load_rig(rig),
        out=folder / "data",
        subject="01",
        watched=True,
    )
    app, window = application(), Window(Form(), remembers=False)
    paints, epochs = count_paints(window.traces.view), []

    def counts():
        size = job.paths().raw("eeg.eeg").stat().st_size
        tell(frames=len(paints), epochs=len(epochs), bytes=size)

    def watch(_, batch):
        for message in batch:
            if isinstance(message, messages.TrialScored):
                epochs.append(1)
            elif isinstance(message, messages.Started):
                answer(counts, lambda: signal.raise_signal(signal.SIGTERM))
            elif isinstance(message, messages.Finished):
                print(message.error, file=sys.stderr)
                window.leave()

    window.client.received.connect(watch)
    show(app, window, lambda: window.begin(job), fit=False)


def peer(stream, folder):
    """A lab's script. The viewer blocks, so it has a process of its own, as is usual."""
    from mne_lsl import lsl, set_log_level
    from mne_lsl.stream import EpochsStream, StreamLSL
    from psychopy import core, logging, sound
    from psychopy.hardware.speaker import SpeakerDevice
    from psychtoolbox import GetSecs

    command = [sys.executable, "-m", __spec__.name, "viewer", stream, folder]
    shown = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True)
    set_log_level("ERROR")
    logging.console.setLevel(logging.CRITICAL)
    sound.Sound.backend = SpeakerDevice.backend = "ptb"
    speaker = SpeakerDevice(name="system", latencyClass=2)
    tone = sound.Sound(TONE_HZ, TONE_MS / 1000, speaker=speaker, sampleRate=AUDIO_RATE_HZ)
    info = lsl.StreamInfo(f"{stream}-codes", "Markers", 1, 0, "float32", f"{stream}-codes")
    info.set_channel_names(["tone"])
    markers = lsl.StreamOutlet(info)
    signals = StreamLSL(2, name=stream).connect(acquisition_delay=0.01).filter(*BAND_HZ)
    codes = StreamLSL(10, name=info.name).connect(acquisition_delay=0.01)
    tmin, tmax = (edge / 1000 for edge in WINDOW_MS)
    epochs = EpochsStream(signals, 2, None, "tone", codes, tmin, tmax, picks="all")
    epochs.connect(acquisition_delay=0.01)
    raw = lsl.StreamInlet(lsl.resolve_streams(name=stream)[0])
    raw.open_stream()
    path, is_done, average, n_epochs = folder / "raw.f32", threading.Event(), 0, 0

    def counts():
        print(file=shown.stdin, flush=True)
        frames = json.loads(shown.stdout.readline())["frames"]
        tell(frames=frames, epochs=n_epochs, bytes=path.stat().st_size)

    with shown, path.open("wb", buffering=0) as file:
        shown.stdout.readline()
        answer(counts, is_done.set)
        due_s = GetSecs() + 1
        while not is_done.is_set():
            tone.play(when=due_s)
            markers.push_sample(np.ones(1, "f4"), lsl.local_clock() + due_s - GetSecs())
            while GetSecs() < due_s + EVERY_S - 0.5:
                core.wait(0.1, hogCPUperiod=0)
                file.write(raw.pull_chunk()[0].tobytes())
                if epochs.n_new_epochs:
                    n_epochs += 1
                    average += (epochs.get_data(1)[0] - average) / n_epochs
            tone.stop()
            due_s += EVERY_S
    for each in (epochs, codes, signals):
        each.disconnect()


def viewer(stream, _):
    """MNE-LSL's own, as large as our window, and slowed from 50 frames a second to our rate."""
    from mne_lsl.stream_viewer import StreamViewer
    from PyQt6.QtCore import QTimer
    from qtpy.QtWidgets import QApplication, QGraphicsView

    def arrange_and_run(*_):
        (traces,) = (w for w in QApplication.topLevelWidgets() if isinstance(w, QGraphicsView))
        traces.setGeometry(0, 0, *SIZE)
        traces.raise_()
        (timer,) = (each for each in traces.findChildren(QTimer) if each.isActive())
        timer.setInterval(FRAME_MS)
        paints = count_paints(traces.viewport())
        answer(lambda: tell(frames=len(paints)), lambda: os._exit(0))
        return QApplication.exec()

    # `start` makes the application and runs it, with no pause in which to reach its windows.
    QApplication.exec_ = arrange_and_run
    StreamViewer(stream).start()


if __name__ == "__main__":
    role, name, scratch = sys.argv[1:]
    {"ours": ours, "peer": peer, "viewer": viewer}[role](name, Path(scratch))
