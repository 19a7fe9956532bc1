"""When each frame of a stream leaves the device, by this computer's clock."""

import threading
from collections import deque

from hardware.interfaces import Underrun

_WINDOW_S = 0.4
_FEWEST = 4


class FrameClock:
    """Smooths a driver's reports, and notices time that the device lost without saying so.

    A report can only be late, so the earliest of the recent ones is the best. Times are
    `time.perf_counter()`. Any thread may call.
    """

    def __init__(self, sample_rate_hz: float, slip_s: float) -> None:
        """Reports that all come more than `slip_s` later than before mean an underrun."""
        self._rate_hz = sample_rate_hz
        self._slip_s = slip_s
        self._lock = threading.Lock()
        self._reports: deque[tuple[int, float]] = deque()  # (frame, the time of frame 0)
        self._origin_s: float | None = None
        self._earlier: tuple[int, float | None] = (0, None)  # the frames before the last halt
        self._underruns: list[Underrun] = []

    def report(self, frame: int, time_s: float) -> None:
        """The driver says that `frame` leaves at `time_s`."""
        with self._lock:
            self._reports.append((frame, time_s - frame / self._rate_hz))
            oldest, last_dropped = frame - _WINDOW_S * self._rate_hz, None
            while len(self._reports) > _FEWEST and self._reports[0][0] < oldest:
                last_dropped = self._reports.popleft()[0]
            origin_s = min(origin for _, origin in self._reports)
            before_s, self._origin_s = self._origin_s, origin_s
            if last_dropped is not None and before_s is not None:
                # Triggers were timed wrongly until now, so all these frames are in doubt.
                slipped = origin_s - before_s > self._slip_s
                self._underruns += [Underrun(last_dropped, frame)] if slipped else []

    def halt(self, frame: int) -> None:
        """The stream ran dry before `frame`. Its later frames have no time until a report."""
        with self._lock:
            if self._origin_s is not None:
                self._earlier = (frame, self._origin_s)
            self._origin_s = None
            self._reports.clear()
            self._underruns.append(Underrun(max(frame - 1, 0), frame))

    def flag(self, underrun: Underrun) -> None:
        """Something went wrong in these frames."""
        with self._lock:
            self._underruns.append(underrun)

    def forget(self) -> None:
        """The device may have lost time, so earlier reports no longer hold."""
        with self._lock:
            self._reports.clear()

    def time_of(self, frame: int) -> float | None:
        """When this frame leaves, if that is known yet."""
        with self._lock:
            origin_s = self._earlier[1] if frame < self._earlier[0] else self._origin_s
        return None if origin_s is None else origin_s + frame / self._rate_hz

    def frames_by(self, time_s: float) -> int:
        """How many frames have left by then, had they all been written."""
        with self._lock:
            (halted_at, earlier_s), origin_s = self._earlier, self._origin_s
        if origin_s is not None and (n := int((time_s - origin_s) * self._rate_hz)) >= halted_at:
            return n
        return 0 if earlier_s is None else min(int((time_s - earlier_s) * self._rate_hz), halted_at)

    def take_underruns(self) -> tuple[Underrun, ...]:
        """Those since the last call."""
        with self._lock:
            underruns, self._underruns = tuple(self._underruns), []
        return underruns
