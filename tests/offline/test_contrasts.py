"""Difference waves, blocks, habituation, potentiation and slopes, on signals built here."""

import numpy as np
import pytest
from pydantic import ValidationError
from scipy import stats

from acq.events import Event
from acq.text.tsv import read_tsv
from offline.outputs import write_outputs
from offline.verdict import Verdict
from online.effects import effects_of
from online.evoked import read_evokeds
from online.requirements import protocol_problems
from prepulse.cli.view import effect_lines
from prepulse.config.protocol import Protocol
from tests.offline.simulated import analyse, value
from tests.offline.test_measures import planted, protocol_of, waves
from tests.online.sessions import Session, measure, montage, score_live

NOISE = {"kind": "noise", "duration_ms": 40}
SOUNDS = {"pulse": {**NOISE, "level_db": 105}, "soft": {**NOISE, "duration_ms": 20, "level_db": 80}}
MMN = {"channels": "Cz", "window_ms": (80, 250), "polarity": "negative"}
ERP = {"window_ms": (-100, 600), "components": {"MMN": MMN}}
# Both have their deepest point at 100 ms. What the deviant adds lies at 170 ms.
ODDBALL = {"standard": waves((100, -8)), "deviant": waves((100, -8), (170, -3))}


def both_ways(session, protocol):
    summary = score_live(session, protocol.scoring(50))[0].summary()
    return summary, analyse(session, protocol)


def blinks(trials):
    """A lid's deflection of a given size after each (condition, block, µV)."""
    samples = np.random.default_rng(0).normal(0, 0.15, (2000 * (len(trials) + 2), 1))
    shape, events = np.exp(-0.5 * ((np.arange(400) - 110) / 25) ** 2), []
    for trial, (condition, block, size_uv) in enumerate(trials, 1):
        samples[2000 * trial : 2000 * trial + 400, 0] += size_uv * shape
        events.append(Event(2000 * trial, 1, condition, trial, scored=True, block=block))
    return Session(samples.astype(np.float32), montage("VEOG"), 1000, events)


def standard_session(**offline):
    led = {"sound": "pulse", "prepulse": "soft"}
    blocks = {"first": {"P": 4}, "middle": {"P": 4, "PP30": 4, "PP120": 4}, "last": {"P": 4}}
    protocol = Protocol(
        sounds=SOUNDS,
        conditions={
            "P": {"code": 1, "sound": "pulse"},
            "PP30": {"code": 2, "lead_ms": 30, **led},
            "PP120": {"code": 3, "lead_ms": 120, **led},
        },
        blocks=[{"name": name, "trials": own, "interval_s": 2} for name, own in blocks.items()],
        blink={"method": "deflection"},
        offline=offline,
    )
    middle = [("P", 2, 200), ("PP30", 2, 150), ("PP120", 2, 80)]
    return blinks([("P", 1, 400)] * 4 + middle * 4 + [("P", 3, 120)] * 4), protocol


@pytest.mark.parametrize("key", ["difference_waves", "differences"])
def test_a_difference_has_the_peak_and_latency_of_its_own_wave(key, tmp_path):
    protocol = protocol_of(ODDBALL, erp=ERP, offline={key: {"mmn": ("deviant", "standard")}})
    results = analyse(planted(ODDBALL), protocol)
    assert value(results.measures, "mmn", "MMN_latency") == 170
    assert value(results.measures, "mmn", "MMN_peak") == pytest.approx(-3, abs=1e-3)
    write_outputs(tmp_path / "x", results, Verdict("good", ()), simulated=False)
    saved = {each.comment: each.data[0] * 1e6 for each in read_evokeds(tmp_path / "x_ave.fif")}
    assert saved["mmn"] == pytest.approx(waves((170, -3)), abs=1e-3)
    assert saved["deviant"] == pytest.approx(ODDBALL["deviant"], abs=1e-3)


def test_a_difference_wave_is_the_same_live_and_has_welchs_interval():
    offline = {"difference_waves": {"mmn": ("deviant", "standard")}}
    session = planted(ODDBALL, repeats=8, noise_uv=0.2)
    summary, results = both_ways(session, protocol_of(ODDBALL, erp=ERP, offline=offline))
    signal = session.samples[:, 0]
    means = [
        signal[at + 80 : at + 251].mean() - signal[at - 100 : at + 1].mean()
        for at in (event.sample for event in session.events)
    ]
    welch = stats.ttest_ind(means[1::2], means[::2], equal_var=False).confidence_interval()
    for rows in (summary.measures, results.measures):
        row = measure(rows, "mmn", "MMN_mean")
        assert (row.ci_low, row.ci_high) == pytest.approx(tuple(welch), abs=1e-3)
        assert value(rows, "mmn", "MMN_latency") == pytest.approx(170, abs=3)
    assert "deviant minus standard. MMN −3" in effect_lines(summary)[0].plain


def test_a_difference_wave_without_one_of_its_conditions_is_named_as_not_done():
    offline = {"difference_waves": {"mmn": ("deviant", "standard")}}
    protocol = protocol_of(ODDBALL, erp=ERP, offline=offline)
    results = analyse(planted({"standard": ODDBALL["standard"]}), protocol)
    assert results.n_skipped == 1
    assert "mmn" not in results.evokeds


