"""Lets a simulated or replayed source run in real time, or faster."""

import math
import time

# Long enough to be efficient at full speed, short enough for a stop to be prompt.
_LONGEST_STEP_S = 0.25


class Pace:
    """Time that passes `speed` times as fast as the clock on the wall. It may be infinite."""

    def __init__(self, speed: float) -> None:
        self._speed = speed
        self._origin = time.monotonic()

    def start(self) -> None:
        """Make this moment time 0."""
        self._origin = time.monotonic()

    def advance(self, position_s: float, timeout_s: float) -> float:
        """Wait at most `timeout_s`, and return the time that the source may now reach."""
        target_s = position_s + _LONGEST_STEP_S
        if math.isinf(self._speed):
            return target_s
        wait_s = self._origin + target_s / self._speed - time.monotonic()
        time.sleep(min(max(wait_s, 0), timeout_s))
        return min(target_s, (time.monotonic() - self._origin) * self._speed)
