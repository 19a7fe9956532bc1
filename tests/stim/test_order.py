"""The rules of order, against every order that exists."""

from collections import Counter
from itertools import groupby, pairwise, permutations, product

import numpy as np
import pytest
from pydantic import ValidationError
from scipy.stats import chisquare

from stim import Design, make_schedule
from stim.order import Rules
from tests.stim.designs import tone


def design(*blocks, **changes):
    conditions = {name: {"code": code, "sound": "s"} for code, name in enumerate("abc", 1)}
    conditions["v"] = {"code": 4, "sound": "s", "vary": {"level_db": [60, 70]}}
    blocks = [{"interval_s": 1, **block} for block in blocks]
    return Design(sounds={"s": tone()}, conditions=conditions, blocks=blocks, **changes)


def order_of(plan, seed, **options):
    trials = make_schedule(plan, 1000, seed, **options).trials
    return "".join(trial.condition[0] for trial in trials)


def gaps_of(order, name):
    return [b - a - 1 for a, b in pairwise(n for n, each in enumerate(order) if each == name)]


def obeys(order, max_run, gaps):
    runs = [len(list(run)) for _, run in groupby(order)]
    is_spread = all(min(gaps_of(order, name), default=gap) >= gap for name, gap in gaps.items())
    return is_spread and max(runs) <= (max_run or len(order))


def rules_of(counts, max_run, gaps):
    return Rules(tuple(counts.items()), max_run, tuple((n, (n,), g) for n, g in gaps.items() if g))


def every_order(counts):
    return set(permutations("".join(name * count for name, count in counts.items())))


def test_exactly_the_rules_that_no_order_obeys_are_refused():
    rng = np.random.default_rng(0)
    for numbers in [(3, 2, 2), (4, 2, 1), (2, 2, 2), (3, 3, 1), (5, 1, 1)]:
        counts = dict(zip("abc", numbers, strict=True))
        orders = every_order(counts)
        for max_run, a, b, c in product([None, 1, 2], [0, 1, 2], [0, 2, 3], [0, 4]):
            gaps = {"a": a, "b": b, "c": c}
            rules = rules_of(counts, max_run, gaps)
            exists = any(obeys(order, max_run, gaps) for order in orders)
            assert (rules.obstacle() is None) == exists, rules
            if exists:
                order = rules.shuffled([], rng)
                assert tuple(order) in orders
                assert obeys(order, max_run, gaps), rules


@pytest.mark.parametrize(
    ("counts", "max_run", "gaps"),
    [({"a": 6, "b": 2}, None, {"b": 2}), ({"a": 4, "b": 2, "c": 1}, 2, {"b": 2})],
)
def test_every_order_that_obeys_the_rules_is_as_likely_as_another(counts, max_run, gaps):
    allowed = [order for order in every_order(counts) if obeys(order, max_run, gaps)]
    rules, rng = rules_of(counts, max_run, gaps), np.random.default_rng(0)
    drawn = Counter(tuple(rules.shuffled([], rng)) for _ in range(12 * len(allowed)))
    assert set(drawn) == set(allowed)
    assert chisquare(list(drawn.values())).pvalue > 0.001


@pytest.mark.parametrize("gap", [0, 2])
def test_an_oddballs_deviants_cannot_be_foreseen_and_do_not_pile_up(gap):
    plan = design({"trials": {"a": 160, "b": 40}, "min_gap": {"b": gap}})
    orders = [order_of(plan, seed) for seed in range(20)]
    gaps = Counter(n for order in orders for n in gaps_of(order, "b"))
    assert min(gaps) == gap
    # Of all allowed orders, 40 of 200 less the forced gaps have the least gap.
    assert gaps[gap] / gaps.total() == pytest.approx(40 / (200 - 39 * gap), abs=0.04)
    quarters = [sum(order[n : n + 50].count("b") for order in orders) for n in range(0, 200, 50)]
    assert quarters == pytest.approx([200] * 4, rel=0.15)


def test_a_least_gap_holds_between_cells_and_from_one_block_to_the_next():
    block = {"trials": {"a": 12, "v": 2}, "min_gap": {"v": 3}}
    for seed in range(10):
        assert min(gaps_of(order_of(design(block, block), seed), "v")) >= 3


@pytest.mark.parametrize(
    ("block", "message"),
    [
        (
            {"trials": {"a": 10, "b": 5}, "min_gap": {"b": 3}},
            "needs 12 other trials.* lower it to 2",
        ),
        ({"trials": {"a": 3, "b": 3, "c": 1}, "min_gap": {"a": 2, "b": 2}}, "no order was found"),
        ({"trials": {"a": 9, "b": 2}, "min_gap": {"b": 2}, "make_up": 2}, "cannot keep min_gap"),
        ({"trials": {"a": 1}, "min_gap": {"x": 1}}, "min_gap names the condition 'x'"),
        ({"sequence": [{"condition": n} for n in "bab"], "min_gap": {"b": 2}}, "trials 1 and 3"),
    ],
)
def test_an_impossible_order_is_refused_with_its_reason(block, message):
    with pytest.raises(ValidationError, match=message):
        design(block)


def test_counterbalanced_blocks_trade_places_and_the_others_stay():
    blocks = [{"name": name, "trials": {name: 1}} for name in "acb"]
    plan = design(*blocks, counterbalance=[["a", "b"], ["B", "a"]])
    assert [order_of(plan, 0, participant_number=n) for n in range(4)] == ["bca", "acb"] * 2
    for orders, message in [([["a", "b"], ["a"]], "the same blocks"), ([["x"]], "block 'x'")]:
        with pytest.raises(ValidationError, match=message):
            design(*blocks, counterbalance=orders)
    with pytest.raises(ValidationError, match="counterbalance or shuffle"):
        design({**blocks[0], "shuffle": True}, counterbalance=[["a"]])
