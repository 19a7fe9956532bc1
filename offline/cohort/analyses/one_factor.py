"""`kind = "t_test"` and `kind = "repeated"`."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from offline import stats
from offline.cohort import figures
from offline.cohort.analyses import cells as shared
from offline.cohort.analyses.cells import SUBJECT, Cells
from offline.cohort.outcome import (
    Colours,
    Context,
    Finding,
    Result,
    describe,
    joined,
    mean_text,
    number,
    order_text,
    p_text,
    ranking,
)
from offline.cohort.settings import RepeatedSettings, TTestSettings
from offline.cohort.table import find
from offline.report.page import Image
from offline.stats.design import levels
from online.wording import capitalized


@dataclass(frozen=True)
class _Levels:
    """A factor's levels as a test sees them: their order, in words, and in a figure."""

    order: str
    text: str
    figure: Callable[[Colours], Image]


def run_t_tests(settings: TTestSettings, context: Context) -> Result:
    """t tests of every pair of groups or conditions."""
    within = [settings.within] if settings.within else []
    between = [settings.between] if settings.between else []
    (factor,) = within + between
    cells = shared.gather(context.cohort, settings.variables[0], within, between, settings.average)
    pairs = stats.t_tests(
        cells.long, "value", factor, cells.subject(factor), equal_variance=settings.equal_variance
    )
    findings = shared.pair_findings(cells.variable, pairs)
    test = "paired" if within else "Student's" if settings.equal_variance else "Welch's"
    name, by = capitalized(cells.words), cells.wording.variable(factor)
    if len(findings) == 1:
        verdict = "differed" if findings[0].p < context.alpha else "did not differ significantly"
        opening = (
            f"{name} {verdict} by {by} ({test} t test, N = {cells.n}), "
            f"{shared.pair_statistics(findings[0])}."
        )
    else:
        opening = (
            f"{name} was compared by {by} ({test} t tests, N = {cells.n}). "
            f"{shared.pairs_text(findings, context.alpha)}"
        )
    tables = {"Pairs": pairs, "Cells": describe(cells.long, [factor])}
    shown = _means(cells, factor)
    text = f"{opening} {shown.text}"
    return Result(cells.n, text, findings, tables, [shown.figure], cells.left_out)


def run_repeated(settings: RepeatedSettings, context: Context) -> Result:
    """One within factor, by ANOVA or by ranks, as San-Martin et al. (2018) chose between them."""
    factor = settings.within
    cells = shared.gather(context.cohort, settings.variables[0], [factor], [], settings.average)
    names = levels(cells.long[factor])
    control = settings.against and find(settings.against, names, factor)
    normality = stats.shapiro(cells.long, "value", factor)
    normal = bool((normality["p"] >= 0.05).all())
    by_ranks = settings.method == "ranks" or (settings.method == "by_normality" and not normal)

    if by_ranks:
        chosen = [(control, name) for name in names if name != control] if control else None
        pairs = stats.wilcoxon(cells.long, "value", factor, SUBJECT, pairs=chosen)
    else:
        pairs = stats.tukey(cells.long, "value", factor, SUBJECT)
        pairs = pairs[(pairs["a"] == control) | (pairs["b"] == control)] if control else pairs
    pair_findings = shared.pair_findings(cells.variable, pairs)
    if by_ranks:
        pair_findings = [
            replace(finding, direction=_by_signed_ranks(cells, factor, a, b))
            for finding, a, b in zip(pair_findings, pairs["a"], pairs["b"], strict=True)
        ]
        pairs = pairs.assign(direction=[finding.direction for finding in pair_findings])
    shown = _ranks(cells, factor) if by_ranks else _means(cells, factor)
    if not by_ranks:
        test, table, overall, statistics = _by_anova(cells, factor, shown.order)
    elif len(names) > 2:
        test, table, overall, statistics = _by_friedman(cells, factor, shown.order)
    else:
        test, table, overall = "Wilcoxon's test", pairs, pair_findings[0]
        statistics = f"{shared.pair_statistics(overall)} ({overall.direction})"

    differs = overall.p < context.alpha
    sentences = [
        f"Shapiro-Wilk tests {'did not reject' if normal else 'rejected'} normality "
        f"(smallest {p_text(normality['p'].min())}).",
        f"By {test} (N = {cells.n}), {cells.words} "
        f"{'differed' if differs else 'did not differ significantly'} by "
        f"{cells.wording.variable(factor)}, {statistics}.",
        shown.text,
    ]
    findings = [overall]
    tables = {"Effect": table, "Cells": describe(cells.long, [factor]), "Normality": normality}
    if differs and len(names) > 2:
        sentences.append(shared.pairs_text(pair_findings, context.alpha))
        findings += pair_findings
        tables["Pairs"] = pairs
    return Result(cells.n, " ".join(sentences), findings, tables, [shown.figure], cells.left_out)


