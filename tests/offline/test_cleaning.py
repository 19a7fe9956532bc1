"""Cleaning must take the eyes and leave the brain, or say that it did not."""

from dataclasses import replace

import mne
import numpy as np
import pytest
from scipy.signal import find_peaks

from acq.events import Event
from offline.components.decomposition import remove_components
from offline.epochs import Trial
from offline.like_live import disagreements
from offline.report.cleaning import blocks
from offline.steps.base import Work
from offline.steps.channels import set_reference
from offline.steps.filters import Butterworth
from offline.verdict import judge
from online import ErpSettings
from prepulse.config.protocol import Protocol, load_protocol
from prepulse.config.rig import load_rig
from prepulse.engine.plan import make_plan
from tests.offline.simulated import analyse, in_uv, make_raw, value
from tests.online.sessions import (
    G22_NAMES,
    Session,
    measure,
    montage,
    ppi_ppf_leads,
    score_live,
    startle_session,
)

WITH_ICA = [
    "ppi-noise",
    "ppi-ppf",
    "ppi-ppf-adult",
    "ppi-ppf-pulse-alone",
    "chirp-up",
    "chirp-down",
    "chirp-attention",
]
REAL_WAVES = {
    "P3": {"channels": ["Fz", "Cz", "Pz"], "window_ms": [330, 480], "polarity": "positive"},
    "N2": {"channels": ["PO7", "PO8"], "window_ms": [250, 310], "polarity": "negative"},
}
# Beside the five channels of the waves. The last two cuts have no electrode on the forehead.
CUTS = [
    None,
    "FPz F3 F4 C3 C4 Oz",
    "FPz T7 T8 P3 P4 O1",
    "F3 F4 C3 C4 P3 P4",
    "FC5 FC6 T7 T8 O1 O2",
]


def ica_of(name, **changes):
    (step,) = [step for step in load_protocol(name).offline.steps if step.kind == "ica"]
    return step.model_copy(update=changes)


def literal_ica():
    return ica_of("ppi-noise", fit_on="epochs", blink=False, max_erp_loss=None)


def protocol_of(components, steps=None, **erp):
    erp = {"window_ms": [-1000, 1000], "baseline_ms": [-200, 0], "components": components, **erp}
    offline = {} if steps is None else {"steps": steps}
    table = {"name": "x", "conditions": {"A": {"code": 1}}, "erp": erp, "offline": offline}
    return Protocol.model_validate(table)


def level(results, protocol):
    return judge(results, protocol.scoring(50), (), ()).level


@pytest.fixture(scope="module")
def real(data):
    """The EEGLAB tutorial's recording. Its channels in µV, and its targets' samples."""
    path = data / "eeg-30-channels" / "eeglab_data.set"
    raw = mne.io.read_raw_eeglab(path, preload=True, verbose="error")
    onsets_s = raw.annotations.onset[raw.annotations.description == "square"]
    return dict(zip(raw.ch_names, in_uv(raw), strict=True)), np.rint(onsets_s * 128).astype(int)


def real_names(real, cut):
    return f"Fz Cz Pz PO7 PO8 EOG1 EOG2 {cut}".split() if cut else list(real[0])


def real_session(real, cut=None):
    names = real_names(real, cut)
    events = [Event(int(at), 1, "A", n, scored=True) for n, at in enumerate(real[1], 1)]
    samples = np.array([real[0][name] for name in names], np.float32).T
    return Session(samples, montage(" ".join(names)), 128, events)


def real_means(work):
    cut = work.cut()
    return [
        cut.pick(wave["channels"])[..., (low <= cut.times_ms) & (cut.times_ms <= high)].mean()
        for wave in REAL_WAVES.values()
        for low, high in [wave["window_ms"]]
    ]


