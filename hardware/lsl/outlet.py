"""Offering streams to other programs."""

import socket
from collections.abc import Sequence
from typing import Any

from hardware.interfaces import Channel, DeviceError
from hardware.lsl.network import load_pylsl
from hardware.lsl.settings import LslNetwork

_BUFFER_S = 60


def marker_outlet(network: LslNetwork, name: str, content: str = "Markers") -> Any:
    """A pylsl outlet of irregular text."""
    pylsl = load_pylsl(network)
    return _outlet(pylsl, pylsl.StreamInfo(name, content, 1, 0, "string", _source_id(name)))


def sample_outlet(
    network: LslNetwork,
    name: str,
    channels: Sequence[Channel],
    sample_rate_hz: float,
    *,
    simulated: bool,
) -> Any:
    """A pylsl outlet of samples that describes its channels."""
    pylsl = load_pylsl(network)
    stream = pylsl.StreamInfo(
        name, "EEG", len(channels), sample_rate_hz, "float32", _source_id(name)
    )
    stream.desc().append_child_value("simulated", str(simulated).lower())
    listing = stream.desc().append_child("channels")
    for channel in channels:
        node = listing.append_child("channel")
        node.append_child_value("label", channel.name)
        node.append_child_value("type", channel.kind.upper())
        node.append_child_value("unit", "microvolts" if channel.unit == "uV" else channel.unit)
    return _outlet(pylsl, stream)


def _source_id(name: str) -> str:
    """The same in every run, so that a recorder which stays open finds the next one."""
    return f"prepulse-{socket.gethostname()}-{name}".replace("'", "")


def _outlet(pylsl: Any, stream: Any) -> Any:
    try:
        return pylsl.StreamOutlet(stream, max_buffered=_BUFFER_S)
    except RuntimeError as error:
        raise DeviceError(
            f"The LSL stream {stream.name()!r} could not be offered ({error}) "
            "Check that this computer's network is up."
        ) from error
