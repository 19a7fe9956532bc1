import csv
import re
import shutil
from pathlib import Path

import mne
import numpy as np
import openpyxl
import pandas as pd
import pyreadstat
import pytest

import prepulse
from offline.corrections import Correction, corrections_path, save_corrections
from prepulse.cli import main
from prepulse.dataset.exporting.sheet import spss_names
from tests.prepulse.dataset.lab import PROTOCOL, copy_run, run_in
from tests.sessions import short_protocol, table

SPSS_NAME = re.compile(r"[A-Za-z]([A-Za-z0-9_]{0,62}[A-Za-z0-9])?")


def sheets_of(path):
    """Read without guessing, so that text stays text."""
    book = openpyxl.load_workbook(path)
    rows = {page.title: list(page.values) for page in book}
    return {name: pd.DataFrame(cells, columns=top) for name, (top, *cells) in rows.items()}


def exported(dataset, **options):
    result = prepulse.export(dataset, dataset.parent / "out.xlsx", **options)
    people, trials, codebook = sheets_of(result.files[0]).values()
    return people.set_index("id"), trials, codebook, " ".join(result.warnings)


def test_an_export_holds_the_values_after_corrections_with_their_counts(dataset):
    first, second = run_in(dataset, "02", 1), run_in(dataset, "02", 2)
    live = pd.concat(
        table(run.derived("desc-live_blinks.tsv")).assign(header=run.header)
        for run in (first, second)
    )
    rejected, no_blink, kept = live[live.condition == "P"].itertuples()
    assert (rejected.header, no_blink.header, kept.status) == (
        first.header,
        second.header,
        "response",
    )
    save_corrections(
        corrections_path(first.header), [Correction(rejected.trial, "rejected", note="=1+1")]
    )
    save_corrections(corrections_path(second.header), [Correction(no_blink.trial, "none")])

    people, trials, codebook, _ = exported(dataset)
    assert list(people.index) == ["02", "007"]
    row = people.loc["02"]
    assert row.blink_magnitude_P == pytest.approx((0 + kept.amplitude_uv) / 2)
    assert (row.n_blink_magnitude_P, row.n_blink_amplitude_P, row.blink_probability_P) == (2, 1, 50)
    assert (row.n_trials, row.n_corrected, row.age, row.excluded) == (6, 2, 25, 0)
    own = trials[trials.id == "02"].set_index("trial")
    assert list(own.index) == [1, 2, 3, 4, 5, 6]
    assert own.blink_used.sum() == row.n_usable_blinks
    assert list(own[own.condition == "P"].final_status) == ["rejected", "none", "response"]
    assert own[own.condition == "P"].final_amplitude_uv.mean() == pytest.approx(
        row.blink_magnitude_P
    )
    assert own.blink_exclusion_reason[rejected.trial] == "set by the reviewer"
    assert set(own[own.condition == "PP"].lead_ms) == {120}
    assert "stopped before its end" in people.runs_left_out["007"]
    book = openpyxl.load_workbook(dataset.parent / "out.xlsx")
    assert book.sheetnames == ["participants", "trials", "codebook"]
    assert [c.data_type for cells in book["trials"] for c in cells if c.value == "=1+1"] == ["s"]
    assert sorted(codebook.column) == sorted(["id", *people.columns, *trials.columns])
    entry = codebook.set_index("column").loc["blink_magnitude_P"]
    assert (entry.description, entry.unit) == ("Blink magnitude in condition P, at VEOG", "µV")
    assert not any(run.needs_analysis for run in prepulse.status(dataset).runs)


