"""The parallel port, through PsychoPy."""

import sys
import time
from typing import Any

from hardware.interfaces import DeviceError
from hardware.senders.settings import ParallelTriggerSettings

_REMEDY = (
    "On Linux, run `sudo modprobe ppdev`, `sudo rmmod lp` and join the group `lp`; on Windows, "
    "install InpOut (inpoutx64.dll) and take trigger.address from the Device Manager."
)


class ParallelSender:
    """Latches each code on the eight data lines."""

    backdates = False

    def __init__(self, settings: ParallelTriggerSettings) -> None:
        address = settings.address
        self._address = address
        self._name = f"parallel port {address if isinstance(address, str) else hex(address)}"
        self._port: Any = None

    def open(self) -> str:
        """Take the port and zero its lines."""
        try:
            from psychopy import parallel
        except ImportError as error:
            raise DeviceError(
                f"The parallel port needs PsychoPy ({error}). "
                'Run `pip install "prepulse[psychopy]"` on Python 3.11 (on Linux, also 3.12).'
            ) from error
        # On macOS PsychoPy offers a port that does nothing.
        if parallel.ParallelPort is None or sys.platform == "darwin":
            raise DeviceError(f"This computer has no driver for the {self._name}. {_REMEDY}")
        try:
            self._port = parallel.ParallelPort(address=self._address)
        except (OSError, ImportError, TypeError, ValueError, AttributeError) as error:
            raise DeviceError(
                f"The {self._name} could not be opened ({error}). {_REMEDY}"
            ) from error
        self.send(0, time.perf_counter())
        return self._name

    def send(self, code: int, due_s: float) -> None:
        """Set the lines."""
        try:
            self._port.setData(code)
        except OSError as error:
            raise DeviceError(
                f"The {self._name} stopped taking codes ({error}). {_REMEDY}"
            ) from error

    def close(self) -> None:
        """Release the port, which PsychoPy does when the last reference goes."""
        self._port = None
