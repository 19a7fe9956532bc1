import numpy as np
import pandas as pd
import pytest

from acq.errors import DataError
from offline.stats import stepwise
from offline.stats.regression import selection_test

CEMENT = ["x1", "x2", "x3", "x4"]


@pytest.fixture
def hald(data):
    return pd.read_csv(data / "statistics" / "hald_cement.csv")


@pytest.fixture
def noise():
    return pd.DataFrame(np.random.default_rng(0).normal(size=(80, 4)), columns=list("abce"))


@pytest.mark.parametrize("scale", [1, 1e15])
def test_the_hald_data_take_the_published_steps(hald, scale):
    hald[CEMENT] *= scale
    found = stepwise(hald, "y", CEMENT, p_enter=0.06)
    assert (found.steps.action + " " + found.steps.term).tolist() == [
        "add x4",
        "add x1",
        "add x2",
        "remove x4",
    ]
    assert found.steps.F.tolist() == pytest.approx([22.7985, 108.2239, 5.0259, 1.8633], abs=1e-4)
    estimates = found.coefficients.estimate * [1, scale, scale]
    assert estimates.tolist() == pytest.approx([52.577, 1.4683, 0.66225], rel=2e-5)
    assert found.terms == ("x1", "x2")


def test_a_product_enters_after_its_parents_and_holds_them_in(noise):
    table = noise + 3
    table["y"] = table.a * table.b + 0.1 * noise.e
    found = stepwise(table, "y", ["a", "b", "c"])
    assert found.terms == ("a", "b", "a:b")
    assert found.coefficients.p[1:3].max() > 0.10
    assert stepwise(table, "y", ["a", "b", "c"], products=False).terms == ("a", "b")


def test_a_product_cannot_enter_alone(noise):
    mirrored = pd.concat([noise, -noise], ignore_index=True)
    found = stepwise(mirrored.assign(y=mirrored.a * mirrored.b), "y", ["a", "b"])
    assert (found.terms, found.r2, len(found.steps)) == ((), 0, 0)


def test_a_copy_of_a_predictor_and_a_perfect_fit_end_the_search(noise):
    found = stepwise(noise.assign(y=2 * noise.a + 1, copy=noise.a), "y", ["a", "copy", "b"])
    assert found.terms == ("a",)
    assert found.r2 == pytest.approx(1)


def test_a_constant_predictor_and_thresholds_that_cycle_are_refused(noise):
    with pytest.raises(DataError, match="b: the same value for everyone"):
        stepwise(noise.assign(b=2), "a", ["b", "c"])
    with pytest.raises(DataError, match=r"p_enter is 0\.2"):
        stepwise(noise, "a", ["b"], p_enter=0.2)


def test_the_selection_test_keeps_alpha_however_many_predictors_are_tried():
    random, names = np.random.default_rng(0), list("abcdefgh")
    tables = [pd.DataFrame(random.normal(size=(30, 9)), columns=["y", *names]) for _ in range(400)]
    found = [selection_test(table, "y", names, n_permutations=199) for table in tables]
    assert found[0][0] == pytest.approx(tables[0].corr()["y"][names].abs().max())
    # 20 are expected, with a standard deviation of 4.4. Without the allowance it would be 135.
    assert 7 <= sum(p <= 0.05 for _, p in found) <= 33
