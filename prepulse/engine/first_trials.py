"""Notices a session whose first trials all fail, before the rest is played to no purpose."""

from collections.abc import Iterable, Sequence

from acq.events import Event
from acq.mistimed import MISTIMED
from acq.responses import NOT_CORRECT
from acq.unheard import NO_SOUND
from prepulse.engine.completion import REMEDIES

_UNDELIVERED = 3
# More, because a good participant also loses a few trials in a row to blinks and movements.
_UNUSABLE = 6
_REMEDIES = {
    "no trigger": "Check the trigger cable, and the trigger channel or markers in the rig file.",
    MISTIMED: "Run `prepulse check`.",
    "audio underrun": "Close other programs, or raise audio.latency_ms.",
    NO_SOUND: "Check the headphones, their amplifier and the audio channel's cable.",
    NOT_CORRECT: "Check the keyboard or the buttons, and repeat the instructions.",
    **REMEDIES,
}
_OTHER_REMEDY = "Check the electrodes, and how the participant is doing."


class FirstTrials:
    """Speaks at most once in a run."""

    def __init__(self) -> None:
        self._problems: list[str] = []
        self._has_spoken = False

    def add(self, events: Iterable[Event]) -> None:
        """Take the events that have been recorded."""
        if len(self._problems) < _UNDELIVERED:
            self._problems += [e.problem for e in events if e.role == "stimulus" and e.trial]

    def failure(self, rejections: Sequence[str]) -> str | None:
        """Why they all failed. `rejections` has each scored trial's reason, if it has one."""
        for reasons, n, which in (
            (self._problems, _UNDELIVERED, "trials"),
            (rejections, _UNUSABLE, "scored trials"),
        ):
            if not self._has_spoken and len(reasons) >= n and all(reasons[:n]):
                self._has_spoken = True
                named = dict.fromkeys(reasons[:n])
                remedies = dict.fromkeys(_REMEDIES.get(reason, _OTHER_REMEDY) for reason in named)
                return f"The first {n} {which} all failed: {'; '.join(named)}. {' '.join(remedies)}"
        return None
