"""From a protocol's keys to what its measures compare."""

from collections.abc import Collection, Mapping, Sequence
from typing import TYPE_CHECKING

from online.contrasts import FACTORS, Contrasts, FactorSeries, Habituation
from online.settings import ConditionInfo
from stim.conditions import require_name, respell

if TYPE_CHECKING:
    from prepulse.config.protocol import Protocol


def contrasts_of(protocol: "Protocol", conditions: Sequence[ConditionInfo]) -> Contrasts:
    """Raises ValueError if a key of `[offline]` names what the protocol lacks."""
    offline = protocol.offline
    names = tuple(block.name or str(number) for number, block in enumerate(protocol.blocks, 1))
    played: dict[str, set[str]] = {}
    for name, block in zip(names, protocol.blocks, strict=True):
        if block.scored and block.counts:
            played.setdefault(name, set()).update(block.counts)
    habituation = _habituation(protocol, conditions, played)
    led = {condition.name for condition in conditions if condition.control}
    alone = {condition.control for condition in conditions}
    unmatched = [name for name, own in played.items() if own & alone and not own & led]
    ends = (*played,)[:1] + (*played,)[-1:]
    outside: tuple[str, ...] = ()
    if habituation and offline.habituation:
        outside = tuple(name for name in unmatched if name in (habituation.first, habituation.last))
    has_middle = any(own & alone and own & led for own in played.values())
    is_inflated = has_middle and not offline.habituation and set(ends) <= set(unmatched)
    return Contrasts(
        blocks=names,
        only_rest=bool(names) and not any(block.counts for block in protocol.blocks),
        habituation=habituation,
        # A pulse alone that is played nowhere else must stay, or there would be no %PPI.
        outside_ppi=outside if any(played[n] & alone for n in played.keys() - outside) else (),
        unmatched_blocks=ends if is_inflated else (),
        potentiation=_potentiation(protocol),
        difference_waves=_difference_waves(protocol),
        slopes={name: _series(protocol, name, key) for name, key in (offline.slopes or {}).items()},
        by_lead=_by_lead(protocol, conditions),
        live_peaks=offline.peaks.rule if offline.peaks and offline.slopes else None,
    )


def _known(key: str, name: str, known: Mapping[str, object], what: str) -> str:
    name = respell(name, known) or name
    require_name(f"offline.{key}", name, known, what)
    return name


def _pair(
    key: str, names: Sequence[str], known: Mapping[str, object], what: str
) -> tuple[str, str]:
    first, second = (_known(key, name, known, what) for name in names)
    if first == second:
        raise ValueError(f"offline.{key} compares {first} with itself; name two {what}s")
    return first, second


def _habituation(
    protocol: "Protocol", conditions: Sequence[ConditionInfo], played: Mapping[str, set[str]]
) -> Habituation | None:
    """The named blocks. With `by_block` alone, the first and the last, if they keep their place."""
    named = protocol.offline.habituation
    if named:
        if not protocol.blink:
            raise ValueError("offline.habituation is a measure of blinks; add a [blink] table")
        first, last = _pair("habituation", named, played, "scored block")
    elif protocol.offline.by_block and len(played) > 1:
        first, *_, last = played
    else:
        return None
    if not named and _may_move(protocol, first, last):
        return None
    both = tuple(
        c.name for c in conditions if c.name in played[first] & played[last] and c.startles
    )
    if named and not both:
        raise ValueError(
            f"offline.habituation: the blocks {first} and {last} share no condition that is meant "
            "to startle; play the same pulse in both"
        )
    return Habituation(first, last, both) if both else None


def _may_move(protocol: "Protocol", *names: str) -> bool:
    counterbalanced = {name.casefold() for order in protocol.counterbalance or () for name in order}
    return any(
        block.shuffle or (block.name or "").casefold() in counterbalanced
        for number, block in enumerate(protocol.blocks, 1)
        if (block.name or str(number)) in names
    )


