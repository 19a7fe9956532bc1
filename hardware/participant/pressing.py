"""The keys that the participant presses when told to."""

from dataclasses import dataclass


@dataclass(frozen=True)
class KeyPress:
    """A key, and when it went down, in seconds since the first sample."""

    key: str
    time_s: float


class Hand:
    """Follows the latest instruction."""

    def __init__(self) -> None:
        self._instructions: list[tuple[float, str | None, str | None]] = []
        self._planned: list[KeyPress] = []

    def instruct(self, time_s: float, rare_key: str | None, usual_key: str | None) -> None:
        """From this time on, press one key after a rare sound and the other after the rest."""
        self._instructions.append((time_s, rare_key, usual_key))

    def pressed(self, until_s: float) -> list[KeyPress]:
        """The presses before this time that have not been given yet, in order."""
        done = sorted((p for p in self._planned if p.time_s < until_s), key=lambda p: p.time_s)
        self._planned = [press for press in self._planned if press.time_s >= until_s]
        return done
