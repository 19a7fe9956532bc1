"""Gaussian noise."""

from typing import Annotated, ClassVar, Literal

import numpy as np
from pydantic import AfterValidator

from stim.acoustics import Waveform
from stim.settings import Frequency, ascending
from stim.sounds.base import BaseSound

# A narrower band is heard as a tone that swells and fades.
_NARROWEST_PLAIN_HZ = 20
# Band times length. The level of so much noise has an SD of 0.6 dB.
_ENOUGH_TO_MEASURE = 50


def _wide_enough(band_hz: tuple[float, float]) -> tuple[float, float]:
    if band_hz[1] - band_hz[0] < 1:
        raise ValueError("the band must be at least 1 Hz wide; use a tone for one frequency")
    return band_hz


class Noise(BaseSound):
    """Gaussian noise. Each burst is new, scaled to its exact level, and the same in both ears."""

    varies: ClassVar[bool] = True

    kind: Literal["noise"] = "noise"
    band_hz: Annotated[
        tuple[Frequency, Frequency], AfterValidator(ascending), AfterValidator(_wide_enough)
    ] = (20, 20_000)
    """The band within which the noise is white. It must be at least 1 Hz wide."""

    def shape(self, n_frames: int, sample_rate_hz: float, rng: np.random.Generator) -> Waveform:
        low_hz, high_hz = self.band_hz
        # Long enough for 16 frequencies to fall in the band. A longer noise loops without a seam.
        length = max(n_frames, round(16 * sample_rate_hz / (high_hz - low_hz)))
        frequencies_hz = np.fft.rfftfreq(length, 1 / sample_rate_hz)
        spectrum = np.fft.rfft(rng.standard_normal(length))
        spectrum[(frequencies_hz < low_hz) | (frequencies_hz > high_hz)] = 0
        return np.fft.irfft(spectrum, length)[:n_frames, None]

    @property
    def calibrated_as(self) -> str:
        return f"noise {self.band_hz[0]:g}-{self.band_hz[1]:g} Hz"

    @property
    def highest_hz(self) -> float:
        return self.band_hz[1]

    def is_plain(self, body_s: float) -> bool:
        width_hz = self.band_hz[1] - self.band_hz[0]
        is_measurable = self.ramp_ms / 1000 <= body_s or width_hz * body_s >= _ENOUGH_TO_MEASURE
        return width_hz >= _NARROWEST_PLAIN_HZ and is_measurable
