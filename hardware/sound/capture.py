"""A sound card's input, by which the simulated participant can hear a real output."""

import queue
import time
from typing import Any

from hardware.interfaces import DeviceError, Samples
from hardware.sound.cards import choose_card
from hardware.sound.portaudio import library_for, list_cards


class Capture:
    """Blocks of (frames, channels) at the card's own rate."""

    def __init__(self, device: str, host_api: str | None, n_channels: int) -> None:
        library = library_for(device, host_api, "input")
        card = choose_card(list_cards("input", library), device, host_api, n_channels)
        self._blocks: queue.SimpleQueue[tuple[Samples, float]] = queue.SimpleQueue()
        self.sample_rate_hz = card.default_rate_hz
        try:
            self._stream = library.InputStream(
                card.default_rate_hz, device=card.index, channels=n_channels, callback=self._keep
            )
            self._stream.start()
        except library.PortAudioError as error:
            raise DeviceError(
                f"The input of the sound card {card} could not be opened ({error}). "
                "Close other programs that use it."
            ) from error

    def read(self, timeout_s: float) -> tuple[Samples, float] | None:
        """The next block, if one comes in time, and when it ended by `time.perf_counter()`."""
        try:
            return self._blocks.get(timeout=timeout_s)
        except queue.Empty:
            return None

    def close(self) -> None:
        """Release the card."""
        self._stream.abort()
        self._stream.close()

    def _keep(self, frames: Samples, count: int, times: Any, status: Any) -> None:
        self._blocks.put((frames.copy(), time.perf_counter()))
