"""The protocol's tables for scoring, and what scoring needs to know of each condition."""

from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Annotated, ClassVar, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from acq.responses import ResponseRule
from hardware.electrodes import electrode_key
from hardware.interfaces import Channel
from hardware.settings import Settings
from online.contrasts import Contrasts

if TYPE_CHECKING:
    from online.plugin import PluginMeasure
    from online.stage import Stage

Span = tuple[float, float]
BlinkMethod = Literal["zscore", "emg", "deflection", "blumenthal"]
NoResponse = Literal["zero", "measured"]


def _rising(span: Span) -> Span:
    if span[0] >= span[1]:
        raise ValueError(f"{span[0]:g} is not below {span[1]:g}; write the smaller number first")
    return span


def _as_tuple(value: object) -> object:
    return (value,) if isinstance(value, str | int | float) else value


def _require_inside(key: str, span: Span, outer_key: str, outer: Span) -> None:
    if span[0] < outer[0] or span[1] > outer[1]:
        raise ValueError(
            f"{key} = [{span[0]:g}, {span[1]:g}] reaches outside {outer_key} = "
            f"[{outer[0]:g}, {outer[1]:g}]; narrow the first or widen the second"
        )


_Ms = Annotated[float, Field(ge=-10_000, le=60_000)]
_BlinkMs = Annotated[float, Field(ge=-1000, le=1000)]
_Hz = Annotated[float, Field(gt=0, le=10_000)]
_EdgeHz = Annotated[float, Field(ge=0, le=10_000)]
_Uv = Annotated[float, Field(gt=0, le=1e6)]
_Name = Annotated[str, Field(min_length=1)]
_Bin = Annotated[int, Field(ge=1, le=1000)]
WindowMs = Annotated[tuple[_Ms, _Ms], AfterValidator(_rising)]
BandHz = Annotated[tuple[_EdgeHz, _EdgeHz], AfterValidator(_rising)]
ChannelNames = Annotated[tuple[_Name, ...], BeforeValidator(_as_tuple), Field(min_length=1)]


class MeasureSettings(Settings):
    """The table of one measure. `start` imports its stage, so reading a protocol needs no SciPy."""

    name: ClassVar[str]  # of its table

    @abstractmethod
    def start(self, scoring: "Scoring", channels: Sequence[Channel], rate_hz: float) -> "Stage":
        """Begin to score a stream. Raises DataError if its channels or its rate do not fit."""


class EyeSettings(Settings):
    """`[blink] other_eye`: the second eye's signal, which is scored as the first one is."""

    channel: _Name
    """The channel of the second eye."""
    minus: _Name | None = None
    """A second channel to subtract from it."""


