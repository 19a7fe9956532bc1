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
    """The monitor, counted from 0. One that does not exist is refused, with a list of those that
    do."""
    full_screen: bool = True
    """Fills the monitor."""
    size_px: tuple[_Pixels, _Pixels] = (1024, 768)
    """The window's width and height, when it does not fill the monitor."""
    film: RelativePath | None = None
    """The video file for blocks that show a film but name none. Without any film, they show the
    cross."""
    hints: bool = True
    """Shows a line, in English, that says which keys to press."""
    rehearse: bool = False
    """On the simulated rig, you answer in place of the simulated participant. Run at speed 1."""
    max_late_ms: float = Field(default=40, ge=1, le=1000)
    """A picture that comes or goes later than this rejects its trial."""
    lag_ms: float = Field(default=0, ge=-100, le=200)
    """How long the monitor takes to light up. Pictures are sent that much earlier, and their stored
    onsets include it."""
    patch: Literal["top left", "top right", "bottom left", "bottom right"] | None = None
    """The corner in which a patch lights up for [a photodiode](screen.md#timing-the-monitor)."""
    photodiode: str | None = Field(default=None, min_length=1)
    """The input channel that records the patch, for `prepulse check`. It needs `patch`."""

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
    """A `rating` is one digit, a `number` is a whole number, and a `text` has up to 5,000
    characters. The last two end with Enter."""
    prompt: str = Field(min_length=1, max_length=2000)
    """The question, as the participant reads it."""
    minimum: int = Field(default=1, ge=0, le=9)
    """The lowest digit of a rating. It must be below `maximum`."""
    maximum: int = Field(default=9, ge=0, le=9)
    """The highest digit of a rating."""
    labels: tuple[str, str] | None = None
    """The words at the two ends of a rating."""
    picture: Literal["arousal", "valence"] | None = None
    """A row of faces to show with a rating."""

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