def test_csv_and_spss_files_hold_what_the_workbook_does(dataset, tmp_path):
    (dataset / "participants.tsv").write_text(
        "participant_id;age;code;Größe (cm);note;verdict\n"
        "sub-007;8,5;0042;130;=SUM(A1);fine\n2;n/a;17;;Ωμέγα;\nsub-09;30;;;;\n",
        encoding="utf-8",
    )
    people, trials, _, warnings = exported(dataset)
    assert list(people.age) == [25, 8.5]
    assert list(people.code) == ["17", "0042"]
    assert (people.Grosse_cm["007"], people.listed_verdict["007"]) == (130, "fine")
    assert "sub-09" in warnings
    with pytest.raises(SystemExit, match="0"):
        main(["export", str(dataset), "--out", str(tmp_path / "x.sav")])
    spss, meta = pyreadstat.read_sav(tmp_path / "x.sav")
    assert (list(spss.id), list(spss.note)) == (["02", "007"], ["Ωμέγα", "=SUM(A1)"])
    assert list(spss.blink_ppi_PP) == pytest.approx(list(people.blink_ppi_PP))
    assert meta.column_names_to_labels["blink_magnitude_P"].endswith("(µV)")
    assert len(pyreadstat.read_sav(tmp_path / "x_trials.sav")[0]) == len(trials) == 12
    files = prepulse.export(dataset, tmp_path / "x.csv").files
    assert [path.name for path in files] == ["x.csv", "x_trials.csv", "x_codebook.csv"]
    rows = list(csv.DictReader(files[0].read_text("utf-8-sig").splitlines()))
    assert (rows[1]["id"], rows[1]["note"]) == ("007", "'=SUM(A1)")
    assert float(rows[1]["blink_ppi_PP"]) == pytest.approx(people.blink_ppi_PP["007"])


def test_people_without_values_keep_their_rows_with_the_reasons(dataset):
    good = run_in(dataset, "007", 2)
    prepulse.discard(copy_run(good, subject="03").header, "fell asleep")
    copy_run(good, subject="04", run=1), copy_run(good, subject="04")
    copy_run(good, subject="05").raw("eeg.vhdr").write_text("broken")
    people, trials, _, warnings = exported(dataset)
    for who, reason in [("03", "fell asleep"), ("04", "2 recordings"), ("05", "not be analysed")]:
        assert reason in people.exclusion_reason[who]
        assert reason in warnings
        assert people.excluded[who] == 1
        assert pd.isna(people.blink_magnitude_P[who])
    assert set(trials.id) == {"02", "007"}


def test_tasks_sessions_and_protocols_are_kept_apart(dataset):
    good = run_in(dataset, "007", 2)
    copy_run(good, task="other", session="2")
    stored = copy_run(good, subject="03").source("protocol.toml")
    stored.write_text(stored.read_text().replace("level_db = 100.0", "level_db = 95.0"))
    people, trials, codebook, warnings = exported(dataset)
    assert people.short_protocol_version.to_dict() == {"02": 1, "03": 2, "007": 1}
    assert people.other_ses_2_blink_magnitude_P.notna().to_dict() == {
        "02": False,
        "03": False,
        "007": True,
    }
    assert trials.groupby("task").size().to_dict() == {"other": 6, "short": 18}
    assert "sounds" in codebook.set_index("column").description["short_protocol_version"]
    assert "sub-03 differs" in warnings
    assert "task other, session 2" in warnings


def test_further_columns_of_the_events_reach_the_trials(dataset):
    path = run_in(dataset, "007", 2).raw("events.tsv")
    events = table(path).assign(
        label_item="010", rt_ms=lambda rows: 300 + rows.trial, correct="true"
    )
    events.to_csv(path, sep="\t", index=False, na_rep="n/a")
    trials = exported(dataset)[1].query("id == '007'")
    assert list(trials.rt_ms) == [301, 302, 303, 304, 305, 306]
    assert (set(trials.label_item), set(trials.correct)) == ({"010"}, {1})


def test_recordings_made_elsewhere_are_exported_by_a_protocol_and_can_be_discarded(dataset):
    run, folder = run_in(dataset, "007", 2), dataset.parent / "plain"
    shutil.copytree(run.header.parent, folder, ignore=shutil.ignore_patterns("*.tsv", "*.json"))
    prepulse.discard(folder / run_in(dataset, "007", 1).header.name, "false start")
    before = set(folder.iterdir())
    people, trials, _, _ = exported(folder, protocol=short_protocol(**PROTOCOL))
    live = table(run.derived("desc-live_blinks.tsv")).query("condition == 'P'")
    assert people.blink_magnitude_P["007"] == pytest.approx(live.amplitude_uv.mean())
    assert len(trials) == 6
    with pytest.raises(prepulse.USER_ERRORS, match="taken for a recording"):
        prepulse.export(folder, folder / "values.csv")
    assert set(folder.iterdir()) == before


