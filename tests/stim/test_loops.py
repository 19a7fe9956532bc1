"""A background has no click where it starts again, or the plan says so."""

import numpy as np
import pytest
import soundfile
from scipy.signal import hilbert

from stim.fidelity import seam_warnings
from stim.sounds import Noise
from tests.stim.designs import RATE_HZ, level_db, prepared, single, tone


def bank_of(**background):
    return prepared(single(tone(), background={"level_db": 70, "ramp_ms": 2, **background}))[1]


def heard(**background):
    bank = bank_of(**background)
    assert not seam_warnings(bank)
    loop = bank.background.audio[:, 0].astype(float)
    assert level_db(loop) == pytest.approx(70, abs=0.01)
    return np.tile(loop, 3)


@pytest.mark.parametrize("duration_ms", [100, 2000])
def test_a_tone_goes_on_as_one_sine(duration_ms):
    x = heard(kind="tone", frequency_hz=440.33, duration_ms=duration_ms)
    # True of a sine, and of nothing else.
    rest = x[2:] + x[:-2] - 2 * np.cos(2 * np.pi * 440.33 / RATE_HZ) * x[1:-1]
    assert np.abs(rest).max() < 1e-5 * x.max()


@pytest.mark.parametrize("duration_ms", [130, 2010])
@pytest.mark.parametrize(
    "kind", [{"kind": "am", "modulation_hz": 39.1}, {"kind": "chirp", "sweep_hz": [10, 51]}]
)
def test_a_modulated_tone_keeps_its_carrier_and_envelope(kind, duration_ms):
    wave = hilbert(heard(**kind, frequency_hz=1000.37, depth=0.5, duration_ms=duration_ms))
    carrier_hz = np.diff(np.unwrap(np.angle(wave))) * RATE_HZ / (2 * np.pi)
    assert np.abs(carrier_hz - 1000.37).max() < 2
    envelope = np.abs(wave) / np.abs(wave).mean()
    assert np.abs(np.diff(envelope)).max() < 0.5 * 2 * np.pi * 52 / RATE_HZ


@pytest.mark.parametrize(("rate_hz", "duration_ms"), [(39.1, 130), (0.7, 2000), (40, 100)])
def test_clicks_keep_their_pace(rate_hz, duration_ms):
    x = heard(kind="clicks", rate_hz=rate_hz, duration_ms=duration_ms)
    starts = np.flatnonzero(np.diff(x, prepend=0) > 0)
    assert np.abs(np.diff(starts) - RATE_HZ / rate_hz).max() < 1.5


def test_noise_is_looped_as_it_is_drawn():
    drawn = Noise(level_db=70, duration_ms=500).shape(25_000, RATE_HZ, np.random.default_rng(0))
    x = heard(kind="noise", duration_ms=500)[:25_000]
    np.testing.assert_allclose(x / x.max(), drawn[:, 0] / drawn.max(), atol=1e-6)
    assert seam_warnings(bank_of(kind="noise", band_hz=[500, 520], duration_ms=100))


@pytest.mark.parametrize("rate_hz", [44_100, RATE_HZ])
@pytest.mark.parametrize(("hz", "jumps"), [(440, False), (440.33, True), (6000.5, True)])
def test_a_file_whose_ends_do_not_meet_is_named(tmp_path, rate_hz, hz, jumps):
    wave = 0.5 * np.cos(2 * np.pi * hz * np.arange(rate_hz) / rate_hz)
    soundfile.write(tmp_path / "hum.wav", wave, rate_hz)
    warnings = seam_warnings(bank_of(kind="file", path=tmp_path / "hum.wav"))
    assert ["every 1 s" in text for text in warnings] == [True] * jumps
