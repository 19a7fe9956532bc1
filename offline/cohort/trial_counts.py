"""Whether unequal numbers of trials could explain a test's result.

Fewer trials leave more noise in an average. That only scatters a mean amplitude, but it shifts
whatever is a peak, an absolute value or a power, in everyone alike.
"""

import re
from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
from scipy import stats

from acq.errors import DataError
from offline.cohort.collect import PER_RECORDING
from offline.cohort.settings import AnalysisSettings
from offline.cohort.table import CELL, Cohort, lookup
from online.wording import column_words, measure_words

_SHIFTED_BY_NOISE = re.compile(
    r"(PLI|EA|EP|IGF|GFP|FDP|IRP)(_.*)?"
    r"|(?!blink_|answer_).+_(peak|p2p|latency|first|second|ratio|sme)(_ppi|_slope.*)?"
)
# Ours. Noise goes with the root of the count, so a smaller difference changes it by under 2.5%.
_LEAST_RATIO = 1.05
_LEAST_R = 0.3  # a medium correlation; a smaller one counts too if it is significant
_ALPHA = 0.05


def depends_on_noise(measure: str) -> bool:
    """Whether a measure's or curve's expected value changes with the number of trials."""
    return bool(_SHIFTED_BY_NOISE.fullmatch(measure))


def count_warnings(
    cohort: Cohort, whole: Cohort, settings: AnalysisSettings, left_out: Collection[str]
) -> list[str]:
    """A warning for each variable whose counts go with a factor or a score of this analysis.

    `cohort` is the part that was tested. The study's own variables were made from the `whole`.
    """
    try:
        return _warnings(cohort, whole, settings, left_out)
    except DataError as error:
        return [f"Trial counts could not be compared, so check them in tidy.tsv. {error}"]


def skew_warnings(
    cohort: Cohort, settings: AnalysisSettings, left_out: Collection[str]
) -> list[str]:
    """For a significant correlation of a curve: a warning if it is a PPC whose counts go along."""
    name, against = settings.variables[0], getattr(settings, "against", ())
    if not cohort.rows(name, curves=True)["measure"].iloc[0].startswith("PPC"):
        return []
    table = _table(_counted(cohort, name, is_curve=True), name, [], settings.average)
    table = table[~table["participant"].isin(list(left_out))]
    return [
        f"{found}. With fewer trials the PPC has a longer tail, so where phases barely lock, this "
        f"alone can make a significant cluster. {cohort.count_remedy}."
        for found in _correlated(table, cohort, against, settings.average)
    ][:1]


def _warnings(
    cohort: Cohort, whole: Cohort, settings: AnalysisSettings, left_out: Collection[str]
) -> list[str]:
    def names(*keys: str) -> list[str]:
        values = [getattr(settings, key, None) or () for key in keys]
        return [name for value in values for name in ([value] if isinstance(value, str) else value)]

    scores, are_curves = names("against", "predictors", "covariates"), settings.kind == "curves"
    if settings.kind == "repeated":
        scores = []  # its `against` is a level
    # A score that is itself shifted by noise misleads as much as a variable does.
    roles = [(name, are_curves, scores) for name in settings.variables]
    roles += [(name, False, [] if are_curves else list(settings.variables)) for name in scores]
    warnings = []
    for variable, is_curve, others in roles:
        is_tested = variable in settings.variables
        for name in [variable] if is_curve else _sources(cohort, variable):
            counts = _as_counts(cohort if name == variable else whole, name, is_curve)
            if counts is None:
                continue
            within = names("within") if is_tested and name == variable else []
            # Each cell of a study's own variable counts alone, whatever the analysis averages.
            table = _table(counts, name, within, settings.average if name == variable else ())
            table = table[table["participant"].isin(cohort.people.index.difference(list(left_out)))]
            if is_tested:
                between = names("between")
                for factor in between:
                    table = table.join(cohort.groups(factor), on="participant")
                found = _unequal(table, [*between, *within])
            else:
                found = None
            found = found or next(_correlated(table, cohort, others, settings.average), None)
            if found:
                warnings.append(_warning(counts.rows(name), found, cohort.count_remedy))
    return list(dict.fromkeys(warnings))


def fewest_trials(measures: pd.DataFrame) -> tuple[int, str] | None:
    """The smallest count behind any measure that depends on it, and whose it is."""
    depends = measures["measure"].map(depends_on_noise).astype(bool)
    rows = measures[depends & (measures["n_trials"] > 0)]
    if rows.empty:
        return None
    row = rows.iloc[int(rows["n_trials"].argmin())]
    return int(row["n_trials"]), f"{row['participant']} in {row['condition']}"


def _sources(cohort: Cohort, variable: str) -> list[str]:
    if (own := lookup(variable, cohort.made_of)) is None:
        return [variable]
    return [name for part in cohort.made_of[own] for name in _sources(cohort, part)]


