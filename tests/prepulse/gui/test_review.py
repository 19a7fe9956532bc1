"""Correcting blinks by keyboard and mouse, and the score panels of other protocols."""

import re
import shutil

import numpy as np
import pytest
from PyQt6.QtCore import QPointF, Qt
from PyQt6.QtWidgets import QLabel

import prepulse
from acq.layout import RunPaths
from acq.text.tsv import read_tsv
from offline.report.page import write_page
from online.colours import condition_colours
from prepulse.config.protocol import load_protocol
from prepulse.gui.panels.scores import ScoreBoard
from prepulse.gui.window import REVIEW
from prepulse.session.sessions import run_session
from tests.prepulse.dataset.lab import copy_run
from tests.prepulse.gui.person import changed_protocol
from tests.spliced import Splice, analyze_spliced

Key = Qt.Key


@pytest.fixture(scope="module")
def session(tmp_path_factory):
    """A short ppi-noise run with every kind of score."""
    folder = tmp_path_factory.mktemp("recorded")
    blocks = [{"trials": {"P": 4, "P120": 4}, "interval_s": 2.5}]
    protocol = changed_protocol(
        folder,
        "ppi-noise",
        blocks=blocks,
        lead_in_s=2,
        phase_locking={"channels": ["Cz"], "frequencies_hz": [20, 60]},
        steady_state={"channels": ["Cz"], "frequencies_hz": [40], "window_ms": [0, 1000]},
    )
    result = run_session(
        protocol,
        "sim",
        subject="01",
        age=30,
        out=folder / "data",
        seed=1,
        speed="max",
        analyze=False,
    )
    return load_protocol(protocol), result


def reviewing(operator, path):
    operator.click(operator.window.header.tabs[REVIEW])
    page = operator.window.review
    page.open(path)
    operator.wait(lambda: not page.task.busy)
    return page


def as_played(operator, page):
    page.trials.unblind.click()
    page.trials.played.click()
    operator.press(page, Key.Key_PageUp)


def on_show(page):
    """Every text, and the curves' colours."""
    table = page.table
    cells = [table.item(r, c) for r in range(table.rowCount()) for c in range(table.columnCount())]
    labels = [text for x in page.findChildren(QLabel) for text in (x.text(), x.toolTip())]
    curves = page.blink.plot.listDataItems() + page.raw.plot.listDataItems()
    colours = {curve.opts["pen"].color().name() for curve in curves}
    return set(re.findall(r"\w+", " ".join([*labels, *(cell.text() for cell in cells)]))), colours


@pytest.fixture
def review(sit_down, session, tmp_path):
    shutil.copytree(session[1].paths.dataset, tmp_path / "copy")
    operator, run = sit_down(), RunPaths(tmp_path / "copy", "01", "ppinoise")
    page = reviewing(operator, run.header)
    return operator, page, lambda: read_tsv(run.derived("desc-manual_blinks.tsv"))


def test_keys_change_status_onset_and_peak_and_undo_it(review, session):
    operator, page, saved = review
    live = read_tsv(session[1].paths.derived("desc-live_blinks.tsv"))
    assert operator.window.header.simulated.isVisible()
    as_played(operator, page)
    for key in (Key.Key_N, Key.Key_Down, Key.Key_Right, Key.Key_Right):
        operator.press(page, key)
    operator.press(page, Key.Key_Left, Qt.KeyboardModifier.ShiftModifier)
    operator.type(page.note, "=1+1 next")
    first, second = saved()
    assert (first["trial"], first["status"]) == ("1", "none")
    assert float(second["peak_ms"]) == float(live[1]["peak_ms"]) + 2
    assert float(second["onset_ms"]) == float(live[1]["onset_ms"]) - 1
    page.open(page.review.recording)
    operator.wait(lambda: page.review)
    as_played(operator, page)
    assert page.table.item(0, 2).text() == "No blink"
    assert {t.number: t.correction for t in page.review.trials}[2].note == "=1+1 next"
    operator.press(page, Key.Key_Backspace)
    assert [row["trial"] for row in saved()] == ["2"]
    assert page.table.item(0, 2).text().lower() == live[0]["status"]


