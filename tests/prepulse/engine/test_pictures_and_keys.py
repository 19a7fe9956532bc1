"""Pictures and keys without a window: on the simulated rig, and in recorded files."""

import dataclasses
import itertools

import mne
import numpy as np
import pytest
from PIL import Image

import prepulse
from hardware.simulated import SimulatedRig
from offline.readers import read_recording
from offline.trials import events_of
from prepulse.config.files import validate
from prepulse.config.protocol import Protocol
from prepulse.config.rig import Rig, load_rig
from prepulse.engine import messages
from prepulse.engine.plan import make_plan
from prepulse.engine.screen_needs import screen_needs
from prepulse.errors import SettingsError
from prepulse.screen.pictures import read_picture
from tests.prepulse.screen.tasks import AT_MS, COLOURS, WITHIN_MS, task, task_data
from tests.sessions import rig_data, run_here, run_of, small_rig, stimuli, table

ORDER = "sssst" * 5
ERP = {"window_ms": [-100, 400], "correct_only": True}


def values(measures):
    return {(row.condition, row.measure): row.value for row in measures}


def spy(monkeypatch, name):
    calls, method = [], getattr(SimulatedRig, name)

    def noted(rig, *arguments):
        calls.append((arguments, result := method(rig, *arguments)))
        return result

    monkeypatch.setattr(SimulatedRig, name, noted)
    return calls


def test_the_simulated_participant_sees_each_picture_and_is_timed_from_the_sound(
    tmp_path, monkeypatch
):
    shown, pressed = spy(monkeypatch, "show"), spy(monkeypatch, "key_presses")
    rig = small_rig({"sound_lag_ms": 20}, sound_channel=True)
    finished, operator = run_here(run_of(tmp_path / "data", task(tmp_path, ORDER), rig))
    assert (finished.state, operator.notices("alarm")) == ("complete", [])

    rows, trials = table(finished.paths.raw("events.tsv")), stimuli(finished.paths)
    pictures = rows[rows.picture.notna()]
    assert list(pictures.picture) == [f"{name}.png" for name in trials.trial_type]
    assert [tuple(pixels[0, 0]) for (pixels, *_), _ in shown] == [
        COLOURS[name] for name in trials.trial_type
    ]
    # The sound is late and the picture is not.
    planned_s = 1 - AT_MS / 1000 + 1.5 * np.arange(len(ORDER))
    assert list(pictures.onset) == pytest.approx(planned_s + AT_MS / 1000, abs=0.001)
    presses_s = np.array([press.time_s for _, presses in pressed for press in presses])
    after_ms = [1000 * (presses_s - onset_s - 0.02) for onset_s in planned_s]
    true_ms = [min(ms[(ms > 0) & (ms < WITHIN_MS)], default=np.nan) for ms in after_ms]
    assert list(trials.rt_ms) == pytest.approx(true_ms, abs=2.5, nan_ok=True)
    is_target = (trials.trial_type == "target").to_numpy()
    assert list(trials.correct) == list(is_target == np.isfinite(true_ms))

    hits = trials[is_target].rt_ms.dropna()
    assert len(hits) >= 3
    expected = {
        ("target", "hit_rate"): 100 * len(hits) / 5,
        ("target", "rt_median"): hits.median(),
        ("standard", "false_alarm_rate"): 100 * trials[~is_target].rt_ms.notna().mean(),
    }
    live = [m.summary for m in operator.heard if isinstance(m, messages.Scores)][-1]
    (analysis,) = prepulse.analyze(finished.paths.header)
    assert values(live.measures) == values(analysis.measures) == pytest.approx(expected)
    assert analysis.verdict == "good"
    assert "Median reaction time" in analysis.report.read_text(encoding="utf-8")


def with_buttons(tmp_path, monkeypatch, command, lines):
    """A target, a standard and a target, with `lines` added to the trigger channel."""
    lines = lines.copy()
    if command == "record":  # another program sends the stimuli's codes
        for onset, code in {1000: 2, 2500: 1, 4000: 2}.items():
            lines[onset : onset + 10] += code

    def read(rig, timeout_s, method=SimulatedRig.read):
        block = method(rig, timeout_s)
        block.samples[:, -1] += [lines[next(counter)] for _ in block.samples]
        return block

    counter = itertools.count()
    monkeypatch.setattr(SimulatedRig, "read", read)
    monkeypatch.setattr(SimulatedRig, "key_presses", lambda _: [])
    job = run_of(tmp_path / "data", task(tmp_path, "tst", [64], pictures=False), live_scores=False)
    if command == "record":
        job = dataclasses.replace(job, command="record", duration_s=6)
    return run_here(job)


