"""Both sound engines on a real JACK server."""

import contextlib
import subprocess
import sys
import time
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from pydantic import TypeAdapter

from hardware.backlog import Backlog
from hardware.devices import AudioSettings, build_devices, build_sound
from hardware.frame_clock import FrameClock
from hardware.interfaces import DeviceError
from hardware.lsl.settings import LslInputSettings
from hardware.sound.cards import Card, choose_card
from hardware.sound.portaudio import PortAudioEngine
from hardware.sound.settings import AudioTriggerSettings, SoundDeviceSettings
from tests.hardware.rigs.jack import RATE_HZ, Monitor
from tests.hardware.rigs.streams import bursts, feed, onsets_in, play


@contextlib.contextmanager
def opened(kind, **keys):
    audio = TypeAdapter(AudioSettings).validate_python({"kind": kind, **keys})
    _, output = build_devices(
        LslInputSettings(name="unused"), audio, AudioTriggerSettings(), trigger_ms=10
    )
    with contextlib.closing(output):
        yield output, output.open()


def play_out(output, frames, monitor, **options):
    return play(output, frames, until=lambda: not monitor.is_recording(), **options)


def test_every_interval_is_exact_and_every_level_within_a_tenth_of_a_decibel(card_kind):
    onsets = np.cumsum(np.random.default_rng(1).integers(2000, 9000, 20))
    levels_db = np.linspace(-70, -1, 20)
    frames = bursts(onsets, onsets[-1] + 1000, 10 ** (levels_db / 20))
    with opened(card_kind, sync_channel=4) as (output, _):
        monitor = Monitor(4)
        play_out(output, frames, monitor)
    heard = monitor.heard()

    found = onsets_in(heard[:, 0])
    assert np.diff(found).tolist() == np.diff(onsets).tolist()
    for ear, gain_db in [(0, 0), (1, -6.0206)]:
        rms = np.array([np.sqrt(np.mean(heard[onset : onset + 960, ear] ** 2)) for onset in found])
        assert 20 * np.log10(rms * np.sqrt(2)) == pytest.approx(levels_db + gain_db, abs=0.1)
    assert onsets_in(heard[:, 2]).tolist() == onsets_in(heard[:, 3]).tolist() == found.tolist()
    assert np.rint(255 * heard[found, 2]).tolist() == [n % 15 + 1 for n in range(20)]


def test_a_card_that_refuses_the_rate_reports_its_own(card_kind):
    with opened(card_kind, sample_rate_hz=44_100) as (_, info):
        assert info.sample_rate_hz == RATE_HZ


def test_a_stall_is_reported_and_neither_replays_nor_skips_a_frame(card_kind):
    frames = np.zeros((48_000, 3), dtype=np.float32)
    frames[:, 0] = np.arange(1, len(frames) + 1) / 2**16
    stalls = [1.6]  # longer than the looped buffer
    with opened(card_kind) as (output, _):
        monitor = Monitor(4)
        underruns = play_out(
            output, frames, monitor, step=lambda: time.sleep(stalls.pop() if stalls else 0.02)
        )
    counted = np.rint(monitor.heard()[:, 0] * 2**16)

    assert counted[counted > 0].tolist() == list(range(1, len(frames) + 1))
    assert len(onsets_in(counted)) >= 2
    assert any(u.first_frame <= 24_000 <= u.last_frame for u in underruns)


def test_abort_discards_the_queue(card_kind):
    frames = np.full((200_000, 3), 0.25, dtype=np.float32)
    with opened(card_kind) as (output, _):
        monitor = Monitor(2)
        play(output, frames, until=lambda: output.played() > 10_000)
        output.abort()
        heard = monitor.heard()
        # JACK holds two periods, 85 ms, that nothing can call back.
        assert -0.1 < (np.count_nonzero(heard[:, 0]) - output.played()) / RATE_HZ < 0.15


def test_a_missing_card_lists_those_found(card_kind):
    with (
        pytest.raises(DeviceError, match=r"'Fireface'.*Found: 'system'"),
        opened(card_kind, device="Fireface"),
    ):
        pass


LOSE_THE_CARD = """
import os, sys, pytest
from tests.hardware.real.test_sound_card import *
from tests.hardware.rigs.jack import jack_server
import hardware.sound.output as module
module._STALLED_S, module._SIGN_OF_LIFE_S = 1, 0.2
with jack_server() as server:
    with pytest.raises(DeviceError, match="'system' has stopped playing"):
        with opened(sys.argv[1]) as (output, _):
            play(output, bursts([], 480_000), started=server.terminate)
    server.terminate()
    server.wait()
    os._exit(0)  # as the engine does
"""


def test_a_card_that_goes_away_is_an_error_and_does_not_block_closing(card_kind):
    command = [sys.executable, "-c", LOSE_THE_CARD, card_kind]
    assert subprocess.run(command, cwd=Path(__file__).parents[3], timeout=60).returncode == 0


