"""A real audio server without a sound card, and a recording of what it plays."""

import contextlib
import os
import subprocess
import sys
import tempfile
import time
import uuid
from pathlib import Path

import soundfile

RATE_HZ = 48_000
QUIET = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}


@contextlib.contextmanager
def jack_server(period=2048, n_outputs=4, realtime=False):
    """A private server, whose outputs' monitors are its only inputs.

    It is synchronous: on a busy computer it waits for a late client, and no frame is lost.
    """
    name = f"prepulse-{uuid.uuid4().hex[:8]}"
    before = dict(os.environ)
    os.environ.update(
        JACK_DEFAULT_SERVER=name, JACK_NO_AUDIO_RESERVATION="1", JACK_NO_START_SERVER="1"
    )
    driver = ["-d", "dummy", "-r", str(RATE_HZ), "-p", str(period), "-C", "0", "-m"]
    driver += ["-P", str(n_outputs)]
    server = subprocess.Popen(
        ["jackd", "-n", name, "-R" if realtime else "-r", "-S", "-t", "500", *driver], **QUIET
    )
    try:
        deadline = time.monotonic() + 30
        while subprocess.run(["jack_lsp"], check=False, **QUIET).returncode:
            assert server.poll() is None, "jackd did not start"
            assert time.monotonic() < deadline, "jackd does not answer"
            time.sleep(0.03)
        with _portaudio_sees_server():
            yield server
    finally:
        server.terminate()
        server.wait()
        for key in ("JACK_DEFAULT_SERVER", "JACK_NO_AUDIO_RESERVATION"):
            os.environ.pop(key)
        os.environ.update(before)


@contextlib.contextmanager
def _portaudio_sees_server():
    """PortAudio lists devices once, and must let go of a server before that ends."""
    if library := sys.modules.get("sounddevice"):
        library._terminate()
        library._initialize()
    try:
        yield
    finally:
        if library := sys.modules.get("sounddevice"):
            library._terminate()
            os.environ["JACK_DEFAULT_SERVER"] = "none"
            library._initialize()


class Monitor:
    """Records the server's outputs with JACK's own recorder."""

    def __init__(self, duration_s, n_outputs=4):
        self._folder = tempfile.TemporaryDirectory()
        self._path = Path(self._folder.name, "heard.wav")
        ports = [f"system:monitor_{number}" for number in range(1, n_outputs + 1)]
        options = ["-f", self._path, "-d", str(duration_s), "-b", "32", "-B", "1000000"]
        self._recorder = subprocess.Popen(["jack_rec", *options, *ports], **QUIET)
        while f"jackrec:input{n_outputs}\n   " not in subprocess.getoutput("jack_lsp -c"):
            assert self._recorder.poll() is None, "jack_rec did not start"
            time.sleep(0.02)
        time.sleep(0.1)

    def is_recording(self):
        return self._recorder.poll() is None

    def heard(self):
        """(frames, outputs), once the recording has ended."""
        with self._folder:
            self._recorder.wait()
            return soundfile.read(self._path)[0]