@pytest.mark.parametrize("command", ["run", "record"])
def test_buttons_on_the_trigger_lines_are_judged_live(tmp_path, monkeypatch, command):
    lines = np.zeros(20_000)
    lines[1400:1410] = lines[2900:2910] = 64
    finished, operator = with_buttons(tmp_path, monkeypatch, command, lines)
    trials = stimuli(finished.paths).dropna(subset="trial_type")
    assert list(trials.rt_ms.fillna(0)) == [400, 400, 0]
    assert list(trials.correct) == [True, False, False]
    assert not operator.notices(kind="triggers")


@pytest.mark.parametrize("command", ["run", "record"])
def test_a_button_that_is_held_through_a_trigger_neither_hides_nor_answers_it(
    tmp_path, monkeypatch, command
):
    lines = np.zeros(20_000)
    lines[1400:2700] = lines[3900:4005] = lines[4300:4400] = 64
    finished, operator = with_buttons(tmp_path, monkeypatch, command, lines)
    trials = stimuli(finished.paths).dropna(subset="trial_type")
    assert list(trials.trial_type) == ["target", "standard", "target"]
    assert list(trials.rt_ms.fillna(0)) == [400, 0, 300]
    assert not operator.notices("alarm")
    found = values(prepulse.analyze(finished.paths.header)[0].measures)
    assert (found["target", "rt_median"], found["standard", "false_alarm_rate"]) == (350, 0)


def test_a_button_on_a_stimulus_line_gets_a_warning(tmp_path):
    job = run_of(tmp_path / "data", task(tmp_path, "t", [3], pictures=False), live_scores=False)
    assert "shares a trigger line" in run_here(job)[1].notices(kind="triggers")[0].text


def test_a_picture_that_failed_long_after_the_sound_rejects_its_trial(tmp_path):
    job = run_of(tmp_path / "data", task(tmp_path, "ss"), live_scores=False)
    protocol, recording = job.protocol, read_recording(run_here(job)[0].paths.header)
    stored = [
        dataclasses.replace(e, problem="picture late") if (e.trial, e.role) == (2, "event") else e
        for e in recording.events
    ]
    events, _ = events_of(dataclasses.replace(recording, events=stored), protocol.codes, None)
    assert [e.problem for e in events if e.role == "stimulus"] == ["", "picture late"]


def test_a_stop_within_the_response_window_is_no_miss(tmp_path):
    job = run_of(tmp_path / "data", task(tmp_path, "ss", pictures=False), live_scores=False)
    finished, _ = run_here(job, {5: messages.Stop()})
    assert list(stimuli(finished.paths).correct.isna()) == [True]


def test_an_unreadable_picture_is_refused_before_anything_is_recorded(tmp_path):
    protocol = task(tmp_path, "st")
    (tmp_path / "target.png").write_bytes((tmp_path / "target.png").read_bytes()[:200])
    finished, _ = run_here(run_of(tmp_path / "data", protocol))
    assert "target.png cannot be read" in str(finished.error)
    assert not (tmp_path / "data").exists()


@pytest.mark.parametrize(
    ("options", "rig", "speed", "refusal"),
    [
        ({}, "lsl-serial", 1, "shows pictures, but the rig lsl-serial has no"),
        ({"pictures": False}, "lsl-serial", 1, "takes keys, but"),
        ({"pictures": False, "keys": []}, "lsl-serial", 1, "takes keys, but"),
        ({"keys": ["spacebar"]}, "sim", 1, "'spacebar', which the screen does not know"),
        ({}, {"screen": {"rehearse": True}}, 10, "only at speed 1"),
    ],
)
def test_a_rig_that_cannot_do_the_task_is_refused(tmp_path, options, rig, speed, refusal):
    plan = make_plan(task(tmp_path, "st", **options), small_rig(), seed=1, age=30)
    rig = load_rig(rig) if isinstance(rig, str) else validate(rig_data() | rig, Rig, "test")
    with pytest.raises(SettingsError, match=refusal):
        screen_needs(plan, rig, speed, None)


