"""What passes between an engine and the command or window that started it."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal

from acq.layout import RunPaths
from acq.runs import RunState
from hardware.interfaces import InputInfo, Marker, Samples

if TYPE_CHECKING:
    from online import QualityReport, Summary, TrialResult
    from prepulse.config.protocol import Protocol

# Commands to the engine.


@dataclass(frozen=True)
class Pause:
    """Play no further trial until `Continue`. The recording goes on."""


@dataclass(frozen=True)
class Continue:
    """End a pause or a break, or skip the page that the participant has not answered."""


@dataclass(frozen=True)
class Stop:
    """Fall silent at once, and close the recording."""


@dataclass(frozen=True)
class Note:
    """Text for the run's log."""

    text: str


@dataclass(frozen=True)
class MarkBad:
    """All the channels that are bad, from now on."""

    names: tuple[str, ...]


@dataclass(frozen=True)
class ReopenScreen:
    """Open the participant's screen again, if it has died."""


@dataclass(frozen=True)
class Heartbeat:
    """The window is alive."""


Command = Pause | Continue | Stop | Note | MarkBad | ReopenScreen | Heartbeat

# Messages from the engine.

# The notice of a failure that ends the session. `Finished` carries the same text.
FAILURE = "failure"

Phase = Literal["running", "pausing", "paused", "break", "asking", "stalled"]


@dataclass(frozen=True)
class Started:
    """The devices are open and every check has passed."""

    info: InputInfo
    paths: RunPaths | None
    seed: int | None
    n_trials: int | None  # in the whole schedule
    duration_s: float | None
    pretest: "Protocol | None" = None  # what a pretest plays


@dataclass(frozen=True)
class Status:
    """How far the session is. Only the latest is delivered."""

    phase: Phase
    elapsed_s: float
    remaining_s: float | None
    n_delivered: int  # trials, those of resumed runs included
    dose_percent: float  # today's, earlier runs included
    health: Mapping[str, str | None]  # what is wrong with each part, such as `audio`, or None
    n_made_up: int = 0  # those of `n_delivered` that are make-up trials

    def progress(self, n_planned: int | None) -> str:
        """Such as `99 of 99 trials and 3 make-up trials`."""
        return trials_played(self.n_delivered, self.n_made_up, n_planned)


def trials_played(n_delivered: int, n_made_up: int, n_planned: int | None) -> str:
    """How far a session is. Make-up trials are no part of the planned number."""
    text = f"{n_delivered - n_made_up}{f' of {n_planned}' if n_planned else ''} trials"
    return f"{text} and {n_made_up} make-up trial{'s' * (n_made_up > 1)}" if n_made_up else text


@dataclass(frozen=True)
class Traces:
    """Raw samples for a window. The oldest are dropped if it does not keep up."""

    first_sample: int
    samples: Samples
    markers: tuple[Marker, ...]


@dataclass(frozen=True)
class Notice:
    """A line of the run's log."""

    level: Literal["info", "warning", "alarm"]
    kind: str
    text: str
    onset_s: float = 0.0


@dataclass(frozen=True)
class TrialScored:
    """One scored trial."""

    result: "TrialResult"


@dataclass(frozen=True)
class PracticeScored:
    """One trial of a practice block. It is in no summary and no table of scores."""

    result: "TrialResult"


@dataclass(frozen=True)
class Scores:
    """The running results. Only the latest are delivered."""

    summary: "Summary"


@dataclass(frozen=True)
class Quality:
    """Each channel's signal quality. Only the latest is delivered."""

    report: "QualityReport"


@dataclass(frozen=True)
class Finished:
    """The last message. `paths` is None if nothing was recorded."""

    state: RunState
    paths: RunPaths | None = None
    error: Exception | None = None  # one of `prepulse.errors.USER_ERRORS`


Message = (
    Started | Status | Traces | Notice | TrialScored | PracticeScored | Scores | Quality | Finished
)
