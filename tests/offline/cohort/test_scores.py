import numpy as np
import pandas as pd
import pytest

from acq.errors import DataError
from offline.cohort.scores import as_levels, join_scores, match_id

PEOPLE = pd.DataFrame(index=["sub-01", "sub-02", "sub-10"])
ROWS = [["ID", "Group", "WISC IQ"], [1, "Control", 101.5], [2, "ADHD", "n/a"], [10, "control ", 99]]


def write(folder, text, encoding="utf-8"):
    path = folder / "scores.csv"
    path.write_bytes(text.encode(encoding))
    return path


def workbook(folder):
    import openpyxl

    book = openpyxl.Workbook()
    for row in [["Scores, spring term"], [], *ROWS]:
        book.active.append(row)
    book.save(folder / "scores.xlsx")
    return folder / "scores.xlsx"


SEMICOLONS = (
    "Scores;;\r\nID;Group;WISC IQ\r\n01;Control;101,5\r\n02;ADHD;\r\n10;control;99\r\n;;\r\n"
)


@pytest.mark.parametrize(
    "save",
    [
        workbook,
        lambda folder: write(folder, SEMICOLONS, "utf-16"),
        lambda folder: write(folder, SEMICOLONS.replace("Scores", "Ergebnisübersicht"), "cp1252"),
        lambda folder: write(
            folder,
            "Subject,Group,WISC IQ\nSUB-10,CONTROL,99\nsub_02,ADHD,n/a\n1.0,Control,101.5",
            "utf-8-sig",
        ),
    ],
)
def test_a_table_gives_the_same_scores_however_excel_saved_it(tmp_path, save):
    people, warnings = join_scores(PEOPLE, save(tmp_path))
    np.testing.assert_array_equal(people["WISC IQ"], [101.5, np.nan, 99])
    assert as_levels(people["Group"]).str.lower().tolist() == ["control", "adhd", "control"]
    assert as_levels(people["Group"]).nunique() == 2
    assert warnings == []


def test_ids_without_a_match_are_named_on_both_sides(tmp_path):
    _, warnings = join_scores(PEOPLE, write(tmp_path, "id,age\n1,8\n7,9\n,10\n10,11\n"))
    assert warnings == [
        "scores.csv has rows with no recording: 7 (line 3), no ID (line 4).",
        "scores.csv has no row for sub-02.",
    ]


def test_an_exact_id_wins_and_an_ambiguous_one_matches_nobody():
    known = ["sub-1", "sub-01", "sub-100"]
    assert [match_id(x, known) for x in ("01", "1", "001", "10")] == ["sub-01", "sub-1", None, None]


def test_a_second_table_fills_gaps_and_names_what_it_overrides(tmp_path):
    earlier = PEOPLE.assign(age=[8.0, np.nan, 10.0])
    people, warnings = join_scores(earlier, write(tmp_path, "id,Age\n1,8.5\n2,9\n10,\n"))
    assert people.to_dict("list") == {"age": [8.5, 9, 10]}
    assert warnings == ["scores.csv overrides the age of sub-01 (8.5, not 8)."]


def test_a_slip_stops_the_study_only_in_a_column_that_it_uses(tmp_path):
    path = write(tmp_path, "id,IQ,age\n1,100,8\n2,1O5,9\n10,99,7\n")
    with pytest.raises(DataError, match='line 3, column IQ: "1O5"'):
        join_scores(PEOPLE, path, used=["iq"])
    people, (warning,) = join_scores(PEOPLE, path, used=["age"])
    assert list(people) == ["age"]
    assert "column IQ" in warning


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("id,age\n01,8\nsub-01,9\n", "lines 2 and 3 are both about participant sub-01"),
        ("id,age\nA,8\nB,9\n", "No ID in .* matches"),
        ("child,age\n1,8\n", "no column of participant IDs among child, age"),
    ],
)
def test_a_table_that_cannot_be_matched_is_refused(tmp_path, text, message):
    with pytest.raises(DataError, match=message):
        join_scores(PEOPLE, write(tmp_path, text))


def test_labels_rename_merge_and_order_levels():
    levels = as_levels(pd.Series(["M", "f", "Male", None, "x"]), {"m": "male", "F": "female"})
    assert list(levels.cat.categories) == ["male", "female", "x"]
    assert levels.cat.codes.tolist() == [0, 1, 0, -1, 2]
    assert list(as_levels(pd.Series([10.0, 2.0])).cat.categories) == ["2", "10"]
