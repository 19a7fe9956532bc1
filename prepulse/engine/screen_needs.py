"""What a plan's pictures and keys need of the rig, checked before the first sound."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from prepulse.config.rig import Rig
from prepulse.engine.log import Log
from prepulse.engine.plan import Plan
from prepulse.errors import SettingsError
from prepulse.screen.pages import NAMED_KEYS, RESPONSE_KEYS

# So many pictures wait on the graphics card. One trial has 12 at most.
N_LOADED = 16
_THUMBNAIL_PX = (64, 64)


@dataclass(frozen=True)
class ScreenNeeds:
    """On the simulated rig the participant needs no window to see pictures or to press keys."""

    pictures: tuple[Path, ...]  # in the order of showing
    thumbnails: dict[Path, NDArray[np.uint8]]
    window_shows: bool
    window_takes_keys: bool

    def upcoming(self, n_shown: int) -> list[Path]:
        """The next pictures to have loaded."""
        return list(dict.fromkeys(self.pictures[n_shown : n_shown + N_LOADED]))


def screen_needs(plan: Plan, rig: Rig, speed: float, log: Log) -> ScreenNeeds:
    """Refuses a picture that cannot be read, and a rig that cannot show it or take the keys."""
    trials = [t for block in plan.schedule.blocks for t in (*block.trials, *block.spares)]
    pictures = tuple(picture.file for trial in trials for picture in trial.pictures)
    responses = [trial.response for trial in trials if trial.response]
    keys = list(dict.fromkeys(key for response in responses for key in response.keys))
    typed = [key for key in keys if isinstance(key, str)]
    takes_keys = bool(typed or (responses and not keys))
    for key in typed:
        if key.casefold() not in RESPONSE_KEYS:
            raise SettingsError(
                f"The protocol {plan.protocol.name} waits for the key {key!r}, which the screen "
                f"does not know. Use a letter, a digit, {', '.join(NAMED_KEYS)}, or for a button "
                "its trigger code without quotes."
            )
    if (pictures or takes_keys) and not rig.screen and not rig.simulated:
        raise SettingsError(
            f"The protocol {plan.protocol.name} {'shows pictures' if pictures else 'takes keys'}, "
            f"but the rig {rig.name} has no [screen]. Add one, with monitor = 1 for the second "
            "monitor."
        )
    has_person = bool(rig.screen and (rig.screen.rehearse or not rig.simulated))
    is_real_time = speed == 1 or not rig.simulated
    if (pictures or takes_keys) and has_person and not is_real_time:
        raise SettingsError(
            "With rehearse = true, pictures and keys can be timed only at speed 1. Use that speed."
        )
    if pictures and rig.screen and not is_real_time:
        log.add("info", "screen", "At this speed only the simulated participant sees the pictures.")
    return ScreenNeeds(
        pictures,
        {path: _thumbnail(path) for path in dict.fromkeys(pictures)},
        window_shows=bool(pictures and rig.screen and is_real_time),
        window_takes_keys=takes_keys and has_person,
    )


def _thumbnail(path: Path) -> NDArray[np.uint8]:
    from prepulse.screen.pictures import read_picture

    return np.asarray(read_picture(path, _THUMBNAIL_PX))
