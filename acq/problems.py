"""What is wrong with a run. One list feeds the panels, the tables, the report and the verdict."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal

from acq.events import Event

# The best verdict that a run with this problem can get. "good" only informs.
Level = Literal["good", "caution", "poor"]
# The kind of the problem of a plug-in's measure that failed, and of its line in the run's log.
FAILED_MEASURE = "failed measure"
# Likewise, of a file whose trials or channels may have been mistaken.
DOUBTFUL_READING = "doubtful reading"
UNLIKE_THE_STUDY = "unlike the study"  # another protocol or rig than the dataset's other runs


@dataclass(frozen=True)
class Problem:
    """One thing that is wrong, or that a reader of the results must know."""

    kind: str  # a short fixed name, such as "hum" or "clipping"
    text: str  # whole sentences: what is wrong, and what to do
    level: Level = "caution"
    trials: tuple[int, ...] = ()  # the trials that it touches, unless it is about the whole run
    # What it is about, such as a condition or a channel. A live problem's text changes as trials
    # come in, but its kind and subject stay.
    subject: str = ""


def event_problems(events: Iterable[Event]) -> list[Problem]:
    """One problem for each way in which the sounds or triggers of scored trials failed."""
    struck: dict[str, list[int]] = {}
    for event in events:
        if event.problem and event.scored and event.role == "stimulus":
            struck.setdefault(event.problem, []).append(event.trial or 0)
    return [
        Problem(
            "rejected trials",
            f"Rejected for {reason!r}: {trial_list(trials)}.",
            trials=tuple(trials),
            subject=reason,
        )
        for reason, trials in struck.items()
    ]


def trial_list(trials: Iterable[int], most: int = 10) -> str:
    """Such as `trial 4`, or `trials 4, 7, 9 and 12 more`."""
    numbers = [str(number) for number in trials]
    more = f" and {len(numbers) - most} more" if len(numbers) > most else ""
    return f"{'trial' if len(numbers) == 1 else 'trials'} {', '.join(numbers[:most])}{more}"
