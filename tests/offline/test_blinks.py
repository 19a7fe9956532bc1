from dataclasses import replace

import numpy as np
import pytest

from acq.errors import DataError
from offline.blinks import measure_blinks, score_trials
from offline.corrections import Correction, read_corrections, save_corrections
from offline.settings import BlinkRules
from online import Scoring
from prepulse.config.protocol import Protocol
from tests.offline.simulated import analyse, as_recording, value
from tests.online.sessions import startle_session

PROTOCOL = Protocol(
    conditions={"P": {"code": 1}, "PP": {"code": 2, "control": "P"}},
    blink={"channel": "EMG1", "method": "emg"},
    erp={"window_ms": (-100, 400)},
)


@pytest.fixture(scope="module")
def session():
    return startle_session([("P", None), ("PP", 60)] * 16, "Cz EMG1", rate=500)


def spoiled(session, trial, channel, window_ms, size_uv):
    (onset,) = [e.sample for e in session.events if (e.trial, e.role) == (trial, "stimulus")]
    first, stop = (onset + edge // 2 for edge in window_ms)
    samples = session.samples.copy()
    samples[first:stop, channel] += np.random.default_rng(0).normal(0, size_uv, stop - first)
    return replace(session, samples=samples)


def left_out(results):
    blinks = {trial.number for trial in results.blinks if trial.unused}
    return blinks, {trial.number for trial in results.work.trials if trial.excluded}


def test_outliers_leave_the_measures_but_not_the_scores(session):
    broken = spoiled(spoiled(session, 5, 1, (70, 110), 150), 8, 1, (-1600, 400), 20)
    plain = analyse(broken, PROTOCOL)
    strict = analyse(broken, PROTOCOL, blinks={"outlier_sd": 3, "baseline_outlier_sd": 3})
    reasons = {trial.number: trial.excluded.split()[0] for trial in strict.blinks if trial.excluded}
    assert reasons == {5: "amplitude", 8: "baseline"}
    assert [t.automatic for t in strict.blinks] == [t.automatic for t in plain.blinks]
    kept = [t.score.amplitude_uv for t in plain.blinks[::2] if t.number != 5 and not t.unused]
    assert value(strict.measures, "P", "blink_magnitude") == pytest.approx(np.mean(kept))


def test_blinks_and_eeg_can_be_held_to_the_same_trials(session):
    broken = spoiled(spoiled(session, 5, 1, (70, 110), 150), 12, 0, (100, 200), 400)
    rules = {"blinks": {"outlier_sd": 3}, "steps": [{"kind": "reject_amplitude", "limit_uv": 200}]}
    blinks, eeg = left_out(analyse(broken, PROTOCOL, **rules))
    assert (5 in blinks, 12 in blinks, eeg) == (True, False, {12})
    assert left_out(analyse(broken, PROTOCOL, same_trials=True, **rules)) == (blinks | eeg,) * 2


def test_t_scores_have_mean_50_and_sd_10(session):
    results = analyse(session, PROTOCOL, blinks={"t_scores": True})
    scores = [trial.t_score for trial in results.blinks if not trial.unused]
    assert (np.mean(scores), np.std(scores, ddof=1)) == pytest.approx((50, 10))
    assert value(results.measures, "PP", "blink_t_score") < 50


def test_trials_that_are_not_meant_to_startle_do_not_set_the_t_scale(session):
    conditions = {"P": {"code": 1}, "PP": {"code": 2, "startle": False}}
    protocol = Protocol(conditions=conditions, blink=PROTOCOL.blink)
    results = analyse(session, protocol, blinks={"t_scores": True})
    scores = [t.t_score for t in results.blinks if not t.unused and t.score.condition == "P"]
    assert (np.mean(scores), np.std(scores, ddof=1)) == pytest.approx((50, 10))
    assert value(results.measures, "PP", "blink_t_score") < 50


def test_both_papers_rules_exclude_a_person(session):
    assert analyse(session, PROTOCOL, blinks={"minimum_responses": 10}).exclusions == []
    assert len(analyse(session, PROTOCOL, blinks={"minimum_responses": 18}).exclusions) == 2
    silent = startle_session([("P", None)] * 8, "Cz EMG1", rate=500, startle_gain=0)
    assert "Non-responder" in analyse(silent, PROTOCOL).exclusions[0]


def test_a_moved_peak_takes_the_curves_value_and_a_status_overrules(session):
    wanted = [Correction(1, peak_ms=90), Correction(3, "none"), Correction(99, "rejected")]
    corrections = {each.trial: each for each in wanted}
    trials, warnings = score_trials(
        as_recording(session), session.events, PROTOCOL.blink, corrections
    )
    moved, silenced = trials[0], trials[2]
    assert moved.score.amplitude_uv == moved.trace.values_uv[moved.trace.times_ms == 90]
    assert moved.score.amplitude_uv < moved.automatic.amplitude_uv
    assert (silenced.automatic.status, silenced.score.amplitude_uv) == ("response", 0)
    assert "trial 99" in warnings[0]


def test_a_correction_that_no_blink_could_have_is_a_problem(session):
    wanted = [Correction(1, peak_ms=-30), Correction(2, None, 90, 60), Correction(3, None, 40, 60)]
    recording, events = as_recording(session), session.events
    trials, _ = score_trials(recording, events, PROTOCOL.blink, {c.trial: c for c in wanted})
    found = measure_blinks(trials, Scoring(()), PROTOCOL.blink, BlinkRules())
    assert [(problem.kind, problem.trials) for problem in found.problems] == [
        ("correction", (1, 2))
    ]


def test_corrections_survive_a_round_trip_and_a_spreadsheet(tmp_path):
    path, correction = tmp_path / "manual.tsv", Correction(7, "response", 41.5, None, '=1+1 "x"')
    for corrections in ([], [correction]):
        save_corrections(path, corrections)
        assert list(read_corrections(path).values()) == corrections
    path.write_text("Trial;Status;onset_ms\r\n7;Response;41,5\r\n", encoding="utf-16")
    assert read_corrections(path) == {7: replace(correction, note="")}


@pytest.mark.parametrize("row", ["2\tblink\t", "2.5\tnone\t", "1\tnone\t", "2\tnone\t9000"])
def test_a_wrong_correction_is_refused_by_its_line(tmp_path, row):
    path = tmp_path / "manual.tsv"
    path.write_text(f"trial\tstatus\tpeak_ms\n1\tnone\t50\n{row}\n", encoding="utf-8")
    with pytest.raises(DataError, match="line 3"):
        read_corrections(path)
