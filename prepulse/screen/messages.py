"""What passes between the engine and the screen's process."""

from dataclasses import dataclass
from pathlib import Path

from prepulse.screen.pages import Page, ScreenSettings


@dataclass(frozen=True)
class Open:
    """The first command: check that these films play, and open the window."""

    settings: ScreenSettings
    films: tuple[Path, ...]


@dataclass(frozen=True)
class Show:
    """Every later command. The number ties an answer to its page."""

    number: int
    page: Page


@dataclass(frozen=True)
class Showing:
    """This page is up. It is repeated, as a sign of life."""

    number: int


@dataclass(frozen=True)
class Answered:
    """The participant's answer to a page."""

    number: int
    answer: str


@dataclass(frozen=True)
class Escaped:
    """Somebody pressed Esc."""


@dataclass(frozen=True)
class Failed:
    """Why the screen's process is about to end."""

    text: str


Report = Showing | Answered | Escaped | Failed
