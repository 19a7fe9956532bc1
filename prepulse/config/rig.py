"""The rig file: what the lab has."""

from pathlib import Path
from typing import Self

from pydantic import Field, ValidationInfo, field_validator, model_validator

from hardware.devices import AudioSettings, InputSettings, TriggerSettings, check_combination
from hardware.lsl.settings import LslNetwork
from hardware.plugin import PluginOutput
from hardware.settings import Settings
from prepulse.config.files import find_file, load_named, load_toml, shipped_names
from prepulse.errors import SettingsError
from prepulse.plugins.needs import require_plugins
from prepulse.screen.pages import ScreenSettings
from stim.calibration import Calibration
from stim.limits import USUAL_MAX_LEVEL_DB


class PublishSettings(LslNetwork):
    """The rig file's [publish] table. Each stream's name begins with `name`."""

    name: str = Field(default="Prepulse", min_length=1, max_length=200)
    """The start of each stream's name."""
    events: bool = True
    """Sends `NAME-Events`, with each code as text."""
    scores: bool = True
    """Sends `NAME-Scores`, with one JSON object for each scored trial."""
    samples: bool = False
    """Sends `NAME-Samples`, with every channel. Lost samples are NaN."""


class Rig(Settings):
    """An amplifier, and for playing, a sound output with its triggers and calibration."""

    name: str = Field(default="unnamed", min_length=1, max_length=100)
    """The rig's name. A file without one goes by its own name."""
    description: str = ""
    """What the rig is, in your words."""
    plugins: tuple[str, ...] | None = None
    """The [plug-ins](plugins.md) that it needs."""
    mains_hz: float | None = Field(default=None, ge=10, le=500)
    """The mains frequency, which is 50 or 60 in most places."""
    reference: str | None = None
    """The recording's reference electrode, in words."""
    headphones: str = ""
    """Their make and serial number. A calibration holds for these alone."""
    calibration: str | None = Field(default=None, min_length=1)
    """The [calibration](rigs.md#calibration) file, relative to the rig file. The simulated rig has
    `"sim"`."""
    max_level_db: float = Field(default=USUAL_MAX_LEVEL_DB, ge=0, le=137)
    """The highest level that may be played. A value above 105 holds for adults only."""
    trigger_ms: float = Field(default=10, ge=0.1, le=1000)
    """The length of a trigger pulse. It must last at least two samples."""
    input: InputSettings
    """The amplifier. If one of `[input]`, `[audio]` and `[trigger]` is simulated, all must be."""
    audio: AudioSettings | None = None
    """The sound output. A rig that only records needs none."""
    trigger: TriggerSettings | None = None
    """How the code of each sound reaches the recording. It needs `[audio]`, and a rig that plays
    needs it, unless a plug-in's output sends its own triggers."""
    publish: PublishSettings | None = None
    """Offers the session to LabRecorder and other programs, as [LSL
    streams](rigs.md#publishing-a-session)."""
    screen: ScreenSettings | None = None
    """[The participant's screen](screen.md)."""

    _has_its_plugins = model_validator(mode="before")(require_plugins)

    @field_validator("calibration")
    @classmethod
    def _beside_the_rig_file(cls, name: str | None, info: ValidationInfo) -> str | None:
        if name is None or name in shipped_names("calibrations"):
            return name
        return str(Path((info.context or {}).get("folder", "."), name).absolute())

    @model_validator(mode="after")
    def _devices_go_together(self) -> Self:
        check_combination(self.input, self.audio, self.trigger)
        return self

    @property
    def simulated(self) -> bool:
        """Whether this is the simulated rig. It is never a stand-in for a real one."""
        return self.input.kind == "sim"


def load_rig(rig: str | Path | Rig) -> Rig:
    """A shipped rig by name, or a file. One without a `name` is named after its file."""
    return rig if isinstance(rig, Rig) else load_named(rig, "rigs", Rig)


def load_calibration(rig: Rig) -> Calibration:
    """The calibration of a rig that is to play. Without one there is no sound."""
    if rig.audio is None or (rig.trigger is None and not isinstance(rig.audio, PluginOutput)):
        raise SettingsError(
            f"The rig {rig.name} has no [{'audio' if rig.audio is None else 'trigger'}] table, so "
            "it can record but not play. Add one; `prepulse rigs` lists examples."
        )
    name = rig.calibration
    if name is None or not (name in shipped_names("calibrations") or Path(name).is_file()):
        why = "it has no calibration key" if name is None else f"{name} does not exist"
        raise SettingsError(
            f"The rig {rig.name} is not calibrated ({why}), so it cannot play a protocol. "
            "Run `prepulse calibrate --rig` on it."
        )
    return load_toml(find_file(name, "calibrations"), Calibration)
