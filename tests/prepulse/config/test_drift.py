import datetime
import json

import numpy as np
import pytest
import typer
from scipy.io import wavfile

from acq.layout import RunPaths
from acq.runs import RunRecord, write_run
from prepulse import Protocol, Rig, Study, analyze_group
from prepulse.cli import terminal
from prepulse.config.drift import cohort_warnings, protocol_differences, warnings_before_run
from prepulse.config.files import dump_toml
from prepulse.engine.messages import Notice, Status
from prepulse.gui.preview import Form, make_preview
from tests.sessions import rig_data, run_here, run_of, small_rig

BLOCK = {"trials": {"P": 1, "PP": 1}, "interval_s": 1.5}
CHANGED = ["sounds.pulse.level_db is 95, not 100", "conditions.PP.lead_ms is 240, not 60"]


def protocol(level_db=100, lead_ms=60, prepulse=None, **changes):
    sounds = {
        "pre": prepulse or {"kind": "noise", "duration_ms": 20, "level_db": 80},
        "pulse": {"kind": "noise", "duration_ms": 40, "level_db": level_db},
    }
    conditions = {
        "P": {"code": 1, "sound": "pulse"},
        "PP": {"code": 2, "sound": "pulse", "prepulse": "pre", "lead_ms": lead_ms},
    }
    keys = {"name": "study", "sounds": sounds, "conditions": conditions, "blocks": [BLOCK]}
    return Protocol(**{**keys, "blink": {"channel": "VEOG"}, **changes})


def stored(dataset, subject, own=None, rig=None, simulated=True, rate_hz=1000):
    run = RunPaths(dataset, subject, "study")
    for path, text in {
        run.header: "",
        run.source("protocol.toml"): dump_toml(own or protocol()),
        run.source("rig.toml"): dump_toml(rig or small_rig()),
    }.items():
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(text, encoding="utf-8")
    record = RunRecord(
        software_version="0.1.0",
        command="run",
        started=datetime.datetime(2020, 1, 1, tzinfo=datetime.UTC),
        state="complete",
        simulated=simulated,
        input={"sample_rate_hz": rate_hz},
    )
    write_run(run, record)
    return run


@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        ({"level_db": 95, "lead_ms": 240}, CHANGED),
        ({"description": "Now with a description"}, []),
        ({"name": "another", "level_db": 95}, []),
        ({"blink": None}, ["blink is missing"]),
        ({"minimum_trials": 1}, ["minimum_trials is added (1)"]),
        ({"blocks": [BLOCK, BLOCK]}, ["blocks has a length of 2, not 1"]),
        ({"blocks": [{**BLOCK, "interval_s": [2, 4]}]}, ["blocks.1.interval_s is [2, 4], not 1.5"]),
        (
            {"prepulse": {"kind": "tone", "frequency_hz": 500, "duration_ms": 20, "level_db": 80}},
            ['sounds.pre.kind is "tone", not "noise"'],
        ),
    ],
)
def test_the_keys_that_differ_are_named_with_both_values(tmp_path, changes, expected):
    assert protocol_differences(tmp_path, protocol(**changes)) == []
    stored(tmp_path, "01")
    assert protocol_differences(tmp_path, protocol(**changes)) == expected


def test_one_odd_or_damaged_run_does_not_make_every_later_one_odd(tmp_path):
    runs = [stored(tmp_path, "01", protocol(95)), *(stored(tmp_path, x) for x in "234")]
    runs[3].source("protocol.toml").write_text("[[[")
    assert warnings_before_run(tmp_path, protocol(), small_rig()) == []
    odd, damaged = cohort_warnings([run.header for run in runs], scored_alike=False)
    assert odd.startswith("The protocol of sub-01 differs from that of sub-2, sub-3: sounds.pulse")
    assert damaged.startswith("The stored protocol of sub-4 cannot be read")


def test_a_list_of_trials_may_change_its_order_but_not_its_trials(tmp_path):
    def listing(*names):
        return protocol(blocks=[{"sequence": [{"condition": x} for x in names], "interval_s": 2}])

    stored(tmp_path, "01", listing("P", "PP"))
    assert protocol_differences(tmp_path, listing("PP", "P")) == []
    assert protocol_differences(tmp_path, listing("P", "P")) == [
        "blocks.1.sequence lists other trials"
    ]


