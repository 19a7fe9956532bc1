"""Tests at every point of a curve, such as phase locking against frequency.

Curves are arrays of (participants, points). Both tests take one of three designs:

- two groups: `test(a, b)`
- two conditions of the same participants: `test(a, b, paired=True)`
- a correlation with one score per participant: `test(curves, scores=scores)`
"""

import itertools
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import stats

from acq.errors import DataError
from offline.stats.correlation import pearson_r
from offline.stats.design import Floats

_BATCH = 250


@dataclass(frozen=True)
class Band:
    """Neighbouring points, `first` to `last` inclusive, whose effects have one sign."""

    first: int
    last: int
    mass: float
    """The sum of t."""
    p: float
    """The cluster's corrected p; for the bootstrap, the largest pointwise p in the band."""


@dataclass(frozen=True)
class CurveTest:
    """The outcome at each point, and the bands that stand out."""

    effect: Floats
    """The mean of a minus that of b, or Pearson's r."""
    t: Floats
    df: int
    p: Floats
    """Pointwise and uncorrected."""
    bands: tuple[Band, ...]


@dataclass(frozen=True)
class _Design:
    """`shuffle` and `resample` draw a batch of (draws, points) from a generator."""

    effect: Floats
    t: Floats
    df: int
    shuffle: Callable[[np.random.Generator, int], Floats]
    """t with the labels exchanged at random."""
    resample: Callable[[np.random.Generator, int], Floats]
    """t of participants drawn with replacement, after removing the effect; or their r."""


def cluster_test(
    a: ArrayLike,
    b: ArrayLike | None = None,
    *,
    paired: bool = False,
    scores: ArrayLike | None = None,
    threshold_p: float = 0.05,
    n_permutations: int = 5000,
    seed: int = 0,
    exchangeable: bool = True,
) -> CurveTest:
    """Two-sided cluster permutation test (Maris and Oostenveld 2007). Returns every cluster.

    Neighbours beyond `threshold_p` form a cluster, whose summed t is compared with the largest in
    each permutation. A cluster's p says that the curves differ, not exactly where.

    Permuting assumes that `a` and `b` scatter alike. If they are not `exchangeable`, each is
    centred and resampled instead, which keeps its own spread and skew (Pernet et al. 2015).
    """
    design = _design(a, b, paired, scores)
    if scores is not None and not exchangeable:
        raise DataError("A correlation can only be permuted. Leave out `exchangeable`.")
    draw = design.shuffle if exchangeable else design.resample
    threshold = stats.t.isf(threshold_p / 2, design.df)
    null = np.concatenate(
        [_largest_mass(t, threshold) for t in _batches(draw, n_permutations, seed)]
    )
    bands = []
    for first, last in _runs(np.sign(design.t) * (np.abs(design.t) > threshold)):
        mass = float(design.t[first : last + 1].sum())
        as_large = int(np.sum(null >= abs(mass) * (1 - 1e-9)))
        bands.append(Band(first, last, mass, (as_large + 1) / (n_permutations + 1)))
    p = 2 * stats.t.sf(np.abs(design.t), design.df)
    return CurveTest(design.effect, design.t, design.df, p, tuple(bands))


def bootstrap_curves(
    a: ArrayLike,
    b: ArrayLike | None = None,
    *,
    paired: bool = False,
    scores: ArrayLike | None = None,
    alpha: float = 0.05,
    n_resamples: int = 1000,
    seed: int = 0,
) -> CurveTest:
    """Two-sided bootstrap test at each point. Returns the bands with p below `alpha`.

    Means get a bootstrap t test. A correlation's p is below `alpha` where its percentile interval
    excludes zero. Nothing corrects for the number of points: confirm with `cluster_test`.
    """
    design = _design(a, b, paired, scores)
    draws = np.concatenate(list(_batches(design.resample, n_resamples, seed)))
    if scores is None:
        against = np.sum(np.abs(draws) >= np.abs(design.t), axis=0)
    else:
        against = 2 * np.minimum(np.sum(draws <= 0, axis=0), np.sum(draws >= 0, axis=0))
    p = np.minimum((against + 1) / (np.sum(~np.isnan(draws), axis=0) + 1), 1)
    bands = tuple(
        Band(first, last, float(design.t[first : last + 1].sum()), float(p[first : last + 1].max()))
        for first, last in _runs(np.sign(design.t) * (p < alpha))
    )
    return CurveTest(design.effect, design.t, design.df, p, bands)


def _design(a: ArrayLike, b: ArrayLike | None, paired: bool, scores: ArrayLike | None) -> _Design:
    first = _checked(a, "a")
    if b is None and scores is not None:
        return _correlation(first, np.asarray(scores, dtype=float))
    if b is None or scores is not None:
        raise DataError("Give either a second set of curves or scores to correlate with.")
    second = _checked(b, "b")
    if first.shape[1] != second.shape[1] or (paired and len(first) != len(second)):
        raise DataError(f"Curves of shapes {first.shape} and {second.shape} cannot be compared.")
    return _conditions(first - second) if paired else _groups(first, second)


