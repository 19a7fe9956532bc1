"""What is attached to this computer."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass

from hardware.interfaces import DeviceError
from hardware.lsl.overview import survey_streams
from hardware.lsl.settings import LslNetwork
from hardware.ni import driver
from hardware.senders.serial_box import list_serial_ports
from hardware.sound import portaudio, psychtoolbox
from hardware.sound.cards import Card

_Devices = Iterable[tuple[str, Mapping[str, str | None]]]


@dataclass(frozen=True)
class Found:
    """The devices of one sort, or why they cannot be listed."""

    title: str
    devices: tuple[str, ...] = ()
    problem: str = ""
    kind: str = ""  # as a rig file names the sort
    keys: tuple[Mapping[str, str | None], ...] = ()  # those that pick each device in a rig file


def find_devices(
    network: LslNetwork, progress: Callable[[int, int], None] | None = None
) -> list[Found]:
    """Every sort of device. One missing driver hides nothing else.

    `progress` is told how many sorts have been searched, and of how many.
    """
    searches: dict[tuple[str, str], Callable[[], _Devices]] = {
        ("NI cards", "ni"): lambda: _named(driver.list_cards(), "device"),
        ("LSL streams", "lsl"): lambda: survey_streams(network),
        ("Sound cards", "sounddevice"): lambda: _cards(portaudio.list_cards()),
        ("Sound cards", "psychopy"): lambda: _cards(psychtoolbox.list_cards()),
        ("Serial ports", "serial"): lambda: _named(list_serial_ports(), "port"),
    }
    found: list[Found] = []
    for (sort, kind), search in searches.items():
        title = f'{sort} (kind = "{kind}")'
        try:
            pairs = list(search())
        except DeviceError as error:
            found.append(Found(title, problem=str(error), kind=kind))
        else:
            lines, keys = tuple(line for line, _ in pairs), tuple(keys for _, keys in pairs)
            found.append(Found(title, lines, kind=kind, keys=keys))
        if progress:
            progress(len(found), len(searches))
    return found


def _named(lines: Iterable[str], key: str) -> _Devices:
    """For lines such as `COM3 (TriggerBox)`."""
    return [(line, {key: line.partition(" (")[0]}) for line in lines]


def _cards(cards: Iterable[Card]) -> _Devices:
    return [(str(card), {"device": card.name, "host_api": card.host_api}) for card in cards]
