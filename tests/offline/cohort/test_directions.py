"""What is said and drawn around a test comes from the model that was tested."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from offline.cohort import figures, report
from offline.cohort.settings import Variable
from offline.cohort.table import CURVE_COLUMNS, MEASURE_COLUMNS, Cohort
from offline.report.page import Image
from tests.offline.cohort.test_analyses import result, run
from tests.offline.stats.test_against_r import FOLLOW_UPS, WIDE, read


def cohort_of(people, **conditions):
    """Scores, and a blink magnitude for each person in each condition."""
    people = pd.DataFrame(people)
    people.index = pd.Index([f"p{number}" for number in range(len(people))], name="participant")
    rows = [
        (person, "blink_magnitude", condition, "EMG", "", value, "uV", 20, "")
        for condition, values in conditions.items()
        for person, value in zip(people.index, values, strict=True)
    ]
    measures = pd.DataFrame(rows, columns=MEASURE_COLUMNS)
    return Cohort(people, measures, pd.DataFrame(columns=CURVE_COLUMNS))


def findings(found):
    return {x.effect: x for x in found.findings}


@pytest.fixture
def drawn(monkeypatch):
    """The panels of a result's figure."""
    monkeypatch.setattr(figures, "to_image", lambda figure, caption: figure.axes)
    return lambda found: found.figures[0]({})


@pytest.fixture(scope="module")
def crossed():
    """Patients alone respond less in PP60, and only older people more in PP120."""
    random = np.random.default_rng(1)
    patient, age = np.arange(30) >= 12, random.uniform(20, 60, 30)
    p, pp60, pp120 = random.normal(50, 2, (3, 30))
    people = {"group": np.where(patient, "patient", "control"), "age": age, "PANSS_total": pp60}
    return cohort_of(people, P=p, PP60=pp60 - 15 * patient, PP120=pp120 + 0.3 * (age - 40))


def test_unequal_cells_do_not_turn_the_direction():
    cohort = cohort_of(read("unbalanced_scores"))
    found = result(cohort, "anova", "y", between=["group", "sex"])
    assert findings(found)["group"].direction == "patient > control"
    expected = read("r_unbalanced_scores_means").iloc[:, 1:]
    assert_allclose(found.tables["Marginal means of group"].iloc[:, 1:], expected)
    assert "13.45 ± 0.19 for patient and 11.77 ± 0.19 for control" in found.text
    assert "The plain means lie in the order control > patient" in found.warnings[0]


def test_an_ancova_gives_and_draws_adjusted_means(drawn):
    cohort = cohort_of(read("ancova_scores"))
    found = result(cohort, "anova", "y", between="group", covariates="segments")
    assert findings(found)["group"].direction == "adults > typical > SPD"
    assert findings(found)["segments"].direction == "negative"
    (pair,) = (x for x in found.findings if x.direction == "adults > SPD")
    assert pair.p == pytest.approx(read("r_ancova_scores_pairs")["p.value"][0])
    (axes,) = drawn(found)
    names = [label.get_text() for label in axes.get_xticklabels()]
    expected = read("r_ancova_scores_means").set_index("group").loc[names]
    intervals = [bar.get_segments()[0][:, 1] for bar in axes.collections]
    assert_allclose(intervals, expected[["lower.CL", "upper.CL"]])


def test_a_within_effect_weighs_small_and_large_groups_alike():
    small = np.arange(24) < 4
    first, second = np.random.default_rng(0).normal(0, 0.3, (2, 24))
    cohort = cohort_of({"group": np.where(small, "a", "b")}, A=first + 7 * small, B=second + 2)
    found = result(cohort, "anova", "blink_magnitude", between="group", within="condition")
    assert findings(found)["condition"].direction == "A > B"
    assert findings(found)["simple effect of condition at group b"].direction == "B > A"


