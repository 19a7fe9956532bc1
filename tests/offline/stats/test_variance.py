import numpy as np
import pandas as pd
import pytest
from scipy import stats

from acq.errors import DataError
from offline.stats import anova, incomplete_cases, manova


def long_table(values, **people):
    """Participants by conditions, as a long table."""
    wide = pd.DataFrame(values).assign(id=[f"s{i}" for i in range(len(values))], **people)
    return wide.melt(["id", *people], var_name="condition")


@pytest.fixture
def ucla():
    values = [[3, 4, 7], [6, 8, 12], [7, 13, 11], [0, 3, 6]]
    values += [[5, 6, 11], [10, 12, 18], [10, 15, 15], [5, 7, 11]]
    return long_table(values, group=[1] * 4 + [2] * 4, score=[3, 9, 11, 6, 7, 15, 14, 9])


def mixed(table, **options):
    return anova(table, "value", "id", ["condition"], ["group"], **options).set_index("effect")


@pytest.mark.parametrize(("name", "covariates"), [("anova", []), ("ancova", ["age"])])
def test_unequal_groups_and_two_within_factors_match_afex(data, name, covariates):
    table = pd.read_csv(data / "statistics" / "obk_long.csv").sample(frac=1, random_state=0)
    expected = pd.read_csv(data / "statistics" / f"reference_obk_{name}.csv", index_col="effect")
    found = anova(
        table,
        dv="value",
        subject="id",
        within=["phase", "hour"],
        between=["treatment", "gender"],
        covariates=covariates,
    )
    assert " ".join(found) == "effect F df1 df2 p epsilon p_gg partial_eta2"
    assert sorted(found.effect) == sorted(expected.index)
    expected["eta2"] = expected.SS / (expected.SS + expected.SSE)
    columns = ["F", "df1", "df2", "p", "eps_GG", "p_GG", "eta2"]
    np.testing.assert_allclose(found.iloc[:, 1:], expected.loc[found.effect, columns], rtol=1e-8)


def test_covariates_are_centred_unless_asked_not_to_be(ucla):
    centred = mixed(ucla, covariates=["score"])
    uncentred = mixed(ucla, covariates=["score"], centre_covariates=False)
    assert centred.loc["condition", ["F", "df1", "df2", "epsilon"]].tolist() == pytest.approx(
        [34.420, 2, 10, 0.5406], abs=5e-4
    )
    assert uncentred.F["condition"] == pytest.approx(4.439, abs=5e-4)
    assert centred.F["group:condition"] == pytest.approx(1.785, abs=5e-4)


@pytest.mark.parametrize(
    ("f", "df", "p", "eta2"),
    [(6.421, 61, 0.014, 0.095), (8.72, 61, 0.004, 0.125), (12.85, 53, 0.001, 0.195)],
)
def test_p_and_effect_size_agree_with_the_papers(f, df, p, eta2):
    differences = stats.zscore(np.arange(df + 1.0), ddof=1) + np.sqrt(f / (df + 1))
    table = long_table(np.column_stack([differences, 0 * differences]))
    (row,) = anova(table, "value", "id", ["condition"]).itertuples()
    assert (row.F, row.p, row.partial_eta2) == pytest.approx((f, p, eta2), abs=5e-4)
    assert (row.epsilon, row.p_gg) == pytest.approx((1, row.p))


def test_groups_alone_give_the_one_way_anova(ucla):
    table = ucla[ucla.condition == 0].iloc[1:]
    expected = stats.f_oneway(*(group.value for _, group in table.groupby("group")))
    (row,) = anova(table, "value", "id", between="group").itertuples()
    assert (row.F, row.p) == pytest.approx(tuple(expected))


@pytest.mark.parametrize("scale", [1e-12, 1e12])
def test_the_unit_does_not_matter(ucla, scale):
    scaled = ucla.assign(value=ucla.value * scale, score=ucla.score * scale)
    pd.testing.assert_frame_equal(*(mixed(t, covariates=["score"]) for t in (scaled, ucla)))


