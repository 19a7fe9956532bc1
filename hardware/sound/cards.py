"""Choosing a sound card by name."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from hardware.interfaces import DeviceError

# ALSA numbers its cards anew at each boot.
_ALSA_NUMBER = re.compile(r" \(hw:\d+(,\d+)\)$")


@dataclass(frozen=True)
class Card:
    """One way to reach a card. Windows lists each card once for every host API."""

    index: int
    name: str
    host_api: str
    n_channels: int
    default_rate_hz: float

    @property
    def identity(self) -> str:
        """What a calibration is tied to. Another host API may mean another volume control."""
        name = _ALSA_NUMBER.sub(r" (hw\1)", self.name)
        return f"{name}, {self.host_api}"

    def __str__(self) -> str:
        return (
            f"{self.name!r} (host_api {self.host_api!r}, {self.n_channels} channels, "
            f"{self.default_rate_hz:g} Hz)"
        )


def choose_card(
    cards: Sequence[Card], name: str | None, host_api: str | None, n_channels: int
) -> Card:
    """The one card that fits. The system's default is never assumed, since it changes."""
    wanted = (name or "").casefold()
    offered = [card for card in cards if (host_api or "").casefold() in card.host_api.casefold()]
    fitting = [card for card in offered if wanted == card.name.casefold()]
    fitting = fitting or [card for card in offered if wanted in card.name.casefold()]
    asked = f"device = {name!r}" + (f", host_api = {host_api!r}" if host_api else "")
    if not fitting:
        raise DeviceError(
            f"No sound card fits {asked if name or host_api else 'the rig file'}. "
            f"Found: {'; '.join(map(str, cards)) or 'none'}. Plug it in, or correct the rig file."
        )
    if len(fitting) > 1:
        raise DeviceError(
            f"Several sound cards fit: {'; '.join(map(str, fitting))}. "
            "Pick one by its `device` and `host_api`."
        )
    if fitting[0].n_channels < n_channels:
        raise DeviceError(
            f"The rig file uses channel {n_channels} of the sound card {fitting[0]}. "
            "Use a channel that it has, or another card."
        )
    return fitting[0]
