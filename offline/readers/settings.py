"""The `[recording]` table: what a file does not say about itself."""

from collections import Counter
from typing import Annotated, Literal, Self

from pydantic import Field, field_validator, model_validator

from hardware.electrodes import electrode_key
from hardware.interfaces import ChannelKind
from hardware.settings import Settings
from hardware.units import microvolts_per_unit

MAX_CHANNELS = 2048
MAX_SAMPLE_RATE_HZ = 10_000_000

RecordedName = Annotated[str, Field(min_length=1, max_length=256)]
RecordedNames = Annotated[tuple[RecordedName, ...], Field(max_length=MAX_CHANNELS)]


class RecordingSettings(Settings):
    """Given any of `eeg`, `eog` and `emg`, only the channels named here are kept."""

    sample_rate_hz: float | None = Field(None, gt=0, le=MAX_SAMPLE_RATE_HZ)
    """The rate of a file that states none. A file's own rate stands, with a warning if the two
    differ."""
    unit: RecordedName | None = None
    """The unit of a file that states none: `uV`, `mV` or `V`, in any usual spelling. It replaces a
    file's own unit only if that gives implausible amplitudes, with a warning."""
    gain: float = Field(1.0, ge=1e-3, le=1e7)
    """The gain of an amplifier ahead of the recorder. EEG, EOG and EMG are divided by it."""
    trigger: RecordedName | None = None
    """The channel or column that holds the codes. Give at most one of `trigger`, `trigger_lines`
    and `event_column`."""
    trigger_lines: Annotated[RecordedNames, Field(max_length=16)] = ()
    """One channel for each bit of the code, the lowest first. A line is high above 0.5 and above
    half the highest level of any line."""
    trigger_idle: int | None = Field(None, ge=0, le=0xFFFFFF)
    """The value of the trigger channel at rest."""
    trigger_mask: int | None = Field(None, ge=1, le=0xFFFF)
    """The bits of the code that count. 255 keeps the lower eight."""
    event_column: RecordedName | None = None
    """The column of a BIDS `events.tsv` that holds the codes."""
    eeg: RecordedNames = ()
    """The EEG channels. Once `eeg`, `eog` or `emg` is given, only the named channels and the
    trigger are kept, in this table's order and spelling. No channel may be listed under two
    keys."""
    eog: RecordedNames = ()
    """The channels of eye movement (electro-oculogram)."""
    emg: RecordedNames = ()
    """The channels of muscle activity (electromyogram)."""
    ecg: RecordedNames = ()
    """The channels of the heart. They keep their own unit, and never enter the EEG."""
    gsr: RecordedNames = ()
    """The channels of skin conductance, which are kept in the same way."""
    resp: RecordedNames = ()
    """The channels of breathing, which are kept in the same way."""
    misc: RecordedNames = ()
    """Any other channels to keep in the same way."""
    rename: dict[RecordedName, RecordedName] = Field(default_factory=dict, max_length=MAX_CHANNELS)
    """New names for channels, as in `{ "Dev1/ai0" = "Cz" }`. The other keys use the new names."""
    stream: RecordedName | None = None
    """The XDF stream or TDMS group to read."""
    marker_stream: RecordedName | None = None
    """The one XDF marker stream to read, in place of all."""
    sample_bytes: Literal[2, 4] | None = None
    """The width of a sample, for a Neuroscan file that does not show it."""
    mains_hz: float | None = Field(None, ge=10, le=500)
    """The mains frequency."""

    @field_validator(
        "eeg", "eog", "emg", "ecg", "gsr", "resp", "misc", "trigger_lines", mode="before"
    )
    @classmethod
    def _one_name_is_a_list(cls, names: object) -> object:
        return (names,) if isinstance(names, str) else names

    @field_validator("unit")
    @classmethod
    def _is_a_voltage(cls, unit: str | None) -> str | None:
        if unit is not None and microvolts_per_unit(unit) is None:
            raise ValueError('this is not a unit of voltage. Use "uV", "mV" or "V".')
        return unit

    @model_validator(mode="after")
    def _each_channel_has_one_kind(self) -> Self:
        if self.trigger and self.trigger_lines:
            raise ValueError("trigger and trigger_lines are both given. Keep one.")
        if self.event_column and (self.trigger or self.trigger_lines):
            raise ValueError("event_column and a trigger channel are both given. Keep one.")
        names = [*(name for name, _ in self.named_channels()), *self.trigger_lines]
        counts = Counter(map(electrode_key, names))
        if repeated := [name for name in names if counts[electrode_key(name)] > 1]:
            raise ValueError(f"the channel {repeated[0]} is named twice. Give it one kind.")
        return self

    def named_channels(self) -> list[tuple[str, ChannelKind]]:
        """Each channel that the table names, with its kind."""
        kinds: dict[ChannelKind, tuple[str, ...]] = {
            "eeg": self.eeg,
            "eog": self.eog,
            "emg": self.emg,
            "ecg": self.ecg,
            "gsr": self.gsr,
            "resp": self.resp,
            "misc": self.misc,
            "trigger": (self.trigger,) if self.trigger else (),
        }
        return [(name, kind) for kind, names in kinds.items() for name in names]
