"""One variable laid out by its factors, and the wording of its F tests and pairs."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

import pandas as pd

from acq.errors import DataError
from offline import stats
from offline.cohort import figures
from offline.cohort.outcome import (
    Colours,
    Finding,
    df_text,
    joined,
    number,
    order_text,
    p_text,
    require_anyone,
)
from offline.cohort.table import Cohort
from offline.cohort.wording import Wording
from offline.report.page import Image

SUBJECT = "participant"


@dataclass(frozen=True)
class Cells:
    """A long table of the participants who have every cell."""

    variable: str
    wording: Wording
    long: pd.DataFrame
    within: Sequence[str]
    between: Sequence[str]
    covariates: Sequence[str]
    left_out: dict[str, str]

    @property
    def n(self) -> int:
        """How many participants there are."""
        return int(self.long[SUBJECT].nunique())

    @property
    def words(self) -> str:
        """The variable inside a sentence."""
        return self.wording.variable(self.variable)

    def figure(self, marks: pd.DataFrame, meaning: str) -> Callable[[Colours], Image]:
        """Every person's value, beside each cell's mark: its `mean`, from `low` to `high`."""
        label = self.wording.label(self.variable)
        return partial(figures.dots, self.long, self.within, self.between, label, marks, meaning)

    def subject(self, factor: str) -> str | None:
        """The column that pairs the levels of a factor, if it is a within factor."""
        return SUBJECT if factor in self.within else None


def gather(
    cohort: Cohort,
    variable: str,
    within: Sequence[str],
    between: Sequence[str],
    average: Sequence[str],
    covariates: Sequence[str] = (),
) -> Cells:
    """A variable by its factors. Whoever lacks a cell is left out, and named."""
    others = pd.concat([cohort.wide(covariates), *map(cohort.groups, between)], axis=1)
    names = [SUBJECT, "value", *within, *others]
    if twice := [name for name in names if names.count(name) > 1]:
        raise DataError(f"{twice[0]} has two roles in this analysis. Give it one.")
    long = cohort.long(variable, within, average).astype({SUBJECT: str}).join(others, on=SUBJECT)
    gaps = stats.incomplete_cases(long, "value", SUBJECT, within, list(others))
    left_out = require_anyone(gaps, len(cohort.people))
    long = long[~long[SUBJECT].isin(left_out)]
    numeric = [name for name in others if name not in between]
    return Cells(variable, Wording.of(cohort), long, within, between, numeric, left_out)


def pair_findings(variable: str, pairs: pd.DataFrame) -> list[Finding]:
    """The rows of `t_tests`, `tukey` or `wilcoxon` as findings."""
    statistic = _statistic(pairs)
    return [
        Finding(
            variable,
            f"{row['a']} vs {row['b']}",
            statistic,
            row[statistic],
            df2=row.get("df", float("nan")),
            p=row["p_adjusted"],
            size_name="d" if "d" in row else "",
            size=row.get("d", float("nan")),
            direction=order_text(row["a"], row["b"], row["difference"]),
        )
        for row in pairs.to_dict("records")
    ]


def pair_statistics(finding: Finding) -> str:
    """Such as `t(61) = 2.54, p = 0.014, d = 0.64`. The text gives the direction, so no sign."""
    df = "" if pd.isna(finding.df2) else f"({df_text(finding.df2)})"
    size = f", d = {number(abs(finding.size))}" if finding.size_name else ""
    return f"{finding.statistic}{df} = {number(abs(finding.value))}, {p_text(finding.p)}{size}"


def pairs_text(findings: Sequence[Finding], alpha: float) -> str:
    """The pairs that differ."""
    tests = {
        "t": "Bonferroni-corrected t tests",
        "q": "Tukey's tests",
        "W": "Bonferroni-corrected Wilcoxon tests",
    }
    found = [f"{x.direction} ({pair_statistics(x)})" for x in findings if x.p < alpha]
    shown = f"showed {joined(found)}" if found else "showed no significant difference in any pair"
    if untested := [x.effect for x in findings if pd.isna(x.p)]:
        shown += f"; {joined(untested)} cannot be tested, since the difference does not vary"
    return f"{tests[findings[0].statistic]} {shown}."


def f_finding(variable: str, effect: str, row: pd.Series, direction: str) -> Finding:
    """A row of `anova` as a finding, Greenhouse-Geisser corrected."""
    df1, df2 = row["df1"] * row["epsilon"], row["df2"] * row["epsilon"]
    size = row["partial_eta2"]
    return Finding(
        variable, effect, "F", row["F"], df1, df2, row["p_gg"], "partial_eta2", size, direction
    )


def f_statistics(finding: Finding, epsilon: float = 1.0) -> str:
    """Such as `F(1, 61) = 6.42, p = 0.014, ηp² = 0.095`."""
    corrected = f", ε = {epsilon:.2f}" if epsilon < 1 - 1e-9 else ""
    return (
        f"F({df_text(finding.df1, finding.df2)}) = {finding.value:.2f}, {p_text(finding.p)}"
        f"{corrected}, ηp² = {finding.size:.3f}"
    )


def _statistic(pairs: pd.DataFrame) -> str:
    return next(name for name in ("t", "q", "W") if name in pairs)