@pytest.mark.parametrize("sign", ["~$x_trials.csv", ".~lock.x_trials.csv#", None])
def test_a_file_that_is_held_open_is_named_and_nothing_is_replaced(dataset, monkeypatch, sign):
    files = [dataset.parent / name for name in ("x.csv", "x_trials.csv")]
    for path in [*files, dataset.parent / (sign or "other")]:
        path.write_text("earlier")
    really_open = Path.open

    def open_as_windows_would(path, mode="r", *arguments, **options):
        if path == files[1] and mode != "r" and sign is None:
            raise PermissionError(13, "Permission denied")
        return really_open(path, mode, *arguments, **options)

    monkeypatch.setattr(Path, "open", open_as_windows_would)
    with pytest.raises(prepulse.USER_ERRORS, match=r"x_trials\.csv .*open in another program"):
        prepulse.export(dataset, files[0])
    assert [path.read_text() for path in files] == ["earlier"] * 2


def test_a_file_of_averages_gives_its_count_but_no_trials(tmp_path):
    (tmp_path / "averages").mkdir()
    info = mne.create_info(["Cz"], 100, "eeg")
    evoked = mne.EvokedArray(np.zeros((1, 50)), info, tmin=-0.1, comment="tone", nave=40)
    evoked.save(tmp_path / "averages" / "007-ave.fif", verbose="error")
    wave = {"channels": ["Cz"], "window_ms": [80, 120], "polarity": "negative"}
    erp = {"window_ms": [-100, 300], "components": {"N1": wave}}
    protocol = prepulse.Protocol(conditions={"tone": {"code": "tone"}}, erp=erp)
    people, trials, _, _ = exported(tmp_path / "averages", protocol=protocol)
    assert (people.n_N1_mean_tone["007"], len(trials)) == (40, 0)


def test_another_ending_is_refused(dataset):
    with pytest.raises(prepulse.USER_ERRORS, match=r"\.xlsx, \.csv or \.sav"):
        prepulse.export(dataset, dataset / "participants.tsv")


def test_column_names_fit_spss_and_stay_unique():
    long = "x" * 63
    names = [
        "PP/60",
        "pp 60",
        "PP_60_v2",
        "40Hz",
        "with",
        "α",
        "β",
        "强",
        "",
        "a.",
        long + "_1",
        long + "_2",
    ]
    spelled = spss_names(names)
    assert all(map(SPSS_NAME.fullmatch, spelled))
    assert len({name.lower() for name in spelled}) == len(names)
    assert spelled[:2] + spelled[3:7] == ["PP_60", "pp_60_v2", "v_40Hz", "v_with", "alpha", "beta"]


def test_a_copied_file_a_doubtful_rate_and_lesser_warnings_are_named(tmp_path):
    (folder := tmp_path / "recordings").mkdir()
    for name, seed in {"a": 1, "a (1)": 1, "b": 2}.items():
        noise = np.random.default_rng(seed).integers(10, 20, 4000)
        rows = (f"{n / 1000:.3f},{value},{int(n == 2000)}" for n, value in enumerate(noise))
        (folder / f"{name}.csv").write_text("\n".join(["time,eye,code", *rows]))
    protocol = prepulse.Protocol(
        recording={"sample_rate_hz": 500, "unit": "uV", "emg": ["eye"], "trigger": "code"},
        conditions={"P": {"code": 1}},
        blink={"channel": "eye", "method": "blumenthal"},
    )
    people, _, _, warnings = exported(folder, protocol=protocol)
    assert "the very same samples: a, a (1)." in warnings
    assert "the column time suggests 1000 Hz" in people.remarks["b"]
    assert "holds nothing above 250 Hz" in people.analysis_warnings["b"]
