"""The keys that the participant presses when told to."""

from dataclasses import dataclass

import numpy as np

from hardware.participant.settings import ParticipantSettings

# Reaction times are a normal part plus a slow tail (ex-Gaussian), each a share of the mean.
_NORMAL_SD = 0.1
_TAIL = 0.2
_FASTEST_S = 0.12


@dataclass(frozen=True)
class KeyPress:
    """A key, and when it went down, in seconds since the first sample."""

    key: str
    time_s: float


class Hand:
    """Follows the latest instruction, and now and then slips."""

    def __init__(self, settings: ParticipantSettings, random: np.random.Generator) -> None:
        self._settings, self._random = settings, random
        pace = np.exp(0.1 * settings.individuality * np.clip(random.standard_normal(), -2, 2))
        self._mean_s = float(settings.reaction_ms / 1000 * pace)
        self._instructions: list[tuple[float, str | None, str | None]] = []
        self._planned: list[KeyPress] = []

    def instruct(self, time_s: float, rare_key: str | None, usual_key: str | None) -> None:
        """From this time on, press one key after a rare sound and the other after the rest."""
        self._instructions.append((time_s, rare_key, usual_key))

    def is_choosing(self, time_s: float) -> bool:
        """Whether the instruction makes rare sounds matter."""
        rare_key, usual_key = self._keys(time_s)
        return rare_key != usual_key

    def react(self, onset_s: float) -> None:
        """Answer a sound at once, if the same key follows every sound."""
        rare_key, usual_key = self._keys(onset_s)
        if (
            rare_key
            and rare_key == usual_key
            and self._random.random() >= self._settings.miss_share
        ):
            self._press(rare_key, onset_s, onset_s)

    def choose(self, onset_s: float, told_s: float, known_s: float, *, rare: bool) -> None:
        """Answer a sound that could be told from others at `told_s`, and not before `known_s`."""
        rare_key, usual_key = self._keys(onset_s)
        if rare_key == usual_key:
            return
        slips = self._settings.miss_share if rare else self._settings.false_alarm_share
        seems_rare = rare != (self._random.random() < slips)
        if key := rare_key if seems_rare else usual_key:
            self._press(key, told_s, known_s)

    def pressed(self, until_s: float) -> list[KeyPress]:
        """The presses before this time that have not been given yet, in order."""
        done = sorted((p for p in self._planned if p.time_s < until_s), key=lambda p: p.time_s)
        self._planned = [press for press in self._planned if press.time_s >= until_s]
        return done

    def _keys(self, time_s: float) -> tuple[str | None, str | None]:
        given = reversed(self._instructions)
        return next(((rare, usual) for s, rare, usual in given if s <= time_s), (None, None))

    def _press(self, key: str, from_s: float, known_s: float) -> None:
        share = self._random.normal(1 - _TAIL, _NORMAL_SD) + self._random.exponential(_TAIL)
        time_s = max(from_s + share * self._mean_s, known_s + _FASTEST_S)
        self._planned.append(KeyPress(key, time_s))
