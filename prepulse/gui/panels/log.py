"""The run's log."""

from PyQt6.QtCore import Qt
from PyQt6.QtGui import QColor, QTextCharFormat, QTextCursor
from PyQt6.QtWidgets import QPlainTextEdit

from prepulse.engine.messages import Notice
from prepulse.gui.panels.notes import NoteBar
from prepulse.gui.theme import BAD, CAUTION, INK, font
from prepulse.gui.widgets import Card, clock, column

_LOOKS = {"info": ("", INK), "warning": ("Warning: ", CAUTION), "alarm": ("ALARM: ", BAD)}
_MOST_LINES = 500  # the run's log.tsv has them all


class LogPanel(Card):
    """A note appears once the engine has stored it, with its time in the recording."""

    def __init__(self, notes: NoteBar) -> None:
        super().__init__()
        self.lines, self.notes_slot = QPlainTextEdit(), column(notes)
        self.note = notes.field
        self.lines.setReadOnly(True)
        self.lines.setFont(font(12))
        self.lines.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self.lines.setMaximumBlockCount(_MOST_LINES)
        self.lines.setMinimumHeight(40)
        self.lines.setSizePolicy(self.sizePolicy().Policy.Ignored, self.sizePolicy().Policy.Ignored)
        if bar := self.lines.verticalScrollBar():
            bar.rangeChanged.connect(lambda _, end: bar.setValue(end))
        self.add((self.lines, 1), self.notes_slot)

    def show_notice(self, notice: Notice) -> None:
        """Add a line."""
        prefix, colour = ("Note: ", INK) if notice.kind == "note" else _LOOKS[notice.level]
        look = QTextCharFormat()
        look.setForeground(QColor(colour))
        self.lines.moveCursor(QTextCursor.MoveOperation.End)
        self.lines.setCurrentCharFormat(look)
        self.lines.appendPlainText(f"{clock(notice.onset_s)}  {prefix}{notice.text}")
        self.lines.ensureCursorVisible()
