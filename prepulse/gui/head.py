"""A head seen from above, nose up, with a radius of 1."""

import math
from collections.abc import Iterable

from PyQt6.QtCore import QPointF
from PyQt6.QtGui import QPainterPath

from hardware.electrodes import electrode_positions


def flat_positions(names: Iterable[str]) -> dict[str, tuple[float, float]]:
    """To the right and to the nose, with distances from Cz kept. Unknown names are left out."""
    flat = {}
    for name, (x, y, z) in electrode_positions(names).items():
        radius, angle = math.acos(min(z, 1)) / (math.pi / 2), math.atan2(y, x)
        flat[name] = (radius * math.cos(angle), radius * math.sin(angle))
    return flat


def head_outline() -> QPainterPath:
    """The head with its nose and ears."""
    path = QPainterPath()
    path.addEllipse(QPointF(0, 0), 1, 1)
    path.moveTo(-0.12, 0.993)
    path.lineTo(0, 1.12)
    path.lineTo(0.12, 0.993)
    for side in (-1, 1):
        path.moveTo(side * 0.988, 0.15)
        path.cubicTo(side * 1.1, 0.22, side * 1.1, -0.24, side * 0.985, -0.17)
    return path
