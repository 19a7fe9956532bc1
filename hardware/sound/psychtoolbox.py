"""Playing through PsychoPy's audio engine, PsychPortAudio.

The engine loops over one buffer, which would replay old sounds if this process stalled. So the
number of loops is always set to end on the last frame written, and the stream stops by itself.
"""

import contextlib
import io
import time
from itertools import product
from typing import Any

import numpy as np

from hardware.backlog import Backlog
from hardware.frame_clock import FrameClock
from hardware.interfaces import DeviceError, Underrun
from hardware.sound.cards import Card
from hardware.sound.output import OpenStream, comes_true
from hardware.sound.routes import channel_counts
from hardware.sound.settings import PsychoPySettings

_PLAYBACK = 1
_STOPPED = 0
_STOP, _KEEP_PLAYING = 0, 3  # for "Stop"


def _load() -> Any:
    try:
        import psychtoolbox
    except (ImportError, OSError) as error:
        raise DeviceError(
            f"PsychoPy's audio engine is not installed ({error}). Run `pip install "
            '"prepulse[psychopy]"`, or use kind = "sounddevice".'
        ) from error
    return psychtoolbox


def _call(command: str, *arguments: object) -> Any:
    engine = _load().PsychPortAudio
    try:
        return engine(command, *arguments)
    except Exception as error:  # the extension raises plain Exception
        raise DeviceError(
            f"PsychoPy's audio engine failed at {command} ({' '.join(str(error).split())}). "
            "Check the card's cable, close other programs that use it, or lower latency_class."
        ) from error


def _try(command: str, *arguments: object) -> Any:
    """A call that may well fail, without the usage text that the engine then prints."""
    with contextlib.redirect_stdout(io.StringIO()):
        return _call(command, *arguments)


def list_cards() -> list[Card]:
    """The cards that can play."""
    _call("Verbosity", 0)
    try:
        devices = _try("GetDevices") or []
    except DeviceError as error:
        if "can't detect any" not in str(error):
            raise
        devices = []
    return [
        Card(
            int(device["DeviceIndex"]),
            device["DeviceName"],
            device["HostAudioAPIName"],
            int(device["NrOutputChannels"]),
            device["DefaultSampleRate"],
        )
        for device in devices
        if device["NrOutputChannels"]
    ]


def _has_stopped(handle: object) -> bool:
    return bool(_call("GetStatus", handle)["State"] == _STOPPED)


class PsychtoolboxEngine:
    """A looped buffer that is refilled ahead of the card."""

    def __init__(self, settings: PsychoPySettings) -> None:
        self._settings = settings
        self._handle: Any = None
        self._is_running = False
        self._first = 0  # the frame at which the stream last started
        self._n_passed = self._n_taken = self._n_xruns = 0

    def cards(self) -> list[Card]:
        """The cards that can play."""
        return list_cards()

    def open(self, card: Card, n_channels: int) -> OpenStream:
        """Take the card, at its own rate if it refuses ours."""
        settings = self._settings
        before = (card.index, _PLAYBACK, settings.latency_class)
        after: tuple[object, ...] = ([], settings.latency_ms / 1000)
        rates_hz = (settings.sample_rate_hz, card.default_rate_hz)
        for count, rate_hz in product(channel_counts(card, n_channels), rates_hz):
            try:
                self._handle = _try("Open", *before, rate_hz, count, *after)
            except DeviceError as error:
                refusal = error
            else:
                break
        else:
            raise refusal
        self._n_channels = count
        status = _call("GetStatus", self._handle)
        self._rate_hz = float(status["SampleRate"])
        self._latency_s = status["PredictedLatency"] or settings.latency_ms / 1000
        return OpenStream(self._rate_hz, self._latency_s)

    def start(self, backlog: Backlog, clock: FrameClock) -> None:
        """Play what is queued."""
        self._backlog, self._clock = backlog, clock
        self.advance()

    def advance(self) -> int:
        """Pass on new frames, and return how many the card has taken."""
        if self._is_running:
            self._poll()
        if self._n_passed < self._backlog.n_written:
            if self._is_running:
                self._refill()
            else:
                self._restart()
        return self._n_taken

    def close(self) -> None:
        """Fall silent and release the card."""
        handle, self._handle = self._handle, None
        if handle is None:
            return
        _call("Stop", handle, _STOP, 0)
        if not self._is_running or comes_true(lambda: _has_stopped(handle)):
            _call("Close", handle)

    def _poll(self) -> None:
        status = _call("GetStatus", self._handle)
        # GetSecs is the wall clock on Linux, so only a difference of it is used.
        ahead_s = status["CurrentStreamTime"] - _load().GetSecs()
        now_s = time.perf_counter()
        before, self._n_taken = self._n_taken, self._first + int(status["ElapsedOutSamples"])
        if status["XRuns"] > self._n_xruns and before > self._first:
            in_card = round(self._latency_s * self._rate_hz)
            self._clock.flag(Underrun(max(before - in_card, 0), self._n_taken))
            self._clock.forget()
        self._n_xruns = int(status["XRuns"])
        if self._n_taken > before and status["CurrentStreamTime"] > 0:
            self._clock.report(self._n_taken, now_s + ahead_s)
        if status["State"] == _STOPPED:  # "Active" is also 0 while it is starting
            self._is_running, self._n_passed = False, self._n_taken
            self._clock.halt(self._n_taken)

    def _restart(self) -> None:
        self._first, self._n_xruns = self._n_passed, 0
        loop = np.zeros((self._backlog.size, self._n_channels), dtype=np.float32)
        frames = self._backlog.read(self._first, len(loop))
        loop[: len(frames), : frames.shape[1]] = frames
        self._n_passed += len(frames)
        _call("FillBuffer", self._handle, loop)
        _call("Start", self._handle, self._loops(), 0, 0)
        self._is_running = True

    def _refill(self) -> None:
        while self._n_passed < self._backlog.n_written:
            row = (self._n_passed - self._first) % self._backlog.size
            frames = self._backlog.read(self._n_passed, self._backlog.size - row)
            if n_spare := self._n_channels - frames.shape[1]:
                frames = np.pad(frames, ((0, 0), (0, n_spare)))
            _call("RefillBuffer", self._handle, 0, frames, row)
            self._n_passed += len(frames)
        _call("Stop", self._handle, _KEEP_PLAYING, 0, self._loops())

    def _loops(self) -> float:
        return (self._n_passed - self._first) / self._backlog.size  # exact: a power of two
