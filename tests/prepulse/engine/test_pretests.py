"""The test pulse, the hearing screening and practice trials, judged by what reaches the ears."""

import json
import math
from dataclasses import replace

import numpy as np
import psutil
import pytest

import prepulse
from acq.bids import Participant
from acq.layout import find_runs, find_started_runs
from hardware.interfaces import OutputInfo
from hardware.simulated import SimulatedOutput
from prepulse.config.files import dump_toml
from prepulse.engine import messages
from prepulse.engine.person import look_up
from prepulse.engine.pretests import pulse_protocol
from prepulse.engine.process import EngineProcess
from prepulse.engine.resume import find_interrupted
from prepulse.engine.run import run_job
from prepulse.session.pretests import Pretest
from stim.calibration import Calibration
from tests.sessions import Operator, run_here, run_of, short_protocol, small_rig, table

RATE_HZ = 50_000
# 40 ms of 2 kHz at 100 dB is 101.2 dBA, of which NIOSH allows 682 s.
PULSE_DOSE = 100 * 0.039 / 682


@pytest.fixture
def ears(monkeypatch):
    """Returns all that the headphones have played since the last call. Full scale is 130 dB."""
    played, play = [np.zeros((0, 3))], SimulatedOutput.play

    def listen(self, n_frames):
        played.append(play(self, n_frames))
        return played[-1]

    def take():
        audio, played[1:] = np.concatenate(played)[:, :2], []
        return audio

    monkeypatch.setattr(SimulatedOutput, "play", listen)
    return take


def level_db(audio):
    return 130 + 20 * math.log10(math.sqrt(2 * np.mean(audio**2)))


def follow_here(job, heard=lambda tone: True):
    pretest, queued = Pretest(job), []

    class Link(Operator):
        def send(self, message):
            pretest.take(message, queued.append)

        def commands(self):
            if pretest.asked:
                pretest.answer(heard(pretest.asked), queued.append)
            self.stopping |= messages.Stop() in queued
            return [queued.pop(0) for _ in list(queued)]

    return pretest, run_job(job, Link())


def calibrated(tmp_path, points):
    calibration = {"date": "2026-12-20", "device": "sim", "headphones": "sim", "points": points}
    (file := tmp_path / "ears.toml").write_text(dump_toml(Calibration(**calibration)), "utf-8")
    return small_rig().model_copy(update={"calibration": str(file)})


def test_a_test_pulse_is_the_pulse_alone_and_counts_in_the_dose_but_not_as_a_run(tmp_path, ears):
    job = run_of(tmp_path, pretest="pulse")
    pretest, finished = follow_here(job)
    audio = ears()
    sounding = np.flatnonzero(audio[:, 0])
    assert sounding[0] / RATE_HZ == pytest.approx(10, abs=0.001)
    assert (sounding[-1] - sounding[0]) / RATE_HZ == pytest.approx(0.04, abs=0.001)
    assert level_db(audio[sounding[50] : sounding[-50]]) == pytest.approx(100, abs=0.1)
    result = pretest.pulse(finished.paths)
    assert result.blink.status == "response"
    assert 20 < result.times_ms[np.argmax(result.raw_uv)] < 200
    assert look_up(job.paths(), 8).dose_percent == pytest.approx(PULSE_DOSE, rel=0.05)
    assert find_runs(tmp_path) == find_started_runs(tmp_path) == []
    assert find_interrupted(job.paths()) is None
    assert not (tmp_path / "participants.tsv").exists()

    finished, operator = run_here(run_of(tmp_path, short_protocol(1)))
    record = json.loads(finished.paths.source("run.json").read_text("utf-8"))
    assert (finished.paths.run, record["checklist"]) == (1, {"test_pulses": 1})
    assert operator.notices("warning", "participant") == []
    last = [m for m in operator.heard if isinstance(m, messages.Status)][-1]
    assert last.dose_percent == pytest.approx(3 * PULSE_DOSE, rel=0.05)
    assert len(prepulse.status(tmp_path).runs) == 1


def test_a_sixth_test_pulse_is_refused_under_any_spelling_or_session(tmp_path, ears):
    for session in "abcde":
        assert run_here(run_of(tmp_path, pretest="pulse", session=session))[0].state == "complete"
    ears()
    finished, _ = run_here(run_of(tmp_path, pretest="pulse", subject="1"))
    assert "has had 5 test pulses" in str(finished.error)
    assert not ears().any()


def test_a_child_gets_no_test_pulse_of_an_adults_protocol_nor_by_a_changed_age(tmp_path, ears):
    assert run_here(run_of(tmp_path, pretest="pulse"))[0].state == "complete"
    ears()
    loud = short_protocol()
    loud.sounds["pulse"] = loud.sound_at("pulse", 110)
    for age in (8, None, 28):
        job = run_of(tmp_path, loud, pretest="pulse", participant=Participant(age))
        assert "over the limit of 105 dB" in str(run_here(job)[0].error)
    assert not ears().any()


def test_a_test_pulse_that_would_pass_the_days_dose_is_refused(tmp_path, ears):
    earlier = run_here(run_of(tmp_path, short_protocol(1)))[0].paths
    earlier.source("dose.tsv").write_text("onset\tdose_percent\n1\t99.999\n", "utf-8")
    ears()
    assert "the limit is 100%" in str(run_here(run_of(tmp_path, pretest="pulse"))[0].error)
    assert not ears().any()


def test_a_stopped_test_pulse_is_silent_and_is_not_offered_for_resuming(tmp_path, ears):
    job = run_of(tmp_path, pretest="pulse")
    assert run_here(job, {8: messages.Stop()})[0].state == "stopped"
    assert not ears().any()
    assert find_interrupted(job.paths()) is None


