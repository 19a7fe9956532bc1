import numpy as np
import pandas as pd
import pytest
from scipy import stats

from acq.errors import DataError
from offline.stats import correlate, friedman, levene, shapiro, t_tests, tukey, wilcoxon


def groups(*samples):
    rows = [(f"g{g}", i, x) for g, sample in enumerate(samples) for i, x in enumerate(sample)]
    return pd.DataFrame(rows, columns=["level", "id", "value"])


def sample(n, mean, *, se=None, sd=None):
    return mean + stats.zscore(np.arange(n), ddof=1) * (sd or se * np.sqrt(n))


@pytest.fixture
def rounding(data):
    return pd.read_csv(data / "statistics" / "rounding_times.csv").to_numpy().T


@pytest.mark.parametrize(
    ("a", "b", "equal_variance", "t"),
    [
        (sample(32, 120.72, se=2.58), sample(31, 116.94, se=1.92), True, 1.17),
        (sample(32, 13.72, se=0.50), sample(31, 12.58, se=0.46), True, 1.68),
        (sample(30, 14.167, se=0.815), sample(25, 6.040, se=0.654), True, 7.56),
        (sample(30, 29.4, se=1.039), sample(25, 3.8, se=0.465), True, 21.05),
        (sample(30, 29.4, se=1.039), sample(25, 3.8, se=0.465), False, 22.49),
        (sample(25, 8.33, sd=1.88), sample(28, 7.70, sd=1.80), True, 1.25),
    ],
)
def test_t_of_unequal_groups_agrees_with_the_papers(a, b, equal_variance, t):
    (row,) = t_tests(groups(a, b), "value", "level", equal_variance=equal_variance).itertuples()
    assert row.t == pytest.approx(t, abs=0.011)
    expected = stats.ttest_ind(a, b, equal_var=equal_variance)
    assert (row.low, row.high) == pytest.approx(tuple(expected.confidence_interval()))


def test_paired_t_pairs_by_participant_and_corrects_for_the_pairs_asked(rounding):
    table = groups(*rounding).sample(frac=1, random_state=0)
    found = t_tests(table, "value", "level", "id", pairs=[("g0", "g2"), ("g1", "g2")])
    expected = stats.ttest_rel(rounding[:2], rounding[2], axis=1)
    assert found.t.tolist() == pytest.approx(expected.statistic)
    assert found.p_adjusted.tolist() == pytest.approx(expected.pvalue * 2)


def test_friedman_gives_the_textbook_value(rounding):
    (row,) = friedman(groups(*rounding), "value", "level", "id").itertuples()
    assert (row.chi2, row.df, row.n, row.p) == pytest.approx((11.143, 2, 22, 0.0038), abs=2e-4)


def test_wilcoxon_of_six_rises_has_the_exact_p():
    before = np.zeros(6)
    found = wilcoxon(groups(before, np.arange(1, 7), before), "value", "level", "id")
    assert found.p.tolist() == pytest.approx([2 / 64, 1, 2 / 64])
    assert found.p_adjusted.tolist() == pytest.approx([6 / 64, 1, 6 / 64])


def test_tukey_of_unequal_groups_matches_scipy(rounding):
    samples = [rounding[0], rounding[1, :9], rounding[2, 5:]]
    expected = stats.tukey_hsd(*samples).pvalue[np.triu_indices(3, 1)]
    assert tukey(groups(*samples), "value", "level").p_adjusted.tolist() == pytest.approx(expected)


def test_repeated_tukey_of_two_levels_is_the_paired_t_test(rounding):
    (row,) = tukey(groups(*rounding[1:]), "value", "level", "id").itertuples()
    assert row.p_adjusted == pytest.approx(stats.ttest_rel(*rounding[1:]).pvalue, rel=1e-4)


def test_repeated_tukey_uses_the_error_left_by_levels_and_participants(rounding):
    from statsmodels.formula.api import ols

    table = groups(*rounding)
    fit = ols("value ~ C(level) + C(id)", table).fit()
    found = tukey(table, "value", "level", "id")
    assert found.q.tolist() == pytest.approx(found.difference.abs() / np.sqrt(fit.scale / 22))
    assert set(found.df) == {fit.df_resid}


def test_levene_is_the_anova_of_distances_from_the_mean(rounding):
    samples = [rounding[0], rounding[1, :9] * 2]
    expected = stats.f_oneway(*(np.abs(x - x.mean()) for x in samples))
    (row,) = levene(groups(*samples), "value", "level").itertuples()
    assert (row.F, row.p, row.df1, row.df2) == pytest.approx((*expected, 1, 29))


def test_shapiro_gives_the_value_of_the_original_paper():
    weights = [148, 154, 158, 160, 161, 162, 166, 170, 182, 195, 236]
    found = shapiro(groups(weights, [1, 1, 1]), "value", "level")
    assert found.W[0] == pytest.approx(0.79, abs=0.005)
    assert found.p[0] < 0.01
    assert np.isnan(found.p[1])


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: t_tests(groups([1, 1], [2, 2]), "value", "level"), "does not vary"),
        (lambda: t_tests(groups([1, 2], [2]), "value", "level"), r"g1 has too few .*\(1\)"),
        (lambda: t_tests(groups([1, 2], [2, np.nan]), "value", "level"), "missing for 3"),
        (lambda: t_tests(groups([1, 2], [2, 5]), "value", "level", pairs=[("g0", "x")]), "'x'"),
        (lambda: wilcoxon(groups([1, 2, 3], [2, 4]), "value", "level", "id"), "id 2 has no value"),
        (lambda: friedman(groups([1, 2], [2, 5]), "value", "level", "id"), "Use Wilcoxon"),
        (lambda: correlate(groups([1, 1, 1, 1]), "id", "value"), "value: the same value"),
    ],
)
def test_what_cannot_be_tested_is_refused_with_the_cause(call, message):
    with pytest.raises(DataError, match=message):
        call()


@pytest.mark.parametrize(
    ("method", "test"), [("pearson", stats.pearsonr), ("kendall", stats.kendalltau)]
)
def test_correlations_with_ties_match_scipys_bootstrap(rounding, method, test):
    x, y = rounding[0], rounding[2]
    found = correlate(pd.DataFrame({"x": x, "y": y}), "x", "y", method, n_resamples=500, seed=3)
    expected = stats.bootstrap(
        (x, y),
        lambda x, y: test(x, y).statistic,
        paired=True,
        n_resamples=500,
        method="percentile",
        rng=3,
    )
    assert (found.r, found.p) == pytest.approx(tuple(test(x, y)))
    assert (found.low, found.high) == pytest.approx(tuple(expected.confidence_interval))
