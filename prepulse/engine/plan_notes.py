"""What a plan makes of a protocol, wherever a reader of that file might expect something else."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from itertools import pairwise
from pathlib import Path
from typing import Literal

from acq.events_file import LABEL
from acq.text.words import listed
from prepulse.config.protocol import Protocol
from prepulse.config.trial_list import COLUMNS, resembled_column
from stim.blocks import ListedTrial
from stim.conditions import FACTORS
from stim.pictures import picture_files
from stim.schedule import Schedule
from stim.sounds.quiet import Quiet

# A rare trial is predictable if, of so many, this share comes after the same number of others.
_ENOUGH_RARE = 10
_PREDICTABLE_SHARE = 0.75


def notes(protocol: Protocol, schedule: Schedule) -> Iterator[str]:
    """Facts to show before the start. None of them is a fault."""
    if protocol.counterbalance:
        names = (protocol.blocks[b.number - 1].name or str(b.number) for b in schedule.blocks)
        yield (
            f"The blocks are counterbalanced. For participant number {schedule.participant_number} "
            f"their order is: {', '.join(names)}."
        )
    ranges = defaultdict(list)
    for name, condition in protocol.conditions.items():
        if (lead := condition.lead_ms) and lead[0] < lead[1] and protocol.blocks:
            ranges[lead].append(condition.cell_of or name)
    if ranges:
        spans = [
            f"{low:g} to {high:g} ms in {listed(list(dict.fromkeys(owners)), 3)}"
            for (low, high), owners in ranges.items()
        ]
        low, high = next(iter(ranges))
        yield (
            f"lead_ms is a range to draw from: {'; '.join(spans)}. For two fixed leads, write "
            f"vary = {{ lead_ms = [{low:g}, {high:g}] }}."
        )
    yield from _cut_short(protocol, "by chance")
    for number, block in enumerate(protocol.blocks, 1):
        used = [key for key in COLUMNS if any(getattr(t, key) is not None for t in block.sequence)]
        labels = dict.fromkeys(name for trial in block.sequence for name in trial.labels or ())
        if labels:
            yield (
                f"The list of block {number} plays by {', '.join(used)}. Its other columns only go "
                f"into events.tsv, as {', '.join(LABEL + name for name in labels)}."
            )
        elif used[1:]:
            yield f"The list of block {number} plays by {', '.join(used)}."


def doubts(protocol: Protocol, schedule: Schedule) -> Iterator[str]:
    """Signs that what is played is not what was meant. They lower the verdict."""
    yield from _cut_short(protocol, "always")
    for number in range(1, len(protocol.blocks) + 1):
        yield from _unused_columns(protocol, number)
        yield from _louder_in_the_list(protocol, number)
        yield from _louder_where_blank(protocol, number)
    yield from _unlike_controls(protocol)
    prepulses = {
        cue.sound
        for trial in schedule.trials
        if protocol.background_named(trial.background_name)
        for cue in trial.cues
        if cue.role == "prepulse" and cue.level_db is None
    }
    for name, sound in protocol.sounds.items():
        if name in prepulses and sound.level_db == 0 and not isinstance(sound, Quiet):
            yield (
                f"The prepulse {name} has 0 dB, so it adds nothing and the background goes on. "
                'To silence the background, give it kind = "gap".'
            )


def cautions(protocol: Protocol, schedule: Schedule) -> Iterator[str]:
    """Warnings about things that may well be meant."""
    yield from _cut_short(protocol, "at some leads")
    yield from _pooled(protocol)
    yield from _without_control(protocol)
    yield from _predictable(protocol, schedule)
    yield from _short_windows(schedule)
    n_draws = Counter[Path | None](
        event.picture
        for trial in schedule.trials
        for event in protocol.conditions[trial.condition].events
    )
    for path, n_drawn in n_draws.items():
        if path and path.is_dir() and n_drawn > (n_files := len(picture_files(path))):
            yield (
                f"{n_drawn} pictures are drawn from {path}, which holds {n_files}. "
                "They are used again once all have been shown."
            )


def _cut_short(
    protocol: Protocol, when: Literal["always", "at some leads", "by chance"]
) -> Iterator[str]:
    """The prepulses that run into their stimulus. `by chance` is at the low end of a range."""
    leads = defaultdict(list)
    for block in protocol.blocks:
        for _, kind, _ in protocol.kinds_of_trial(block):
            if kind.prepulse and kind.lead_ms:
                leads[kind.prepulse].append(kind.lead_ms)
    for name, spans in leads.items():
        duration_ms, least_ms = protocol.sounds[name].duration_ms, min(spans)[0]
        cut = [high < duration_ms for _, high in spans]
        found = "always" if all(cut) else "at some leads" if any(cut) else "by chance"
        if least_ms >= duration_ms or found != when:
            continue
        if when == "by chance":
            yield f"A lead under {duration_ms:g} ms cuts the sound {name} short."
        else:
            yield (
                f"The prepulse {name} lasts {duration_ms:g} ms, but is cut short at the stimulus, "
                f"to as little as {least_ms:g} ms. To let it go on, make it one of the "
                "condition's events. Otherwise shorten its duration_ms."
            )


def _short_windows(schedule: Schedule) -> Iterator[str]:
    """The conditions whose time for a response is ended by the next trial that takes one."""
    timed = [(t, start + t.stimulus.offset) for t, start in schedule.placed_trials() if t.response]
    shortest: dict[str, float] = {}
    for (trial, onset), (_, following) in pairwise(timed):
        left_ms = 1000 * (following - onset) / schedule.sample_rate_hz
        if trial.response and left_ms < trial.response.within_ms:
            shortest[trial.condition] = min(left_ms, shortest.get(trial.condition, left_ms))
    for name, left_ms in shortest.items():
        yield (
            f"The next trial comes as little as {left_ms:.0f} ms after {name}, and a later key "
            "counts for that trial. Shorten within_ms, or put the trials further apart."
        )


def _unused_columns(protocol: Protocol, number: int) -> Iterator[str]:
    trials, texts = protocol.blocks[number - 1].sequence, defaultdict(set)
    for trial in trials:
        for name, text in (trial.labels or {}).items():
            texts[name].add(text)
    for name, values in texts.items():
        where = f"The list of block {number} has a column {name}"
        if name == "prepulse_db" and values != {"0"}:
            yield f"{where} with values for trials that have no prepulse. Those are not played."
        elif name in ("sound", "prepulse") and {value.casefold() for value in values} != {"none"}:
            yield (
                f"{where}, but it names none of the sounds ({listed(list(protocol.sounds))}), "
                "so it changes nothing. Correct the names, or rename the column."
            )
        known = None if name in COLUMNS else resembled_column(name, values, protocol.sounds)
        if known == "soa_s":
            yield (
                f"{where}, which changes nothing that is played. Give the block soa_s, or the list "
                "a column interval_s, which counts from the end of a trial. Or rename the column."
            )
        elif known and all(getattr(trial, known) is None for trial in trials):
            yield (
                f"{where}, which changes nothing that is played. If it means {known}, name it "
                "so and check its unit. If not, give it a name that is less alike."
            )


def _louder_in_the_list(protocol: Protocol, number: int) -> Iterator[str]:
    highest: dict[str, float] = {}
    for trial in protocol.blocks[number - 1].sequence:
        usual, played = protocol.conditions[trial.condition], protocol.as_listed(trial)
        for name, key in [(played.sound, "level_db"), (played.prepulse, "prepulse_db")]:
            if name and (level_db := getattr(trial, key)) not in (None, getattr(usual, key)):
                highest[name] = max(level_db, highest.get(name, 0))
    for name, level_db in highest.items():
        if level_db > (own_db := protocol.sounds[name].level_db):
            yield (
                f"The list of block {number} plays {name} at up to {level_db:g} dB, above its own "
                f"level_db = {own_db:g}. If that is meant, give the sound that level too."
            )


def _louder_where_blank(protocol: Protocol, number: int) -> Iterator[str]:
    """An empty cell, such as a failed formula leaves, gives the sound's own level."""
    trials = protocol.blocks[number - 1].sequence
    for role, key in [("sound", "level_db"), ("prepulse", "prepulse_db")]:
        given: dict[str, float] = {}
        blank: dict[str, tuple[float, int]] = {}
        for row, trial in enumerate(trials, 1):
            kind = protocol.conditions[trial.condition]
            if not (name := getattr(trial, role) or getattr(kind, role)):
                continue
            if (level_db := getattr(trial, key)) is not None:
                given[name] = max(level_db, given.get(name, 0))
            elif getattr(kind, key) is None:
                blank.setdefault(name, (protocol.sounds[name].level_db, row))
        for name, (level_db, row) in blank.items():
            if level_db > given.get(name, level_db):
                yield (
                    f"In the list of block {number}, trial {row} has no {key}, so plays {name} at "
                    f"its own {level_db:g} dB, above every listed level. Fill in the empty cells."
                )


