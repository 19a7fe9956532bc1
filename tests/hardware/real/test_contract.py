"""What the engine relies on, for every input and every output."""

import contextlib
import time
from dataclasses import dataclass

import numpy as np
import pytest

from hardware.devices import build_devices, build_input
from hardware.file_source import FileSource
from hardware.interfaces import Channel, InputInfo
from hardware.lsl.settings import LslInputSettings, LslTriggerSettings
from hardware.ni.settings import NiAudioSettings, NiInputSettings, NiTriggerSettings
from hardware.senders.settings import ParallelTriggerSettings, SerialTriggerSettings
from hardware.simulated import SimulatedAudioSettings, SimulatedInputSettings, SimulatedRig
from hardware.sound.settings import AudioTriggerSettings, PsychoPySettings, SoundDeviceSettings
from tests.hardware.rigs.fixtures import need_psychopy
from tests.hardware.rigs.lsl_sender import sender, unique_name
from tests.hardware.rigs.streams import Recorded, bursts, feed, play

NI_INPUT = NiInputSettings(
    terminal="rse", range_v=1, gain_db=47, channels={"Cz": "ai0"}, trigger_lines="port0/line4:7"
)
LSL_INPUT = LslInputSettings(name="never opened")


def simulated_rig():
    return SimulatedRig(SimulatedInputSettings(channels=("Cz",)), SimulatedAudioSettings(), seed=1)


@pytest.fixture(params=["sim", "file", "ni", "lsl"])
def source(request, plug_in):
    with contextlib.ExitStack() as stack:
        if request.param == "sim":
            source = simulated_rig()
            source.output.open()
            source.output.start()
            source.output.write(np.zeros((100_000, 2), np.float32), np.zeros(100_000, np.uint8))
        elif request.param == "file":
            info = InputInfo("file", 1000.0, (Channel("Cz", "eeg"),))
            source = FileSource(info, np.ones((5000, 1), dtype=np.float32), (), speed=1)
        elif request.param == "ni":
            plug_in(["Cz"], speed=1)
            source = build_input(NI_INPUT)
        else:
            stack.enter_context(sender(name := unique_name()))
            source = build_input(LslInputSettings(name=name))
        yield stack.enter_context(contextlib.closing(source))


def test_an_input_delivers_what_it_describes_no_faster_than_time_passes(source):
    info = source.open()
    began_s = time.perf_counter()
    source.start()
    recorded = Recorded(source).until(500)
    elapsed_s = time.perf_counter() - began_s

    assert info.sample_rate_hz == 1000
    assert (info.channels[0].name, info.channels[0].kind, info.channels[0].unit) == (
        "Cz",
        "eeg",
        "uV",
    )
    assert recorded.samples.shape[1] == len(info.channels)
    assert recorded.read().samples.dtype == np.float32
    assert recorded.n_lost == 0
    assert np.isfinite(recorded.samples).all()
    assert 0.1 < np.abs(recorded.samples[:, 0]).max() < 1000
    assert elapsed_s > 0.48
    source.close()
    source.close()


def test_an_input_can_be_closed_unopened(source):
    assert source.close() is None


@dataclass
class Bench:
    output: object
    follower: object = None  # an input whose start releases the output

    def start(self):
        if self.follower:
            self.follower.open()
            self.follower.start()

    def step(self):
        return self.follower.read(0.02) if self.follower else time.sleep(0.02)


@pytest.fixture(
    params=[
        "sim",
        "ni",
        "ni+serial",
        "sounddevice+audio",
        "sounddevice+serial",
        "sounddevice+lsl",
        "psychopy+audio",
        "psychopy+parallel",
    ]
)
def bench(request, plug_in, terminal):
    audio, _, trigger = request.param.partition("+")
    triggers = {
        "": NiTriggerSettings(),
        "audio": AudioTriggerSettings(),
        "serial": SerialTriggerSettings(port=terminal.port, box="byte"),
        "lsl": LslTriggerSettings(name=unique_name()),
        "parallel": ParallelTriggerSettings(address="/dev/parport0"),
    }
    if audio == "psychopy":
        need_psychopy()
    if trigger == "parallel":
        request.getfixturevalue("parallel_lines")
    if audio == "sim":
        follower = simulated_rig()
        output = follower.output
    elif audio == "ni":
        plug_in(["Cz"], speed=1)
        follower, output = build_devices(
            NI_INPUT, NiAudioSettings(), triggers[trigger], trigger_ms=10
        )
    else:
        request.getfixturevalue("jack")
        card = SoundDeviceSettings() if audio == "sounddevice" else PsychoPySettings()
        follower, output = None, build_devices(LSL_INPUT, card, triggers[trigger], trigger_ms=10)[1]
    yield Bench(output, follower)
    output.close()
    if follower:
        follower.close()


def test_an_output_waits_for_start_plays_in_order_and_stands_still_after_abort(bench):
    output = bench.output
    info = output.open()
    frames = bursts([9000], 30_000)
    assert info.name
    assert info.max_code >= 15
    assert 0.4 < output.writable() / info.sample_rate_hz < 0.6
    room = output.writable()
    output.write(np.zeros((100, 2), np.float32), np.zeros(100, np.uint8))
    assert (output.writable(), output.played()) == (room - 100, 0)

    counts = []
    began_s = time.perf_counter()
    play(
        output,
        frames,
        step=lambda: (bench.step(), counts.append(output.played())),
        started=bench.start,
    )
    assert counts == sorted(counts)
    assert output.played() / info.sample_rate_hz < time.perf_counter() - began_s + 0.05

    output.abort()
    stopped_at = output.played()
    assert stopped_at >= len(frames)
    for _ in range(5):
        feed(output, frames, 0)
        bench.step()
    assert output.played() == stopped_at
    assert isinstance(output.underruns(), tuple)
    output.abort()
    output.close()
    output.close()


def test_an_output_can_be_closed_unopened(bench):
    assert bench.output.close() is None
