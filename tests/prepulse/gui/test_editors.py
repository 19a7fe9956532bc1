"""The Protocol and Rig pages, by mouse and keyboard."""

import subprocess
import sys
import tomllib
import uuid

import pytest
from PyQt6.QtCore import QPoint, QPointF, Qt
from PyQt6.QtGui import QWheelEvent
from PyQt6.QtWidgets import QApplication

from acq.layout import RunPaths
from prepulse.config.files import dump_toml, find_file
from prepulse.config.protocol import load_protocol
from prepulse.config.rig import load_rig
from prepulse.engine.plan import make_plan
from prepulse.gui.preview import Form, make_preview
from stim.errors import StimulusError
from tests.hardware.rigs.lab import shipped, write
from tests.prepulse.gui.test_setup import answer_until

LEVEL = ("sounds", "pulse", "level_db")


def turn_to(operator, name):
    operator.click(operator.window.header.tabs[name])
    page = getattr(operator.window, name.lower())
    settle(operator, page)
    return page


def settle(operator, page):
    """The page's checks, once they are of the text on show."""
    operator.wait(lambda: page.preview is not None)
    return " ".join(check.text for check in page.checks)


def retype(operator, page, key, text):
    page.form.controls[key].selectAll()
    operator.qtbot.keyClicks(page.form.controls[key], text)


def choose(box, beginning):
    box.setCurrentIndex(box.findText(beginning, Qt.MatchFlag.MatchStartsWith))
    assert box.currentIndex() >= 0, [box.itemText(index) for index in range(box.count())]
    box.textActivated.emit(box.currentText())


def save(operator, page):
    operator.click(page.save)
    operator.wait(lambda: page.state.text() == "Saved" or page.question.isVisible())


def test_a_typed_level_is_previewed_saved_with_the_comments_and_chosen(sit_down, tmp_path):
    operator = sit_down()
    page = turn_to(operator, "Protocol")
    original = find_file("ppi-ppf", "protocols").read_text("utf-8")
    assert page.schedule.figures["Trials"].text() == "56 trials"
    dose = page.preview.plan.exposure.dose_percent
    retype(operator, page, LEVEL, "90,5")
    settle(operator, page)
    # NIOSH's dose halves with every 3 dB.
    assert page.preview.plan.exposure.dose_percent == pytest.approx(dose / 2 ** (9.5 / 3), 0.05)
    page.text.setPlainText(page.text.toPlainText().replace("PPI = 26", "PPI = 30"))
    assert page.form.controls["blocks", 1, "trials", "PPI"].text() == "30"
    assert "changes to the protocol are not saved" in operator.checklist
    save(operator, page)

    expected = original.replace("level_db = 100", "level_db = 90.5").replace("PPI = 26", "PPI = 30")
    assert (tmp_path / "my-ppi-ppf.toml").read_text("utf-8") == expected
    assert find_file("ppi-ppf", "protocols").read_text("utf-8") == original
    operator.await_checks()
    assert operator.setup.preview.protocol.sounds["pulse"].level_db == 90.5
    assert "not saved" not in operator.checklist

    retype(operator, page, LEVEL, "80")
    save(operator, page)
    operator.await_checks()
    assert operator.setup.preview.protocol.sounds["pulse"].level_db == 80


def test_a_file_that_another_program_changes_is_read_again(sit_down, tmp_path):
    original = find_file("ppi-ppf", "protocols").read_text("utf-8")
    (file := tmp_path / "mine.toml").write_text(original, "utf-8")
    operator = sit_down(protocol=str(file))
    operator.await_checks()
    page = turn_to(operator, "Protocol")
    file.write_text(original.replace("level_db = 100", "level_db = 90"), "utf-8")
    operator.wait(lambda: page.form.controls[LEVEL].text() == "90")
    operator.await_checks()
    assert operator.setup.preview.protocol.sounds["pulse"].level_db == 90

    # Even in the moment before the window has looked.
    file.write_text(original.replace("level_db = 100", "level_db = 80"), "utf-8")
    assert operator.setup.take_job() is None
    assert operator.setup.preview.protocol is None


def test_a_level_over_the_limit_is_the_error_that_start_gives(sit_down, tmp_path):
    operator = sit_down()
    page = turn_to(operator, "Protocol")
    retype(operator, page, LEVEL, "110")
    settle(operator, page)
    [refusal] = [check for check in page.checks if check.tone == "bad"]
    save(operator, page)
    assert "Start will refuse" in page.question.text.text()
    operator.click(page.question.yes)
    operator.wait(lambda: page.state.text() == "Saved")
    assert refusal in make_preview(Form(protocol=str(tmp_path / "my-ppi-ppf.toml"), seed=1)).checks
    page.listener.setCurrentText("An adult")
    assert "within the hearing limits for an adult" in settle(operator, page)


def test_errors_name_the_forms_lines_and_only_the_texts_own_keys(sit_down):
    operator = sit_down()
    page = turn_to(operator, "Protocol")
    for key, typed, mended, expected in (
        (LEVEL, "110", "100", 'Lower its "Level".'),
        (LEVEL, "-5", "100", "Sound pulse, Level (-5 dB SPL) is too small."),
        (("blocks", 1, "interval_s"), "9 to 4", "4 to 9", "the lower end first: 4 to 9."),
        (("blocks", 1, "trials", "PPI"), "0", "26", 'ordered with "Most in a row" of 3'),
    ):
        retype(operator, page, key, typed)
        assert expected in settle(operator, page)
        assert "_" not in settle(operator, page)
        retype(operator, page, key, mended)
    page.text.setPlainText(page.text.toPlainText().replace("level_db = 100", "levl_db = 100"))
    assert "levl_db = 100 is not a known key. Did you mean level_db?" in settle(operator, page)