@pytest.mark.parametrize(("centre", "direction"), [(True, "A > B"), (False, "B > A")])
def test_a_within_effect_is_stated_where_its_covariate_was_held(centre, direction):
    age, noise = np.linspace(20, 40, 20), np.random.default_rng(0).normal(0, 0.3, 20)
    cohort = cohort_of({"age": age}, A=age - 20 + noise, B=noise[::-1])
    keys = {"within": "condition", "covariates": "age", "centre_covariates": centre}
    found = result(cohort, "anova", "blink_magnitude", **keys)
    assert findings(found)["condition"].direction == direction
    assert ("at 0 for effects of within factors" in found.text) is not centre


def test_simple_effects_say_where_an_interaction_lies(crossed):
    keys = {"between": "group", "within": "condition"}
    found = result(crossed, "anova", "blink_magnitude", **keys)
    simple = findings(found)["simple effect of group at condition PP60"]
    values = crossed.wide(["blink_magnitude/PP60"]).iloc[:, 0]
    expected = stats.ttest_ind(values[:12], values[12:])
    assert (simple.value, simple.p) == pytest.approx(
        (expected[0] ** 2, 3 * expected[1]), rel=1e-9, abs=0
    )
    assert "simple effect of group was significant at condition PP60 (control > pat" in found.text
    assert findings(found)["P vs PP60 at group patient"].direction == "P > PP60"
    assert "P vs PP60 at group control" not in findings(found)
    assert len(result(crossed, "anova", "blink_magnitude", post_hoc="none", **keys).findings) == 3


def test_what_does_not_vary_gets_no_test():
    patient, noise = np.arange(12) >= 6, np.random.default_rng(0).normal(size=(2, 12))
    people = {"group": np.where(patient, "patient", "control")}
    cohort = cohort_of(people, P=np.full(12, 100.0), A=noise[0] + 9 * patient, B=noise[1])
    found = result(cohort, "anova", "blink_magnitude", between="group", within="condition")
    assert "It cannot be tested at condition P, where the values do not vary." in found.text
    assert "nan" not in found.text.replace("variance", "")


def test_a_tiny_group_is_named_and_an_empty_one_is_refused():
    people = read("unbalanced_scores")
    rare = people.index[(people.group == "control") & (people.sex == "m")]
    keys = {"between": ["group", "sex"]}
    found = result(cohort_of(people.drop(rare[1:])), "anova", "y", **keys)
    assert "Very few people are in control m (1)." in " ".join(found.warnings)
    (outcome,) = run(cohort_of(people.drop(rare)), "anova", "y", **keys)
    assert "Nobody has group control and sex m" in outcome.problem


def test_means_beyond_a_groups_range_of_the_covariate_are_called_extrapolated():
    people = {
        "group": list("aaaabbbb"),
        "age": [7, 8, 9, 10, 30, 31, 35, 40],
        "y": [1, 3, 2, 5] * 2,
    }
    found = result(cohort_of(people), "anova", "y", between="group", covariates="age")
    assert "21.25, which lies outside the range of a and b" in found.warnings[-1]


def test_a_mancova_is_followed_by_each_variables_own_model():
    keys = {"between": ["group", "sex"], "covariates": "x6"}
    means = result(cohort_of(WIDE), "manova", ["x1", "x2", "x3"], **keys).tables["Marginal means"]
    x1 = means[means[""] == "x1"].groupby("group")["mean"].mean()
    assert_allclose(x1, FOLLOW_UPS["mancova x1 group"])
    people = read("unbalanced_scores").assign(z=np.random.default_rng(0).normal(size=64))
    found = result(cohort_of(people), "manova", ["y", "z"], between=["group", "sex"])
    y, z = (x for x in found.findings if x.effect == "univariate effect of group")
    assert (y.direction, z.p > 0.05) == ("patient > control", True)
    assert y.p == pytest.approx(
        2 * read("r_unbalanced_scores_pairs")["p.value"][0], rel=1e-9, abs=0
    )


