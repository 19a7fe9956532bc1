from collections import Counter
from dataclasses import astuple
from itertools import groupby, permutations

import pytest
import soundfile
from hypothesis import given
from hypothesis import strategies as st
from pydantic import ValidationError

from stim import Design, StimulusError, make_schedule
from stim.schedule import require_triggers_fit
from tests.stim.designs import RATE_HZ, single, tone


def design(*blocks, lead_ms=(30, 500)):
    conditions = {name: {"code": code, "sound": "s"} for code, name in enumerate("abcd", 1)}
    conditions["a"] |= {"prepulse": "s", "lead_ms": lead_ms}
    blocks = [{"interval_s": [1, 2], **block} for block in blocks]
    return Design.model_validate(
        {"sounds": {"s": tone()}, "conditions": conditions, "blocks": blocks}
    )


def longest_run(trials):
    return max(len(list(run)) for _, run in groupby(trial.condition for trial in trials))


@given(
    st.dictionaries(st.sampled_from("abcd"), st.integers(1, 30), min_size=1),
    st.integers(1, 5),
    st.integers(0, 2**32),
)
def test_any_block_has_its_counts_ranges_and_cap_or_is_refused(counts, max_run, seed):
    block, most = {"trials": counts, "max_run": max_run}, max(counts.values())
    if most > max_run * (sum(counts.values()) - most + 1):
        with pytest.raises(ValidationError, match="max_run"):
            design(block)
        return
    schedule = make_schedule(design(block, block), RATE_HZ, seed)
    assert [trial.number for trial in schedule.trials] == list(
        range(1, 2 * sum(counts.values()) + 1)
    )
    for planned in schedule.blocks:
        assert Counter(trial.condition for trial in planned.trials) == counts
        assert longest_run(planned.trials) <= max_run
    for trial in schedule.trials:
        assert RATE_HZ <= trial.n_frames - trial.sounding_frames <= 2 * RATE_HZ
        assert 30 <= trial.lead_ms <= 500 if trial.condition == "a" else trial.lead_ms is None


def test_a_seed_decides_the_schedule():
    balanced = design({"trials": {"a": 20, "b": 20}})
    first, again, other = (make_schedule(balanced, RATE_HZ, seed) for seed in (1, 1, 2))
    assert first == again
    assert first.digest != other.digest
    assert longest_run(first.trials) <= 3


def test_only_blocks_marked_to_shuffle_trade_places():
    blocks = [{"trials": {name: 1}, "shuffle": name != "b"} for name in "abcd"]
    schedules = [make_schedule(design(*blocks), RATE_HZ, seed) for seed in range(60)]
    orders = {"".join(trial.condition for trial in schedule.trials) for schedule in schedules}
    assert len(orders) == 6
    assert {order[1] for order in orders} == {"b"}


def test_a_listed_order_is_kept_with_its_leads_and_intervals():
    sequence = [{"condition": "B"}, {"condition": "a", "lead_ms": 77, "interval_s": 5}]
    first, second = make_schedule(design({"sequence": sequence}), RATE_HZ, 0).trials
    assert (first.condition, second.condition, second.lead_ms) == ("b", "a", 77)
    assert second.n_frames == 50 * (77 + 40 + 5000)


def test_what_is_left_keeps_its_numbers_and_skips_rests_already_had():
    blocks = [{"trials": {"b": 2}, "rest_s": 10}] * 3
    left = make_schedule(design(*blocks), RATE_HZ, 0).without({1, 2, 3})
    assert [trial.number for trial in left.trials] == [4, 5, 6]
    assert [block.rest.n_frames for block in left.blocks] == [0, 10 * RATE_HZ]


def test_triggers_that_would_merge_or_overflow_the_lines_are_refused():
    with pytest.raises(StimulusError, match="15 ms apart"):
        require_triggers_fit(
            make_schedule(design({"trials": {"a": 1}}, lead_ms=15), RATE_HZ, 0), 10, 255
        )
    with pytest.raises(StimulusError, match="carry 1 to 3"):
        require_triggers_fit(make_schedule(design({"trials": {"d": 1}}), RATE_HZ, 0), 10, 3)


