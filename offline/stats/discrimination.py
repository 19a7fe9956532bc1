"""Linear discriminant analysis with equal priors, reported as SPSS does."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import linalg, stats

from acq.errors import DataError
from offline.stats import design
from offline.stats.design import Floats


@dataclass(frozen=True)
class Discriminant:
    """How well the predictors tell the groups apart."""

    accuracy: float
    """Leave-one-out: the share classified correctly by a rule fitted to everyone else."""
    resubstitution_accuracy: float
    """The share classified correctly by the rule fitted to all. High even for pure noise."""
    functions: pd.DataFrame
    """`function`, `eigenvalue`, `canonical_r`, and for it and those after: `wilks_lambda`,
    `chi2`, `df`, `p`."""
    coefficients: pd.DataFrame
    """Standardized, predictors by functions. Each function's largest is made positive."""
    scores: pd.DataFrame
    """Participants by functions."""
    confusion: pd.DataFrame
    """Leave-one-out counts: true groups by predicted groups."""


def discriminant(table: pd.DataFrame, group: str, predictors: Sequence[str]) -> Discriminant:
    """Discriminate the groups of a table with one row per participant."""
    predictors = design.as_names(predictors)
    design.require_columns(table, [group, *predictors])
    levels = design.factor_levels(table, group)
    labels = np.array([levels.index(level) for level in table[group]])
    values = design.numbers(table, predictors)
    (n, p), g = values.shape, len(levels)
    if not p or n < p + g + 1 or np.bincount(labels).min() < 2:
        raise DataError(
            f"{n} participants in {g} groups cannot carry {p} predictors. It takes one or more "
            f"predictors, {p + g + 1} participants, and two in each group."
        )
    design.require_variation(values, predictors)
    values = stats.zscore(values)
    residuals = values - _means(values, labels)[labels]
    design.require_independence(residuals, predictors)

    within = residuals.T @ residuals
    eigenvalues, vectors = linalg.eigh(values.T @ values - within, within)
    count = min(p, g - 1)
    eigenvalues = np.maximum(eigenvalues[::-1][:count], 0)
    vectors = vectors[:, ::-1][:, :count] * np.sqrt(n - g)
    standardized = vectors * np.sqrt(np.diag(within) / (n - g))[:, None]
    signs = np.sign(standardized[np.abs(standardized).argmax(axis=0), range(count)])

    left_out = np.array(
        [_classify(np.delete(values, i, 0), np.delete(labels, i), values[[i]])[0] for i in range(n)]
    )
    confusion = np.bincount(labels * g + left_out, minlength=g * g).reshape(g, g)
    names = [f"function {number}" for number in range(1, count + 1)]
    return Discriminant(
        accuracy=float(np.mean(left_out == labels)),
        resubstitution_accuracy=float(np.mean(_classify(values, labels, values) == labels)),
        functions=_functions(eigenvalues, n, p, g),
        coefficients=pd.DataFrame(standardized * signs, index=predictors, columns=names),
        scores=pd.DataFrame(values @ vectors * signs, index=table.index, columns=names),
        confusion=pd.DataFrame(confusion, index=levels, columns=levels),
    )


def _means(values: Floats, labels: np.ndarray) -> Floats:
    return np.array([values[labels == label].mean(axis=0) for label in range(labels.max() + 1)])


def _classify(values: Floats, labels: np.ndarray, cases: Floats) -> np.ndarray:
    """The group whose mean is nearest to each case, by the pooled covariance."""
    means = _means(values, labels)
    residuals = values - means[labels]
    offsets = cases[:, None, :] - means
    precision = np.linalg.pinv(residuals.T @ residuals, hermitian=True)
    return np.asarray(((offsets @ precision) * offsets).sum(axis=2).argmin(axis=1))


def _functions(eigenvalues: Floats, n: int, p: int, g: int) -> pd.DataFrame:
    removed = np.arange(len(eigenvalues))
    wilks = np.cumprod(1 / (1 + eigenvalues[::-1]))[::-1]
    chi2 = -(n - 1 - (p + g) / 2) * np.log(wilks)
    df = (p - removed) * (g - removed - 1)
    return pd.DataFrame(
        {
            "function": removed + 1,
            "eigenvalue": eigenvalues,
            "canonical_r": np.sqrt(eigenvalues / (1 + eigenvalues)),
            "wilks_lambda": wilks,
            "chi2": chi2,
            "df": df,
            "p": stats.chi2.sf(chi2, df),
        }
    )
