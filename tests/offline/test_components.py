import csv
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from scipy.ndimage import gaussian_filter1d

from hardware.electrodes import electrode_positions
from offline.components.adjust import adjust, mixture_threshold, scalp_zones
from offline.components.decomposition import fit_ica, remove_components
from offline.components.evidence import Evidence
from offline.components.faster import faster, hurst_exponent
from offline.components.sasica import Criteria, sasica
from offline.steps.base import Work
from offline.steps.channels import set_reference
from offline.steps.ica import Ica
from prepulse.config.protocol import load_protocol
from tests.offline.simulated import CAP, analyse, in_uv, make_raw, value
from tests.online.sessions import G22_NAMES, ppi_ppf_leads, startle_session

TIMES_MS = np.arange(-500, 500, 4.0)
N_TRIALS, N_COMPONENTS, PLANTED = 120, 24, 5
POSITIONS = np.array(list(electrode_positions(CAP).values()))


def patch(name, width=0.9):
    return np.exp(-np.sum((POSITIONS - POSITIONS[CAP.index(name)]) ** 2, axis=1) / width**2)


def bump(centre_ms, width_ms):
    return np.exp(-0.5 * ((TIMES_MS - centre_ms) / width_ms) ** 2)


def noise(seed, *shape):
    return np.random.default_rng(seed).standard_normal((*shape, len(TIMES_MS)))


@pytest.fixture(scope="module")
def brain():
    """Components with broad maps, smooth activity and a response to the stimulus."""
    sites = [name for name in CAP if not name.startswith(("Fp", "AF", "F7", "F8"))]
    maps = np.array([patch(site) - 0.3 for site in sites[:N_COMPONENTS]]).T
    ongoing = 3 * gaussian_filter1d(noise(0, N_TRIALS, N_COMPONENTS), 3)
    eyes, muscle = {"VEOG": noise(1, N_TRIALS)}, {"EMG1": noise(2, N_TRIALS)}
    return Evidence(tuple(CAP), maps, ongoing + bump(150, 40), TIMES_MS, eyes, muscle)


def plant(evidence, activation=None, scalp=None, index=PLANTED):
    maps, activations = evidence.maps.copy(), evidence.activations.copy()
    if activation is not None:
        activations[:, index] = activation
    if scalp is not None:
        maps[:, index] = scalp
    return replace(evidence, maps=maps, activations=activations)


def in_some_trials(every):
    return (np.arange(N_TRIALS) % every == 0)[:, None]


ARTEFACTS = {
    "muscle": lambda brain: plant(brain, noise(3, N_TRIALS)),
    "one electrode": lambda brain: plant(brain, scalp=np.eye(30)[7]),
    "one trial": lambda brain: plant(
        brain, brain.activations[:, 0] * (1 + 99 * in_some_trials(999))
    ),
    "no response": lambda brain: plant(brain, noise(3, N_TRIALS) + bump(-200, 40)),
    "like the EOG": lambda brain: plant(brain, brain.eog["VEOG"] + noise(3, N_TRIALS)),
    "like the EMG": lambda brain: plant(brain, brain.others["EMG1"] + noise(3, N_TRIALS)),
}


@pytest.mark.parametrize(
    ("key", "limits", "artefact"),
    [
        ("autocorrelation", ["auto", 0.5], "muscle"),
        ("focal_component", ["auto", 3.5], "one electrode"),
        ("focal_trial", ["auto", 10], "one trial"),
        ("snr", [1], "no response"),
        ("eog_correlation", ["auto 4", 0.2], "like the EOG"),
        ("channel_correlation", ["auto 4", 0.2], "like the EMG"),
    ],
)
def test_each_criterion_fires_on_its_artefact_and_spares_the_brain(brain, key, limits, artefact):
    for limit in limits:
        findings, warnings, _ = sasica(ARTEFACTS[artefact](brain), Criteria(**{key: limit}))
        assert ([finding.component for finding in findings], warnings) == ([PLANTED], [])
    assert sasica(brain, Criteria(**{key: limits[-1]}))[0] == []


def test_adjust_names_each_kind_of_artefact_and_spares_the_brain(brain):
    step = 9 * (TIMES_MS > 0) * in_some_trials(20)
    artefacts = {
        "blink": (patch("Fpz", 0.6), 40 * bump(100, 15) * in_some_trials(2)),
        "vertical eye movement": (patch("Fpz", 0.7), step),
        "horizontal eye movement": (patch("F7", 0.6) - patch("F8", 0.6), step),
        "discontinuity": (np.eye(30)[22], step),
    }
    for index, (scalp, course) in enumerate(artefacts.values()):
        brain = plant(brain, course + noise(index, N_TRIALS), scalp, index)
    findings, warnings = adjust(brain)
    assert ({finding.component for finding in findings}, warnings) == ({0, 1, 2, 3}, [])
    assert set(enumerate(artefacts)) <= {(found.component, found.detail) for found in findings}


@pytest.mark.parametrize(
    ("feature", "artefact"),
    [
        ("median slope", lambda brain: plant(brain, np.arange(len(TIMES_MS)) % 10)),
        ("kurtosis of the map", ARTEFACTS["one electrode"]),
        ("Hurst exponent", lambda brain: plant(brain, np.diff(noise(3, N_TRIALS), prepend=0))),
        ("correlation with EOG", ARTEFACTS["like the EOG"]),
    ],
)
def test_faster_finds_an_outlier_in_each_feature(brain, feature, artefact):
    findings = faster(artefact(brain))
    assert [f.component for f in findings if f.detail.startswith(feature)] == [PLANTED]
    assert PLANTED not in [finding.component for finding in faster(brain)]