def test_a_driver_flag_is_an_underrun(jack):
    engine, backlog, clock = (
        PortAudioEngine(SoundDeviceSettings()),
        Backlog(RATE_HZ, 2),
        FrameClock(RATE_HZ, 1),
    )
    with contextlib.closing(engine):
        engine.open(engine.cards()[0], 2)
        engine._backlog, engine._clock = backlog, clock
        backlog.append(np.ones((9000, 2), np.float32), 0)
        times = SimpleNamespace(outputBufferDacTime=0, currentTime=5)
        for flag in (False, False, True):
            engine._fill(np.empty((3000, 2)), 3000, times, SimpleNamespace(output_underflow=flag))

    (underrun,) = clock.take_underruns()
    assert 0 < underrun.first_frame < 6000 < underrun.last_frame


@pytest.mark.parametrize(("lost_s", "n_underruns"), [(0, 0), (0.02, 1)])
def test_time_lost_without_a_flag_is_an_underrun_but_jitter_and_drift_are_not(lost_s, n_underruns):
    clock, rng = FrameClock(RATE_HZ, slip_s=0.005), np.random.default_rng(0)
    for frame in range(0, 480_000, 480):
        due_s = frame / RATE_HZ * 1.0001 + (lost_s if frame >= 240_000 else 0)
        clock.report(frame, due_s + rng.exponential(0.003))

    underruns = clock.take_underruns()
    assert len(underruns) == n_underruns
    assert all(u.first_frame <= 240_000 <= u.last_frame for u in underruns)
    assert clock.time_of(480_000) == pytest.approx(10.001 + lost_s, abs=0.0005)


def test_frames_after_a_dry_queue_have_no_time_until_they_play():
    clock = FrameClock(1000, slip_s=0.005)
    clock.report(0, 10.0)
    clock.halt(500)
    assert (clock.time_of(499), clock.time_of(500), clock.frames_by(12)) == (10.499, None, 500)
    clock.report(500, 13.0)
    assert (clock.time_of(600), clock.frames_by(12.9), clock.frames_by(13.25)) == (13.1, 500, 750)


def test_writing_more_than_fits_is_refused(jack):
    with opened("sounddevice") as (output, _):
        feed(output, bursts([], 1), 0)
        with pytest.raises(DeviceError, match="room for 0"):
            output.write(np.zeros((1, 2), np.float32), np.zeros(1, np.uint8))


CARDS = [
    Card(0, "Speakers (Realtek)", "MME", 2, 44_100),
    Card(1, "Fireface", "MME", 2, 44_100),
    Card(2, "Fireface", "Windows WASAPI", 8, 48_000),
]


@pytest.mark.parametrize(
    ("name", "host_api", "n_channels", "message"),
    [
        (None, None, 2, "Several sound cards fit.*Realtek"),
        ("fire", None, 2, "Several.*MME.*WASAPI"),
        ("fire", "mme", 3, "uses channel 3"),
        ("fire", "asio", 2, "No sound card fits.*'asio'"),
    ],
)
def test_a_card_is_never_guessed(name, host_api, n_channels, message):
    with pytest.raises(DeviceError, match=message):
        choose_card(CARDS, name, host_api, n_channels)


def test_a_card_keeps_its_identity_when_alsa_renumbers_it():
    assert choose_card(CARDS, "fire", "wasapi", 3).index == 2
    first, second, other = (Card(0, f"USB (hw:{n})", "ALSA", 2, 1) for n in ("1,0", "2,0", "2,1"))
    assert first.identity == second.identity != other.identity


@pytest.mark.parametrize(
    ("kind", "module", "advice"),
    [
        ("sounddevice", "sounddevice", "libportaudio2"),
        ("psychopy", "psychtoolbox", r"prepulse\[psychopy\]"),
    ],
)
def test_a_missing_library_says_what_to_install(monkeypatch, kind, module, advice):
    monkeypatch.setitem(sys.modules, module, None)
    output = build_sound(TypeAdapter(AudioSettings).validate_python({"kind": kind}))
    with pytest.raises(DeviceError, match=advice):
        output.open()
    output.close()


def test_no_driver_is_loaded_until_it_is_opened():
    script = """
import importlib, pkgutil, sys, hardware
heavy = ("sounddevice", "psychtoolbox", "psychopy", "pylsl", "nidaqmx")
sys.modules.update(dict.fromkeys(heavy))
for package in ("ni", "lsl", "sound", "senders"):
    for module in pkgutil.iter_modules([f"{hardware.__path__[0]}/{package}"]):
        importlib.import_module(f"hardware.{package}.{module.name}")
"""
    assert subprocess.run([sys.executable, "-c", script], check=False).returncode == 0
