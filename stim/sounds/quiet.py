"""The two kinds that add no sound: silence, and a gap in the background."""

from typing import Literal

import numpy as np
from pydantic import Field, field_validator

from stim.acoustics import Waveform
from stim.sounds.base import BaseSound


class Quiet(BaseSound):
    """A stretch with a trigger and a length, but no level."""

    level_db: float = Field(default=0, exclude=True)
    """Leave it out, since this kind has no level."""

    @field_validator("level_db")
    @classmethod
    def _has_no_level(cls, level_db: float) -> float:
        raise ValueError("this kind adds no sound, so it has no level; remove level_db")

    def shape(self, n_frames: int, sample_rate_hz: float, rng: np.random.Generator) -> Waveform:
        return np.zeros((n_frames, 1))

    @property
    def calibrated_as(self) -> str:
        return self.kind


class NoSound(Quiet):
    """A trial without a stimulus. The background goes on."""

    kind: Literal["silence"] = "silence"


class Gap(Quiet):
    """Silences the background, usually as a prepulse. Its ramps are the fall and the return.

    The block that plays it needs a background.
    """

    kind: Literal["gap"] = "gap"
