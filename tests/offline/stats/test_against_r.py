"""Every test against R's saved results. references/README.md says where they come from."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from offline import stats
from offline.stats.model import fit_model

DESIGN = ("y", "id", ["site", "level"], ["group", "sex"])


def read(name):
    return pd.read_csv(Path(__file__).parents[1] / "references" / f"{name}.csv")


VALUES = read("r_values").set_index("quantity").value
FOLLOW_UPS = read("r_follow_ups").set_index("quantity").value
WIDE, REPEATED = read("wide"), read("repeated")
MIXED = read("mixed").query("id not in ['s01', 's11', 's34']")
MIXED = MIXED.astype(dict.fromkeys(["group", "sex", "site", "level"], "category"))
X = [f"x{number}" for number in range(1, 7)]


@pytest.fixture(scope="module")
def model():
    return fit_model(MIXED, *DESIGN, ["cov"])


@pytest.mark.parametrize(
    ("name", "covariates", "centre"),
    [("anova", [], True), ("ancova_centred", ["cov"], True), ("ancova_uncentred", ["cov0"], False)],
)
def test_every_effect_is_that_of_afex(name, covariates, centre):
    table, expected = MIXED.assign(cov0=MIXED["cov"]), read(f"r_{name}").set_index("effect")
    found = stats.anova(table, *DESIGN, covariates, centre_covariates=centre).set_index("effect")
    assert_allclose(found, expected.loc[found.index], rtol=1e-8)
    assert len(found) == len(expected)


@pytest.mark.parametrize(
    ("name", "covariates", "factors"),
    [("anova", [], ["group", "site", "level"]), ("ancova", ["cov"], ["group", "site"])],
)
def test_pairs_are_those_of_emmeans(name, covariates, factors):
    found = pd.concat(map(fit_model(MIXED, *DESIGN, covariates).pairs, factors))
    expected = read(f"r_emmeans_{name}_pairs")
    assert (found.a + " - " + found.b).tolist() == expected.contrast.tolist()
    columns = ["difference", "SE", "df", "t", "p_adjusted"]
    assert_allclose(found[columns], expected.iloc[:, 1:], rtol=1e-8)


@pytest.mark.parametrize("factors", ["group", "level", "group:site", "sex:group:site:level"])
def test_means_and_intervals_are_those_of_emmeans(model, factors):
    found = model.means(factors.split(":"))
    for ours, theirs in {"mean": "emmean", "SE": "SE", "low": "lower.CL"}.items():
        assert_allclose(found[ours], FOLLOW_UPS[f"{theirs} {factors}"], rtol=1e-8)


@pytest.mark.parametrize("adjust", ["bonferroni", "tukey"])
@pytest.mark.parametrize(
    ("factor", "other"), [("group", "site"), ("site", "group"), ("level", "site"), ("group", "sex")]
)
def test_pairs_at_one_level_are_those_of_emmeans(model, factor, other, adjust):
    found = [model.pairs(factor, {other: x}, tukey=adjust == "tukey") for x in model.levels[other]]
    expected = FOLLOW_UPS[f"{adjust} {factor} at {other}"]
    assert_allclose(pd.concat(found).p_adjusted, expected, rtol=1e-5, atol=1e-8)


@pytest.mark.parametrize(
    ("factor", "other"), [("group", "site"), ("group", "sex"), ("sex", "level"), ("level", "site")]
)
def test_simple_effects_are_those_of_r(model, factor, other):
    found = model.simple_effects(factor, [other])
    expected = FOLLOW_UPS[f"simple {factor} at {other}"]
    # emmeans rounds F to three decimals before it takes p.
    assert_allclose(found.p_gg, expected, rtol=2e-3)
    assert_allclose(found.p_adjusted, np.minimum(expected * len(expected), 1), rtol=2e-3)


def test_slopes_and_means_at_zero_are_those_of_r(model):
    assert_allclose(model.slopes("cov", ["site"]).slope, FOLLOW_UPS["slope at site"])
    uncentred = fit_model(MIXED, *DESIGN, ["cov"], centre=False)
    assert_allclose(uncentred.means(["site"])["mean"], FOLLOW_UPS["emmean site at 0"])


def test_one_factor_tests_are_those_of_r():
    table = WIDE.astype({"group": "category"})
    between = stats.tukey(table, "x1", "group")
    assert_allclose(between.p_adjusted, VALUES["tukey " + between.b + "-" + between.a], rtol=1e-5)
    assert stats.levene(table, "x1", "group").F[0] == pytest.approx(VALUES["levene_F"])
    within = stats.tukey(REPEATED.astype({"cond": "category"}), "y", "cond", "id")
    assert_allclose(within.p_adjusted, VALUES["rm_tukey " + within.b + "-" + within.a], rtol=1e-5)
    friedman = stats.friedman(REPEATED, "tied", "cond", "id")
    assert friedman.chi2[0] == pytest.approx(VALUES["friedman_tied"])
    assert stats.shapiro(REPEATED, "y", "cond").p[0] == pytest.approx(VALUES["shapiro_P"])


@pytest.mark.parametrize("name", ["student", "welch"])
def test_t_tests_are_those_of_r(name):
    found = stats.t_tests(WIDE, "x2", "group", pairs=[("a", "c")], equal_variance=name == "student")
    assert found.p[0] == pytest.approx(VALUES[f"{name}_p"])


def test_correlations_are_those_of_r():
    tau = stats.correlate(WIDE, "x1", "rating", "kendall", n_resamples=100)
    few = stats.correlate(WIDE[:16], "x1", "x2", "kendall", n_resamples=100)
    pearson = stats.correlate(WIDE, "x1", "x2", "pearson", n_resamples=100)
    expected = VALUES[["tau_b", "tau_p", "tau16_p", "pearson_p"]]
    assert_allclose([tau.r, tau.p, few.p, pearson.p], expected, rtol=1e-6)


def test_wilcoxon_with_ties_is_that_of_r():
    pairs = [("P", "P30"), ("P", "P60"), ("P", "P120")]
    found = stats.wilcoxon(REPEATED, "tied", "cond", "id", pairs=pairs)
    assert_allclose(found.p, VALUES["wilcoxon_spss tied " + found.b])


def test_a_mancova_is_that_of_r():
    found = stats.manova(WIDE.assign(x6c=WIDE.x6), X[:3], ["group", "sex"], ["x6c"])
    for ours, theirs in {"wilks_lambda": "wilks", "F": "F", "p": "p"}.items():
        assert_allclose(found[ours], VALUES[f"manova_{theirs} " + found.effect])


def test_a_discriminant_analysis_is_that_of_r():
    fit = stats.discriminant(WIDE, "group", X)
    found = [fit.accuracy, fit.resubstitution_accuracy, fit.functions.wilks_lambda[0]]
    assert_allclose(found, VALUES[["lda_loo", "lda_resub", "lda_wilks"]])
    for number, (_, weights) in enumerate(fit.coefficients.items(), start=1):
        expected = VALUES[[f"lda_coef f{number} {name}" for name in X]].to_numpy()
        assert_allclose(weights * np.sign(weights @ expected), expected)


def test_a_stepwise_regression_is_that_of_r():
    fit = stats.stepwise(WIDE, "y", X)
    expected = VALUES.filter(regex=r"^step \d")
    assert [f"step {i} add {x}" for i, x in enumerate(fit.steps.term, 1)] == list(expected.index)
    assert_allclose([*fit.steps.F, fit.r2], [*expected, VALUES["step_r2"]])


@pytest.mark.parametrize("design", ["groups", "paired"])
def test_the_largest_cluster_is_that_of_every_permutation(design):
    if design == "groups":
        curves = [x.drop(columns="group") for _, x in read("curves_groups").groupby("group")]
    else:
        curves = [read("curves_differences"), 0 * read("curves_differences")]
    test = stats.cluster_test(*curves, paired=design == "paired", n_permutations=5000)
    band, p = max(test.bands, key=lambda x: abs(x.mass)), VALUES[f"cluster_{design}_exact_p"]
    assert abs(band.mass) == pytest.approx(VALUES[f"cluster_{design}_mass"])
    assert band.p == pytest.approx(p, abs=3 * np.sqrt(p * (1 - p) / 5000))
