"""A study from an empty folder to its workbook, with only the mouse and the keyboard."""

import csv
import tomllib
from statistics import mean

import openpyxl
import pytest
from PyQt6.QtCore import Qt
from PyQt6.QtWidgets import QFileDialog

from tests.prepulse.gui.person import Operator
from tests.prepulse.gui.test_editors import calibrate, retype, save, settle, turn_to
from tests.prepulse.gui.test_study import open_page, said, settled

Key = Qt.Key
AGES = {"01": 8, "02": 25, "03": 31}
EDITS = {
    ("name",): "pilot",
    ("lead_in_s",): "2",
    ("minimum_trials",): "2",
    ("sounds", "pulse", "level_db"): "100",
    ("conditions", "PP", "vary", "lead_ms"): "60; 120",
    **{("blocks", block, "trials", "P"): "1" for block in (0, 3)},
    **{("blocks", block, "trials", "P"): "2" for block in (1, 2)},
    **{("blocks", block, "trials", name): "1" for block in (1, 2) for name in ("PP", "nothing")},
    **{("blocks", block, "soa_s"): "3 to 4" for block in range(4)},
}
N_TRIALS = 12


def set_up_the_rig(operator: Operator):
    page = turn_to(operator, "Rig")
    retype(operator, page, ("name",), "booth")
    assert 'Lower its "Level"' in settle(operator, page)  # the protocol is still that for adults
    operator.click(page.watch)
    operator.wait(lambda: page.signals.channels)
    assert not page.signals.problem.isVisible()
    operator.click(page.calibrate)
    operator.wait(lambda: page.dialog)
    calibrate(operator, page.dialog)
    operator.wait(lambda: operator.setup.form.calibration.text().endswith("today"))


def edit_the_protocol(operator: Operator):
    page = turn_to(operator, "Protocol")
    operator.choose(page.picker, "ppi-standard")
    for key, text in EDITS.items():
        retype(operator, page, key, text)
    assert "within the hearing limits for a child" in settle(operator, page)
    assert page.schedule.figures["Trials"].text() == f"{N_TRIALS} trials"
    save(operator, page)


def start(operator: Operator, subject):
    operator.type(operator.setup.form.subject, subject)
    operator.type(operator.setup.form.age, str(AGES[subject]))
    operator.choose(operator.setup.checklist.hearing, "Passed")
    operator.await_checks()
    operator.click(operator.setup.bar.start)


def finish(operator: Operator):
    results = operator.window.results
    operator.play_until(results.isVisible)
    operator.wait(lambda: not results.task.busy)
    assert results.step.text() == "The report is ready."
    operator.click(results.next)


def make_a_false_start(operator: Operator, subject):
    start(operator, subject)
    operator.play_until(lambda: operator.n_delivered)
    operator.press(operator.run, Key.Key_Escape)
    operator.wait(operator.window.results.isVisible)
    assert operator.window.results.heading.text() == "The run was stopped"
    operator.click(operator.window.results.resume)
    operator.await_checks()
    operator.tick(operator.setup.offer.afresh)


def choose_run(operator: Operator, page, subject, run):
    operator.press(page.table, Key.Key_Home, Qt.KeyboardModifier.ControlModifier)
    while f"sub-{subject}_task-pilot_run-{run}" not in page.chosen.title.text():
        assert page.table.currentIndex().row() < page.table.rows.rowCount() - 1
        operator.press(page.table, Key.Key_Down)


def live_blinks(dataset, subject, run):
    (path,) = dataset.rglob(f"sub-{subject}_task-pilot_run-{run}_desc-live_blinks.tsv")
    return list(csv.DictReader(path.read_text("utf-8").splitlines(), delimiter="\t"))


def sizes_uv(blinks, condition):
    kept = [row for row in blinks if row["condition"] == condition and row["status"] != "rejected"]
    return [float(row["amplitude_uv"]) for row in kept]


