"""The pictures on rating scales: round faces of our own drawing, not a validated instrument."""

import math
from typing import Literal

from PyQt6.QtCore import QPointF, QRectF, Qt
from PyQt6.QtGui import QColor, QPainter, QPainterPath, QPen

_N_RAYS = 12


def draw_face(
    painter: QPainter, picture: Literal["arousal", "valence"], amount: float, box: QRectF
) -> None:
    """`amount` runs from 0 to 1: from asleep to wide awake, or from unhappy to happy."""
    ink = painter.pen().color()
    painter.save()
    # From here on the face is a circle of radius 1 about the origin, with y downwards.
    painter.translate(box.center())
    radius_px = box.width() * (0.31 if picture == "arousal" else 0.42)
    painter.scale(radius_px, radius_px)
    painter.setPen(QPen(ink, 0.07, Qt.PenStyle.SolidLine, Qt.PenCapStyle.RoundCap))
    painter.drawEllipse(QPointF(), 1, 1)
    (_arousal if picture == "arousal" else _valence)(painter, amount, ink)
    painter.restore()


def _arousal(painter: QPainter, amount: float, ink: QColor) -> None:
    _curve(painter, QPointF(0, 0.52), 0.25, 0)
    for x in (-0.38, 0.38):
        if amount == 0:
            _curve(painter, QPointF(x, -0.15), 0.24, 0.25)
            continue
        painter.drawEllipse(QPointF(x, -0.15), 0.26, 0.04 + 0.3 * amount)
        _dot(painter, QPointF(x, -0.15), min(0.09, 0.3 * amount), ink)
    for ray in range(_N_RAYS if amount else 0):
        angle = 2 * math.pi * (ray + 0.5) / _N_RAYS
        direction = QPointF(math.cos(angle), math.sin(angle))
        painter.drawLine(direction * 1.14, direction * (1.14 + 0.42 * amount**2))


def _valence(painter: QPainter, amount: float, ink: QColor) -> None:
    smile = 2 * amount - 1
    _curve(painter, QPointF(0, 0.42 - 0.17 * smile), 0.5, 0.75 * smile)
    for x in (-0.35, 0.35):
        _dot(painter, QPointF(x, -0.25), 0.1, ink)


def _curve(painter: QPainter, centre: QPointF, half_width: float, sag: float) -> None:
    path = QPainterPath(centre - QPointF(half_width, 0))
    path.quadTo(centre + QPointF(0, sag), centre + QPointF(half_width, 0))
    painter.drawPath(path)


def _dot(painter: QPainter, centre: QPointF, radius: float, ink: QColor) -> None:
    path = QPainterPath()
    path.addEllipse(centre, radius, radius)
    painter.fillPath(path, ink)