def test_sessions_beyond_the_limits_are_refused():
    with pytest.raises(StimulusError, match="limit is 24"):
        make_schedule(design({"trials": {"b": 100}, "interval_s": 3000}), RATE_HZ, 0)
    with pytest.raises(ValidationError, match="limit is 20,000"):
        design({"trials": {"b": 15_000, "c": 15_000}})


def test_a_marker_text_cannot_be_played():
    with pytest.raises(StimulusError, match=r"conditions\.c\.code is 'beep'"):
        make_schedule(single(tone(), conditions={"c": {"code": "beep", "sound": "s"}}), RATE_HZ, 0)


def test_triggers_fit_up_to_the_highest_code_and_down_to_twice_their_length():
    def schedule(lead_ms, interval_s):
        conditions = {"c": {"code": 15, "sound": "s", "prepulse": "s", "lead_ms": lead_ms}}
        blocks = [{"trials": {"c": 1}, "interval_s": interval_s}]
        design = single(tone(duration_ms=5), conditions=conditions, blocks=blocks)
        return make_schedule(design, 50_000, 0)

    require_triggers_fit(schedule(20, 0.015), 10, 15)
    for too_close in (schedule(19, 1), schedule(100, 0.014)):
        with pytest.raises(StimulusError, match=r"19 ms apart.*need 20 ms"):
            require_triggers_fit(too_close, 10, 15)


def test_every_step_of_a_session_lies_where_the_protocol_puts_it():
    conditions = {"c": {"code": 255, "sound": "s", "prepulse": "p", "lead_ms": 120}}
    conditions["d"] = {"code": 1, "sound": "s", "prepulse": "p", "lead_ms": 13}
    blocks = [
        {"trials": {"c": 1}, "interval_s": 2, "rest_s": 7, "make_up": 2},
        {"trials": {"d": 1}, "interval_s": 3, "scored": False},
    ]
    sounds = {"s": tone(), "p": tone(duration_ms=20)}
    plan = single(tone(), sounds=sounds, conditions=conditions, blocks=blocks, lead_in_s=5)
    schedule = make_schedule(plan, 44_100, 9)
    assert (schedule.sample_rate_hz, schedule.seed) == (44_100, 9)
    steps = [(step.n_frames, getattr(step, "background", "trial")) for step in schedule.steps()]
    assert steps == [
        (220_500, True),
        (308_700, True),
        (5292 + 1764 + 88_200, "trial"),
        (0, True),
        (573 + 1764 + 132_300, "trial"),
        (132_300, True),
        (44_100, False),
    ]
    assert [start for _, start in schedule.placed_trials()] == [529_200, 624_456]
    first, second = schedule.trials
    assert [astuple(cue)[:5] for cue in first.cues + second.cues] == [
        ("p", "prepulse", 15, 0, 882),
        ("s", "stimulus", 255, 5292, 1764),
        ("p", "prepulse", 15, 0, 573),
        ("s", "stimulus", 1, 573, 1764),
    ]
    assert astuple(first)[:5] == (1, 1, "c", True, 120)
    assert astuple(second)[:5] == (2, 2, "d", False, 12.993197)
    assert [(block.number, block.make_up) for block in schedule.blocks] == [(1, 2), (2, 0)]
    assert [astuple(spare)[:5] for spare in schedule.blocks[0].spares] == [
        (0, 1, "c", True, 120)
    ] * 2


def fingerprint(seed):
    blocks = [
        {"trials": {"a": 9, "b": 5, "c": 2}, "shuffle": True, "make_up": 1},
        {"trials": {"a": 3, "b": 8}, "max_run": 2},
        {"trials": {"b": 12, "d": 1}, "shuffle": True},
        {"trials": {"c": 6, "a": 6}, "max_run": 1},
        {"trials": {"a": 10, "c": 10}},
    ]
    schedule = make_schedule(design(*blocks), 48_000, seed, order_rule=1)
    trials = [trial for block in schedule.blocks for trial in block.trials + block.spares]
    return schedule.digest, sum(cue.seed for trial in trials for cue in trial.cues)


