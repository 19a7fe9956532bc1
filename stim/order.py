"""The pseudorandom order of a block's trials."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import pairwise, takewhile

import numpy as np

USUAL_MAX_RUN = 3
_MOVES_PER_TRIAL = 30
_FEWEST_MOVES = 600
_MOST_DEAD_ENDS = 20_000


def least_run(counts: Mapping[str, int]) -> int:
    """The shortest cap on runs of one condition that these counts allow."""
    most = max(counts.values())
    return -(-most // (sum(counts.values()) - most + 1))


def drawn_in_turn(
    counts: Mapping[str, int], max_run: int | None, before: list[str], rng: np.random.Generator
) -> list[str]:
    """A random order with no run over the cap, counting the block before where that is possible.

    Stored runs are resumed by drawing again, so this must always use `rng` as it does now.
    """
    cap = max_run or max(USUAL_MAX_RUN, least_run(counts))
    names, left = list(counts), np.array(list(counts.values()))
    last = names.index(before[-1]) if before and before[-1] in counts else -1
    run = sum(1 for _ in takewhile(lambda name: name == names[last], reversed(before)))
    order = []
    for n_left in range(int(left.sum()), 0, -1):
        # A condition with more trials than the others could separate must come now.
        urgent = left > cap * (n_left - left)
        weights = np.where(urgent, left, 0) if urgent.any() else left.copy()
        if run >= cap and not urgent[last]:
            weights[last] = 0
        choice = int(np.searchsorted(weights.cumsum(), rng.integers(weights.sum()), side="right"))
        last, run = choice, run + 1 if choice == last else 1
        left[choice] -= 1
        order.append(names[choice])
    return order


@dataclass(frozen=True)
class Rules:
    """How many trials each condition has, and how they must be spread."""

    counts: tuple[tuple[str, int], ...]
    max_run: int | None = None
    # A name as the block writes it, the conditions that it stands for, and their least gap.
    gaps: tuple[tuple[str, tuple[str, ...], int], ...] = ()

    def obstacle(self) -> str | None:
        """Why no order obeys the rules, if none does."""
        counts = dict(self.counts)
        if self.max_run and counts and self.max_run < (least := least_run(counts)):
            return (
                f"these trials cannot be ordered with max_run = {self.max_run}; "
                f"raise it to {least} or balance the conditions"
            )
        for name, cells, gap in self.gaps:
            own = sum(counts.get(cell, 0) for cell in cells)
            if (others := sum(counts.values()) - own) < (needed := (own - 1) * gap):
                return (
                    f"min_gap = {gap} between {own} trials of {name} needs {needed} other trials, "
                    f"but there are {others}; lower it to {others // (own - 1)} or add trials"
                )
        if self.gaps and _first_order(self, b"") is None:
            also = f" and max_run = {self.max_run}" if self.max_run else ""
            gaps = " and ".join(f"{gap} for {name}" for name, _, gap in self.gaps)
            return (
                f"no order was found with a min_gap of {gaps}{also}; each could be met alone, "
                "so relax one or add other trials"
            )
        return None

    def broken_by(self, order: Sequence[str]) -> str | None:
        """Where a fixed order has less than a least gap, if it does."""
        for name, cells, gap in self.gaps:
            rows = [row for row, condition in enumerate(order, 1) if condition in cells]
            for first, second in pairwise(rows):
                if second - first <= gap:
                    return (
                        f"listed trials {first} and {second} are both {name}, which is closer "
                        f"than min_gap = {gap} allows; change the list or remove min_gap"
                    )
        return None

    def shuffled(self, before: Sequence[str], rng: np.random.Generator) -> list[str]:
        """Any order that obeys the rules, each about as likely as another.

        The trials `before` count too, where that is possible.
        """
        names = [name for name, _ in self.counts]
        if not self.gaps and not self.max_run:
            indices = np.repeat(np.arange(len(names)), [count for _, count in self.counts])
            return [names[index] for index in rng.permutation(indices)]
        lead = bytes(names.index(n) if n in names else 255 for n in before[-self._reach :])
        if self._breach().search(lead) or (first := _first_order(self, lead)) is None:
            lead, first = b"", _first_order(self, b"")
        assert first is not None
        return [names[index] for index in self._stirred(lead, first, rng)]

    @property
    def _reach(self) -> int:
        return max([self.max_run or 1, *(gap for _, _, gap in self.gaps)])

    def groups(self) -> list[tuple[list[int], int]]:
        """Each least gap, with the places in `counts` of the conditions that it keeps apart."""
        groups = [
            ([index for index, (name, _) in enumerate(self.counts) if name in cells], gap)
            for _, cells, gap in self.gaps
        ]
        return [(indices, gap) for indices, gap in groups if indices]

    def _breach(self) -> re.Pattern[bytes]:
        """Matches a broken rule in an order that is written with a byte for each trial."""
        patterns = [rb"([^\xff])\1{%d}" % self.max_run] if self.max_run else []
        for indices, gap in self.groups():
            own = b"".join(rb"\x%02x" % index for index in indices)
            patterns.append(b"[%s][^%s]{0,%d}+[%s]" % (own, own, gap - 1, own))
        return re.compile(b"|".join(patterns) or b"(?!)")

    def _stirred(self, lead: bytes, first: bytes, rng: np.random.Generator) -> bytearray:
        """Random moves, each undone if it breaks a rule.

        A move is as likely as its reverse, so in the long run all orders are equally likely.
        """
        order, search, reach = bytearray(lead + first), self._breach().search, self._reach + 1
        n_moves = max(_FEWEST_MOVES, _MOVES_PER_TRIAL * len(first))
        places = rng.integers(len(lead), len(order), (2, n_moves)).tolist()
        for kind, a, b in zip(rng.integers(8, size=n_moves).tolist(), *places, strict=True):
            _move(order, kind, a, b)
            if search(order, a - reach, a + reach + 1) or search(order, b - reach, b + reach + 1):
                _move(order, kind, b, a)
        return order[len(lead) :]


def _move(order: bytearray, kind: int, a: int, b: int) -> None:
    """Move one trial, swap two, or reverse a stretch. Only the neighbours at `a` and `b` change."""
    if kind > 2:
        order.insert(b, order.pop(a))
    elif kind:
        order[a], order[b] = order[b], order[a]
    else:
        stretch = slice(min(a, b), max(a, b) + 1)
        order[stretch] = order[stretch][::-1]


@lru_cache(maxsize=64)
def _first_order(rules: Rules, lead: bytes) -> bytes | None:
    """Some order that obeys the rules after `lead`. It needs no seed, so neither does a refusal."""
    return _Search(rules, lead).run(evenly=True) or _Search(rules, lead).run(evenly=False)


class _Search:
    """Places one trial after another, and steps back from a dead end."""

    def __init__(self, rules: Rules, lead: bytes) -> None:
        self._counts = [count for _, count in rules.counts]
        self._left, self._groups = list(self._counts), rules.groups()
        self._n_trials, self._lead = sum(self._counts), lead
        self._cap = rules.max_run or self._n_trials + len(lead)

    def run(self, *, evenly: bool) -> bytes | None:
        """Prefers the condition that lags most behind an even spread, or else the most pressed."""
        # The last condition, the length of its run, and how long each group must still wait.
        state = (-1, 0, (0,) * len(self._groups))
        for index in self._lead:
            state = self._after(state, index)
        order, dead = bytearray(), set[object]()
        path = [(state, self._choices(state, evenly))]
        while path and len(order) < self._n_trials and len(dead) < _MOST_DEAD_ENDS:
            state, choices = path[-1]
            if (choice := next(choices, None)) is None:
                dead.add((state, *self._left))
                path.pop()
                if order:
                    self._left[order.pop()] += 1
                continue
            order.append(choice)
            self._left[choice] -= 1
            state = self._after(state, choice)
            is_dead = dead and (state, *self._left) in dead
            path.append((state, iter(()) if is_dead else self._choices(state, evenly)))
        return bytes(order) if len(order) == self._n_trials else None

    def _after(self, state: "_State", index: int) -> "_State":
        last, run, waits = state
        groups = zip(self._groups, waits, strict=True)
        waits = tuple(gap if index in own else max(0, wait - 1) for (own, gap), wait in groups)
        return index, run + 1 if index == last else 1, waits

    def _choices(self, state: "_State", evenly: bool) -> Iterator[int]:
        last, run, waits = state
        left, cap = self._left, self._cap
        # The fewest places in which each condition's remaining trials fit.
        needs = [n and n + (n - 1 + run * (i == last)) // cap for i, n in enumerate(left)]
        barred = {last} if run >= cap else set()
        for (own, gap), wait in zip(self._groups, waits, strict=True):
            n_own = sum(left[index] for index in own)
            for index in own if n_own else ():
                needs[index] = max(needs[index], wait + (n_own - 1) * (gap + 1) + 1)
            barred.update(own if wait else ())
        if max(needs) > (n_left := sum(left)):
            return iter(())
        free = [index for index, n in enumerate(left) if n and index not in barred]
        if evenly:
            free.sort(key=lambda i: (needs[i] < n_left, (0.5 - left[i]) / self._counts[i]))
        else:
            free.sort(key=lambda i: (-needs[i], -left[i]))
        return iter(free)


_State = tuple[int, int, tuple[int, ...]]
