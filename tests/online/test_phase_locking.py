from dataclasses import replace

import numpy as np
import pytest
from mne.time_frequency import tfr_array_morlet
from scipy.signal import detrend

from acq.errors import DataError
from acq.events import label_markers
from acq.triggers import decode_triggers
from online import (
    ConditionInfo,
    LiveScorer,
    PhaseLockingSettings,
    Scoring,
    SteadyStateSettings,
    measure_phase_locking,
)
from tests.online.sessions import (
    Session,
    conditions,
    measure,
    modulated,
    montage,
    score_live,
    train_session,
)

UP = ConditionInfo("A", sweep_hz=(1, 120), duration_ms=500)
CHIRP_DB = 64  # 60 dBA at 440 Hz
DEFAULTS = PhaseLockingSettings()
WITHOUT_HUM = PhaseLockingSettings(remove_mains=True)


def locking(session, settings=WITHOUT_HUM, condition=UP):
    scoring = Scoring((condition,), phase_locking=settings, mains_hz=50)
    return score_live(session, scoring)[0].summary().phase_locking["A"]


def noise_epochs(n_trials, seed=0):
    return np.random.default_rng(seed).normal(0, 1, (n_trials, 1, 1501))


@pytest.mark.parametrize("rate", [256, 512, 1000])
def test_live_phase_locking_equals_mnes_itc(rate):
    session = train_session(modulated(CHIRP_DB, 1, 120), 12, "Fz FCz Cz", rate=rate)
    live = locking(session, DEFAULTS)
    epochs = [session.samples[e.sample - rate // 2 : e.sample + rate + 1].T for e in session.events]
    possible = ~live.edge_affected
    kept = np.rint((live.times_ms + 500) * rate / 1000).astype(int)
    hz = live.frequencies_hz[possible]
    itc = tfr_array_morlet(detrend(np.array(epochs, float)), rate, hz, 7, output="itc")
    assert hz.tolist() == list(range(8, 121))
    np.testing.assert_allclose(live.pli[possible], itc.mean(axis=0)[:, kept], atol=0.002)


def test_low_frequencies_equal_a_direct_convolution_with_zero_padding():
    epochs = detrend(noise_epochs(6))
    found = measure_phase_locking(epochs, ["Cz"], 1000, DEFAULTS, UP)
    lags_s = (found.times_ms[:, None] - np.arange(-500, 1001)) / 1000
    for hz in (1, 3, 7):
        wavelets = np.exp(2j * np.pi * hz * lags_s - 0.5 * (lags_s * 2 * np.pi * hz / 7) ** 2)
        phases = np.exp(1j * np.angle(epochs[:, 0] @ wavelets.T))
        np.testing.assert_allclose(found.pli[hz - 1], np.abs(phases.mean(axis=0)), atol=0.002)


def test_evoked_amplitude_is_in_microvolts_and_leaves_out_what_is_not_locked():
    times_s = np.arange(-500, 1001) / 1000
    unlocked = [5 * np.sin(2 * np.pi * (80 * times_s + turn / 8)) for turn in range(8)]
    epochs = (3 * np.sin(2 * np.pi * 40 * times_s) + np.array(unlocked))[:, None]
    found = measure_phase_locking(epochs, ["Cz"], 1000, DEFAULTS, UP)
    assert found.evoked_uv[[39, 79], 150] == pytest.approx([3, 0], abs=0.01)
    assert found.power_uv2[[39, 79], 150] == pytest.approx([9, 25], rel=0.01)


@pytest.mark.parametrize(("sweep", "start_ms"), [((1, 120), 163.87), ((120, 1), 336.13)])
def test_the_ridge_follows_the_sweep(sweep, start_ms):
    found = measure_phase_locking([], ["Cz"], 1000, DEFAULTS, replace(UP, sweep_hz=sweep))
    assert found.ridge_ms[39] == pytest.approx([start_ms, start_ms + 50], abs=0.01)
    times = np.tile(found.times_ms, (120, 1))
    assert found.along_ridge(times)[39] == pytest.approx(start_ms + 25, abs=0.1)


def test_a_recording_without_sounds_takes_its_sweep_from_the_settings():
    settings = PhaseLockingSettings(sweep_hz=(20, 60), sweep_ms=400)
    found = measure_phase_locking(noise_epochs(2), ["Cz"], 1000, settings, ConditionInfo("A"))
    assert found.ridge_ms[39].tolist() == [200, 250]
    assert not [row for row in found.measures if "high_gamma" in row.measure]


@pytest.mark.parametrize(("baseline", "expected"), [("ratio", 1), ("subtraction", 0)])
def test_noise_stays_at_chance_and_gets_no_gamma_frequency(baseline, expected):
    settings = PhaseLockingSettings(baseline=baseline)
    found = measure_phase_locking(noise_epochs(60), ["Cz"], 1000, settings, UP)
    assert found.pli[20:].mean() == pytest.approx(found.chance, rel=0.1)
    assert found.pli_corrected[20:].mean() == pytest.approx(expected, abs=0.03 + 0.15 * expected)
    assert not found.locked
    igf = measure(found.measures, "A", "IGF")
    assert np.isnan(igf.value)
    assert igf.note == "phase locking is not above chance"


def test_the_standard_error_does_not_understate_the_spread_between_sessions():
    settings = PhaseLockingSettings(frequencies_hz=(30, 60), step_hz=5, baseline="subtraction")
    times_s = np.arange(-500, 1001) / 1000
    response = 0.15 * np.sin(2 * np.pi * 45 * times_s) * (times_s > 0)
    rows = []
    for seed in range(40):
        found = measure_phase_locking(noise_epochs(40, seed) + response, ["Cz"], 1000, settings, UP)
        rows.append(measure(found.measures, "A", "PLI_low_gamma"))
    spread = np.std([row.value for row in rows], ddof=1)
    assert spread < np.mean([row.standard_error for row in rows]) < 2 * spread


def test_the_gamma_frequency_of_ten_people_who_lock_as_the_papers_is_recovered():
    strengths, errors = [], []
    for seed in range(10):
        session = train_session(modulated(CHIRP_DB, 1, 120), 450, "Fz Cz", seed=seed)
        early = locking(replace(session, events=session.events[:120])).measures
        strengths.append([measure(early, "A", f"PLI_{b}_gamma").value for b in ("low", "high")])
        found = locking(session)
        assert found.locked
        errors.append(abs(measure(found.measures, "A", "IGF").value - session.truth.gamma_hz))
    assert np.mean(strengths, axis=0) == pytest.approx([2.7, 2.05], abs=0.45)
    assert np.median(errors) <= 3


def test_hum_dilutes_locking_unless_it_is_removed():
    wave = modulated(CHIRP_DB, 1, 120)
    options = {"gamma_hz": 50, "mains_uv": 20, "low_gamma_gain": 3}
    session = train_session(wave, 40, "Cz", **options)
    assert locking(session).ridge[49] > 2 * locking(session, DEFAULTS).ridge[49]


def test_a_dead_electrode_is_left_out_of_the_maps():
    session = train_session(modulated(CHIRP_DB, 1, 120), 6, "Fz Cz")
    alone = locking(session, PhaseLockingSettings(channels="Cz"))
    session.samples[:, 0] = np.nan
    found = locking(session, DEFAULTS)
    assert found.channels == ("Cz",)
    np.testing.assert_array_equal(found.pli, alone.pli)


def test_a_modulated_tone_gives_a_locked_steady_state():
    session = train_session(modulated(70, 40, 40, duration_s=1), 100, "Fz FCz Cz")
    scoring = Scoring(
        (ConditionInfo("A", duration_ms=1000, modulation_hz=40),),
        phase_locking=DEFAULTS,
        steady_state=SteadyStateSettings(),
    )
    summary = score_live(session, scoring)[0].summary()
    assert summary.steady_states["A"].locked
    assert summary.phase_locking["A"].locked
    assert measure(summary.measures, "A", "SNR_40Hz").value > 3
    assert measure(summary.measures, "A", "PLI_modulation").value > 1.5


def test_real_steady_states_give_the_reference_snr_and_no_locking(data):
    runs = sorted((data / "steady-state").glob("run*.csv"))
    tables = [np.loadtxt(run, delimiter=",", skiprows=1, dtype=np.float32) for run in runs]
    gap = np.full((1, 7), np.nan, dtype=np.float32)
    table = np.concatenate([part for table in tables for part in (table, gap)])
    events = label_markers(decode_triggers(table[:, 6]), {"45": 1, "40": 2}, None, 256)
    scoring = Scoring(
        conditions("45", "40"),
        phase_locking=PhaseLockingSettings(channels=["TP9", "TP10"], window_ms=(-500, 3000)),
        steady_state=SteadyStateSettings(channels=["TP9", "TP10"], frequencies_hz=[40, 45]),
    )
    session = Session(table[:, [1, 4]], montage("TP9 TP10"), 256, events)
    summary = score_live(session, scoring)[0].summary()
    references = {"45": (44, {45: 10.4, 40: -0.7}), "40": (52, {40: 8.6, 45: 1.0})}
    for name, (n_trials, snr_db) in references.items():
        found = summary.steady_states[name]
        assert (found.n_trials, found.snr_db) == (n_trials, pytest.approx(snr_db, abs=0.5))
        assert not found.locked
        assert not summary.phase_locking[name].locked


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ({"phase_locking": DEFAULTS}, "reaches 120 Hz.*200 samples"),
        ({"steady_state": SteadyStateSettings()}, "no frequencies_hz"),
        ({"steady_state": SteadyStateSettings(frequencies_hz=99)}, "cannot compare 99 Hz"),
        ({"steady_state": SteadyStateSettings(channels="Oz")}, "names Oz"),
    ],
)
def test_what_cannot_be_measured_is_refused_before_the_first_sample(tables, message):
    with pytest.raises(DataError, match=message):
        LiveScorer(Scoring(conditions("A"), **tables), montage("Cz"), 200)
