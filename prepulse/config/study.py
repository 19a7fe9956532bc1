"""The study file: who is in a study, how it is analysed, and how it is rehearsed."""

import re
from collections import Counter
from pathlib import Path, PureWindowsPath
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, Field, ValidationInfo, field_validator, model_validator

from acq.text.words import listed, name_key, nearest
from hardware.participant.settings import ParticipantSettings
from hardware.settings import Settings
from offline.cohort.settings import (
    AnalysisSettings,
    Probability,
    Seed,
    SomeStudyNames,
    StudyName,
    StudyNames,
    Variable,
)
from prepulse.config.files import load_named, shipped_names
from prepulse.config.protocol import Protocol

_Number = Annotated[float, Field(ge=-1e9, le=1e9)]
_Spread = Annotated[float, Field(ge=0, le=1e9)]
_Age = Annotated[float, Field(ge=0.1, le=120)]
_OWN_FACTORS = ("condition", "channel", "session", "participant", "value", "x")


def _beside_the_study(name: str, info: ValidationInfo) -> str:
    return str(Path((info.context or {}).get("folder", "."), name).absolute())


def _protocol_name_or_path(name: str, info: ValidationInfo) -> str:
    shipped = name_key(name) in map(name_key, shipped_names("protocols"))
    return name if shipped else _beside_the_study(name, info)


def _trait(name: str) -> str:
    known = [
        key
        for key, field in ParticipantSettings.model_fields.items()
        if field.annotation is not bool
    ]
    if name not in known:
        raise ValueError(f"the simulated participant has no {name}; try {nearest(name, known)}")
    return name


_ProtocolName = Annotated[StudyName, AfterValidator(_protocol_name_or_path)]
_Trait = Annotated[str, AfterValidator(_trait)]


class Recordings(Settings):
    """`[recordings]`: which files count, and whose they are."""

    files: StudyName | None = None  # such as "*-ave.fif"
    name_pattern: StudyName | None = (
        None  # its named groups give the participant, and further columns
    )
    task: StudyName | None = None
    sessions: StudyNames = ()  # makes session a within factor
    repeats: Literal["exclude", "first", "last", "mean"] = "exclude"

    @field_validator("files")
    @classmethod
    def _lies_in_the_dataset(cls, pattern: str | None) -> str | None:
        if pattern and (
            PureWindowsPath(pattern).anchor or re.search(r"[^/]\*\*|\*\*[^/]", pattern)
        ):
            raise ValueError('it is not a pattern within the folder; write, say, "*-ave.fif"')
        return pattern

    @field_validator("name_pattern")
    @classmethod
    def _names_the_participant(cls, pattern: str | None) -> str | None:
        try:
            named = pattern is None or "participant" in re.compile(pattern).groupindex
        except re.error as error:
            raise ValueError(f"it is not a regular expression ({error}); correct it") from None
        if not named:
            raise ValueError("it does not say which part is the ID; add (?P<participant>...)")
        return pattern


class Split(Settings):
    """`[participants.split.NAME]`: subgroups, made by cutting a column of numbers."""

    of: StudyName
    at: Annotated[tuple[_Number, ...], Field(min_length=1, max_length=100)]  # each begins a level

    @field_validator("at")
    @classmethod
    def _rises(cls, at: tuple[float, ...]) -> tuple[float, ...]:
        if list(at) != sorted(set(at)):
            raise ValueError("the cuts do not rise; list each once, the lowest first")
        return at


class Participants(Settings):
    """`[participants]`: their scores, and who is left out."""

    scores: Annotated[StudyName, AfterValidator(_beside_the_study)] | None = None
    id_column: StudyName | None = None
    group: StudyName | None = None  # divides the grand averages; by default the column `group`
    levels: dict[StudyName, dict[StudyName, StudyName]] = Field(
        default_factory=dict
    )  # labels, in order
    exclude: dict[StudyName, StudyName] = Field(
        default_factory=dict
    )  # an ID or a recording, and the reason
    exclude_above: dict[StudyName, _Number] = Field(default_factory=dict)  # a column, and its limit
    exclude_below: dict[StudyName, _Number] = Field(default_factory=dict)
    split: dict[StudyName, Split] = Field(default_factory=dict)
    minimum_trials: int | None = Field(None, ge=1, le=100_000)  # in every condition's ERP
    equal_trials: bool = False  # every EEG measure of everyone uses the same number of trials
    keep_flagged: bool = False  # keeps those whom the protocol's rules would exclude


