"""What the participant's screen can show, and the rig file's table for it."""

import string
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from hardware.settings import Settings
from stim.settings import RelativePath

# One dark grey behind every page, so that a change of page is no flash.
BACKGROUND = "#404040"
# What a condition's `response` may ask for.
NAMED_KEYS = ("space", "enter", "left", "right", "up", "down", "lshift", "rshift", "lctrl", "rctrl")
RESPONSE_KEYS = (*string.ascii_lowercase, *string.digits, *NAMED_KEYS)

_Pixels = Annotated[int, Field(ge=200, le=8192)]


class ScreenSettings(Settings):
    """The rig file's `[screen]`."""

    monitor: int = Field(default=0, ge=0, le=16)
    full_screen: bool = True
    size_px: tuple[_Pixels, _Pixels] = (1024, 768)  # when not full screen
    film: RelativePath | None = None  # for protocols that show a film but name none
    hints: bool = True  # a line, in English, that says which keys to press
    rehearse: bool = False  # on the simulated rig, a person answers
    max_late_ms: float = Field(default=40, ge=1, le=1000)  # a later picture rejects its trial
    lag_ms: float = Field(default=0, ge=-100, le=200)  # of the monitor's light after a flip
    patch: Literal["top left", "top right", "bottom left", "bottom right"] | None = None
    photodiode: str | None = Field(default=None, min_length=1)  # the channel that sees the patch

    @model_validator(mode="after")
    def _photodiode_has_a_patch(self) -> Self:
        if self.photodiode and not self.patch:
            raise ValueError(
                'photodiode needs the corner that it is in, such as patch = "top left"'
            )
        return self


class Question(Settings):
    """`[questions.NAME]`: a rating by one key, a whole number, or free text."""

    kind: Literal["rating", "number", "text"]
    prompt: str = Field(min_length=1, max_length=2000)
    minimum: int = Field(default=1, ge=0, le=9)  # of a rating
    maximum: int = Field(default=9, ge=0, le=9)
    labels: tuple[str, str] | None = None  # at a rating's two ends
    picture: Literal["arousal", "valence"] | None = None

    @model_validator(mode="after")
    def _scale_rises(self) -> Self:
        if self.minimum >= self.maximum:
            raise ValueError(f"minimum = {self.minimum} must be below maximum = {self.maximum}")
        return self


@dataclass(frozen=True)
class Blank:
    """An empty screen."""


@dataclass(frozen=True)
class Fixation:
    """A cross to look at."""


@dataclass(frozen=True)
class Instructions:
    """Text that stays until the participant presses the space bar, which answers it."""

    text: str


@dataclass(frozen=True)
class Reading:
    """Text to read while sounds play."""

    text: str


@dataclass(frozen=True)
class Film:
    """A film without its sound. Shown again, it goes on from where it was."""

    path: Path


Page = Blank | Fixation | Instructions | Reading | Film | Question
