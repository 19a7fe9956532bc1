"""What Prepulse makes of each LSL stream that it can see, in words."""

from collections.abc import Sequence
from contextlib import closing
from typing import Any

from hardware.interfaces import DeviceError
from hardware.lsl.channels import lay_out
from hardware.lsl.settings import LslInputSettings, LslNetwork
from hardware.lsl.streams import Subscription, describe_stream, own_markers, visible_streams

_MOST_NAMES = 12


def explain_streams(network: LslNetwork) -> list[str]:
    """A paragraph for each stream. An input's settings apply to the stream that they name."""
    return [paragraph for paragraph, _ in survey_streams(network)]


def survey_streams(network: LslNetwork) -> list[tuple[str, dict[str, str | None]]]:
    """Each stream's paragraph, and the keys of `[input]` that pick it. Markers have no keys."""
    streams = sorted(visible_streams(network), key=describe_stream)
    found = []
    for stream in streams:
        try:
            lines = _explain(network, stream, streams)
        except DeviceError as error:
            lines = [str(error)]
        found.append(("\n  ".join([describe_stream(stream), *lines]), _keys(stream, streams)))
    return found


def _keys(stream: Any, streams: Sequence[Any]) -> dict[str, str | None]:
    if not stream.nominal_srate() > 0 or stream.type().strip().casefold() == "markers":
        return {}
    namesakes = [other for other in streams if other.name() == stream.name()]
    keys = {"name": stream.name().strip()}
    for key, read in (("stream_type", "type"), ("host", "hostname"), ("source_id", "source_id")):
        own = getattr(stream, read)()
        alike = [other for other in namesakes if getattr(other, read)() == own]
        keys[key] = own.strip() or None if len(alike) < len(namesakes) else None
        namesakes = alike
    return keys


def _explain(network: LslNetwork, stream: Any, streams: Sequence[Any]) -> list[str]:
    name, kind = stream.name().strip(), stream.type().strip().casefold()
    with closing(Subscription(network, stream)) as found:
        if found.dtype is None or not stream.nominal_srate() > 0 or kind == "markers":
            return [f'Markers. To use them, set markers = "{name}" under [input].']
    settings = LslInputSettings.model_construct(name=name)
    if isinstance(network, LslInputSettings) and network.name == name:
        is_meant = kind == (network.stream_type or "EEG").casefold()
        is_alone = sum(other.name() == stream.name() for other in streams) == 1
        settings = network if is_meant or is_alone else settings
    layout = lay_out(settings, found.channels, is_whole=found.is_whole)
    groups: dict[str, list[str]] = {}
    for channel, factor in zip(layout.channels, layout.factors, strict=True):
        unit = {"uV": "in µV", "n/a": "with no unit"}.get(channel.unit, f"in {channel.unit}")
        scaled = f" (values times {factor:g})" if factor != 1 else ""
        if channel.kind != "trigger":
            groups.setdefault(f"{channel.kind} {unit}{scaled}", []).append(channel.name)
    triggers = [channel.name for channel in layout.channels if channel.kind == "trigger"]
    if settings.markers:
        source = f"the marker stream {settings.markers!r}"
    elif triggers:
        source = f"the channel {triggers[0]}"
    elif (beside := own_markers(stream, streams)) is not None:
        source = f"the marker stream {beside.name()!r}"
    else:
        source = "none. Give a marker stream as `markers`, or a trigger channel in `types`"
    lines = [f"{title}: {_listed(names)}" for title, names in groups.items()]
    return [*lines, f"Triggers: {source}.", *layout.warnings]


def _listed(names: Sequence[str]) -> str:
    more = f" and {len(names) - _MOST_NAMES} more" if len(names) > _MOST_NAMES else ""
    return ", ".join(names[:_MOST_NAMES]) + more
