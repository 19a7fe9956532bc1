import itertools

import numpy as np
import pytest

from online import (
    ConditionInfo,
    PhaseLockingSettings,
    Scoring,
    SteadyStateSettings,
    measure_steady_state,
)
from online.gamma_frequency import gamma_frequency
from online.phases import locking_threshold
from tests.online.chirps import TIMES_S, measured, response
from tests.online.sessions import measure, modulated, score_live, train_session


@pytest.mark.parametrize("sweep_hz", [(1, 120), (120, 1)])
@pytest.mark.parametrize("delay_ms", [0, 50])
def test_the_gamma_frequency_depends_on_neither_direction_nor_delay(sweep_hz, delay_ms):
    random, errors_hz, widths_hz, covered = np.random.default_rng(0), [], [], []
    for best_hz in (37, 42, 47, 52) * 3:
        found = measured(random, response(best_hz, sweep_hz, delay_ms), sweep_hz, 150)
        row = measure(found.measures, "A", "IGF")
        errors_hz.append(row.value - best_hz)
        widths_hz.append(row.ci_high - row.ci_low)
        covered.append(row.ci_low <= best_hz <= row.ci_high)
    assert abs(np.mean(errors_hz)) < 1.2  # the ridge's own peak is 2 to 3 Hz off
    assert sum(covered) >= 10
    assert np.median(widths_hz) < 10


@pytest.mark.parametrize(("best_hz", "ripple"), [(48, 0.2), (33, 0), (57, 0), (60, 0)])
def test_neither_a_ripple_nor_the_bands_edge_moves_the_gamma_frequency(best_hz, ripple):
    hz = np.arange(30.0, 61)
    curve = np.exp(-0.5 * ((hz - best_hz) / 8) ** 2) + ripple * (hz == 44)
    found = gamma_frequency(hz, curve, np.tile(curve, (8, 1)), 100)
    assert found.low <= found.value == best_hz <= found.high


def test_pairwise_consistency_is_the_mean_cosine_over_all_pairs_of_trials():
    phases = np.random.default_rng(0).vonmises(0, 1, 9)
    expected = np.mean([np.cos(a - b) for a, b in itertools.combinations(phases, 2)])
    condition = ConditionInfo("A", duration_ms=1000)
    epochs = np.cos(2 * np.pi * 40 * np.arange(500) / 500 + phases[:, None])
    steady = measure_steady_state(epochs, "Cz", 500, SteadyStateSettings(), condition, [40])
    assert measure(steady.measures, "A", "PPC_40Hz").value == pytest.approx(expected, abs=1e-6)
    waves = 1e4 * np.cos(2 * np.pi * 45 * TIMES_S + phases[:, None, None])
    found = measured(np.random.default_rng(0), waves, None, 9)
    assert measure(found.measures, "A", "PPC_low_gamma").value == pytest.approx(expected, abs=0.02)


def test_random_phases_rarely_pass_the_live_limit_at_any_look():
    phases = np.random.default_rng(0).uniform(0, 2 * np.pi, (3000, 450))
    counts = np.arange(1, 451)
    indices = np.abs(np.cumsum(np.exp(1j * phases), axis=1)) / counts
    once, live = ([locking_threshold(n, live=x) for n in counts] for x in (False, True))
    assert (indices[:, -1] > once[-1]).mean() == pytest.approx(0.01, abs=0.005)
    assert (indices > once).any(axis=1).mean() > 0.08
    assert (indices > live).any(axis=1).mean() <= 0.01


def test_live_scores_use_the_limit_for_repeated_looks():
    session = train_session(modulated(70, 40, 40, duration_s=1), 20, "Cz", rate=250)
    scoring = Scoring(
        (ConditionInfo("A", duration_ms=1000, modulation_hz=40),),
        phase_locking=PhaseLockingSettings(channels="Cz", frequencies_hz=(35, 45)),
        steady_state=SteadyStateSettings(channels="Cz"),
    )
    summary = score_live(session, scoring)[0].summary()
    # The band of the maps holds several frequencies, and so several chances.
    one_frequency = summary.steady_states["A"].threshold
    assert summary.phase_locking["A"].threshold > one_frequency > 1.25 * np.sqrt(np.log(100) / 20)
