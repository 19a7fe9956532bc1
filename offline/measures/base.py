"""What a measurement works on, and what it hands back."""

from abc import abstractmethod
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, fields
from functools import cached_property
from typing import TYPE_CHECKING, Annotated

from pydantic import Field

from acq.errors import DataError
from acq.problems import Problem
from hardware.settings import Settings
from offline.epochs import Cut, at_prepulse, average, cut_epochs, require_covered
from offline.signals import Array, Signal, in_words, is_continuous, match_channels
from offline.steps.base import PipelineName, Work
from online.settings import Scoring, Span, WindowMs

if TYPE_CHECKING:
    from online import Measure

WHOLE_SCALP = "all"
Windows = Annotated[dict[PipelineName, WindowMs], Field(min_length=1, max_length=50)]


@dataclass(frozen=True)
class Curve:
    """A measure against time or frequency."""

    condition: str
    name: str
    channel: str
    x: Array
    x_unit: str
    values: Array
    unit: str


@dataclass(frozen=True)
class Map:
    """A measure as (frequencies, times)."""

    condition: str
    name: str
    frequencies_hz: Array
    times_ms: Array
    values: Array
    unit: str


@dataclass
class Found:
    """Results, with sentences for the methods paragraph."""

    measures: list["Measure"] = field(default_factory=list)
    curves: list[Curve] = field(default_factory=list)
    maps: list[Map] = field(default_factory=list)
    methods: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    problems: list[Problem] = field(default_factory=list)

    def add(self, other: "Found") -> None:
        """Take in another's results."""
        for each in fields(Found):
            getattr(self, each.name).extend(getattr(other, each.name))


@dataclass(frozen=True)
class Basis:
    """Cleaned data, with each condition's epochs and average."""

    work: Work
    scoring: Scoring
    cut: Cut
    evokeds: Mapping[str, Signal]
    # For each of `evokeds` that is a difference wave, its two conditions. It has no epochs.
    subtracted: Mapping[str, tuple[str, str]] = field(default_factory=dict)

    @cached_property
    def prepulse_cut(self) -> Cut:
        """The same trials' epochs around their prepulses."""
        work = self.work
        trials = at_prepulse(self.cut.trials) if is_continuous(work.signal) else []
        return cut_epochs(work.signal, trials, work.window_ms, work.baseline_ms)

    @cached_property
    def prepulse_evokeds(self) -> dict[str, Signal]:
        """The averages at the prepulse, for conditions that have one."""
        return average(self.work.signal, self.prepulse_cut, self.evokeds)

    def require_window(self, window_ms: Span) -> None:
        """Refuse a window that the epochs do not cover."""
        require_covered(self.cut.times_ms, window_ms)


def region(signal: Signal, wanted: Iterable[str], what: str) -> tuple[list[str], list[str]]:
    """The good channels of a region, and a warning if it is not whole."""
    present, missing = match_channels(signal, wanted)
    good = [name for name in present if name not in signal.info["bads"]]
    lacking = missing + [f"{name} (bad)" for name in present if name not in good]
    if not good:
        raise DataError(f"It has none of its channels: {in_words(lacking)}.")
    warning = f"{what} uses {in_words(good)}, for want of {in_words(lacking)}."
    return good, [warning] if lacking else []


class Measurement(Settings):
    """A table of `[offline]` that measures the averages."""

    @abstractmethod
    def measure(self, basis: Basis) -> Found:
        """Measure every condition, or raise DataError."""
