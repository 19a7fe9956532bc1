import math

from acq.events import Event
from acq.responses import ResponseRule
from online.responses import describe_responses, response_measures, response_problems
from online.settings import ConditionInfo, Scoring

KEYS = {"low": ("f",), "high": ("j",), "none": ()}
SCORING = Scoring(tuple(ConditionInfo(n, response=ResponseRule(k, 1000)) for n, k in KEYS.items()))


def trial(condition, key=None, rt_ms=None, **fields):
    correct = key in KEYS[condition] if key else not KEYS[condition]
    return Event(0, 1, condition, 1, response_key=key, rt_ms=rt_ms, correct=correct, **fields)


def test_only_hits_of_whole_trials_give_the_reaction_time():
    trials = [trial("low", "f", 100 * n) for n in range(1, 11)]
    trials += [trial("low", "j", 50), trial("low"), trial("low", "f", 9, problem="no sound")]
    trials += [trial("none"), trial("none", "x", 300)]
    rows = response_measures(trials, SCORING)
    assert describe_responses(rows) == "low: 83% hits, median 550 ms; none: 50% false alarms"
    # Tables of the sign test give the second and the ninth of ten values.
    assert (rows[1].ci_low, rows[1].ci_high) == (200, 900)


def test_one_dead_key_of_two_gives_no_misses():
    trials = [trial("low", "f", 400), trial("high")] * 3
    hits = {r.condition: r.value for r in response_measures(trials, SCORING) if r.unit == "%"}
    assert hits["low"] == 100
    assert math.isnan(hits["high"])
    (problem,) = response_problems(trials, SCORING, is_over=False)
    assert "the key j, so the responses to high are not counted" in problem.text
    assert not response_problems(trials[:2], SCORING, is_over=False)
