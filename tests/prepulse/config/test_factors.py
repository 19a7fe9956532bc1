"""Cells, the columns of a trial list, and what a plan says about a protocol."""

import tomllib

import pytest

from prepulse.config.files import dump_toml, validate
from prepulse.config.protocol import Protocol
from prepulse.engine.plan import make_plan
from prepulse.errors import SettingsError
from prepulse.session.dry_run import render
from tests.sessions import small_rig, table

SOUNDS = {
    "soft": {"kind": "noise", "duration_ms": 20, "level_db": 75},
    "pulse": {"kind": "noise", "duration_ms": 40, "level_db": 100},
}
P = {"code": 1, "sound": "pulse"}
PP = {"code": 2, "sound": "pulse", "prepulse": "soft", "lead_ms": 120}


def protocol(block=None, folder=None, sounds=None, p=None, pp=None, **changes):
    data = {
        "lead_in_s": 1,
        "sounds": SOUNDS | (sounds or {}),
        "conditions": {"P": P | (p or {}), "PP": PP | (pp or {})},
        "blocks": [{"interval_s": 0.2, **(block or {"trials": {"P": 2, "PP": 2}})}],
    }
    return validate(data | changes, Protocol, "test", folder=folder)


def with_list(folder, text, **changes):
    (folder / "list.csv").write_text(text, encoding="utf-8")
    return protocol({"trial_list": "list.csv"}, folder, **changes)


def plan_of(loaded):
    return make_plan(loaded, small_rig(), seed=0, age=30)


def stimulus_rows(loaded, folder, **options):
    plan = render(loaded, small_rig(), out=folder / "out.wav", age=30, **options)
    events = table(folder / "out.tsv")
    return plan, events[events.role == "stimulus"]


def test_vary_crosses_its_lists_into_cells_that_share_a_code(tmp_path):
    loaded = protocol(pp={"vary": {"lead_ms": [30, 62.5], "prepulse_db": [74, 86]}})
    cells = ["PP_30_74", "PP_30_86", "PP_62.5_74", "PP_62.5_86"]
    assert list(loaded.conditions) == ["P", *cells]
    assert validate(tomllib.loads(dump_toml(loaded)), Protocol, "stored") == loaded
    _, rows = stimulus_rows(loaded, tmp_path)
    rows = rows[rows.value == 2]
    assert sorted(rows.trial_type) == sorted(2 * cells)
    assert list(rows.trial_type) == [
        f"PP_{r.lead_ms:g}_{r.prepulse_db:g}" for r in rows.itertuples()
    ]


def test_a_cells_control_is_the_pulse_alone_with_its_sound_and_level():
    levels = {"vary": {"level_db": [90, 100]}}
    for control in ({}, {"control": "P"}):
        scoring = protocol(p=levels, pp={**levels, **control}).scoring()
        assert [each.control for each in scoring.conditions] == [None, None, "P_90", "P_100"]
    scoring = protocol(pp=levels).scoring()
    assert [each.control for each in scoring.conditions] == [None, None, "P"]


@pytest.mark.parametrize("code", [1, 2, 15])
def test_an_events_code_may_not_be_a_conditions_or_the_prepulses(code):
    with pytest.raises(SettingsError, match=f"an event's code are both {code}"):
        protocol(p={"events": [{"sound": "soft", "at_ms": 500, "code": code}]})


def test_a_lists_levels_are_played_and_its_other_columns_are_carried_and_named(tmp_path):
    text = "condition,ITI,level_db,SOA_ms,picture\nP,15,90,,a\nPP,20,95,30,b\nPP,12,100,60,c\n"
    plan, rows = stimulus_rows(with_list(tmp_path, text), tmp_path)
    assert list(rows.level_db) == [90, 95, 100]
    assert plan.exposure.level_db == pytest.approx(100, abs=0.01)
    assert list(rows.label_picture) == ["a", "b", "c"]
    assert list(rows.label_ITI) == [15, 20, 12]
    (note,), (iti, soa) = plan.notes, plan.doubts
    assert all(word in note for word in ("level_db", "label_ITI", "label_SOA_ms", "label_picture"))
    assert ("ITI" in iti, "interval_s" in iti, "SOA_ms" in soa, "lead_ms" in soa) == (True,) * 4
    assert any("PP differ in level_db" in warning for warning in plan.warnings)


