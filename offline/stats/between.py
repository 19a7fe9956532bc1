"""The regressors of a model's groups and covariates, with contrasts that sum to zero."""

import itertools
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import reduce
from typing import Any

import numpy as np
import pandas as pd
from scipy import linalg

from acq.errors import DataError
from offline.stats import design
from offline.stats.design import Floats

Term = tuple[str, ...]
Levels = Mapping[str, Sequence[Any]]
Place = Mapping[str, Any]
"""A level of each of some factors."""


@dataclass(frozen=True)
class BetweenModel:
    """The regressors, and the columns of each term. The intercept is the term `()`."""

    regressors: Floats
    terms: dict[Term, slice]
    levels: Levels
    scales: Mapping[str, float]
    """What each covariate was divided by."""

    @property
    def error_df(self) -> int:
        """The participants less the regressors."""
        return int(self.regressors.shape[0] - self.regressors.shape[1])

    def contrasts(self, tested: Sequence[str], at: Place) -> Floats:
        """Rows of weights on the coefficients, for the effect of some factors at a place.

        Every other factor is averaged with equal weights. With nothing tested, the one row gives
        the mean there. A covariate that is tested gives its slope.
        """
        width = self.regressors.shape[1]
        for name, scale in self.scales.items():
            if name in tested:
                return np.eye(width)[self.terms[name,]] / scale
        groups = list(itertools.product(*self.levels.values()))
        grid = np.hstack(list(_factor_blocks(groups, self.levels).values()))
        grid = np.pad(grid, [(0, 0), (0, width - grid.shape[1])])
        return cell_contrasts(self.levels, tested, at) @ grid


def between_model(
    people: pd.DataFrame, between: Sequence[str], covariates: Sequence[str], centre: bool
) -> BetweenModel:
    """The full factorial of the groups, then the covariates. An empty group is refused."""
    levels = {factor: design.factor_levels(people, factor) for factor in between}
    groups = [tuple(row) for row in people[list(between)].to_numpy(object)]
    _require_every_group(groups, levels)
    blocks = _factor_blocks(groups, levels)
    values = design.numbers(people, covariates)
    design.require_variation(values, covariates)
    # Scaling changes no test, and keeps covariates in any unit well conditioned.
    scales = values.std(axis=0)
    values = (values - centre * values.mean(axis=0)) / scales
    blocks |= {(name,): values[:, [index]] for index, name in enumerate(covariates)}
    names = [":".join(term) for term, block in blocks.items() for _ in block.T]
    if len(people) <= len(names):
        raise DataError(
            f"Too few participants ({len(people)}): this design needs {len(names) + 1} or more."
        )
    regressors = np.hstack(list(blocks.values()))
    design.require_independence(regressors, names)
    edges = itertools.accumulate((block.shape[1] for block in blocks.values()), initial=0)
    parts = itertools.starmap(slice, itertools.pairwise(edges))
    terms = dict(zip(blocks, parts, strict=True))
    return BetweenModel(regressors, terms, levels, dict(zip(covariates, scales, strict=True)))


def subsets(factors: Sequence[str]) -> Iterator[Term]:
    """Every term of a full factorial, the intercept first."""
    for size in range(len(factors) + 1):
        yield from itertools.combinations(factors, size)


def cell_contrasts(levels: Levels, tested: Sequence[str], at: Place) -> Floats:
    """Orthogonal rows of equal length on the cells, whose last factor changes fastest."""
    contrasts: Floats = np.ones((1, 1))
    for factor, found in levels.items():
        if factor in tested:
            part = linalg.helmert(len(found))
        elif factor in at:
            part = np.eye(len(found))[[found.index(at[factor])]]
        else:
            part = np.full((1, len(found)), 1 / len(found))
        contrasts = np.kron(contrasts, part)
    return contrasts


def _factor_blocks(groups: Sequence[tuple[Any, ...]], levels: Levels) -> dict[Term, Floats]:
    codes = {
        factor: linalg.helmert(len(found)).T[[found.index(group[index]) for group in groups]]
        for index, (factor, found) in enumerate(levels.items())
    }
    return {
        term: reduce(_row_products, [codes[name] for name in term], np.ones((len(groups), 1)))
        for term in subsets(list(levels))
    }


def _row_products(first: Floats, second: Floats) -> Floats:
    return (first[:, :, None] * second[:, None, :]).reshape(len(first), -1)


def _require_every_group(present: Sequence[tuple[Any, ...]], levels: Levels) -> None:
    for group in itertools.product(*levels.values()):
        if group not in present:
            names = " and ".join(f"{f} {level}" for f, level in zip(levels, group, strict=True))
            raise DataError(
                f"Nobody has {names}, so the effects cannot be told apart. "
                "Leave out a between factor or a level."
            )
