"""`kind = "curves"`."""

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from acq.errors import DataError
from acq.text.words import listed
from offline import stats
from offline.cohort import figures
from offline.cohort.outcome import (
    Context,
    Finding,
    Result,
    joined,
    number,
    order_text,
    p_text,
    require_anyone,
    sign_text,
)
from offline.cohort.settings import CurveSettings
from offline.cohort.table import Cohort
from offline.cohort.trial_counts import skew_warnings
from offline.cohort.wording import Wording
from offline.stats.design import factor_levels
from online.wording import capitalized


@dataclass(frozen=True)
class _Sample:
    """One or two tables of participants by points, and the score of a correlation."""

    curves: dict[str, pd.DataFrame]
    scores: pd.Series | None
    left_out: dict[str, str]
    warnings: list[str]


def run_curves(settings: CurveSettings, context: Context) -> Result:
    """A cluster permutation test or pointwise bootstrap of one curve."""
    cohort, name = context.cohort, settings.variables[0]
    sample = _sample(cohort, settings)
    names, tables = list(sample.curves), list(sample.curves.values())
    design: dict[str, Any] = {
        "paired": bool(settings.within),
        "scores": sample.scores,
        "seed": context.seed,
    }
    exchangeable = sample.scores is not None or not _scatters_unequally(cohort, name)
    if clustered := settings.method == "cluster":
        test = stats.cluster_test(
            *tables,
            threshold_p=settings.threshold_p,
            n_permutations=settings.resamples,
            exchangeable=exchangeable,
            **design,
        )
    else:
        test = stats.bootstrap_curves(
            *tables, alpha=context.alpha, n_resamples=settings.resamples, **design
        )

    x = tables[0].columns.to_numpy(float)
    x_unit = cohort.rows(name, curves=True)["x_unit"].iloc[0]
    tested = " against ".join([name, *settings.against])
    findings, spans, phrases = [], [], []
    for band in test.bands:
        extent = f"{x[band.first]:.4g} to {x[band.last]:.4g} {x_unit}"
        effect = float(test.effect[band.first : band.last + 1].mean())
        direction = (
            sign_text(effect) if settings.against else order_text(names[0], names[1], effect)
        )
        size_name = "r" if settings.against else "difference"
        findings.append(
            Finding(
                tested,
                extent,
                "t_sum",
                band.mass,
                df2=test.df,
                p=band.p,
                size_name=size_name,
                size=effect,
                direction=direction,
            )
        )
        if band.p < context.alpha:
            spans.append((x[band.first], x[band.last]))
            phrases.append(
                f"{extent} ({direction}, mean {size_name} {number(effect)}, "
                f"{'' if clustered else 'largest '}{p_text(band.p)})"
            )
    n = len(cohort.people) - len(sample.left_out)
    wording = Wording.of(cohort)
    words = capitalized(wording.variable(name))
    against = wording.variable(settings.against[0]) if settings.against else ""
    title = (
        f"{words} was correlated with {against}"
        if settings.against
        else f"{words} was compared between {joined(names)}"
    )
    opening = f"{title} at {len(x)} points from {x[0]:.4g} to {x[-1]:.4g} {x_unit} (N = {n})."
    label = wording.label(name)
    r = pd.Series(test.effect, name=f"r with {against}") if settings.against else None
    points = pd.DataFrame({x_unit: x, "effect": test.effect, "t": test.t, "p": test.p})
    plots = [partial(figures.curves, sample.curves, x_unit, label, spans, r)]
    if sample.scores is not None and spans:
        score = sample.scores.rename(wording.label(settings.against[0]))
        panels = [_band_panel(score, tables[0], span, label, x_unit) for span in spans]
        plots.append(partial(figures.scatter, panels))
        sample.warnings.extend(skew_warnings(cohort, settings, sample.left_out))
    return Result(
        n,
        f"{opening} {_verdict(settings, phrases, findings, exchangeable)}",
        findings or [Finding(tested, "no band", "t_sum", 0.0, df2=test.df)],
        {"Each point, uncorrected": points},
        plots,
        sample.left_out,
        sample.warnings,
    )


