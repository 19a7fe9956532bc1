"""A block: trials in a pseudorandom or a listed order, or a stretch of rest."""

from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from functools import cache, partial
from typing import Annotated, Any, Self

from pydantic import Field, model_validator

from stim.conditions import (
    FACTORS,
    Condition,
    IntervalRange,
    LeadRange,
    Level,
    ProtocolName,
    every_name,
    members,
    respell,
)
from stim.settings import Settings

MOST_TRIALS = 20_000

_Count = Annotated[int, Field(ge=0, le=MOST_TRIALS)]
_FOR_TRIALS = ("trials", "sequence", "interval_s", "soa_s", "max_run", "min_gap", "make_up")


class ListedTrial(Settings):
    """One trial of a fixed order. It may set its own factors, and the silence that follows it."""

    condition: ProtocolName
    """The name of the trial's condition."""
    lead_ms: LeadRange | None = None
    """The time from the prepulse's onset to the sound's, in place of the condition's."""
    interval_s: IntervalRange | None = None
    """The silence after this trial, in place of the block's."""
    level_db: Level | None = None
    """The sound's level, in place of the condition's."""
    prepulse_db: Level | None = None
    """The prepulse's level, in place of the condition's."""
    sound: ProtocolName | None = None
    """The name of a sound, in place of the condition's."""
    prepulse: ProtocolName | None = None
    """The name of a prepulse, in place of the condition's."""
    labels: dict[str, str] | None = None
    """Texts that change nothing, and go into `events.tsv` as `label_NAME`. In a trial list, every
    other column becomes one."""

    @property
    def changes(self) -> dict[str, Any]:
        """The keys of its condition that it sets."""
        return {key: value for key in FACTORS if (value := getattr(self, key)) is not None}

    def as_labels(self, *keys: str) -> Self:
        """The trial with these of its values carried along as text, and not played."""
        given = {key: value for key, value in self.changes.items() if key in keys}
        if not given:
            return self
        texts = {key: v if isinstance(v, str) else f"{v:g}" for key, v in given.items()}
        labels = {**(self.labels or {}), **texts}
        return self.model_copy(update={**dict.fromkeys(given), "labels": labels})


