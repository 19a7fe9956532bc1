"""The field's six standard sessions and two examples, measured on the rendered samples."""

from collections import Counter
from itertools import groupby
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pytest

from prepulse import load_protocol, load_rig
from prepulse.engine.plan import make_plan
from stim import render_schedule
from tests.stim.designs import a_weighted_db, level_db

EXAMPLES = Path(__file__).parents[3] / "examples"
PER_MS = 50
PREPULSE = 15


class Heard(NamedTuple):
    code: int
    time_s: float
    audio: np.ndarray
    zero: int

    def during(self, start_ms, stop_ms):
        return self.audio[
            self.zero + round(start_ms * PER_MS) : self.zero + round(stop_ms * PER_MS)
        ]

    def extent_ms(self):
        """From the first sample that sounds to the last."""
        sounding = np.flatnonzero(self.audio) - self.zero
        return sounding[0] / PER_MS, (sounding[-1] + 1) / PER_MS


def plan_of(name, seed=5):
    plan = make_plan(load_protocol(name), load_rig("sim"), seed=seed, age=30)
    assert list(plan.warnings) == []
    return plan


def listen(plan, before_ms, after_ms):
    """The left ear's samples around each trigger."""
    before, after = before_ms * PER_MS, after_ms * PER_MS
    audio, codes, start, found = np.zeros(before, "f4"), np.zeros(before, "u1"), -before, []
    for block, trigger in render_schedule(plan.schedule, plan.bank, 10, 500_000):
        assert np.array_equal(block[:, 0], block[:, 1])
        audio, codes = np.r_[audio, block[:, 0]], np.r_[codes, trigger]
        done = max(len(audio) - after, before)
        rising = (codes[before:done] > 0) & (codes[before - 1 : done - 1] == 0)
        for edge in (before + np.flatnonzero(rising)).tolist():
            around = audio[edge - before : edge + after].copy()
            found.append(Heard(int(codes[edge]), (start + edge) / PER_MS / 1000, around, before))
        audio, codes, start = audio[done - before :], codes[done - before :], start + done - before
    return found


def pitch_hz(audio):
    return np.abs(np.fft.rfft(audio, 10_000)).argmax() * PER_MS / 10


def steps_s(sounds):
    return np.diff([sound.time_s for sound in sounds])


def fills(values, low, high):
    """Whether the values keep to a range and spread over most of it."""
    return (
        low - 1e-6 <= min(values)
        and max(values) <= high + 1e-6
        and np.ptp(values) > 0.6 * (high - low)
    )


def longest_run(items):
    return max(len(list(run)) for _, run in groupby(items))


def assert_tone(sound, frequency_hz, level, duration_ms, ramp_ms):
    assert sound.extent_ms() == pytest.approx((0, duration_ms), abs=0.021)
    body = sound.during(ramp_ms, duration_ms - ramp_ms)
    assert (pitch_hz(body), level_db(body)) == pytest.approx((frequency_hz, level), abs=0.05)


def lead_ms(pulse, floor_db):
    """The lead of a 20 ms prepulse, found by its level alone, or 0."""
    leads = [ms for ms in (30, 60, 120) if level_db(pulse.during(-ms, 20 - ms)) > floor_db]
    assert len(leads) <= 1
    return sum(leads)


def test_ppi_standard_is_the_session_of_the_cogs_studies():
    plan = plan_of("ppi-standard", seed=load_protocol("ppi-standard").seed)
    trials = [sound for sound in listen(plan, 300, 200) if sound.code != PREPULSE]
    pulses = [trial for trial in trials if trial.code != 3]
    assert trials[0].time_s == 300
    assert [trial.code == 3 for trial in trials[5:-5]] == ([True, False] * 32 + [True]) * 2
    for trial in trials:
        assert a_weighted_db(trial.during(-300, -120)) == pytest.approx(70, abs=0.4)
        assert a_weighted_db(trial.during(40, 200)) == pytest.approx(70, abs=0.4)
        assert (level_db(trial.during(-20, 60)) < 73) == (trial.code == 3)
    leads = [lead_ms(pulse, 80) for pulse in pulses]
    for pulse, lead in zip(pulses, leads, strict=True):
        assert level_db(pulse.during(0.5, 39.5)) == pytest.approx(115, abs=0.05)
        assert level_db(pulse.during(-1, 0)) < 78 < 100 < level_db(pulse.during(0, 1))
        assert pulse.code == (2 if lead else 1)
        if lead:
            assert a_weighted_db(pulse.during(0.5 - lead, 19.5 - lead)) == pytest.approx(
                85.1, abs=0.8
            )
    assert leads[:5] == leads[-5:] == [0] * 5
    assert Counter(leads[5:37]) == Counter(leads[37:69]) == dict.fromkeys([0, 30, 60, 120], 8)
    assert steps_s(pulses).mean() == pytest.approx(15, abs=1)
    assert steps_s(pulses).min() >= 11