@pytest.mark.parametrize(
    ("seed", "expected"),
    [
        (0, ("1a1275e714085d36", 221850540907)),
        (1, ("6c386a3380b6ad3b", 234226627594)),
        (2, ("0325ab078fee7bdd", 240379381699)),
        (3, ("7fd2d07101479d6f", 236515779137)),
    ],
)
def test_a_seed_gives_the_trials_and_noises_that_stored_runs_have(seed, expected):
    # From release 5f859db. A run that it began resumes only if these stay the same.
    assert fingerprint(seed) == expected


@pytest.mark.parametrize("before", ["b", "c", "cb", "bc", "bb", "cc"])
def test_a_run_is_counted_across_the_start_of_a_block(before):
    listed = {"sequence": [{"condition": name} for name in before]}
    plan = design(listed, {"trials": {"b": 2, "c": 2}, "max_run": 2})
    schedules = [make_schedule(plan, RATE_HZ, seed) for seed in range(60)]
    found = {"".join(trial.condition for trial in schedule.trials) for schedule in schedules}
    possible = {before + "".join(order) for order in permutations("bbcc")}
    assert found == {order for order in possible if "bbb" not in order and "ccc" not in order}


def test_a_range_gives_every_whole_millisecond_with_both_ends():
    plan = design({"trials": {"a": 60}, "interval_s": [1.001, 1.003]}, lead_ms=(30, 32))
    trials = make_schedule(plan, RATE_HZ, 0).trials
    assert {trial.lead_ms for trial in trials} == {30, 31, 32}
    assert {(trial.n_frames - trial.sounding_frames) / 50 for trial in trials} == {1001, 1002, 1003}


def test_a_session_may_last_24_hours_and_no_longer():
    def lasting(extra_s):
        # With the lead-in of 3 s, the tail of 4 s and the sounds, these fill a day.
        blocks = [{"trials": {"b": 24}, "interval_s": 3500}]
        return design(*blocks, {"trials": {"b": 1}, "interval_s": 2392 + extra_s})

    assert make_schedule(lasting(0), RATE_HZ, 0).duration_s == 86_400
    with pytest.raises(StimulusError, match="limit is 24"):
        make_schedule(lasting(0.001), RATE_HZ, 0)


def test_a_seed_has_63_bits():
    assert make_schedule(single(tone()), RATE_HZ, 2**63 - 1).seed == 2**63 - 1
    for seed in (-1, 2**63):
        with pytest.raises(StimulusError, match="The seed is"):
            make_schedule(single(tone()), RATE_HZ, seed)


@pytest.mark.parametrize("code", [0, 256, 2**31 - 1])
def test_a_code_that_no_trigger_can_carry_is_not_played(code):
    conditions = {"c": {"code": 1, "sound": "s", "prepulse": "s", "lead_ms": 100}}
    with pytest.raises(StimulusError, match=f"^prepulse_code is {code}"):
        make_schedule(single(tone(), conditions=conditions, prepulse_code=code), RATE_HZ, 0)


@pytest.mark.parametrize("code", [-1, 2**31, True, 1.5])
def test_a_code_that_no_recording_can_hold_is_refused(code):
    with pytest.raises(ValidationError, match="a code"):
        single(tone(), prepulse_code=code)


def test_a_design_without_blocks_is_not_played():
    with pytest.raises(StimulusError, match="nothing to play"):
        make_schedule(design(), RATE_HZ, 0)


def test_true_is_not_a_time():
    with pytest.raises(ValidationError, match="interval_s"):
        design({"trials": {"b": 1}, "interval_s": True})


def test_a_name_in_another_case_is_taken_only_where_it_can_mean_one_sound():
    def played(*names):
        conditions = {"c": {"code": 1, "sound": "Pulse"}}
        plan = single(tone(), sounds=dict.fromkeys(names, tone()), conditions=conditions)
        return make_schedule(plan, RATE_HZ, 0).trials[0].cues[0].sound

    assert played("other", "pulse") == "pulse"
    assert played("pulse", "Pulse") == "Pulse"
    with pytest.raises(ValidationError, match="the sounds are: pulse, PULSE"):
        played("pulse", "PULSE")


