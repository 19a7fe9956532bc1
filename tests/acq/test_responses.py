import math

import pytest

from acq.events import Event, label_markers
from acq.responses import KEYS_LOST, Judge, Keyboard, ResponseRule, with_responses
from hardware.interfaces import Marker

CODES = {"standard": 1, "target": 2}
RULES = {"standard": ResponseRule((), 1000), "target": ResponseRule((64,), 1000)}


def judged(pairs, gaps=(), rules=RULES, n_samples=10_000):
    """At 500 Hz, so a sample is 2 ms."""
    markers = [Marker(*pair) for pair in pairs]
    events = label_markers(markers, CODES, None, 500)
    events = with_responses(events, rules, CODES, markers, gaps, (n_samples, 500))
    return [(e.response_key, e.rt_ms, e.problem or e.correct) for e in events if e.trial]


def test_buttons_give_hits_misses_false_alarms_and_correct_rejections():
    pairs = [(0, 2), (200, 64), (300, 64), (1000, 2), (1501, 64), (2000, 1), (2500, 64), (3000, 1)]
    assert judged(pairs) == [
        ("64", 400, True),
        (None, None, False),
        ("64", 1000, False),
        (None, None, True),
    ]


def test_a_press_counts_only_for_the_latest_trial():
    assert judged([(0, 1), (250, 2), (450, 64)]) == [(None, None, True), ("64", 400, True)]


def test_a_gap_that_could_hide_a_button_is_neither_a_miss_nor_a_correct_rejection():
    pairs = [(0, 2), (1000, 1), (2000, 2), (2100, 64), (3000, 2), (3300, 64)]
    lost = (None, None, KEYS_LOST)
    gaps = [(100, 10), (1400, 0), (2200, 50), (3100, 50)]
    assert judged(pairs, gaps) == [lost, lost, ("64", 200, True), lost]


def test_a_window_that_outlasts_the_recording_is_not_judged():
    assert judged([(0, 2), (100, 64), (1000, 2)], n_samples=1400)[1] == (None, None, None)


@pytest.mark.parametrize("key", [64, "space", "1"])
def test_a_file_that_never_carries_the_key_has_no_misses(key):
    rules = {**RULES, "target": ResponseRule((key,), 1000)}
    assert judged([(0, 2), (300, 1), (1000, 2)], rules=rules) == [(None, None, None)] * 3


@pytest.mark.parametrize(
    ("keyboard", "expected"),
    [
        (Keyboard([(1300, "space")], [], 1350), ("space", 300, True, "")),
        (Keyboard([(1300, "x"), (1400, "space")], [], 1450), ("x", 300, False, "")),
        (Keyboard([(999, "space")], [(0, 1000)], 2001), (None, None, False, "")),
        (Keyboard([], [(1900, math.inf)], 1900), (None, None, None, KEYS_LOST)),
        (Keyboard([(1300, "space")], [(1100, 1200)], 2001), (None, None, None, KEYS_LOST)),
        (Keyboard([], [], 1999), None),
    ],
)
def test_a_key_is_judged_only_while_the_keyboard_was_heard(keyboard, expected):
    judge = Judge({"target": ResponseRule(("Space",), 1000)}, CODES, [], 1000)
    event = judge.judge(Event(1000, 2, "target", 1), 9000, keyboard)
    assert (event and (event.response_key, event.rt_ms, event.correct, event.problem)) == expected