@pytest.mark.parametrize(
    ("keys", "label"),
    [
        ({"minus": "blink_magnitude/PP60"}, "Drop (µV)"),
        ({"minus": "age"}, "Drop"),
        ({"transform": "log"}, "Drop"),
    ],
)
def test_a_studys_own_variable_keeps_the_unit_of_its_parts(crossed, drawn, keys, label):
    cohort = crossed.with_variable("drop", Variable(mean="blink_magnitude/P", **keys))
    (axes,) = drawn(result(cohort, "t_test", "drop", between="group"))
    assert axes.get_ylabel() == label


def test_one_extreme_value_does_not_turn_a_rank_test():
    base = np.arange(12.0)
    cohort = cohort_of({"age": base}, A=np.r_[500, base[1:]], B=base + 1, C=base + 2)
    found = result(cohort, "repeated", "blink_magnitude", method="ranks")
    assert findings(found)["condition"].direction == "C > B > A"


def test_wilcoxons_direction_is_that_of_the_signed_ranks():
    differences = np.r_[-np.arange(1.0, 22), np.arange(22.0, 41)]
    cohort = cohort_of({"age": differences}, A=differences, B=0 * differences)
    (found,) = result(cohort, "repeated", "blink_magnitude", method="ranks").findings
    assert np.median(differences) < 0
    assert stats.wilcoxon(differences, alternative="greater").pvalue < 0.01
    assert found.direction == "A > B"


def test_a_predictors_line_has_the_models_slope_not_its_own(drawn):
    a, b, noise = np.random.default_rng(0).normal(size=(3, 60))
    people = {"u": a, "v": a + 0.5 * b, "y": 3 * (a + 0.5 * b) - a + 0.1 * noise}
    found = result(cohort_of(people), "stepwise", "y", predictors=["u", "v"], products=False)
    assert np.corrcoef(a, people["y"])[0, 1] > 0.5
    x, y = drawn(found)[0].lines[1].get_data()
    assert np.diff(y) / np.diff(x) == pytest.approx(findings(found)["u"].size)
    assert findings(found)["u"].size == pytest.approx(-1, abs=0.1)


def test_a_predictor_in_a_product_says_where_its_slope_holds():
    found = result(cohort_of(WIDE), "stepwise", "y", predictors=["x1", "x3", "x5"])
    assert findings(found)["x1"].direction.endswith(" at 0 of x3")
    assert findings(found)["x5"].direction in ("positive", "negative")


def test_the_line_of_a_rank_correlation_slopes_as_tau(drawn):
    cohort = cohort_of({"age": np.arange(12.0), "y": np.r_[500, np.arange(11.0)]})
    found = result(cohort, "correlation", "y", against="age", method="kendall", resamples=100)
    (axes,) = drawn(found)
    assert found.findings[0].direction == "positive"
    assert np.diff(axes.lines[1].get_ydata()) > 0
    assert axes.get_xlabel() == "Age (years)"


@pytest.mark.parametrize(
    ("kind", "keys"),
    [
        ("anova", {"within": "condition", "between": "group", "covariates": "PANSS_total"}),
        ("repeated", {}),
        ("t_test", {"between": "group", "each": "condition"}),
        ("manova", {"between": "group", "covariates": "PANSS_total"}),
        ("discriminant", {"between": "group"}),
        ("correlation", {"against": "PANSS_total", "resamples": 100}),
        ("stepwise", {"variables": "age", "predictors": ["blink_magnitude", "PANSS_total"]}),
    ],
)
def test_a_report_uses_words_and_units(crossed, monkeypatch, kind, keys):
    def labels(figure, caption):
        return Image(" ".join(x.get_xlabel() + x.get_ylabel() for x in figure.axes), caption, 0)

    monkeypatch.setattr(figures, "to_image", labels)
    measures = crossed.measures.drop(index=0).assign(note="doubtful")
    outcomes = run(
        replace(crossed, measures=measures), kind, **{"variables": "blink_magnitude"} | keys
    )
    page = repr([report.overview(outcomes), report.result_sections(outcomes, {})])
    page = page.replace("png_base64", "").replace("width_px", "")
    assert "blink magnitude" in page.lower()
    assert "µV" in page or kind == "discriminant"
    assert "_" not in page
    assert all(outcome.result for outcome in outcomes)