@pytest.mark.parametrize("cut", CUTS)
@pytest.mark.parametrize(("low_hz", "average"), [(0.25, False), (1, True)])
def test_every_shipped_ica_removes_real_blinks_and_keeps_p3_and_n2(real, cut, low_hz, average):
    names = real_names(real, cut)
    trials = tuple(Trial(n, "A", at / 128) for n, at in enumerate(real[1], 1))
    work = Work("x", make_raw([real[0][name] for name in names], names, 128), trials)
    work = replace(work, window_ms=(-1000, 1000), baseline_ms=(-200, 0))
    work = Butterworth(low_hz=low_hz, high_hz=40).run(work).work
    if average:
        set_reference(work.signal)
    # The blinks are read from FPz of the whole recording, which some cuts never see.
    forehead = mne.filter.filter_data(real[0]["FPz"], 128, 1, 10, verbose="error")
    blinks, _ = find_peaks(forehead, height=100, distance=40)
    for step in {ica_of(name) for name in WITH_ICA}:
        cleaned = step.run(replace(work, signal=work.signal.copy())).work
        fitted, removed = cleaned.separations[0].decomposition, cleaned.separations[0].removed
        courses = fitted.unmixing @ work.signal.get_data(list(fitted.channels))
        blink = int(np.abs(courses[:, blinks].mean(axis=1)).argmax())
        assert blink in removed
        alone = replace(work, signal=remove_components(work.signal.copy(), fitted, [blink]))
        assert real_means(cleaned) == pytest.approx(real_means(alone), rel=0.15)
        if not average:  # 77 of the 80 trials hold no blink, so the uncleaned P3 is the true one
            assert real_means(cleaned)[0] == pytest.approx(23.2, rel=0.15)


@pytest.mark.parametrize("cut", CUTS)
def test_the_papers_literal_ica_is_caught_on_real_eeg_and_the_shipped_one_is_not(real, cut):
    protocol, session = protocol_of(REAL_WAVES), real_session(real, cut)
    band = Butterworth(low_hz=0.25, high_hz=40)
    shipped = analyse(session, protocol, steps=[band, ica_of("ppi-noise")])
    assert (shipped.problems, level(shipped, protocol)) == ([], "good")
    literal = analyse(session, protocol, steps=[band, literal_ica()])
    kept = {
        name: value(literal.measures, "A", f"{name}_mean")
        / value(shipped.measures, "A", f"{name}_mean")
        for name in REAL_WAVES
    }
    assert min(kept, key=kept.get) in [problem.subject for problem in literal.problems]
    assert level(literal, protocol) != "good"


def test_regression_keeps_a_real_n2_and_agrees_with_the_live_one(real):
    protocol = protocol_of(REAL_WAVES, band_hz=[1, 30], eog_regression=True)
    session = real_session(real)
    offline = analyse(session, protocol)
    live = score_live(session, protocol.scoring(50))[0].summary().measures
    # The mean of the trials without a blink.
    assert value(offline.measures, "A", "N2_mean") == pytest.approx(-10.4, rel=0.05)
    for name in ("N2_mean", "P3_mean"):
        expected = pytest.approx(measure(live, "A", name).value, rel=0.05)
        assert value(offline.measures, "A", name) == expected
    assert offline.problems == []


SITES = "Fp1 Fp2 F3 Fz F4 C3 Cz C4 P3 Pz P4 VEOG"
BLINK_MAP = np.array([0.8, 0.8, 0.4, 0.4, 0.4, 0.2, 0.2, 0.2, 0.1, 0.1, 0.1, 1])
P200 = {"P200": {"channels": ["Cz"], "window_ms": [165, 275], "polarity": "positive"}}


def planted(p200_in_eog=0.5, startle_uv=0, names=SITES):
    """40 trials with a P200 of 20 µV at Cz, and a blink in every third pause."""
    random, times_s = np.random.default_rng(0), np.arange(17_000) / 100
    onsets_s = 3 + 4 * np.arange(40)

    def bumps(centres_s, sizes_uv, width_s):
        return sizes_uv @ np.exp(-0.5 * ((times_s - centres_s[:, None]) / width_s) ** 2)

    eyes = bumps(onsets_s[::3] + 2, random.uniform(150, 250, 14), 0.06)
    eyes += bumps(onsets_s + 0.17, startle_uv * random.uniform(0.5, 1.5, 40), 0.06)
    wave = bumps(onsets_s + 0.2, np.full(40, 20), 0.04) + random.laplace(0, 2, len(times_s))
    wave_map = [0.3, 0.3, 0.6, 0.7, 0.6, 0.8, 1, 0.8, 0.5, 0.6, 0.5, p200_in_eog]
    samples = np.outer(eyes, BLINK_MAP) + np.outer(wave, wave_map)
    samples += random.laplace(size=samples.shape) @ random.normal(0, 0.6, (12, 12))
    columns = [SITES.split().index(name) for name in names.split()]
    events = [Event(100 * int(at), 1, "A", n, scored=True) for n, at in enumerate(onsets_s, 1)]
    return Session(samples[:, columns].astype(np.float32), montage(names), 100, events)