def _checked(curves: ArrayLike, name: str) -> Floats:
    values = np.asarray(curves, dtype=float)
    if values.ndim != 2 or len(values) < 2 or not values.size:
        raise DataError(
            f"The curves {name} have the shape {values.shape}. "
            "Give (participants, points), with two or more participants."
        )
    if len(gaps := np.flatnonzero(~np.isfinite(values).all(axis=1))):
        raise DataError(
            f"Row {gaps[0]} of the curves {name} has missing points. Remove it or them."
        )
    return values


def _groups(a: Floats, b: Floats) -> _Design:
    # Where everyone is equal this leaves exact zeros, not a t made of rounding error.
    a, b = a - a[0], b - a[0]
    both, df = np.concatenate([a, b]), len(a) + len(b) - 2

    def t(x: Floats, y: Floats) -> Floats:
        variance = (x.var(axis=-2) * len(a) + y.var(axis=-2) * len(b)) / df
        return _t(x.mean(axis=-2) - y.mean(axis=-2), variance * (1 / len(a) + 1 / len(b)))

    def shuffle(random: np.random.Generator, count: int) -> Floats:
        mixed = both[_orders(random, count, len(both))]
        return t(mixed[:, : len(a)], mixed[:, len(a) :])

    def resample(random: np.random.Generator, count: int) -> Floats:
        return t(*(random.choice(x - x.mean(axis=0), (count, len(x))) for x in (a, b)))

    return _Design(a.mean(axis=0) - b.mean(axis=0), t(a, b), df, shuffle, resample)


def _conditions(differences: Floats) -> _Design:
    n, mean = len(differences), differences.mean(axis=0)

    def t(x: Floats) -> Floats:
        return _t(x.mean(axis=-2), x.var(axis=-2, ddof=1) / n)

    def shuffle(random: np.random.Generator, count: int) -> Floats:
        return t(differences * random.choice([-1.0, 1.0], (count, n, 1)))

    def resample(random: np.random.Generator, count: int) -> Floats:
        return t(random.choice(differences - mean, (count, n)))

    return _Design(mean, t(differences), n - 1, shuffle, resample)


def _correlation(curves: Floats, scores: Floats) -> _Design:
    n = len(curves)
    if scores.shape != (n,) or not np.isfinite(scores).all():
        raise DataError(f"There are {n} curves, so {n} scores are needed, with none missing.")
    if n < 4 or np.ptp(scores) == 0:
        raise DataError("A correlation needs four or more participants whose scores differ.")

    def t(r: Floats) -> Floats:
        return _t(np.nan_to_num(r), np.nan_to_num(1 - r**2) / (n - 2))

    def shuffle(random: np.random.Generator, count: int) -> Floats:
        return t(pearson_r(curves, scores[_orders(random, count, n), None], axis=-2))

    def resample(random: np.random.Generator, count: int) -> Floats:
        drawn = random.integers(n, size=(count, n))
        return pearson_r(curves[drawn], scores[drawn, None], axis=-2)

    r = pearson_r(curves, scores[:, None], axis=-2)
    return _Design(r, t(r), n - 2, shuffle, resample)


def _t(effect: Floats, variance: Floats) -> Floats:
    """Finite even without variance: zero for no effect, else a million."""
    error = np.maximum(np.sqrt(variance), np.abs(effect) * 1e-6)
    return np.asarray(np.divide(effect, error, out=np.zeros_like(effect), where=error > 0))


def _orders(random: np.random.Generator, count: int, n: int) -> np.ndarray:
    return random.permuted(np.tile(np.arange(n), (count, 1)), axis=1)


def _batches(
    draw: Callable[[np.random.Generator, int], Floats], count: int, seed: int
) -> Iterator[Floats]:
    if count < 1:
        raise DataError(f"{count} resamples or permutations are too few. Use 1000 or more.")
    random = np.random.default_rng(seed)
    for start in range(0, count, _BATCH):
        yield draw(random, min(_BATCH, count - start))


def _largest_mass(t: Floats, threshold: float) -> Floats:
    """The largest absolute cluster sum in each row."""
    largest = np.zeros(len(t))
    for signed in (t, -t):
        inside = signed > threshold
        total = np.cumsum(signed * inside, axis=1)
        before_cluster = np.maximum.accumulate(total * ~inside, axis=1)
        largest = np.maximum(largest, (total - before_cluster).max(axis=1))
    return largest


def _runs(signs: Floats) -> list[tuple[int, int]]:
    """The first and last index of each stretch of equal, non-zero signs."""
    edges = np.flatnonzero(np.diff(signs, prepend=0, append=0))
    return [(int(a), int(b) - 1) for a, b in itertools.pairwise(edges) if signs[a]]