def test_buttons_need_no_screen_but_a_code_of_their_own(tmp_path):
    plan = make_plan(task(tmp_path, "st", [64], pictures=False), small_rig(), seed=1, age=30)
    assert not screen_needs(plan, load_rig("lsl-serial"), 1, None).window_takes_keys
    with pytest.raises(SettingsError, match="button are both 1"):
        task(tmp_path, "st", [1])


@pytest.mark.parametrize(
    ("picture", "grey"),
    [(Image.new("I;16", (4, 4), 128 * 257), 128), (Image.new("RGBA", (4, 4)), 0x40)],
)
def test_deep_and_clear_pictures_keep_their_look(tmp_path, picture, grey):
    picture.save(tmp_path / "picture.png")
    assert read_picture(tmp_path / "picture.png", (2, 2)).getpixel((0, 0)) == (grey,) * 3


def button_file(folder, button):
    """Eight targets, of which every second is answered and has a wave of 10 µV."""
    data, onsets_s = np.random.default_rng(0).normal(0, 1e-6, (1, 5000)), 2 + 2 * np.arange(8)
    for onset_s in onsets_s[::2]:
        data[0, 250 * onset_s + 50 : 250 * onset_s + 100] += 10e-6
    raw = mne.io.RawArray(data, mne.create_info(["Pz"], 250, "eeg"), verbose="error")
    times_s = [*onsets_s, *(onsets_s[::2] + np.array([0.3, 0.4, 0.5, 0.9]))]
    raw.set_annotations(mne.Annotations(times_s, 0, ["2"] * 8 + [button] * 4))
    raw.save(folder / "task_raw.fif", verbose="error")
    return folder / "task_raw.fif"


def file_protocol(key):
    wave = {"channels": "Pz", "window_ms": [220, 380], "polarity": "positive"}
    target = {"code": 2, "response": {"keys": [key]}}
    tables = {"conditions": {"target": target}, "erp": {**ERP, "components": {"P3": wave}}}
    return validate(tables, Protocol, "test")


@pytest.mark.parametrize("key", [64, "Press"])
def test_a_files_buttons_score_its_trials_and_choose_those_to_average(tmp_path, key):
    path, protocol = button_file(tmp_path, str(key)), file_protocol(key)
    (analysis,) = prepulse.analyze(path, protocol, tmp_path / "out")
    replayed = prepulse.replay_session(
        path, protocol, subject="01", out=tmp_path / "data", speed="max", analyze=False
    )
    for found in (values(analysis.measures), values(replayed.summary.measures)):
        assert (found["target", "hit_rate"], found["target", "rt_median"]) == (50, 450)
        assert found["target", "P3_mean"] == pytest.approx(10, abs=0.5)


def test_a_file_without_the_button_has_no_hit_rate_and_says_so(tmp_path):
    (analysis,) = prepulse.analyze(button_file(tmp_path, "65"), file_protocol(64), tmp_path / "out")
    assert np.isnan(values(analysis.measures)["target", "hit_rate"])
    assert "no responses" in [problem.kind for problem in analysis.problems]


def test_a_long_wait_for_a_key_or_a_picture_costs_no_live_score(tmp_path):
    data = task_data(tmp_path, "ss", erp={"window_ms": [-100, 400]})
    standard, data["blocks"][0]["soa_s"] = data["conditions"]["standard"], 42
    standard["response"]["within_ms"] = 20_000
    standard["events"].append({**standard["events"][0], "at_ms": 40_000})
    finished, operator = run_here(run_of(tmp_path / "data", validate(data, Protocol, "test")))
    rows = table(finished.paths.raw("events.tsv"))
    assert list(rows.onset) == pytest.approx([1, 1.3, 41.3, 43, 43.3, 83.3])
    results = [m.result for m in operator.heard if isinstance(m, messages.TrialScored)]
    assert [(each.usable, each.event.correct) for each in results] == [(True, True)] * 2


def test_the_plan_warns_of_a_window_that_the_next_trial_ends(tmp_path):
    data = task_data(tmp_path, "ts", pictures=False)
    data["blocks"][0]["soa_s"] = 0.6
    plan = make_plan(validate(data, Protocol, "test"), small_rig(), seed=1, age=30)
    assert any("as little as 600 ms after target" in warning for warning in plan.warnings)
