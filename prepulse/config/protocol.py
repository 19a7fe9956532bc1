"""The protocol file: what the experiment is."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import Field, ValidationInfo, model_validator

from acq.events import code_key, pooled
from acq.responses import ResponseRule
from hardware.kinds import Kinds
from offline.readers.settings import RecordingSettings
from offline.settings import Pipeline
from online.plugin import MissingMeasure, PluginMeasure
from online.settings import (
    BlinkSettings,
    ConditionInfo,
    ErpSettings,
    PhaseLockingSettings,
    Scoring,
    SteadyStateSettings,
)
from prepulse.config.contrasts import contrasts_of
from prepulse.config.files import load_named, read_toml, validate
from prepulse.config.measure_tables import MeasureTables
from prepulse.config.trial_list import read_trial_list
from prepulse.plugins.needs import require_plugins
from prepulse.screen.pages import Question
from stim import design
from stim.conditions import ProtocolName, every_name, members, require_name, respell
from stim.settings import Frequency, RelativePath
from stim.sounds import SOUNDS, AmTone, Chirp, Clicks, OwnSound
from stim.sounds.plugin import MissingSound, PluginSound

AnySound = Annotated[OwnSound | PluginSound, Kinds(SOUNDS, MissingSound)]

# Unless a condition says otherwise, it is meant to startle if its sound is about the loudest.
_SOFTEST_PROBE_DB = 80.0
_SURE_PROBE_DB = 100.0
_BELOW_LOUDEST_DB = 5.0


class Condition(design.Condition):
    """`[conditions.NAME]`. The last three keys describe a sound that another program played."""

    control: ProtocolName | None = None
    """The pulse-alone condition for percent prepulse inhibition (%PPI). Without it, Prepulse [looks
    for one](protocols.md#conditions)."""
    startle: bool | None = None
    """Whether it is [meant to startle](verdict.md#who-is-a-non-responder). Without it, its level
    decides."""
    sweep_hz: tuple[Frequency, Frequency] | None = None
    """For a chirp that another program played: its first and last modulation frequency."""
    modulation_hz: Frequency | None = None
    """For a modulated sound that another program played: its modulation frequency."""
    duration_ms: float | None = Field(default=None, gt=0, le=120_000)
    """For a sound that another program played: its length."""


class ProtocolBlock(design.TrialBlock):
    """`[[blocks]]`, with what the participant sees and is asked."""

    trial_list: RelativePath | None = Field(default=None, exclude=True)
    """In place of `trials`: a CSV or xlsx file with [a row for each
    trial](protocols.md#trial-lists)."""
    wait: bool = False
    """Takes a break before the block, until the operator goes on. In a terminal, the simulated rig
    skips it."""
    instructions: str | None = Field(default=None, max_length=10_000)
    """Shown to the participant before the block, until the space bar is pressed."""
    display: Literal["fixation", "blank", "text", "film"] = "fixation"
    """What [the participant's screen](screen.md) shows during the sounds."""
    text: str | None = Field(default=None, max_length=200_000)
    """The text for `display = "text"`; each needs the other. It is shown as typed, and the space
    bar and arrow keys turn its pages."""
    film: RelativePath | None = None
    """The video file to show. It needs `display = "film"`."""
    trial_questions: tuple[ProtocolName, ...] = ()
    """The names of the questions to ask after each trial."""
    questions: tuple[ProtocolName, ...] = ()
    """The names of the questions to ask after the block."""

    @model_validator(mode="before")
    @classmethod
    def _read_the_list(cls, values: Any, info: ValidationInfo) -> Any:
        if not isinstance(values, dict) or not isinstance(values.get("trial_list"), str | Path):
            return values
        if values.get("sequence"):
            raise ValueError("give either trial_list or sequence, not both")
        path = Path((info.context or {}).get("folder", "."), str(values["trial_list"]).strip())
        return {**values, "sequence": read_trial_list(path), "trial_list": None}

    @model_validator(mode="after")
    def _has_what_it_displays(self) -> Self:
        if (self.display == "text") != bool(self.text):
            raise ValueError('display = "text" and text go together; give both or neither')
        if self.film and self.display != "film":
            raise ValueError('film needs display = "film"')
        return self


class Protocol(design.Design):
    """An experiment: what is played, how it is scored live, and how it is analysed."""

    name: ProtocolName = "unnamed"
    """The protocol's name, which gives the BIDS task: `ppi-ppf` is `task-ppippf`. A file without
    one goes by its own name."""
    description: str = ""
    """What the experiment is, in your words."""
    plugins: tuple[ProtocolName, ...] | None = None
    """The [plug-ins](plugins.md) that it needs, such as `["mylab"]`."""
    # `stim` knows only its own kinds of sound.
    background: AnySound | None = None  # type: ignore[assignment]
    sounds: dict[ProtocolName, AnySound] = Field(default_factory=dict, max_length=1000)  # type: ignore[assignment]
    montage: tuple[ProtocolName, ...] = ()
    """The channels that the simulated rig records for it."""
    max_impedance_kohm: float | None = Field(default=None, gt=0, le=1000)
    """The highest electrode impedance that the window's checklist accepts."""
    minimum_trials: int | None = Field(default=None, ge=1, le=design.MOST_TRIALS)
    """The number of [usable trials](verdict.md#enough-data) wanted in each condition."""
    conditions: Annotated[Mapping[ProtocolName, Condition], Field(max_length=255)]
    blocks: Annotated[Sequence[ProtocolBlock], Field(max_length=1000)] = ()
    questions: dict[ProtocolName, Question] = Field(default_factory=dict, max_length=1000)
    """[Questions to the participant](screen.md#in-the-protocol), each under a name that blocks
    refer to."""
    recording: RecordingSettings | None = None
    """What [another program's file](formats.md#the-recording-table) does not say about itself."""
    blink: BlinkSettings | None = None
    """Scores [startle blinks](blinks.md)."""
    erp: ErpSettings | None = None
    """Averages [event-related potentials](methods-live.md#erps) (ERPs)."""
    phase_locking: PhaseLockingSettings | None = None
    """Measures [phase locking](methods-live.md#phase-locking), as to a chirp. The defaults are
    those of Pipinis 2020."""
    steady_state: SteadyStateSettings | None = None
    """Measures [steady-state responses](methods-live.md#steady-states)."""
    measures: Annotated[dict[str, PluginMeasure | MissingMeasure], MeasureTables()] | None = None
    """The settings of [a plug-in's measure](plugins.md#a-measure), under its name. The plug-in may
    add keys of its own."""
    offline: Pipeline = Field(default_factory=Pipeline)
    """How a recording is [analysed afterwards](analysis.md)."""

    _has_its_plugins = model_validator(mode="before")(require_plugins)

    @model_validator(mode="after")
    def _codes_are_distinct(self) -> Self:
        owners = [
            (f"conditions.{condition.cell_of or name}.code", code)
            for name, condition in self.conditions.items()
            for code in pooled(condition.code)
        ]
        listed = (trial for block in self.blocks for trial in block.sequence)
        if any(c.prepulse for c in self.conditions.values()) or any(t.prepulse for t in listed):
            owners.append(("prepulse_code", self.prepulse_code))
        events = (event for condition in self.conditions.values() for event in condition.events)
        owners += [("an event's code", event.code) for event in events if event.code]
        keys = (key for c in self.conditions.values() if c.response for key in c.response.keys)
        owners += [("a response's button", key) for key in keys if isinstance(key, int)]
        seen: dict[int | str, str] = {}
        for key, code in owners:
            if (first := seen.setdefault(code_key(code), key)) != key:
                raise ValueError(f"{first} and {key} are both {code!r}; give each its own code")
        return self

    @model_validator(mode="after")
    def _references_exist(self) -> Self:
        for name, condition in self.conditions.items():
            if name.casefold() == "n/a":
                raise ValueError(f"{name!r} means a missing value in tables; rename that condition")
            if condition.control:
                key = f"conditions.{name}.control"
                known = every_name(self.conditions)
                require_name(key, respell(condition.control, known) or "", known, "condition")
        for number, block in enumerate(self.blocks, 1):
            for question in (*block.questions, *block.trial_questions):
                require_name(f"block {number}", question, self.questions, "question")
        return self

    @model_validator(mode="after")
    def _contrasts_exist(self) -> Self:
        offline = self.offline
        if (
            offline.habituation
            or offline.potentiation
            or offline.difference_waves
            or offline.slopes
        ):
            self.scoring()
        return self

    @property
    def codes(self) -> dict[str, int | str | tuple[int | str, ...]]:
        """Each condition's trigger code, or the several that it pools."""
        return {name: condition.code for name, condition in self.conditions.items()}

    @property
    def asks_questions(self) -> bool:
        """Whether it needs the participant's screen and keyboard."""
        return any(block.questions or block.trial_questions for block in self.blocks)

    def scoring(self, mains_hz: float | None = None) -> Scoring:
        """What live and offline scoring need to know."""
        played = {name for block in self.blocks for name in block.counts}
        scored = {name for block in self.blocks if block.scored for name in block.counts}
        measured = [name for name in self.conditions if name in scored or not scored]
        probes = self._meant_to_startle(measured)
        tables = self.measures or {}
        scoring = Scoring(
            tuple(
                self._describe(
                    name, measured, startles=name in probes, practice_only=name in played - scored
                )
                for name in self.conditions
            ),
            self.blink,
            self.erp,
            self.phase_locking,
            self.steady_state,
            self.minimum_trials,
            mains_hz,
            self.offline.blinks.minimum_responses if self.offline.blinks else None,
            self.offline.same_trials,
            tuple(table for table in tables.values() if isinstance(table, PluginMeasure)),
            tuple(name for name, table in tables.items() if isinstance(table, MissingMeasure)),
        )
        return replace(scoring, contrasts=contrasts_of(self, scoring.conditions))

    def controls_for(self, name: str) -> list[str]:
        """The conditions that could be this one's control. There is one, unless it is unclear.

        It is the one named, or else the pulse alone. Of several, it has the same sound and level.
        """
        own = self.conditions[name]

        def pulse(condition: Condition) -> tuple[str, float] | None:
            sound = condition.sound
            return (sound, self.sound_at(sound, condition.level_db).level_db) if sound else None

        if named := respell(own.control, every_name(self.conditions)):
            found = members(named, self.conditions)
            if found == [named]:
                return found
        else:
            found = [
                n for n, other in self.conditions.items() if own.prepulse and not other.prepulse
            ]
        found = [other for other in found if pulse(self.conditions[other]) == pulse(own)]
        for key in ("prepulse", "lead_ms", "prepulse_db", "events"):
            alike = [n for n in found if getattr(self.conditions[n], key) == getattr(own, key)]
            found = alike or found
        return found

    def _meant_to_startle(self, scored: Sequence[str]) -> set[str]:
        """A condition whose sound is unknown is taken to be, unless it says otherwise."""
        kinds = [(name, kind) for b in self.blocks for name, kind, _ in self.kinds_of_trial(b)]
        played = {name for name, _ in kinds}
        kinds += [(name, kind) for name, kind in self.conditions.items() if name not in played]
        levels_db: dict[str, float] = {}
        for name, kind in kinds:
            if self.conditions[name].startle is not False and kind.sound:
                level_db = self.sound_at(kind.sound, kind.level_db).level_db
                levels_db[name] = max(level_db, levels_db.get(name, level_db))
        loudest_db = max((levels_db.get(name, 0.0) for name in scored), default=0.0)
        least_db = max(min(loudest_db - _BELOW_LOUDEST_DB, _SURE_PROBE_DB), _SOFTEST_PROBE_DB)
        return {
            name
            for name, condition in self.conditions.items()
            if condition.startle
            or (condition.startle is None and levels_db.get(name, least_db) >= least_db)
        }

    def _describe(
        self, name: str, scored: Sequence[str], *, startles: bool, practice_only: bool
    ) -> ConditionInfo:
        condition = self.conditions[name]
        sound = self.sounds.get(condition.sound or "")
        alone, response = self.controls_for(name), condition.response
        alone = [other for other in alone if other in scored] or alone
        modulation_hz = sound.modulation_hz if isinstance(sound, AmTone) else None
        if isinstance(sound, Clicks) and sound.duration_ms * sound.rate_hz > 1000:
            modulation_hz = sound.rate_hz
        return ConditionInfo(
            name,
            alone[0] if len(alone) == 1 else None,
            condition.sweep_hz or (sound.sweep_hz if isinstance(sound, Chirp) else None),
            condition.duration_ms or (sound.duration_ms if sound else None),
            condition.modulation_hz or modulation_hz,
            startles=startles,
            has_prepulse=bool(condition.prepulse),
            possible_controls=tuple(alone) if len(alone) > 1 else (),
            practice_only=practice_only,
            response=ResponseRule(response.keys, response.within_ms) if response else None,
        )


Block = ProtocolBlock  # its name in release 0.1.0


def load_protocol(protocol: str | Path | Protocol) -> Protocol:
    """A shipped protocol by name, or a file. One without a `name` is named after its file."""
    return (
        protocol if isinstance(protocol, Protocol) else load_named(protocol, "protocols", Protocol)
    )


def load_stored_protocol(path: Path) -> Protocol:
    """A run's own protocol, to analyse it by. It opens without the plug-ins that it lists."""
    data = read_toml(path)
    return validate(
        data, Protocol, str(path), folder=path.parent, plugins_optional=bool(data.get("plugins"))
    )
