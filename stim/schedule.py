"""A design and a seed to a schedule in frames."""

import hashlib
from collections.abc import Collection, Iterator
from dataclasses import dataclass, replace
from itertools import count, pairwise

import numpy as np

from stim.acoustics import to_frames
from stim.conditions import Condition, respell
from stim.design import Design, ListedTrial, TrialBlock
from stim.errors import StimulusError
from stim.order import USUAL_MAX_RUN, drawn_in_turn, least_run
from stim.pictures import Decks
from stim.trials import Cue as Cue
from stim.trials import Picture as Picture
from stim.trials import Trial as Trial
from stim.trials import make_trial

LONGEST_SESSION_H = 24
# A run stores this, and resumes by it. Rule 1 capped runs as tightly as unbalanced counts allow.
ORDER_RULE = 2
# Long enough for any response to the last sound to be recorded, and for the background to fade.
_TAIL_MS = 4000
_FADE_MS = 1000
# One background fades out, the next fades in, and the change is no prepulse to the first trial.
_CHANGE_OF_BACKGROUND_S = 3.0


@dataclass(frozen=True, slots=True)
class Silence:
    """Time without a trial."""

    n_frames: int
    background: bool = True
    background_name: str | None = None  # None for the design's own
    rest_block: int | None = None  # the block of rest that this time belongs to


Step = Trial | Silence


@dataclass(frozen=True)
class PlannedBlock:
    """A block's trials in order, and those kept in reserve to make up for rejected ones."""

    number: int
    rest: Silence
    trials: tuple[Trial, ...]
    spares: tuple[Trial, ...]  # `make_up` for each condition, numbered 0 until they are used
    make_up: int
    stretch: Silence | None = None  # of a block of rest


@dataclass(frozen=True)
class Schedule:
    """Everything that a session plays, in order."""

    sample_rate_hz: float
    seed: int
    lead_in: Silence
    blocks: tuple[PlannedBlock, ...]
    tail: tuple[Silence, ...]
    participant_number: int = 1
    order_rule: int = ORDER_RULE

    @property
    def trials(self) -> list[Trial]:
        """The planned trials of all blocks."""
        return [trial for block in self.blocks for trial in block.trials]

    @property
    def n_frames(self) -> int:
        """The length without pauses, breaks or make-up trials."""
        return sum(step.n_frames for step in self.steps())

    @property
    def duration_s(self) -> float:
        """`n_frames` in seconds."""
        return self.n_frames / self.sample_rate_hz

    @property
    def digest(self) -> str:
        """A fingerprint of the trials, by which a resumed run knows that it has the same ones."""
        rows: list[object] = [
            (trial.number, trial.condition, trial.n_frames, [cue.offset for cue in trial.cues])
            for trial in self.trials
        ]
        rows += [(each.file.name, each.offset) for t in self.trials for each in t.pictures]
        return hashlib.sha256(repr(rows).encode()).hexdigest()[:16]

    def without(self, delivered: Collection[int], rested: Collection[int] = ()) -> "Schedule":
        """What is left after these trials and blocks of rest. A block that began had its rest."""
        blocks: list[PlannedBlock] = []
        for block in self.blocks:
            left = tuple(trial for trial in block.trials if trial.number not in delivered)
            if block.number in rested or (block.trials and not left):
                continue
            rest = block.rest if left == block.trials else replace(block.rest, n_frames=0)
            if blocks and blocks[-1].rest.background_name != rest.background_name:
                least = to_frames(1000 * _CHANGE_OF_BACKGROUND_S, self.sample_rate_hz)
                rest = replace(rest, n_frames=max(rest.n_frames, least))
            blocks.append(replace(block, rest=rest, trials=left))
        if not blocks:
            return replace(self, blocks=())
        first, last = blocks[0].rest.background_name, blocks[-1].rest.background_name
        return replace(
            self,
            lead_in=replace(self.lead_in, background_name=first),
            blocks=tuple(blocks),
            tail=tuple(replace(silence, background_name=last) for silence in self.tail),
        )

    def steps(self) -> Iterator[Step]:
        """The session as it runs when nobody pauses it."""
        yield self.lead_in
        for block in self.blocks:
            yield block.rest
            yield from [block.stretch] if block.stretch else block.trials
        yield from self.tail

    def placed_steps(self) -> Iterator[tuple[Step, int]]:
        """Each of `steps`, with its first frame."""
        start = 0
        for step in self.steps():
            yield step, start
            start += step.n_frames

    def placed_trials(self) -> Iterator[tuple[Trial, int]]:
        """Each trial of `steps`, with its first frame."""
        return ((step, start) for step, start in self.placed_steps() if isinstance(step, Trial))


