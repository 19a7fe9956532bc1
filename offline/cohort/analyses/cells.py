"""One variable laid out by its factors, and the tests of pairs that follow a main effect."""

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
    mean_text,
    number,
    order_text,
    p_text,
    require_anyone,
)
from offline.cohort.table import Cohort
from offline.report.page import Image

SUBJECT = "participant"


@dataclass(frozen=True)
class Cells:
    """A long table of the participants who have every cell."""

    variable: str
    unit: str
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
    def figure(self) -> Callable[[Colours], Image]:
        """Every person's value."""
        return partial(figures.dots, self.long, self.within, self.between, self.variable, self.unit)

    def by(self, factor: str) -> pd.DataFrame:
        """Each participant's mean at each level of one factor."""
        return self.long.groupby([SUBJECT, factor], observed=True)["value"].mean().reset_index()

    def subject(self, factor: str) -> str | None:
        """The column that pairs the levels of a factor, if it is a within factor."""
        return SUBJECT if factor in self.within else None

    def ranking(self, factor: str) -> tuple[str, str]:
        """The levels from high to low, as `PPF > PPI`, and with their means."""
        levels = sorted(
            self.by(factor).groupby(factor, observed=True)["value"], key=lambda x: -x[1].mean()
        )
        means = [f"{mean_text(values, self.unit)} for {level}" for level, values in levels]
        return " > ".join(level for level, _ in levels), f"M ± SE was {joined(means)}."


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
    return Cells(variable, cohort.unit(variable), long, within, between, numeric, left_out)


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
    return f"{tests[findings[0].statistic]} {shown}."


def f_finding(cells: Cells, row: pd.Series) -> Finding:
    """A row of `anova` as a finding, Greenhouse-Geisser corrected."""
    effect, epsilon = row["effect"], row["epsilon"]
    is_factor = effect in [*cells.within, *cells.between]
    return Finding(
        cells.variable,
        effect,
        "F",
        row["F"],
        row["df1"] * epsilon,
        row["df2"] * epsilon,
        row["p_gg"],
        "partial_eta2",
        row["partial_eta2"],
        cells.ranking(effect)[0] if is_factor else "",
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
