"""A pure tone."""

from typing import Literal

import numpy as np

from stim.acoustics import Waveform, frame_times
from stim.settings import Frequency
from stim.sounds.base import SHORTEST_LOOP_S, BaseSound, whole_periods


def sine(frequency_hz: float, n_frames: int, sample_rate_hz: float) -> Waveform:
    """(frames, 1) of a sine that starts by rising."""
    return np.sin(2 * np.pi * frequency_hz * frame_times(n_frames, sample_rate_hz))[:, None]


class Tone(BaseSound):
    """A pure tone."""

    kind: Literal["tone"] = "tone"
    frequency_hz: Frequency
    """The tone's frequency."""

    def shape(self, n_frames: int, sample_rate_hz: float, rng: np.random.Generator) -> Waveform:
        return sine(self.frequency_hz, n_frames, sample_rate_hz)

    def loop_shape(
        self, n_frames: int, sample_rate_hz: float, rng: np.random.Generator
    ) -> Waveform:
        if self.frequency_hz * SHORTEST_LOOP_S >= 1:
            n_frames, n_periods = whole_periods(self.frequency_hz, n_frames, sample_rate_hz)
            return sine(n_periods * sample_rate_hz / n_frames, n_frames, sample_rate_hz)
        return self.shape(n_frames, sample_rate_hz, rng)

    @property
    def calibrated_as(self) -> float:
        return self.frequency_hz

    @property
    def highest_hz(self) -> float:
        return self.frequency_hz

    def is_plain(self, body_s: float) -> bool:
        return body_s * self.frequency_hz >= 1 or self.ramp_ms / 1000 <= body_s / 4

    def spectrum(self, waveform: Waveform, sample_rate_hz: float) -> tuple[Waveform, Waveform]:
        return np.array([self.frequency_hz]), np.ones(1)
