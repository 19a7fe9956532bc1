"""The last seconds of a stream."""

from collections.abc import Sequence

import numpy as np

from hardware.interfaces import Samples


class SampleBuffer:
    """A ring of (samples, channels), addressed by the sample's number in the whole stream."""

    def __init__(self, capacity: int, n_channels: int) -> None:
        # Filled, so that the memory is had before the session and not during it.
        self._ring = np.full((capacity, n_channels), np.nan, dtype=np.float32)
        self.n_samples = 0

    @property
    def oldest(self) -> int:
        """The first sample that is still held."""
        return max(self.n_samples - len(self._ring), 0)

    def append(self, samples: Samples) -> None:
        """Take at most the capacity at a time."""
        start = self.n_samples % len(self._ring)
        fits = min(len(samples), len(self._ring) - start)
        self._ring[start : start + fits] = samples[:fits]
        if fits < len(samples):
            self._ring[: len(samples) - fits] = samples[fits:]
        self.n_samples += len(samples)

    def read(self, first: int, stop: int, columns: Sequence[int] | None = None) -> Samples:
        """Samples `first` to before `stop`, NaN where none are held. It may be a passing view."""
        chosen = slice(None) if columns is None else list(columns)
        start, end = max(first, self.oldest), min(stop, self.n_samples)
        place, count = start % len(self._ring), max(end - start, 0)
        head = self._ring[place : place + count][:, chosen]
        if len(head) == stop - first:
            return head
        window = np.empty((stop - first, head.shape[1]), dtype=np.float32)
        offset = min(start - first, len(window))
        window[:offset] = window[offset + count :] = np.nan
        window[offset : offset + len(head)] = head
        window[offset + len(head) : offset + count] = self._ring[: count - len(head)][:, chosen]
        return window
