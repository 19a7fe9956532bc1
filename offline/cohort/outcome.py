"""What an analysis gives, and the wording that all analyses share."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from math import nan

import numpy as np
import pandas as pd

from acq.errors import DataError
from acq.text.words import listed
from offline.cohort.table import Cohort
from offline.report.page import Image
from offline.stats.design import is_constant

Colours = Mapping[str, str]


@dataclass(frozen=True)
class Finding:
    """One test: a row of results.tsv."""

    variable: str
    effect: str
    statistic: str
    value: float
    df1: float = nan
    df2: float = nan
    p: float = nan
    """After whatever correction the analysis makes."""
    size_name: str = ""
    size: float = nan
    direction: str = ""
    """Such as `PPF > PPI`, or `positive`."""


class Detail(Finding):
    """A test that only says where an interaction lies. The report's summary leaves it out."""


@dataclass(frozen=True)
class Result:
    """One analysis of one variable, or of one set of them."""

    n: int
    text: str
    """Its paragraphs, one to a line."""
    findings: Sequence[Finding]
    tables: Mapping[str, pd.DataFrame] = field(default_factory=dict)
    figures: Sequence[Callable[[Colours], Image]] = ()
    left_out: Mapping[str, str] = field(default_factory=dict)
    """Participants, with what each lacks."""
    warnings: Sequence[str] = ()


@dataclass(frozen=True)
class Context:
    """What an analysis needs besides its own settings."""

    cohort: Cohort
    alpha: float
    seed: int


def complete_rows(table: pd.DataFrame) -> tuple[pd.DataFrame, dict[str, str]]:
    """The participants who lack nothing, and what each of the others lacks."""
    gaps = table.isna()
    left_out = {
        str(person): f"no {listed(gaps.columns[row.to_numpy()], 6)}"
        for person, row in gaps[gaps.any(axis=1)].iterrows()
    }
    return table.dropna(), require_anyone(left_out, len(table))


def require_anyone(left_out: dict[str, str], n_people: int) -> dict[str, str]:
    """`left_out`, unless that is everyone."""
    if len(left_out) == n_people:
        example = next((f": {person} has {gap}" for person, gap in left_out.items()), "")
        raise DataError(f"No participant has every value that is needed{example}.")
    return left_out


def varying(table: pd.DataFrame, predictors: Iterable[str]) -> tuple[list[str], list[str]]:
    """The predictors that vary, and a warning for each that does not."""
    constant = {name: is_constant(table[name].to_numpy(float)) for name in predictors}
    return [name for name in constant if not constant[name]], [
        f"{name} is {table[name].iloc[0]:g} for everyone, so it is left out."
        for name in constant
        if constant[name]
    ]


def p_text(p: float) -> str:
    """Such as `p = 0.014`."""
    return "p < 0.001" if p < 0.001 else f"p = {p:.3f}"


def number(value: float) -> str:
    """A value to three significant digits or two decimals, as a paper prints it."""
    size = abs(value)
    text = f"{value:.2f}" if 1 <= size < 1e5 or size == 0 else f"{value:#.3g}"
    return text.replace("-", "−")


def df_text(*dfs: float) -> str:
    """Degrees of freedom, with decimals only where corrected."""
    return ", ".join(f"{round(df, 2):g}" for df in dfs)


def mean_text(mean: float, error: float, unit: str) -> str:
    """Such as `22.55 ± 2.04 µV`, an estimate and its standard error."""
    if np.isnan(error):
        return f"{number(mean)} {unit}".strip()
    if not 0.05 <= error < 1e4:
        return f"{number(mean)} ± {number(error)} {unit}".strip()
    return f"{mean:.2f} ± {error:.2f} {unit}".strip().replace("-", "−")


def joined(items: Iterable[str], word: str = "and") -> str:
    """Such as `a, b and c`."""
    *first, last = items
    return f"{', '.join(first)} {word} {last}" if first else last


def order_text(a: str, b: str, difference: float) -> str:
    """Two levels, the higher first."""
    return f"{a} = {b}" if not difference else f"{a} > {b}" if difference > 0 else f"{b} > {a}"


def ranking(values: pd.Series) -> str:
    """The levels from high to low, as `PPF > PPI`."""
    ordered = values.sort_values(ascending=False, kind="stable")
    signs = np.where(np.isclose(ordered.iloc[:-1], ordered.iloc[1:], 1e-12, 0), " = ", " > ")
    return "".join(f"{sign}{x}" for sign, x in zip(["", *signs], ordered.index, strict=True))


def sign_text(value: float) -> str:
    """The direction of a correlation or slope."""
    return "positive" if value > 0 else "negative"


def describe(long: pd.DataFrame, factors: Sequence[str]) -> pd.DataFrame:
    """The size, mean, SD, standard error and median of each cell."""
    cells = long.groupby(list(factors), observed=True)["value"]
    summary = cells.agg(n="count", mean="mean", SD="std", SE="sem", median="median")
    return summary.reset_index().astype({"n": np.int64})