@pytest.mark.parametrize("components", [P200, {}])
def test_an_ica_that_removes_the_erp_makes_the_verdict_poor(components):
    protocol = protocol_of(components)
    results = analyse(planted(), protocol, steps=[literal_ica()])
    assert in_uv(results.evokeds["A"], ["Cz"]).max() < 5
    assert level(results, protocol) == "poor"
    assert results.problems[0].text.startswith("Step 1 (ica) removed")


@pytest.mark.parametrize("names", [SITES, SITES.removesuffix(" VEOG"), SITES[8:]])
@pytest.mark.parametrize("startle_uv", [0, 20, 300])
def test_removing_blinks_that_lie_on_the_wave_is_no_loss(startle_uv, names):
    protocol = protocol_of(P200)
    results = analyse(planted(0.2, startle_uv, names), protocol, steps=[ica_of("ppi-noise")])
    assert value(results.measures, "A", "P200_peak") == pytest.approx(20, rel=0.15)
    assert results.problems == []


def test_an_ica_with_the_eog_takes_the_blinks_from_it_too_and_keeps_the_wave():
    protocol, session = protocol_of(P200), planted(0.2, 300)
    apart, joined = (
        analyse(session, protocol, steps=[ica_of("ppi-noise", with_eog=with_eog)])
        for with_eog in (False, True)
    )
    assert in_uv(apart.work.signal, ["VEOG"]).max() > 300
    assert in_uv(joined.work.signal, ["VEOG"]).max() < 60
    assert value(joined.measures, "A", "P200_peak") == pytest.approx(20, rel=0.15)


@pytest.mark.parametrize("startle_uv", [20, 300])
def test_a_wave_that_goes_with_the_blink_component_is_a_loss(startle_uv):
    step = ica_of("ppi-noise", fit_on="epochs")
    results = analyse(planted(0.2, startle_uv), protocol_of(P200), steps=[step])
    assert value(results.measures, "A", "P200_peak") < 10
    assert [problem.level for problem in results.problems] == ["poor"]


def test_a_regression_that_takes_the_wave_is_told_from_one_that_takes_blinks():
    fz = {"P200": {**P200["P200"], "channels": ["Fz"]}}
    protocol = protocol_of(fz, eog_regression=True)
    (problem,) = analyse(planted(p200_in_eog=0.6), protocol).problems
    assert (problem.level, problem.subject) == ("caution", "P200")
    for startle_uv in (0, 40, 300):
        results = analyse(planted(0, startle_uv), protocol)
        assert value(results.measures, "A", "P200_peak") == pytest.approx(14, rel=0.1)
        assert results.problems == []


def test_the_report_shows_each_steps_effect_and_a_filter_or_reference_is_no_problem():
    steps = [{"kind": "reference", "channels": ["C3"]}, {"kind": "butterworth", "low_hz": 15}]
    results = analyse(planted(), protocol_of(P200, steps))
    (table,) = [block for block in blocks(results) if "Wave" in getattr(block, "columns", ())]
    assert table.columns[2:] == ["As recorded", "Step 1 (reference)", "Step 2 (butterworth)"]
    assert table.rows[0][2:] == pytest.approx([20, 4, 0], abs=1.2)
    assert results.problems == []


def test_ica_says_when_there_is_no_blink_to_find():
    session = planted()
    session.samples = np.random.default_rng(0).laplace(0, 3, session.samples.shape)
    results = analyse(session, protocol_of(P200, [{"kind": "ica", "blink": True}]))
    assert results.work.separations[0].removed == {}
    assert "ICA found no blink component. It needs 3 blinks, and found 0." in results.warnings


@pytest.mark.parametrize(
    ("erp", "step", "differs_in"),
    [
        ({}, {"kind": "reference"}, "reference"),
        ({"reference": "Average"}, {"kind": "reference"}, None),
        ({"reference": ["a2", "A1"]}, {"kind": "reference", "to": "earlobes"}, None),
        ({"reference": ["TP9", "TP10"]}, {"kind": "reference", "to": "mastoids"}, None),
        ({"reference": "Cz"}, {"kind": "interpolate"}, "reference"),
        ({"reject_uv": 80}, {"kind": "reject_amplitude", "limit_uv": 80}, None),
        ({"reject_uv": 90}, {"kind": "reject_amplitude", "limit_uv": 80}, "rejection"),
        ({"eog_regression": True}, {"kind": "ica"}, None),
        ({}, {"kind": "eog_regression"}, "eye correction"),
    ],
)
def test_steps_that_differ_from_the_live_erp_are_named(erp, step, differs_in):
    found = disagreements(ErpSettings(**erp), protocol_of({}, [step]).offline.steps)
    assert [differs_in in text for text in found] == ([True] if differs_in else [])


