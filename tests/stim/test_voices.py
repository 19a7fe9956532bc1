import numpy as np
import pytest

from stim import StimulusError
from stim.voices import make_voice
from tests.stim.designs import RATE_HZ, calibration, level_db, prepared, single, tone

NOISE = {"kind": "noise", "duration_ms": 40, "level_db": 80}


def voice(sound, n_frames=2000, rate_hz=RATE_HZ, **options):
    return make_voice(single(sound).sounds["s"], n_frames, rate_hz, calibration(), **options)


def test_a_sound_must_stay_below_half_the_sample_rate():
    assert voice(tone(frequency_hz=3999), rate_hz=8000).sample_rate_hz == 8000
    with pytest.raises(StimulusError, match="stops below 4000 Hz"):
        voice(tone(frequency_hz=4000), rate_hz=8000)


def test_a_sound_that_is_cut_needs_a_frame_between_its_ramps():
    assert len(voice(tone(ramp_ms=1), 101).audio) == 101
    with pytest.raises(StimulusError, match=r"^2 ms leaves nothing"):
        voice(tone(ramp_ms=1), 100)


def test_a_tone_has_a_raised_cosine_at_each_end_unless_it_is_looped():
    times = (np.arange(2000) + 0.5) / RATE_HZ
    steady = 0.1 * np.sin(2 * np.pi * 2000 * times)
    ramps = (1 - np.cos(np.pi * np.minimum(np.minimum(times, 0.04 - times) / 0.005, 1))) / 2
    sound = tone(110, ramp_ms=5)
    assert voice(sound).audio.dtype == np.float32
    np.testing.assert_allclose(voice(sound).audio[:, 0], steady * ramps, atol=1e-7)
    np.testing.assert_allclose(voice(sound, looped=True).audio[:, 0], steady, atol=1e-7)


def test_linear_ramps_are_straight_and_leave_the_level_between_them():
    times = (np.arange(2000) + 0.5) / RATE_HZ
    steady = 0.1 * np.sin(2 * np.pi * 2000 * times)
    ramps = np.interp(times, [0, 0.015, 0.025, 0.04], [0, 1, 1, 0])
    sound = tone(110, ramp_ms=15, ramp_shape="linear")
    np.testing.assert_allclose(voice(sound).audio[:, 0], steady * ramps, atol=1e-7)


def test_noise_has_its_level_between_its_ramps():
    audio = voice({**NOISE, "ramp_ms": 15}).audio
    assert level_db(audio[750:-750]) == pytest.approx([80, 80], abs=1e-4)


@pytest.mark.parametrize(("ear", "heard"), [("left", [1, 0]), ("right", [0, 1])])
def test_a_sound_for_one_ear_leaves_the_other_silent(ear, heard):
    pressure_pa = voice(tone(93.98, ear=ear, ramp_ms=0)).pressure_pa
    assert pressure_pa.std(axis=0) == pytest.approx(heard, abs=0.001)


def test_an_a_weighted_tone_is_raised_by_its_weighting():
    # The A weighting is -19.1 dB at 100 Hz.
    low = voice(tone(80, frequency_hz=100, weighting="A", ramp_ms=0))
    assert level_db(low.audio[:, 0]) == pytest.approx(99.1, abs=0.05)
    assert low.a_weighting_db == pytest.approx(-19.1, abs=0.05)


@pytest.mark.parametrize(("n_frames", "is_plain"), [(1000, True), (999, False)])
def test_a_tone_with_long_ramps_is_plain_once_a_whole_cycle_lies_between_them(n_frames, is_plain):
    assert voice(tone(frequency_hz=100, ramp_ms=5), n_frames).is_plain is is_plain


def test_the_seed_decides_each_noise_and_the_background():
    def noises(seed):
        schedule, bank = prepared(single(NOISE, 2, background={**NOISE, "ramp_ms": 1}), seed=seed)
        voices = [bank.background, *(bank.voice(trial.cues[0]) for trial in schedule.trials)]
        return [each.audio.tobytes() for each in voices]

    assert noises(1) == noises(1)
    assert len({*noises(1), *noises(2)}) == 6
