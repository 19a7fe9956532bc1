"""The rig file's tables for a sound card."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from hardware.montage import RigName
from hardware.settings import Settings

CardChannel = Annotated[int, Field(ge=1, le=64)]  # from 1, as printed on the card


class CardSettings(Settings):
    """Keys that both sound engines have."""

    device: RigName | None = None
    """The card's name, or a part of it. Leave it out only if there is just one card: the system's
    default is never assumed."""
    host_api: RigName | None = None
    """The system's way to the card, such as `WASAPI` or `ASIO`."""
    sample_rate_hz: float = Field(default=48_000, ge=8000, le=384_000)
    """The rate to ask for. A card that refuses it plays at its own rate, and the sounds are made
    for that."""
    channels: tuple[CardChannel, CardChannel] = (1, 2)
    """The card's outputs for the left and the right ear. They must differ from each other, and from
    `sync_channel`."""
    sync_channel: CardChannel | None = None
    """A spare output that pulses at every onset, for the amplifier to record. [Not every device
    allows one](rigs.md#what-a-calibration-is-tied-to)."""
    bits: int = Field(default=16, ge=8, le=32)
    """The resolution of the card, or of the system's mixer if that is lower. No driver reports
    it."""
    latency_ms: float = Field(default=40, ge=1, le=80)
    """The buffer to ask the driver for. What it holds still plays after a stop."""

    @model_validator(mode="after")
    def _check_channels(self) -> Self:
        if len({*self.channels, self.sync_channel}) < 3:
            raise ValueError("left, right and sync_channel each need a channel of their own")
        return self

    @property
    def sharing(self) -> Literal["exclusive", "shared"]:
        """The mode that is asked of the system."""
        return "shared"

    def spare_channels(self, trigger: object) -> tuple[int, ...]:
        """The channels that carry pulses instead of sound, with this `[trigger]` table."""
        codes = trigger.channel if isinstance(trigger, AudioTriggerSettings) else None
        return tuple(sorted(channel for channel in (self.sync_channel, codes) if channel))


class SoundDeviceSettings(CardSettings):
    """A card played through PortAudio."""

    kind: Literal["sounddevice"] = "sounddevice"
    exclusive: bool = True
    """On WASAPI, keeps other programs and the system's mixer off the card."""

    @property
    def sharing(self) -> Literal["exclusive", "shared"]:
        """The mode that is asked of the system."""
        return "exclusive" if self.exclusive else "shared"


class PsychoPySettings(CardSettings):
    """A card played through PsychoPy's audio engine, psychtoolbox."""

    kind: Literal["psychopy"] = "psychopy"
    latency_class: int = Field(default=2, ge=1, le=4)
    """1 shares the card with other programs, and 2 to 4 take it over."""

    @property
    def sharing(self) -> Literal["exclusive", "shared"]:
        """The mode that is asked of the system."""
        return "exclusive" if self.latency_class > 1 else "shared"


class AudioTriggerSettings(Settings):
    """The code as a level on a spare channel of the sound card.

    It runs on the sound's clock, and needs a DC-coupled or digital output.
    """

    kind: Literal["audio"] = "audio"
    channel: CardChannel = 3
    """The card's output that carries the code. `[audio]` must be a sound card that does not use
    this output."""
    full_scale_code: int = Field(default=255, ge=1, le=2**23)
    """The code that is sent at full scale. Smaller codes are in proportion."""
