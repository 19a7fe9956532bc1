"""The devices that a rig file can name. A new one needs its settings here and a case below."""

from typing import Annotated

from pydantic import Field

from hardware.interfaces import DeviceError, Input, Output
from hardware.lsl.settings import LslInputSettings, LslTriggerSettings
from hardware.ni.settings import NiAudioSettings, NiInputSettings, NiTriggerSettings
from hardware.senders.settings import ParallelTriggerSettings, SerialTriggerSettings
from hardware.simulated import (
    SimulatedAudioSettings,
    SimulatedInputSettings,
    SimulatedTriggerSettings,
)
from hardware.sound.settings import AudioTriggerSettings, PsychoPySettings, SoundDeviceSettings

InputSettings = Annotated[
    SimulatedInputSettings | NiInputSettings | LslInputSettings, Field(discriminator="kind")
]
AudioSettings = Annotated[
    SimulatedAudioSettings | NiAudioSettings | SoundDeviceSettings | PsychoPySettings,
    Field(discriminator="kind"),
]
TriggerSettings = Annotated[
    SimulatedTriggerSettings
    | NiTriggerSettings
    | AudioTriggerSettings
    | SerialTriggerSettings
    | ParallelTriggerSettings
    | LslTriggerSettings,
    Field(discriminator="kind"),
]


def build_devices(
    source: InputSettings,
    audio: AudioSettings | None,
    trigger: TriggerSettings | None,
    *,
    trigger_ms: float,
) -> tuple[Input, Output | None]:
    """A real rig's input and output, unopened."""
    raise DeviceError(f"No driver can open a {source.kind} input.")
