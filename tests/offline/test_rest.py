"""The spectrum of a block of rest, on sines of known power."""

import math

import numpy as np
import pytest

from acq.events import Event
from offline.verdict import judge
from prepulse.config.protocol import Protocol
from tests.offline.simulated import analyse, value
from tests.online.sessions import Session, measure, montage

RATE = 250


def resting(**offline):
    """A minute with 20 µV of alpha and 4 µV of beta, then one with 10 and 4 µV."""
    times = np.arange(130 * RATE) / RATE
    alpha = np.where(times < 65, 20, 10) * np.sin(2 * np.pi * 10.5 * times)
    samples = np.random.default_rng(0).normal(0, 0.2, (len(times), 3))
    samples[:, :2] += (alpha + 4 * np.sin(2 * np.pi * 20.2 * times) + 5000 + 3 * times)[:, None]
    events = [
        Event(start_s * RATE, "", name, role="rest", duration_s=60, block=block)
        for block, (name, start_s) in enumerate([("closed", 2), ("open", 68)], 1)
    ]
    protocol = Protocol(
        conditions={"unused": {"code": 1}},
        blocks=[{"name": name, "duration_s": 60} for name in ("closed", "open")],
        offline=offline,
    )
    return Session(samples.astype(np.float32), montage("O1 O2 VEOG"), RATE, events), protocol


def test_a_bands_power_is_half_the_square_of_its_sine():
    session, protocol = resting()
    results = analyse(session, protocol)
    assert value(results.measures, "closed", "alpha_power") == pytest.approx(200, rel=0.01)
    assert value(results.measures, "open", "alpha_power") == pytest.approx(50, rel=0.01)
    assert value(results.measures, "open", "beta_power") == pytest.approx(8, rel=0.01)
    assert value(results.measures, "open", "alpha_relative") == pytest.approx(5000 / 58, abs=0.5)
    assert value(results.measures, "open", "alpha_frequency") == 10.5
    assert judge(results, protocol.scoring(), [], []).level == "good"


def test_blinks_and_gaps_are_left_out_and_too_many_are_a_problem():
    session, protocol = resting()
    for second in [10, 30, *range(70, 126, 3)]:
        blink = np.hanning(75)[:, None] * [60, 60, 300]
        session.samples[second * RATE + 50 : second * RATE + 125] += blink
    session.samples[45 * RATE + 50 : 45 * RATE + 100] = np.nan
    results = analyse(session, protocol)
    delta = measure(results.measures, "closed", "delta_power")
    assert delta.value < 0.2
    assert delta.n_trials == 59 - 3 * 2  # each fault lies in two of the overlapping segments
    assert [(each.kind, each.subject) for each in results.problems] == [("little rest", "open")]


def test_a_band_that_a_filter_cut_has_no_value():
    results = analyse(*resting(steps=[{"kind": "fir", "low_hz": 1, "high_hz": 30}]))
    assert math.isnan(value(results.measures, "open", "gamma_power"))
    assert value(results.measures, "open", "beta_power") == pytest.approx(8, rel=0.02)


def test_noise_has_no_alpha_peak():
    session, protocol = resting()
    session.samples[:] = np.random.default_rng(0).normal(0, 10, session.samples.shape)
    found = analyse(session, protocol).measures
    assert math.isnan(value(found, "open", "alpha_frequency"))
    assert value(found, "open", "beta_power") == pytest.approx(100 * 17 / (RATE / 2), rel=0.1)
