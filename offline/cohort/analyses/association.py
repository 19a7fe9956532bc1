"""`kind = "correlation"` and `kind = "stepwise"`."""

import math
from dataclasses import asdict
from functools import partial

import pandas as pd

from acq.errors import DataError
from offline import stats
from offline.cohort import figures
from offline.cohort.outcome import (
    Context,
    Finding,
    Result,
    complete_rows,
    df_text,
    joined,
    number,
    p_text,
    sign_text,
    varying,
)
from offline.cohort.settings import CorrelationSettings, StepwiseSettings
from offline.cohort.wording import Wording
from offline.stats.regression import selection_test
from online.wording import capitalized


def run_correlations(settings: CorrelationSettings, context: Context) -> Result:
    """Every pair of columns, each on the participants who have both."""
    cohort, method = context.cohort, settings.method
    ys, xs = (cohort.wide(v, settings.average) for v in (settings.variables, settings.against))
    pairs = dict.fromkeys(
        (x, y) for y in ys for x in xs if x != y and not (x in ys and x < y and y in xs)
    )
    if not pairs:
        raise DataError("A variable cannot be correlated with itself. Name another in against.")
    symbol, statistic = ("r", "r") if method == "pearson" else ("τ", "tau")
    wording = Wording.of(cohort)
    rows, findings, panels, sentences = [], [], [], []
    left_out: dict[str, str] = {}
    for x, y in pairs:
        table, gaps = complete_rows(pd.concat([xs[x], ys[y]], axis=1))
        found = stats.correlate(
            table, x, y, method, n_resamples=settings.resamples, seed=context.seed
        )
        left_out |= gaps
        rows.append({"variable": y, "against": x, **asdict(found)})
        direction = sign_text(found.r)
        findings.append(
            Finding(y, x, statistic, found.r, df2=found.n - 2, p=found.p, direction=direction)
        )
        panels.append(table[[x, y]].rename(columns=wording.label))
        verdict = f"correlated {direction}ly"
        sentences.append(
            f"{capitalized(wording.variable(y))} "
            f"{verdict if found.p < context.alpha else 'did not correlate significantly'} "
            f"with {wording.variable(x)}, "
            f"{symbol} = {number(found.r)}, 95% bootstrap CI [{number(found.low)}, "
            f"{number(found.high)}], {p_text(found.p)}, N = {found.n}."
        )
    if len(pairs) > 1:
        sentences.append(f"The p values are not corrected for these {len(pairs)} tests.")
    return Result(
        max(row["n"] for row in rows),
        " ".join([*sentences, *map(wording.note, cohort.coding([*ys, *xs]))]),
        findings,
        {"Correlations": pd.DataFrame(rows)},
        [partial(figures.scatter, panels, by_ranks=method == "kendall")],
        left_out,
    )


def run_stepwise(settings: StepwiseSettings, context: Context) -> Result:
    """One outcome, predicted from whichever predictors earn a place."""
    cohort = context.cohort
    outcome = cohort.wide(settings.variables, settings.average)
    name, *more = outcome
    if more:
        raise DataError(f"The outcome stands for {joined(outcome)}. Name one, or use each.")
    offered = cohort.wide(settings.predictors, settings.average).drop(columns=name, errors="ignore")
    table, left_out = complete_rows(outcome.join(offered))
    predictors, warnings = varying(table, offered)
    fit = stats.stepwise(
        table,
        name,
        predictors,
        products=settings.products,
        p_enter=settings.p_enter,
        p_remove=settings.p_remove,
    )
    wording, terms = Wording.of(cohort), list(fit.coefficients.itertuples())
    parents = _parents(fit.terms, predictors)
    findings = [Finding(name, "model", "F", fit.F, fit.df1, fit.df2, fit.p, "R2", fit.r2)] + [
        Finding(
            name,
            x.term,
            "t",
            x.t,
            df2=fit.df2,
            p=x.p,
            size_name="slope",
            size=x.estimate,
            direction=sign_text(x.t) + _at_zero(x.term, parents),
        )
        for x in terms[1:]
    ]
    products = " and their pairwise products" if settings.products else ""
    opening = (
        f"Stepwise regression of {wording.variable(name)} on {len(predictors)} "
        f"predictors{products} (N = {len(table)})"
    )
    if not fit.terms:
        text = f"{opening} kept none: no predictor reached p < {settings.p_enter:g}."
        return Result(len(table), text, findings, left_out=left_out, warnings=warnings)
    best_r, chance = selection_test(table, name, predictors, seed=context.seed)
    findings.append(Finding(name, "selection", "r", best_r, p=chance))
    if chance >= context.alpha:
        warnings.append(
            f"This model may be luck. Allowing for the {len(predictors)} predictors that were "
            f"tried, the best of them has {p_text(chance)}."
        )
    equation = number(terms[0].estimate) + "".join(
        f" {'+' if x.estimate > 0 else '−'} {number(abs(x.estimate))} × " + wording.effect(x.term)
        for x in terms[1:]
    )
    text = (
        f"{opening} kept {joined(map(wording.effect, fit.terms))}: "
        f"{wording.variable(name)} = {equation}; R² = {fit.r2:.3f}, "
        f"F({df_text(fit.df1, fit.df2)}) = {fit.F:.2f}, {p_text(fit.p)}. "
        "This p takes no account of the selection, so it is too small. A permutation test that "
        f"allows for it gives the best single predictor {p_text(chance)}."
    )
    kept = [term for term in fit.terms if term in predictors]
    panels = [
        _adjusted(table, name, term, fit, parents).rename(columns=wording.label) for term in kept
    ]
    held = " Values are adjusted to the means of the other predictors." if len(kept) > 1 else ""
    return Result(
        len(table),
        " ".join([text, *map(wording.note, cohort.coding([name, *fit.terms]))]),
        findings,
        {"Coefficients": fit.coefficients, "Steps": fit.steps},
        [partial(figures.scatter, panels, remark=held)],
        left_out,
        warnings,
    )


def _parents(terms: tuple[str, ...], predictors: list[str]) -> dict[str, tuple[str, ...]]:
    """The one or two predictors that make up each term."""
    products = {f"{a}:{b}": (a, b) for a in predictors for b in predictors}
    return {term: (term,) if term in predictors else products[term] for term in terms}


def _at_zero(term: str, parents: dict[str, tuple[str, ...]]) -> str:
    """A predictor's coefficient is its slope only where its partners in products are 0."""
    partners = [x for names in parents.values() if term in names for x in names if x != term]
    return f" at 0 of {joined(partners)}" if partners else ""


def _adjusted(
    table: pd.DataFrame, y: str, x: str, fit: stats.Stepwise, parents: dict[str, tuple[str, ...]]
) -> pd.DataFrame:
    """`x` and `y`, as if every other predictor were at its mean. Their line is the model's."""
    held = {name: table[name] if name == x else table[name].mean() for name in table}
    intercept, *slopes = fit.coefficients["estimate"]
    line = intercept + sum(
        slope * math.prod(held[name] for name in names)
        for slope, names in zip(slopes, parents.values(), strict=True)
    )
    return table[[x]].assign(**{y: line + table[y] - fit.fitted})
