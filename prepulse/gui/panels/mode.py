"""The choice between playing a protocol, only recording, and replaying a file."""

import math

from PyQt6.QtWidgets import QCheckBox, QFileDialog

from prepulse.gui.modes import Mode
from prepulse.gui.panels.form import text_field
from prepulse.gui.qt import signal
from prepulse.gui.widgets import Card, Label, button, choice, column, holder, row

_COMMANDS = {"Play and record": "run", "Record only": "record", "Replay a file": "replay"}
_SPEEDS = {"Real time": 1.0, "10× speed": 10.0, "Top speed": math.inf}


class ModePanel(Card):
    """Only the chosen kind's entries are on show."""

    changed = signal()

    def __init__(self) -> None:
        self.command = choice(_COMMANDS)
        super().__init__("Kind of session", self.command)
        self.minutes, self.file = text_field("Such as 10"), text_field("A recording", 4000)
        self.scores = QCheckBox("Score another program's triggers by the protocol")
        self.speed, browse = choice(_SPEEDS), button("Open…", self._browse)
        self._entries = {
            "record": holder(column(row(Label("Length (minutes)"), self.minutes), self.scores)),
            "replay": holder(row((self.file, 1), browse, self.speed, gap=6)),
        }
        self.add(*self._entries.values(), None)
        for field in (self.minutes, self.file):
            field.textChanged.connect(self.changed)
        for box in (self.command, self.speed):
            box.currentIndexChanged.connect(self.changed)
        self.scores.toggled.connect(self.changed)
        self.changed.connect(self._show_entries)
        self._show_entries()

    def read(self) -> Mode:
        """The values on show."""
        return Mode(
            self.command.currentData(),
            self.minutes.text(),
            self.scores.isChecked(),
            self.file.text(),
            self.speed.currentData(),
        )

    def _show_entries(self) -> None:
        for command, entries in self._entries.items():
            entries.setVisible(command == self.command.currentData())

    def _browse(self) -> None:
        if path := QFileDialog.getOpenFileName(self, "The recording", self.file.text())[0]:
            self.file.setText(path)
