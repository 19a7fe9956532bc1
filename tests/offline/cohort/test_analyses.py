from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from pydantic import TypeAdapter
from scipy import stats

from offline.cohort.analyses import run_analyses
from offline.cohort.report import results_table, wide_table
from offline.cohort.settings import AnalysisSettings, Variable
from offline.cohort.table import CURVE_COLUMNS, MEASURE_COLUMNS, Cohort

IDS = [f"p{number:02}" for number in range(20)]
CONDITIONS, SITES, HZ = ["low", "mid", "high"], ["Fz", "Cz"], np.arange(20.0, 60)
RANDOM = np.random.default_rng(0)
IS_PATIENT = np.arange(20) >= 8
# Participants by conditions by sites: it grows with the condition, and patients have more.
SIZE = RANDOM.normal(size=(20, 3, 2)) + 2 * np.arange(3)[:, None] + 3 * IS_PATIENT[:, None, None]
SPECTRA = RANDOM.normal(size=(20, 2, 40)) + 4 * np.outer(IS_PATIENT, abs(HZ - 40) < 5)[:, None]
SCORE = SIZE[:, 0, 0] + RANDOM.normal(0, 0.3, 20)


@pytest.fixture(scope="module")
def cohort():
    people = pd.DataFrame(
        {"group": np.where(IS_PATIENT, "patient", "control"), "score": SCORE, "site": 1.0},
        index=pd.Index(IDS, name="participant"),
    )
    measures = [
        (IDS[p], "size", CONDITIONS[c], SITES[s], "", value, "uV", 20, "")
        for (p, c, s), value in np.ndenumerate(SIZE)
    ]
    curves = [
        (IDS[p], "pli", CONDITIONS[c], "Cz", "", HZ[f], "Hz", value, "")
        for (p, c, f), value in np.ndenumerate(SPECTRA)
    ]
    return Cohort(
        people,
        pd.DataFrame(measures, columns=MEASURE_COLUMNS),
        pd.DataFrame(curves, columns=CURVE_COLUMNS),
        {"level": {"soft": ["low"], "loud": ["high"]}},
    )


def run(cohort, kind, variables="size", **keys):
    settings = TypeAdapter(AnalysisSettings).validate_python(
        {"kind": kind, "variables": variables, **keys}
    )
    return run_analyses(cohort, [settings])


def result(cohort, kind, variables="size", **keys):
    (outcome,) = run(cohort, kind, variables, **keys)
    assert outcome.problem == ""
    return outcome.result


def test_an_anova_is_worded_as_a_paper_would(cohort):
    found = result(cohort, "anova", "size/Cz", between="group", within="level")
    means = SIZE[:, [0, 2], 1].mean(axis=1)
    f = stats.f_oneway(means[IS_PATIENT], means[~IS_PATIENT]).statistic
    pooled = (12 * means[IS_PATIENT].var() + 8 * means[~IS_PATIENT].var()) / 18
    assert found.text.startswith(
        "Size (Cz) was analysed in a 2 (group: control, patient) × 2 (level: soft, loud) mixed "
        f"ANOVA (N = 20). \nThere was a main effect of group, F(1, 18) = {f:.2f}, p < 0.001, "
        f"ηp² = {f / (f + 18):.3f}. The marginal mean ± SE was {means[IS_PATIENT].mean():.2f} ± "
        f"{np.sqrt(pooled / 12):.2f} µV for patient and "
    )
    assert "no significant effect of group × level (p = " in found.text
    assert "Levene" in found.text
    assert [x.direction for x in found.findings] == ["patient > control", "loud > soft", ""]


def test_pairs_follow_a_main_effect_of_three_levels(cohort):
    found = result(cohort, "anova", within=["condition", "channel"])
    (pair,) = (x for x in found.findings if x.effect == "low vs mid")
    expected = stats.ttest_rel(SIZE[:, 0].mean(axis=1), SIZE[:, 1].mean(axis=1))
    assert (pair.value, pair.p) == pytest.approx((expected.statistic, 3 * expected.pvalue))


def test_a_level_of_several_conditions_is_their_mean_when_asked(cohort):
    pooled = replace(cohort, factors={"level": {"soft": ["low", "mid"], "loud": ["high"]}})
    (found,) = result(pooled, "t_test", "size/Cz", within="level", average="condition").findings
    expected = stats.ttest_rel(SIZE[:, :2, 1].mean(axis=1), SIZE[:, 2, 1])
    assert found.value == pytest.approx(expected.statistic)


def test_whoever_lacks_a_cell_a_score_or_a_group_is_named(cohort):
    people = cohort.people.copy()
    people.loc["p03", "score"], people.loc["p04", "group"] = np.nan, None
    measures = cohort.measures.drop(index=[2, *range(6, 12)])
    spoiled = replace(cohort, people=people, measures=measures)
    keys = {"between": "group", "within": "condition", "average": "channel"}
    found = result(spoiled, "anova", covariates=["score", "site"], **keys)
    assert found.n == 16
    assert found.left_out == {
        "p00": "no value in mid",
        "p01": "no value in low; value in mid; value in high",
        "p03": "no score",
        "p04": "no group",
    }
    constant, extrapolated = found.warnings
    assert constant == "site is 1 for everyone, so it is left out."
    assert "outside the range of control" in extrapolated
    subset = result(spoiled, "t_test", "size/Cz", within="level", where={"group": "control"})
    assert set(subset.left_out) == {"p01", "p04"}


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"within": "condition"}, "several values for each participant, by channel (Fz, Cz)"),
        ({"variables": "sise", "between": "group"}, "Did you mean size?"),
        ({"variables": "size/Pz", "between": "group"}, 'no condition or site of size "Pz"'),
        ({"variables": "size/Cz/low", "between": "sex"}, 'no column of scores "sex"'),
        ({"variables": "size/Cz", "within": "task"}, 'no within factor "task"'),
        ({"variables": "score", "between": "group", "where": {"group": "x"}}, 'no group "x"'),
        ({"variables": "score", "between": ["group", "group"]}, "group has two roles"),
    ],
)
def test_an_analysis_that_cannot_run_says_why(cohort, keys, message):
    (outcome,) = run(cohort, "anova", **keys)
    assert message in outcome.problem


