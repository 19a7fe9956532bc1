"""Tests of one factor in a long table, and checks of their assumptions.

Where `subject` is given, the factor is repeated within participants and the test is paired.
"""

import itertools
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from acq.errors import DataError
from offline.stats import design
from offline.stats.design import Floats

Pairs = Sequence[tuple[Any, Any]]


def t_tests(
    table: pd.DataFrame,
    dv: str,
    factor: str,
    subject: str | None = None,
    *,
    pairs: Pairs | None = None,
    equal_variance: bool = True,
) -> pd.DataFrame:
    """Student's t for each pair of levels (Welch's without `equal_variance`), with Bonferroni.

    `difference` is a minus b, with its uncorrected 95% interval. Cohen's `d` divides it by the
    pooled SD, or in a paired test by the SD of the differences.
    """
    from statsmodels.stats.weightstats import CompareMeans, DescrStatsW

    samples = _samples(table, dv, factor, subject)
    variances = "pooled" if equal_variance else "unequal"
    rows = []
    for a, b in _pairs(samples, pairs):
        x, y = samples[a], samples[b]
        spread = _pooled_sd([x - y] if subject else [x, y])
        if subject:
            differences = DescrStatsW(x - y)
            t, p, df = differences.ttest_mean()
            interval = differences.tconfint_mean()
        else:
            means = CompareMeans.from_data(x, y)
            t, p, df = means.ttest_ind(usevar=variances)
            interval = means.tconfint_diff(usevar=variances)
        difference = x.mean() - y.mean()
        rows.append((a, b, difference, *interval, t, df, difference / spread, p))
    return _bonferroni(rows, ["a", "b", "difference", "low", "high", "t", "df", "d", "p"])


def tukey(table: pd.DataFrame, dv: str, factor: str, subject: str | None = None) -> pd.DataFrame:
    """Tukey's test of every pair: Tukey-Kramer, or with the repeated-measures error."""
    samples = _samples(table, dv, factor, subject)
    groups = list(samples.values())
    df = sum(map(len, groups)) - len(groups)
    if subject:
        variance = _pooled_sd(list(groups - np.mean(groups, axis=0))) ** 2 * df
        df -= len(groups[0]) - 1
        variance /= df
    else:
        variance = _pooled_sd(groups) ** 2
    rows = []
    for a, b in _pairs(samples, None):
        difference = samples[a].mean() - samples[b].mean()
        q = abs(difference) / np.sqrt(variance / 2 * (1 / len(samples[a]) + 1 / len(samples[b])))
        rows.append((a, b, difference, q, df, stats.studentized_range.sf(q, len(groups), df)))
    return pd.DataFrame(rows, columns=["a", "b", "difference", "q", "df", "p_adjusted"])


def wilcoxon(
    table: pd.DataFrame, dv: str, factor: str, subject: str, *, pairs: Pairs | None = None
) -> pd.DataFrame:
    """Wilcoxon's signed-rank test for each pair of levels, with Bonferroni.

    `difference` is the median of a minus b; `n` leaves out those whose difference is zero.
    """
    samples = _samples(table, dv, factor, subject)
    rows = []
    for a, b in _pairs(samples, pairs):
        differences = samples[a] - samples[b]
        n = np.count_nonzero(differences)
        w, p = stats.wilcoxon(differences) if n else (0.0, 1.0)
        rows.append((a, b, np.median(differences), w, n, p))
    return _bonferroni(rows, ["a", "b", "difference", "W", "n", "p"])


def friedman(table: pd.DataFrame, dv: str, factor: str, subject: str) -> pd.DataFrame:
    """Friedman's test of three or more repeated levels, with Kendall's W. One row."""
    groups = list(_samples(table, dv, factor, subject).values())
    if len(groups) < 3:
        raise DataError(f"Friedman's test needs three levels; {factor!r} has two. Use Wilcoxon's.")
    if design.is_constant(np.array(groups)).all():
        raise DataError(f"Everyone has the same value at every level of {factor}.")
    chi2, p = stats.friedmanchisquare(*groups)
    df, n = len(groups) - 1, len(groups[0])
    return pd.DataFrame(
        [{"effect": factor, "chi2": chi2, "df": df, "n": n, "p": p, "kendall_w": chi2 / (n * df)}]
    )


def levene(table: pd.DataFrame, dv: str, factor: str) -> pd.DataFrame:
    """Levene's test of equal variances, about the group means as in SPSS. One row."""
    groups = list(_samples(table, dv, factor, None, at_least=3).values())
    _pooled_sd([np.abs(group - group.mean()) for group in groups])
    f, p = stats.levene(*groups, center="mean")
    df1, df2 = len(groups) - 1, len(table) - len(groups)
    return pd.DataFrame([{"effect": factor, "F": f, "df1": df1, "df2": df2, "p": p}])


def shapiro(table: pd.DataFrame, dv: str, factor: str) -> pd.DataFrame:
    """Shapiro-Wilk's test of normality at each level. A constant level has NaN."""
    rows = []
    for level, values in _samples(table, dv, factor, None, at_least=3).items():
        constant = design.is_constant(values)
        w, p = (np.nan, np.nan) if constant else stats.shapiro(stats.zscore(values))
        rows.append((level, len(values), w, p))
    return pd.DataFrame(rows, columns=["level", "n", "W", "p"])


def _samples(
    table: pd.DataFrame, dv: str, factor: str, subject: str | None, at_least: int = 2
) -> dict[Any, Floats]:
    design.require_columns(table, [dv, factor])
    levels = design.factor_levels(table, factor)
    if subject:
        groups = list(design.complete_cells(table, dv, subject, [factor]).to_numpy().T)
    else:
        values = design.numbers(table, [dv])[:, 0]
        groups = [values[(table[factor] == level).to_numpy()] for level in levels]
    for level, group in zip(levels, groups, strict=True):
        if len(group) < at_least:
            raise DataError(
                f"{factor} {level} has too few participants ({len(group)}): "
                f"this test needs {at_least} or more."
            )
    return dict(zip(levels, groups, strict=True))


def _pairs(samples: dict[Any, Floats], pairs: Pairs | None) -> Iterable[tuple[Any, Any]]:
    for level in itertools.chain.from_iterable(pairs or ()):
        if level not in samples:
            raise DataError(
                f"There is no level {level!r}. Choose from {design.first_few(samples)}."
            )
    return pairs or itertools.combinations(samples, 2)


def _pooled_sd(groups: Sequence[Floats]) -> float:
    if all(design.is_constant(group) for group in groups):
        raise DataError("The variable does not vary between participants, so it cannot be tested.")
    squares = sum(group.var() * len(group) for group in groups)
    return float(np.sqrt(squares / (sum(map(len, groups)) - len(groups))))


def _bonferroni(rows: Sequence[tuple[Any, ...]], columns: list[str]) -> pd.DataFrame:
    result = pd.DataFrame(rows, columns=columns)
    return result.assign(p_adjusted=np.minimum(result["p"] * len(result), 1))