def test_an_unclear_entry_changes_nothing_and_unsaved_work_is_not_lost(sit_down):
    operator = sit_down()
    page = turn_to(operator, "Protocol")
    original, field = page.text.toPlainText(), page.form.controls[LEVEL]
    still, up, keys = QPoint(), QPoint(0, 120), Qt.KeyboardModifier.NoModifier
    for control in (field, page.listener):
        turn = (QPointF(), QPointF(), still, -up, Qt.MouseButton.NoButton, keys)
        QApplication.sendEvent(control, QWheelEvent(*turn, Qt.ScrollPhase.NoScrollPhase, False))
    assert (page.text.toPlainText(), page.listener.currentIndex()) == (original, 0)
    retype(operator, page, LEVEL, "60 to 90")
    assert "Sound pulse, Level" in settle(operator, page)
    assert (page.text.toPlainText(), page.save.isEnabled()) == (original, False)
    retype(operator, page, LEVEL, "70")

    page.picker.pick("mmn")
    operator.click(page.question.no)
    operator.click(operator.window.header.tabs["Set up"])
    operator.window.close()
    assert "protocol are not saved" in operator.window.leaving.text.text()
    assert turn_to(operator, "Protocol").form.controls[LEVEL].text() == "70"
    page.picker.pick("mmn")
    operator.click(page.question.yes)
    assert 'name = "mmn"' in page.text.toPlainText()


def test_a_study_that_has_begun_is_warned_of_with_the_changes(sit_down, tmp_path):
    run = RunPaths(tmp_path / "data", "01", "ppippf")
    for path, text in (
        (run.header, ""),
        (run.source("protocol.toml"), dump_toml(load_protocol("ppi-ppf"))),
    ):
        path.parent.mkdir(parents=True)
        path.write_text(text, "utf-8")
    operator = sit_down()
    page = turn_to(operator, "Protocol")
    retype(operator, page, LEVEL, "95")
    save(operator, page)  # at once, before the preview has followed
    assert "Sound pulse, Level is 95, not 100" in page.question.text.text()
    assert not (tmp_path / "my-ppi-ppf.toml").exists()


def calibrate(operator, dialog):
    operator.click(dialog.begin)
    answer_until(operator, dialog, lambda: dialog.leave.text() == "Close")
    operator.click(dialog.leave)


def test_a_rehearsed_calibration_is_kept_beside_the_rig_and_serves_no_real_one(sit_down, tmp_path):
    operator = sit_down()
    operator.click(operator.setup.form.calibrate)
    calibrate(operator, operator.setup.dialog)
    assert not list(tmp_path.glob("*.toml"))

    page = turn_to(operator, "Rig")
    operator.click(page.calibrate)
    operator.wait(lambda: page.dialog)
    calibrate(operator, page.dialog)
    operator.wait(lambda: operator.setup.form.calibration.text().endswith("today"))
    path = tmp_path / "my-sim-calibration.toml"
    assert operator.setup.preview.rig.calibration == str(path)
    calibration = tomllib.loads(path.read_text("utf-8"))
    assert [p["full_scale_db"] for p in calibration["points"]] == pytest.approx([130, 130], abs=0.1)

    write(path, calibration | {"device": "USB Audio", "sample_rate_hz": 48_000})
    real = shipped("lsl-serial", "rigs") | {"headphones": "sim", "calibration": path.name}
    rig = load_rig(write(tmp_path / "real.toml", real))
    with pytest.raises(StimulusError, match="the simulated rig, but"):
        make_plan(load_protocol("ppi-ppf"), rig, seed=0, age=30)


def test_a_stream_is_found_chosen_watched_and_saved_with_its_channels(sit_down, tmp_path):
    name = f"Amplifier-{uuid.uuid4().hex[:8]}"
    command = [sys.executable, "-m", "prepulse", "simulate", "amplifier", "--name", name]
    with subprocess.Popen(command, stdout=subprocess.PIPE) as amplifier:
        try:
            operator = sit_down(rig="lsl-serial")
            page = turn_to(operator, "Rig")
            amplifier.stdout.readline()
            for is_searching in (True, False, True):  # the second press cancels
                operator.click(page.find_devices)
                assert page.devices.task.busy == is_searching
            operator.wait(lambda: page.devices.found)
            assert name in page.devices.lines.toPlainText()
            choose(page.form.controls["input",], name)
            choose(page.form.controls["trigger", "box"], "Cedrus")
            operator.click(page.watch)
            signals = page.signals
            operator.wait(lambda: signals.channels)
            signals.channel.setCurrentText("Fp1")
            choose(signals.kind, "Eye")
            signals.minus.setCurrentText("F7")
            operator.type(signals.pair, "Upper")
            operator.click(signals.add_pair)
            operator.wait(lambda: signals.channels[-1].name == "Upper")
            assert (signals.channels[0].name, signals.channels[0].kind) == ("Fp1", "eog")
            save(operator, page)
            operator.click(operator.window.header.tabs["Set up"])
            operator.wait(lambda: signals.client.job is None)
        finally:
            amplifier.kill()
    operator.await_checks()
    rig = operator.setup.preview.rig
    assert (rig.input.name, rig.input.bipolar) == (name, {"Upper": ("Fp1", "F7")})
    assert (rig.name, rig.trigger.box) == ("my-lsl-serial", "cedrus")
    assert "# its trigger channel gets" in (tmp_path / "my-lsl-serial.toml").read_text("utf-8")
