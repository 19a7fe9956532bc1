from dataclasses import replace

import numpy as np
import pytest
from scipy import signal

from acq.errors import DataError
from acq.events import Event, label_markers
from acq.triggers import decode_triggers
from online import ComponentSettings, ErpSettings, LiveScorer, Scoring, measure_component
from tests.online.sessions import (
    Session,
    conditions,
    measure,
    montage,
    ppi_ppf_leads,
    score_live,
    startle_session,
)

N100 = ComponentSettings(
    channels=["FCz", "FC3", "FC4", "Cz", "C3", "C4", "CPz", "CP3", "CP4"],
    window_ms=(61, 110),
    polarity="negative",
)
P200 = ComponentSettings(channels=["FCz", "Cz", "CPz"], window_ms=(111, 230), polarity="positive")
CORRECTED = ErpSettings(
    band_hz=(1, 30), eog_regression=True, components={"N100": N100, "P200": P200}
)
NAMES = "FCz FC3 FC4 Cz CPz CP3 CP4 VEOG HEOG"
WAVE = ComponentSettings(channels=["Cz", "Pz"], window_ms=(150, 250), polarity="positive")


def summarise(session, erp, sizes=(500,), late=0):
    names = dict.fromkeys(event.condition for event in session.events)
    return score_live(session, Scoring(conditions(*names), erp=erp), sizes, late)[0].summary()


def planted(rate=1000, n_trials=12, noise_uv=1.0):
    """A 10 µV wave at 200 ms on Cz and Pz, every 3 s."""
    shape = ((3 * n_trials + 3) * rate, 3)
    samples = np.random.default_rng(0).normal(0, noise_uv, shape).astype(np.float32)
    events = [
        Event(3 * trial * rate, 1, "A", trial, scored=True) for trial in range(1, n_trials + 1)
    ]
    wave = 10 * np.exp(-0.5 * ((np.arange(rate) / rate - 0.2) / 0.03) ** 2)
    for event in events:
        samples[event.sample : event.sample + rate, :2] += wave[:, None]
    return Session(samples, montage("Cz Pz Oz"), rate, events)


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_regression_leaves_n100_and_p200_as_they_are_without_blinks(seed):
    blinking, still = (
        startle_session(ppi_ppf_leads(), NAMES, seed=seed, age=10, blinks=blinks)
        for blinks in (True, False)
    )
    plain = CORRECTED.model_copy(update={"eog_regression": False})
    corrected, clean = summarise(blinking, CORRECTED).measures, summarise(still, plain).measures
    for condition in ("PPI", "PPF"):
        for name in ("N100_mean", "N100_peak", "P200_mean", "P200_peak"):
            expected = pytest.approx(measure(clean, condition, name).value, rel=0.15, abs=0.5)
            assert measure(corrected, condition, name).value == expected
    spoiled = measure(summarise(blinking, plain).measures, "PPF", "P200_mean").value
    assert spoiled > measure(clean, "PPF", "P200_mean").value * 1.15 + 0.5


def test_regression_does_not_eat_an_erp_that_also_reaches_the_eog():
    session = replace(planted(), channels=montage("Cz VEOG Oz"))
    session.samples[:, 1] *= 5
    erp = summarise(session, ErpSettings(eog_regression=True)).erps["A"]
    assert erp.mean_uv[0, 300] == pytest.approx(10, abs=1)


def test_averages_do_not_depend_on_chunking_or_on_late_events():
    session = startle_session(ppi_ppf_leads(4, 4), NAMES)
    erp = CORRECTED.model_copy(update={"reject_uv": 60, "reference": ("average",)})
    first, *others = (
        summarise(session, erp, sizes, late).erps["PPI"]
        for sizes, late in [((500,), 0), ((7, 333), 15_000), ((10**6,), 0), ((1999,), -5000)]
    )
    for other in others:
        np.testing.assert_array_equal(other.mean_uv, first.mean_uv)
        np.testing.assert_array_equal(other.standard_error_uv, first.standard_error_uv)