def test_a_run_is_counted_across_several_blocks():
    one = {"trials": {"b": 1}}
    plan = design(one, one, {"trials": {"b": 1, "c": 1}, "max_run": 2})
    assert {make_schedule(plan, RATE_HZ, seed).trials[2].condition for seed in range(20)} == {"c"}


def test_the_first_rule_gave_unbalanced_trials_the_shortest_runs_that_are_possible():
    plan = design({"trials": {"b": 7, "c": 1}})
    schedules = [make_schedule(plan, RATE_HZ, seed, order_rule=1) for seed in range(40)]
    orders = {"".join(trial.condition for trial in schedule.trials) for schedule in schedules}
    assert orders == {"bbbcbbbb", "bbbbcbbb"}
    with pytest.raises(ValidationError, match="raise it to 4 or"):
        design({"trials": {"b": 7, "c": 1}, "max_run": 3})


@pytest.mark.parametrize(
    ("block", "problem"),
    [
        ({"trials": {"b": 1}, "sequence": [{"condition": "b"}]}, "not both"),
        ({"trials": {"b": 0}}, "has no trials"),
        ({"trials": {"b": 1}, "interval_s": None}, "interval_s is missing"),
        ({"sequence": [{"condition": "b"}], "interval_s": None}, "interval_s is missing"),
        (
            {"sequence": [{"condition": "b", "interval_s": 1}], "interval_s": None, "make_up": 1},
            "interval_s is missing",
        ),
        ({"trials": {"b": 1, "B": 2}}, "names a condition twice: b, B"),
        ({"trials": {"b": 1, "e": 0}}, "block 1 names the condition 'e'"),
        ({"sequence": [{"condition": "b", "lead_ms": 50}]}, "block 1 gives b a lead_ms"),
        ({"trials": {"b": 20_000}, "make_up": 1}, "20,001 trials"),
    ],
)
def test_a_block_that_cannot_be_played_as_written_is_refused(block, problem):
    with pytest.raises(ValidationError, match=problem):
        design(block)


def test_blocks_at_the_edge_of_the_rules_are_accepted():
    listed = {"sequence": [{"condition": "b", "interval_s": 1}] * 2, "interval_s": None}
    plan = design({**listed, "max_run": 1}, {"trials": {"B": 19_998, "c": 0}})
    assert [block.counts for block in plan.blocks] == [{"b": 2}, {"b": 19_998}]


@pytest.mark.parametrize(
    ("condition", "problem"),
    [
        ({"sound": "s", "prepulse": "s"}, "go together"),
        ({"sound": "s", "lead_ms": 50}, "go together"),
        ({"sound": "s", "prepulse": "p", "lead_ms": 50}, "c.prepulse names the sound 'p'"),
        ({"sound": "p"}, "c.sound names the sound 'p'"),
        ({}, "give conditions.c.sound"),
    ],
)
def test_a_condition_that_cannot_be_played_as_written_is_refused(condition, problem):
    with pytest.raises(ValidationError, match=problem):
        single(tone(), conditions={"c": {"code": 1, **condition}})


def test_a_background_loops_every_20_s_and_fades_in_100_ms_unless_it_says_otherwise():
    noise = {"kind": "noise", "level_db": 70}
    background = single(tone(), background=noise).background
    assert (background.duration_ms, background.ramp_ms) == (20_000, 100)
    assert single(tone(), background={**noise, "ramp_ms": 1000}).background.ramp_ms == 1000
    with pytest.raises(ValidationError, match="limit is 1000"):
        single(tone(), background={**noise, "ramp_ms": 1001})


def test_a_file_in_the_background_loops_whole(tmp_path):
    soundfile.write(tmp_path / "hum.wav", [0.5, -0.5] * 12_000, 48_000)
    background = {"kind": "file", "path": tmp_path / "hum.wav", "level_db": 70}
    assert single(tone(), background=background).background.duration_ms == 500


def test_a_faulty_sound_is_reported_although_a_condition_names_it():
    with pytest.raises(ValidationError, match="level_db"):
        single(tone(-1))
