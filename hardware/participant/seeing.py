"""Pictures as the participant sees them, and the fear that one can come to arouse."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from hardware.participant.hearing import Floats

_GRID = 16  # a picture is remembered as this many patches of colour each way
_ALIKE = 0.02  # the greatest RMS difference between two views of one picture, on a scale of 0 to 1


@dataclass
class _Memory:
    look: Floats
    fear: float = 0.0


@dataclass
class _View:
    memory: _Memory
    start_s: float
    end_s: float


class Sight:
    """Tells pictures apart by their pixels."""

    def __init__(self) -> None:
        self._memories: list[_Memory] = []
        self._views: list[_View] = []

    def see(self, pixels: NDArray[np.uint8], start_s: float, duration_s: float) -> None:
        """Take a picture that is about to appear."""
        look = _look(pixels)
        alike = (m for m in self._memories if np.sqrt(np.mean((m.look - look) ** 2)) < _ALIKE)
        if (memory := next(alike, None)) is None:
            self._memories.append(memory := _Memory(look))
        self._views.append(_View(memory, start_s, start_s + duration_s))


def _look(pixels: NDArray[np.uint8]) -> Floats:
    """The mean colour of each patch."""
    image = np.atleast_3d(pixels)[..., :3]
    for axis in (0, 1):
        edges = np.arange(_GRID) * image.shape[axis] // _GRID
        counts = np.maximum(np.diff(edges, append=image.shape[axis]), 1)
        sums = np.add.reduceat(image, edges, axis=axis, dtype=np.float64)
        image = sums / np.expand_dims(counts, (1 - axis, 2))
    return np.broadcast_to(image / 255, (_GRID, _GRID, 3))
