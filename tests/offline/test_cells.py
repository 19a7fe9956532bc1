"""Measures on the cells of `vary`, and on trials that are timelines."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from acq.events import Event
from hardware.interfaces import Marker
from offline.cohort.analyses import run_analyses
from offline.cohort.settings import AnovaSettings
from offline.cohort.table import CURVE_COLUMNS, MEASURE_COLUMNS, Cohort
from offline.trials import events_of
from online.blink_problems import crowded_trials
from online.blinks import BlinkScore
from prepulse.cli.view import effect_lines
from prepulse.config.contrasts import within_factors
from prepulse.config.protocol import Protocol
from tests.offline.simulated import analyse, as_recording, value
from tests.offline.test_contrasts import SOUNDS, blinks, both_ways
from tests.offline.test_measures import planted, waves
from tests.online.sessions import measure

LEVELS = (60, 70, 80, 90)


def level_series(slopes=None):
    peaks = {"channels": "Cz", "waves": {"N1": (60, 150), "P2": (150, 260)}}
    protocol = Protocol(
        sounds=SOUNDS,
        conditions={"tone": {"code": 1, "sound": "soft", "vary": {"level_db": LEVELS}}},
        erp={"window_ms": (-100, 600)},
        offline={"peaks": peaks, "slopes": slopes or {"P2_p2p": "level_db"}},
    )
    responses = {f"tone_{db}": waves((100, -0.1 * db), (200, 0.05 * db)) for db in LEVELS}
    return planted(responses, noise_uv=0.001), protocol


def grid():
    levels = {"level_db": (95, 105)}
    led = {"prepulse": "soft", "vary": {**levels, "lead_ms": (60, 120)}}
    return Protocol(
        sounds=SOUNDS,
        conditions={
            "P": {"code": 1, "sound": "pulse", "vary": levels},
            "PP": {"code": 2, "sound": "pulse", **led},
        },
        blink={"method": "deflection"},
        offline={"slopes": {"blink_ppi": "lead_ms"}},
    )


def test_the_slope_of_n1_to_p2_over_level_is_the_same_live():
    summary, results = both_ways(*level_series())
    for rows in (summary.measures, results.measures):
        slope = measure(rows, "tone", "P2_p2p_slope")
        assert (slope.value, slope.unit) == (pytest.approx(0.15, abs=1e-3), "uV/dB")
    assert "tone at Cz: 0.15 µV/dB" in effect_lines(summary)[0].plain


def test_a_slope_of_a_measure_that_is_not_taken_lists_those_that_are():
    results = analyse(*level_series({"P200_p2p": "level_db"}))
    assert results.n_skipped == 1
    assert "P2_p2p" in results.warnings[-1]


def test_each_cell_is_compared_with_the_pulse_of_its_own_level():
    sizes = {"P_95": 100, "P_105": 400, "PP_95_60": 50, "PP_95_120": 20}
    sizes |= {"PP_105_60": 300, "PP_105_120": 240}
    summary, results = both_ways(blinks([(name, 1, uv) for name, uv in sizes.items()] * 2), grid())
    for rows in (summary.measures, results.measures):
        found = [value(rows, name, "blink_ppi") for name in list(sizes)[2:]]
        assert found == pytest.approx([50, 80, 25, 40], abs=0.3)
        assert value(rows, "PP_95", "blink_ppi_slope") == pytest.approx(30 / 60, abs=0.01)
    assert "level 105 dB: 25% at 60 ms, 40% at 120 ms" in effect_lines(summary)[0].plain


def test_a_run_keeps_its_cells_and_bare_triggers_get_none():
    session, protocol = level_series()
    stray = Event(10, 1)
    recording = replace(as_recording(session), events=(stray, *session.events))
    assert events_of(recording, protocol.codes, 15)[0] == [stray, *session.events]
    markers = tuple(Marker(event.sample, 1) for event in session.events)
    events, warnings = events_of(
        replace(recording, events=None, markers=markers), protocol.codes, 15
    )
    assert not any(event.scored for event in events)
    assert "share a code" in warnings[0]


def test_further_events_are_no_trials_and_silence_needs_no_blinks():
    protocol = Protocol(
        sounds={
            **SOUNDS,
            "nothing": {"kind": "silence", "duration_ms": 40},
            "gap": {"kind": "gap", "duration_ms": 50},
        },
        background={"kind": "noise", "level_db": 65},
        conditions={
            "P": {"code": 1, "sound": "pulse"},
            "gap": {"code": 2, "sound": "pulse", "prepulse": "gap", "lead_ms": 120},
            "none": {"code": 3, "sound": "nothing"},
        },
        blocks=[{"trials": {"P": 8, "gap": 8, "none": 8}, "interval_s": 2}],
        blink={"method": "deflection"},
        erp={"window_ms": (-100, 300), "prepulse_averages": True},
        offline={"blinks": {"minimum_responses": 6}},
    )
    session = blinks([("P", 1, 200), ("gap", 1, 120), ("none", 1, 0)] * 8)
    further = [replace(e, sample=e.sample + 900, role="event", code="") for e in session.events]
    session.events = sorted(session.events + further, key=lambda event: event.sample)
    summary, results = both_ways(session, protocol)
    assert summary.usable_trials == summary.n_trials == {"P": 8, "gap": 8, "none": 8}
    assert [erp.n_trials for erp in summary.erps.values()] == [8, 8, 8]
    assert [evoked.nave for evoked in results.evokeds.values()] == [8, 8, 8]
    assert not any(summary.shortfalls.values())
    for rows in (summary.measures, results.measures):
        assert value(rows, "gap", "blink_ppi") == pytest.approx(40, abs=0.3)
        assert value(rows, "none", "blink_probability") == 0
    assert not summary.problems
    assert not results.exclusions


def test_trials_half_a_second_apart_are_not_crowded_by_a_samples_jitter():
    def crowded(samples):
        scores = [BlinkScore(status="none", trial=1, condition="A", sample=at) for at in samples]
        return crowded_trials(scores, 250)

    assert not crowded([0, 124, 250])
    assert crowded([0, 100, 250])


def test_cells_and_blocks_are_within_factors_of_a_study():
    protocol, random = grid(), np.random.default_rng(0)
    cells = [name for name in protocol.conditions if name.startswith("PP")]
    people = pd.DataFrame(index=pd.Index([f"p{n}" for n in range(8)], name="participant"))
    rows = [
        (person, "blink_ppi", cell, "VEOG", "", size + random.normal(), "%", 8, "", block)
        for person in people.index
        for block, fall in (("early", 0), ("late", 10))
        for cell in cells
        for size in [protocol.conditions[cell].factors["lead_ms"] / 2 - fall]
    ]
    blocks = pd.DataFrame(rows, columns=[*MEASURE_COLUMNS, "block"])
    whole = blocks[blocks["block"] == "early"].drop(columns="block")
    factors = within_factors(protocol, cells)
    cohort = Cohort(people, whole, pd.DataFrame(columns=CURVE_COLUMNS), factors, blocks)
    by_lead = cohort.long("blink_ppi", ["lead_ms"], ["level_db"])
    means = by_lead.groupby("lead_ms", observed=True)["value"].mean()
    assert means.to_dict() == pytest.approx({"60": 30, "120": 60}, abs=1)
    by_block = cohort.using(["block"]).long("blink_ppi", ["block"], ["condition"])
    means = by_block.groupby("block", observed=True)["value"].mean()
    assert means.to_dict() == pytest.approx({"early": 45, "late": 35}, abs=1)
    anova = AnovaSettings(variables="blink_ppi", within=["block", "lead_ms", "level_db"])
    assert run_analyses(cohort, [anova])[0].problem == ""
    assert "by_block" in run_analyses(replace(cohort, blocks=None), [anova])[0].problem
