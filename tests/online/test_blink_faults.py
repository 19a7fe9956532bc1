"""Blink scores on signals that the simulator's default person does not make."""

from dataclasses import replace

import numpy as np
import pytest
from pydantic import ValidationError

from acq.events import Event
from online import BlinkSettings, Scoring, blink_measures, blink_row, score_blinks
from online.blink_problems import blink_problems, crowded_trials
from tests.online.sessions import conditions, montage
from tests.online.test_blinks import ONSET, bump, quiet, score

MUSCLE = ["zscore", "emg", "blumenthal"]
SECONDS = np.arange(5000) / 1000


def twitch(start_ms, size_uv=100, length_ms=60, seed=1):
    """Broadband activity with a sudden start."""
    times_ms = np.arange(5000) - ONSET - start_ms
    return size_uv * quiet(seed=seed) * (times_ms >= 0) * (times_ms < length_ms)


def hum(size_uv, mains_hz):
    return sum(size_uv / k * np.sin(2 * np.pi * k * mains_hz * SECONDS + k) for k in (1, 2, 3, 5))


def session(trials, **keys):
    """The scores and scoring of one signal for each (condition, signal)."""
    samples = np.concatenate([signal for _, signal in trials]).astype(np.float32)
    events = [
        Event(5000 * i + ONSET, 1, name, i + 1, scored=True) for i, (name, _) in enumerate(trials)
    ]
    settings = BlinkSettings(channel="EMG1", **keys)
    names = "EMG1" if samples.ndim == 1 else "EMG1 EMG3"
    scores = score_blinks(samples.reshape(len(samples), -1), montage(names), 1000, events, settings)
    alone, led = conditions("P", "PP")
    return scores, Scoring((alone, replace(led, control="P")), settings)


def pairs(alone_uv, led_uv, added=0):
    sizes = [("P", alone_uv), ("PP", led_uv)] * 8
    return [
        (n, quiet(seed=i) + twitch(40, uv, seed=99 + i) + added) for i, (n, uv) in enumerate(sizes)
    ]


def kinds(scores, scoring):
    return {problem.kind for problem in blink_problems(scores, scoring)}


def values(scores, scoring):
    return {(row.condition, row.measure): row.value for row in blink_measures(scores, scoring)}


@pytest.mark.parametrize("method", [*MUSCLE, "deflection"])
def test_the_baseline_and_the_rejection_do_not_depend_on_the_response(method):
    rest = quiet() + hum(30, 50.1)
    alone, huge = score(rest, method), score(rest + twitch(21, 2000) + bump(21, 2000), method)
    assert (alone.status, huge.status) == ("none", "response")
    assert huge.baseline_uv == alone.baseline_uv


@pytest.mark.parametrize("method", MUSCLE)
@pytest.mark.parametrize("start_ms", [-90, -40, 0, 10])
def test_a_blink_that_begins_too_early_for_a_reflex_is_rejected(method, start_ms):
    blink = score(quiet() + twitch(start_ms, 15) + twitch(40, seed=2), method)
    assert (blink.status, blink.amplitude_uv, blink.magnitude_uv) == ("rejected", None, None)


@pytest.mark.parametrize("method", MUSCLE)
@pytest.mark.parametrize("start_ms", [-1500, -400, -160])
def test_a_blink_that_is_over_before_the_baseline_changes_nothing(method, start_ms):
    signal = quiet() + twitch(40, 30)
    blink = score(signal + twitch(start_ms, 100, seed=2), method)
    assert blink.amplitude_uv == pytest.approx(score(signal, method).amplitude_uv, rel=0.05)


@pytest.mark.parametrize("method", MUSCLE)
@pytest.mark.parametrize("size_uv", [10, 100, 1000])
def test_the_onset_is_when_the_muscle_starts(method, size_uv):
    signals = [quiet(seed=seed) + twitch(35, size_uv, seed=99 + seed) for seed in range(20)]
    errors_ms = [abs(score(signal, method).onset_ms - 35) for signal in signals]
    assert np.median(errors_ms) <= 1
    assert max(errors_ms) <= 5


@pytest.mark.parametrize("method", MUSCLE)
@pytest.mark.parametrize("mains_hz", [49.8, 50, 50.1, 59.9, 60.2])
def test_hum_and_its_harmonics_leave_a_small_blink_as_it_was(method, mains_hz):
    signal = quiet() + twitch(40, 10)
    wander = 1 + 0.05 * np.sin(2 * np.pi * 0.1 * SECONDS)
    blink = score(signal + wander * hum(100, mains_hz), method)
    assert blink.amplitude_uv == pytest.approx(score(signal, method).amplitude_uv, rel=0.05)
    assert blink.hum_uv == pytest.approx(100 * np.linalg.norm([1, 1 / 2, 1 / 3, 1 / 5]), rel=0.1)


