"""What every kind of sound has."""

import math
from abc import abstractmethod
from typing import ClassVar, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from stim.acoustics import Waveform, power_spectrum
from stim.settings import Settings

LONGEST_SOUND_MS = 120_000
# In so long a loop, whole cycles move no frequency by more than 0.5 Hz.
SHORTEST_LOOP_S = 1.0


def whole_periods(frequency_hz: float, n_frames: int, sample_rate_hz: float) -> tuple[int, int]:
    """The frames and the periods of a loop that is about `n_frames` long."""
    period = sample_rate_hz / frequency_hz
    n_periods = max(1, round(n_frames / period))
    if abs(n_periods * period - n_frames) > 1e-6:
        n_periods = max(n_periods, math.ceil(SHORTEST_LOOP_S * frequency_hz))
    return round(n_periods * period), n_periods


class BaseSound(Settings):
    """A level, a length and ramps. A kind adds its `shape`."""

    varies: ClassVar[bool] = False  # whether each presentation is drawn anew

    kind: str
    duration_ms: float = Field(gt=0, le=LONGEST_SOUND_MS)
    """The length, with the ramps. A `file` or a background needs none."""
    ramp_ms: float = Field(default=0, ge=0, le=LONGEST_SOUND_MS)
    """The length of the rise, and of the fall. It must be under half of `duration_ms`."""
    ramp_shape: Literal["cosine", "linear"] = "cosine"
    """A raised cosine, or a straight line."""
    level_db: float = Field(ge=0, le=200)
    """The sound pressure level (SPL) of the RMS between the ramps. The
    [hearing limits](safety.md) allow far less than this key does."""
    weighting: Literal["Z", "A"] = "Z"
    """`A` makes `level_db` a level in dBA. `Z` is unweighted."""
    ear: Literal["both", "left", "right"] = "both"
    """The ear that hears it."""

    @model_validator(mode="after")
    def _ramps_fit(self) -> Self:
        if 2 * self.ramp_ms >= self.duration_ms:
            raise ValueError(
                f"two ramps of ramp_ms = {self.ramp_ms:g} leave nothing of duration_ms = "
                f"{self.duration_ms:g}; shorten the ramps or lengthen the sound"
            )
        return self

    @abstractmethod
    def shape(self, n_frames: int, sample_rate_hz: float, rng: np.random.Generator) -> Waveform:
        """The first (frames, 1 or 2) of the sound, at any scale and without ramps."""

    def loop_shape(
        self, n_frames: int, sample_rate_hz: float, rng: np.random.Generator
    ) -> Waveform:
        """`shape` as a loop. A periodic kind changes the length, so that the ends meet."""
        return self.shape(n_frames, sample_rate_hz, rng)

    @property
    @abstractmethod
    def calibrated_as(self) -> float | str:
        """The frequency that sets its level, or a name shared by all sounds of its spectrum."""

    @property
    def reading_names(self) -> tuple[float | str, ...]:
        """`calibrated_as`, then any wider name that a stored calibration may have for it."""
        return (self.calibrated_as,)

    @property
    def highest_hz(self) -> float:
        """The highest frequency that the output must reach."""
        return 0.0

    def is_plain(self, body_s: float) -> bool:
        """Whether it has one level throughout, which `body_s` between its ramps is enough to set.

        Any other sound is judged by its loudest stretch.
        """
        return False

    def spectrum(self, waveform: Waveform, sample_rate_hz: float) -> tuple[Waveform, Waveform]:
        """Frequencies, and each one's share of the power."""
        return power_spectrum(waveform, sample_rate_hz)

    def steady(self, sample_rate_hz: float) -> Waveform:
        """A stretch with this sound's spectrum that can be looped for a sound level meter."""
        return self.shape(round(2 * sample_rate_hz), sample_rate_hz, np.random.default_rng(0))