def test_the_hurst_exponent_is_a_half_for_white_noise_and_one_for_a_random_walk():
    white = np.random.default_rng(0).standard_normal((8, 2**15))
    assert hurst_exponent(white).mean() == pytest.approx(0.5, abs=0.03)
    assert hurst_exponent(white.cumsum(axis=1)).mean() == pytest.approx(1, abs=0.03)


def test_adjusts_zones_hold_the_electrodes_that_eeglabs_angles_give():
    zones = scalp_zones(CAP)
    assert set(zones["front"]) == {"Fp1", "Fp2", "Fpz", "F7", "F8"}
    assert (zones["left eye"], zones["right eye"]) == (["F3", "F7"], ["F4", "F8"])
    assert set(zones["back"]) == {name for name in CAP if name.startswith(("CP", "P", "O"))}


def test_the_mixture_threshold_lies_where_two_equal_classes_meet():
    spread = np.linspace(-1, 1, 50)
    assert mixture_threshold(np.r_[spread, spread + 10]) == pytest.approx(5, abs=0.01)


def test_the_mixture_threshold_is_that_of_the_original_adjust():
    path = Path(__file__).parent / "references" / "adjust_thresholds.csv"
    rows = list(csv.DictReader(path.read_text(encoding="utf-8").splitlines()))
    found = [mixture_threshold(np.array(row["values"].split(), float)) for row in rows]
    assert len(rows) == 32
    assert found == pytest.approx([float(row["threshold"]) for row in rows], rel=1e-5)


def test_no_component_is_high_when_all_are_alike():
    assert mixture_threshold(np.ones(8)) == np.inf


@pytest.mark.parametrize(
    ("criterion", "needed"),
    [
        ({"eog_correlation": "auto 4"}, "18 components"),
        ({"faster": True}, "11 components"),
        ({"focal_component": 3.5}, "15 channels"),
        ({"focal_trial": 10}, "102 trials"),
    ],
)
def test_a_criterion_that_cannot_fire_says_what_it_needs(brain, criterion, needed):
    small = replace(brain, maps=brain.maps[:14, :10], activations=brain.activations[:101, :10])
    small = replace(small, eog={"VEOG": brain.eog["VEOG"][:101]})
    findings, (warning,), used = sasica(small, Criteria(**criterion))
    assert (findings, used) == ([], "")
    assert needed in warning


def mixture():
    random = np.random.default_rng(0)
    sources = random.laplace(size=(6, 8000)) * [[20], [1], [1], [1], [1], [1]]
    return sources, random.normal(size=(6, 6))


def test_ica_recovers_its_sources_and_repeats_itself_for_a_seed():
    sources, mixing = mixture()
    raw = make_raw(mixing @ sources, CAP[:6])
    first, second = fit_ica(raw, seed=3), fit_ica(raw, seed=3)
    correlations = np.corrcoef(sources, first.unmixing @ raw.get_data())[:6, 6:]
    assert np.abs(correlations).max(axis=1).min() > 0.99
    assert np.array_equal(first.mixing, second.mixing)


def test_ica_loses_one_component_to_an_average_reference_and_one_to_a_bad_channel():
    sources, mixing = mixture()
    raw = make_raw(mixing @ sources, CAP[:6])
    raw.info["bads"] = ["F3"]
    set_reference(raw)
    assert fit_ica(raw).mixing.shape == (5, 4)


def test_components_can_be_removed_and_kept_by_number():
    sources, mixing = mixture()
    raw = make_raw(mixing @ sources, CAP[:6])
    done = Ica(remove=(1, 2, 40), keep={"sub-01": (2,)}).run(Work("sub-01", raw, ()))
    assert list(done.work.separations[0].removed) == [0]
    assert np.std(in_uv(raw) - mixing[:, 1:] @ sources[1:]) < 0.05 * np.std(mixing @ sources)
    assert "40" in done.warnings[0]


def frontal(evoked):
    return in_uv(evoked.copy().crop(0, 0.4), ["Fp1", "Fpz", "Fp2", "AFz", "F7", "F8"])


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_the_shipped_pipeline_removes_startle_blinks_and_keeps_n100_and_p200(seed):
    protocol = load_protocol("ppi-ppf")
    steps = [step for step in protocol.offline.steps if step.kind != "drop_channels"]
    without_ica = [step for step in steps if step.kind in ("fir", "reference")]
    blinking, still = (
        startle_session(ppi_ppf_leads(), G22_NAMES, rate=250, seed=seed, blinks=blinks)
        for blinks in (True, False)
    )
    cleaned = analyse(blinking, protocol, steps=steps)
    dirty, truth = (analyse(session, protocol, steps=without_ica) for session in (blinking, still))
    (ica,) = cleaned.work.separations
    for condition in protocol.conditions:
        # Cleaning is linear, so the same components taken from the blink-free average leave all
        # that the cleaned one holds but for the rest of the blink.
        still_cleaned = truth.evokeds[condition].copy()
        remove_components(still_cleaned, ica.decomposition, list(ica.removed))
        left = frontal(cleaned.evokeds[condition]) - frontal(still_cleaned)
        blink = frontal(dirty.evokeds[condition]) - frontal(truth.evokeds[condition])
        assert blink.max() > 20
        assert np.all(np.abs(left).max(axis=1) < 0.1 * blink.max(axis=1))
        for name in ("N100_mean", "P200_mean"):
            expected = pytest.approx(value(truth.measures, condition, name), rel=0.15, abs=0.5)
            assert value(cleaned.measures, condition, name) == expected
