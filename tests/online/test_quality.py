from dataclasses import replace

import numpy as np
import pytest

from online import QualityMonitor
from tests.online.sessions import G22_NAMES, mix, montage, record

NAMES = G22_NAMES.split()
CZ, FCZ = NAMES.index("Cz"), NAMES.index("FCz")


def report(samples, rate=1000, channels=None, mains_hz=50):
    monitor = QualityMonitor(channels or montage(G22_NAMES), rate, mains_hz)
    for block in np.array_split(samples, 37):
        monitor.push(block)
    return monitor.report()


@pytest.fixture
def eeg():
    return record(mix([], 5), [], G22_NAMES).samples + np.float32(400)


@pytest.mark.parametrize(("rate", "age"), [(256, 25), (1000, 7), (5000, 25)])
def test_a_healthy_blinking_person_raises_no_flag(rate, age):
    session = record(mix([], 40), [], f"{G22_NAMES} EMG1 EMG2 A1 A2", rate=rate, age=age)
    monitor = QualityMonitor(session.channels, rate, 50)
    for second in np.array_split(session.samples, 40):
        monitor.push(second)
        assert monitor.report().problems == {}
    assert len(monitor.report().channels) == 36


@pytest.mark.parametrize(
    ("value", "problem"), [(0, "flat"), (np.nan, "missing"), (-np.inf, "missing")]
)
def test_a_dead_electrode_is_flagged_within_a_second(eeg, value, problem):
    eeg[-700:, CZ] = value
    found = report(eeg)
    assert found.problems == {"Cz": (problem,)}
    assert found.warnings[0].startswith("Cz ")


def test_saturation_is_seen_from_the_range_or_from_the_clipping(eeg):
    channels = [replace(channel, range_uv=1000) for channel in montage(G22_NAMES)]
    eeg[-300:-200, CZ] = 1000
    assert report(eeg).problems == {"Cz": ("saturated",)}
    eeg[:, CZ] = 1000
    assert report(eeg, channels=channels).problems == {"Cz": ("saturated",)}


def test_a_noisy_electrode_is_flagged(eeg):
    eeg[:, CZ] += np.random.default_rng(0).normal(0, 250, len(eeg))
    assert "noisy" in report(eeg).problems["Cz"]
    assert list(report(eeg).problems) == ["Cz"]


@pytest.mark.parametrize(("hum_hz", "mains_hz"), [(50, 50), (50.05, 50), (60, None)])
def test_hum_is_measured_and_not_called_noise(eeg, hum_hz, mains_hz):
    eeg[:, CZ] += 200 * np.sin(2 * np.pi * hum_hz * np.arange(len(eeg)) / 1000)
    found = report(eeg, mains_hz=mains_hz)
    assert found.problems == {"Cz": ("mains hum",)}
    assert found.channels[CZ].mains_uv == pytest.approx(200, rel=0.06)


def test_bridged_electrodes_name_each_other(eeg):
    eeg[:, CZ] = eeg[:, FCZ] + np.random.default_rng(0).normal(30, 0.7, len(eeg))
    found = report(eeg)
    assert found.problems == {"FCz": ("bridged",), "Cz": ("bridged",)}
    assert found.channels[CZ].bridged_with == ("FCz",)


def test_a_short_gap_blames_no_electrode_and_a_long_one_all(eeg):
    eeg[-900:-800] = np.nan
    assert report(eeg).problems == {}
    eeg[-2900:] = np.nan
    assert set(report(eeg).problems.values()) == {("missing",)}


def test_nothing_is_reported_in_the_first_second(eeg):
    assert report(eeg[:900]).channels == ()