def _means(cells: Cells, factor: str) -> _Levels:
    """With one factor, the marginal means are the plain ones."""
    means, unit = figures.plain_means(cells.long, factor), cells.wording.unit(cells.variable)
    ordered = means.sort_values("mean", ascending=False).itertuples()
    texts = (f"{mean_text(x.mean, x.SE, unit)} for {x.Index}" for x in ordered)
    figure = cells.figure(means, "the mean with its 95% interval")
    return _Levels(ranking(means["mean"]), f"M ± SE was {joined(texts)}.", figure)


def _ranks(cells: Cells, factor: str) -> _Levels:
    """Rank tests compare each person's ranks, whose order one extreme value cannot turn."""
    values, unit = _by_level(cells, factor), cells.wording.unit(cells.variable)
    ranks = values.rank(axis=1).mean().sort_values(ascending=False, kind="stable")
    marks = values.quantile([0.5, 0.25, 0.75]).set_axis(["mean", "low", "high"]).T
    texts = (
        f"{number(values[x].median())} {unit}".strip() + f" for {x} (mean rank {rank:.2f})"
        for x, rank in ranks.items()
    )
    figure = cells.figure(marks, "the median with its quartiles")
    return _Levels(ranking(ranks), f"The median was {joined(texts)}.", figure)


def _by_signed_ranks(cells: Cells, factor: str, a: str, b: str) -> str:
    """The direction that Wilcoxon's test finds, which need not be that of the median."""
    values = _by_level(cells, factor)
    differences = (values[a] - values[b]).loc[lambda x: x != 0]
    return order_text(a, b, (np.sign(differences) * differences.abs().rank()).sum())


def _by_level(cells: Cells, factor: str) -> pd.DataFrame:
    return cells.long.pivot(index=SUBJECT, columns=factor, values="value")


def _by_anova(cells: Cells, factor: str, order: str) -> tuple[str, pd.DataFrame, Finding, str]:
    table = stats.anova(cells.long, "value", SUBJECT, [factor])
    finding = shared.f_finding(cells.variable, factor, table.iloc[0], order)
    statistics = shared.f_statistics(finding, table["epsilon"].iloc[0])
    return "repeated-measures ANOVA", table, finding, statistics


def _by_friedman(cells: Cells, factor: str, order: str) -> tuple[str, pd.DataFrame, Finding, str]:
    table = stats.friedman(cells.long, "value", factor, SUBJECT)
    (row,) = table.itertuples()
    finding = Finding(
        cells.variable,
        factor,
        "chi2",
        row.chi2,
        df1=row.df,
        p=row.p,
        size_name="kendall_w",
        size=row.kendall_w,
        direction=order,
    )
    statistics = (
        f"χ²({row.df}) = {row.chi2:.2f}, {p_text(row.p)}, Kendall's W = {row.kendall_w:.2f}"
    )
    return "Friedman's test", table, finding, statistics
