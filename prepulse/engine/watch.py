"""Watches for what fails in silence: a stalled stream or output, a full disk, a frozen window."""

import errno
import time
from pathlib import Path

from acq.recorder import RESERVE_BYTES, free_bytes
from hardware.interfaces import DeviceError
from prepulse.engine.log import Log

STALL_S = 1.5
HEARTBEAT_S = 2.0
_OUTPUT_STALL_S = 3.0
_DISK_EVERY_S = 2.0


class StreamWatch:
    """Notices an input that has gone quiet, by the wall's clock or by the output's."""

    def __init__(self, name: str, log: Log) -> None:
        self.stalled = False
        self._name, self._log = name, log
        self._last = time.monotonic(), 0.0

    @property
    def quiet_s(self) -> float:
        """How long ago the last sample came."""
        return time.monotonic() - self._last[0]

    def update(self, got_samples: bool, played_s: float) -> None:
        """Call after every read."""
        if got_samples:
            self._last = time.monotonic(), played_s
            if self.stalled:
                self._log.heal("stream")
                self._log.add("info", "stream", f"{self._name} is sending again.")
            self.stalled = False
        elif not self.stalled and max(self.quiet_s, played_s - self._last[1]) > STALL_S:
            self.stalled = True
            self._log.add(
                "alarm",
                "stream",
                f"{self._name} has sent nothing for {STALL_S:g} s. No sound plays until it is "
                "back. Check its cable, battery and software.",
            )


class OutputWatch:
    """Notices an output that stands still while the recording goes on."""

    def __init__(self) -> None:
        self._n_played = -1
        self._since = 0.0, 0.0

    def update(self, n_played: int, recorded_s: float) -> None:
        """Call after every read."""
        now = time.monotonic()
        if n_played != self._n_played:
            self._n_played, self._since = n_played, (now, recorded_s)
        elif min(now - self._since[0], recorded_s - self._since[1]) > _OUTPUT_STALL_S:
            raise DeviceError(
                f"The sound output has played nothing for {_OUTPUT_STALL_S:g} s. "
                "Check that it is still plugged in."
            )


class DiskWatch:
    """Ends a recording while there is still room to close it."""

    def __init__(self, dataset: Path) -> None:
        self._dataset = dataset
        self._due = 0.0

    def update(self) -> None:
        """Call often; it looks every few seconds."""
        if (now := time.monotonic()) < self._due:
            return
        self._due = now + _DISK_EVERY_S
        if (free := free_bytes(self._dataset)) < RESERVE_BYTES / 10:
            raise OSError(errno.ENOSPC, f"only {free / 1e6:.1f} MB are left")