def test_the_mouse_moves_the_peak_but_not_ahead_of_the_onset(review):
    operator, page, saved = review
    as_played(operator, page)
    plot = page.blink.plot
    page.grab()

    def at(time_ms):
        middle_uv = np.mean(plot.viewRange()[1])
        return plot.getViewBox().mapViewToScene(QPointF(time_ms, middle_uv))

    operator.click_at(plot.viewport(), at(140))
    assert float(saved()[0]["peak_ms"]) == pytest.approx(140, abs=1)
    operator.click_at(plot.viewport(), at(5))
    assert "would follow the peak" in page.problem.text()
    assert float(saved()[0]["peak_ms"]) == pytest.approx(140, abs=1)

    onset_ms, left = page.blink.lines["onset_ms"].value(), Qt.MouseButton.LeftButton
    operator.qtbot.wait(30)
    operator.qtbot.mouseMove(plot.viewport(), at(onset_ms).toPoint())
    operator.qtbot.mousePress(plot.viewport(), left, pos=at(onset_ms).toPoint())
    for time_ms in (onset_ms + 10, onset_ms + 20):
        operator.qtbot.wait(30)  # pyqtgraph drops moves that come faster
        operator.qtbot.mouseMove(plot.viewport(), at(time_ms).toPoint())
    operator.qtbot.mouseRelease(plot.viewport(), left, pos=at(onset_ms + 20).toPoint())
    assert float(saved()[0]["onset_ms"]) == pytest.approx(onset_ms + 20, abs=1)
    operator.click(page.statuses["rejected"])
    assert saved()[0]["status"] == "rejected"


def test_nothing_tells_the_condition_until_the_rater_asks(review):
    operator, page, _ = review
    colours = set(condition_colours(page.review.protocol.conditions).values())
    for _ in page.review.trials:
        words, drawn = on_show(page)
        assert not words & {"P", "P120", "Trial"}
        assert not drawn & colours
        operator.press(page, Key.Key_Down)
    assert [page.table.item(row, 0).text() for row in range(8)] == list("12345678")
    assert [trial.number for trial in page.review.trials] != list(range(1, 9))
    page.trials.unblind.click()
    words, drawn = on_show(page)
    assert words >= {"P", "P120"}
    assert drawn & colours
    page.open(page.review.recording)
    operator.wait(lambda: page.review)
    assert not on_show(page)[0] & {"P", "P120"}


def test_a_second_rater_sees_none_of_the_first_raters_marks(review):
    operator, page, saved = review

    def sign_in(name):
        page.rater.name.setFocus()
        operator.type(page.rater.name, name)
        operator.press(page.rater.name, Key.Key_Return)
        operator.wait(lambda: operator.window.focusWidget() is page)

    sign_in("Ana")
    for key in (Key.Key_X, Key.Key_Down, Key.Key_Return, Key.Key_Return, Key.Key_Return):
        operator.press(page, key)
    assert [(row["status"], row["rater"]) for row in saved()] == [("rejected", "Ana")]
    page.next.setFocus()
    operator.press(page.next, Key.Key_Return)
    assert "Marked: 4 of 8" in page.trials.count.text()
    sign_in("Ben")
    assert page.rater.second.isChecked()
    assert not on_show(page)[0] & {"Rejected", "Accepted", "Corrected"}
    assert page.table.currentRow() == 4
    for key in (Key.Key_PageUp, Key.Key_Return, Key.Key_Return, Key.Key_N):
        operator.press(page, key)
    assert len(saved()) == 1
    operator.click(page.rater.agreement)
    assert "Ana and Ben: 3, of which either changed 2. Same status: 33.3%" in page.problem.text()
    sign_in("ana")
    assert not page.rater.second.isChecked()
    assert page.table.item(0, 1).text() == "Rejected"


