"""A plug-in's measure: what it is given, and what it gives back. See docs/plugins.md."""

import reprlib
from abc import abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from numbers import Real
from typing import TYPE_CHECKING, Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike
from pydantic import (
    ConfigDict,
    Field,
    TypeAdapter,
    ValidationError,
    field_validator,
    model_validator,
)

from hardware.interfaces import Channel
from hardware.settings import Settings
from online.settings import ChannelNames, MeasureSettings, Scoring, Span, WindowMs
from online.windows import Floats

if TYPE_CHECKING:
    from online.measures import Measure
    from online.stage import Stage


@dataclass(frozen=True, eq=False)
class Epoch:
    """One trial's signal, on those of the measure's channels that are usable in it."""

    trial: int
    condition: str
    channels: tuple[str, ...]
    sample_rate_hz: float
    times_ms: Floats  # from the stimulus
    signals_uv: Floats  # (channels, times), with no baseline subtracted


@dataclass(frozen=True, eq=False)
class Plot:
    """What the window and the report draw: an x and a y for each condition, in its colour."""

    title: str
    x_label: str
    y_label: str
    series: Mapping[str, tuple[ArrayLike, ArrayLike]]
    joined: bool = False  # lines, in place of dots


def real_number(value: Any, what: str) -> float:
    """A plug-in's value as a float, with NaN for a masked one. Nothing of it may get lost."""
    array = np.asanyarray(float(value) if isinstance(value, Real) else value)
    if array.size != 1 or array.dtype.kind not in "biuf":
        found = f"{array.size} values" if array.size != 1 else reprlib.repr(value)
        raise TypeError(f"{what} must be one real number, not {found}")
    return np.nan if np.any(getattr(array, "mask", False)) else float(array.item())


class PluginMeasure(MeasureSettings):
    """`[measures.NAME]`. A subclass adds its `name`, its `unit`, its own keys and `score`."""

    plugin_name: ClassVar[str] = ""  # set when it is registered
    unit: ClassVar[str] = ""

    channels: ChannelNames
    """The channels that the measure is given."""
    window_ms: WindowMs
    """The time around the stimulus that it is given."""
    reject_uv: float | None = Field(None, gt=0, le=1e6)
    """Drops a trial in which one of `channels` goes beyond ± this around its mean."""

    @abstractmethod
    def score(self, epoch: Epoch) -> Any:
        """One trial's number, or whatever `rows` and `plot` take. None or NaN leaves it out."""

    def rows(self, condition: str, channel: str, scores: Sequence[Any]) -> Iterable["Measure"]:
        """A condition's rows, each named NAME or NAME_…. By default, the mean."""
        from online.estimates import mean_of
        from online.measures import Measure

        mean = mean_of([real_number(score, "a score") for score in scores])
        return [Measure.of(condition, self.name, channel, mean, self.unit)]

    def plot(self, scores: Mapping[str, Mapping[int, Any]]) -> Plot | None:
        """What to draw, from each condition's scores by trial. By default, a dot for each trial."""
        series = {name: (list(own), list(own.values())) for name, own in scores.items()}
        unit = self.unit.replace("uV", "µV").replace("^2", "²")
        label = f"{self.name} ({unit})" if unit else self.name
        return Plot(f"{self.name} across trials", "Trial", label, series)

    def start(self, scoring: Scoring, channels: Sequence[Channel], rate_hz: float) -> "Stage":
        from online.plugin_stage import PluginStage

        return PluginStage(self, scoring, channels, rate_hz)

    # A subclass that gives these keys a default also replaces the checks of their types.
    @field_validator("channels", mode="before")
    @classmethod
    def _one_or_several(cls, channels: object) -> object:
        return (channels,) if isinstance(channels, str) else channels

    @model_validator(mode="after")
    def _has_an_epoch(self) -> Self:
        try:
            TypeAdapter[Span](WindowMs).validate_python(self.window_ms)
        except ValidationError:
            raise ValueError(
                f"window_ms = {list(self.window_ms)} is no window; give two times from -10000 to "
                "60000, the smaller first"
            ) from None
        if not self.channels:
            raise ValueError("channels is empty; name at least one")
        return self


class MissingMeasure(Settings):
    """A stored run's table for a measure whose plug-in has gone."""

    model_config = ConfigDict(extra="allow")
