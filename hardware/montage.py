"""What a rig file says about an amplifier's channels, whatever the amplifier."""

from collections.abc import Sequence
from typing import Annotated

import numpy as np
from pydantic import Field

from hardware.interfaces import Channel, ChannelKind, DeviceError, Samples
from hardware.settings import Settings
from hardware.units import microvolts_per_unit

RigName = Annotated[str, Field(min_length=1, max_length=200)]


class MontageSettings(Settings):
    """Keys that every real input has."""

    types: dict[RigName, ChannelKind] = Field(default_factory=dict)
    """The kind of each channel that its name or its stream describes wrongly, as in `{ AUX1 =
    "audio" }`."""
    bipolar: dict[RigName, tuple[RigName, RigName]] = Field(default_factory=dict)
    """Further channels, each one lead minus another, as in `{ VEOG = ["Above", "Below"] }`."""
    trigger_idle: int | None = Field(default=None, ge=0, le=0xFFFF)
    """The value of the trigger lines at rest. Without it, that is learnt in the first second."""


class Montage:
    """An input's channels, followed by the bipolar pairs that are derived from them."""

    def __init__(self, settings: MontageSettings, channels: Sequence[Channel]) -> None:
        names = [channel.name for channel in channels]
        self._pairs = [
            [_column(lead, names, f"bipolar.{name}") for lead in leads]
            for name, leads in settings.bipolar.items()
        ]
        derived = [
            Channel(name, declared_kind(settings, name) or _pair_kind(name, channels[first]))
            for name, (first, _) in zip(settings.bipolar, self._pairs, strict=True)
        ]
        self._to_uv = np.array([microvolts_per_unit(c.unit) or 1 for c in channels], np.float32)
        self.channels = (*channels, *derived)
        names += settings.bipolar
        for name in settings.types:
            _column(name, names, "types")
        folded = [name.casefold() for name in names]
        if twice := sorted({name for name in names if folded.count(name.casefold()) > 1}):
            raise DeviceError(
                f"More than one input channel is called {', '.join(twice)}. "
                "Give each its own name under [input] in the rig file."
            )

    def derive(self, samples: Samples) -> Samples:
        """The samples with a further column for each pair."""
        if not self._pairs:
            return samples
        first, second = np.transpose(self._pairs)
        with np.errstate(invalid="ignore", over="ignore"):  # a dead lead may send infinity
            plus, minus = (samples[:, leads] * self._to_uv[leads] for leads in (first, second))
            return np.hstack([samples, plus - minus])


def declared_kind(settings: MontageSettings, name: str) -> ChannelKind | None:
    """The kind that the rig file gives this channel."""
    return {key.casefold(): kind for key, kind in settings.types.items()}.get(name.casefold())


def _pair_kind(name: str, lead: Channel) -> ChannelKind:
    from hardware.electrodes import guess_kind

    return guess_kind(name) or (lead.kind if lead.kind in ("eog", "emg", "ecg") else "eeg")


def _column(name: str, names: Sequence[str], key: str) -> int:
    folded = [known.casefold() for known in names]
    if name.casefold() not in folded:
        raise DeviceError(
            f"input.{key} names the channel {name!r}, which the input does not have. "
            f"Choose from: {', '.join(names)}."
        )
    return folded.index(name.casefold())
