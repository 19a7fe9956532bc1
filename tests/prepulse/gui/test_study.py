import shutil

import openpyxl
import pytest
from PyQt6.QtCore import Qt
from PyQt6.QtWidgets import QFileDialog

import prepulse
from acq.files import read_json, write_json
from prepulse.gui.window import RESULTS, REVIEW, SETUP, STUDY
from tests.prepulse.dataset.lab import copy_run, run_in


@pytest.fixture
def operator(recorded_dataset, sit_down, tmp_path):
    shutil.copytree(recorded_dataset, tmp_path / "data")
    return sit_down()


def open_page(operator):
    operator.click(operator.window.header.tabs[STUDY])
    return settled(operator)


def settled(operator):
    page = operator.window.study
    operator.wait(lambda: not page.task.busy and not page.work.task.busy)
    return page


def said(panel):
    return " ".join(check.text for check in panel.findings)


def test_a_run_is_discarded_and_taken_back_from_the_keyboard(operator):
    stopped = copy_run(run_in(operator.dataset, "007"), subject="01")
    operator.type(operator.setup.form.subject, "01")
    operator.setup.form.protocol.pick(str(stopped.source("protocol.toml")))
    operator.wait(lambda: operator.setup.resumes)
    page = open_page(operator)
    assert "Participants: 3. Runs: 5." in page.totals.text()
    assert operator.window.focusWidget() is page.table
    operator.press(page.table, Qt.Key.Key_Delete)
    assert operator.window.focusWidget() is page.chosen.why
    operator.press(page.chosen.why, Qt.Key.Key_Return)
    assert "First type why" in said(page.chosen)
    operator.type(page.chosen.why, "false start")
    operator.press(page.chosen.why, Qt.Key.Key_Return)
    assert said(settled(operator).chosen) == "Discarded: false start"
    assert prepulse.status(operator.dataset).runs[0].use == "discarded"
    operator.wait(lambda: not operator.setup.resumes)
    operator.click(page.chosen.undo)
    assert settled(operator).table.run.use == "counts"
    operator.type(page.chosen.why, "meant for 01")
    operator.press(page.table, Qt.Key.Key_Down)
    assert page.chosen.why.text() == ""
    operator.type(page.search, "007")
    assert [run.run for run in page.table.rows.runs] == [1, 2]


def test_a_corrected_blink_outdates_the_run_and_reaches_the_workbook(operator, monkeypatch):
    window, page = operator.window, open_page(operator)
    operator.press(page.table, Qt.Key.Key_Down)
    before = page.table.run
    window.results.show_recording(before.recording, None)
    window.results.report = before.report
    operator.press(page.table, Qt.Key.Key_Return)
    assert window.page == REVIEW
    operator.wait(lambda: window.review.review)
    operator.press(window.review, Qt.Key.Key_X)
    operator.click(window.header.tabs[RESULTS])
    assert "out of date: blinks were corrected" in window.results.step.text()
    assert not window.results.open.isEnabled()
    assert "outdated: blinks were corrected" in said(open_page(operator).chosen)

    operator.click(page.work.analyse)
    assert not page.chosen.discard.isEnabled()
    window.close()
    assert window.leaving.isVisible()
    operator.click(page.work.cancel)
    assert "Cancelled" in said(settled(operator).work)

    out = operator.dataset.parent / "numbers"
    monkeypatch.setattr(QFileDialog, "getSaveFileName", lambda *_: (str(out), ""))
    operator.click(page.work.export)
    assert "Participants: 2. Trials: 12." in said(settled(operator).work)
    assert page.table.run.n_usable_blinks == before.n_usable_blinks - 1
    top, first, _ = openpyxl.load_workbook(f"{out}.xlsx")["participants"].values
    assert first[top.index("n_usable_blinks")] == before.n_usable_blinks - 1


def test_a_crashed_run_is_recovered(operator):
    run = copy_run(run_in(operator.dataset, "007"), subject="01")
    record = run.source("run.json")
    write_json(record, read_json(record) | {"state": "running"})
    page = open_page(operator)
    assert "press Recover" in said(page.chosen)
    operator.click(page.chosen.recover)
    operator.wait(lambda: not page.chosen.recover.isVisible())
    assert read_json(record)["state"] == "recovered"


def test_a_study_file_is_run_and_its_report_opens(operator, browser, tmp_path):
    page = open_page(operator)
    (tmp_path / "mine.toml").write_text('description = "One row each"')
    assert not page.work.run.isEnabled()
    page.work.study.pick(str(tmp_path / "mine.toml"))
    operator.click(page.work.run)
    assert "Participants included: 2." in said(settled(operator).work)
    assert browser.opened == [str(page.work.report)]
    assert page.work.report.exists()


def test_a_dataset_that_has_yet_to_begin_is_no_mistake(sit_down):
    operator = sit_down()
    page = open_page(operator)
    assert "Nothing is recorded" in page.totals.text()
    assert not page.work.export.isEnabled()
    assert not page.problem.isVisible()
    assert operator.window.header.tabs[SETUP].isEnabled()
