"""Each electrode's state, at its place on the head."""

import math
from collections.abc import Collection, Iterable
from itertools import combinations

from PyQt6.QtCore import QPointF, QRectF, Qt
from PyQt6.QtGui import QColor, QMouseEvent, QPainter, QPaintEvent, QTransform
from PyQt6.QtWidgets import QWidget

from prepulse.gui.head import flat_positions, head_outline
from prepulse.gui.plots import pen
from prepulse.gui.qt import signal
from prepulse.gui.theme import FAINT, INK, PAPER, TINTS, Tone, font

_REACH = 1.16
_LEAST_NAMED_RADIUS = 9


class HeadMap(QWidget):
    """A fine electrode is round, one with a problem is square, and a bad one is crossed out."""

    channel_clicked = signal(str)

    def __init__(self) -> None:
        super().__init__()
        self.bad: Collection[str] = ()
        self.fine: dict[str, bool] = {}  # for the channels that have been judged
        self.setMinimumSize(200, 200)
        self.set_channels([])

    def set_channels(self, names: Iterable[str]) -> None:
        """Show those of these electrodes that have a known place."""
        self._places = flat_positions(names)
        self._reach = max([_REACH, *(math.hypot(*xy) + 0.12 for xy in self._places.values())])
        gaps = (math.dist(a, b) for a, b in combinations(self._places.values(), 2))
        self._radius = max(0.04, min([0.22, *gaps]) * 0.49)
        self.update()

    def centre_of(self, name: str) -> QPointF:
        """Where an electrode is drawn."""
        return self._transform().map(QPointF(*self._places[name]))

    def _transform(self) -> QTransform:
        scale = min(self.width(), self.height()) / (2 * self._reach)
        return QTransform(scale, 0, 0, -scale, self.width() / 2, self.height() / 2 + 0.04 * scale)

    def mousePressEvent(self, event: QMouseEvent | None) -> None:
        for name in self._places if event else ():
            assert event is not None
            away = self.centre_of(name) - event.position()
            if math.hypot(away.x(), away.y()) <= self._radius * self._transform().m11():
                self.channel_clicked.emit(name)
                return

    def paintEvent(self, event: QPaintEvent | None) -> None:
        radius = self._radius * self._transform().m11()
        with QPainter(self) as painter:
            painter.setRenderHint(QPainter.RenderHint.Antialiasing)
            painter.setPen(pen(FAINT, 1.5))
            painter.drawPath(self._transform().map(head_outline()))
            painter.setFont(font(min(13, round(radius * 0.75))))
            for name in self._places:
                box = QRectF(0, 0, 2 * radius, 2 * radius)
                box.moveCenter(self.centre_of(name))
                self._paint_electrode(painter, name, box)

    def _paint_electrode(self, painter: QPainter, name: str, box: QRectF) -> None:
        fine = self.fine.get(name)
        tone: Tone = "plain" if fine is None else "good" if fine else "bad"
        text, ground = (INK, PAPER) if name in self.bad else TINTS[tone]
        painter.setPen(pen(FAINT, 0.8))
        painter.setBrush(QColor(ground))
        if tone == "bad" and name not in self.bad:
            painter.drawRoundedRect(box, 2, 2)
        else:
            painter.drawEllipse(box)
        if name in self.bad:
            painter.setPen(pen(FAINT, 2))
            painter.drawLine(box.topLeft(), box.bottomRight())
            painter.drawLine(box.topRight(), box.bottomLeft())
        if box.width() >= 2 * _LEAST_NAMED_RADIUS:
            painter.setPen(pen(text))
            painter.drawText(box.adjusted(-8, 0, 8, 0), Qt.AlignmentFlag.AlignCenter, name)