def test_hum_is_removed_from_the_first_trial_of_a_short_file():
    signal, event = quiet() + twitch(40, 10), Event(210, 1, "A", 1, scored=True)
    clean, humming = (
        score(each[ONSET - 210 :], "emg", event=event) for each in (signal, signal + hum(50, 60.1))
    )
    assert humming.amplitude_uv == pytest.approx(clean.amplitude_uv, rel=0.1)


def test_hum_that_is_large_or_left_in_is_a_problem():
    assert kinds(*session(pairs(40, 20, hum(10, 50)), method="emg")) == set()
    assert kinds(*session(pairs(40, 20, hum(100, 50)), method="emg")) == {"hum"}
    assert "hum" in kinds(*session(pairs(40, 20, hum(10, 50)), method="emg", remove_mains=False))


@pytest.mark.parametrize("method", MUSCLE)
@pytest.mark.parametrize(("low", "high"), [(-250, 250), (-60, 60), (-9999, 130), (-100, 9999)])
def test_muscle_that_touches_either_rail_is_rejected(method, low, high):
    signal = np.rint(np.clip(2 * quiet() + twitch(40, 200), low, high))
    assert score(signal, method).reason == "the signal is saturated"


@pytest.mark.parametrize("step_uv", [0.1, 1, 5, 10])
def test_a_coarse_converter_is_not_taken_for_a_fault(step_uv):
    trials = [(name, step_uv * np.rint(3 * signal / step_uv)) for name, signal in pairs(80, 10)]
    assert {each.status for each in session(trials, method="emg")[0]} == {"response"}


def test_clipping_and_the_uneven_rejection_that_follows_are_problems():
    trials = [(name, np.clip(signal, -250, 250)) for name, signal in pairs(200, 50)]
    clipping, uneven = blink_problems(*session(trials, method="emg"))
    assert (clipping.kind, clipping.trials) == ("clipping", tuple(range(1, 16, 2)))
    assert "PP lost 0 of 8 trials, and P lost 8 of 8" in uneven.text


@pytest.mark.parametrize("uv_per_s", [-400, -100, 100, 400])
def test_drift_does_not_change_a_deflection(uv_per_s):
    blink = score(quiet() + bump(40, 60) + bump(-900, 150) + uv_per_s * SECONDS, "deflection")
    assert blink.amplitude_uv == pytest.approx(60, rel=0.03)
    assert score(quiet() + uv_per_s * SECONDS, "deflection").status == "none"


def test_a_peak_on_the_edge_of_the_window_is_named():
    late = [("P", quiet(seed=seed) + bump(90)) for seed in range(5)]
    scores, scoring = session(late, method="deflection")
    assert {(s.peak_ms, s.reason) for s in scores} == {(150, "the peak lies on the window's edge")}
    assert kinds(scores, scoring) == {"peak on edge"}
    assert kinds(*session(late, method="deflection", window_ms=(20, 250))) == set()


def test_blumenthal_wants_an_onset_within_120_ms():
    assert score(quiet() + twitch(115), "blumenthal").status == "response"
    late = score(quiet() + twitch(128), "blumenthal", no_response="measured")
    assert (late.status, late.magnitude_uv) == ("none", 0)
    assert score(quiet() + twitch(25), "blumenthal", window_ms=(35, 150)).status == "rejected"


@pytest.mark.parametrize(
    ("method", "keys", "measured"),
    [
        ("emg", {}, True),
        ("emg", {"no_response": "zero"}, False),
        ("blumenthal", {}, False),
        ("blumenthal", {"no_response": "measured"}, True),
    ],
)
def test_no_response_decides_what_a_small_blink_adds(method, keys, measured):
    scores, scoring = session(pairs(40, 10), method=method, threshold=130, **keys)
    led = [each for each in scores if each.condition == "PP"]
    assert {(each.status, each.amplitude_uv) for each in led} == {("none", 0)}
    found = values(scores, scoring)
    assert found["PP", "blink_magnitude"] == pytest.approx(
        np.mean([each.measured_uv for each in led]) if measured else 0
    )
    assert found["PP", "blink_ppi"] == pytest.approx(75 if measured else 100, abs=5)
    assert kinds(scores, scoring) == {"no_response"}


@pytest.mark.parametrize("method", MUSCLE)
def test_blinks_near_the_resting_level_are_a_problem_and_clear_ones_are_not(method):
    assert "weak blinks" in kinds(*session(pairs(2, 1), method=method))
    scores, scoring = session(pairs(20, 10), method=method)
    assert kinds(scores, scoring) == set()
    assert values(scores, scoring)["PP", "blink_ppi"] == pytest.approx(50, abs=6)