class TrialBlock(Settings):
    """`trials` in a pseudorandom order, a fixed `sequence`, or `duration_s` of rest."""

    name: ProtocolName | None = None
    """The block's name in the log and the results. `counterbalance` and `habituation` refer to
    it."""
    trials: dict[ProtocolName, _Count] = Field(default_factory=dict)
    """How many trials of each condition to play, as in `{ P = 10, PP = 10 }`. The seed draws their
    order. A block needs exactly one of `trials`, `sequence`, `trial_list` and `duration_s`."""
    sequence: Annotated[tuple[ListedTrial, ...], Field(max_length=MOST_TRIALS)] = ()
    """In place of `trials`: the trials in a fixed order, as in `[{ condition = "P" }, { condition =
    "PP" }]`."""
    interval_s: IntervalRange | None = None
    """The time from the end of a trial's last sound or picture to the next trial's first. Give a
    number, or a range to draw from. A block of trials needs either this or `soa_s`, unless it lists
    an interval for every trial and has no `make_up`."""
    scored: bool = True
    """`false` marks practice."""
    max_run: int | None = Field(default=None, ge=1, le=MOST_TRIALS)
    """The most trials of one condition in a row. Without it, that is 3 [where the counts
    allow](protocols.md#order)."""
    rest_s: float = Field(default=0, ge=0, le=3600)
    """A rest before the block."""
    shuffle: bool = False
    """The blocks that have this trade places, by the seed."""
    make_up: int = Field(default=0, ge=0, le=100)
    """Repeats up to this many [trials that did not count](verdict.md#enough-data) at the block's
    end, under new trial numbers. It cannot go with `min_gap`."""
    soa_s: IntervalRange | None = None
    """In place of `interval_s`: the time from the onset of one trial's `sound` to the next one's
    (stimulus onset asynchrony). It must leave room for the longest trial."""
    min_gap: dict[ProtocolName, _Count] | None = None
    """The least number of other trials between two of a condition, as in `{ target = 2 }`."""
    background: ProtocolName | None = None
    """The name of a sound to loop, in place of `[background]`. It needs no `duration_ms`, and a
    `silence` gives no background. A change takes at least 3 s before the block."""
    duration_s: float | None = Field(default=None, ge=1, le=86_400)
    """In place of trials: a block of rest of this length. It has a row in `events.tsv`, but no
    trigger. It cannot go with `interval_s`, `soa_s`, `max_run`, `min_gap` or `make_up`."""

    @property
    def counts(self) -> dict[str, int]:
        """How many trials each condition has."""
        listed = Counter(trial.condition for trial in self.sequence)
        return {name: count for name, count in (self.trials or listed).items() if count}

    @property
    def in_reserve(self) -> list[ListedTrial]:
        """One of each trial that may need making up, with a list's sounds and levels."""
        if not self.make_up:
            return []
        kinds: dict[tuple[Any, ...], dict[str, Any]] = {
            (name,): {} for name, n in self.trials.items() if n
        }
        for trial in self.sequence:
            # A make-up trial draws its condition's lead, unless the prepulse is the list's own.
            own = {k: v for k, v in trial.changes.items() if k != "lead_ms" or trial.prepulse}
            kinds[(trial.condition, *own.items())] = own
        return [ListedTrial(condition=key[0], **own) for key, own in kinds.items()]

    def with_cells(self, conditions: Mapping[str, Condition], sounds: Collection[str]) -> Self:
        """The block with names spelt as their tables spell them, and varied conditions as cells."""
        spell = cache(partial(respell, known=every_name(conditions)))
        cells_of = cache(partial(members, conditions=conditions))
        named = [(cell, n) for name, n in self.trials.items() for cell in cells_of(spell(name))]
        if len(trials := dict(named)) < len(named):
            raise ValueError(f"trials names a condition twice: {', '.join(self.trials)}")
        gaps = {spell(name): gap for name, gap in (self.min_gap or {}).items()}
        if len(gaps) < len(self.min_gap or {}):
            raise ValueError("min_gap names a condition twice")
        sequence = []
        for row, listed in enumerate(_with_sounds(self.sequence, sounds), 1):
            name, trial = spell(listed.condition) or "", listed
            cells = cells_of(name)
            first = conditions.get(cells[0])
            if first and not (first.prepulse or trial.prepulse):
                trial = trial.as_labels("prepulse_db")
            if first and first.varied:
                name = _cell_for(trial, row, {cell: conditions[cell] for cell in cells})
            sequence.append(trial.model_copy(update={"condition": name}))
        update = {"trials": trials, "sequence": tuple(sequence), "min_gap": gaps or None}
        return self.model_copy(update={**update, "background": respell(self.background, sounds)})

    @model_validator(mode="after")
    def _is_playable(self) -> Self:
        if self.duration_s is not None:
            if given := [key for key in _FOR_TRIALS if getattr(self, key)]:
                raise ValueError(f"duration_s makes a block of rest, which cannot have {given[0]}")
            return self
        if self.trials and self.sequence:
            raise ValueError("give either trials or a list of trials, not both")
        if not self.counts:
            raise ValueError("the block has no trials; write, say, trials = { PPI = 26 }")
        if self.interval_s and self.soa_s:
            raise ValueError("give either interval_s or soa_s, not both")
        if self.make_up and any((self.min_gap or {}).values()):
            raise ValueError(
                "make-up trials come one after another, so they cannot keep min_gap; "
                "remove make_up, and give the block more trials instead"
            )
        has_intervals = self.sequence and all(trial.interval_s for trial in self.sequence)
        if not (self.interval_s or self.soa_s) and (self.make_up or not has_intervals):
            raise ValueError("interval_s is missing; write, say, interval_s = [4, 9]")
        return self


def _with_sounds(trials: Sequence[ListedTrial], sounds: Collection[str]) -> list[ListedTrial]:
    """A column that names none of the sounds, such as `prepulse` with yes and no, is a label."""
    spell, result = cache(partial(respell, known=sounds)), list(trials)
    for key in ("sound", "prepulse"):
        names = [spell(getattr(trial, key)) for trial in result]
        is_label = not any(name in sounds for name in names)
        for row, name in enumerate(names):
            if name and key == "prepulse" and name not in sounds and name.casefold() == "none":
                result[row] = result[row].as_labels(key)
            elif name:
                spelt = result[row].model_copy(update={key: name})
                result[row] = spelt.as_labels(key) if is_label else spelt
    return result


def _cell_for(trial: ListedTrial, row: int, cells: Mapping[str, Condition]) -> str:
    """The one cell that has the listed values."""
    changes = trial.changes
    fitting = [
        name
        for name, cell in cells.items()
        if all(changes[key] == getattr(cell, key) for key in cell.varied or () if key in changes)
    ]
    if len(fitting) != 1:
        keys = " and ".join(next(iter(cells.values())).varied or ())
        raise ValueError(
            f"listed trial {row} ({trial.condition}) must be one of the cells {', '.join(cells)}; "
            f"name one, or give its {keys}"
        )
    return fitting[0]
