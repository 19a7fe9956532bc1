"""One fitted AN(C)OVA, which gives its F tests, marginal means, pairs and simple effects alike.

Each within cell is regressed on the groups and covariates. A test or a mean is then a weighting of
the coefficients and of the cells, with the error of that weighting, as in R's afex and emmeans.
"""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import stats

from acq.errors import DataError
from offline.stats import design
from offline.stats.between import (
    BetweenModel,
    Levels,
    Place,
    Term,
    between_model,
    cell_contrasts,
    subsets,
)
from offline.stats.design import Floats

_TEST = ["F", "df1", "df2", "p", "epsilon", "p_gg", "partial_eta2"]
_ESTIMATE = ["SE", "df", "low", "high"]


@dataclass(frozen=True)
class Model:
    """A fitted model. Its tables are indexed by the levels of their factors.

    Where participants do not vary, there is no error to judge by: SE, t, F and p are NaN.
    """

    dv: str
    between: BetweenModel
    within: Levels
    coefficients: Floats
    """Regressors by cells."""
    covariance: Floats
    """Of the regressors' coefficients, for an error variance of 1."""
    residuals: Floats
    rounding: float
    """Residuals up to this size are rounding error."""

    @property
    def levels(self) -> Levels:
        """The levels of every factor."""
        return {**self.between.levels, **self.within}

    @property
    def terms(self) -> list[Term]:
        """The factors of each effect, between factors and covariates first."""
        within = subsets(list(self.within))
        return [term + more for more in within for term in self.between.terms if term + more]

    def effects(self) -> pd.DataFrame:
        """The type III test of each of `terms`."""
        rows = []
        for term in self.terms:
            test = self._test(term, {})
            if np.isnan(test[0]):
                where = ":".join(name for name in term if name in self.within)
                raise DataError(
                    f"{self.dv!r} leaves no error variance for {where or 'the between effects'}: "
                    "every participant of a group has the same values. Check the column."
                )
            rows.append((":".join(term), *test))
        return pd.DataFrame(rows, columns=["effect", *_TEST])

    def means(self, factors: Sequence[str]) -> pd.DataFrame:
        """Estimated marginal means, with 95% intervals. Other factors' levels weigh equally."""
        rows = [self._estimate(*self._weights((), at)) for at in self._places(factors)]
        return pd.DataFrame(rows, self._index(factors), ["mean", *_ESTIMATE])

    def slopes(self, covariate: str, factors: Sequence[str] = ()) -> pd.DataFrame:
        """A covariate's slope, at each level of some within factors."""
        rows = [self._estimate(*self._weights([covariate], at)) for at in self._places(factors)]
        return pd.DataFrame(rows, self._index(factors), ["slope", *_ESTIMATE])

    def pairs(self, factor: str, at: Place | None = None, *, tukey: bool = False) -> pd.DataFrame:
        """a minus b for each pair of marginal means, corrected by Bonferroni or by Tukey.

        The interval is uncorrected. `d` is in residual SDs: of the differences, if within.
        """
        levels, df, rows = self.levels[factor], self.between.error_df, []
        weights = {x: self._weights((), {**(at or {}), factor: x}) for x in levels}
        for a, b in itertools.combinations(levels, 2):
            (groups, cells), (other_groups, other_cells) = weights[a], weights[b]
            if factor in self.within:
                cells = cells - other_cells
            else:
                groups = groups - other_groups
            difference, *rest = self._estimate(groups, cells)
            rows.append((a, b, difference, *rest, difference / self._residual_sd(cells)))
        pairs = pd.DataFrame(rows, columns=["a", "b", "difference", *_ESTIMATE, "d"])
        t = pairs["difference"] / pairs["SE"]
        if tukey:
            q = t.abs() * np.sqrt(2)
            return pairs.assign(q=q, p_adjusted=stats.studentized_range.sf(q, len(levels), df))
        p = 2 * stats.t.sf(t.abs(), df)
        return pairs.assign(t=t, p=p, p_adjusted=np.minimum(p * len(pairs), 1))

    def simple_effects(self, factor: str, others: Sequence[str]) -> pd.DataFrame:
        """The F test of a factor at each level of others, with Bonferroni over those levels."""
        rows = [self._test([factor], at) for at in self._places(others)]
        tests = pd.DataFrame(rows, self._index(others), _TEST)
        return tests.assign(p_adjusted=np.minimum(tests["p_gg"] * len(tests), 1))

    def _places(self, factors: Sequence[str]) -> Iterator[Place]:
        for levels in itertools.product(*(self.levels[factor] for factor in factors)):
            yield dict(zip(factors, levels, strict=True))

    def _index(self, factors: Sequence[str]) -> pd.Index | None:
        levels = [self.levels[factor] for factor in factors]
        return pd.MultiIndex.from_product(levels, names=factors) if factors else None

    def _weights(self, tested: Sequence[str], at: Place) -> tuple[Floats, Floats]:
        return self.between.contrasts(tested, at), cell_contrasts(self.within, tested, at)

    def _residual_sd(self, cells: Floats) -> float:
        residuals = self.residuals @ cells.T
        if np.abs(residuals).max() <= self.rounding:
            return np.nan
        return float(np.sqrt(np.sum(residuals**2) / self.between.error_df))

    def _estimate(self, groups: Floats, cells: Floats) -> tuple[float, ...]:
        value, df = (groups @ self.coefficients @ cells.T).item(), self.between.error_df
        error = self._residual_sd(cells) * np.sqrt((groups @ self.covariance @ groups.T).item())
        margin = stats.t.isf(0.025, df) * error
        return value, error, df, value - margin, value + margin

    def _test(self, tested: Sequence[str], at: Place) -> tuple[float, ...]:
        groups, cells = self._weights(tested, at)
        df1, df2 = len(groups) * len(cells), self.between.error_df * len(cells)
        if np.isnan(sd := self._residual_sd(cells)):
            return np.nan, df1, df2, np.nan, np.nan, np.nan, np.nan
        effect = groups @ self.coefficients @ cells.T
        explained = np.sum(effect * np.linalg.solve(groups @ self.covariance @ groups.T, effect))
        f = (explained / df1) / (sd**2 / len(cells))
        residuals = self.residuals @ cells.T / sd
        error = residuals.T @ residuals
        epsilon = float(np.trace(error) ** 2 / (len(cells) * np.sum(error**2)))
        p, p_gg = stats.f.sf(f, [df1, df1 * epsilon], [df2, df2 * epsilon])
        return f, df1, df2, p, epsilon, p_gg, f * df1 / (f * df1 + df2)


def fit_model(
    table: pd.DataFrame,
    dv: str,
    subject: str,
    within: Sequence[str] = (),
    between: Sequence[str] = (),
    covariates: Sequence[str] = (),
    *,
    centre: bool = True,
) -> Model:
    """A long table's model. It estimates at the covariates' means, or without `centre` at 0."""
    within, between, covariates = map(design.as_names, (within, between, covariates))
    if not (within or between or covariates):
        raise DataError("An ANOVA needs a within factor, a between factor or a covariate.")
    values = design.complete_cells(table, dv, subject, within, [*between, *covariates]).to_numpy()
    people = design.per_participant(table, subject, [*between, *covariates])
    model = between_model(people, between, covariates, centre)
    solver = np.linalg.pinv(model.regressors)
    coefficients = solver @ values
    return Model(
        dv,
        model,
        {factor: design.levels(table[factor]) for factor in within},
        coefficients,
        solver @ solver.T,
        values - model.regressors @ coefficients,
        1e-11 * np.abs(values).max(),
    )