def test_a_study_goes_from_an_empty_folder_to_its_workbook(sit_down, tmp_path, monkeypatch):
    assert not list(tmp_path.iterdir())
    operator = sit_down(speed=10)
    window, dataset = operator.window, operator.dataset
    operator.choose(operator.setup.form.protocol, "ppi-standard")
    set_up_the_rig(operator)
    edit_the_protocol(operator)
    operator.click(window.header.tabs["Set up"])
    for subject in AGES:
        if subject == "02":
            make_a_false_start(operator, subject)
        start(operator, subject)
        finish(operator)

    page = open_page(operator)
    assert [run.use == "counts" for run in page.table.rows.runs] == [True, False, True, True]
    choose_run(operator, page, "02", 1)
    operator.press(page.table, Key.Key_Delete)
    operator.type(window.focusWidget(), "false start")
    operator.press(window.focusWidget(), Key.Key_Return)
    assert said(settled(operator).chosen) == "Discarded: false start"

    blinks = {who: live_blinks(dataset, who, 2 if who == "02" else 1) for who in AGES}
    wrong = next(row for row in blinks["03"][1:] if row["condition"] == "P")
    assert wrong["status"] == "response"
    choose_run(operator, page, "03", 1)
    operator.press(page.table, Key.Key_Return)
    review = window.review
    operator.wait(lambda: review.review)
    operator.tick(review.trials.unblind)
    operator.tick(review.trials.played)
    for key in (*[Key.Key_PageUp] * 2, *[Key.Key_Down] * blinks["03"].index(wrong), Key.Key_N):
        operator.press(window.focusWidget(), key)
    wrong.update(status="none", amplitude_uv="0")
    operator.click(window.header.tabs["Results"])
    assert "out of date" in window.results.step.text()

    # The desktop's own dialog has no widgets to click.
    monkeypatch.setattr(QFileDialog, "getSaveFileName", lambda _, title, offer, kinds: (offer, ""))
    operator.click(open_page(operator).work.export)
    assert "Participants: 3." in said(settled(operator).work)
    book = openpyxl.load_workbook(tmp_path / "data.xlsx")
    people, trials = (
        [dict(zip(top, cells, strict=True)) for cells in rest]
        for top, *rest in (book[name].values for name in ("participants", "trials"))
    )
    assert {row["id"]: row["age"] for row in people} == AGES
    for row in people:
        own = blinks[row["id"]]
        assert (row["excluded"], row["n_trials"]) == (0, N_TRIALS)
        assert row["n_corrected"] == (row["id"] == "03")
        assert ("false start" in (row["runs_left_out"] or "")) == (row["id"] == "02")
        for condition in ("P", "PP_60", "PP_120"):
            sizes = sizes_uv(own, condition)
            assert row[f"blink_magnitude_{condition}"] == pytest.approx(mean(sizes))
            assert row[f"n_blink_magnitude_{condition}"] == len(sizes)
        # The first and the last block measure habituation, and stay out of %PPI.
        alone = mean(sizes_uv(own[1:-1], "P"))
        for condition in ("PP_60", "PP_120"):
            percent = 100 * (1 - mean(sizes_uv(own, condition)) / alone)
            assert row[f"blink_ppi_{condition}"] == pytest.approx(percent)
        exported = [trial for trial in trials if trial["id"] == row["id"]]
        assert [trial["final_status"] for trial in exported] == [each["status"] for each in own]
        for condition in ("P", "PP_60", "PP_120"):
            used = [x for x in exported if x["condition"] == condition and x["blink_used"]]
            assert [x["final_amplitude_uv"] for x in used] == pytest.approx(
                sizes_uv(own, condition)
            )
    for subject in AGES:
        (stored,) = dataset.rglob(f"sub-{subject}_task-pilot_run-1*rig.toml")
        assert tomllib.loads(stored.read_text("utf-8"))["name"] == "booth"
