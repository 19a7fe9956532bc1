"""The run's log, and the operator's notes for it."""

from PyQt6.QtCore import Qt
from PyQt6.QtGui import QColor, QTextCharFormat, QTextCursor
from PyQt6.QtWidgets import QLineEdit, QPlainTextEdit

from prepulse.engine.messages import Notice
from prepulse.gui.qt import signal
from prepulse.gui.theme import BAD, CAUTION, INK, font
from prepulse.gui.widgets import Card, button, clock, row

_LOOKS = {"info": ("", INK), "warning": ("Warning: ", CAUTION), "alarm": ("ALARM: ", BAD)}
_MOST_LINES = 500  # the run's log.tsv has them all


class LogPanel(Card):
    """A note appears once the engine has stored it, with its time in the recording."""

    noted = signal(str)

    def __init__(self) -> None:
        super().__init__()
        self.lines, self.note = QPlainTextEdit(), QLineEdit()
        self.lines.setReadOnly(True)
        self.lines.setFont(font(12))
        self.lines.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self.lines.setMaximumBlockCount(_MOST_LINES)
        self.lines.setMinimumHeight(40)
        self.lines.setSizePolicy(self.sizePolicy().Policy.Ignored, self.sizePolicy().Policy.Ignored)
        if bar := self.lines.verticalScrollBar():
            bar.rangeChanged.connect(lambda _, end: bar.setValue(end))
        self.note.setPlaceholderText("Type a note, then press Enter")
        self.note.returnPressed.connect(self._submit)
        self._add = button("Add note", self._submit)
        self.add((self.lines, 1), row((self.note, 1), self._add))

    def take_notes(self, *, on: bool) -> None:
        """Notes belong to a run that is under way."""
        self.note.setEnabled(on)
        self._add.setEnabled(on)

    def show_notice(self, notice: Notice) -> None:
        """Add a line."""
        prefix, colour = ("Note: ", INK) if notice.kind == "note" else _LOOKS[notice.level]
        look = QTextCharFormat()
        look.setForeground(QColor(colour))
        self.lines.moveCursor(QTextCursor.MoveOperation.End)
        self.lines.setCurrentCharFormat(look)
        self.lines.appendPlainText(f"{clock(notice.onset_s)}  {prefix}{notice.text}")
        self.lines.ensureCursorVisible()

    def _submit(self) -> None:
        if text := self.note.text().strip():
            self.noted.emit(text)
            self.note.clear()