def test_a_sound_file_counts_by_its_contents(tmp_path):
    def playing(name, hz):
        wave = 0.5 * np.sin(2 * np.pi * hz * np.arange(960) / 48_000)
        wavfile.write(tmp_path / name, 48_000, wave.astype(np.float32))
        return protocol(prepulse={"kind": "file", "path": tmp_path / name, "level_db": 80})

    run = stored(tmp_path, "01", playing("a.wav", 1000))
    run.source("sound-1-a.wav").write_bytes((tmp_path / "a.wav").read_bytes())
    assert protocol_differences(tmp_path, playing("moved.wav", 1000)) == []
    assert protocol_differences(tmp_path, playing("a.wav", 2000)) == [
        "sounds.pre.path holds another sound (a.wav)"
    ]


def test_another_rig_is_named_but_not_another_simulated_person(tmp_path):
    first = stored(tmp_path, "01")
    assert warnings_before_run(tmp_path, protocol(), small_rig(participant={"gamma_hz": 40})) == []
    other = Rig(**{**rig_data(), "reference": "the nose tip"})
    (warning,) = warnings_before_run(tmp_path, protocol(), other)
    assert warning.startswith("The rig differs from that of sub-01: reference is")
    second = stored(tmp_path, "02", rig=other, rate_hz=500)
    (warning,) = cohort_warnings([first.header, second.header], scored_alike=True)
    assert "the nose tip" in warning
    assert "the sampling rate in Hz is 500, not 1000" in warning


def test_a_simulated_run_among_real_ones_is_named_whatever_their_protocol(tmp_path):
    stored(tmp_path, "01", simulated=False)
    (warning,) = warnings_before_run(tmp_path, protocol(name="other"), small_rig())
    assert warning.startswith("This run is simulated, but the dataset holds real runs of sub-01.")


def test_other_scoring_matters_only_while_each_is_scored_by_their_own(tmp_path):
    other = protocol(blink={"channel": "HEOG"})
    headers = [stored(tmp_path, "01").header, stored(tmp_path, "02", other).header]
    (warning,) = cohort_warnings(headers, scored_alike=False)
    assert 'blink.channel is "HEOG", not "VEOG"' in warning
    assert cohort_warnings(headers, scored_alike=True) == []


def test_a_changed_protocol_is_named_in_the_window_the_session_and_the_reports(tmp_path):
    data, changed, keys = tmp_path / "data", protocol(95, 240), "; ".join(CHANGED)
    run_here(run_of(data, protocol()))
    (tmp_path / "changed.toml").write_text(dump_toml(changed), encoding="utf-8")
    form = Form(subject="02", age="8", protocol=str(tmp_path / "changed.toml"), dataset=str(data))
    words = "Sound pulse, Level is 95, not 100; Condition PP, Lead is 240, not 60"
    (check,) = [check for check in make_preview(form).checks if words in check.text]
    assert not check.blocks

    finished, operator = run_here(run_of(data, changed, subject="02", seed=2))
    assert finished.state == "complete"
    (notice,) = operator.notices("warning", "unlike the study")
    assert keys in notice.text
    before = operator.heard[: operator.heard.index(notice)]
    assert not any(isinstance(each, Status) and each.n_delivered for each in before)
    assert notice == Notice("warning", "unlike the study", notice.text, 0)

    result = analyze_group(data, Study(participants={"keep_flagged": True}), out=tmp_path / "out")
    assert any(f"sub-02 differs from that of sub-01: {keys}" in x for x in result.warnings)
    summary = json.loads(next((tmp_path / "out").rglob("sub-02*summary.json")).read_text())
    assert notice.text in summary["remarks"]


@pytest.mark.parametrize("has_keyboard", [True, False])
def test_the_terminal_warns_before_the_session_and_waits_only_for_a_person(
    tmp_path, monkeypatch, capsys, has_keyboard
):
    stored(tmp_path, "01")
    waits = []

    def start(job, watcher):
        assert CHANGED[0] in capsys.readouterr().err
        raise KeyboardInterrupt

    monkeypatch.setattr(terminal, "follow", start)
    monkeypatch.setattr(terminal, "has_keyboard", lambda: has_keyboard)
    monkeypatch.setattr(terminal.time, "sleep", waits.append)
    with pytest.raises(typer.Exit):
        terminal.run_in_terminal(run_of(tmp_path, protocol(95), subject="02"), analyze=False)
    assert bool(waits) == has_keyboard
