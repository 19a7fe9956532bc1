"""Analysis of variance with type III sums of squares, as SPSS's GLM computes it."""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import reduce

import numpy as np
import pandas as pd
from scipy import linalg, stats

from acq.errors import DataError
from offline.stats import design
from offline.stats.design import Floats

_COLUMNS = ["effect", "F", "df1", "df2", "p", "epsilon", "p_gg", "partial_eta2"]


@dataclass(frozen=True)
class _BetweenModel:
    """The regressors, and the columns of each term. The intercept is the term `()`."""

    regressors: Floats
    terms: dict[tuple[str, ...], slice]

    @property
    def error_df(self) -> int:
        return int(self.regressors.shape[0] - self.regressors.shape[1])


def anova(
    table: pd.DataFrame,
    dv: str,
    subject: str,
    within: Sequence[str] = (),
    between: Sequence[str] = (),
    covariates: Sequence[str] = (),
    *,
    centre_covariates: bool = True,
) -> pd.DataFrame:
    """Mixed, repeated-measures or between-groups AN(C)OVA of a long table.

    Gives one row per `effect` (between factors first, as in `group:condition`) with `F`, the
    uncorrected `df1`, `df2` and `p`, Greenhouse-Geisser's `epsilon` and `p_gg`, and `partial_eta2`.
    Within effects are tested at the covariates' means; with `centre_covariates=False`, at zero.
    A missing or repeated cell is a DataError that names the participant.
    """
    within, between, covariates = map(design.as_names, (within, between, covariates))
    if not (within or between or covariates):
        raise DataError("An ANOVA needs a within factor, a between factor or a covariate.")
    cells = design.complete_cells(table, dv, subject, within, [*between, *covariates])
    people = design.per_participant(table, subject, [*between, *covariates])
    model = _between_model(people, between, covariates, centre_covariates)
    sizes = {factor: len(design.levels(table[factor])) for factor in within}
    rows = []
    for factors in _subsets(within):
        scores = cells.to_numpy() @ _within_contrasts(sizes, factors)
        rows += _tests(model, scores, factors, dv, np.abs(cells.to_numpy()).max())
    return pd.DataFrame(rows, columns=_COLUMNS)


def manova(
    table: pd.DataFrame,
    dvs: Sequence[str],
    between: Sequence[str],
    covariates: Sequence[str] = (),
) -> pd.DataFrame:
    """MAN(C)OVA of a table with one row per participant: Wilks' Λ with Rao's F, and Pillai's V."""
    from statsmodels.multivariate.manova import MANOVA

    dvs, between, covariates = map(design.as_names, (dvs, between, covariates))
    design.require_columns(table, [*dvs, *between, *covariates])
    if len(dvs) < 2 or not (between or covariates):
        raise DataError("A MANOVA needs two or more variables, and a factor or covariate.")
    values = design.numbers(table, dvs)
    design.require_variation(values, dvs)
    model = _between_model(table, between, covariates, centre=True)
    if model.error_df <= len(dvs):
        raise DataError(
            f"{len(table)} participants are too few for a MANOVA of {len(dvs)} variables."
        )
    values = stats.zscore(values)
    fitted = model.regressors @ np.linalg.lstsq(model.regressors, values)[0]
    design.require_independence(values - fitted, dvs)
    select = np.eye(model.regressors.shape[1])
    hypotheses = [(":".join(term), select[part]) for term, part in model.terms.items() if term]
    results = MANOVA(values, model.regressors).mv_test(hypotheses).results
    rows = []
    for effect, contrast in hypotheses:
        wilks, df1, df2, f, p = map(float, results[effect]["stat"].loc["Wilks' lambda"])
        pillai = float(results[effect]["stat"].loc["Pillai's trace", "Value"])
        rows.append(
            (effect, wilks, f, df1, df2, p, pillai, 1 - wilks ** (1 / min(len(contrast), len(dvs))))
        )
    columns = ["effect", "wilks_lambda", "F", "df1", "df2", "p", "pillai", "partial_eta2"]
    return pd.DataFrame(rows, columns=columns)


def _subsets(factors: Sequence[str]) -> Iterator[tuple[str, ...]]:
    for size in range(len(factors) + 1):
        yield from itertools.combinations(factors, size)


def _within_contrasts(sizes: dict[str, int], factors: Sequence[str]) -> Floats:
    """Orthonormal contrasts of the cells for one effect, averaging over the other factors."""
    parts = [
        linalg.helmert(size).T if factor in factors else np.full((size, 1), size**-0.5)
        for factor, size in sizes.items()
    ]
    contrasts: Floats = np.ones((1, 1))
    for part in parts:
        contrasts = np.kron(contrasts, part)
    return contrasts


def _between_model(
    people: pd.DataFrame, between: Sequence[str], covariates: Sequence[str], centre: bool
) -> _BetweenModel:
    levels = {factor: design.factor_levels(people, factor) for factor in between}
    _require_every_group(people, levels)
    codes = {
        factor: linalg.helmert(len(found)).T[[found.index(level) for level in people[factor]]]
        for factor, found in levels.items()
    }
    blocks = {
        term: reduce(_row_products, [codes[name] for name in term], np.ones((len(people), 1)))
        for term in _subsets(between)
    }
    values = design.numbers(people, covariates)
    design.require_variation(values, covariates)
    # Scaling changes no test, and keeps covariates in any unit well conditioned.
    values = (values - centre * values.mean(axis=0)) / values.std(axis=0)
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
    return _BetweenModel(regressors, dict(zip(blocks, parts, strict=True)))


def _row_products(first: Floats, second: Floats) -> Floats:
    return (first[:, :, None] * second[:, None, :]).reshape(len(first), -1)


def _require_every_group(people: pd.DataFrame, levels: dict[str, list[object]]) -> None:
    present = set(people[list(levels)].itertuples(index=False, name=None))
    for group in itertools.product(*levels.values()):
        if group and group not in present:
            names = " and ".join(f"{f} {level}" for f, level in zip(levels, group, strict=True))
            raise DataError(
                f"Nobody has {names}, so the effects cannot be told apart. "
                "Leave out a between factor or a level."
            )


def _tests(
    model: _BetweenModel, scores: Floats, factors: tuple[str, ...], dv: str, scale: float
) -> list[tuple[object, ...]]:
    """Every between term against one set of within contrasts."""
    solver = np.linalg.pinv(model.regressors)
    weights, covariance = solver @ scores, solver @ solver.T
    residuals = scores - model.regressors @ weights
    error = residuals.T @ residuals
    dimensions = scores.shape[1]
    if np.abs(residuals).max() <= 1e-11 * scale:
        if not factors and len(model.terms) == 1:
            return []
        raise DataError(
            f"{dv!r} leaves no error variance for {':'.join(factors) or 'the between effects'}: "
            "every participant of a group has the same values. Check the column."
        )
    epsilon = float(np.trace(error) ** 2 / (dimensions * np.sum(error**2)))
    rows: list[tuple[object, ...]] = []
    for term, part in model.terms.items():
        if term or factors:
            explained = np.sum(
                weights[part] * np.linalg.solve(covariance[part, part], weights[part])
            )
            df1, df2 = len(weights[part]) * dimensions, model.error_df * dimensions
            f = (explained / df1) / (np.trace(error) / df2)
            p, p_gg = stats.f.sf(f, [df1, df1 * epsilon], [df2, df2 * epsilon])
            effect = ":".join(term + factors)
            rows.append((effect, f, df1, df2, p, epsilon, p_gg, f * df1 / (f * df1 + df2)))
    return rows