class BlinkSettings(MeasureSettings):
    """`[blink]`. Keys left out take the method's values; the cross-check always does."""

    name = "blink"

    channel: _Name = "VEOG"
    """The channel that shows the blink."""
    minus: _Name | None = None
    """A second channel to subtract from it, for a pair of electrodes. It must differ from
    `channel`."""
    polarity: Literal["positive", "negative"] = "positive"
    """Whether a blink's slow deflection goes up or down on this channel."""
    method: BlinkMethod = "zscore"
    """[How a trial is scored](blinks.md#choosing-a-method)."""
    cross_check: BlinkMethod | None = None
    """A second method, whose results go in the `check_` columns. It always uses its own band,
    windows and threshold. It must differ from `method`."""
    band_hz: BandHz | None = None
    """The filter's band, in place of the method's. A lower edge of 0 makes it a low-pass."""
    window_ms: Annotated[tuple[_BlinkMs, _BlinkMs], AfterValidator(_rising)] | None = None
    """The time in which the blink is sought, in place of the method's. It must start at 0 or
    later."""
    baseline_ms: Annotated[tuple[_BlinkMs, _BlinkMs], AfterValidator(_rising)] | None = None
    """The baseline, in place of the method's. It must end at 0 or earlier."""
    threshold: float | None = Field(None, gt=0, le=1000)
    """How many times the trial's own noise a response must exceed, in place of the method's
    value."""
    non_responder_uv: _Uv | None = None
    """A smaller mean magnitude marks [a non-responder](verdict.md#who-is-a-non-responder). Without
    it, `emg` uses 0.976 and the other methods have no such limit."""
    no_response: NoResponse | None = None
    """What a trial under the threshold adds to magnitude and percent prepulse inhibition (%PPI).
    Without it, the method decides."""
    remove_mains: bool = True
    """Removes mains hum before scoring."""
    other_eye: EyeSettings | None = None
    """The other eye's signal, which is scored in the same way and must differ from the first. It
    adds `other_` columns, and measures such as `blink_other_magnitude`. The first eye alone decides
    whether a trial is usable."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.cross_check == self.method:
            raise ValueError(f"cross_check = {self.method!r} is the method itself; name another")
        eyes: list[BlinkSettings | EyeSettings] = [self, *filter(None, [self.other_eye])]
        leads = [[electrode_key(name) for name in (eye.channel, eye.minus) if name] for eye in eyes]
        for eye, names in zip(eyes, leads, strict=True):
            if len(set(names)) < len(names):
                raise ValueError(f"minus = {eye.minus!r} is the channel itself; name another")
        if self.other_eye and set(leads[0]) == set(leads[1]):
            raise ValueError("other_eye names the first eye's signal; name the other eye's")
        if self.window_ms and self.window_ms[0] < 0:
            raise ValueError(f"window_ms starts at {self.window_ms[0]:g}; start it at 0 or later")
        if self.baseline_ms and self.baseline_ms[1] > 0:
            raise ValueError(f"baseline_ms ends at {self.baseline_ms[1]:g}; end it at 0 or before")
        return self

    def start(self, scoring: "Scoring", channels: Sequence[Channel], rate_hz: float) -> "Stage":
        from online.blink_stage import BlinkStage

        return BlinkStage(self, scoring, channels, rate_hz)


class ComponentSettings(Settings):
    """`[erp.components.NAME]`: one wave of the ERP, measured on the mean of its channels."""

    channels: ChannelNames
    """The channels whose mean is measured."""
    window_ms: WindowMs
    """The time in which the mean and the peak are taken. It must lie within the `window_ms` of
    `[erp]`."""
    polarity: Literal["positive", "negative"]
    """Whether the peak is the highest or the lowest point."""


class ErpSettings(MeasureSettings):
    """`[erp]`."""

    name = "erp"

    band_hz: BandHz | None = None
    """The filter's band. A lower edge of 0 makes it a low-pass. Without it, nothing is filtered."""
    filter_order: int = Field(4, ge=1, le=8)
    """The order of the Butterworth filter, which runs both ways."""
    window_ms: WindowMs = (-100.0, 800.0)
    """The epoch, counted from the stimulus."""
    baseline_ms: WindowMs | None = None
    """The time whose mean is subtracted, which must lie within `window_ms`. Without it, all of the
    epoch before 0 is used."""
    reference: ChannelNames | None = None
    """`"average"`, or the channels whose mean is subtracted. Without it, the reference stays as
    recorded."""
    eog_regression: bool = False
    """Subtracts what the eyes add to the EEG. The recording needs an EOG channel."""
    reject_uv: _Uv | None = None
    """Drops a trial in which any corrected channel goes beyond ± this."""
    reject_types: tuple[Literal["eeg", "eog", "emg"], ...] = Field(("eeg",), min_length=1)
    """The kinds of channel that `reject_uv` judges."""
    correct_only: bool = False
    """Averages only the trials with [the right response](screen.md#responses)."""
    prepulse_averages: bool = False
    """Also averages at the prepulse, as the condition `NAME_prepulse`."""
    components: dict[_Name, ComponentSettings] = Field(default_factory=dict)
    """The waves to measure, each under a name of your choice. Each gives `NAME_mean`, `NAME_peak`
    and `NAME_latency`."""

    @property
    def baseline(self) -> Span | None:
        """The baseline in force, in ms. A window that starts at 0 or later has none."""
        start, end = self.window_ms
        return self.baseline_ms or ((start, min(end, 0.0)) if start < 0 else None)

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.baseline_ms:
            _require_inside("baseline_ms", self.baseline_ms, "window_ms", self.window_ms)
        for name, component in self.components.items():
            key = f"components.{name}.window_ms"
            _require_inside(key, component.window_ms, "window_ms", self.window_ms)
        return self

    def start(self, scoring: "Scoring", channels: Sequence[Channel], rate_hz: float) -> "Stage":
        from online.erp import ErpStage

        return ErpStage(self, scoring, channels, rate_hz)


