"""`kind = "t_test"` and `kind = "repeated"`."""

import pandas as pd

from offline import stats
from offline.cohort.analyses import cells as shared
from offline.cohort.analyses.cells import SUBJECT, Cells
from offline.cohort.outcome import Context, Finding, Result, describe, p_text
from offline.cohort.settings import RepeatedSettings, TTestSettings
from offline.cohort.table import find
from offline.stats.design import levels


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
    if len(findings) == 1:
        verdict = "differed" if findings[0].p < context.alpha else "did not differ significantly"
        opening = (
            f"{cells.variable} {verdict} by {factor} ({test} t test, N = {cells.n}), "
            f"{shared.pair_statistics(findings[0])}."
        )
    else:
        opening = (
            f"{cells.variable} was compared by {factor} ({test} t tests, N = {cells.n}). "
            f"{shared.pairs_text(findings, context.alpha)}"
        )
    tables = {"Pairs": pairs, "Cells": describe(cells.long, [factor])}
    text = f"{opening} {cells.ranking(factor)[1]}"
    return Result(cells.n, text, findings, tables, [cells.figure], cells.left_out)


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
    if not by_ranks:
        test, table, overall, statistics = _by_anova(cells, factor)
    elif len(names) > 2:
        test, table, overall, statistics = _by_friedman(cells, factor)
    else:
        test, table, overall = "Wilcoxon's test", pairs, pair_findings[0]
        statistics = shared.pair_statistics(overall)

    differs = overall.p < context.alpha
    sentences = [
        f"Shapiro-Wilk tests {'did not reject' if normal else 'rejected'} normality "
        f"(smallest {p_text(normality['p'].min())}).",
        f"By {test} (N = {cells.n}), {cells.variable} "
        f"{'differed' if differs else 'did not differ significantly'} by {factor}, {statistics}.",
        cells.ranking(factor)[1],
    ]
    findings = [overall]
    tables = {"Effect": table, "Cells": describe(cells.long, [factor]), "Normality": normality}
    if differs and len(names) > 2:
        sentences.append(shared.pairs_text(pair_findings, context.alpha))
        findings += pair_findings
        tables["Pairs"] = pairs
    return Result(cells.n, " ".join(sentences), findings, tables, [cells.figure], cells.left_out)


def _by_anova(cells: Cells, factor: str) -> tuple[str, pd.DataFrame, Finding, str]:
    table = stats.anova(cells.long, "value", SUBJECT, [factor])
    finding = shared.f_finding(cells, table.iloc[0])
    statistics = shared.f_statistics(finding, table["epsilon"].iloc[0])
    return "repeated-measures ANOVA", table, finding, statistics


def _by_friedman(cells: Cells, factor: str) -> tuple[str, pd.DataFrame, Finding, str]:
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
        direction=cells.ranking(factor)[0],
    )
    statistics = (
        f"χ²({row.df}) = {row.chi2:.2f}, {p_text(row.p)}, Kendall's W = {row.kendall_w:.2f}"
    )
    return "Friedman's test", table, finding, statistics
