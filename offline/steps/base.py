"""What a cleaning step works on, and what it hands back."""

from abc import abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Annotated, Self

from pydantic import Field

from hardware.settings import Settings
from offline.epochs import Cut, Trial, cut_epochs
from offline.signals import Signal

if TYPE_CHECKING:
    from offline.components.decomposition import Decomposition
    from offline.components.evidence import Finding

Hertz = Annotated[float, Field(gt=0, le=100_000)]
PipelineName = Annotated[str, Field(min_length=1, max_length=200)]
PipelineNames = Annotated[tuple[PipelineName, ...], Field(min_length=1)]
Seed = Annotated[int, Field(ge=0, lt=2**32)]
Numbers = tuple[Annotated[int, Field(ge=1, le=1_000_000)], ...]
# One list for every recording, or a list for each: `{ sub-01 = [3], sub-02_run-2 = [1, 8] }`.
NumbersByRecording = Numbers | dict[str, Numbers]


@dataclass(frozen=True)
class Separation:
    """An ICA, and the components that it took out (counted from 0) with the reasons."""

    decomposition: "Decomposition"
    findings: tuple["Finding", ...]
    removed: Mapping[int, str]
    spared: Mapping[int, str] = field(default_factory=dict)  # marked, but they carry the ERP


@dataclass(frozen=True)
class Work:
    """A recording on its way through the steps."""

    name: str
    signal: Signal
    trials: tuple[Trial, ...]
    window_ms: tuple[float, float] | None = None
    baseline_ms: tuple[float, float] | None = None
    mains_hz: float | None = None
    bad_channels: Mapping[str, str] = field(default_factory=dict)  # with the reason
    interpolated: tuple[str, ...] = ()
    dropped: tuple[str, ...] = ()
    separations: tuple[Separation, ...] = ()
    max_trials: int | None = None  # of a condition, in each measure; the steps see them all

    def cut(self) -> Cut:
        """The epochs of the trials still in use, as the signal stands now."""
        return cut_epochs(self.signal, self.trials, self.window_ms, self.baseline_ms)

    def excluding(self, reasons: Mapping[int, str]) -> Self:
        """With these trials left out. A trial keeps the first reason given for it."""
        trials = (
            trial if trial.excluded else replace(trial, excluded=reasons.get(trial.number, ""))
            for trial in self.trials
        )
        return replace(self, trials=tuple(trials))

    def own(self, numbers: NumbersByRecording) -> set[int]:
        """The numbers meant for this recording: those whose key has only parts of its name."""
        if not isinstance(numbers, dict):
            return set(numbers)
        parts = set(self.name.casefold().split("_"))
        keys = [key for key in numbers if set(key.casefold().split("_")) <= parts]
        return {number for key in keys for number in numbers[key]}


@dataclass(frozen=True)
class Done:
    """The result of a step, with a sentence for the methods paragraph."""

    work: Work
    methods: str
    warnings: tuple[str, ...] = ()


class Step(Settings):
    """The settings of one step."""

    @abstractmethod
    def run(self, work: Work) -> Done:
        """Do the step, or raise DataError with the signal untouched."""
