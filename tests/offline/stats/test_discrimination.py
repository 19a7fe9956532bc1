import numpy as np
import pandas as pd
import pytest

from acq.errors import DataError
from offline.stats import discriminant


def noise(seed, sizes, predictors):
    values = np.random.default_rng(seed).normal(size=(sum(sizes), predictors))
    table = pd.DataFrame(values).add_prefix("x")
    return table.assign(group=np.repeat(range(len(sizes)), sizes)), list(table)


def test_iris_gives_the_test_vectors(data):
    iris = pd.read_csv(data / "statistics" / "iris.csv")
    found = discriminant(iris, "Species", list(iris)[:4])
    functions = found.functions
    assert functions.eigenvalue.tolist() == pytest.approx([32.192, 0.285], abs=5e-4)
    assert functions.wilks_lambda.tolist() == pytest.approx([0.0234, 0.778], abs=5e-5)
    assert functions.chi2.tolist() == pytest.approx([546.115, 36.530], abs=5e-4)
    assert functions.df.tolist() == [8, 3]
    assert found.coefficients["function 1"].tolist() == pytest.approx(
        [-0.427, -0.521, 0.947, 0.575], abs=5e-4
    )
    assert found.accuracy == pytest.approx(0.98)


def test_unequal_groups_are_classified_as_by_scikit_learn_with_equal_priors():
    from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
    from sklearn.metrics import confusion_matrix
    from sklearn.model_selection import LeaveOneOut, cross_val_predict

    table, predictors = noise(0, [10, 20, 33], 5)
    table["x0"] += table.group
    rule = LinearDiscriminantAnalysis(priors=np.ones(3) / 3)
    expected = cross_val_predict(rule, table[predictors].to_numpy(), table.group, cv=LeaveOneOut())
    found = discriminant(table, "group", predictors)
    np.testing.assert_array_equal(found.confusion, confusion_matrix(table.group, expected))


def test_noise_flatters_resubstitution_but_not_the_headline():
    found = [
        discriminant(t, "group", x) for t, x in (noise(s, [18, 20, 25], 17) for s in range(20))
    ]
    assert np.mean([f.resubstitution_accuracy for f in found]) == pytest.approx(0.65, abs=0.05)
    assert np.mean([f.accuracy for f in found]) == pytest.approx(1 / 3, abs=0.06)


def test_predictors_that_cannot_be_used_are_named():
    table, predictors = noise(0, [4, 4], 3)
    with pytest.raises(DataError, match="x1: the same value"):
        discriminant(table.assign(x1=0), "group", predictors)
    with pytest.raises(DataError, match="'x2' follows exactly"):
        discriminant(table.assign(x2=table.x0 - table.x1), "group", predictors)
    with pytest.raises(DataError, match="5 participants in 2 groups cannot carry 3"):
        discriminant(table.iloc[1:6], "group", predictors)