@pytest.mark.parametrize("name", [*WITH_ICA[:4], "sensory-registration"])
def test_shipped_protocols_clean_alike_live_and_offline(name):
    protocol = load_protocol(name)
    assert disagreements(protocol.erp, protocol.offline.steps) == []


def test_live_and_offline_n100_agree_in_the_shipped_startle_protocol():
    protocol = load_protocol("ppi-ppf")
    session = startle_session(ppi_ppf_leads(), G22_NAMES, rate=250)
    offline = analyse(session, protocol)
    live = score_live(session, protocol.scoring(50))[0].summary().measures
    for condition in protocol.conditions:
        expected = pytest.approx(measure(live, condition, "N100_mean").value, abs=0.5)
        assert value(offline.measures, condition, "N100_mean") == expected
    assert "cleaning_loss" not in [problem.kind for problem in offline.problems]


@pytest.mark.parametrize(("types", "n_kept"), [(["eeg"], 40), (["eeg", "eog"], 39)])
def test_the_eog_can_reject_a_trial_both_live_and_offline(types, n_kept):
    session = planted()
    session.samples[730:740, -1] += 150 * np.hanning(10)
    protocol = protocol_of(P200, reject_uv=100, reject_types=types)
    live = score_live(session, protocol.scoring(50))[0].summary().measures
    assert measure(live, "A", "P200_mean").n_trials == n_kept
    assert analyse(session, protocol).evokeds["A"].nave == n_kept


def test_a_single_eeg_channel_is_not_zeroed_by_a_live_average_reference():
    protocol = protocol_of(P200, reference="average")
    live = score_live(planted(names="Cz VEOG"), protocol.scoring(50))[0].summary().measures
    assert measure(live, "A", "P200_peak").value == pytest.approx(20, rel=0.1)


def test_the_plan_names_a_disagreement_before_the_session():
    protocol = load_protocol("ppi-ppf")
    erp = protocol.erp.model_copy(update={"reference": None})
    plan = make_plan(protocol.model_copy(update={"erp": erp}), load_rig("sim"), seed=1, age=25)
    assert any("differ in their reference" in warning for warning in plan.warnings)


def losses_in(results):
    return [problem.subject for problem in results.problems if problem.kind == "cleaning_loss"]


@pytest.mark.parametrize("in_eog", [1.2, 1.5])
@pytest.mark.parametrize("names", [SITES, "Cz VEOG"])
def test_regression_is_caught_when_the_wave_is_larger_in_the_eog(in_eog, names):
    results = analyse(planted(in_eog, names=names), protocol_of(P200, eog_regression=True))
    assert value(results.measures, "A", "P200_peak") < 0.8 * 20
    assert losses_in(results) == ["P200"]


@pytest.mark.parametrize("startle_uv", [20, 60, 300])
@pytest.mark.parametrize(("in_eog", "lost"), [(0, []), (0.3, []), (1.5, ["P200"])])
def test_regression_is_judged_in_a_startle_protocol(startle_uv, in_eog, lost):
    table = protocol_of(P200, eog_regression=True).model_dump(exclude_unset=True)
    blink = {"channel": "VEOG", "method": "deflection"}
    results = analyse(
        planted(in_eog, startle_uv), Protocol.model_validate(table | {"blink": blink})
    )
    assert (value(results.measures, "A", "P200_peak") < 0.8 * 20) == bool(lost)
    assert losses_in(results) == lost


@pytest.mark.parametrize("startle_uv", [40, 80])
def test_small_blinks_are_no_loss_without_a_forehead_channel(startle_uv):
    results = analyse(planted(0, startle_uv, "Cz VEOG"), protocol_of(P200, eog_regression=True))
    assert value(results.measures, "A", "P200_peak") == pytest.approx(20, rel=0.1)
    assert results.problems == []
