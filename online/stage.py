"""What the live scorer asks of every measure, ours or a plug-in's."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from acq.events import Event
from acq.problems import Problem
from online.buffer import SampleBuffer
from online.faults import event_fault
from online.measures import Measure
from online.requirements import Tally


@dataclass(frozen=True)
class DueTrial:
    """An event whose samples are in."""

    event: Event
    prepulse: Event | None  # of the same trial
    previous: int  # the sample of the stimulus before


@dataclass(frozen=True)
class Scored:
    """What one measure made of one trial."""

    fault: str = ""  # why it could not use the trial
    counts: Mapping[Tally, bool] = field(default_factory=dict)  # whether the trial adds to each
    fields: Mapping[str, Any] = field(default_factory=dict)  # its own fields of `TrialResult`


@dataclass(frozen=True)
class StageResults:
    """One measure's results so far."""

    rows: Sequence[Measure]
    fields: Mapping[str, Any]  # its own fields of `Summary`


class Stage(ABC):
    """One measure on the live stream. Offsets are in samples from the event."""

    label: str  # as in "left out of the ERP"
    look_back: int  # the samples that it may read
    look_ahead: int
    warnings: Sequence[str] = ()  # that only inform
    tallies: tuple[Tally, ...] = ("usable EEG trial",)  # the counts that its trials add to
    leads = False  # its score is the trial's result, and does not wait for the other measures
    takes_prepulses = False

    @abstractmethod
    def add(self, buffer: SampleBuffer, trial: DueTrial) -> Scored:
        """Score a trial."""

    @abstractmethod
    def results(self) -> StageResults:
        """The results of the trials so far."""

    def problems(self) -> list[Problem]:
        """What makes its results doubtful so far."""
        return []

    def set_bad_channels(self, names: Sequence[str]) -> None:  # noqa: B027 - optional
        """Leave these channels out."""

    def next_run(self) -> None:  # noqa: B027 - optional
        """The trials that follow are of another recording, whose samples count from 0."""

    def collect(self, *, last: bool) -> bool:
        """Take in what was scored in the background. Returns whether there was anything."""
        return False


class EpochStage(Stage):
    """A measure that needs a whole epoch around each event."""

    first: int  # the samples that a trial must have
    last: int

    def add(self, buffer: SampleBuffer, trial: DueTrial) -> Scored:
        fault = event_fault(trial.event, self.first, self.last, buffer.n_samples)
        return Scored(fault or self.add_epoch(buffer, trial.event))

    @abstractmethod
    def add_epoch(self, buffer: SampleBuffer, event: Event) -> str:
        """Add a trial that lies inside the recording, or say why not."""