def _as_counts(cohort: Cohort, variable: str, is_curve: bool) -> Cohort | None:
    """The cohort with a variable's counts as its values, if they can shift that variable."""
    if not is_curve and lookup(variable, cohort.people):
        return None
    rows = cohort.rows(variable, curves=is_curve)
    if rows.empty or not depends_on_noise(rows["measure"].iloc[0]):
        return None
    return _counted(cohort, variable, is_curve)


def _counted(cohort: Cohort, variable: str, is_curve: bool) -> Cohort:
    rows = cohort.rows(variable, curves=is_curve)
    name = rows["measure"].iloc[0]
    count = PER_RECORDING if PER_RECORDING in cohort.measures else "n_trials"
    if is_curve:
        keys, measures = ["participant", "condition", "session"], cohort.measures
        # Such as the rows `IRP_N100` for the curve `IRP_spectrum`.
        akin = measures["measure"].str.startswith(f"{name.partition('_')[0]}_")
        own = measures[akin if akin.any() else measures["measure"] == "trials"]
        rows = rows.drop_duplicates(["participant", *CELL])
        rows = rows.join(own.groupby(keys)[count].max(), on=keys)
    others = cohort.measures[cohort.measures["measure"] != name]  # they keep every condition known
    counts = rows.assign(value=rows[count].astype(float))
    return replace(cohort, measures=pd.concat([counts, others], ignore_index=True))


def _table(
    counts: Cohort, variable: str, within: Sequence[str], average: Sequence[str]
) -> pd.DataFrame:
    """Each participant's count in each cell. `rest` names the cells that are tested apart."""
    rows = counts.rows(variable)
    table = pd.DataFrame(
        {
            "participant": rows["participant"].astype(str),
            "count": rows["value"],
            **{factor: counts.levels(rows, factor) for factor in [*within, *average]},
        }
    )
    used = {
        "condition" if lookup(factor, counts.factors) else lookup(factor, CELL)
        for factor in [*within, *average]
    }
    rest = [key for key in ("condition", "session") if key not in used and rows[key].nunique() > 1]
    table["rest"] = rows[rest].agg(", ".join, axis=1) if rest else ""
    cells = table.dropna().groupby(["participant", "rest", *within], observed=True)
    return cells["count"].mean().reset_index()


def _unequal(table: pd.DataFrame, factors: Sequence[str]) -> str | None:
    for rest, part in table.groupby("rest", sort=False) if factors else ():
        means = part.groupby(list(factors), observed=True)["count"].mean()
        if len(means) > 1 and means.max() >= _LEAST_RATIO * means.min():
            most, fewest = (_cell(key) for key in (means.idxmax(), means.idxmin()))
            return (
                f"Trial counts differ{f' in {rest}' if rest else ''}: on average "
                f"{means.max():.4g} for {most} and {means.min():.4g} for {fewest}"
            )
    return None


def _cell(key: object) -> str:
    return " / ".join(map(str, key)) if isinstance(key, tuple) else str(key)


def _correlated(
    table: pd.DataFrame, cohort: Cohort, scores: Iterable[str], average: Sequence[str]
) -> Iterator[str]:
    for score in scores:
        name = cohort.rows(score)["measure"].iloc[0]
        if any(lookup(part.partition("/")[0], ["trials"]) for part in _sources(cohort, score)):
            continue  # the analysis asks about the counts themselves
        words = column_words(name) if name in cohort.people else measure_words(name)
        for _, values in cohort.wide([score], average).items():
            for rest, part in table.groupby("rest", sort=False):
                counts = part.groupby("participant")["count"].mean()
                x, n = pd.concat([values, counts], axis=1).dropna().to_numpy(float).T
                if len(x) < 3 or not np.ptp(x) or not np.ptp(n):
                    continue
                fit = stats.linregress(x, n)
                few, many = sorted(fit.intercept + fit.slope * np.array([x.min(), x.max()]))
                if many >= _LEAST_RATIO * few and (
                    abs(fit.rvalue) >= _LEAST_R or fit.pvalue < _ALPHA
                ):
                    r = f"{fit.rvalue:.2f}".replace("-", "−")
                    yield f"Trial counts{f' in {rest}' if rest else ''} go with {words} (r = {r})"


def _warning(rows: pd.DataFrame, finding: str, remedy: str) -> str:
    measure = rows["measure"].iloc[0]
    if "n_trials" in rows and (rows["n_trials"] > rows["value"]).any():
        finding += ", counted per recording"
    free = ", or test pairwise phase consistency (PPC)" if measure.startswith("PLI") else ""
    return (
        f"{finding}. Fewer trials leave more noise, which shifts the {measure_words(measure)}, so "
        f"this alone can make or hide an effect. {remedy}{free}."
    )
