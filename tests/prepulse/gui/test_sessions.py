"""Whole sessions through the widgets, with a real engine on the simulated rig."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import psutil
import pytest
from PyQt6.QtCore import Qt

from acq.layout import RunPaths
from acq.text.tsv import read_tsv
from prepulse.engine import messages
from prepulse.gui.window import RESULTS, RUN, SETUP
from tests.prepulse.gui.person import changed_protocol, faulty_rig


def stimuli(run):
    return [row for row in read_tsv(run.raw("events.tsv")) if row["role"] == "stimulus"]


def record(run):
    return json.loads(run.source("run.json").read_text(encoding="utf-8"))


def pause_note_stop_and_resume(operator, first, n_trials, stop):
    """Interrupts a session that has just started, and plays it to its report."""
    window, controls = operator.window, operator.run.controls
    operator.play_until(lambda: operator.n_delivered >= 7 and operator.phase == "running")
    operator.click(controls.pause)
    operator.wait(lambda: operator.phase == "paused")
    assert operator.run.prompt.isVisible()
    paused_s = operator.run.status.elapsed_s
    operator.type(operator.run.log.note, "<b>sneezed</b>")
    operator.press(operator.run.log.note, Qt.Key.Key_Return)
    operator.wait(lambda: operator.run.status.elapsed_s > paused_s + 20)
    operator.wait(lambda: "Note: <b>sneezed</b>" in operator.run.log.lines.toPlainText())
    n_paused, continued_s = operator.n_delivered, operator.run.status.elapsed_s
    operator.click(controls.go_on)
    operator.play_until(lambda: operator.n_delivered > n_paused)
    stop()
    operator.wait(lambda: window.page == RESULTS)
    assert window.results.heading.text() == "The run was stopped"
    assert record(first)["state"] == "stopped"
    assert not [row for row in stimuli(first) if paused_s + 3 < float(row["onset"]) < continued_s]
    (note,) = [row for row in read_tsv(first.source("log.tsv")) if row["kind"] == "note"]
    assert note["text"] == "<b>sneezed</b>"
    assert float(note["onset"]) >= paused_s

    operator.click(window.results.resume)
    operator.await_checks()
    assert f"after {len(stimuli(first))} of {n_trials} trials" in operator.setup.offer.text.text()
    assert operator.setup.bar.start.text() == "Resume"
    operator.click(operator.setup.bar.start)
    operator.play_until(lambda: window.page == RESULTS)
    assert window.results.bar.isVisible()
    operator.wait(lambda: not window.results.task.busy)
    second = replace(first, run=2)
    assert (record(second)["state"], record(second)["resumes"]) == ("complete", 1)
    played = [int(row["trial"]) for run in (first, second) for row in stimuli(run)]
    assert played == list(range(1, n_trials + 1))
    assert window.results.report == second.derived("report.html")
    return second


def test_a_ppi_ppf_session_goes_from_set_up_to_a_corrected_report(sit_down, browser, tmp_path):
    operator = sit_down(
        protocol=changed_protocol(
            tmp_path, "ppi-ppf", montage=["Fp1", "Fz", "T7", "Cz", "Pz", "VEOG"]
        ),
        rig=faulty_rig(tmp_path, flat=["T7"]),
        speed=50,
    )
    window, first = operator.window, RunPaths(operator.dataset, "01", "ppippf")
    operator.fill_in()
    operator.click(operator.setup.signals)
    operator.wait(lambda: "T7: flat" in window.quality.detail.text())
    assert not operator.dataset.exists()
    operator.click_at(window.quality.head, window.quality.head.centre_of("T7"))
    window.quality.table.item(0, 4).setText("3.5")
    window.traces.low_pass.setCurrentText("15 Hz")
    operator.click(window.signals.bar.start)
    assert window.page == RUN

    second = pause_note_stop_and_resume(
        operator, first, 56, lambda: operator.press(operator.run.log.note, Qt.Key.Key_Escape)
    )
    assert browser.opened == [str(second.derived("report.html"))]
    assert record(first)["checklist"] == {
        "hearing_screening": "passed",
        "impedance_limit_kohm": 5,
        "highest_impedance_kohm": 4.5,
        "impedances_kohm": {"Fp1": 3.5},
        "waived": [],
    }
    for run in (first, second):
        channels = read_tsv(run.raw("channels.tsv"))
        assert [row["name"] for row in channels if row["status"] == "bad"] == ["T7"]
    live = [row for run in (first, second) for row in read_tsv(run.derived("desc-live_blinks.tsv"))]
    panels = operator.run.board.panels
    assert list(panels) == ["blink", "trials", "leads", "means", "erp", "scalp"]
    assert panels["blink"].title.text() == f"Trial 56: {live[-1]['condition']}"
    ppf = [row for row in live if row["condition"] == "PPF" and row["status"] != "rejected"]
    sizes_uv = [float(row["amplitude_uv"]) for row in ppf]
    np.testing.assert_allclose(panels["trials"].dots["PPF"].getData()[1], sizes_uv, atol=1e-3)
    leads_ms = [float(row["lead_ms"]) for row in ppf]
    np.testing.assert_allclose(panels["leads"].dots["PPF"].getData()[0], leads_ms, atol=1e-3)
    assert panels["means"].captions[1].toPlainText() == f"PPF: {np.mean(sizes_uv):.1f} µV"
    assert operator.run.board.usable.counts["PPF"].text().startswith(f"PPF: {len(ppf)} of")

    automatic = first.derived("desc-live_blinks.tsv").read_bytes()
    operator.click(window.results.review)
    operator.wait(lambda: window.review.review)
    assert window.review.table.rowCount() == 51
    window.review.trials.go_to([trial.number for trial in window.review.review.trials].index(6))
    operator.press(window.review, Qt.Key.Key_X)
    operator.click(window.review.again)
    operator.wait(lambda: not window.results.task.busy)
    (corrected,) = [
        row for row in read_tsv(first.derived("desc-offline_blinks.tsv")) if row["trial"] == "6"
    ]
    assert (corrected["status"], corrected["manual_status"]) == ("response", "rejected")
    assert first.derived("desc-live_blinks.tsv").read_bytes() == automatic

    operator.click(window.results.next)
    assert window.page == SETUP
    assert (operator.setup.form.subject.text(), operator.setup.form.age.text()) == ("", "")
    assert (operator.setup.checklist.hearing.currentData(), window.quality.bad) == ("", ())


def test_a_chirp_session_shows_its_map_ridge_and_gamma_frequency(sit_down, browser, tmp_path):
    blocks = [{"trials": {"up": 300}, "interval_s": [0.7, 0.8]}]
    protocol = changed_protocol(tmp_path, "chirp-up", blocks=blocks, montage=["Fz", "Cz", "Pz"])
    operator = sit_down(protocol=protocol, rig=faulty_rig(tmp_path), speed=50)
    operator.fill_in(age="30")
    operator.click(operator.setup.bar.start)
    second = pause_note_stop_and_resume(
        operator,
        RunPaths(operator.dataset, "01", "chirpup"),
        300,
        lambda: operator.click(operator.window.header.stop),
    )
    panels = operator.run.board.panels
    assert list(panels) == ["map", "ridge"]
    assert panels["map"].image.image.shape[0] == 120
    measures = read_tsv(second.derived("desc-live_measures.tsv"))
    (igf,) = [row for row in measures if row["measure"] == "IGF"]
    igf_hz, low_hz, high_hz = (float(igf[key]) for key in ("value", "ci_low", "ci_high"))
    assert 30 <= igf_hz <= 60
    assert (
        panels["ridge"].detail.text()
        == f"Gamma frequency: {igf_hz:g} Hz (95% interval {low_hz:g} to {high_hz:g})"
    )
    assert Path(browser.opened[0]).is_file()
    assert not operator.window.results.review.isVisible()


def test_a_stall_a_break_and_closing_are_put_to_the_operator(sit_down, tmp_path):
    trials = {"trials": {"PPI": 1}, "interval_s": 2}
    blocks = [trials, {**trials, "wait": True, "instructions": "Sit <still>."}]
    operator = sit_down(
        protocol=changed_protocol(tmp_path, "ppi-ppf", blocks=blocks),
        rig=faulty_rig(tmp_path, stall_at_s=15, stall_s=86_400),
        speed=5,
    )
    window, chips = operator.window, operator.run.controls.health.chips
    operator.fill_in()
    operator.click(operator.setup.bar.start)
    assert not window.header.tabs[SETUP].isEnabled()
    operator.play_until(lambda: operator.phase == "break")
    assert operator.run.prompt.text().endswith("Next: Sit <still>.")
    assert not window.traces.view.scrollbar.isVisible()
    operator.wait(lambda: operator.phase == "stalled" and chips["stream"].text() == "✕ Stream")
    assert window.alarm.isVisible()
    assert "has sent nothing" in window.alarm.message.text()
    assert chips["disk"].text() == "✓ Disk"
    operator.click(window.alarm.acknowledge)
    assert not window.alarm.isVisible()

    window.close()
    operator.click(window.leaving.stay)
    assert window.isVisible()
    assert window.client.running
    window.close()
    operator.click(window.leaving.leave)
    operator.wait(lambda: not window.isVisible())
    assert record(RunPaths(operator.dataset, "01", "ppippf"))["state"] == "stopped"


def test_an_engine_that_hangs_and_then_dies_raises_alarms_and_can_be_resumed(sit_down):
    operator = sit_down(speed=10)
    window = operator.window
    operator.fill_in()
    operator.click(operator.setup.bar.start)
    operator.play_until(lambda: operator.n_delivered >= 2)
    (engine,) = [c for c in psutil.Process().children() if "prepulse.engine" in c.cmdline()]
    engine.suspend()
    try:
        operator.wait(lambda: "not answering" in window.alarm.message.text())
    finally:
        engine.kill()
    operator.wait(lambda: window.page == RESULTS)
    assert "ended without warning" in window.alarm.message.text()

    later = sit_down()
    assert "sub-01_task-ppippf_run-1" in later.setup.offer.text.text()
    later.click(later.setup.offer.fill_in)
    later.screen()
    assert later.setup.form.age.text() == "8"
    assert (later.setup.bar.start.text(), later.setup.bar.start.isEnabled()) == ("Resume", True)
    later.setup.offer.afresh.click()
    later.await_checks()
    assert later.setup.bar.start.text() == "Start"
    assert "this will be run 2" in later.checklist


def test_a_run_that_the_engine_refuses_returns_to_set_up_with_the_reason(sit_down, tmp_path):
    operator = sit_down(protocol=changed_protocol(tmp_path, "ppi-ppf", blink={"channel": "Nose"}))
    operator.fill_in()
    operator.click(operator.setup.bar.start)
    operator.wait(lambda: operator.window.page == SETUP)
    assert "Nose" in operator.window.alarm.message.text()
    assert not list(operator.dataset.rglob("*.eeg"))


def test_a_plot_that_fails_hides_neither_an_alarm_nor_the_end_of_the_run(sit_down):
    operator = sit_down()
    operator.fill_in()
    window, job = operator.window, operator.setup.take_job()
    operator.run.begin(job)
    batch = [
        messages.Scores(summary=None),
        messages.Notice("alarm", "audio", "The buffer ran dry."),
        messages.Finished("stopped", job.paths()),
    ]
    with pytest.raises(AttributeError):
        window.take(job, batch)
    assert window.alarm.message.text().startswith("The buffer ran dry.")
    assert window.page == RESULTS
