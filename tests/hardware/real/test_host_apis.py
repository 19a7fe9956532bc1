"""WASAPI, Core Audio and ASIO, on stand-ins for the libraries written from their sources."""

import os
import sys
from types import SimpleNamespace

import numpy as np
import pytest

from hardware.backlog import Backlog
from hardware.frame_clock import FrameClock
from hardware.interfaces import DeviceError
from hardware.sound import portaudio, psychtoolbox
from hardware.sound.cards import Card
from hardware.sound.settings import PsychoPySettings, SoundDeviceSettings

# Like the real module, it chooses its build of PortAudio as it is imported.
SOUNDDEVICE = """
import os
APIS = ["Windows WASAPI"] + ["ASIO"] * ("SD_ENABLE_ASIO" in os.environ)
query_hostapis = lambda: [{"name": name} for name in APIS]
query_devices = lambda: [
    dict(index=n, name=name, hostapi=n, max_output_channels=2, default_samplerate=48000)
    for n, name in enumerate(["Speakers", "MOTU Pro Audio"][: len(APIS)])
]
"""


@pytest.fixture
def on_windows(tmp_path, monkeypatch):
    (tmp_path / "sounddevice.py").write_text(SOUNDDEVICE)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setitem(sys.modules, "sounddevice", None)
    del sys.modules["sounddevice"]
    monkeypatch.delenv("SD_ENABLE_ASIO", raising=False)
    monkeypatch.setattr(portaudio, "sys", SimpleNamespace(platform="win32"))
    yield
    portaudio._load_with_asio.cache_clear()


@pytest.mark.usefixtures("on_windows")
@pytest.mark.parametrize(
    ("keys", "has_asio"),
    [
        ({}, False),
        ({"device": "speakers"}, False),
        ({"device": "MOTU", "host_api": "WASAPI"}, False),
        ({"host_api": "asio"}, True),
        ({"device": "MOTU"}, True),
    ],
)
def test_asio_is_loaded_only_if_asked_for_even_after_a_listing(keys, has_asio):
    assert [card.host_api for card in portaudio.list_cards()] == ["Windows WASAPI"]
    cards = portaudio.PortAudioEngine(SoundDeviceSettings(**keys)).cards()
    assert any(card.host_api == "ASIO" for card in cards) == has_asio
    assert "SD_ENABLE_ASIO" not in os.environ


def engine_on(monkeypatch, open_stream):
    library = SimpleNamespace(
        OutputStream=open_stream,
        PortAudioError=LookupError,
        WasapiSettings=dict,
        CoreAudioSettings=dict,
    )
    monkeypatch.setattr(portaudio, "library_for", lambda *_: library)
    return portaudio.PortAudioEngine(SoundDeviceSettings())


def queued(n_frames):
    backlog = Backlog(48_000, 3)
    backlog.append(np.tile(np.float32([0.1, 0.2, 0.3]), (n_frames, 1)), 0)
    return backlog


@pytest.mark.parametrize("offered", [3, 4, 8])
def test_wasapi_gets_the_channels_it_demands_and_spare_ones_are_silent(monkeypatch, offered):
    streams = []

    def open_stream(samplerate, channels, callback, **_):
        if channels != offered:
            raise LookupError("Invalid sample rate")
        streams.append(callback)
        return SimpleNamespace(samplerate=samplerate, latency=0.04, start=lambda: None)

    engine = engine_on(monkeypatch, open_stream)
    assert engine.open(Card(0, "Card", "Windows WASAPI", 8, 44_100), 3).sample_rate_hz == 48_000
    engine.start(queued(1), FrameClock(48_000, 1))
    out, times = np.ones((2, offered)), SimpleNamespace(outputBufferDacTime=0, currentTime=0)
    streams[0](out, 2, times, SimpleNamespace(output_underflow=False))
    np.testing.assert_allclose(out, [[0.1, 0.2, 0.3] + [0] * (offered - 3), [0] * offered], 1e-6)


def test_psychtoolbox_does_the_same(monkeypatch):
    given = []

    def call(command, *arguments):
        if command == "Open" and arguments[4] != 8:
            raise DeviceError("Invalid number of channels")
        given.extend(x for x in arguments if isinstance(x, np.ndarray))
        return {"SampleRate": 48_000, "PredictedLatency": 0.04}

    monkeypatch.setattr(psychtoolbox, "_call", call)
    engine = psychtoolbox.PsychtoolboxEngine(PsychoPySettings())
    monkeypatch.setattr(engine, "_poll", lambda: None)
    engine.open(Card(0, "Card", "Windows WASAPI", 8, 44_100), 3)
    engine.start(backlog := queued(1), FrameClock(48_000, 1))
    backlog.append(backlog.read(0, 1), 0)
    engine.advance()
    np.testing.assert_allclose([x[0] for x in given], [[0.1, 0.2, 0.3, 0, 0, 0, 0, 0]] * 2, 1e-6)


def test_core_audio_plays_at_the_rate_of_the_card_and_never_resamples(monkeypatch):
    def open_stream(samplerate, extra_settings, **_):
        flags = ("change_device_parameters", "fail_if_conversion_required")
        if samplerate != 44_100 and all(map((extra_settings or {}).get, flags)):
            raise LookupError("Invalid sample rate")
        return SimpleNamespace(samplerate=samplerate, latency=0.04)

    stream = engine_on(monkeypatch, open_stream).open(Card(0, "Card", "Core Audio", 2, 44_100), 2)
    assert stream.sample_rate_hz == 44_100
