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

    files: StudyName | None = None
    """A pattern such as `*-ave.fif`, for files inside the dataset's folder. Without it, a BIDS
    dataset's recordings count, or a folder's files of its commonest format."""
    name_pattern: StudyName | None = None
    """A regular expression for file names. It must have `(?P<participant>…)`, which is the ID.
    `(?P<session>…)` is the session, and any other name, such as `group`, becomes a column. Without
    this key, the ID is `sub-…` or the file's name."""
    task: StudyName | None = None
    """The BIDS task to use, if there are several and none is the protocol's."""
    sessions: StudyNames = ()
    """The sessions to use, in order. `session` is then a within factor."""
    repeats: Literal["exclude", "first", "last", "mean"] = "exclude"
    """What to do with a participant who has several recordings: exclude them, or take the first,
    the last, or the mean of the measures."""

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
    """The column of numbers to cut."""
    at: Annotated[tuple[_Number, ...], Field(min_length=1, max_length=100)]
    """The values at which a new subgroup begins, in rising order."""

    @field_validator("at")
    @classmethod
    def _rises(cls, at: tuple[float, ...]) -> tuple[float, ...]:
        if list(at) != sorted(set(at)):
            raise ValueError("the cuts do not rise; list each once, the lowest first")
        return at


class Participants(Settings):
    """`[participants]`: their scores, and who is left out."""

    scores: Annotated[StudyName, AfterValidator(_beside_the_study)] | None = None
    """A table of scores to join to `participants.tsv`."""
    id_column: StudyName | None = None
    """That table's column of IDs. Without it, the first of `participant_id`, `participant`,
    `subject_id`, `subject`, `sub`, `id` and `code` that the table has is used."""
    group: StudyName | None = None
    """The column that divides the grand averages. Without it, the column `group` does."""
    levels: dict[StudyName, dict[StudyName, StudyName]] = Field(default_factory=dict)
    """Renames, merges and orders a column's levels, as in `levels.group = { 0 = "control", 1 =
    "patient" }`."""
    exclude: dict[StudyName, StudyName] = Field(default_factory=dict)
    """IDs, or parts of a recording's name, to leave out, each with its reason."""
    exclude_above: dict[StudyName, _Number] = Field(default_factory=dict)
    """Excludes by a score: `exclude_above.CBCL_total = 60` keeps 60 and leaves out 61. Whoever
    lacks the score stays in, and is named."""
    exclude_below: dict[StudyName, _Number] = Field(default_factory=dict)
    """Excludes those whose score is below a limit, in the same way."""
    split: dict[StudyName, Split] = Field(default_factory=dict)
    """Makes subgroups from a number. `split.age_group = { of = "age", at = [13] }` gives a column
    with the levels `under 13` and `13 and over`."""
    minimum_trials: int | None = Field(None, ge=1, le=100_000)
    """Excludes a recording with fewer usable trials in any condition. If EEG is measured,
    [its trials decide](group.md#participants)."""
    equal_trials: bool = False
    """Gives everyone's EEG measures [the same number of trials](group.md#unequal-trial-counts)."""
    keep_flagged: bool = False
    """Keeps non-responders, and others whom the protocol's rules exclude."""


class Figures(Settings):
    """`[figures]`: further grand averages."""

    channels: StudyNames = ()
    """Draws the event-related potential (ERP) at each of these electrodes."""
    collapsed: bool = False
    """Draws ERPs, scalp maps and curves averaged over all groups and conditions. Windows chosen
    from this "collapsed localizer" favour no effect, if the conditions have about as many
    trials."""
    differences: tuple[tuple[StudyName, StudyName], ...] = ()
    """`[["PPF", "PPI"]]` draws each time-frequency map of the first condition minus the second,
    taken within each person."""


class SimulatedGroup(Settings):
    """`[simulation.groups.NAME]`."""

    n: int = Field(ge=1, le=10_000)
    """The number of people."""
    age: tuple[_Age, _Age] = (18, 45)
    """The youngest and the oldest age, in years. Ages are drawn evenly between them."""
    female: float = Field(0.5, ge=0, le=1)
    """The share of the group that is female."""
    participant: ParticipantSettings = ParticipantSettings()
    """What these people are like. It takes the keys of a rig's
    [`[input.participant]`](reference/rig.md#inputparticipant)."""
    spread: dict[_Trait, _Spread] = Field(default_factory=dict)
    """The standard deviation between people of any number in `participant`, as in `{ gamma_hz = 4
    }`. A key without a default, such as `gamma_hz`, must be given in `participant` too."""
    scores: dict[StudyName, tuple[_Number, _Spread]] = Field(default_factory=dict)
    """The mean and standard deviation of each score to draw, as in `{ PANSS = [95, 17] }`. If the
    mean is above 0, no score is below 0. A score cannot be named `participant_id`, `age`, `sex` or
    `group`."""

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
    """The cause: `age`, `sex`, `group` or the name of a score."""
    level: StudyName | None = None
    """Who is changed: `female`, `male` or a group's name. An effect of `sex` or `group` needs it,
    and any other must leave it out."""
    on: _Trait
    """The key of `participant` that changes. A key without a default must be given in the
    `participant` of every group."""
    change: _Number
    """What is added at that level, or for each unit above the cohort's mean."""
    groups: StudyNames = ()
    """The groups in which the effect holds. Without it, it holds in all."""


class Simulation(Settings):
    """`[simulation]`: the cohort that `prepulse simulate cohort` makes."""

    protocol: _ProtocolName | None = None
    """The protocol to play. Without it, the study's is played."""
    seed: Seed = 0
    """The seed that draws the cohort."""
    groups: Annotated[dict[StudyName, SimulatedGroup], Field(min_length=1, max_length=100)]
    """The groups of people, each under its name."""
    effects: tuple[Effect, ...] = ()
    """Effects to plant. Each makes a trait follow age, sex, group or a score."""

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
    """The study's name, which names the folder of its results. A file without one goes by its own
    name."""
    description: str = ""
    """What the study is, in your words."""
    protocol: _ProtocolName | Protocol | None = None
    """The protocol to analyse everyone by: a name, a file, or a table with [a protocol's
    keys](reference/protocol.md). Without it, each run's own is used."""
    alpha: Probability = 0.05
    """The threshold of significance."""
    seed: Seed = 0
    """The seed for bootstraps and permutations."""
    recordings: Recordings = Recordings()
    """Which files count, and whose they are."""
    participants: Participants = Participants()
    """The participants' scores, and who is left out."""
    figures: Figures = Figures()
    """Grand averages to draw, beyond those of each group."""
    factors: dict[StudyName, dict[StudyName, SomeStudyNames]] = Field(default_factory=dict)
    """Sorts conditions into the levels of a new within factor, as in `factors.intensity = { soft =
    ["1k_50", "3k_53"], loud = ["1k_70", "3k_73"] }`. A condition may be at only one level of a
    factor. A factor cannot be named `condition`, `channel`, `session`, `participant`, `value` or
    `x`."""
    variables: dict[StudyName, Variable] = Field(default_factory=dict)
    """New [variables](group.md#variables), each one number for each participant."""
    analyses: Annotated[tuple[AnalysisSettings, ...], Field(max_length=1000)] = ()
    """The statistical tests."""
    simulation: Simulation | None = None
    """The cohort that `prepulse simulate cohort` makes, to [rehearse the
    study](group.md#rehearsing-a-study)."""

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
