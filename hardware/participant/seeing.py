"""Pictures as the participant sees them, and the fear that one can come to arouse."""

import hashlib
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from hardware.participant.hearing import Ending

# A scream is unpleasant. A probe is as loud, but too short to be feared.
_UNPLEASANT_DB = 80.0
_UNPLEASANT_S = 0.25
_AFTERMATH_S = 1.0  # a sound this soon after a picture is still blamed on it
# The rule of Rescorla and Wagner. Fear is learnt in a few pairings, and is lost more slowly.
_LEARNING_RATE = 0.5
_EXTINCTION_RATE = 0.15


@dataclass
class _View:
    picture: bytes
    start_s: float
    end_s: float
    ended_badly: bool = False


class Sight:
    """Tells pictures apart by their pixels, and remembers what came with each."""

    def __init__(self) -> None:
        self._views: list[_View] = []

    def see(self, pixels: NDArray[np.uint8], start_s: float, duration_s: float) -> None:
        """Take a picture that is about to appear."""
        picture = hashlib.sha256(np.ascontiguousarray(pixels).data).digest()
        self._views.append(_View(picture, start_s, start_s + duration_s))

    def learn(self, sound: Ending) -> None:
        """Blame an unpleasant sound on the picture that was seen last."""
        if sound.level_db < _UNPLEASANT_DB or sound.length_s < _UNPLEASANT_S:
            return
        if view := self._view(sound.onset_s, _AFTERMATH_S):
            view.ended_badly = True

    def fear(self, time_s: float) -> float:
        """From 0 to 1, of the picture on show."""
        fear, shown = 0.0, self._view(time_s)
        for view in self._views:
            if shown is None or view is shown:
                break
            if view.picture == shown.picture:
                fear += (
                    _LEARNING_RATE * (1 - fear) if view.ended_badly else -_EXTINCTION_RATE * fear
                )
        return fear

    def _view(self, time_s: float, lingers_s: float = 0.0) -> _View | None:
        views = reversed(self._views)
        return next((v for v in views if v.start_s <= time_s < v.end_s + lingers_s), None)
