"""Tones whose amplitude is modulated at a steady or a sweeping rate."""

import math
from abc import abstractmethod
from typing import Literal, Self

import numpy as np
from pydantic import Field, model_validator

from stim.acoustics import Waveform, frame_times
from stim.settings import Frequency
from stim.sounds.base import LONGEST_SOUND_MS, SHORTEST_LOOP_S, BaseSound, whole_periods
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
        cycles = self._cycles(frame_times(n_frames, sample_rate_hz))
        return self._modulated(self.frequency_hz, cycles, sample_rate_hz)

    def loop_shape(
        self, n_frames: int, sample_rate_hz: float, rng: np.random.Generator
    ) -> Waveform:
        start_hz, end_hz = self._rates_hz
        if start_hz == end_hz and start_hz * LONGEST_SOUND_MS >= 1000:
            n_frames, _ = whole_periods(start_hz, n_frames, sample_rate_hz)
        n_sweeps = math.ceil(SHORTEST_LOOP_S * sample_rate_hz / n_frames)
        (per_sweep,) = self._cycles(np.array([n_frames / sample_rate_hz]))
        one_sweep = self._cycles(frame_times(n_frames, sample_rate_hz))
        cycles = (per_sweep * np.arange(n_sweeps)[:, None] + one_sweep).ravel()
        cycles *= max(1, round(n_sweeps * per_sweep)) / (n_sweeps * per_sweep)
        length_s = len(cycles) / sample_rate_hz
        carrier_hz = max(1, round(self.frequency_hz * length_s)) / length_s
        return self._modulated(carrier_hz, cycles, sample_rate_hz)

    def _cycles(self, times: Waveform) -> Waveform:
        start_hz, end_hz = self._rates_hz
        return times * (start_hz + (end_hz - start_hz) * times / (2 * self.duration_ms / 1000))

    def _modulated(self, carrier_hz: float, cycles: Waveform, sample_rate_hz: float) -> Waveform:
        envelope = 1 - self.depth * np.cos(2 * np.pi * cycles)
        return np.asarray(envelope[:, None] * sine(carrier_hz, len(cycles), sample_rate_hz))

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
    """The frequency of the modulation. It must be below `frequency_hz`."""

    @property
    def _rates_hz(self) -> tuple[float, float]:
        return self.modulation_hz, self.modulation_hz


class Chirp(_Modulated):
    """A tone whose amplitude is modulated at a rate that sweeps linearly, up or down."""

    kind: Literal["chirp"] = "chirp"
    sweep_hz: tuple[Frequency, Frequency]
    """The frequency of the modulation at the start and at the end. It may rise or fall, and must
    stay below `frequency_hz`."""

    @property
    def _rates_hz(self) -> tuple[float, float]:
        return self.sweep_hz