def test_unused_categories_are_not_levels(ucla):
    typed = ucla.astype({"id": "category"}).assign(group=pd.Categorical(ucla.group, [3, 2, 1]))
    pd.testing.assert_frame_equal(mixed(typed), mixed(ucla))


def test_null_data_are_rejected_one_time_in_twenty():
    random = np.random.default_rng(0)
    groups = ["a"] * 18 + ["b"] * 28
    tables = (
        long_table(
            random.normal(size=(46, 1)) + random.normal(size=(46, 3)) * [1, 1, 3], group=groups
        )
        for _ in range(600)
    )
    rates = np.mean([mixed(table).p_gg < 0.05 for table in tables], axis=0)
    assert rates == pytest.approx(0.05, abs=0.027)  # three standard errors


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda t: t.drop(index=2), "id s2 has no value in 0"),
        (lambda t: t.assign(score=t.score.mask(t.id == "s3")), "id s3 has no score"),
        (lambda t: pd.concat([t, t.iloc[[9]]]), "several values of 'value' for id s1, condition 1"),
        (lambda t: t.assign(score=4), "score: the same value for everyone"),
        (lambda t: t.assign(score=t.group * 2), "'score' follows exactly"),
        (lambda t: t.assign(score=range(24)), "'score' takes several values for id s0"),
        (lambda t: t.assign(group="x"), "'group' has only the level x"),
        (lambda t: t.assign(value="high"), "holds 'high' for s0"),
        (lambda t: t.assign(value=np.inf), "holds 'inf' for s0"),
        (lambda t: t.assign(value=1.0), "no error variance"),
        (lambda t: t.drop(columns="group"), "no column 'group'. Choose from id, score"),
        (lambda t: t[t.id.isin(["s0", "s1", "s4"])], r"Too few participants \(3\)"),
        (lambda t: t.iloc[:0], "no rows"),
    ],
)
def test_a_table_that_cannot_be_tested_is_refused_with_the_cause(ucla, spoil, message):
    with pytest.raises(DataError, match=message):
        mixed(spoil(ucla), covariates=["score"])


def test_an_empty_group_is_named(ucla):
    table = ucla.assign(sex=np.where(ucla.id == "s0", "f", "m"))
    with pytest.raises(DataError, match="Nobody has group 2 and sex f"):
        anova(table, "value", "id", ["condition"], ["group", "sex"])


def test_incomplete_cases_say_what_each_lacks(ucla):
    table = ucla.drop(index=[8, 16]).assign(score=ucla.score.mask(ucla.id == "s5"))
    assert incomplete_cases(table, "value", "id", ["condition"], ["score"]) == {
        "s0": "no value in 1; value in 2",
        "s5": "no score",
    }


def test_manova_of_iris_gives_the_textbook_values(data):
    iris = pd.read_csv(data / "statistics" / "iris.csv")
    (row,) = manova(iris, list(iris)[:4], ["Species"]).itertuples()
    assert (row.wilks_lambda, row.pillai) == pytest.approx((0.0234, 1.1919), abs=5e-5)
    assert (row.F, row.df1, row.df2) == pytest.approx((199.15, 8, 288), abs=0.005)


def test_manova_of_two_unequal_groups_is_hotellings_test():
    random = np.random.default_rng(1)
    a, b = random.normal(size=(25, 7)), random.normal(0.4, size=(28, 7))
    pooled = (24 * np.cov(a.T) + 27 * np.cov(b.T)) / 51
    gap = a.mean(0) - b.mean(0)
    t2 = 25 * 28 / 53 * gap @ np.linalg.solve(pooled, gap)
    table = pd.DataFrame(np.vstack([a, b]), columns=list("tuvwxyz")).assign(g=[0] * 25 + [1] * 28)
    (row,) = manova(table, list("tuvwxyz"), ["g"]).itertuples()
    assert (row.F, row.df1, row.df2) == pytest.approx((t2 * 45 / (7 * 51), 7, 45))
    with pytest.raises(DataError, match="'total' follows exactly"):
        manova(table.assign(total=table.x + table.y), ["x", "y", "total"], ["g"])
