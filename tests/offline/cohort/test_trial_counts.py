import numpy as np
import pandas as pd
import pytest
from pydantic import TypeAdapter
from scipy.ndimage import gaussian_filter1d

from offline.cohort.analyses import run_analyses
from offline.cohort.collect import Analysed
from offline.cohort.settings import AnalysisSettings, Variable
from offline.cohort.table import CURVE_COLUMNS, MEASURE_COLUMNS, Cohort
from offline.cohort.trial_counts import depends_on_noise
from offline.stats import cluster_test
from online import Measure, write_measures

IDS = [f"p{number:02}" for number in range(12)]
IS_PATIENT = np.arange(12) >= 6
AGES = np.tile([8.0, 9, 10, 12, 14, 15], 2)
EQUAL = np.full((12, 2), 100)
BY_GROUP = EQUAL - 40 * IS_PATIENT[:, None]
BY_CONDITION = EQUAL - [0, 40]
BY_AGE = EQUAL + 5 * AGES[:, None]


def cohort_with(counts):
    random = np.random.default_rng(0)
    people = pd.DataFrame(
        {"group": np.where(IS_PATIENT, "patient", "control"), "age": AGES},
        index=pd.Index(IDS, name="participant"),
    )
    cells = [(IDS[p], "AB"[c], n) for (p, c), n in np.ndenumerate(counts)]
    measures = [
        (who, name, condition, "Cz", "", n if name == "trials" else random.normal(), "", n, "")
        for who, condition, n in cells
        for name in ("PLI_low_gamma", "PPC_low_gamma", "N1_peak", "N1_mean", "trials")
    ]
    curves = [
        (who, name, condition, "Cz", "", hz, "Hz", random.normal(), "")
        for who, condition, _ in cells
        for name in ("PLI", "PPC")
        for hz in (30.0, 31, 32)
    ]
    cohort = Cohort(
        people,
        pd.DataFrame(measures, columns=MEASURE_COLUMNS),
        pd.DataFrame(curves, columns=CURVE_COLUMNS),
        {"loudness": {"soft": ["A"], "loud": ["B"]}},
    )
    return cohort.with_variable("own", Variable(mean="N1_peak"))


def warnings(counts, kind, variables, **keys):
    keys |= {"resamples": 100} if kind in ("curves", "correlation") else {}
    settings = TypeAdapter(AnalysisSettings).validate_python(
        {"kind": kind, "variables": variables, **keys}
    )
    outcomes = run_analyses(cohort_with(counts), [settings])
    assert [outcome.problem for outcome in outcomes if outcome.problem] == []
    return [text for x in outcomes for text in x.result.warnings if text.startswith("Trial counts")]


GROUPS = "on average 100 for control and 60 for patient"
AGE = "go with age (r = 1.00)"
MEAN = {"average": "condition"}


@pytest.mark.parametrize(
    ("counts", "kind", "variables", "keys", "expected"),
    [
        (BY_GROUP, "t_test", "PLI_low_gamma/A", {"between": "group"}, GROUPS),
        (BY_GROUP, "t_test", "own", {"between": "group", "where": {"condition": "A"}}, GROUPS),
        (BY_GROUP, "anova", "N1_peak", {"between": "group", **MEAN}, GROUPS),
        (BY_GROUP, "manova", ["N1_peak", "N1_mean"], {"between": "group"}, GROUPS),
        (BY_GROUP, "discriminant", ["N1_peak", "age"], {"between": "group"}, GROUPS),
        (BY_GROUP, "curves", "PLI", {"between": "group", "each": "condition"}, GROUPS),
        (BY_CONDITION, "repeated", "N1_peak", {"against": "A"}, "100 for A and 60 for B"),
        (BY_CONDITION, "anova", "N1_peak", {"within": "loudness"}, "100 for soft and 60 for loud"),
        (BY_CONDITION, "curves", "PLI", {"within": "condition"}, "100 for A and 60 for B"),
        (BY_AGE, "correlation", "N1_peak", {"against": "age"}, AGE),
        (BY_AGE, "correlation", "age", {"against": "own"}, AGE),
        (BY_AGE, "stepwise", "age", {"predictors": ["N1_peak", "N1_mean"]}, AGE),
        (BY_AGE, "anova", "N1_peak/A", {"between": "group", "covariates": "age"}, AGE),
        (BY_AGE, "curves", "PLI", {"against": "age", **MEAN}, AGE),
    ],
)
def test_every_kind_of_test_warns_of_counts_that_could_explain_it(
    counts, kind, variables, keys, expected
):
    assert expected in warnings(counts, kind, variables, **keys)[0]
    assert warnings(EQUAL, kind, variables, **keys) == []


