"""Trigger codes as an LSL marker stream."""

import time
from typing import Any

from hardware.lsl.network import load_pylsl
from hardware.lsl.outlet import marker_outlet
from hardware.lsl.settings import LslTriggerSettings


class LslSender:
    """Sends each code as text, stamped with the time at which its sound left the card."""

    backdates = True

    def __init__(self, settings: LslTriggerSettings) -> None:
        self._settings = settings
        self._outlet: Any = None

    def open(self) -> str:
        """Offer the stream."""
        self._local_clock = load_pylsl(self._settings).local_clock
        self._outlet = marker_outlet(self._settings, self._settings.name)
        return f"LSL markers {self._settings.name}"

    def send(self, code: int, due_s: float) -> None:
        """Push a marker. The end of a pulse is none."""
        if code:
            self._outlet.push_sample([str(code)], due_s + self._clock_offset_s())

    def close(self) -> None:
        """Withdraw the stream."""
        self._outlet = None

    def _clock_offset_s(self) -> float:
        # A thread switch between the two readings can only make their difference smaller.
        return float(max(self._local_clock() - time.perf_counter() for _ in range(3)))