class PhaseLockingSettings(MeasureSettings):
    """`[phase_locking]`. The defaults are those of Pipinis 2020."""

    name = "phase_locking"

    channels: ChannelNames = ("Fz", "FCz", "Cz")
    """The channels, which are measured one by one and then averaged."""
    frequencies_hz: Annotated[tuple[_Hz, _Hz], AfterValidator(_rising)] = (1.0, 120.0)
    """The lowest and the highest frequency. The highest must be below half the sampling rate."""
    step_hz: float = Field(1.0, ge=0.1, le=100)
    """The step from one frequency to the next. There may be at most 1,000 steps."""
    cycles: float = Field(7.0, ge=1, le=50)
    """The number of cycles in each Morlet wavelet."""
    window_ms: WindowMs = (-500.0, 1000.0)
    """The epoch, counted from the stimulus."""
    baseline_ms: WindowMs = (-400.0, 0.0)
    """The time that the response is compared with. It must lie within `window_ms`."""
    baseline: Literal["ratio", "subtraction", "none"] = "ratio"
    """How the response is corrected for that baseline."""
    ridge_ms: float = Field(50.0, gt=0, le=1000)
    """The time that is averaged after the sweep passes each frequency."""
    low_gamma_hz: BandHz = (30.0, 60.0)
    """The low gamma band. The individual gamma frequency is sought in it too."""
    high_gamma_hz: BandHz = (90.0, 110.0)
    """The high gamma band."""
    scalp_hz: BandHz | None = None
    """The band of the analysis's scalp maps. Without it, low gamma is used."""
    remove_mains: bool = False
    """Subtracts a fitted sine from each epoch, since hum makes a dip in the locking. The analysis
    skips this if it has a `notch` or `line_noise` step."""
    reject_uv: _Uv | None = None
    """Drops a trial in which one of `channels` goes beyond ± this around its mean."""
    sweep_hz: tuple[_Hz, _Hz] | None = None
    """For a recording made elsewhere: the first and the last modulation frequency of its chirp. The
    two must differ, and may rise or fall."""
    sweep_ms: float = Field(500.0, gt=0, le=60_000)
    """The length of that chirp."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        _require_inside("baseline_ms", self.baseline_ms, "window_ms", self.window_ms)
        if self.sweep_hz and self.sweep_hz[0] == self.sweep_hz[1]:
            raise ValueError(f"sweep_hz starts and ends at {self.sweep_hz[0]:g}; change one")
        low, high = self.frequencies_hz
        if (count := (high - low) / self.step_hz) > 1000:
            raise ValueError(
                f"step_hz = {self.step_hz:g} gives {count:.0f} frequencies; use 1,000 at most"
            )
        return self

    def start(self, scoring: "Scoring", channels: Sequence[Channel], rate_hz: float) -> "Stage":
        from online.spectral_stages import PhaseLockingStage

        return PhaseLockingStage(self, scoring, channels, rate_hz)


class SteadyStateSettings(MeasureSettings):
    """`[steady_state]`: the spectrum's SNR at each modulation frequency."""

    name = "steady_state"

    channels: ChannelNames = ("Fz", "FCz", "Cz")
    """The channels, which are averaged first."""
    window_ms: WindowMs | None = None
    """The time that is measured. Without it, that is the whole sound, or 1 to 3 s if its length is
    unknown."""
    frequencies_hz: Annotated[tuple[_Hz, ...], BeforeValidator(_as_tuple)] = ()
    """The frequencies to measure. Without it, they are the modulation frequencies of the sounds."""
    noise_bins: Annotated[tuple[_Bin, _Bin], AfterValidator(_rising)] = (2, 6)
    """The nearest and the farthest bin of the spectrum that count as noise, on either side."""
    reject_uv: _Uv | None = None
    """Drops a trial that goes beyond ± this around its mean."""

    def start(self, scoring: "Scoring", channels: Sequence[Channel], rate_hz: float) -> "Stage":
        from online.spectral_stages import SteadyStateStage

        return SteadyStateStage(self, scoring, channels, rate_hz)


class ResponseSettings(MeasureSettings):
    """It has no table: it is taken whenever a condition has a `response`."""

    name = "responses"

    def start(self, scoring: "Scoring", channels: Sequence[Channel], rate_hz: float) -> "Stage":
        from online.responses import ResponseStage

        return ResponseStage(scoring)


# Every measure by its name: ours, and those that plug-ins add.
MEASURES: dict[str, type[MeasureSettings]] = {
    kind.name: kind
    for kind in (BlinkSettings, ErpSettings, PhaseLockingSettings, SteadyStateSettings)
}


@dataclass(frozen=True)
class ConditionInfo:
    """A condition, with what is known of its sound."""

    name: str
    control: str | None = None  # its pulse-alone condition, for %PPI
    sweep_hz: Span | None = None  # a chirp's first and last modulation frequency
    duration_ms: float | None = None
    modulation_hz: float | None = None
    startles: bool = True  # whether it is meant to
    has_prepulse: bool = False
    possible_controls: tuple[str, ...] = ()  # if several would do, and the protocol names none
    practice_only: bool = False
    response: ResponseRule | None = None


@dataclass(frozen=True)
class Scoring:
    """Everything that a protocol says about scoring."""

    conditions: tuple[ConditionInfo, ...]
    blink: BlinkSettings | None = None
    erp: ErpSettings | None = None
    phase_locking: PhaseLockingSettings | None = None
    steady_state: SteadyStateSettings | None = None
    minimum_trials: int | None = None  # usable trials wanted in each condition
    mains_hz: float | None = None
    minimum_responses: int | None = None  # blinks wanted in each condition that is meant to startle
    same_trials: bool = False  # a trial lost to the blinks or the EEG is lost to both
    plugin_measures: tuple["PluginMeasure", ...] = ()
    missing_measures: tuple[str, ...] = ()  # of a stored run, whose plug-ins have gone
    contrasts: Contrasts = field(default_factory=Contrasts)

    @cached_property
    def responses(self) -> dict[str, ResponseRule]:
        """The rule of each condition that takes a response."""
        return {each.name: each.response for each in self.conditions if each.response}

    @property
    def measures(self) -> tuple[MeasureSettings, ...]:
        """The table of each measure that is to be taken."""
        keys = ResponseSettings() if self.responses else None
        own = (self.blink, self.erp, self.phase_locking, self.steady_state, keys)
        return (*(settings for settings in own if settings), *self.plugin_measures)
