"""Playing through PortAudio, with the sounddevice package."""

import atexit
import os
import sys
import time
from functools import cache, cached_property
from importlib.util import find_spec, module_from_spec
from itertools import product
from typing import Any

from hardware.backlog import Backlog
from hardware.frame_clock import FrameClock
from hardware.interfaces import DeviceError, Samples, Underrun
from hardware.sound.cards import Card
from hardware.sound.output import OpenStream, comes_true
from hardware.sound.routes import channel_counts
from hardware.sound.settings import SoundDeviceSettings

_ASIO = "SD_ENABLE_ASIO"
_abandoned: list[object] = []  # kept alive, in case their cards call back after all


def load_sounddevice(*, asio: bool = False) -> Any:
    """The sounddevice module, or a message on what to install."""
    try:
        if asio and sys.platform == "win32" and _ASIO not in os.environ:
            return _load_with_asio()
        import sounddevice
    except (ImportError, OSError) as error:
        raise DeviceError(
            f"Sound cards need sounddevice and the PortAudio library ({error}). Run `pip install "
            "sounddevice`, and on Debian or Ubuntu `sudo apt install libportaudio2`."
        ) from error
    return sounddevice


@cache
def _load_with_asio() -> Any:
    """A copy of the module, which chooses its build of PortAudio once, as it is imported."""
    if (spec := find_spec("sounddevice")) is None or spec.loader is None:
        raise ImportError("No module named 'sounddevice'")
    os.environ[_ASIO] = "1"
    try:
        spec.loader.exec_module(library := module_from_spec(spec))
    finally:
        del os.environ[_ASIO]
    return library


def library_for(device: str | None, host_api: str | None, direction: str = "output") -> Any:
    """With ASIO only if that is asked for, since loading its drivers can interrupt other audio.

    A name that no other card has may be that of an ASIO driver.
    """
    if host_api:
        return load_sounddevice(asio=host_api.casefold() in "asio")
    name = (device or "").casefold()
    if "asio" not in name and any(name in x.name.casefold() for x in list_cards(direction)):
        return load_sounddevice()
    return load_sounddevice(asio=True)


def list_cards(direction: str = "output", library: Any = None) -> list[Card]:
    """The cards with an `output`, or with an `input`."""
    library = library or load_sounddevice()
    apis = [api["name"] for api in library.query_hostapis()]
    return [
        Card(d["index"], d["name"], apis[d["hostapi"]], n_channels, d["default_samplerate"])
        for d in library.query_devices()
        if (n_channels := d[f"max_{direction}_channels"])
    ]


class PortAudioEngine:
    """A callback that takes frames from the backlog."""

    def __init__(self, settings: SoundDeviceSettings) -> None:
        self._settings = settings
        self._stream: Any = None
        self._n_taken = 0
        self._is_started = self._is_dry = self._is_closed = self._is_silenced = False

    @cached_property
    def _library(self) -> Any:
        return library_for(self._settings.device, self._settings.host_api)

    def cards(self) -> list[Card]:
        """The cards that can play."""
        return list_cards(library=self._library)

    def open(self, card: Card, n_channels: int) -> OpenStream:
        """Take the card, at its own rate if it refuses ours."""
        library = self._library
        options: dict[str, Any] = {
            "device": card.index,
            "dtype": "float32",
            "latency": self._settings.latency_ms / 1000,
            "dither_off": True,  # silence stays silent, and trigger levels stay exact
            "extra_settings": self._extra_settings(card),
            "callback": self._fill,
        }
        rates_hz = (self._settings.sample_rate_hz, card.default_rate_hz)
        for count, rate_hz in product(channel_counts(card, n_channels), rates_hz):
            try:
                self._stream = library.OutputStream(samplerate=rate_hz, channels=count, **options)
            except library.PortAudioError as error:
                refusal = error
            else:
                latency_s = self._stream.latency or options["latency"]  # JACK knows none yet
                self._opened = OpenStream(self._stream.samplerate, latency_s)
                return self._opened
        raise DeviceError(
            f"The sound card {card} could not be opened ({refusal}). Close other programs that "
            "use it, or try another host_api."
        ) from refusal

    def start(self, backlog: Backlog, clock: FrameClock) -> None:
        """Start the callback."""
        self._backlog, self._clock = backlog, clock
        try:
            self._stream.start()
            self._is_started = True
        except self._library.PortAudioError as error:
            raise DeviceError(
                f"The sound card would not start ({error}). Check its cable."
            ) from error

    def advance(self) -> int:
        """How many frames the card has taken."""
        return self._n_taken

    def close(self) -> None:
        """Fall silent and release the card."""
        stream, self._stream, self._is_closed = self._stream, None, True
        if stream is None:
            return
        if not self._is_started or comes_true(lambda: self._is_silenced):
            stream.abort()
            stream.close()
        else:
            _abandoned.append(stream)
            atexit.unregister(self._library._exit_handler)  # it would close the stream

    def _extra_settings(self, card: Card) -> object:
        if self._settings.exclusive and "WASAPI" in card.host_api:
            return self._library.WasapiSettings(exclusive=True)
        if card.host_api == "Core Audio":
            # Set the card to our rate, or fail. PortAudio heeds the second only with the first.
            return self._library.CoreAudioSettings(
                change_device_parameters=True, fail_if_conversion_required=True
            )
        return None

    def _fill(self, out: Samples, count: int, times: Any, status: Any) -> None:
        now_s = time.perf_counter()
        first = self._n_taken
        frames = self._backlog.read(first, 0 if self._is_closed else count)
        out[:] = 0
        out[: len(frames), : frames.shape[1]] = frames
        if self._is_closed:
            self._is_silenced = True
            return
        if status.output_underflow and first and not self._is_dry:
            in_card = round(self._opened.latency_s * self._opened.sample_rate_hz)
            self._clock.flag(Underrun(max(first - in_card, 0), first + len(frames)))
            self._clock.forget()
        if len(frames):
            # WDM-KS gives no time, and DirectSound one without the latency.
            ahead_s = times.outputBufferDacTime - times.currentTime
            self._clock.report(
                first, now_s + (ahead_s if 0 < ahead_s < 1 else self._opened.latency_s)
            )
            self._is_dry = False
        self._n_taken = first + len(frames)
        if len(frames) < count and not self._is_dry:
            self._clock.halt(self._n_taken)
            self._is_dry = True
