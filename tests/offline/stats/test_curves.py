import numpy as np
import pytest
from scipy import ndimage, stats

from acq.errors import DataError
from offline.stats import bootstrap_curves, cluster_test

DESIGNS = ["groups", "conditions", "correlation"]


def smooth(random, n):
    return ndimage.gaussian_filter1d(random.normal(size=(n, 40)), 2) * 2.6


def arguments(design, random, effect=0.0):
    """Curves with an effect at points 10 to 19."""
    bump = effect * (np.arange(40) // 10 == 1)
    if design == "correlation":
        scores = random.normal(size=18)
        return {"a": smooth(random, 18) + scores[:, None] * bump, "scores": scores}
    if design == "groups":
        return {"a": smooth(random, 9) + bump, "b": smooth(random, 15)}
    person = 5 * smooth(random, 12)
    a, b = person + smooth(random, 12) + bump, person + smooth(random, 12)
    return {"a": a, "b": b, "paired": True}


@pytest.mark.parametrize("design", DESIGNS)
def test_null_curves_give_a_cluster_one_time_in_twenty(design):
    random = np.random.default_rng(0)
    tests = [
        cluster_test(**arguments(design, random), n_permutations=199, seed=seed)
        for seed in range(600)
    ]
    rate = np.mean([any(band.p <= 0.05 for band in test.bands) for test in tests])
    assert rate == pytest.approx(0.05, abs=0.027)  # three standard errors


@pytest.mark.parametrize("design", ["groups", "conditions"])
def test_the_bootstrap_holds_its_level_at_a_point_but_not_over_a_curve(design):
    random = np.random.default_rng(0)
    tests = [bootstrap_curves(**arguments(design, random), n_resamples=200) for _ in range(100)]
    assert np.mean([test.p < 0.05 for test in tests]) == pytest.approx(0.05, abs=0.02)
    assert np.mean([bool(test.bands) for test in tests]) > 0.3


@pytest.mark.parametrize("design", DESIGNS)
@pytest.mark.parametrize("test", [cluster_test, bootstrap_curves])
@pytest.mark.parametrize("sign", [1, -1])
def test_a_planted_band_is_found_with_its_sign(design, test, sign):
    found = test(**arguments(design, np.random.default_rng(1), 3 * sign))
    band = max(found.bands, key=lambda band: abs(band.mass))
    assert band.first <= 10 <= 19 <= band.last
    assert band.last - band.first < 17
    assert band.p < 0.05
    assert np.sign(band.mass) == np.sign(found.effect[15]) == sign


@pytest.mark.parametrize("design", ["groups", "conditions"])
def test_clusters_match_mne(design):
    import mne

    given = arguments(design, np.random.default_rng(2), 1.0)
    found = cluster_test(**given, n_permutations=4000)
    options = {"threshold": stats.t.isf(0.025, found.df), "n_permutations": 2000, "rng": 0}
    if design == "groups":
        t, clusters, p, _ = mne.stats.permutation_cluster_test(
            [given["a"], given["b"]], stat_fun=mne.stats.ttest_ind_no_p, verbose="error", **options
        )
    else:
        t, clusters, p, _ = mne.stats.permutation_cluster_1samp_test(
            given["a"] - given["b"], verbose="error", **options
        )
    points = np.arange(40)
    expected = {(points[c][0], points[c][-1]): value for c, value in zip(clusters, p, strict=True)}
    assert expected
    assert found.t == pytest.approx(t)
    assert {(b.first, b.last): b.p for b in found.bands} == pytest.approx(expected, abs=0.04)


def test_pointwise_correlations_match_scipy():
    given = arguments("correlation", np.random.default_rng(3), 1.0)
    expected = stats.pearsonr(given["a"], given["scores"][:, None])
    found = cluster_test(**given, n_permutations=10)
    assert found.effect == pytest.approx(expected.statistic)
    assert found.p == pytest.approx(expected.pvalue)


@pytest.mark.parametrize("design", DESIGNS)
@pytest.mark.parametrize("test", [cluster_test, bootstrap_curves])
def test_a_point_where_everyone_is_equal_is_no_effect(design, test):
    given = arguments(design, np.random.default_rng(4))
    for name in {"a", "b"} & set(given):
        given[name][:, 0] = 0.1
    assert test(**given).p[0] == pytest.approx(1)


def test_curves_that_cannot_be_tested_are_refused():
    curves = smooth(np.random.default_rng(0), 6)
    with pytest.raises(DataError, match="cannot be compared"):
        cluster_test(curves, curves[:5], paired=True)
    with pytest.raises(DataError, match="scores differ"):
        cluster_test(curves, scores=np.ones(6))
    with pytest.raises(DataError, match="either a second set"):
        cluster_test(curves)
    curves[4, 2] = np.nan
    with pytest.raises(DataError, match="Row 4"):
        bootstrap_curves(curves, scores=np.arange(6))