def _scatters_unequally(cohort: Cohort, curve: str) -> bool:
    """Whether it is a PPC of unequal counts. Fewer trials keep its mean, but widen its tail."""
    if not cohort.rows(curve, curves=True)["measure"].iloc[0].startswith("PPC"):
        return False
    rows = cohort.measures
    own = rows["measure"].str.startswith("PPC")
    return bool(
        rows.loc[own if own.any() else rows["measure"] == "trials", "n_trials"].nunique() > 1
    )


def _band_panel(
    scores: pd.Series, curves: pd.DataFrame, span: tuple[float, float], label: str, x_unit: str
) -> pd.DataFrame:
    """Each participant's score, and their curve's mean in a band."""
    first, last = span
    mean = curves.loc[:, (curves.columns >= first) & (curves.columns <= last)].mean(axis=1)
    return pd.concat([scores, mean.rename(f"{label}, {first:.4g} to {last:.4g} {x_unit}")], axis=1)


def _verdict(
    settings: CurveSettings, phrases: list[str], findings: list[Finding], exchangeable: bool
) -> str:
    if settings.method == "bootstrap":
        found = f"was significant from {joined(phrases)}" if phrases else "was nowhere significant"
        return (
            f"A pointwise bootstrap ({settings.resamples} resamples) {found}. "
            "It is not corrected for the number of points."
        )
    if phrases:
        clusters = "clusters" if len(phrases) > 1 else "a cluster"
        found = f"was significant, with {clusters} from {joined(phrases)}"
    elif findings:
        found = f"found no significant cluster (smallest {p_text(min(x.p for x in findings))})"
    else:
        found = "found no cluster"
    test = (
        f"permutation test ({settings.resamples} permutations"
        if exchangeable
        else f"bootstrap test for unequal trial counts ({settings.resamples} resamples"
    )
    return f"A cluster {test}, clusters formed at p < {settings.threshold_p:g}) {found}."


def _sample(cohort: Cohort, settings: CurveSettings) -> _Sample:
    name, within = settings.variables[0], [settings.within] if settings.within else []
    long = cohort.long(name, within, settings.average, curves=True)
    if settings.band_hz:
        x_unit = cohort.rows(name, curves=True)["x_unit"].iloc[0]
        long = long[long["x"].between(*settings.band_hz)]
        if x_unit != "Hz" or long.empty:
            raise DataError(f"{name} has no points within band_hz. Change or remove that key.")
    known = long.groupby("x")["value"].transform("count") > 0
    empty = [f"{x:g}" for x in long.loc[~known, "x"].unique()]
    warnings = []
    if empty:
        warnings.append(f"Nobody has {name} at {listed(empty, 8)}, so those points are left out.")
    long = long[known].astype({"participant": str})

    other = None
    if settings.between:
        other = cohort.groups(settings.between)
    elif settings.against:
        scores = cohort.wide(settings.against, settings.average)
        if scores.shape[1] > 1:
            raise DataError(f"against stands for {joined(scores)}. Name one, or use each.")
        other = scores.iloc[:, 0]
    whole = long["value"].notna().groupby(long["participant"]).all()
    whole = whole.reindex(cohort.people.index, fill_value=False)
    left_out = dict.fromkeys(whole.index[~whole], f"no complete {name}")
    if other is not None:
        left_out |= dict.fromkeys(other.index[other.isna()], f"no {other.name}")
    long = long[~long["participant"].isin(require_anyone(left_out, len(whole)))]

    if other is not None and settings.against:
        table = _by_point(long)
        return _Sample({name: table}, other[table.index].astype(np.float64), left_out, warnings)
    factor = settings.within or str(settings.between)
    long = long if other is None else long.join(other, on="participant")
    levels = factor_levels(long, factor)
    if len(levels) > 2:
        raise DataError(f"{factor} has the levels {listed(levels)}. Choose two with where.")
    curves = {level: _by_point(long[long[factor] == level]) for level in levels}
    return _Sample(curves, None, left_out, warnings)


def _by_point(long: pd.DataFrame) -> pd.DataFrame:
    return long.pivot(index="participant", columns="x", values="value")