def test_the_other_eye_is_scored_alike_and_does_not_decide_the_trial():
    both = [(name, np.column_stack([signal, 2 * signal])) for name, signal in pairs(40, 20)]
    both[0][1][:, 1] = 0
    scores, scoring = session(both, method="blumenthal", other_eye={"channel": "EMG3"})
    first, second = blink_row(scores[0]), blink_row(scores[1])
    assert (first["status"], first["other_status"]) == ("response", "rejected")
    assert second["other_amplitude_uv"] == pytest.approx(2 * second["amplitude_uv"])
    found = values(scores, scoring)
    assert found["PP", "blink_other_magnitude"] == pytest.approx(2 * found["PP", "blink_magnitude"])


def test_the_other_eye_must_be_another_signal():
    with pytest.raises(ValidationError, match="first eye's signal"):
        BlinkSettings(channel="EMG1", minus="EMG2", other_eye={"channel": "emg2", "minus": "EMG1"})
    with pytest.raises(ValidationError, match="the channel itself"):
        BlinkSettings(other_eye={"channel": "EMG3", "minus": "EMG3"})


def pop(start_ms, size_uv=1000):
    since_ms = np.arange(5000) - ONSET - start_ms
    return size_uv * np.exp(-np.maximum(since_ms, 0) / 300) * (since_ms >= 0)


@pytest.mark.parametrize("method", [*MUSCLE, "deflection"])
@pytest.mark.parametrize("artefact", [pop(110), pop(110) - pop(112)], ids=["step", "spike"])
def test_an_electrode_pop_is_no_blink(method, artefact):
    blink = score(quiet() + twitch(40, 20) + bump(40, 60) + artefact, method)
    assert (blink.status, blink.reason) == ("rejected", "a lone spike or step spoils the score")


@pytest.mark.parametrize("method", MUSCLE)
def test_a_spike_that_leaves_the_score_alone_costs_no_trial(method):
    assert score(quiet() + twitch(40) + pop(230, 300), method).status == "response"


@pytest.mark.parametrize("method", [*MUSCLE, "deflection"])
def test_a_signal_that_stops_or_dies_is_rejected(method):
    signal = np.round(3 * quiet(), 1)
    signal[ONSET + 25 : ONSET + 85] = signal[ONSET + 25]
    assert {score(each, method).reason for each in (signal, 0.03 * quiet())} == {
        "the signal is flat"
    }


def test_clipping_is_seen_under_noise_that_came_after_it():
    slow = np.convolve(twitch(40, 300), np.hanning(7), "same")
    assert score(np.clip(slow, -250, 250) + quiet(), "emg").reason == "the signal is saturated"
    assert score(slow + quiet(), "emg").status == "response"


def test_zscore_does_not_see_a_blink_after_its_window():
    assert score(quiet() + twitch(165), "zscore").measured_uv < 3


def test_pickup_from_the_headphones_is_not_taken_for_good_blinks():
    trials = [(name, quiet(seed=i) + twitch(21, 30)) for i, name in enumerate(["P", "PP"] * 5)]
    assert kinds(*session(trials, method="emg")) == {"early onsets"}


def test_inhibition_that_rests_on_one_huge_trial_names_it():
    trials = pairs(40, 20)
    trials[3] = ("PP", quiet() + twitch(40, 400))
    (problem,) = blink_problems(*session(trials, method="blumenthal"))
    assert (problem.kind, problem.trials) == ("outlying blinks", (4,))


def test_a_prepulse_that_trebles_the_blink_points_to_swapped_codes():
    assert kinds(*session(pairs(20, 60), method="blumenthal")) == {"doubtful codes"}
    assert not kinds(*session(pairs(40, 55), method="blumenthal"))


def test_blinks_that_all_come_a_lead_too_late_point_to_a_code_on_the_prepulse():
    onsets_ms = {"P": 45, "PP": 45 + 120}
    trials = [(n, quiet(seed=i) + twitch(onsets_ms[n], 40)) for i, n in enumerate(["P", "PP"] * 8)]
    problems = blink_problems(*session(trials, method="blumenthal"))
    assert any("marks the pulse, and not the prepulse" in each.text for each in problems)


def test_small_blinks_to_the_prepulse_show_in_the_baselines():
    trials = [(n, each + (n == "PP") * twitch(-60, 2.5, seed=50)) for n, each in pairs(20, 10)]
    assert "unlike baselines" in kinds(*session(trials, method="emg"))


def test_blinks_of_an_impossible_size_or_none_at_all_are_problems():
    assert kinds(*session([(n, 1000 * s) for n, s in pairs(40, 20)], method="emg")) == {
        "blink size"
    }
    assert "weak blinks" in kinds(*session(pairs(0, 0)[:10], method="deflection"))


def test_a_trigger_that_bounces_is_a_problem():
    scores, _ = session(pairs(40, 20)[:3])
    assert crowded_trials(scores, 1000) == []
    bounced = replace(scores[1], trial=4, sample=scores[1].sample + 12)
    assert [problem.trials for problem in crowded_trials([*scores, bounced], 1000)] == [(4,)]
