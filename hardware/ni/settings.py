"""The rig file's tables for an NI card."""

import re
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from hardware.montage import MontageSettings, RigName
from hardware.settings import Settings

_MODULE = r"(?:/?[^/,:\s]+/)?"
_LINES = re.compile(_MODULE + r"port0/line(\d{1,2})(?::(\d{1,2}))?")


def on_device(name: str, device: str) -> tuple[str, str]:
    """The device and the rest of a name such as `ai0` or `cDAQ1Mod3/port0/line0:3`."""
    first, _, rest = name.removeprefix("/").partition("/")
    return (first, rest) if rest and first != "port0" else (device, name)


def line_numbers(lines: str) -> range:
    """The numbers of lines such as `port0/line4:7`."""
    found = _LINES.fullmatch(lines)
    numbers = range(int(found[1]), int(found[2] or found[1]) + 1) if found else range(0)
    if not 1 <= len(numbers) <= 8 or numbers[-1] > 31:
        raise ValueError(
            "name 1 to 8 rising lines of port0, the only clocked port, such as port0/line0:3 "
            "or cDAQ1Mod3/port0/line0:3"
        )
    return numbers


def volts_in_name(output_name: str) -> float | None:
    """The `full_scale_v` in the name of an NI output, which a calibration stores."""
    found = re.search(r" at (\d+(?:\.\d+)?) V$", output_name)
    return float(found[1]) if found else None


def _check_lines(lines: str) -> str:
    line_numbers(lines)
    return lines


def _pin(pattern: str, example: str) -> AfterValidator:
    def check(name: str) -> str:
        if not re.fullmatch(pattern, name.lower()):
            raise ValueError(f"name one terminal, such as {example}")
        module, slash, pin = name.rpartition("/")
        return module + slash + pin.lower()

    return AfterValidator(check)


Lines = Annotated[str, AfterValidator(_check_lines)]
AnalogInput = Annotated[str, _pin(_MODULE + r"ai\d{1,3}|_ao\d_vs_aognd", "ai0 or cDAQ1Mod2/ai0")]
AnalogOutput = Annotated[str, _pin(r"ao\d{1,2}", "ao0, without its device")]


class NiInputSettings(MontageSettings):
    """An amplifier wired to the analog inputs of a National Instruments (NI) card."""

    kind: Literal["ni"] = "ni"
    device: RigName = "Dev1"
    """The card's name, as NI MAX shows it."""
    sample_rate_hz: float = Field(default=1000, ge=100, le=100_000)
    """The sampling rate to ask for. The card's real rate is read back and stored."""
    terminal: Literal["rse", "nrse", "differential", "pseudodifferential"]
    """How the inputs are wired. You must say, because the driver's default differs by channel."""
    range_v: float = Field(gt=0, le=10)
    """The inputs measure from minus to plus this voltage."""
    gain_db: float = Field(ge=0, le=120)
    """The gain of the amplifier."""
    invert: bool = False
    """For an amplifier whose output falls when its input rises."""
    channels: dict[RigName, AnalogInput] = Field(min_length=1, max_length=256)
    """Each channel and its input, such as `Cz = "ai15"`, in the order of scanning. Channels of the
    kinds `trigger`, `audio` and `misc` bypass the gain, and use ±10 V or the card's widest range.
    No two channels may share an input."""
    trigger_lines: Lines | None = None
    """The digital lines that receive the triggers, such as `port0/line4:7`. They are read on the
    analog clock. Give at most one of `trigger_lines`, `trigger_step` and `trigger_threshold_v`."""
    trigger_step: float | None = Field(default=None, ge=0.001, le=10)
    """For one analog `trigger` channel whose voltage gives the code: the volts of code 1."""
    trigger_threshold_v: float | None = Field(default=None, gt=0, lt=10)
    """For trigger lines on analog inputs. Each `trigger` channel is one bit, the lowest first, and
    is set above this voltage. 1.5 suits TTL signals."""

    @model_validator(mode="after")
    def _check_inputs(self) -> Self:
        seen: dict[tuple[str, str], str] = {}
        for name, pin in self.channels.items():
            if (place := on_device(pin.casefold(), self.device.casefold())) in seen:
                raise ValueError(f"channels {seen[place]} and {name} are both on {pin}; move one")
            seen[place] = name
        ways = ("trigger_lines", "trigger_step", "trigger_threshold_v")
        if len(given := [key for key in ways if getattr(self, key)]) > 1:
            raise ValueError(f"{' and '.join(given)} each say how triggers arrive; keep one")
        return self


class NiAudioSettings(Settings):
    """A headphone amplifier wired to two analog outputs."""

    kind: Literal["ni"] = "ni"
    device: RigName = "Dev1"
    """The card's name, as NI MAX shows it."""
    sample_rate_hz: float = Field(default=50_000, ge=8000, le=200_000)
    """The rate at which the sound is played."""
    channels: tuple[AnalogOutput, AnalogOutput] = ("ao0", "ao1")
    """The analog outputs for the left and the right ear. They must differ."""
    full_scale_v: float = Field(default=1, gt=0, le=10)
    """The peak voltage at full scale. Set it to the card's range: 5 on a 625x or 636x, and 10 on a
    622x, 632x or 634x. A calibration holds for one value alone."""

    @model_validator(mode="after")
    def _check_outputs(self) -> Self:
        if self.channels[0] == self.channels[1]:
            raise ValueError(f"channels names {self.channels[0]} twice; give each ear its own")
        return self


class NiTriggerSettings(Settings):
    """Digital lines of the card that plays the sound, on the sound's clock."""

    kind: Literal["ni"] = "ni"
    lines: Lines = "port0/line0:3"
    """The digital lines that send the code: 1 to 8 rising lines of `port0`. They need an `[audio]`
    of kind `ni`, and must not overlap the `trigger_lines` of `[input]`."""
