"""The rig file's tables for LSL."""

from typing import Annotated, Literal, get_args

from pydantic import Field, field_validator

from hardware.montage import MontageSettings, RigName
from hardware.settings import Settings
from hardware.units import microvolts_per_unit

Scope = Literal["machine", "link", "site", "organization", "global"]
SCOPES = get_args(Scope)  # from narrow to wide
Host = Annotated[str, Field(pattern=r"^[A-Za-z0-9][A-Za-z0-9._-]{0,252}$")]


class LslNetwork(Settings):
    """Where streams are looked for and offered: on this computer, unless these say more."""

    scope: Scope = "machine"
    """How far streams are sought and offered. `machine` is this computer alone, and the others use
    multicast."""
    peers: tuple[Host, ...] = ()
    """Other computers to ask for streams, by name or address."""


class LslInputSettings(LslNetwork, MontageSettings):
    """Any amplifier that sends a Lab Streaming Layer (LSL) stream."""

    kind: Literal["lsl"] = "lsl"
    name: RigName
    """The stream's name, as `prepulse devices` lists it."""
    source_id: RigName | None = None
    """Picks one of several streams of that name, by its source ID."""
    host: RigName | None = None
    """Picks one of several streams of that name, by the computer that sends it."""
    stream_type: RigName | None = None
    """Picks one of several streams of that name, by its type. Without it, the EEG stream is
    taken."""
    markers: RigName | None = None
    """The name of a marker stream, of numbers or text, to use in place of a trigger channel."""
    labels: tuple[RigName, ...] | None = None
    """A name for every channel, in place of the stream's own names."""
    unit: RigName | None = None
    """`V`, `mV`, `uV` or `nV`. Without it, the stream must state its unit."""
    scale: float = Field(default=1, ge=1e-9, le=1e9)
    """The units in one count. The stream's own factor is used unless this is other than 1."""
    range_uv: float | None = Field(default=None, gt=0, le=1e8)
    """The voltage at which the amplifier saturates."""
    trigger_step: float = Field(default=1, ge=1e-9, le=1e9)
    """The value that the trigger channel has for code 1."""
    wait_s: float = Field(default=5, ge=1, le=600)
    """How long to look for the streams."""

    @field_validator("unit")
    @classmethod
    def _check_unit(cls, unit: str | None) -> str | None:
        if unit is not None and microvolts_per_unit(unit) is None:
            raise ValueError("this is no unit of voltage; use V, mV, uV or nV")
        return unit


class LslTriggerSettings(LslNetwork):
    """A marker stream, stamped with the time at which each sound leaves the card."""

    kind: Literal["lsl"] = "lsl"
    name: RigName = "PrepulseTriggers"
    """The name of the marker stream. Give the same name as `markers` under `[input]`."""
