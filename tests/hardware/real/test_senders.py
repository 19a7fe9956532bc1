"""Trigger boxes on a pseudo-terminal, the parallel port, and LSL markers."""

import contextlib
import sys
import time

import numpy as np
import pytest
from pydantic import ValidationError

from hardware.devices import build_devices
from hardware.frame_clock import FrameClock
from hardware.interfaces import DeviceError, Underrun
from hardware.lsl.settings import LslInputSettings, LslTriggerSettings
from hardware.lsl.streams import Subscription, find_streams
from hardware.senders.parallel_port import ParallelSender
from hardware.senders.serial_box import SerialSender
from hardware.senders.settings import ParallelTriggerSettings, SerialTriggerSettings
from hardware.senders.timed import TriggerThread
from hardware.sound.settings import SoundDeviceSettings
from tests.hardware.rigs.lsl_sender import unique_name
from tests.hardware.rigs.streams import bursts, play
from tests.hardware.rigs.terminal import Terminal


def box(port, name="byte"):
    return SerialSender(SerialTriggerSettings(port=port, box=name), trigger_ms=10)


@contextlib.contextmanager
def card_with(trigger):
    _, output = build_devices(
        LslInputSettings(name="unused"), SoundDeviceSettings(), trigger, trigger_ms=10
    )
    with contextlib.closing(output):
        output.open()
        yield output


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("triggerbox", b"\x00\x05\x00\xff\x00"),
        ("mmbts", b"\x00\x05\x00\xff\x00"),
        ("byte", b"\x00\x05\x00\xff\x00"),
        ("biosemi", b"\x05\xff"),
        ("cedrus", b"_c1c10mp\x0a\x00\x00\x00mh\x05\x00mh\xff\x00"),
    ],
)
def test_each_box_is_spoken_to_in_its_own_way(terminal, name, expected):
    with contextlib.closing(box(terminal.port, name)) as sender:
        sender.open()
        for code in (5, 0, 255, 0):
            sender.send(code, 0)
    terminal.close()
    assert terminal.received == expected


def test_a_port_without_a_cedrus_box_is_refused(terminal):
    with (
        contextlib.closing(Terminal({b"_c1": b"hello"})) as other,
        contextlib.closing(box(other.port, "cedrus")) as sender,
        pytest.raises(DeviceError, match="No Cedrus device answered"),
    ):
        sender.open()


def test_a_missing_port_lists_those_found(tmp_path):
    with pytest.raises(DeviceError, match=r"COM9 could not be opened.*Ports found"):
        box(str(tmp_path / "COM9")).open()


def test_the_bootloaders_baud_rate_is_refused():
    with pytest.raises(ValidationError, match="bootloader"):
        SerialTriggerSettings(port="COM3", box="mmbts", baud_rate=1200)


def test_codes_wait_for_their_frames_and_a_late_one_is_flagged(terminal):
    clock = FrameClock(1000, slip_s=1)
    with contextlib.closing(box(terminal.port, "biosemi")) as sender:
        sender.open()
        thread = TriggerThread(sender, clock)
        for frame, code in [(0, 1), (1200, 2), (1300, 3), (60_000, 4)]:
            thread.add(frame, code)
        thread.start()
        clock.report(0, origin_s := time.perf_counter() - 1)
        while len(terminal.received) < 3:
            time.sleep(0.02)
        thread.stop()
    terminal.close()

    assert terminal.received == b"\x01\x02\x03"
    assert terminal.times_s[1] >= origin_s + 1.2
    assert terminal.times_s[2] >= origin_s + 1.3
    assert clock.take_underruns()[0] == Underrun(0, 1)


def test_stopping_in_mid_pulse_zeroes_the_lines_and_sends_no_queued_code(jack, terminal):
    frames = bursts([], 400_000)
    frames[3000:390_000, 2], frames[390_000:, 2] = 9, 4
    with card_with(SerialTriggerSettings(port=terminal.port, box="triggerbox")) as output:
        play(output, frames, until=lambda: len(terminal.received) == 2)
        output.abort()
    terminal.close()
    assert terminal.received == b"\x00\x09\x00"


def test_an_unplugged_box_stops_the_session(jack, terminal):
    with card_with(SerialTriggerSettings(port=terminal.port, box="byte")) as output:
        terminal.close()
        with pytest.raises(DeviceError, match="stopped taking codes"):
            play(output, bursts([3000], 480_000))


def test_lsl_markers_are_stamped_as_their_sounds_leave(jack):
    settings = LslTriggerSettings(name=unique_name())
    onsets = [6000, 12_000, 21_600, 26_400]
    with card_with(settings) as output:
        (stream,) = find_streams(settings, [{"name": settings.name}], 5)
        with contextlib.closing(Subscription(settings, stream)) as subscription:
            subscription.start()
            underruns = play(output, bursts(onsets, 50_000))
            values, stamps = subscription.pull(timeout=5, max_samples=4)

    assert values.ravel().tolist() == [b"1", b"2", b"3", b"4"]
    # A busy computer can hold up the server itself, and that is then reported.
    assert underruns or np.diff(stamps) == pytest.approx(np.diff(onsets) / 48_000, abs=0.006)


def test_the_parallel_port_latches_each_code(parallel_lines):
    sender = ParallelSender(ParallelTriggerSettings(address="/dev/parport0"))
    assert sender.open() == "parallel port /dev/parport0"
    sender.send(7, 0)
    sender.send(0, 0)
    assert parallel_lines == [0, 7, 0]
    with pytest.raises(DeviceError, match=r"parport9 could not be opened.*modprobe ppdev"):
        ParallelSender(ParallelTriggerSettings(address="/dev/parport9")).open()


def test_the_parallel_port_without_psychopy_says_what_to_install(monkeypatch):
    monkeypatch.setitem(sys.modules, "psychopy", None)
    with pytest.raises(DeviceError, match=r"prepulse\[psychopy\]"):
        ParallelSender(ParallelTriggerSettings(address=0x378)).open()