def test_one_missing_variable_spares_the_others(cohort):
    table = results_table(run(cohort, "t_test", ["IQ", "score"], between="group"))
    assert table.problem.notna().tolist() == [True, False]
    expected = stats.ttest_ind(SCORE[~IS_PATIENT], SCORE[IS_PATIENT])
    assert (table.value[1], table.p[1]) == pytest.approx(tuple(expected))


def test_repeated_measures_turn_to_ranks_when_the_data_are_not_normal(cohort):
    values = cohort.measures.value
    skewed = replace(cohort, measures=cohort.measures.assign(value=np.exp(values)))
    (outcome, _) = run(skewed, "repeated", against="low", each="channel")
    overall, *pairs = outcome.result.findings
    assert outcome.subset == "channel Fz"
    assert overall.value == pytest.approx(stats.friedmanchisquare(*SIZE[:, :, 0].T).statistic)
    assert [(x.effect, x.statistic) for x in pairs] == [("low vs mid", "W"), ("low vs high", "W")]
    normal = result(cohort, "repeated", "size/Fz", where={"group": "patient"})
    assert [x.statistic for x in normal.findings] == ["F", "q", "q", "q"]


def test_correlations_pair_each_column_once(cohort):
    outcomes = run(cohort, "correlation", against="size", each="condition", resamples=100)
    found = [x.value for outcome in outcomes for x in outcome.result.findings]
    assert found == pytest.approx([np.corrcoef(SIZE[:, c].T)[0, 1] for c in range(3)])


def test_stepwise_finds_the_predictor_and_names_a_constant_one(cohort):
    found = result(cohort, "stepwise", "score", predictors=["size/low", "site"])
    slope = stats.linregress(SIZE[:, 0, 0], SCORE).slope
    assert [x.effect for x in found.findings] == ["model", "size/low/Fz", "selection"]
    assert found.findings[1].size == pytest.approx(slope)
    assert found.warnings == ["site is 1 for everyone, so it is left out."]
    assert (
        "0 for control and 1 for patient"
        in result(cohort, "stepwise", "group", predictors="score").text
    )


def test_groups_are_told_apart_by_all_the_variables_at_once(cohort):
    effect, *_ = result(cohort, "manova", between="group").findings
    found = result(cohort, "discriminant", between="group")
    assert (effect.df1, effect.df2) == (6, 13)
    assert found.tables["Functions"].wilks_lambda[0] == pytest.approx(effect.size)
    assert "100.0% of 20 participants correctly by group under leave-one-out" in found.text


@pytest.mark.parametrize("method", ["cluster", "bootstrap"])
@pytest.mark.parametrize(
    ("keys", "direction"),
    [({"between": "group"}, "patient > control"), ({"against": "score"}, "positive")],
)
def test_a_band_is_reported_in_hertz(cohort, method, keys, direction):
    found = result(
        cohort, "curves", "pli", average="condition", method=method, resamples=500, **keys
    )
    band = max(found.findings, key=lambda x: abs(x.value))
    assert band.variable == ("pli against score" if "against" in keys else "pli")
    assert (band.effect, band.direction) == ("36 to 44 Hz", direction)
    assert "from 36 to 44 Hz" in found.text.replace(" and ", " from ").replace(", ", " from ")
    assert found.figures[0]({}).png_base64


def test_curves_of_conditions_are_paired_within_the_band(cohort):
    spoiled = replace(cohort, curves=cohort.curves.drop(index=[0, 95]))
    found = result(spoiled, "curves", "pli", within="condition", band_hz=[30, 39], resamples=100)
    others = np.delete(SPECTRA, 1, axis=0)[:, :, 10:20]
    expected = stats.ttest_rel(others[:, 0], others[:, 1]).statistic
    assert found.tables["Each point, uncorrected"].t.tolist() == pytest.approx(expected)
    assert found.left_out == {"p01": "no complete pli"}


def test_a_variable_is_a_difference_of_means(cohort):
    made = cohort.with_variable("rise", Variable(mean="size/high", minus="size/low/Cz"))
    assert made.people.rise.tolist() == pytest.approx(SIZE[:, 2].mean(axis=1) - SIZE[:, 0, 1])


def test_the_wide_table_has_a_column_for_each_cell(cohort):
    wide = wide_table(cohort)
    assert list(wide)[:6] == ["participant", "group", "score", "site", "size/low/Fz", "size/low/Cz"]
    np.testing.assert_array_equal(wide.iloc[:, 4:], SIZE.reshape(20, 6))


def test_a_band_that_follows_a_score_gets_its_scatterplot(cohort):
    keys = {"against": "group", "average": "condition", "band_hz": [36, 44], "resamples": 200}
    (panel,) = result(cohort, "curves", "pli", **keys).figures[1].args[0]
    expected = np.c_[IS_PATIENT, SPECTRA[..., abs(HZ - 40) < 5].mean(axis=(1, 2))]
    np.testing.assert_allclose(panel, expected)
