"""Events, rests, backgrounds and counterbalancing in whole sessions on the simulated rig."""

import numpy as np
import pytest

import prepulse
from acq import RunPaths, read_run
from acq.events_file import read_events
from acq.recovery import recover_run
from acq.runs import write_run
from hardware.simulated import SimulatedOutput
from prepulse.engine.messages import Continue, Pause, Stop
from prepulse.engine.person import participant_number
from prepulse.engine.plan import make_plan
from tests.sessions import run_here, run_of, small_rig

TONE = {"kind": "tone", "frequency_hz": 1000, "duration_ms": 40, "level_db": 95}
HUM = {"kind": "tone", "frequency_hz": 500, "level_db": 70, "duration_ms": 1000}
SOUNDS = {
    "pulse": TONE,
    "soft": {**TONE, "level_db": 70, "duration_ms": 20},
    "long": {**TONE, "frequency_hz": 800, "level_db": 88, "duration_ms": 600},
    "nothing": {"kind": "silence", "duration_ms": 40},
    "hum": HUM,
}
EVENTS = [
    {"sound": "long", "at_ms": -60},
    {"sound": "soft", "at_ms": 700, "code": 12},
    {"sound": "soft", "at_ms": 3500},
]
CONDITIONS = {
    "P": {"code": 1, "sound": "pulse", "vary": {"level_db": [90, 95]}},
    "E": {"code": 2, "sound": "pulse", "prepulse": "soft", "lead_ms": 120, "events": EVENTS},
    "none": {"code": 3, "sound": "nothing"},
}


def protocol(*blocks, **changes):
    blocks = [block if "duration_s" in block else {"interval_s": 1, **block} for block in blocks]
    values = {"lead_in_s": 1, "sounds": SOUNDS, "conditions": CONDITIONS, "blocks": blocks}
    return prepulse.Protocol(name="t", **values, **changes)


def run(folder, loaded, script=None, rig=None, **changes):
    finished, operator = run_here(run_of(folder, loaded, rig, live_scores=False, **changes), script)
    assert finished.error is None
    return finished.paths, read_events(finished.paths.raw("events.tsv")), operator


def test_every_row_lies_where_it_was_planned_and_no_trial_is_rejected(tmp_path):
    loaded = protocol({"trials": {"P": 1, "E": 2, "none": 2}}, {"name": "eyes", "duration_s": 2})
    paths, events, operator = run(tmp_path, loaded)
    plan = make_plan(loaded, small_rig(), seed=1, age=8)
    planned = list(plan.all_events())
    rate_hz = read_run(paths).input["sample_rate_hz"]
    assert [(e.role, e.code, e.condition, e.duration_s, e.problem) for e in events] == [
        (e.role, e.code, e.condition, e.duration_s, "") for e in planned
    ]
    due = [e.sample * rate_hz / plan.schedule.sample_rate_hz for e in planned]
    assert [e.sample for e in events] == pytest.approx(due, abs=1)
    assert operator.notices("alarm") == []


def test_a_lost_trigger_of_an_event_spoils_that_row_alone(tmp_path):
    rig = small_rig({"missing_triggers": [3]})
    _, events, _ = run(tmp_path, protocol({"trials": {"E": 2}}), rig=rig)
    assert [(e.trial, e.code, e.problem) for e in events if e.problem] == [(1, 12, "no trigger")]


def test_a_run_without_any_sound_does_not_bar_the_next(tmp_path):
    loaded = protocol({"sequence": [{"condition": "none", "labels": {"side": "left"}}]})
    first, events, _ = run(tmp_path, loaded)
    assert run(tmp_path, loaded)[0].run == 2
    write_run(first, read_run(first).model_copy(update={"state": "running"}))
    assert recover_run(first)
    assert read_events(first.raw("events.tsv")) == events
    assert events[0].labels == (("side", "left"),)


