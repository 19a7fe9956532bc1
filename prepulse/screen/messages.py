"""What passes between the engine and the screen's process.

Times are `time.perf_counter()`, which is one clock for all processes.
"""

from dataclasses import dataclass
from pathlib import Path

from prepulse.screen.pages import Page, ScreenSettings


@dataclass(frozen=True)
class Open:
    """The first command: check that these films play, and open the window."""

    settings: ScreenSettings
    films: tuple[Path, ...]
    pictures: tuple[Path, ...] = ()  # the first ones to load
    is_timed: bool = False  # whether pictures or keys are


@dataclass(frozen=True)
class Show:
    """A page. The number ties an answer to it."""

    number: int
    page: Page


@dataclass(frozen=True)
class Load:
    """The pictures that are needed next, in order."""

    pictures: tuple[Path, ...]


@dataclass(frozen=True)
class Change:
    """At this time, cover the page with a picture, or without one, uncover it."""

    number: int
    picture: Path | None
    due_s: float


@dataclass(frozen=True)
class TakeKeyboard:
    """A trial that takes keys is about to begin."""


Command = Show | Load | Change | TakeKeyboard


@dataclass(frozen=True)
class Changed:
    """When a change was flipped onto the monitor. None if its picture could not be shown."""

    number: int
    time_s: float | None


@dataclass(frozen=True)
class Pressed:
    """A key went down between two looks at the keyboard."""

    key: str
    earliest_s: float
    latest_s: float


@dataclass(frozen=True)
class Attended:
    """Every key up to this time has been reported."""

    until_s: float
    had_keyboard: bool  # all the while since the last such report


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


Timed = Changed | Pressed | Attended
Report = Showing | Answered | Escaped | Failed | Timed
