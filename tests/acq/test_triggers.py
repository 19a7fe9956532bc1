import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from acq.events import label_markers
from acq.triggers import TriggerDecoder, decode_triggers
from hardware.interfaces import Marker


def pairs(markers):
    return [(marker.sample, marker.code) for marker in markers]


def in_chunks(decoder, values, cuts):
    found = [m for chunk in np.split(np.array(values), sorted(cuts)) for m in decoder.push(chunk)]
    return pairs(found + decoder.finish())


@pytest.mark.parametrize(
    ("lines", "expected"),
    [
        ([0, 16, 17, 17, 0, 0, 0], [(1, 17)]),
        ([0, 17, 17, 1, 0, 0, 0], [(1, 17)]),
        ([0, 1, 0, 2, 0, 0], [(1, 1), (3, 2)]),
        ([0, 0, 0, 0, 5, 5, 6, 6, 0], [(4, 5), (6, 6)]),
        ([7, 0, 0, 0, 9], [(0, 7), (4, 9)]),
        ([255, 255, 254, 254, 255, 252, 255], [(2, 1), (5, 3)]),
        ([0x1CFF00, 0x1CFF05, 0x1CFF05, 0x1DFF00, 0x1CFF00, 0x1DFF00], [(1, 5)]),
        ([0, np.nan, np.nan, 0, 4, 0], [(4, 4)]),
    ],
    ids=["settling", "falling", "brief", "joined", "edges", "inverted", "status bits", "gap"],
)
def test_lines_give_the_codes_that_were_sent(lines, expected):
    assert pairs(decode_triggers(lines)) == expected


CUTS = st.lists(st.integers(0, 150), max_size=30)


@given(
    st.lists(st.sampled_from([0, 0, 0, 1, 2, 3, 17]), max_size=150),
    CUTS,
    st.sampled_from([0, None]),
)
def test_any_lines_give_the_same_markers_for_any_chunking(lines, cuts, idle):
    whole = in_chunks(TriggerDecoder(idle, 20), lines, [])
    assert in_chunks(TriggerDecoder(idle, 20), lines, cuts) == whole


@given(
    st.lists(st.tuples(st.integers(1, 9), st.integers(1, 255), st.integers(1, 9)), max_size=12),
    CUTS,
    st.sampled_from([0, 0xFF00]),
)
def test_separate_pulses_are_all_found_on_their_first_sample(pulses, cuts, idle):
    lines, sent = [], []
    for rest, code, length in pulses:
        sent.append((len(lines) + rest, code))
        lines += [idle] * rest + [idle | code] * length
    assert in_chunks(TriggerDecoder(idle), lines, cuts) == sent


def test_foreign_markers_become_trials_with_their_prepulses():
    markers = [Marker(100, 15), Marker(160, "S  1"), Marker(900, 99), Marker(2000, "Loud Tone")]
    events = label_markers([*markers, Marker(3000, 15)], {"PPI": 1, "P": "loud tone"}, 15, 500)
    assert [(e.sample, e.condition, e.trial, e.role, e.lead_ms) for e in events] == [
        (100, "PPI", 1, "prepulse", 120),
        (160, "PPI", 1, "stimulus", 120),
        (900, None, None, "stimulus", None),
        (2000, "P", 2, "stimulus", None),
        (3000, None, None, "prepulse", None),
    ]
