"""What the sounds of one trial bring to the ear where they overlap."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from stim.acoustics import Waveform
from stim.loudness import STRETCH_S, peak_between_frames, running_mean
from stim.trials import Cue
from stim.voices import Voice


@dataclass(frozen=True)
class Placed:
    """A sound in its trial."""

    cue: Cue
    voice: Voice
    is_noise: bool  # steady and drawn anew, so it is in phase with another only by chance

    def frames(self, start: int, end: int) -> slice:
        """Its own frames among these of the trial."""
        return slice(max(0, start - self.cue.offset), max(0, end - self.cue.offset))

    def pressure_pa(self, start: int, end: int, *, coloured: bool = False) -> Waveform:
        """What the ears get of it in frames that it fills."""
        voice = self.voice
        audio = voice.coloured if coloured and voice.coloured is not None else voice.audio
        return audio[self.frames(start, end)] * voice.pascals_per_unit


def overlaps(sounds: Sequence[Placed]) -> Iterator[tuple[int, int, list[Placed]]]:
    """Each span of frames in which the same two or more sounds are on."""
    edges = sorted({edge for each in sounds for edge in (each.cue.offset, each.cue.end)})
    for start, end in pairwise(edges):
        if len(on := [each for each in sounds if each.cue.offset <= start < each.cue.end]) > 1:
            yield start, end, on


def added_power(
    on: Sequence[Placed], start: int, end: int, under_pa: Waveform | None, *, under_is_noise: bool
) -> Waveform:
    """The most that each ear gets above the sum of the powers, because sounds are in phase."""
    stretch = round(STRETCH_S * on[0].voice.sample_rate_hz)
    most = np.zeros(2)
    for coloured in _estimates(on):
        parts = [(each.pressure_pa(start, end, coloured=coloured), each.is_noise) for each in on]
        parts += [] if under_pa is None else [(under_pa, under_is_noise)]
        if len(tonal := [part for part, is_noise in parts if not is_noise]) > 1:
            most = np.maximum(most, running_mean(_in_phase(tonal), stretch).max(axis=0))
        if end - start >= stretch:
            most = np.maximum(most, _in_phase([part for part, _ in parts]).mean(axis=0))
    return most


def edge_power(sounds: Sequence[Placed], edge: int) -> Waveform:
    """Each ear's summed powers, in the loudest stretch that holds this frame."""
    stretch = round(STRETCH_S * sounds[0].voice.sample_rate_hz)
    start, power = edge - stretch, np.zeros((2 * stretch, 2))
    for each in sounds:
        if each.cue.offset < edge + stretch and each.cue.end > start:
            own = each.voice.power(each.frames(start, edge + stretch))
            power[max(0, each.cue.offset - start) :][: len(own)] += own
    return np.asarray(running_mean(power, stretch).max(axis=0))


def peaks(on: Sequence[Placed], start: int, end: int) -> tuple[float, float]:
    """The mix's highest pressure, and its highest digital value."""
    peak_pa = 0.0
    for coloured in _estimates(on):
        mix_pa = np.sum([each.pressure_pa(start, end, coloured=coloured) for each in on], axis=0)
        peak_pa = max(peak_pa, float(np.abs(mix_pa).max()))
        if any(each.voice.coloured is not None and not each.voice.is_modulated for each in on):
            peak_pa = max(peak_pa, peak_between_frames(mix_pa))
    audio = np.sum([each.voice.audio[each.frames(start, end)] for each in on], axis=0)
    return peak_pa, float(np.abs(audio).max())


def agreement(first: Placed, second: Placed) -> float:
    """How far two sounds are in phase: 1 for copies that begin together, and 0 at the least."""
    start, end = max(first.cue.offset, second.cue.offset), min(first.cue.end, second.cue.end)
    if start >= end:
        return 0.0
    shared = (first.pressure_pa(start, end) * second.pressure_pa(start, end)).sum(axis=0).max()
    return max(0.0, float(shared / np.sqrt(first.voice.energy * second.voice.energy)))


def _estimates(on: Sequence[Placed]) -> list[bool]:
    """As for one sound, a limit must hold both with the headphones' colouring and without."""
    return [False, True] if any(each.voice.coloured is not None for each in on) else [False]


def _in_phase(parts: Sequence[Waveform]) -> Waveform:
    return np.asarray(np.sum(parts, axis=0) ** 2 - np.sum(np.square(parts), axis=0))