def _pooled(protocol: Protocol) -> Iterator[str]:
    """Conditions whose listed trials differ in a sound or a level, and yet are averaged as one."""
    values = defaultdict(set)
    for block in (block for block in protocol.blocks if block.scored):
        for name, kind, _ in protocol.kinds_of_trial(block):
            for key in (key for key in FACTORS if key != "lead_ms"):
                values[name, key].add(getattr(kind, key))
    for (name, key), found in values.items():
        if len(found) > 1:
            yield (
                f"The trials of {name} differ in {key}, but are scored as one condition. "
                f"To score them apart, list the values under conditions.{name}.vary."
            )


def _unlike_controls(protocol: Protocol) -> Iterator[str]:
    """Conditions to which a list gives other pulses than it gives their control."""
    pulses = defaultdict(set)
    for block in (block for block in protocol.blocks if block.scored):
        for trial in block.sequence or [ListedTrial(condition=name) for name in block.counts]:
            kind = protocol.conditions[trial.condition]
            sound = trial.sound or kind.sound or ""
            levels_db = (trial.level_db, kind.level_db, protocol.sounds[sound].level_db)
            pulses[trial.condition].add((sound, next(db for db in levels_db if db is not None)))
    for each in protocol.scoring().conditions if protocol.blink else ():
        own, alone = pulses.get(each.name), pulses.get(each.control or "")
        if own and alone and own != alone and not protocol.conditions[each.name].control:
            yield (
                f"A list gives {each.name} other pulses than its control {each.control}, so %PPI "
                "also holds the effect of that difference. Give both the same sounds and levels."
            )


def _without_control(protocol: Protocol) -> Iterator[str]:
    alone = {each.sound for each in protocol.conditions.values() if not each.prepulse}
    lacking = [
        name
        for name, each in protocol.conditions.items()
        if each.prepulse and each.sound in alone and not protocol.controls_for(name)
    ]
    if lacking and protocol.blink:
        yield f"No pulse alone has the level of {listed(lacking)}, so there is no %PPI for that."


def _predictable(protocol: Protocol, schedule: Schedule) -> Iterator[str]:
    for block in schedule.blocks:
        settings, rows = protocol.blocks[block.number - 1], defaultdict(list)
        for row, trial in enumerate(() if settings.sequence else block.trials):
            rows[trial.condition].append(row)
        for name, own in rows.items():
            gaps = Counter(second - first - 1 for first, second in pairwise(own))
            for gap, n_times in gaps.most_common(1) if len(own) >= _ENOUGH_RARE else ():
                if gap > 1 and n_times >= _PREDICTABLE_SHARE * gaps.total():
                    yield (
                        f"In block {block.number}, {name} comes after exactly {gap} other trials "
                        f"{n_times} times out of {gaps.total()}, so it can be foreseen. "
                        "Give the block a higher max_run, or a lower min_gap."
                    )
