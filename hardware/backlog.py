"""Frames that have been written to an output and may not have been played."""

import numpy as np
from numpy.typing import NDArray

from hardware.interfaces import DeviceError, Samples

QUEUE_S = 0.5


class Backlog:
    """The latest frames of a stream, by number. One thread may append while another reads."""

    def __init__(self, sample_rate_hz: float, n_columns: int) -> None:
        self._limit = round(QUEUE_S * sample_rate_hz)
        self.size = 1 << (2 * self._limit).bit_length()
        self._ring = np.zeros((self.size, n_columns), dtype=np.float32)
        self.n_written = 0

    def room(self, n_taken: int) -> int:
        """How many more frames fit, when the device has taken so many."""
        return max(self._limit - (self.n_written - n_taken), 0)

    def append(self, frames: Samples, n_taken: int) -> None:
        """Add frames after the last."""
        if len(frames) > self.room(n_taken):
            raise DeviceError(
                f"{len(frames)} frames were written to an output with room for "
                f"{self.room(n_taken)}. Write no more than `writable()`."
            )
        self._ring[self._rows(self.n_written, len(frames))] = frames
        self.n_written += len(frames)

    def read(self, first: int, most: int) -> Samples:
        """A copy of the frames from `first` on."""
        return self._ring[self._rows(first, min(most, self.n_written - first))]

    def _rows(self, first: int, count: int) -> NDArray[np.intp]:
        return np.arange(first, first + count) & (self.size - 1)
