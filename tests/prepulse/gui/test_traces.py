"""What the scrolling traces show."""

from copy import copy

import numpy as np
import pytest
from PyQt6.QtCore import QPoint, Qt

from hardware.interfaces import Channel, InputInfo, Marker
from online import BlinkSettings
from prepulse.engine.job import Job
from prepulse.engine.messages import Traces
from prepulse.gui.panels.traces import TracesPanel
from prepulse.gui.trace_buffer import Filters, TraceBuffer
from prepulse.gui.trace_scales import Scales, in_words

CHANNELS = (Channel("Cz", "eeg"), Channel("Trigger", "trigger"), Channel("EMG1", "emg"))
EMG, CZ = 0, 1  # as they are shown
OFF = Filters(0, 0)


def filled(signal, filters, rate_hz=1000, chunk=37, first=0):
    buffer = TraceBuffer(InputInfo("test", rate_hz, CHANNELS), filters)
    samples = np.repeat(signal[:, None], 3, axis=1).astype(np.float32)
    kept = samples.copy()
    for start in range(0, len(samples), chunk):
        buffer.push([Traces(first + start, samples[start : start + chunk], ())])
    np.testing.assert_array_equal(samples, kept)
    return buffer


def sine(hz, rate_hz=1000):
    return 100 * np.sin(2 * np.pi * hz * np.arange(6 * rate_hz) / rate_hz + 0.3)


def sizes_uv(buffer):
    return np.abs(buffer.outline(2, 400)[1]).max(axis=1)


@pytest.mark.parametrize("rate_hz", [250, 1000, 5000])
def test_the_low_pass_halves_the_power_at_its_edge_and_spares_the_emg(rate_hz):
    sizes = sizes_uv(filled(sine(15, rate_hz), Filters(0.5, 15), rate_hz))
    assert sizes[[CZ, EMG]] == pytest.approx([70.7, 100], abs=2)


def test_a_changed_filter_applies_to_what_is_already_on_show():
    buffer = filled(sine(50), OFF)
    assert sizes_uv(buffer)[CZ] == pytest.approx(100, abs=1)
    buffer.set_filters(Filters(0, 0, (50,)))
    assert sizes_uv(buffer)[CZ] < 1


@pytest.mark.parametrize("filters", [Filters(), OFF])
def test_an_amplifiers_offset_is_not_drawn(filters):
    assert np.abs(filled(np.full(3000, 20_000.0), filters).outline(5, 400)[1]).max() < 1


def test_a_spike_of_one_sample_survives_the_thinning_at_its_time():
    signal = np.zeros(30_000)
    signal[-4000] = 500
    times_s, values_uv = filled(signal, OFF, chunk=1000).outline(10, 400)
    assert values_uv[CZ].max() == pytest.approx(500, abs=1)
    assert times_s[values_uv[CZ].argmax()] == pytest.approx(-4, abs=0.025)


def test_missing_samples_are_a_gap_after_which_traces_and_markers_go_on():
    signal = sine(10)
    signal[1000:1500] = np.nan
    buffer = filled(signal, Filters())
    later = np.zeros((1000, 3), dtype=np.float32)
    buffer.push([Traces(8000, later, (Marker(8500, 7),))])
    times_s, values_uv = buffer.outline(10, 1000)
    expected = ((times_s > -8) & (times_s < -7.5)) | ((times_s > -3) & (times_s < -1))
    np.testing.assert_array_equal(np.isnan(values_uv[CZ]), expected)
    assert buffer.markers(10) == [(-0.5, 7)]


def test_many_channels_scroll_and_a_click_names_the_one_under_it(qtbot):
    panel, channels = TracesPanel(), tuple(Channel(f"E{n}", "eeg") for n in range(128))
    qtbot.addWidget(panel)
    panel.resize(500, 500)
    panel.show()
    panel.begin(Job(command="monitor"), InputInfo("test", 500, channels))
    samples = np.zeros((500, 128), dtype=np.float32)
    samples[:, 126] = samples[200:300, 127] = np.nan
    panel.push([Traces(0, samples, (Marker(100, "<b>"),))])
    panel.view.scrollbar.setValue(128)
    panel.grab()
    assert panel.view.scrollbar.isVisible()
    assert panel.view.scrollbar.width() == panel.view.scrollbar.sizeHint().width()
    with qtbot.waitSignal(panel.view.channel_clicked) as clicked:
        where = QPoint(20, round(panel.view.row_y(125)))
        qtbot.mouseClick(panel.view, Qt.MouseButton.LeftButton, pos=where)
    assert clicked.args == ["E125"]