@pytest.mark.parametrize(
    ("text", "doubt"),
    [
        ("condition,level_db\nP,103\n", "up to 103 dB, above its own level_db = 100"),
        ("condition,level_db\nP,80\nPP,#N/A\n", "trial 2 has no level_db"),
        ("condition,levle_db\nP,80\n", "If it means level_db"),
        ("condition,Prepulse level\nPP,80\n", "If it means prepulse_db"),
        ("condition,soa_s\nP,3\n", "Give the block soa_s"),
        ("condition,SOA (sec)\nP,3\n", "Give the block soa_s"),
        ("condition,soa_ms\nPP,60\n", "If it means lead_ms"),
        ("condition,sounds\nP,soft\n", "If it means sound"),
        ("condition,sound\nP,loud.wav\n", "names none of the sounds"),
        ("condition,prepulse\nP,no\nPP,yes\n", "names none of the sounds"),
        ("condition,prepulse_db\nP,80\n", "trials that have no prepulse"),
        ("condition,round,intensity\nP,1,high\n", None),
        ("condition,prepulse,prepulse_db\nP,none,0\nPP,Soft,70\n", None),
    ],
)
def test_a_column_that_may_not_do_what_was_meant_lowers_the_verdict(tmp_path, text, doubt):
    doubts = plan_of(with_list(tmp_path, text)).doubts
    assert [doubt in each for each in doubts] == ([True] if doubt else [])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("condition,level_db\nP,soft\nP,90\n", "line 2, column level_db"),
        ("condition,sound\nP,soft\nP,sofft\n", "names the sound 'sofft'"),
        ("condition,prepulse\nP,soft\n", "has no lead_ms"),
    ],
)
def test_a_listed_sound_or_level_that_cannot_be_played_is_refused(tmp_path, text, message):
    with pytest.raises(SettingsError, match=message):
        with_list(tmp_path, text)


def test_a_row_picks_its_cell_by_name_or_by_its_values(tmp_path):
    varied = {"pp": {"vary": {"lead_ms": [30, 60]}}}
    loaded = with_list(tmp_path, "condition,lead_ms\nPP,60\npp_30,\n", **varied)
    assert [(t.condition, t.lead_ms) for t in plan_of(loaded).whole.trials] == [
        ("PP_60", 60),
        ("PP_30", 30),
    ]
    for row in ("PP,", "PP,45", "PP_30,60"):
        with pytest.raises(SettingsError, match="must be one of the cells"):
            with_list(tmp_path, f"condition,lead_ms\n{row}\n", **varied)


def test_a_plan_says_that_two_leads_are_a_range():
    (note,) = plan_of(protocol(pp={"lead_ms": [60, 120]})).notes
    assert "is a range" in note
    assert "vary = { lead_ms = [60, 120] }" in note


def test_a_plan_warns_of_a_sound_that_is_cut_and_of_a_gap_that_is_none():
    long = {"soft": {**SOUNDS["soft"], "duration_ms": 5000}}
    (doubt,) = plan_of(protocol(sounds=long)).doubts
    assert "lasts 5000 ms, but is cut short at the stimulus, to as little as 120 ms" in doubt
    plan = plan_of(protocol(sounds=long, pp={"vary": {"lead_ms": [120, 6000]}}))
    assert (plan.doubts, "cut short" in plan.warnings[-1]) == ((), True)
    mute = {"soft": {**SOUNDS["soft"], "level_db": 0}}
    background = {"kind": "noise", "level_db": 70, "duration_ms": 500}
    (doubt,) = plan_of(protocol(sounds=mute, background=background)).doubts
    assert 'kind = "gap"' in doubt


def test_a_plan_warns_of_a_cap_that_makes_the_rare_trial_predictable():
    def warnings(**cap):
        return " ".join(plan_of(protocol({"trials": {"P": 80, "PP": 20}, **cap})).warnings)

    assert "PP comes after exactly 4 other trials" in warnings(max_run=4)
    assert "foreseen" not in warnings()


def test_the_protocols_seed_counts_unless_one_is_given(tmp_path):
    seeds = [stimulus_rows(protocol(seed=7), tmp_path, seed=s)[0].whole.seed for s in (None, 0)]
    assert seeds == [7, 0]


def test_a_plan_warns_of_a_pulse_that_is_not_its_controls(tmp_path):
    blink = {"blink": {"channel": "VEOG", "method": "deflection"}}
    (doubt,) = plan_of(with_list(tmp_path, "condition,level_db\nP,90\nPP,100\n", **blink)).doubts
    assert "PP other pulses than its control P" in doubt
    assert plan_of(with_list(tmp_path, "condition,level_db\nP,100\nPP,\n", **blink)).doubts == ()
    plan = plan_of(protocol(pp={"vary": {"level_db": [90, 100]}}, **blink))
    assert "No pulse alone has the level of PP_90," in plan.warnings[-1]
