"""What an experiment plays: its sounds, conditions and blocks."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from typing import Annotated, Any, Self

from pydantic import Field, ValidationInfo, field_validator, model_validator

from stim.blocks import MOST_TRIALS, ListedTrial, TrialBlock
from stim.conditions import (
    Code,
    Condition,
    ProtocolName,
    every_name,
    members,
    require_name,
    respell,
    with_cells,
)
from stim.order import Rules, least_run
from stim.settings import Settings
from stim.sounds import Sound
from stim.sounds.base import BaseSound
from stim.sounds.quiet import Gap, Quiet

__all__ = [
    "MOST_TRIALS",
    "Condition",
    "Design",
    "ListedTrial",
    "ProtocolName",
    "TrialBlock",
    "least_run",
    "require_name",
    "respell",
]

BACKGROUND_RAMP_MS = 100
_BACKGROUND_LOOP_MS = 20_000
_LONGEST_FADE_MS = 1000


def _as_loop(values: Any) -> Any:
    if not isinstance(values, dict):
        return values
    length = {} if values.get("kind") == "file" else {"duration_ms": _BACKGROUND_LOOP_MS}
    return {"ramp_ms": BACKGROUND_RAMP_MS, **length, **values}


class Design(Settings):
    """The part of a protocol that decides what is heard. `conditions` holds each cell."""

    prepulse_code: Code = 15
    """The trigger of every prepulse: 1 to 255, or for a recorded file also a marker's text. If a
    prepulse is played, no condition may have this code."""
    lead_in_s: float = Field(default=3, ge=1, le=3600)
    """The time before the first trial, as for getting used to the background."""
    background: Sound | None = None
    """A sound that plays throughout, unless a block names another. It takes the keys of a sound, is
    looped every 20 s, and fades out in pauses, breaks and questions. It cannot be a `gap`, and its
    `ramp_ms` is at most 1,000."""
    sounds: dict[ProtocolName, Sound] = Field(default_factory=dict, max_length=1000)
    """The sounds, each under a name of your choice."""
    conditions: Annotated[Mapping[ProtocolName, Condition], Field(max_length=255)]
    """The kinds of trial, each under a name of your choice. To score a recorded file, `code` alone
    is enough. A protocol of rest alone needs no conditions."""
    blocks: Annotated[Sequence[TrialBlock], Field(max_length=1000)] = ()
    """The parts of the session, in order. Together they may hold 20,000 trials, counting
    `make_up`."""
    seed: int | None = Field(default=None, ge=0, lt=2**63)
    """Gives everybody the same order. Without it, each run draws its own. `--seed` overrules it."""
    counterbalance: tuple[tuple[ProtocolName, ...], ...] | None = None
    """[Orders of named blocks](protocols.md#order) that participants get in turn, such as `[["a",
    "b"], ["b", "a"]]`. Every order must name the same blocks, once each. It cannot go with
    `shuffle`."""

    def sound_at(self, name: str, level_db: float | None = None) -> BaseSound:
        """A sound at its own level, or at the one that a condition or a list gives it."""
        sound = self.sounds[name]
        return sound if level_db is None else sound.model_copy(update={"level_db": level_db})

    def background_named(self, name: str | None) -> BaseSound | None:
        """A block's background, or without a name the design's. None if that is silence."""
        sound = self.background if name is None else self.sounds[name]
        return None if isinstance(sound, Quiet) else sound

    @property
    def backgrounds(self) -> dict[str | None, BaseSound]:
        """The backgrounds that are heard, by the name that blocks give them."""
        names = dict.fromkeys([block.background for block in self.blocks] or [None])
        return {name: sound for name in names if (sound := self.background_named(name))}

    @property
    def audible_sounds(self) -> list[BaseSound]:
        """Every sound and background, at its own level and at each other that it is given."""
        kinds = [kind for block in self.blocks for _, kind, _ in self.kinds_of_trial(block)]
        others = dict.fromkeys(
            use for kind in (*self.conditions.values(), *kinds) for use in sounds_of(kind)
        )
        levelled = (self.sound_at(name, db) for name, db in others if db is not None)
        sounds = (*self.sounds.values(), self.background, *levelled)
        return [sound for sound in sounds if sound and not isinstance(sound, Quiet)]

    def as_listed(self, trial: ListedTrial) -> Condition:
        """A trial's condition, with whatever its row of a list changes."""
        condition, changes = self.conditions[trial.condition], trial.changes
        return condition.model_copy(update=changes) if changes else condition

    def kinds_of_trial(self, block: TrialBlock) -> Iterator[tuple[str, Condition, int]]:
        """Each different trial of a block: its condition's name, its values, and how many."""
        keys = [(trial.condition, *trial.changes.items()) for trial in block.sequence]
        examples = dict(zip(keys, block.sequence, strict=True))
        for key, count in Counter(keys).items():
            yield examples[key].condition, self.as_listed(examples[key]), count
        for name, count in block.trials.items():
            if count:
                yield name, self.conditions[name], count
        for spare in block.in_reserve:
            yield spare.condition, self.as_listed(spare), block.make_up

    def rules(self, block: TrialBlock) -> Rules:
        """What the order of a block's trials must obey."""
        gaps = (block.min_gap or {}).items()
        return Rules(
            tuple(block.counts.items()),
            block.max_run,
            tuple((name, tuple(members(name, self.conditions)), gap) for name, gap in gaps if gap),
        )

    _loops = field_validator("background", mode="before")(_as_loop)

    @model_validator(mode="before")
    @classmethod
    def _backgrounds_need_no_length(cls, values: Any) -> Any:
        if not isinstance(values, dict) or not isinstance(sounds := values.get("sounds"), dict):
            return values
        blocks = values.get("blocks")
        names = {
            str(block["background"]).casefold()
            for block in (blocks if isinstance(blocks, list | tuple) else ())
            if isinstance(block, dict) and block.get("background")
        }
        loops = {
            name: _as_loop(sound)
            for name, sound in sounds.items()
            if str(name).casefold() in names and isinstance(sound, dict)
            if "duration_ms" not in sound and sound.get("kind") != "file"
        }
        return {**values, "sounds": sounds | loops}

    @model_validator(mode="before")
    @classmethod
    def _rest_needs_no_conditions(cls, values: Any) -> Any:
        blocks = values.get("blocks") if isinstance(values, dict) else None
        if not blocks or not isinstance(blocks, list | tuple):
            return values
        is_rest = all(isinstance(block, dict) and "duration_s" in block for block in blocks)
        return {"conditions": {}, **values} if is_rest else values

    @field_validator("conditions")
    @classmethod
    def _make_cells(
        cls, conditions: Mapping[str, Condition], info: ValidationInfo
    ) -> Mapping[str, Condition]:
        return with_cells(conditions, info.data.get("sounds", {}))

    @field_validator("blocks")
    @classmethod
    def _play_cells(
        cls, blocks: Sequence[TrialBlock], info: ValidationInfo
    ) -> Sequence[TrialBlock]:
        conditions, sounds = info.data.get("conditions", {}), info.data.get("sounds", {})
        return tuple(block.with_cells(conditions, sounds) for block in blocks)

    @model_validator(mode="after")
    def _names_exist(self) -> Self:
        if not self.conditions and not self.blocks:
            raise ValueError("conditions is empty; add one, such as [conditions.P] with code = 1")
        for name, condition in self.conditions.items():
            self._require_sounds(f"conditions.{condition.cell_of or name}.", condition)
        for number, block in enumerate(self.blocks, 1):
            for name in [*block.trials, *block.counts]:
                require_name(f"block {number}", name, self.conditions, "condition")
            for name in block.min_gap or ():
                key = f"block {number}'s min_gap"
                require_name(key, name, every_name(self.conditions), "condition")
            if block.background:
                require_name(f"block {number}'s background", block.background, self.sounds, "sound")
            for name, kind, _ in self.kinds_of_trial(block):
                self._require_playable(number, name, kind)
        return self

    def _require_sounds(self, table: str, condition: Condition) -> None:
        named = [("sound", condition.sound), ("prepulse", condition.prepulse)]
        for key, sound in [*named, *(("events", event.sound) for event in condition.events)]:
            if sound is not None:
                require_name(f"{table}{key}", sound, self.sounds, "sound")
        for sound, level_db in sounds_of(condition):
            if level_db is not None and isinstance(self.sounds[sound], Quiet):
                raise ValueError(f"{table}{sound} adds no sound, so it cannot be given a level")

    def _require_playable(self, number: int, name: str, kind: Condition) -> None:
        if kind.sound is None:
            raise ValueError(f"block {number} plays {name}; give conditions.{name}.sound")
        self._require_sounds(f"in the list of block {number}, ", kind)
        if kind.lead_ms and kind.prepulse is None:
            raise ValueError(f"block {number} gives {name} a lead_ms, but it has no prepulse")
        if kind.prepulse and kind.lead_ms is None:
            raise ValueError(f"block {number} gives {name} a prepulse, but it has no lead_ms")
        has_gap = any(isinstance(self.sounds[sound], Gap) for sound, _ in sounds_of(kind))
        if has_gap and not self.background_named(self.blocks[number - 1].background):
            raise ValueError(
                f"block {number} plays a gap in {name}, but has no background to silence; "
                "add [background]"
            )

    @model_validator(mode="after")
    def _within_limits(self) -> Self:
        n_trials = sum(sum(block.counts.values()) + block.make_up for block in self.blocks)
        if n_trials > MOST_TRIALS:
            raise ValueError(f"the blocks hold {n_trials:,} trials; the limit is {MOST_TRIALS:,}")
        named = {f"sounds.{name}": self.sounds[name] for b in self.blocks if (name := b.background)}
        for key, sound in {"background": self.background, **named}.items():
            if isinstance(sound, Gap):
                raise ValueError(f'{key} is a gap; for no background, use kind = "silence"')
            if sound and sound.ramp_ms > _LONGEST_FADE_MS:
                raise ValueError(
                    f"{key}.ramp_ms is {sound.ramp_ms:g}; the limit is {_LONGEST_FADE_MS}"
                )
        return self

    @model_validator(mode="after")
    def _can_be_ordered(self) -> Self:
        for number, block in enumerate(self.blocks, 1):
            rules, listed = self.rules(block), [trial.condition for trial in block.sequence]
            if obstacle := rules.broken_by(listed) if listed else rules.obstacle():
                raise ValueError(f"block {number}: {obstacle}")
        return self

    @model_validator(mode="after")
    def _can_be_counterbalanced(self) -> Self:
        if self.counterbalance is None:
            return self
        if any(block.shuffle for block in self.blocks):
            raise ValueError("give either counterbalance or shuffle, not both")
        if not self.counterbalance or not all(self.counterbalance):
            raise ValueError('counterbalance lists orders, such as [["a", "b"], ["b", "a"]]')
        names = Counter(block.name for block in self.blocks if block.name)
        orders = [[respell(name, names) or "" for name in order] for order in self.counterbalance]
        for order in orders:
            for name in order:
                require_name("counterbalance", name, names, "named block")
                if names[name] > 1:
                    raise ValueError(
                        f"counterbalance names {name}, but so are {names[name]} blocks"
                    )
            if sorted(order) != sorted(set(orders[0])):
                raise ValueError("every order in counterbalance must name the same blocks, once")
        return self


def sounds_of(condition: Condition) -> list[tuple[str, float | None]]:
    """The name of each sound in a trial, with the level that replaces its own."""
    uses = [(condition.sound, condition.level_db), (condition.prepulse, condition.prepulse_db)]
    uses += [(event.sound, None) for event in condition.events]
    return [(name, level_db) for name, level_db in uses if name]
