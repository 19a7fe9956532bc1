"""What lies between a program and a card's sockets, by the way that the card is reached."""

from hardware.interfaces import DeviceError
from hardware.sound.cards import Card

# These hand the sound to the system's mixer, which folds channels that the card lacks into
# those that it has.
_MIXING_HOST_APIS = ("MME", "DirectSound", "PulseAudio")
_DIRECT_HOST_APIS = ("ASIO", "WDM-KS")


def is_alsa_plugin(card: Card) -> bool:
    """Whether this is a virtual device, such as `pulse`, `pipewire` or `default`."""
    return card.host_api == "ALSA" and "(hw:" not in card.name


def mixes_channels(card: Card) -> bool:
    """Whether a channel may come out of another one's socket."""
    return is_alsa_plugin(card) or any(api in card.host_api for api in _MIXING_HOST_APIS)


def is_exclusive(card: Card, *, asked: bool) -> bool:
    """Whether an open stream has the card to itself. WASAPI fails to open rather than share."""
    if card.host_api == "ALSA":
        return not is_alsa_plugin(card)
    if "WASAPI" in card.host_api:
        return asked
    return any(api in card.host_api for api in _DIRECT_HOST_APIS)


def channel_counts(card: Card, n_used: int) -> list[int]:
    """The numbers of channels to try to open, in turn. Those beyond `n_used` stay silent.

    WASAPI takes only a number that the device offers. When it refuses one in exclusive mode,
    PortAudio blames the rate (`GetClosestFormat` in its source), so the error tells nothing.
    """
    if "WASAPI" not in card.host_api:
        return [n_used]
    return list(dict.fromkeys([n_used, card.n_channels, *range(n_used, card.n_channels)]))


def require_separate(card: Card, spare_channels: tuple[int, ...]) -> None:
    """Refuse to send pulses where they could reach an ear. They pass no hearing limit."""
    if spare_channels and mixes_channels(card):
        numbers = " and ".join(map(str, spare_channels))
        raise DeviceError(
            f"The sound device {card.name!r} ({card.host_api}) can mix its channels, so the sync "
            f"or trigger pulses on channel {numbers} could reach an ear as loud clicks. Nothing "
            "was played. Name the card itself (a `hw:` device of ALSA, or host_api JACK, WASAPI or "
            "ASIO), or remove sync_channel and use another kind of [trigger]."
        )
