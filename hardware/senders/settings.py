"""The rig file's tables for trigger boxes and the parallel port."""

from typing import Annotated, Literal

from pydantic import Field, field_validator

from hardware.montage import RigName
from hardware.settings import Settings

Box = Literal["triggerbox", "biosemi", "mmbts", "cedrus", "bbtk", "byte"]

# Of BioSemi's interface, and of an MMBT-S with its switch at P, as it leaves the factory.
_OWN_PULSE_MS = 8.0


class SerialTriggerSettings(Settings):
    """A trigger box on a serial or USB port. The code is sent when the sound is due to leave."""

    kind: Literal["serial"] = "serial"
    port: RigName
    """The box's port, such as `COM3` or `/dev/ttyUSB0`."""
    box: Box
    """Which [trigger box](rigs.md#trigger-boxes) it is."""
    baud_rate: int | None = Field(default=None, ge=300, le=12_000_000)
    """The port's speed. Without it, the box's usual speed is used. 1200 is refused, since it puts
    an MMBT-S or an Arduino into its bootloader."""
    settle_s: float = Field(default=0, ge=0, le=10)
    """How long to wait after opening the port. An Arduino restarts then, and needs 2."""

    @field_validator("baud_rate")
    @classmethod
    def _check_baud_rate(cls, baud_rate: int | None) -> int | None:
        if baud_rate == 1200:
            raise ValueError("1200 puts an MMBT-S or an Arduino into its bootloader; use 9600")
        return baud_rate

    def pulse_ms(self, trigger_ms: float) -> float:
        """How long the lines hold a code, which a box that clears itself decides."""
        match self.box:
            case "biosemi":
                return _OWN_PULSE_MS
            case "mmbts":  # its switch cannot be read, so the longer of the two counts
                return max(_OWN_PULSE_MS, trigger_ms)
            case "cedrus":
                return max(round(trigger_ms), 1)
        return trigger_ms


class ParallelTriggerSettings(Settings):
    """The eight data lines of a parallel port, timed like a serial box. It needs PsychoPy."""

    kind: Literal["parallel"] = "parallel"
    address: RigName | Annotated[int, Field(ge=1, le=0xFFFF)]
    """The port, such as `"/dev/parport0"` on Linux or `0x0378` on Windows."""
