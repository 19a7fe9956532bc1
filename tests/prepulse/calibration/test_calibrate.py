import io
import math
import time

import numpy as np
import pytest

from prepulse.calibration.guide import calibrate, sounds_to_calibrate
from prepulse.calibration.steps import Ladder, ReadingError
from prepulse.config.protocol import load_protocol
from prepulse.config.rig import load_calibration, load_rig
from prepulse.engine.plan import make_plan
from prepulse.errors import SessionError, SettingsError
from tests.hardware.rigs.lab import NI_NAME, lab_rig

ROOM_DB = 35


def with_room(level_db, room_db=ROOM_DB):
    return 10 * math.log10(10 ** (level_db / 10) + 10 ** (room_db / 10))


class Operator:
    """Holds a meter to the card's headphones, whose ears have these levels at full scale."""

    def __init__(self, card, full_scale_db=(132, 127.5), cancel_at=None):
        self._card, self._full_scale_db, self._cancel_at = card, full_scale_db, cancel_at
        self._ear = 0
        self.readings = []

    def say(self, text):
        pass

    def confirm(self, question):
        self._ear = 1 if "right" in question else 0
        return "again" not in question

    def ask_level(self, question):
        if len(self.readings) == self._cancel_at:
            raise SessionError("cancelled")
        start = len(self._card.log)
        while sum(map(len, self._card.log[start:])) < 5000:
            time.sleep(0.005)
        volts = np.concatenate(self._card.log[start:])[:, self._ear]
        level_db = self._full_scale_db[self._ear] + 10 * math.log10(2 * np.mean(volts**2) + 1e-30)
        self.readings.append(round(with_room(level_db), 1))
        return self.readings[-1]


def test_the_saved_levels_are_the_headphones_and_the_earlier_file_is_kept(tmp_path, plug_in):
    rig = load_rig(lab_rig(tmp_path, "ni", (NI_NAME, 50_000)))
    earlier = (tmp_path / "calibration.toml").read_text()
    protocol, operator = load_protocol("ppi-ppf"), Operator(plug_in(speed=10))
    sounds = sounds_to_calibrate([protocol], bands_hz=[(100, 8000)])
    calibrate(rig, operator, sounds, weighting="Z", meter="B&K 2250")

    calibration = load_calibration(rig)
    assert [(p.ear, p.frequency_hz or p.sound) for p in calibration.points] == [
        (ear, signal) for ear in ("left", "right") for signal in (2000, "noise 100-8000 Hz")
    ]
    assert [p.full_scale_db for p in calibration.points] == pytest.approx(
        [132, 132, 127.5, 127.5], abs=0.4
    )
    assert (calibration.device, calibration.headphones) == (NI_NAME, "Test pair")
    assert operator.readings[1] == pytest.approx(132 - 65, abs=0.5)
    assert max(operator.readings) < 91
    assert (tmp_path / f"calibration-{calibration.date}.toml").read_text() == earlier
    assert make_plan(protocol, rig, seed=1, age=8).exposure.level_db == pytest.approx(100, abs=0.1)


def test_cancelling_silences_the_card_and_saves_nothing(tmp_path, plug_in):
    card = plug_in(speed=10)
    rig = load_rig(lab_rig(tmp_path, "ni"))
    with pytest.raises(SessionError, match="cancelled"):
        calibrate(rig, Operator(card, cancel_at=2), sounds_to_calibrate(), weighting="Z")
    assert card.heard()[:, 0].any()
    assert not card.heard()[:, 1:].any()
    assert not card.held.any()
    assert not (tmp_path / "calibration.toml").exists()


def climb(full_scale_db, meter, expected_db=None):
    """The result or the error, and the loudest level that was played."""
    played = []

    def read(gain_db):
        played.append(full_scale_db + gain_db)
        return meter(played[-1])

    try:
        return Ladder(90, ROOM_DB, -10, expected_db).climb(read), max(played)
    except ReadingError as error:
        return str(error), max(played)


@pytest.mark.parametrize("full_scale_db", [85, 100, 117.3, 130, 140, 152])
def test_any_headphones_are_measured_without_passing_the_target(full_scale_db):
    measured_db, loudest_db = climb(full_scale_db, with_room)
    assert measured_db == pytest.approx(full_scale_db, abs=0.1)
    assert loudest_db <= 90.1


@pytest.mark.parametrize(
    ("meter", "cause", "loudest_db"),
    [
        (lambda level_db: ROOM_DB, "will not be made louder", 95),  # off the earphone
        (lambda level_db: 65, "from 65 to 65 dB", 80),  # on hold
        (lambda level_db: min(level_db, 88), "from 80 to 88 dB", 90),  # a limiter
        (lambda level_db: level_db - 50 * (level_db > 70), "from 65 to 30 dB", 80),  # mistyped
    ],
)
def test_a_meter_that_does_not_follow_stops_the_climb(meter, cause, loudest_db):
    message, played_db = climb(130, meter)
    assert cause in message
    assert played_db <= loudest_db


def test_sound_that_leaks_from_the_other_ear_cannot_lead_far_above_what_is_known():
    _, loudest_db = climb(130, lambda level_db: with_room(level_db - 35), expected_db=130)
    assert loudest_db <= 100


def test_the_terminal_takes_readings_as_typed_and_a_weighting_is_undone(cli, tmp_path, monkeypatch):
    # IEC 61672 weights 251.19 Hz by -8.6 dB, so the meter shows 81.4 at 90 dB SPL.
    typed = ["y", "y", "30", "loud", "564", "56,4", "71.4 dBA", "81.4", "y", "30", "66.4", "81.4"]
    monkeypatch.setattr("sys.stdin", io.StringIO("\n".join(typed) + "\n"))
    rig = lab_rig(tmp_path, "sim")
    ran = cli("calibrate", "--rig", rig, "--frequency-hz", 251.19, "--weighting", "a")

    assert ran.status == 0, ran.err
    assert "564 dB is no reading" in ran.out
    points = load_calibration(load_rig(rig)).points
    assert [point.weighting for point in points] == ["A", "A"]
    assert [point.full_scale_db for point in points] == pytest.approx([121.4] * 2, abs=0.2)


@pytest.mark.parametrize(
    ("changes", "options", "message"),
    [
        ({"headphones": ""}, [], "does not name its headphones"),
        ({"calibration": "rig.toml"}, [], "is no calibration, so it will not be replaced"),
        ({"calibration": "nowhere/x.toml"}, [], "could not be saved"),
        ({"calibration": "sim"}, [], "no calibration file of your own"),
        ({}, ["--level-db", 110], "110 dB is not played"),
        ({}, ["--frequency-hz", 30_000], "30000"),
        ({}, ["--noise", "white"], "such as 20-20000"),
        ({}, ["--weighting", "C"], "A or Z"),
    ],
)
def test_what_would_waste_the_readings_is_refused_first(cli, tmp_path, changes, options, message):
    ran = cli("calibrate", "--rig", lab_rig(tmp_path, "sim", **changes), *options)
    assert (ran.status, ran.out) == (1, "")
    assert message in ran.err


def test_a_rehearsal_does_not_replace_a_real_calibration(tmp_path):
    rig = load_rig(lab_rig(tmp_path, "sim", (NI_NAME, 50_000)))
    real = (tmp_path / "calibration.toml").read_text()
    with pytest.raises(SettingsError, match="calibration of a real rig"):
        calibrate(rig, Operator(None), sounds_to_calibrate(), weighting="Z")
    assert (tmp_path / "calibration.toml").read_text() == real
