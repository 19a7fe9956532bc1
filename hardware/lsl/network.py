"""Loading pylsl so that it asks no further afield than the rig file allows."""

import socket
from typing import Any

from hardware.interfaces import DeviceError
from hardware.lsl.settings import SCOPES, LslNetwork

_applied: list[LslNetwork] = []  # liblsl reads its settings once per process


def is_local(network: LslNetwork) -> bool:
    """Whether only this computer is meant."""
    return network.scope == "machine" and not network.peers


def is_this_computer(host: str) -> bool:
    """Whether a stream's host name is ours."""
    return host.casefold() == socket.gethostname().casefold()


def config_text(network: LslNetwork) -> str:
    """The liblsl settings for a network.

    liblsl answers a repeated key or an empty value by searching the whole site, so every line
    here is fixed or has been validated.
    """
    peers = ", ".join(dict.fromkeys(["127.0.0.1", *network.peers]))
    lines = ["[ports]", "IPv6 = disable", "[multicast]", f"ResolveScope = {network.scope}"]
    lines.append("MachineAddresses = {127.0.0.1}")
    if network.scope == "machine" and set(network.peers) <= {"127.0.0.1"}:
        lines += ["ListenAddress = 127.0.0.1", "Interfaces = {127.0.0.1}"]
    return "\n".join([*lines, "[lab]", f"KnownPeers = {{{peers}}}", "[log]", "level = -3", ""])


def covers(wide: LslNetwork, narrow: LslNetwork) -> bool:
    """Whether `wide` reaches everything that `narrow` does."""
    reaches = SCOPES.index(wide.scope) >= SCOPES.index(narrow.scope)
    return reaches and set(narrow.peers) <= {"127.0.0.1", *wide.peers}


def load_pylsl(network: LslNetwork) -> Any:
    """The pylsl module, confined to `network`. If it cannot be confined, it is not used."""
    try:
        import pylsl

        if not _applied:
            pylsl.set_config_content(config_text(network))
            _applied.append(network)
    except (ImportError, OSError, RuntimeError, AttributeError) as error:
        raise DeviceError(
            "LSL needs pylsl 1.18.6 with liblsl 1.17.7 or newer. Run `pip install -U pylsl`; where "
            "its wheel has no liblsl, install liblsl and set PYLSL_LIB to the library's file. "
            f"({str(error).strip().splitlines()[0]})"
        ) from error
    if not covers(_applied[0], network):
        raise DeviceError(
            f"LSL is already running here with scope {_applied[0].scope!r} and peers "
            f"{list(_applied[0].peers)}, and cannot reach further. Give [input], [trigger] and "
            "[publish] the same `scope` and `peers`, and start Prepulse again."
        )
    return pylsl
