"""Stepwise linear regression, by the rules of MATLAB's `stepwiselm`."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from acq.errors import DataError
from offline.stats import design
from offline.stats.design import Floats

Term = tuple[str, ...]


@dataclass(frozen=True)
class Stepwise:
    """The chosen model. Its p values take no account of the selection, so they are too small."""

    terms: tuple[str, ...]
    """Those kept, such as `x1` and `x1:x2`. With none, `F` and `p` are NaN."""
    steps: pd.DataFrame
    """`action` (add or remove), `term`, `F`, `p`."""
    coefficients: pd.DataFrame
    """`term`, `estimate`, `se`, `t`, `p`; the intercept comes first."""
    fitted: Floats
    r2: float
    adjusted_r2: float
    F: float
    df1: int
    df2: int
    p: float


def stepwise(
    table: pd.DataFrame,
    dv: str,
    predictors: Sequence[str],
    *,
    products: bool = True,
    p_enter: float = 0.05,
    p_remove: float = 0.10,
) -> Stepwise:
    """Add the best term while one qualifies; else remove the worst, and go on.

    The table has one row per participant. The product of two predictors may enter once both are
    in, and they cannot leave before it.
    """
    predictors = design.as_names(predictors)
    if not 0 < p_enter <= p_remove <= 1:
        raise DataError(
            f"p_enter is {p_enter} and p_remove {p_remove}. Use 0 < p_enter ≤ p_remove ≤ 1, "
            "or terms would enter and leave for ever."
        )
    design.require_columns(table, [dv, *predictors])
    values = design.numbers(table, [dv, *predictors])
    if len(values) < 4:
        raise DataError(f"Too few participants ({len(values)}) to predict {dv}: it takes 4.")
    design.require_variation(values, [dv, *predictors])
    y = values[:, 0]
    columns: dict[Term, Floats] = {(name,): values[:, i] for i, name in enumerate(predictors, 1)}
    if products:
        pairs = itertools.combinations(predictors, 2)
        columns |= {(a, b): columns[a,] * columns[b,] for a, b in pairs}

    model: list[Term] = []
    steps = []
    while step := _next_step(y, columns, model, p_enter, p_remove):
        action, term, f, p = step
        model = [*model, term] if action == "add" else [kept for kept in model if kept != term]
        steps.append((action, ":".join(term), f, p))
    return _fit(y, {term: column for term, column in columns.items() if term in model}, steps)


def selection_test(
    table: pd.DataFrame,
    dv: str,
    predictors: Sequence[str],
    *,
    n_permutations: int = 5000,
    seed: int = 0,
) -> tuple[float, float]:
    """The best predictor's |r|, and how often the best of them does as well on a shuffled `dv`.

    Unlike a stepwise model's p, this one allows for the number of predictors that were tried.
    """
    values = stats.zscore(design.numbers(table, [dv, *predictors]))
    y, x = values[:, 0], values[:, 1:] / len(values)
    shuffled = np.random.default_rng(seed).permuted(np.tile(y, (n_permutations, 1)), axis=1)
    best = float(np.abs(y @ x).max())
    as_good = int(np.sum(np.abs(shuffled @ x).max(axis=1) >= best * (1 - 1e-9)))
    return best, (as_good + 1) / (n_permutations + 1)


def _next_step(
    y: Floats, columns: dict[Term, Floats], model: list[Term], p_enter: float, p_remove: float
) -> tuple[str, Term, float, float] | None:
    def partial_f(term: Term) -> tuple[float, float, Term]:
        others = [columns[other] for other in model if other != term]
        return (*_partial_f(y, others, columns[term]), term)

    may_enter = [
        term
        for term in columns
        if term not in model and (len(term) == 1 or all((name,) in model for name in term))
    ]
    if may_enter and len(model) + 2 < len(y):
        f, p, term = max(map(partial_f, may_enter), key=lambda test: test[0])
        if p < p_enter:
            return "add", term, f, p
    may_leave = [term for term in model if not any(set(term) < set(other) for other in model)]
    if may_leave:
        f, p, term = min(map(partial_f, may_leave), key=lambda test: test[0])
        if p > p_remove:
            return "remove", term, f, p
    return None


def _partial_f(y: Floats, others: list[Floats], column: Floats) -> tuple[float, float]:
    """F and p of one column given the others. Nothing is left to explain after a perfect fit."""
    before, after = _unexplained(y, others), _unexplained(y, [*others, column])
    df = len(y) - len(others) - 2
    f = max(before - after, 0) / after * df
    return f, float(stats.f.sf(f, 1, df))


def _unexplained(y: Floats, columns: list[Floats]) -> float:
    regressors = np.column_stack([np.ones(len(y)), *map(stats.zscore, _varying(columns))])
    residuals = y - regressors @ np.linalg.lstsq(regressors, y, rcond=1e-10)[0]
    return max(float(np.mean(residuals**2) / y.var()), 1e-20)


def _varying(columns: list[Floats]) -> list[Floats]:
    return [column for column in columns if not design.is_constant(column)]


def _fit(y: Floats, columns: dict[Term, Floats], steps: list[tuple[Any, ...]]) -> Stepwise:
    from statsmodels.regression.linear_model import OLS

    terms = tuple(":".join(term) for term in columns)
    regressors = np.column_stack([np.ones(len(y)), *columns.values()])
    # Radiated power is near 1e9 and its products near 1e18: unscaled, the intercept would vanish.
    scales = np.abs(regressors).max(axis=0)
    fit = OLS(y, regressors / scales).fit()
    coefficients = pd.DataFrame(
        {
            "term": ["intercept", *terms],
            "estimate": fit.params / scales,
            "se": fit.bse / scales,
            "t": fit.tvalues,
            "p": fit.pvalues,
        }
    )
    return Stepwise(
        terms=terms,
        steps=pd.DataFrame(steps, columns=["action", "term", "F", "p"]),
        coefficients=coefficients,
        fitted=fit.fittedvalues,
        r2=float(fit.rsquared) if terms else 0.0,
        adjusted_r2=float(fit.rsquared_adj) if terms else 0.0,
        F=float(fit.fvalue) if terms else np.nan,
        df1=len(terms),
        df2=len(y) - len(terms) - 1,
        p=float(fit.f_pvalue) if terms else np.nan,
    )