def test_heart_skin_and_breathing_are_shown_and_slow_signals_keep_their_size():
    channels = (Channel("Resp", "resp", "V"), Channel("ECG", "ecg"), Channel("Cz", "eeg"))
    buffer = TraceBuffer(InputInfo("test", 1000, channels), Filters(5, 40))
    buffer.push([Traces(0, np.repeat(sine(0.5)[:, None], 3, axis=1).astype(np.float32), ())])
    assert [channel.name for channel in buffer.channels] == ["ECG", "Resp", "Cz"]
    assert sizes_uv(buffer) == pytest.approx([1, 100, 1], abs=1)


@pytest.mark.parametrize("rate_hz", [500, 2048, 5000])
@pytest.mark.parametrize("place", [0, 1, 3])
def test_the_scored_pair_is_drawn_raw_with_a_peak_of_one_sample(rate_hz, place):
    channels = (Channel("Cz", "eeg"), Channel("A", "eog"), Channel("B", "eog"))
    blink = BlinkSettings(channel="a", minus="B", other_eye={"channel": "absent"})
    buffer = TraceBuffer(InputInfo("test", rate_hz, channels), Filters(5, 15, (50,)), blink)
    samples = np.full((4 * rate_hz, 3), (0, 9000, 2000), dtype=np.float32)
    samples[3 * rate_hz + place, 1:] += (300, -100)
    for first in range(0, len(samples), 37):
        buffer.push([Traces(first, samples[first : first + 37], ())])
    times_s, values_uv = buffer.outline(2, 400)
    assert [channel.name for channel in buffer.channels] == ["A−B", "A", "B", "Cz"]
    assert np.ptp(values_uv[0]) == pytest.approx(400)
    assert times_s[values_uv[0].argmax()] == pytest.approx(-1, abs=0.01)
    assert np.ptp(values_uv[1]) < 30


def test_each_kind_has_its_own_scale_and_unit():
    sizes = {
        Channel("EMG1", "emg"): 400,
        Channel("EMG2", "emg"): 0.01,
        Channel("EMG3", "emg"): 9000,
        Channel("ECG", "ecg"): 800,
        Channel("Skin", "gsr", "uS"): 0.2,
        Channel("Belt", "resp", "V"): 2,
        Channel("Cz", "eeg"): 5000,
    }
    values = np.array([[-size, np.nan, size] for size in sizes.values()])
    scales = Scales(list(sizes), 1).fit(values, 100, bad=["EMG3"])
    words = [in_words(scale, channel.unit) for scale, channel in zip(scales, sizes, strict=True)]
    assert words == ["1 mV", "50 µV", "50 µV", "2 mV", "0.5 µS", "5 V", "100 µV"]


@pytest.mark.parametrize("rate_hz", [250, 5000])
def test_a_frame_does_not_depend_on_the_frames_before_it(rate_hz):
    random, first = np.random.default_rng(0), 0
    drawn, undrawn = (TraceBuffer(InputInfo("test", rate_hz, CHANNELS), OFF) for _ in range(2))
    for frame in range(150):
        first += {40: 13, 90: 30 * rate_hz + 1}.get(frame, 0)  # samples that were left out
        samples = random.normal(size=(random.integers(1, rate_hz // 2), 3)).astype(np.float32)
        for buffer in (drawn, undrawn):
            buffer.push([Traces(first, samples, ())])
            if frame == 120:
                buffer.set_filters(Filters())
        first += len(samples)
        view = (2, 100) if 60 < frame < 70 else (10, 500)
        np.testing.assert_array_equal(drawn.outline(*view)[1], copy(undrawn).outline(*view)[1])