@pytest.mark.parametrize(
    ("counts", "kind", "variables", "keys"),
    [
        (BY_GROUP, "t_test", ["N1_mean/A", "PPC_low_gamma/A", "age"], {"between": "group"}),
        (BY_GROUP, "curves", "PPC/A", {"between": "group"}),
        (BY_GROUP, "t_test", "N1_peak", {"within": "condition"}),
        (BY_GROUP, "correlation", "N1_peak", {"against": "age"}),
        (BY_CONDITION, "t_test", "N1_peak", {"between": "group", "each": "condition"}),
        (BY_AGE, "correlation", "N1_peak/A", {"against": "trials/A"}),
        (EQUAL - IS_PATIENT[:, None], "t_test", "N1_peak/A", {"between": "group"}),
    ],
)
def test_counts_that_cannot_explain_a_test_raise_no_warning(counts, kind, variables, keys):
    assert warnings(counts, kind, variables, **keys) == []


def test_peaks_and_powers_depend_on_noise_and_means_of_single_trials_do_not():
    shifted = "P2_p2p P2_p2p_ppi P50_ratio GFP_N100 FDP_mean IRP_spectrum EA_low_gamma PLI_40Hz"
    assert all(map(depends_on_noise, shifted.split()))
    assert not any(map(depends_on_noise, ["blink_latency", "ERSP", "SNR_40Hz", "N1_mean", "PPC"]))


@pytest.mark.parametrize(
    ("counts", "has_eeg", "expected"),
    [
        ({"N1_mean": 12, "PLI_low_gamma": 40, "heart_mean": 50, "blink_magnitude": 5}, True, 12),
        ({"N1_mean": 40, "heart_mean": 30, "heart_late": 2, "answer_fear": 1}, True, 30),
        ({"blink_magnitude": 9, "blink_onset": 3, "heart_mean": 50}, False, 9),
    ],
)
def test_one_measures_trials_do_not_count_for_another(tmp_path, counts, has_eeg, expected):
    rows = [Measure("A", name, "", 1.0, "", n) for name, n in counts.items()]
    write_measures(tmp_path / "x_measures.tsv", rows)
    if has_eeg:
        (tmp_path / "x_ave.fif").touch()
    found = Analysed("p", "", "x", tmp_path).measures(["A"])
    assert found.loc[found["measure"] == "trials", "value"].tolist() == [expected]


def test_a_cluster_test_of_ppc_resamples_where_counts_differ():
    keys = {"kind": "curves", "variables": "PPC/A", "between": "group", "resamples": 100}
    settings = TypeAdapter(AnalysisSettings).validate_python(keys)
    for counts, test in ((BY_GROUP, "cluster bootstrap"), (EQUAL, "cluster permutation")):
        (outcome,) = run_analyses(cohort_with(counts), [settings])
        assert test in outcome.result.text


def test_resampled_clusters_keep_their_level_where_one_skewed_group_scatters_more():
    random = np.random.default_rng(0)

    def rate(shift, exchangeable):
        found = []
        for _ in range(300):
            # Without locking, N times the PPC is exponential about 0.
            noise = gaussian_filter1d(random.normal(size=(2, 2, 15, 16)), 1.5, mode="wrap")
            power = (noise**2).sum(axis=0)
            many, few = (power / 0.376 - 1) / np.reshape([120, 30], (2, 1, 1))
            test = cluster_test(many + shift, few, n_permutations=99, exchangeable=exchangeable)
            found.append(any(band.p <= 0.05 for band in test.bands))
        return np.mean(found)

    assert rate(0, exchangeable=True) > 0.12
    assert rate(0, exchangeable=False) < 0.05 + 3 * 0.0126  # three standard errors
    assert rate(0.03, exchangeable=False) > 0.7


@pytest.mark.parametrize(
    ("counts", "slope", "is_warned"), [(BY_AGE, 5, True), (BY_AGE, 0, False), (EQUAL, 5, False)]
)
def test_a_cluster_of_ppc_against_a_score_is_doubted_if_the_counts_go_along(
    counts, slope, is_warned
):
    cohort = cohort_with(counts)
    cohort.curves["value"] += slope * cohort.curves["participant"].map(cohort.people["age"])
    keys = {"kind": "curves", "variables": "PPC/A", "against": "age", "resamples": 100}
    (outcome,) = run_analyses(cohort, [TypeAdapter(AnalysisSettings).validate_python(keys)])
    assert any("longer tail" in text for text in outcome.result.warnings) == is_warned