def test_a_killed_test_pulse_keeps_its_dose_and_one_under_way_keeps_others_out(tmp_path):
    job = run_of(tmp_path, pretest="pulse", speed=5)
    with EngineProcess(job) as engine:
        while not any(getattr(message, "dose_percent", 0) for message in engine.poll(0.05)):
            assert engine.finished is None
        (process := psutil.Process(engine.pid)).suspend()
        try:
            second = run_here(replace(job, speed=math.inf))[0]
        finally:
            process.kill()
    assert "still being recorded" in str(second.error)
    assert look_up(job.paths(), 8).dose_percent == pytest.approx(PULSE_DOSE, rel=0.05)


def test_the_test_pulse_keeps_its_background_and_needs_a_startle_protocol():
    protocol = prepulse.load_protocol("ppi-noise")
    test = pulse_protocol(protocol)
    assert test.background == protocol.background
    assert [(c.level_db, c.prepulse) for c in test.conditions.values()] == [(115, None)]
    with pytest.raises(prepulse.USER_ERRORS, match="no test pulse"):
        pulse_protocol(prepulse.load_protocol("chirp-up"))


def test_a_dead_electrode_shows_in_the_test_pulse(tmp_path):
    job = run_of(tmp_path, rig=small_rig({"flat": ["VEOG"]}), pretest="pulse")
    pretest, finished = follow_here(job)
    result = pretest.pulse(finished.paths)
    assert (result.blink.status, np.ptp(result.raw_uv)) == ("rejected", 0)
    assert "VEOG is flat. Check its lead." in result.warnings


def test_the_screening_plays_30_db_to_one_ear_at_a_time_and_the_run_stores_it(tmp_path, ears):
    found = []

    def heard(tone):
        audio = ears()
        (column,) = np.flatnonzero(audio.any(axis=0))
        body = audio[np.flatnonzero(audio[:, column])[0] + 5000 :, column][: RATE_HZ // 2]
        found.append((column, 2 * np.argmax(abs(np.fft.rfft(body))), round(level_db(body), 1)))
        return (tone.ear, tone.frequency_hz) != ("right", 4000)

    pretest, finished = follow_here(run_of(tmp_path, pretest="tones"), heard)
    assert found == [(ear, hz, 30) for ear in (0, 1) for hz in (1000, 2000, 4000)]
    result = pretest.hearing(finished.paths)
    assert str(result) == "Not heard: 4000 Hz at 30 dB SPL in the right ear."
    finished, operator = run_here(run_of(tmp_path, short_protocol(1)))
    stored = json.loads(finished.paths.source("run.json").read_text("utf-8"))["checklist"]
    assert stored["hearing_screening"] == "failed"
    assert [tone["heard"] for tone in stored["hearing_tones"]["tones"]] == [True] * 5 + [False]
    assert "not passed" in operator.notices("warning", "participant")[0].text


@pytest.mark.parametrize(("bits", "outcome"), [(16, "up to 64 dB"), (14, "too loud for")])
def test_the_screening_says_what_a_coarse_converter_cannot_play(
    tmp_path, monkeypatch, bits, outcome
):
    # 16 steps of 16 bits are 66.2 dB below the full scale of 130 dB.
    info = OutputInfo("sim", RATE_HZ, shares_input_clock=True, simulated=True, step=2 ** (1 - bits))
    monkeypatch.setattr(SimulatedOutput, "open", lambda self: info)
    rig = calibrated(tmp_path, [{"ear": "both", "frequency_hz": 2000, "full_scale_db": 130}])
    pretest, finished = follow_here(run_of(tmp_path / "data", rig=rig, pretest="tones"))
    said = str(finished.error or pretest.hearing(finished.paths))
    assert outcome in said
    assert bits == 14 or said.endswith("not played: 1000 Hz, 4000 Hz.")


def test_the_screening_never_guesses_a_calibration(tmp_path, ears):
    points = [("left", 1000), ("right", 4000)]
    rig = calibrated(
        tmp_path, [{"ear": ear, "frequency_hz": hz, "full_scale_db": 130} for ear, hz in points]
    )
    finished, _ = run_here(run_of(tmp_path / "data", rig=rig, pretest="tones"))
    assert "is not known" in str(finished.error)
    assert not ears().any()


def test_a_screening_with_a_dropout_has_no_result(tmp_path):
    job = run_of(tmp_path, rig=small_rig({"underrun_at_s": 5}), pretest="tones")
    pretest, finished = follow_here(job)
    with pytest.raises(prepulse.USER_ERRORS, match=r"no result\. Audio underrun"):
        pretest.hearing(finished.paths)


def test_practice_trials_get_the_scores_they_would_have_had_and_stay_out_of_the_results(tmp_path):
    def play(name, scored):
        trials = {"trials": {"PPI": 1, "PPF": 1}, "interval_s": 3}
        protocol = short_protocol(blocks=[{**trials, "scored": scored}, trials])
        return run_here(run_of(tmp_path / name, protocol))

    def results(operator, kind):
        return [message.result for message in operator.heard if isinstance(message, kind)]

    (finished, practised), (_, counted) = play("a", False), play("b", True)
    practice = results(practised, messages.PracticeScored)
    assert [r.blink for r in practice] == [r.blink for r in results(counted, messages.TrialScored)][
        :2
    ]
    assert not any(result.event.scored for result in practice)
    assert list(table(finished.paths.derived("desc-live_blinks.tsv")).trial) == [3, 4]
    last = [m.summary for m in practised.heard if isinstance(m, messages.Scores)][-1]
    assert last.n_trials == {"PPI": 1, "PPF": 1}
