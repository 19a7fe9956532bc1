"""Plain text in a box. Qt sets it, since it shapes every script and finds a font for each."""

import os
import sys
from functools import cache
from pathlib import Path

from PyQt6.QtCore import QPointF, QRectF, Qt
from PyQt6.QtGui import QFont, QGuiApplication, QPainter, QTextLayout, QTextOption

_LINE_SPACING = 1.45
_SMALLEST_PX = 6


@cache
def start_qt() -> object:
    """Qt needs an application before it has fonts. This one opens no window."""
    if sys.platform == "win32":
        os.environ.setdefault("QT_QPA_FONTDIR", str(Path(os.environ["WINDIR"], "Fonts")))
    return QGuiApplication.instance() or QGuiApplication(["prepulse", "-platform", "offscreen"])


class Lettering:
    """Text broken into lines of a given width."""

    def __init__(self, text: str, size_px: float, width_px: float, *, centred: bool) -> None:
        font = QFont(["Arial", "Liberation Sans", "DejaVu Sans"])
        font.setPixelSize(max(_SMALLEST_PX, round(size_px)))
        self.line_px = _LINE_SPACING * font.pixelSize()
        self._text = text
        # U+2028 is Qt's line break. Each swap keeps the length, so positions stay true.
        self._layout = QTextLayout(text.replace("\r", "\u200b").replace("\n", "\u2028"), font)
        option = QTextOption(
            Qt.AlignmentFlag.AlignHCenter if centred else Qt.AlignmentFlag.AlignLeading
        )
        option.setWrapMode(QTextOption.WrapMode.WrapAtWordBoundaryOrAnywhere)
        self._layout.setTextOption(option)
        self._layout.beginLayout()
        self.n_lines = 0
        while (line := self._layout.createLine()).isValid():
            line.setLineWidth(width_px)
            self.n_lines += 1
        self._layout.endLayout()

    def lines_in(self, box: QRectF) -> int:
        """How many lines a box has room for."""
        return max(1, int(box.height() / self.line_px))

    def start_of(self, line: int) -> int:
        """Where a line starts in the text. Qt counts in UTF-16, and Python does not."""
        n_units = self._layout.lineAt(line).textStart()
        return len(self._text.encode("utf-16-le")[: 2 * n_units].decode("utf-16-le"))

    def draw(self, painter: QPainter, box: QRectF, *, first: int = 0, middle: bool = False) -> None:
        """Draw the lines that fit, from the top of the box or around its middle."""
        lines = range(first, min(self.n_lines, first + self.lines_in(box)))
        top = box.center().y() - len(lines) * self.line_px / 2 if middle else box.top()
        for row, number in enumerate(lines):
            line = self._layout.lineAt(number)
            y = top + (row + 0.5) * self.line_px - line.height() / 2
            line.draw(painter, QPointF(box.left(), y))


def write_whole(painter: QPainter, text: str, size_px: float, box: QRectF) -> None:
    """Centre text in a box, in smaller letters if it needs them."""
    lettering = Lettering(text, size_px, box.width(), centred=True)
    while lettering.n_lines > lettering.lines_in(box) and size_px > _SMALLEST_PX:
        size_px *= 0.9
        lettering = Lettering(text, size_px, box.width(), centred=True)
    lettering.draw(painter, box, middle=True)
