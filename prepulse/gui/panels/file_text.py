"""A file's text, to edit."""

from PyQt6.QtGui import QColor, QFontDatabase, QTextCursor, QTextFormat
from PyQt6.QtWidgets import QPlainTextEdit, QTextEdit

from prepulse.gui.theme import TINTS


class FileText(QPlainTextEdit):
    """Tab leaves it, and a change that the form made can be undone here."""

    def __init__(self) -> None:
        super().__init__()
        fixed = QFontDatabase.systemFont(QFontDatabase.SystemFont.FixedFont)
        fixed.setPixelSize(12)
        self.setFont(fixed)
        self.setTabChangesFocus(True)
        self.setAccessibleName("The file's text")

    def change_to(self, text: str) -> None:
        """Replace the text, and point to the first line that differs."""
        before = self.toPlainText()
        if text == before:
            return
        pairs = enumerate(zip(before.split("\n"), text.split("\n"), strict=False))
        line = next((number for number, (old, new) in pairs if old != new), before.count("\n"))
        cursor = self.textCursor()
        cursor.select(QTextCursor.SelectionType.Document)
        cursor.insertText(text)
        cursor.movePosition(QTextCursor.MoveOperation.Start)
        cursor.movePosition(QTextCursor.MoveOperation.NextBlock, n=line)
        self.setTextCursor(cursor)
        self.centerCursor()
        mark = QTextEdit.ExtraSelection()
        mark.cursor = cursor
        mark.format.setBackground(QColor(TINTS["busy"][1]))
        mark.format.setProperty(QTextFormat.Property.FullWidthSelection, True)
        self.setExtraSelections([mark])