class Figures(Settings):
    """`[figures]`: further grand averages."""

    channels: StudyNames = ()  # an ERP at each
    collapsed: bool = False  # the mean of all groups and conditions
    differences: tuple[tuple[StudyName, StudyName], ...] = ()  # maps of a condition less another


class SimulatedGroup(Settings):
    """`[simulation.groups.NAME]`."""

    n: int = Field(ge=1, le=10_000)
    age: tuple[_Age, _Age] = (18, 45)  # drawn evenly from this range
    female: float = Field(0.5, ge=0, le=1)
    participant: ParticipantSettings = ParticipantSettings()
    spread: dict[_Trait, _Spread] = Field(default_factory=dict)  # SDs between people
    scores: dict[StudyName, tuple[_Number, _Spread]] = Field(default_factory=dict)  # mean and SD

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.age[0] > self.age[1]:
            raise ValueError(f"age = [{self.age[0]:g}, {self.age[1]:g}] falls; swap the two")
        if taken := {"participant_id", "age", "sex", "group"} & set(map(name_key, self.scores)):
            raise ValueError(f"{listed(taken)} is not a score; remove it from scores")
        return self


class Effect(Settings):
    """`[[simulation.effects]]`: a trait follows age, sex, group or a score."""

    of: StudyName
    level: StudyName | None = None  # for sex and group: who is changed
    on: _Trait
    change: _Number  # added at that level, or for each unit above the cohort's mean
    groups: StudyNames = ()  # in which it holds; by default all


class Simulation(Settings):
    """`[simulation]`: the cohort that `prepulse simulate cohort` makes."""

    protocol: _ProtocolName | None = None  # by default the study's
    seed: Seed = 0
    groups: Annotated[dict[StudyName, SimulatedGroup], Field(min_length=1, max_length=100)]
    effects: tuple[Effect, ...] = ()

    @model_validator(mode="after")
    def _check(self) -> Self:
        levels = {"sex": ["female", "male"], "group": list(self.groups)}
        numeric = ["age", *(score for group in self.groups.values() for score in group.scores)]
        for effect in self.effects:
            if effect.of not in [*levels, *numeric]:
                known = listed(dict.fromkeys([*levels, *numeric]))
                raise ValueError(f"an effect is of {effect.of!r}; choose from {known}")
            if unknown := set(effect.groups) - set(self.groups):
                raise ValueError(f"there is no group {listed(unknown)}; use {listed(self.groups)}")
            if effect.of in numeric and effect.level:
                raise ValueError(f"{effect.of} is a number; remove level from its effect")
            if effect.of in levels and effect.level not in levels[effect.of]:
                raise ValueError(
                    f"an effect of {effect.of} needs a level: {listed(levels[effect.of])}"
                )
        for name, group in self.groups.items():
            for trait in [*group.spread, *(effect.on for effect in self.effects)]:
                if getattr(group.participant, trait) is None:
                    raise ValueError(f"{trait} varies; give groups.{name}.participant.{trait} too")
        return self


class Study(Settings):
    """A study. Without analyses it still gives the tables and the grand averages."""

    name: StudyName = "study"
    description: str = ""
    protocol: _ProtocolName | Protocol | None = None  # by default each recording's own
    alpha: Probability = 0.05
    seed: Seed = 0
    recordings: Recordings = Recordings()
    participants: Participants = Participants()
    figures: Figures = Figures()
    factors: dict[StudyName, dict[StudyName, SomeStudyNames]] = Field(default_factory=dict)
    variables: dict[StudyName, Variable] = Field(default_factory=dict)
    analyses: Annotated[tuple[AnalysisSettings, ...], Field(max_length=1000)] = ()
    simulation: Simulation | None = None

    @field_validator("factors")
    @classmethod
    def _each_condition_has_one_level(cls, factors: dict[str, Any]) -> dict[str, Any]:
        for name, levels in factors.items():
            if name_key(name) in _OWN_FACTORS:
                raise ValueError(f"{name} is a name that Prepulse uses; rename that factor")
            counts = Counter(condition for members in levels.values() for condition in members)
            if twice := [condition for condition, count in counts.items() if count > 1]:
                raise ValueError(f"{listed(twice)} is at two levels of {name}; keep it at one")
        return factors


def load_study(study: str | Path | Study) -> Study:
    """A shipped study by name, or a file. One without a `name` is named after its file."""
    return study if isinstance(study, Study) else load_named(study, "studies", Study)