def test_gap_prepulse_silences_the_background_120_ms_before_half_of_the_pulses():
    pulses = [s for s in listen(plan_of("gap-prepulse"), 400, 200) if s.code != PREPULSE]
    assert Counter(pulse.code for pulse in pulses) == {1: 24, 2: 20}
    for pulse in pulses:
        assert level_db(pulse.during(0.5, 39.5)) == pytest.approx(105, abs=0.05)
        for stretch_ms in [(-400, -120), (-70, 0), (40, 200)]:
            assert level_db(pulse.during(*stretch_ms)) == pytest.approx(65, abs=0.5)
        silent_ms = (np.flatnonzero(pulse.audio == 0) - pulse.zero) / PER_MS
        if pulse.code == 1:
            assert len(silent_ms) == 0
        else:
            assert (silent_ms[0], silent_ms[-1]) == pytest.approx((-119, -71), abs=0.05)
            assert not pulse.during(-119, -71).any()
    assert fills(steps_s(pulses), 10, 18.2)


def test_oddball_has_a_fifth_targets_in_an_unpredictable_order():
    tones = listen(plan_of("oddball"), 200, 200)
    for tone in tones:
        assert_tone(tone, {1: 500, 2: 1000}[tone.code], 70, 50, 5)
    codes = np.array([tone.code for tone in tones[12:]])
    assert Counter(codes.tolist()) == {1: 200, 2: 50}
    between = np.diff(np.flatnonzero(codes == 2)) - 1
    assert between.min() >= 1
    assert np.bincount(between).max() < 0.45 * len(between)
    assert fills(steps_s(tones[12:]), 1.1, 1.5)


def test_mmn_has_rare_deviants_that_never_follow_each_other_twice_a_second():
    tones = listen(plan_of("mmn"), 20, 100)
    for tone in tones:
        assert_tone(tone, {1: 1000, 2: 1100}[tone.code], 70, 75, 5)
    deviants = np.flatnonzero([tone.code == 2 for tone in tones])
    assert (len(tones), len(deviants)) == (1215, 180)
    assert deviants[0] >= 15
    assert np.diff(deviants).min() == 3
    assert np.bincount(np.diff(deviants)).max() < 0.45 * len(deviants)
    assert fills(steps_s(tones), 0.45, 0.55)


def test_level_series_mixes_five_levels():
    tones = listen(plan_of("level-series"), 100, 100)
    levels = [round(level_db(tone.during(10, 30))) for tone in tones]
    for tone, level in zip(tones, levels, strict=True):
        assert_tone(tone, 1000, level, 40, 10)
    assert Counter(levels) == dict.fromkeys([60, 70, 80, 90, 100], 70)
    assert longest_run(levels) <= 2
    assert fills(steps_s(tones), 1.8, 2.2)


def test_fear_potentiated_probes_late_in_each_shape_and_ends_one_with_a_screech():
    sounds = listen(plan_of("fear-potentiated"), 1000, 1100)
    counts = Counter(sound.code for sound in sounds)
    assert counts == {1: 15, 2: 15, 3: 18, 11: 15, 12: 15, 13: 15}
    for place, sound in enumerate(sounds):
        if sound.code <= 3:
            assert sound.extent_ms() == pytest.approx((0, 40), abs=0.021)
            assert level_db(sound.during(0.5, 39.5)) == pytest.approx(105, abs=0.05)
        if sound.code in (1, 2):
            picture = sounds[place - 1]
            assert (picture.code, picture.audio.any()) == (10 + sound.code, False)
            assert 5 <= sound.time_s - picture.time_s <= 6
        if sound.code == 13:
            assert sounds[place - 1].code == 1
            assert sound.time_s - sounds[place - 1].time_s == pytest.approx(1.5, abs=1e-6)
            assert sound.extent_ms() == pytest.approx((0, 1000), abs=0.1)
            assert level_db(sound.during(10, 990)) == pytest.approx(90, abs=0.1)
            assert pitch_hz(sound.during(10, 990)) == 2500
    assert longest_run([sound.code for sound in sounds if sound.code <= 3][-36:]) <= 2


def test_the_attended_prepulse_goes_on_under_the_pulse():
    pulses = listen(plan_of(EXAMPLES / "attended_prepulse.toml"), 200, 7000)
    extents_ms = {1: (0, 40), 2: (-120, 4880), 3: (-120, 6880), 4: (-120, 4880), 5: (-120, 6880)}
    assert Counter(pulse.code for pulse in pulses) == {1: 12, 2: 8, 3: 4, 4: 8, 5: 4}
    for pulse in pulses:
        assert pulse.extent_ms() == pytest.approx(extents_ms[pulse.code], abs=0.021)
        if pulse.code > 1:
            assert pitch_hz(pulse.during(40, 240)) == (1200 if pulse.code < 4 else 800)
            assert level_db(pulse.during(40, 4000)) == pytest.approx(70, abs=0.05)


def test_the_grid_crosses_three_levels_with_three_leads():
    sounds = listen(plan_of(EXAMPLES / "intensity_by_lead.toml"), 200, 50)
    cells = Counter()
    for pulse in (sound for sound in sounds if sound.code == 2):
        lead = lead_ms(pulse, 73)
        mixed_db = level_db(pulse.during(0.5 - lead, 19.5 - lead))
        cells[lead, 5 * round(2 * np.log10(10 ** (mixed_db / 10) - 10**7))] += 1
    assert cells == {(lead, level): 8 for lead in (30, 60, 120) for level in (75, 80, 85)}
