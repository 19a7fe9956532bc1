import numpy as np
import pytest
import soundfile
from scipy import signal, stats

from stim import StimulusError
from tests.stim.designs import RATE_HZ, a_weighted_db, first_sound, level_db, rendered, single, tone

NOISE = {"kind": "noise", "duration_ms": 40, "ramp_ms": 0.5}
CHIRP = {
    "kind": "chirp",
    "frequency_hz": 440,
    "sweep_hz": [1, 120],
    "duration_ms": 500,
    "ramp_ms": 15,
}
AM = {"kind": "am", "frequency_hz": 1000, "modulation_hz": 40, "duration_ms": 500, "ramp_ms": 15}


@pytest.mark.parametrize("level", [20, 60, 94, 105])
@pytest.mark.parametrize("sound", [tone(), NOISE, CHIRP, AM], ids=lambda sound: sound["kind"])
def test_the_level_between_the_ramps_is_as_asked(sound, level):
    audio = first_sound(single({**sound, "level_db": level}))
    ramp = round(sound["ramp_ms"] * 50)
    assert len(audio) == sound["duration_ms"] * 50
    assert level_db(audio[ramp:-ramp]) == pytest.approx([level, level], abs=0.01)


@pytest.mark.parametrize(
    "sound", [tone(frequency_hz=250, duration_ms=400), CHIRP, {**NOISE, "duration_ms": 400}]
)
def test_an_a_weighted_level_reads_so_on_an_a_weighted_meter(sound):
    audio = first_sound(single({**sound, "level_db": 60, "weighting": "A"}))
    ramp = round(sound["ramp_ms"] * 50)
    assert a_weighted_db(audio[ramp:-ramp, 0]) == pytest.approx(60, abs=0.1)


def test_a_sound_for_one_ear_leaves_the_other_silent():
    audio = first_sound(single(tone(80, ear="right")))
    assert not audio[:, 0].any()
    assert level_db(audio[25:-25, 1]) == pytest.approx(80, abs=0.01)


def test_ramps_rise_smoothly_to_half_at_their_middle():
    audio = first_sound(single(tone(frequency_hz=10_000, duration_ms=50, ramp_ms=10)))[:, 0]
    envelope = np.abs(signal.hilbert(audio)) / np.abs(signal.hilbert(audio))[1250]
    assert envelope[[0, 250, 500, -251]] == pytest.approx([0, 0.5, 1, 0.5], abs=0.01)


@pytest.mark.parametrize("sweep_hz", [(1, 120), (120, 1)])
def test_demodulating_a_chirp_gives_its_carrier_and_sweep(sweep_hz):
    audio = first_sound(single({**CHIRP, "sweep_hz": sweep_hz, "level_db": 60}))[:, 0]
    analytic, times = signal.hilbert(audio), np.arange(len(audio)) / RATE_HZ
    envelope = np.abs(analytic)
    strong = envelope[1:] > envelope.max() / 2
    frequencies_hz = np.angle(analytic[1:] / analytic[:-1]) * RATE_HZ / (2 * np.pi)
    assert np.median(frequencies_hz[strong]) == pytest.approx(440, rel=0.001)
    peaks = signal.find_peaks(envelope, prominence=envelope.max() / 2)[0]
    peaks = peaks[(times[peaks] > 0.015) & (times[peaks] < 0.485)]
    # One cycle passes from peak to peak, so the count is the integral of the rate.
    rate_hz = np.polyder(np.polyfit(times[peaks], np.arange(len(peaks)), 2))
    assert np.polyval(rate_hz, [0, 0.5]) == pytest.approx(sweep_hz, abs=0.01 * 119)
    assert envelope[2000:-2000].min() < 0.01 * envelope.max()


def test_noise_is_gaussian_and_within_its_band():
    sound = {**NOISE, "duration_ms": 2000, "band_hz": [500, 4000], "level_db": 70}
    audio = first_sound(single(sound))[25:-25, 0]
    frequencies_hz, power = signal.welch(audio, RATE_HZ, nperseg=4096)
    assert power[(frequencies_hz > 470) & (frequencies_hz < 4030)].sum() > 0.999 * power.sum()
    assert stats.kurtosis(audio) == pytest.approx(0, abs=0.1)


def test_each_burst_of_noise_is_new():
    audio, trigger = rendered(single({**NOISE, "level_db": 70}, 2))
    first, second = np.flatnonzero(np.diff(trigger.astype(int)) > 0) + 1
    assert (
        abs(np.corrcoef(audio[first : first + 2000, 0], audio[second : second + 2000, 0])[0, 1])
        < 0.2
    )


def test_a_click_train_has_its_rate_and_level():
    sound = {"kind": "clicks", "click_ms": 1, "rate_hz": 40, "duration_ms": 500, "level_db": 70}
    train = rendered(single(sound))[0][RATE_HZ : RATE_HZ + 25_000, 0]
    assert np.flatnonzero(np.diff(train, prepend=0) > 0).tolist() == list(range(0, 25_000, 1250))
    assert level_db(train) == pytest.approx(70, abs=0.01)


def test_a_file_is_resampled_and_keeps_its_pitch_length_and_balance(tmp_path):
    sine = np.sin(2 * np.pi * 1000 * np.arange(8820) / 44_100)
    soundfile.write(tmp_path / "ήχος.wav", np.c_[0.5 * sine, 0.05 * sine], 44_100, "FLOAT")
    sound = {"kind": "file", "path": tmp_path / "ήχος.wav", "level_db": 75}
    audio = first_sound(single(sound), rate_hz=48_000)
    assert len(audio) == 9600
    assert np.abs(np.fft.rfft(audio[:, 0])).argmax() * 5 == 1000
    assert level_db(audio) == pytest.approx([75, 55], abs=0.01)


@pytest.mark.parametrize(("samples", "message"), [(0.0, "silent"), (np.nan, "not numbers")])
def test_a_file_that_cannot_have_a_level_is_refused(tmp_path, samples, message):
    soundfile.write(tmp_path / "s.wav", np.full(500, samples), RATE_HZ, "FLOAT")
    with pytest.raises(StimulusError, match=message):
        rendered(single({"kind": "file", "path": tmp_path / "s.wav", "level_db": 60}))


def test_a_frequency_that_the_output_cannot_reach_is_refused():
    with pytest.raises(StimulusError, match="Sound s: it reaches 30000 Hz"):
        rendered(single(tone(frequency_hz=30_000)))