def test_the_next_participant_is_one_press_away(review, session):
    operator, page, _ = review
    other = copy_run(RunPaths.of(page.review.recording), subject="02")
    operator.click(page.next)
    operator.wait(lambda: page.review and page.review.recording == other.header)
    operator.click(page.next)
    operator.wait(lambda: "no further recording" in page.problem.text())
    operator.click(page.previous)
    operator.wait(lambda: page.review and "sub-01" in page.review.recording.name)


def test_a_correction_outdates_the_results_of_a_recording_made_elsewhere(
    sit_down, session, tmp_path, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    protocol, result = session
    for path in result.paths.header.parent.glob("*_eeg.[ve]*"):
        (tmp_path / path.name).write_bytes(path.read_bytes())
    recording, operator = tmp_path / result.paths.header.name, sit_down()
    results, report = operator.window.results, tmp_path / "report.html"
    operator.setup.form.protocol.pick(str(result.paths.source("protocol.toml")))
    operator.wait(lambda: operator.setup.preview.protocol.name == protocol.name)
    write_page(report, "Its report", [])
    results.show_recording(recording, protocol)
    results.report = report
    page = reviewing(operator, recording)
    operator.press(page, Key.Key_Return)
    assert results.report == report
    operator.press(page, Key.Key_X)
    assert "out of date: blinks were corrected" in results.step.text()
    assert "OUT OF DATE" in report.read_text()
    assert len(prepulse.status(tmp_path).runs) == 1


def test_a_recording_made_elsewhere_follows_its_protocols_file(sit_down, data, tmp_path):
    analyze_spliced(data, Splice(n_trials=4), "blumenthal", tmp_path)
    operator = sit_down()
    operator.setup.form.protocol.pick(str(file := tmp_path / "protocol.toml"))
    operator.wait(lambda: operator.setup.preview.protocol.name == "spliced")
    page, results = reviewing(operator, tmp_path / "emg.csv"), operator.window.results
    results.show_recording(page.review.recording, page.review.protocol)

    def largest_uv():
        return page.review and max(trial.score.measured_uv for trial in page.review.trials)

    before_uv = largest_uv()
    file.write_text(file.read_text().replace("[recording]", "[recording]\ngain = 10"))
    operator.wait(lambda: largest_uv() == pytest.approx(before_uv / 10, rel=1e-3))
    assert results.protocol.recording.gain == 10


def test_a_file_that_is_no_recording_gets_one_message(sit_down, tmp_path):
    (path := tmp_path / "notes.edf").write_text("not a recording", encoding="utf-8")
    page = reviewing(sit_down(), path)
    assert "notes.edf" in page.problem.text()
    assert not page.again.isEnabled()


def test_the_panels_show_percent_ppi_in_the_reports_colours(qtbot, session):
    protocol, result = session
    board = ScoreBoard(protocol, resumed=False)
    qtbot.addWidget(board)
    board.take_summary(result.summary)
    board.catch_up()
    board.grab()
    rows = read_tsv(result.paths.derived("desc-live_blinks.tsv"))
    alone, led = (
        np.mean(
            [float(r["amplitude_uv"]) for r in rows if r["condition"] == name and r["amplitude_uv"]]
        )
        for name in ("P", "P120")
    )
    assert f"PPI {100 * (1 - led / alone):.0f}%" in board.panels["means"].captions[3].toPlainText()
    for name, colour in condition_colours(protocol.conditions).items():
        assert board.panels["trials"].dots[name].opts["brush"].color().name() == colour
        for panel in ("erp", "ridge", "spectrum"):
            assert board.panels[panel].curves[name].opts["pen"].color().name() == colour
        assert any(colour in label.styleSheet() for label in board.usable.findChildren(QLabel))
    assert "dB at 40 Hz" in board.panels["spectrum"].detail.text()
    board.panels["erp"].site.setCurrentText("P200")
    assert board.panels["scalp"].detail.text() == "P200, 165 to 275 ms"
    board.panels["erp"].site.setCurrentText("Pz")
    assert board.panels["erp"].detail.text() == "Mean ± SE at Pz"
