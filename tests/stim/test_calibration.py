import datetime

import pytest
from pydantic import ValidationError

from stim import StimulusError
from tests.stim.designs import calibration, first_sound, level_db, single, tone


def point(ear, frequency_hz, full_scale_db, **changes):
    return {"ear": ear, "frequency_hz": frequency_hz, "full_scale_db": full_scale_db, **changes}


def test_each_ear_gets_its_own_gain():
    audio = first_sound(
        single(tone(80)), calibration(point("left", 2000, 110), point("right", 2000, 104))
    )
    assert level_db(audio[25:-25, 0], 110) == pytest.approx(80, abs=0.01)
    assert level_db(audio[25:-25, 1], 104) == pytest.approx(80, abs=0.01)


def test_a_level_is_interpolated_within_an_octave():
    calibrated = calibration(point("both", 1000, 100), point("both", 2000, 110))
    audio = first_sound(single(tone(80, frequency_hz=1000 * 2**0.5)), calibrated)
    assert level_db(audio[25:-25, 0], 105) == pytest.approx(80, abs=0.01)


@pytest.mark.parametrize("frequency_hz", [250, 2000, 8000])
def test_a_frequency_outside_the_points_or_between_distant_ones_is_refused(frequency_hz):
    calibrated = calibration(point("both", 500, 100), point("both", 4000, 110))
    with pytest.raises(StimulusError, match=f"{frequency_hz} Hz is outside the calibration"):
        first_sound(single(tone(60, frequency_hz=frequency_hz)), calibrated)


def test_an_ear_without_a_calibration_is_refused_unless_it_is_silent():
    calibrated = calibration(point("left", 2000, 110))
    assert first_sound(single(tone(60, ear="left")), calibrated).any()
    with pytest.raises(StimulusError, match="right ear"):
        first_sound(single(tone(60)), calibrated)


def test_an_a_weighted_reading_is_corrected_to_sound_pressure():
    # The A weighting is -8.6 dB at 251 Hz.
    calibrated = calibration(point("both", 251.2, 100, weighting="A"))
    audio = first_sound(single(tone(80, frequency_hz=251.2)), calibrated)
    assert level_db(audio[25:-25, 0], 108.6) == pytest.approx(80, abs=0.05)


def test_noise_uses_its_own_reading_and_is_refused_without_one():
    noise = single({"kind": "noise", "duration_ms": 40, "level_db": 80})
    reading = {"ear": "both", "sound": "noise 20-20000 Hz", "full_scale_db": 112}
    audio = first_sound(noise, calibration(point("both", 1000, 120), reading))
    assert level_db(audio[:, 0], 112) == pytest.approx(80, abs=0.01)
    with pytest.raises(StimulusError, match="noise 20-20000 Hz is outside"):
        first_sound(noise, calibration(point("both", 1000, 120)))


def test_other_equipment_is_refused_with_every_difference():
    calibration().require_match("Card", 50_000.0, "H")
    with pytest.raises(StimulusError, match=r"device 'card'.*rate 50000.*48000.*headphones"):
        calibration().require_match("other", 48_000, "inserts")


def test_an_old_calibration_warns():
    assert calibration().age_warning(datetime.date(2026, 2, 1)) is None
    assert "365 days" in calibration().age_warning(datetime.date(2027, 1, 1))


def test_two_readings_of_one_signal_are_refused():
    with pytest.raises(ValidationError, match="two points"):
        calibration(point("both", 1000, 100), point("left", 1000, 110))
