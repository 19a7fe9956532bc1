"""Tones whose amplitude is modulated at a steady or a sweeping rate."""

from abc import abstractmethod
from typing import Literal, Self

import numpy as np
from pydantic import Field, model_validator

from stim.acoustics import Waveform, frame_times
from stim.settings import Frequency
from stim.sounds.base import BaseSound
from stim.sounds.tone import sine


class _Modulated(BaseSound):
    frequency_hz: Frequency
    """The frequency of the carrier tone. The sound is calibrated at this frequency."""
    depth: float = Field(default=1, gt=0, le=1)
    """The depth of the modulation. At 1, the troughs are silent."""

    @property
    @abstractmethod
    def _rates_hz(self) -> tuple[float, float]:
        """The modulation rate at the start and at the end."""

    @model_validator(mode="after")
    def _below_the_carrier(self) -> Self:
        if max(self._rates_hz) >= self.frequency_hz:
            raise ValueError(
                f"a modulation of {max(self._rates_hz):g} Hz needs a higher carrier than "
                f"frequency_hz = {self.frequency_hz:g}"
            )
        return self

    def shape(self, n_frames: int, sample_rate_hz: float, rng: np.random.Generator) -> Waveform:
        start_hz, end_hz = self._rates_hz
        times = frame_times(n_frames, sample_rate_hz)
        cycles = times * (start_hz + (end_hz - start_hz) * times / (2 * self.duration_ms / 1000))
        envelope = 1 - self.depth * np.cos(2 * np.pi * cycles)
        return np.asarray(envelope[:, None] * sine(self.frequency_hz, n_frames, sample_rate_hz))

    @property
    def calibrated_as(self) -> float:
        return self.frequency_hz

    @property
    def highest_hz(self) -> float:
        return self.frequency_hz + max(self._rates_hz)


class AmTone(_Modulated):
    """A tone whose amplitude is modulated by a sine, starting from a trough."""

    kind: Literal["am"] = "am"
    modulation_hz: Frequency
    """The frequency of the modulation."""

    @property
    def _rates_hz(self) -> tuple[float, float]:
        return self.modulation_hz, self.modulation_hz


class Chirp(_Modulated):
    """A tone whose amplitude is modulated at a rate that sweeps linearly, up or down."""

    kind: Literal["chirp"] = "chirp"
    sweep_hz: tuple[Frequency, Frequency]
    """The frequency of the modulation at the start and at the end."""

    @property
    def _rates_hz(self) -> tuple[float, float]:
        return self.sweep_hz
