"""A click, or a train of them."""

from typing import Literal, Self

import numpy as np
from pydantic import Field, model_validator

from stim.acoustics import Waveform, to_frames
from stim.sounds.base import BaseSound, whole_periods


class Clicks(BaseSound):
    """A train of rectangular clicks.

    A short enough train is one click. The level includes the gaps, so a sparse train has a high
    peak.
    """

    kind: Literal["clicks"] = "clicks"
    click_ms: float = Field(default=1, gt=0, le=20)
    """The length of each click. It may be at most half the time from one click to the next."""
    rate_hz: float = Field(default=40, gt=0, le=2000)
    """The number of clicks in a second."""

    @model_validator(mode="after")
    def _clicks_are_apart(self) -> Self:
        if self.click_ms * self.rate_hz > 500:
            raise ValueError(
                f"clicks of click_ms = {self.click_ms:g} fill over half of a train at rate_hz = "
                f"{self.rate_hz:g}; shorten them or lower the rate"
            )
        return self

    def shape(self, n_frames: int, sample_rate_hz: float, rng: np.random.Generator) -> Waveform:
        starts = np.rint(np.arange(0, n_frames, sample_rate_hz / self.rate_hz)).astype(np.int64)
        frames = starts[:, None] + np.arange(max(1, to_frames(self.click_ms, sample_rate_hz)))
        train = np.zeros((n_frames, 1))
        train[frames[frames < n_frames]] = 1
        return train

    def loop_shape(
        self, n_frames: int, sample_rate_hz: float, rng: np.random.Generator
    ) -> Waveform:
        if n_frames * self.rate_hz <= sample_rate_hz:
            return self.shape(n_frames, sample_rate_hz, rng)  # one click in each loop
        n_frames, _ = whole_periods(self.rate_hz, n_frames, sample_rate_hz)
        return self.shape(n_frames, sample_rate_hz, rng)

    @property
    def calibrated_as(self) -> str:
        # The rate sets the harmonics, and the share that is an offset, which no meter hears.
        return f"clicks {self.click_ms:g} ms at {self.rate_hz:g} Hz"

    @property
    def reading_names(self) -> tuple[float | str, ...]:
        return self.calibrated_as, f"clicks {self.click_ms:g} ms"

    @property
    def highest_hz(self) -> float:
        return 500 / self.click_ms