@pytest.mark.parametrize(("run", "counts"), [(1, (143, 53)), (2, (139, 60)), (3, (142, 53))])
def test_live_averages_of_a_real_oddball_match_the_reference_without_a_shift(data, run, counts):
    table = np.loadtxt(data / "oddball" / f"run{run}.csv", delimiter=",", skiprows=1)
    events = label_markers(decode_triggers(table[:, 6]), {"standard": 1, "target": 2}, None, 256)
    session = Session(table[:, [1, 4]].astype(np.float32), montage("TP9 TP10"), 256, events)
    summary = summarise(session, ErpSettings(band_hz=(1, 30)), (12,))
    sections = signal.butter(4, (1, 30), "bandpass", fs=256, output="sos")
    filtered = signal.sosfiltfilt(sections, table[:, [1, 4]].mean(axis=1))
    assert (summary.n_trials["standard"], summary.n_trials["target"]) == counts
    for name, erp in summary.erps.items():
        starts = [e.sample - 26 for e in events if e.condition == name]
        whole = [filtered[s : s + 232] for s in starts if 0 <= s <= len(filtered) - 232]
        reference, live = np.mean(whole, axis=0), erp.mean_uv.mean(axis=0)
        assert erp.n_trials == len(whole)
        by_shift = [np.corrcoef(np.roll(live, shift), reference)[0, 1] for shift in range(-3, 4)]
        assert np.argmax(by_shift) == 3
        assert by_shift[3] > 0.98


def test_mean_error_and_components_equal_those_of_the_epochs():
    session = planted(noise_uv=3)
    summary = summarise(session, ErpSettings(components={"P2": WAVE}))
    epochs = np.stack([session.samples[e.sample - 100 : e.sample + 801].T for e in session.events])
    epochs = epochs - epochs[..., :101].mean(axis=2, keepdims=True, dtype=float)
    erp, row = summary.erps["A"], measure(summary.measures, "A", "P2_mean")
    np.testing.assert_allclose(erp.mean_uv, epochs.mean(0), atol=1e-9)
    np.testing.assert_allclose(erp.standard_error_uv, epochs.std(0, ddof=1) / 12**0.5, atol=1e-9)
    means = epochs[:, :2, 250:351].mean(axis=(1, 2))
    assert (row.channel, row.n_trials, row.unit) == ("Cz+Pz", 12, "uV")
    assert (row.value, row.standard_error) == pytest.approx(
        (means.mean(), means.std(ddof=1) / 12**0.5)
    )
    assert erp.regions["P2"].reliability > 0.9


@pytest.mark.parametrize("rate", [256, 2048, 5000, 10_000])
def test_a_wave_keeps_its_size_and_time_at_any_rate(rate):
    session = planted(rate, n_trials=3, noise_uv=0.01)
    erp = summarise(session, ErpSettings(band_hz=(0, 40), components={"P2": WAVE})).erps["A"]
    waveform = erp.regions["P2"].mean_uv
    assert erp.sample_rate_hz < 2000
    assert waveform.max() == pytest.approx(10, rel=0.01)
    assert np.average(erp.times_ms, weights=waveform**2) == pytest.approx(200, abs=0.02)


@pytest.mark.parametrize("dead", [np.nan, np.inf, 0.0, 3276.7])
def test_an_electrode_that_dies_is_flagged_and_does_not_poison_the_average(dead):
    session = planted()
    session.samples[:, 1] += 900
    session.samples[session.events[5].sample + 100 :, 1] = dead
    erp = ErpSettings(band_hz=(1, 30), reference="Oz", components={"P2": WAVE})
    summary, healthy = summarise(session, erp), summarise(planted(), erp)
    np.testing.assert_allclose(summary.erps["A"].mean_uv, healthy.erps["A"].mean_uv, atol=0.6)
    assert summary.usable_trials == {"A": 12}
    assert summary.warnings[0].startswith("Pz was left out of the ERP")