def make_schedule(
    design: Design,
    sample_rate_hz: float,
    seed: int,
    *,
    participant_number: int = 1,
    order_rule: int = ORDER_RULE,
) -> Schedule:
    """The same schedule for the same arguments. The participant's number counterbalances."""
    if not design.blocks:
        raise StimulusError(
            "The protocol has no [[blocks]], so there is nothing to play. "
            "It can still score recordings that you have."
        )
    if not 0 <= seed < 2**63:
        raise StimulusError(f"The seed is {seed}. Use a whole number from 0 up, such as 1.")
    rng = np.random.default_rng(seed)
    numbers, played = count(1), list[str]()
    blocks = []
    for index in _block_order(design, participant_number, rng):
        block = design.blocks[index]
        listed = block.sequence or [
            ListedTrial(condition=name) for name in _order(design, block, played, order_rule, rng)
        ]
        played += [trial.condition for trial in listed]
        spares = block.in_reserve * block.make_up
        trials = [make_trial(design, index, t, next(numbers), sample_rate_hz, rng) for t in listed]
        if block.soa_s:
            _require_room(design, block, index + 1, sample_rate_hz)
            for row, (trial, following) in enumerate(pairwise(trials.copy())):
                if not listed[row].interval_s:
                    n_frames = trial.n_frames - following.stimulus.offset
                    trials[row] = replace(trial, n_frames=n_frames)
        rest = Silence(to_frames(1000 * block.rest_s, sample_rate_hz), True, block.background)
        n_resting = to_frames(1000 * (block.duration_s or 0), sample_rate_hz)
        blocks.append(
            PlannedBlock(
                index + 1,
                rest,
                tuple(trials),
                tuple(make_trial(design, index, t, 0, sample_rate_hz, rng) for t in spares),
                block.make_up,
                replace(rest, n_frames=n_resting, rest_block=index + 1) if n_resting else None,
            )
        )
    decks = Decks(seed)
    blocks = [replace(block, trials=tuple(map(decks.deal, block.trials))) for block in blocks]
    blocks = [replace(block, spares=tuple(map(decks.deal, block.spares))) for block in blocks]
    tail = (
        Silence(to_frames(_TAIL_MS - _FADE_MS, sample_rate_hz)),
        Silence(to_frames(_FADE_MS, sample_rate_hz), background=False),
    )
    lead_in = Silence(to_frames(1000 * design.lead_in_s, sample_rate_hz))
    schedule = Schedule(
        sample_rate_hz, seed, lead_in, tuple(blocks), tail, participant_number, order_rule
    )
    schedule = schedule.without(())  # which settles the changes of background
    if (hours := schedule.duration_s / 3600) > LONGEST_SESSION_H:
        raise StimulusError(
            f"The session would last {hours:.0f} hours; the limit is {LONGEST_SESSION_H}. "
            "Check that interval_s and rest_s are in seconds."
        )
    return schedule


def trigger_gaps(schedule: Schedule) -> Iterator[tuple[Trial, int, int]]:
    """Each trigger of the trials and spares: its trial, its code, and the frames to the next."""
    for block in schedule.blocks:
        followers = [*block.trials[1:], *[None] * (len(block.spares) + 1)]
        for trial, following in zip((*block.trials, *block.spares), followers, strict=False):
            sent = [part for part in trial.parts if part.code]
            wait = next(part.offset for part in following.parts if part.code) if following else 0
            ends = [*(part.offset for part in sent[1:]), trial.n_frames + wait]
            for part, end in zip(sent, ends, strict=True):
                yield trial, part.code, end - part.offset