def test_a_pause_splits_a_rest_and_takes_none_of_its_time(tmp_path):
    _, events, _ = run(
        tmp_path,
        prepulse.Protocol(lead_in_s=1, blocks=[{"duration_s": 6}]),
        {10: Pause(), 24: Continue()},
    )
    first, second = events
    assert first.duration_s + second.duration_s == 6
    assert second.sample - first.sample > 1000 * (first.duration_s + 1)


def test_a_resumed_run_repeats_only_the_rest_that_was_cut_off(tmp_path):
    loaded = protocol({"duration_s": 1}, {"trials": {"none": 1}}, {"duration_s": 6})
    _, before, _ = run(tmp_path, loaded, {22: Stop()})
    _, after, _ = run(tmp_path, loaded, resume=True)
    assert [event.block for event in before] == [1, 2, 3]
    assert 0 < before[-1].duration_s < 6
    assert [(event.block, event.duration_s) for event in after] == [(3, 6)]


def test_a_blocks_background_returns_after_a_pause_and_on_resuming(tmp_path, monkeypatch):
    written, write = [], SimulatedOutput.write

    def listen(output, audio, trigger):
        written.append(np.column_stack([audio, trigger]))
        write(output, audio, trigger)

    def hum_before_each_pulse():
        frames = np.concatenate(written)
        written.clear()
        onsets = np.flatnonzero(np.diff(frames[:, 2]) > 0)
        return [bool(frames[onset - 500 : onset, 0].any()) for onset in onsets]

    monkeypatch.setattr(SimulatedOutput, "write", listen)
    loaded = protocol({"trials": {"P": 1}}, {"trials": {"P": 2}, "background": "hum"})
    run(tmp_path / "a", loaded, {27: Pause(), 36: Continue()})
    assert hum_before_each_pulse() == [False] * 2 + [True] * 4
    _, before, _ = run(tmp_path / "b", loaded, {27: Stop()})
    written.clear()
    run(tmp_path / "b", loaded, resume=True)
    assert hum_before_each_pulse() == [True] * (6 - len(before))


def test_the_counterbalanced_order_is_shown_stored_and_kept_on_resuming(tmp_path):
    blocks = [{"name": name, "trials": {"none": 2}} for name in "ab"]
    loaded = protocol(*blocks, counterbalance=[["a", "b"], ["b", "a"]], seed=5)
    paths, before, operator = run(tmp_path, loaded, {10: Stop()}, subject="p12", seed=None)
    (shown,) = operator.notices(kind="plan")
    assert (shown.onset_s, shown.text.endswith("order is: b, a.")) == (0, True)
    assert (read_run(paths).block_order, read_run(paths).seed) == ((2, 1), 5)
    _, after, _ = run(tmp_path, loaded, resume=True, subject="p12", seed=None)
    assert [event.block for event in before + after] == [2, 2, 1, 1]


def test_an_id_without_a_number_counts_by_its_row(tmp_path):
    def number(subject):
        return participant_number(RunPaths(tmp_path, subject, "t"))

    assert number("ann") == 1
    (tmp_path / "participants.tsv").write_text("participant_id\nsub-ann\nsub-bob\n")
    assert [number(name) for name in ("ann", "bob", "cy", "s2x007")] == [1, 2, 3, 7]


def test_a_make_up_trial_repeats_the_listed_level_and_labels(tmp_path):
    rows = [{"condition": "L", "level_db": db, "labels": {"n": f"at {db}"}} for db in (80, 85, 75)]
    loaded = prepulse.Protocol(
        sounds=SOUNDS,
        conditions={"L": {"code": 1, "sound": "pulse"}},
        blocks=[{"sequence": rows, "interval_s": 1, "make_up": 1}],
    )
    finished, _ = run_here(run_of(tmp_path, loaded, small_rig({"missing_triggers": [2]})))
    last = read_events(finished.paths.raw("events.tsv"))[-1]
    assert (last.trial, last.level_db, last.labels) == (4, 85, (("n", "at 85"),))
