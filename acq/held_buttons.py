"""Buttons and stimuli that share a trigger channel, where codes that overlap read as their sum."""

from collections.abc import Iterable

from acq.events import code_key
from hardware.interfaces import Marker


class HeldButtons:
    """Takes such sums apart. A button 64 that is held through the code 2 reads 64, 66, 64."""

    def __init__(
        self, buttons: Iterable[int | str], codes: Iterable[int | str], longest_pulse: float
    ) -> None:
        """`codes` are all that are no buttons, and last at most `longest_pulse` samples."""
        self._codes = {key for key in map(code_key, codes) if isinstance(key, int)}
        numbers = {key for key in map(code_key, buttons) if isinstance(key, int)} - self._codes
        self.inseparable = sorted(b for b in numbers if any(b & code for code in self._codes))
        self._lines = 0
        for button in numbers.difference(self.inseparable):
            self._lines |= button
        self.sums: set[int] = set()  # those that were taken apart
        self._longest_pulse = longest_pulse
        self._held = self._code = self._since = 0

    def push(self, markers: Iterable[Marker]) -> list[Marker]:
        """Each press and each code once, where it began."""
        found = []
        for marker in markers:
            state = code_key(marker.code)
            if not isinstance(state, int):
                found.append(marker)
                continue
            held, code = state & self._lines, state & ~self._lines
            is_recent = marker.sample - self._since <= self._longest_pulse
            if held and code in self._codes:
                self.sums.add(state)
                if held != self._held:
                    found.append(Marker(marker.sample, held))
                if not (is_recent and code == self._code):
                    found.append(Marker(marker.sample, code))
            elif not (
                is_recent and self._held and self._code and state in (self._held, self._code)
            ):
                found.append(marker)
            if code and code not in self._codes:
                held = code = 0
            self._held, self._code, self._since = held, code, marker.sample
        return found
