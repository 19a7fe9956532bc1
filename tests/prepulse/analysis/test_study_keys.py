"""Exclusion by score, subgroups, counts and further grand averages."""

import numpy as np
import pandas as pd
import pytest

from acq.errors import DataError
from acq.files import write_json
from offline.cohort import across_conditions, averages
from offline.cohort.across_conditions import StudyAverages, collapsed_groups
from offline.cohort.collect import Analysed
from offline.cohort.counts import with_counts
from offline.cohort.scores import split_scores
from offline.cohort.table import MEASURE_COLUMNS
from prepulse.errors import SettingsError
from tests.prepulse.analysis.test_group import run, save_average


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "data").mkdir()
    for number in range(1, 5):
        save_average(tmp_path / "data" / f"s{number}-ave.fif", number)
    return tmp_path / "data"


def scored(folder, keys, total="60,61,,10", **more):
    rows = [f"s{n},{n + 10},{x}" for n, x in enumerate(total.split(","), 1)]
    (folder.parent / "scores.csv").write_text("\n".join(["id,age,total", *rows]), encoding="utf-8")
    return run(folder, participants=f'scores = "scores.csv"\n{keys}', **more)


def test_a_score_beyond_its_limit_excludes_and_one_that_is_missing_is_named(folder):
    result = scored(folder, "exclude_above = { TOTAL = 60, IQ = 1 }\nexclude_below.total = 11")
    assert result.wide.participant.tolist() == ["s1", "s3"]
    assert {x.participant: x.reason.partition(": ")[2] for x in result.exclusions} == {
        "s2": "Their TOTAL is 61, above 60.",
        "s4": "Their total is 10, below 11.",
    }
    assert "missing for s3" in " ".join(result.warnings)
    assert "no table has the column IQ" in " ".join(result.warnings)
    with pytest.raises(DataError, match="6l"):
        scored(folder, "exclude_above.total = 60", total="60,6l,1,2")


def test_a_split_gives_subgroups_to_an_analysis(folder):
    test = '[[analyses]]\nkind = "t_test"\nvariables = "P2_peak/A"\nbetween = "stage"'
    result = scored(folder, 'split.stage = { of = "age", at = [13] }', more=test)
    assert result.wide.stage.tolist() == ["under 13"] * 2 + ["13 and over"] * 2
    assert abs(result.results.value[0]) == pytest.approx(8**0.5, rel=1e-4)  # 1, 2 against 3, 4
    with pytest.raises(SettingsError, match="lowest first"):
        scored(folder, 'split.stage = { of = "age", at = [13, 8] }')
    with pytest.raises(DataError, match="have a column total"):
        scored(folder, 'split.total = { of = "age", at = [13] }')
    levels = split_scores(pd.Series([13, 7.9, 8, np.nan]), [8, 13])
    assert list(levels.cat.categories) == ["under 8", "8 to under 13", "13 and over"]
    assert levels.cat.codes.tolist() == [2, 0, 1, -1]


def test_further_channels_get_grand_averages_and_what_is_absent_is_named(folder):
    keys = '[figures]\nchannels = ["fz", "Oz"]\ncollapsed = true\ndifferences = [["A", "B"]]'
    result = run(folder, more=keys)
    table = pd.read_csv(result.report.with_name("grand-averages.tsv"), sep="\t")
    wave = table.set_index(["channel", "condition", "time_ms"]).value_uv
    assert wave["fz", "B", 200] == pytest.approx((1 + 4 + 9 + 16) / 4)
    assert "No ERP has Oz" in " ".join(result.warnings)
    assert "both A and B" in " ".join(result.warnings)


def test_responses_and_bad_channels_are_counted_when_named(tmp_path):
    write_json(tmp_path / "x_summary.json", {"bad_channels": {"Fz": "flat", "T7": "noisy"}})
    rows = pd.DataFrame(
        [
            ("01", "blink_magnitude", "PPI", "VEOG", "", 8.0, "uV", 26, ""),
            ("01", "blink_amplitude", "PPI", "VEOG", "", 9.0, "uV", 21, ""),
        ],
        columns=MEASURE_COLUMNS,
    )
    recording = Analysed("01", "", "x", tmp_path)
    counted = with_counts(recording, rows, ["blink_responses/PPI", "Bad_channels"])[2:]
    assert counted.set_index("measure").value.to_dict() == {
        "blink_responses": 21,
        "bad_channels": 2,
    }
    assert with_counts(recording, rows, ["age"]).equals(rows)


def test_conditions_are_combined_within_each_person(monkeypatch):
    drawn = {}
    monkeypatch.setattr(averages, "_waveforms", lambda tables, *_: drawn.update(tables))
    monkeypatch.setattr(averages, "_time_frequency", lambda maps, *_, **__: drawn.update(maps))
    monkeypatch.setattr(across_conditions, "scalp_maps", lambda x, *_: [drawn.update(fdp=x)])
    ms, hz = np.arange(0.0, 40, 4), np.array([10.0])
    keys = {"collapsed": True, "differences": [("B", "A")], "fdp_ms": (4, 20)}
    summed = StudyAverages({}, ["g", "h"], (0, 40), ["Cz"], **keys)
    for group, slopes in [("g", {"A": 1, "B": -3}), ("g", {"A": 8}), ("h", {"A": 0, "B": 4})]:
        for condition, slope in slopes.items():
            summed.add_erp((group, condition), ms, ["Cz"], slope * ms[None])
            summed.add_map((group, condition), "power", hz, ms, np.full((1, 10), slope))
        summed.end_session(group, "")
    list(summed.figures({}))
    assert drawn["everyone", "all conditions"][4.0].tolist() == [-4, 32, 8]
    assert [drawn[x, "B − A"].mean() for x in ("g", "h", "everyone")] == [-4, 4, 0]
    assert drawn["fdp"]["everyone", "all conditions"].item() == pytest.approx((2 + 8 + 2) / 3)
    assert summed.warnings() == []


def test_collapsed_curves_hold_each_person_once():
    curves = pd.DataFrame(
        {"participant": list("aab"), "condition": list("ABA"), "value": [1, 3, 5]}
    )
    means, groups = collapsed_groups(curves)
    assert (means.value.tolist(), groups.nunique()) == ([2, 5], 1)