def test_the_first_and_last_blocks_give_habituation_and_stay_out_of_inhibition():
    summary, results = both_ways(*standard_session(habituation=("first", "last")))
    for rows in (summary.measures, results.measures):
        assert value(rows, "P", "blink_habituation_percent") == pytest.approx(70, abs=0.2)
        n = {row.measure: row.n_trials for row in rows if row.condition == "P"}
        assert n["blink_habituation_percent"] == n["blink_first_block"] + n["blink_last_block"]
        assert value(rows, "PP30", "blink_ppi") == pytest.approx(25, abs=0.2)
        assert value(rows, "PP120", "blink_ppi") == pytest.approx(60, abs=0.2)
    assert not summary.problems
    inhibition, habituation = (line.plain for line in effect_lines(summary))
    assert inhibition == "%PPI by lead. 25% at 30 ms, 60% at 120 ms"
    assert habituation.startswith("Habituation. P: 70%")


def test_blocks_of_pulses_alone_that_count_in_inhibition_are_a_problem():
    _, protocol = standard_session()
    assert [each.kind for each in protocol_problems(protocol.scoring())] == ["unmatched blocks"]


def test_each_block_is_measured_on_its_own_trials(tmp_path):
    results = analyse(*standard_session(by_block=True))
    write_outputs(tmp_path / "x_desc-offline", results, Verdict("good", ()), simulated=False)
    table = {
        (row["block"], row["condition"], row["measure"]): row["value"]
        for row in read_tsv(tmp_path / "x_desc-blocks_measures.tsv")
    }
    sizes = [float(table[block, "P", "blink_magnitude"]) for block in ("first", "middle", "last")]
    assert np.divide(sizes, sizes[1]) == pytest.approx([2, 1, 0.6], abs=0.01)
    assert float(table["middle", "PP120", "blink_ppi"]) == pytest.approx(60, abs=0.2)
    assert {condition for block, condition, _ in table if block == "first"} == {"P"}
    assert value(results.measures, "P", "blink_habituation_percent") == pytest.approx(70, abs=0.2)


def test_erps_and_their_differences_are_measured_by_block():
    session = planted(ODDBALL, repeats=4)
    session.events = [Event(**vars(e) | {"block": 1 + (e.trial > 4)}) for e in session.events]
    session.samples[14_000:] *= 0.5
    offline = {"by_block": True, "difference_waves": {"mmn": ("deviant", "standard")}}
    found = analyse(session, protocol_of(ODDBALL, erp=ERP, offline=offline)).by_block
    peaks = {block: value(rows, "mmn", "MMN_peak") for block, rows in found.items()}
    assert peaks == pytest.approx({"1": -3, "2": -1.5}, abs=1e-3)


def test_a_file_without_blocks_says_that_none_were_measured():
    results = analyse(planted(ODDBALL), protocol_of(ODDBALL, erp=ERP, offline={"by_block": True}))
    assert (results.by_block, results.n_skipped) == ({}, 1)


def test_potentiation_is_the_rise_over_the_control():
    protocol = Protocol(
        conditions={"threat": {"code": 1}, "safe": {"code": 2}},
        blink={"method": "deflection"},
        offline={"potentiation": {"threat": "Safe"}},
    )
    summary, results = both_ways(blinks([("threat", 1, 150), ("safe", 1, 100)] * 4), protocol)
    for rows in (summary.measures, results.measures):
        assert value(rows, "threat", "blink_potentiation") == pytest.approx(50, abs=0.3)
        rise_uv = value(rows, "threat", "blink_potentiation_difference")
        assert rise_uv == pytest.approx(value(rows, "safe", "blink_magnitude") / 2, rel=0.01)
        text = effects_of(rows, summary.scoring)["potentiation"].text
        assert text.startswith("threat over safe: 50%")


def test_potentiation_over_a_control_without_blinks_is_doubted():
    protocol = Protocol(
        conditions={"threat": {"code": 1}, "safe": {"code": 2}},
        blink={"method": "deflection"},
        offline={"potentiation": {"threat": "safe"}},
    )
    for found in both_ways(blinks([("threat", 1, 150), ("safe", 1, 0)] * 4), protocol):
        assert any("too few for potentiation" in problem.text for problem in found.problems)


@pytest.mark.parametrize(
    ("offline", "message"),
    [
        ({"habituation": ("first", "end")}, "first, middle, last"),
        ({"habituation": ("first", "First")}, "with itself"),
        ({"potentiation": {"P": "safe"}}, "names the condition 'safe'"),
        ({"difference_waves": {"P": ("PP30", "PP120")}}, "taken"),
        ({"difference_waves": {"d": ("PP30", "PP60")}}, "names the condition 'PP60'"),
        ({"slopes": {"blink_ppi": "level_db"}}, "two values of level_db"),
    ],
)
def test_a_comparison_that_cannot_exist_is_refused_with_the_protocol(offline, message):
    with pytest.raises(ValidationError, match=message):
        standard_session(**offline)
