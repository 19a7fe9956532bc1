"""Before the first trial: the signals in the checklist, soft tones, a test pulse and practice."""

import json

import numpy as np
from PyQt6.QtCore import Qt

from acq.layout import RunPaths, find_runs
from online import ChannelQuality, QualityReport
from prepulse.engine.person import correct_pretest_age, look_up
from prepulse.gui.checks import Screening, Signals
from prepulse.gui.window import SETUP
from prepulse.session.pretests import play_test_pulse
from tests.prepulse.gui.person import changed_protocol, faulty_rig

MONTAGE = ["Fz", "Cz", "Pz", "VEOG"]


def test_the_checklist_finds_a_dead_electrode_by_itself_and_after_a_waiver(sit_down, tmp_path):
    protocol = changed_protocol(tmp_path, "ppi-ppf", montage=MONTAGE)
    operator = sit_down(protocol=protocol, rig=faulty_rig(tmp_path, flat=["Cz"], electrodes_at_s=2))
    setup, quality = operator.setup, operator.window.quality
    operator.fill_in()
    operator.type(setup.checklist.impedance, "9")
    setup.checklist.waiver.setChecked(True)
    operator.wait(lambda: "No usable signal from Cz" in operator.checklist)
    assert (operator.window.page, setup.bar.start.isEnabled()) == (SETUP, False)
    operator.screen()
    quality.toggle("Cz")
    assert setup.bar.start.isEnabled()


def test_what_is_unchecked_is_never_green():
    names = tuple(f"E{number}" for number in range(12))
    report = QualityReport(tuple(ChannelQuality(name, "eeg") for name in names))
    seen = Signals(names, report, watched=True)

    def blocking(impedances, signals):
        checks = Screening("passed", "", impedances, (), 5, signals=signals).checks()
        return " ".join(check.text for check in checks if check.blocks)

    every = dict.fromkeys(names, "3")
    assert blocking(every, seen) == ""
    assert "for 1 of 12 electrodes" in blocking({"E0": "3"}, seen)
    assert "not been looked at" in blocking(every, Signals(names, report))
    assert "Looking at" in blocking(every, Signals(names, watched=True))
    assert "Unplugged." in blocking(every, Signals(names, report, "Unplugged.", watched=True))


def test_marking_a_dead_eye_electrode_bad_does_not_clear_it():
    report = QualityReport((ChannelQuality("VEOG", "eog", ("flat",)),))
    (check,) = Signals(("VEOG",), report, watched=True, blink_leads=("veog",)).checks(("VEOG",))
    assert check.blocks
    assert "No blink can be scored" in check.text


def test_tones_a_test_pulse_and_practice_lead_into_a_run(sit_down, tmp_path):
    protocol = changed_protocol(tmp_path, "ppi-ppf", montage=MONTAGE)
    operator = sit_down(protocol=protocol, rig=faulty_rig(tmp_path), speed=10)
    setup, run = operator.setup, RunPaths(operator.dataset, "01", "ppippf")
    assert not setup.checklist.pulse.isEnabled()
    operator.type(setup.form.subject, "01")
    operator.type(setup.form.age, "8")
    operator.wait(setup.checklist.tones.isEnabled)
    operator.click(setup.checklist.tones)
    operator.click(setup.dialog.begin)
    for _ in range(6):
        operator.wait(setup.dialog.yes.isEnabled)
        operator.press(setup.dialog, Qt.Key.Key_Y)
        operator.press(setup.dialog, Qt.Key.Key_N)  # no tone awaits this one
    operator.wait(setup.dialog.leave.isEnabled)
    assert setup.dialog.heading.text() == "Passed"
    operator.click(setup.dialog.leave)

    operator.click(setup.checklist.pulse)
    dialog = setup.dialog
    operator.click(dialog.begin)
    operator.press(dialog, Qt.Key.Key_Escape)
    operator.wait(dialog.begin.isEnabled)
    assert (dialog.isVisible(), dialog.heading.text()) == (True, "No result")
    assert look_up(run, 8).dose_percent < 1e-4
    operator.click(dialog.begin)
    operator.wait(dialog.begin.isEnabled)
    assert dialog.blink.verdict.text() == "✓ Response"
    assert np.ptp(dialog.curve.getData()[1]) > 50
    operator.press(dialog, Qt.Key.Key_Escape)
    operator.type(setup.checklist.impedance, "4")
    operator.wait(lambda: "followed the pulse of 100 dB" in operator.checklist)
    operator.wait(lambda: setup.preview.n_pulses and setup.bar.start.isEnabled())
    assert "All 6 soft tones were heard at 30 dB SPL" in operator.checklist
    assert find_runs(operator.dataset) == []

    operator.click(setup.bar.start)
    operator.play_until(lambda: "Practice trial 1" in operator.run.log.lines.toPlainText())
    assert operator.run.board.panels["blink"].title.text().startswith("Practice")
    stored = json.loads(run.source("run.json").read_text("utf-8"))["checklist"]
    assert (stored["hearing_screening"], stored["test_pulses"]) == ("passed", 1)
    assert len(stored["hearing_tones"]["tones"]) == 6


def test_an_age_mistyped_at_a_pretest_is_corrected_but_that_of_a_run_is_not(sit_down, tmp_path):
    operator = sit_down(protocol=changed_protocol(tmp_path, "ppi-ppf", montage=MONTAGE))
    setup, run = operator.setup, RunPaths(operator.dataset, "01", "ppippf")
    play_test_pulse("ppi-ppf", "sim", subject="01", out=operator.dataset, age=8, speed="max")
    dose = look_up(run, 28).dose_percent
    operator.fill_in(age="28")
    assert "limits for a child" in operator.checklist
    operator.tick(setup.mistyped.sure)
    operator.fill_in(age="29")
    assert not setup.mistyped.correct.isEnabled()
    operator.tick(setup.mistyped.sure)
    operator.click(setup.mistyped.correct)
    operator.wait(lambda: "limits for an adult" in operator.checklist)
    assert not setup.mistyped.isVisible()
    (file,) = operator.dataset.rglob("*run.json")
    stored = json.loads(file.read_text("utf-8"))
    assert (stored["age"], stored["mistyped_age"]) == (29, 8)
    assert look_up(run, 29).dose_percent == dose > 0

    file.write_text(json.dumps(stored | {"age": 8}), "utf-8")
    (operator.dataset / "participants.tsv").write_text("participant_id\tage\nsub-01\t8\n", "utf-8")
    operator.fill_in(age="30")
    assert not setup.mistyped.isVisible()
    correct_pretest_age(run, 30)
    assert json.loads(file.read_text("utf-8"))["age"] == 8