def require_triggers_fit(schedule: Schedule, trigger_ms: float, max_code: int) -> None:
    """Refuse codes that the rig cannot send, and triggers so close that they would merge."""
    spacing = 2 * to_frames(trigger_ms, schedule.sample_rate_hz)
    for trial, code, n_frames in trigger_gaps(schedule):
        if code > max_code:
            raise StimulusError(
                f"Condition {trial.condition} sends code {code}, but this rig's trigger "
                f"lines carry 1 to {max_code}. Choose a lower code."
            )
        if n_frames < spacing:
            has_events = trial.pictures or any(cue.role == "event" for cue in trial.cues)
            remedy = "Move an event or leave out its code" if has_events else ""
            raise StimulusError(
                f"Condition {trial.condition} has triggers "
                f"{1000 * n_frames / schedule.sample_rate_hz:g} ms apart, but pulses "
                f"of trigger_ms = {trigger_ms:g} need {2 * trigger_ms:g} ms. "
                f"{remedy or 'Lengthen lead_ms or interval_s'}, or lower the rig's trigger_ms."
            )


def _block_order(design: Design, participant_number: int, rng: np.random.Generator) -> list[int]:
    order = np.arange(len(design.blocks))
    if orders := design.counterbalance:
        places = {block.name: index for index, block in enumerate(design.blocks) if block.name}
        names = orders[(participant_number - 1) % len(orders)]
        chosen = [places[respell(name, places) or name] for name in names]
        order[sorted(chosen)] = chosen
    else:
        movable = [block.shuffle for block in design.blocks]
        order[movable] = rng.permutation(order[movable])
    return [int(index) for index in order]


def _order(
    design: Design, block: TrialBlock, before: list[str], rule: int, rng: np.random.Generator
) -> list[str]:
    if not (counts := block.counts):
        return []
    rules = design.rules(block)
    is_unbalanced = len(counts) > 1 and least_run(counts) > USUAL_MAX_RUN
    if rules.gaps or (is_unbalanced and not block.max_run and rule > 1):
        return rules.shuffled(before, rng)
    if len(counts) > 1 and (block.soa_s or any(design.conditions[n].cell_of for n in counts)):
        return replace(rules, max_run=block.max_run or USUAL_MAX_RUN).shuffled(before, rng)
    # A block that an earlier release could play keeps the order that it had there.
    return drawn_in_turn(counts, block.max_run, before, rng)


def _require_room(design: Design, block: TrialBlock, number: int, rate_hz: float) -> None:
    """Refuse a `soa_s` with which, for any seed, a trial could begin before the last has ended."""
    assert block.soa_s is not None

    def reach(kind: Condition) -> tuple[int, int]:
        """The most frames before and after time 0."""
        before_ms = [kind.lead_ms[1] if kind.lead_ms else 0, *(-e.at_ms[0] for e in kind.events)]
        spans_ms = [(0.0, design.sounds[kind.sound or ""].duration_ms)]
        for event in kind.events:
            length_ms = design.sounds[event.sound].duration_ms if event.sound else event.duration_ms
            spans_ms.append((event.at_ms[1], length_ms or 0))
        after = max(to_frames(at, rate_hz) + to_frames(ms, rate_hz) for at, ms in spans_ms)
        return to_frames(max(before_ms), rate_hz), after

    reaches = [reach(kind) for _, kind, _ in design.kinds_of_trial(block)]
    needed = max(before for before, _ in reaches) + max(after for _, after in reaches)
    if to_frames(1000 * block.soa_s[0], rate_hz) < needed:
        raise StimulusError(
            f"In block {number}, soa_s can be {block.soa_s[0]:g} s, so a trial could begin before "
            f"the last has ended. Raise it to {np.ceil(1000 * needed / rate_hz) / 1000:g} or more. "
            "Sounds that are meant to overlap are events of one trial."
        )