def test_a_gap_rejects_only_the_trial_that_it_touches():
    session = planted()
    session.samples[session.events[2].sample + 700] = np.nan
    session.samples[session.events[4].sample + 850 : session.events[4].sample + 900] = np.nan
    scorer, results = score_live(
        session, Scoring(conditions("A"), erp=ErpSettings(band_hz=(1, 30)))
    )
    assert [(r.event.trial, r.reason) for r in results if not r.usable] == [
        (3, "samples are missing")
    ]
    assert np.isfinite(scorer.summary().erps["A"].mean_uv).all()


def test_a_trial_is_rejected_for_its_size_only_when_the_protocol_asks():
    session = planted()
    session.samples[session.events[0].sample + 300, 2] = 150
    assert summarise(session, ErpSettings()).usable_trials == {"A": 12}
    assert summarise(session, ErpSettings(reject_uv=100)).usable_trials == {"A": 11}


def test_losing_veog_stops_the_average_until_it_is_marked_bad():
    session = startle_session([("A", None)] * 6, NAMES)
    session.samples[session.events[2].sample - 2000 :, 7] = 0
    split = session.events[4].sample - 1500
    scorer = LiveScorer(Scoring(conditions("A"), erp=CORRECTED), session.channels, 1000)
    results = scorer.push(session.samples[:split], session.events)
    scorer.set_bad_channels(["veog"])
    results += scorer.push(session.samples[split:]) + scorer.finish()
    assert [result.usable for result in results] == [True, True, False, False, True, True]
    assert any("VEOG is not usable" in warning for warning in scorer.warnings)


def test_a_channel_marked_bad_leaves_its_region_for_earlier_trials_too():
    session = planted()
    session.samples[:, 1] *= 30
    scoring = Scoring(conditions("A"), erp=ErpSettings(components={"P2": WAVE}))
    scorer, _ = score_live(session, scoring)
    scorer.set_bad_channels(["PZ"])
    row = measure(scorer.summary().measures, "A", "P2_peak")
    assert (row.channel, row.value) == ("Cz", pytest.approx(10, abs=1))
    scorer.set_bad_channels(["Pz", "Cz"])
    assert np.isnan(measure(scorer.summary().measures, "A", "P2_peak").value)


def test_the_average_reference_sums_to_zero_over_the_eeg():
    erp = summarise(planted(), ErpSettings(reference="average")).erps["A"]
    np.testing.assert_allclose(erp.mean_uv.sum(axis=0), 0, atol=1e-9)
    assert erp.mean_uv[2, 300] == pytest.approx(-20 / 3, abs=0.6)


def test_prepulses_get_their_own_average_on_request():
    session = startle_session([("pair", 500)] * 3, "Cz", noise_gain=0, mains_uv=0, blinks=False)
    summary = summarise(session, ErpSettings(prepulse_averages=True))
    first, second = summary.erps["pair_prepulse"], summary.erps["pair"]
    assert (first.n_trials, summary.usable_trials) == (3, {"pair": 3})
    shifted = first.mean_uv[0, 600:] - first.mean_uv[0, 500:601].mean()
    np.testing.assert_allclose(shifted, second.mean_uv[0, 100:401], atol=1e-5)


def test_missing_members_of_a_region_are_reported_and_an_empty_region_is_refused():
    scoring = Scoring(conditions("A"), erp=CORRECTED)
    assert "lacks C3, C4" in LiveScorer(scoring, montage(NAMES), 1000).warnings[0]
    with pytest.raises(DataError, match=r"\[erp.components.N100\] channels names FCz.*Oz, VEOG"):
        LiveScorer(scoring, montage("Oz VEOG"), 1000)
    with pytest.raises(DataError, match="needs an EOG channel"):
        LiveScorer(scoring, montage("Cz"), 1000)


def test_a_peak_on_the_edge_of_its_window_is_flagged():
    times_ms = np.arange(0.0, 400, 4)
    rising = measure_component(times_ms / 100, times_ms, WAVE)
    assert (rising.latency_ms, rising.peak_uv, rising.at_edge) == (248, 2.48, True)
    assert not measure_component(-np.abs(times_ms - 200), times_ms, WAVE).at_edge
