"""Driving inputs and outputs as the engine does."""

import time
from dataclasses import dataclass, field

import numpy as np

PATIENCE_S = 30


def feed(output, frames, position):
    """Write as much of (frames, 3) as fits, then silence. Returns the new position."""
    block = np.zeros((output.writable(), 3), dtype=np.float32)
    rest = frames[position : position + len(block)]
    block[: len(rest)] = rest
    output.write(block[:, :2], block[:, 2].astype(np.uint8))
    return position + len(block)


def play(output, frames, until=None, step=lambda: time.sleep(0.02), started=lambda: None):
    """Play frames to their end, or until a condition holds. Returns the underruns."""
    position, underruns = feed(output, frames, 0), []
    output.start()
    started()
    deadline = time.monotonic() + PATIENCE_S + len(frames) / 40_000
    while not (until() if until else output.played() >= len(frames)):
        assert time.monotonic() < deadline
        step()
        position = feed(output, frames, position)
        underruns += output.underruns()
    return underruns


def bursts(onsets, n_frames, amplitudes=None, length=960):
    """(frames, 3): cosines of 48 frames a cycle, halved on the right, with codes from 1."""
    frames = np.zeros((n_frames, 3), dtype=np.float32)
    wave = np.cos(2 * np.pi * np.arange(length) / 48)
    for index, onset in enumerate(onsets):
        amplitude = 0.5 if amplitudes is None else amplitudes[index]
        frames[onset : onset + length, :2] = amplitude * wave[:, None] * [1, 0.5]
        frames[onset : onset + length // 2, 2] = index % 15 + 1
    return frames


def onsets_in(signal, quiet=200):
    """Where a signal leaves digital silence."""
    sounding = np.flatnonzero(signal)
    return sounding[np.diff(sounding, prepend=-quiet - 1) > quiet]


@dataclass
class Recorded:
    """An input's blocks on one timeline, with NaN for lost samples."""

    source: object
    parts: list = field(default_factory=list)
    markers: list = field(default_factory=list)
    warnings: list = field(default_factory=list)
    n_samples: int = 0
    n_lost: int = 0

    def read(self, timeout_s=0.02):
        block = self.source.read(timeout_s)
        self.parts += [np.full((block.lost_before, block.samples.shape[1]), np.nan), block.samples]
        self.markers += block.markers
        self.warnings += block.warnings
        self.n_lost += block.lost_before
        self.n_samples += block.lost_before + len(block.samples)
        return block

    def until(self, n_samples=0, n_markers=0):
        deadline = time.monotonic() + PATIENCE_S
        while self.n_samples < n_samples or len(self.markers) < n_markers:
            assert time.monotonic() < deadline, (self.n_samples, self.markers, self.warnings)
            self.read()
        return self

    @property
    def samples(self):
        return np.concatenate(self.parts)
