"""Averages rest on the same members in every cell."""

import numpy as np
import pandas as pd
import pytest

from offline.cohort.table import CURVE_COLUMNS, MEASURE_COLUMNS, Cohort
from tests.offline.cohort.test_analyses import result, run

SIZES = {"P_95": 100, "P_112": 200, "PP_95": 20, "PP_112": 40}
PEOPLE = pd.DataFrame(index=pd.Index(list("abcd"), name="participant"))


def study(**blocks):
    """No block differs from another, but for noise of 0.01."""
    random, factors = np.random.default_rng(0), {"cell_of": {}, "level_db": {}}
    rows = [
        (person, "size", cell, "Cz", "", SIZES[cell] + random.normal(0, 0.01), "uV", 8, "", block)
        for person in PEOPLE.index
        for block, cells in blocks.items()
        for cell in cells
    ]
    table = pd.DataFrame(rows, columns=[*MEASURE_COLUMNS, "block"])
    for cell in table["condition"].unique():
        for factor, level in zip(factors, cell.split("_"), strict=True):
            factors[factor].setdefault(level, []).append(cell)
    whole = table.drop_duplicates(["participant", "condition"]).drop(columns="block")
    curves = pd.DataFrame(columns=CURVE_COLUMNS)
    return Cohort(PEOPLE, whole, curves, factors, table, varied=list(factors))


def means(found):
    return pytest.approx(list(found.tables["Cells as measured"]["mean"]), abs=0.1)


@pytest.mark.parametrize("average", [["condition"], ["cell_of", "level_db"]])
def test_blocks_are_compared_on_the_conditions_that_all_have(average):
    cohort = study(first=["P_95", "P_112"], main=SIZES)
    found = result(cohort, "anova", within="block", average=average)
    assert means(found) == [150, 150]
    (warning,) = found.warnings
    assert "leaves out PP" in warning
    found = result(cohort, "anova", within=["block", "level_db"], average=average[:1])
    assert means(found) == [100, 200, 100, 200]


@pytest.mark.parametrize(
    ("cells", "within", "expected"),
    [
        (list(SIZES), "level_db", [60, 120]),
        (list(SIZES)[:3], "level_db", [100, 200]),
        (list(SIZES)[:3], "cell_of", [100, 20]),
    ],
)
def test_a_varied_factor_is_compared_on_cells_that_correspond(cells, within, expected):
    found = result(study(main=cells), "anova", within=within, average="condition")
    assert means(found) == expected
    assert len(found.warnings) == len(SIZES) - len(cells)


def test_cells_that_share_nothing_are_refused():
    cohort = study(first=["P_95"], main=["PP_95"])
    (outcome,) = run(cohort, "anova", within="block", average="condition")
    assert "no condition in common" in outcome.problem


def test_an_average_curve_has_only_the_points_that_all_its_members_have():
    rows = [
        (person, "pli", condition, "Cz", "", hz, "Hz", value, "")
        for person in PEOPLE.index
        for condition, value, points in [("A", 1, [30, 40]), ("B", 3, [40])]
        for hz in points
    ]
    curves = pd.DataFrame(rows, columns=CURVE_COLUMNS)
    cohort = Cohort(PEOPLE, pd.DataFrame(columns=MEASURE_COLUMNS), curves)
    long = cohort.long("pli", average=["condition"], curves=True).dropna()
    assert set(zip(long["x"], long["value"], strict=True)) == {(40, 2)}


@pytest.mark.parametrize("where", [{"cell_of": ["P"]}, {"condition": ["P_95", "P_112"]}])
@pytest.mark.parametrize("within", [["level_db"], ["block", "level_db"]])
def test_a_factor_works_on_the_conditions_that_where_keeps(where, within):
    found = result(study(first=SIZES, main=SIZES), "anova", within=within, where=where)
    assert means(found) == [100, 200] * len(within)
