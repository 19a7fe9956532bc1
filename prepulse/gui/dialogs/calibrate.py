"""Calibration with a sound level meter, one question at a time."""

import queue
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

from PyQt6.QtCore import QTimer
from PyQt6.QtGui import QTextCursor
from PyQt6.QtWidgets import QCheckBox, QDialog, QPlainTextEdit, QWidget

from prepulse.calibration.guide import calibrate, sounds_to_calibrate
from prepulse.config.calibration_file import own_calibration_path
from prepulse.config.protocol import Protocol
from prepulse.config.rig import Rig
from prepulse.errors import SessionError, SettingsError
from prepulse.gui.checks import parse_number
from prepulse.gui.panels.form import fields, text_field
from prepulse.gui.tasks import Task
from prepulse.gui.theme import font
from prepulse.gui.widgets import Card, Label, button, choice, column, holder, row

_LOUDEST_DB = 200
_REHEARSAL = (
    "This is a rehearsal, and nothing is heard. Each question says what a simulated sound level "
    "meter shows. Type that, or another number to see what a misreading does. No real rig accepts "
    "the result."
)


class CalibrateDialog(QDialog):
    """The guide runs in a thread and waits for each answer. Closing silences it, unsaved."""

    def __init__(self, parent: QWidget, rig: Rig, protocol: Protocol | None) -> None:
        super().__init__(parent)
        self.setWindowTitle(f"Calibrate {rig.name}")
        self._rig, self._protocol = rig, protocol
        self.saved: Path | None = None
        self._keeps = own_calibration_path(rig) is not None
        self._answers: queue.SimpleQueue[float | None] = queue.SimpleQueue()
        self._task = Task(self, self._show_saved, self._show_failure)
        self.meter, self.weighting = (
            text_field("Its make and number"),
            choice({"Z (flat)": "Z", "A": "A"}),
        )
        self.usual = QCheckBox("Also four usual tones and white noise, for other protocols")
        self.question, self.problem = Label(wrap=True), Label(role="message", wrap=True)
        self.question.setFont(font(16, bold=True))
        self.history, self.reading = QPlainTextEdit(), text_field("Such as 74.5")
        self.history.setReadOnly(True)
        self.history.setTabChangesFocus(True)
        self.reading.returnPressed.connect(self._submit)
        self.begin, self.enter = (
            button("Begin", self._begin, "primary"),
            button("Next", self._submit, "primary"),
        )
        self.yes, self.no = (
            button("Yes", partial(self._answer, 1), "primary"),
            button("No", partial(self._answer, 0)),
        )
        self.cause_known = QCheckBox("I have checked the coupler and meter, and know the cause")
        self.save, self.discard = (
            button("Save anyway", partial(self._answer, 1, "Saved anyway")),
            button("Discard", partial(self._answer, 0, "Discarded"), "primary"),
        )
        self.cause_known.toggled.connect(self.save.setEnabled)
        self.leave = button("Cancel", self.reject)
        self._choices = holder(
            fields({"Meter": self.meter, "Weighting": self.weighting, "": self.usual})
        )
        steps = Card()
        steps.add(self.history)
        self._buttons = (self.save, self.discard, self.no, self.yes, self.enter, self.begin)
        controls = row(self.leave, None, self.reading, *self._buttons)
        asked = (self._choices, self.question, self.problem, self.cause_known)
        layout = column((steps, 1), *asked, controls, gap=12)
        layout.setContentsMargins(16, 16, 16, 16)
        self.setLayout(layout)
        self.resize(680, 540)
        whose = f"the sounds of {protocol.name}" if protocol else "the usual sounds"
        self.history.setPlainText(
            f"You need a sound level meter with a coupler for the headphones. It measures {whose} "
            "in each ear, beginning quietly. The new calibration replaces the rig's present one."
        )
        if rig.simulated:
            self.meter.setText("Simulated meter")
            self.history.setPlainText(_REHEARSAL)
        if self._keeps or rig.simulated:
            self._ask("Nobody may wear the headphones.", self._choices, self.begin)
        else:
            self._ask("This rig has no calibration file of your own. Calibrate it on the Rig page.")

    def say(self, text: str) -> None:
        """For the guide's thread."""
        self._task.call(partial(self.history.appendPlainText, text))

    def confirm(self, question: str) -> bool:
        """For the guide's thread."""
        return bool(self._wait(question, self.yes, self.no))

    def offer(self, question: str) -> bool:
        """For the guide's thread."""
        return self.confirm(question)

    def confirm_change(self, differences: str) -> bool:
        """For the guide's thread. Saving takes a tick, and a button that is not where Yes was."""
        self.say(differences)
        question = "The difference was measured twice. If it is an error, sounds may be too loud."
        return bool(self._wait(question, self.cause_known, self.save, self.discard))

    def ask_level(self, question: str) -> float:
        """For the guide's thread."""
        return self._wait(f"{question}:", self.reading, self.enter)

    def done(self, result: int) -> None:
        self._task.cancel()
        self._answers.put(None)
        super().done(result)

    def _wait(self, question: str, *controls: QWidget) -> float:
        self._task.call(partial(self._ask, question, *controls))
        if (answer := self._answers.get()) is None:
            raise SessionError("The calibration was cancelled, and nothing was saved.")
        return answer

    def _ask(self, question: str, *controls: QWidget) -> None:
        self.question.setText(question)
        self.problem.hide()
        for control in (self._choices, self.reading, self.cause_known, *self._buttons):
            control.setVisible(control in controls)
        self.cause_known.setChecked(False)
        self.save.setEnabled(False)
        self.reading.clear()
        self.reading.setFocus()
        QTimer.singleShot(0, self._show_last_line)  # once the controls have taken their room

    def _show_last_line(self) -> None:
        self.history.moveCursor(QTextCursor.MoveOperation.End)

    def _begin(self) -> None:
        sounds = sounds_to_calibrate([self._protocol] if self._protocol else [])
        sounds += sounds_to_calibrate() if self.usual.isChecked() else []
        weighting, meter = self.weighting.currentData(), self.meter.text()
        self._ask("Opening the sound output…")
        guide = partial(calibrate, self._rig, self, sounds, weighting=weighting, meter=meter)

        def rehearse() -> None:
            with TemporaryDirectory() as folder:
                guide(out=Path(folder, "rehearsal.toml"))

        self._task.start(guide if self._keeps else rehearse)

    def _submit(self) -> None:
        try:
            level_db = parse_number(self.reading.text(), "The answer", "figures", _LOUDEST_DB)
        except SettingsError as error:
            self.problem.say(str(error), "caution")
        else:
            if level_db is not None:
                self._answer(level_db, f"{level_db:g}")

    def _answer(self, value: float, text: str = "") -> None:
        self.history.appendPlainText(f"{self.question.text()} {text or ('Yes' if value else 'No')}")
        self._ask("One moment…")
        self._answers.put(value)

    def _show_saved(self, path: Path | None) -> None:
        self.saved = path
        if path:
            self.history.appendPlainText(f"Saved {path}")
            self._ask("Calibrated. Leave every volume control as it is, and check the rig next.")
        else:
            self._ask("The rehearsal is over. To keep a result, calibrate on the Rig page.")
        self.leave.setText("Close")
        self.leave.setFocus()

    def _show_failure(self, text: str) -> None:
        self._ask("Nothing was saved.", self._choices, self.begin)
        self.problem.say(text, "caution")