def _potentiation(protocol: "Protocol") -> dict[str, str]:
    named = protocol.offline.potentiation or {}
    if named and not protocol.blink:
        raise ValueError("offline.potentiation is a measure of blinks; add a [blink] table")
    return dict(
        _pair("potentiation", pair, protocol.conditions, "condition") for pair in named.items()
    )


def _difference_waves(protocol: "Protocol") -> dict[str, tuple[str, str]]:
    waves = protocol.offline.difference_waves or {}
    taken = [*protocol.conditions, *(protocol.offline.differences or {})]
    for name in waves:
        if name.casefold() in map(str.casefold, [*taken, "n/a"]):
            raise ValueError(f"offline.difference_waves.{name}: that name is taken; choose another")
    return {
        name: _pair(f"difference_waves.{name}", pair, protocol.conditions, "condition")
        for name, pair in waves.items()
    }


def _series(protocol: "Protocol", measure: str, factor: str) -> tuple[FactorSeries, ...]:
    """The cells of each varied condition, split by its other factors."""
    groups: dict[str, dict[str, float]] = {}
    for name, (parent, factors) in _cells_of(protocol).items():
        if factor in factors:
            others = (_spelt(value) for key, value in factors.items() if key != factor)
            groups.setdefault("_".join([parent, *others]), {})[name] = float(factors[factor])
    series = [FactorSeries(name, factor, own) for name, own in groups.items() if len(own) > 1]
    if not series:
        raise ValueError(
            f"offline.slopes.{measure}: no condition has two values of {factor}; give one, say, "
            f"vary = {{ {factor} = [60, 70, 80] }}"
        )
    return tuple(series)


def _by_lead(protocol: "Protocol", conditions: Sequence[ConditionInfo]) -> tuple[FactorSeries, ...]:
    """The conditions with a %PPI and one fixed lead, in series that differ in nothing else."""
    cells = _cells_of(protocol)
    groups: dict[tuple[object, ...], dict[str, float]] = {}
    for info in conditions:
        own = protocol.conditions[info.name]
        if info.control and not info.practice_only and own.lead_ms and len(set(own.lead_ms)) == 1:
            parent, factors = cells.get(info.name, ("", {}))
            others = tuple((key, value) for key, value in factors.items() if key != "lead_ms")
            key = parent, others, own.prepulse, info.control
            groups.setdefault(key, {})[info.name] = own.lead_ms[0]
    if all(len(set(own.values())) < 2 for own in groups.values()):
        return ()
    labels = [_label(next(iter(own)), protocol) for own in groups.values()]
    return tuple(
        FactorSeries(label if labels.count(label) == 1 else ", ".join(own), "lead_ms", own)
        for label, own in zip(labels, groups.values(), strict=True)
    )


def _label(condition: str, protocol: "Protocol") -> str:
    """What sets a series of leads apart, such as `prepulse level 74 dB`."""
    parent, factors = _cells_of(protocol).get(condition, ("", {}))
    words = [
        f"{FACTORS[key][0].lower()} {_spelt(value)} {FACTORS[key][1]}"
        if key in FACTORS
        else str(value)
        for key, value in factors.items()
        if key != "lead_ms"
    ]
    return ", ".join(words) or parent or protocol.conditions[condition].prepulse or condition


def _spelt(value: float | str) -> str:
    """A factor's value as a cell's name has it."""
    return value if isinstance(value, str) else f"{value:g}"


def _cells_of(protocol: "Protocol") -> dict[str, tuple[str, Mapping[str, float | str]]]:
    """For each cell of a `vary`, the condition that it came from and its factors."""
    return {name: (c.cell_of, c.factors) for name, c in protocol.conditions.items() if c.cell_of}


def within_factors(
    protocol: "Protocol", measured: Collection[str]
) -> dict[str, dict[str, list[str]]]:
    """For a study: the measured cells at each level of each varied factor."""
    factors: dict[str, dict[str, list[str]]] = {}
    for name, (parent, own) in _cells_of(protocol).items():
        for factor, value in {**own, "cell_of": parent}.items() if name in measured else ():
            factors.setdefault(factor, {}).setdefault(_spelt(value), []).append(name)
    return factors
