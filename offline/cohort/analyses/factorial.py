"""`kind = "anova"`."""

from dataclasses import replace
from functools import partial

import pandas as pd

from acq.errors import DataError
from offline import stats
from offline.cohort.analyses import cells as shared
from offline.cohort.analyses.cells import SUBJECT, Cells
from offline.cohort.analyses.follow_ups import FollowUps, direction, group_caveats
from offline.cohort.outcome import (
    Context,
    Finding,
    Result,
    describe,
    joined,
    p_text,
    ranking,
    varying,
)
from offline.cohort.settings import AnovaSettings
from offline.cohort.wording import Wording
from offline.stats.design import levels
from offline.stats.model import Model, fit_model
from online.wording import capitalized


def run_anova(settings: AnovaSettings, context: Context) -> Result:
    """An AN(C)OVA, with follow-ups of each significant effect."""
    within, between, alpha = settings.within, settings.between, context.alpha
    cells = shared.gather(
        context.cohort,
        settings.variables[0],
        within,
        between,
        settings.average,
        settings.covariates,
    )
    covariates, warnings = varying(cells.long, cells.covariates)
    cells = replace(cells, covariates=covariates)
    wording, factors = cells.wording, [*between, *within]
    fit = partial(fit_model, cells.long, "value", SUBJECT, within, between, covariates)
    at_means = fit()
    tested = at_means if settings.centre_covariates or not covariates else fit(centre=False)
    table = tested.effects()
    notes = FollowUps(cells.variable, wording, alpha, settings.post_hoc)
    sentences, effects = notes.sentences, []
    sentences.append(_design_text(cells, settings.centre_covariates))
    sentences += map(wording.note, context.cohort.coding(covariates))
    for term, (_, row) in zip(tested.terms, table.iterrows(), strict=True):
        # Only the effects of within factors alone depend on where the covariates are held.
        model = tested if set(term) <= set(within) else at_means
        effect = shared.f_finding(cells.variable, row["effect"], row, direction(model, term))
        effects.append(effect)
        if effect.p < alpha:
            statistics = shared.f_statistics(effect, row["epsilon"])
            sentences.append(f"\nThere was {_named(term, cells)}, {statistics}.")
            notes.explain(model, term)
            if len(term) == 1 and term[0] in factors:
                warnings += _other_order(cells, model, effect, alpha)
    sentences += _absent_text(effects, alpha, wording)
    warnings += group_caveats(cells.long.drop_duplicates(SUBJECT), between, covariates, wording)
    means = at_means.means(factors)
    tables = {
        "Effects": table,
        "Cells as measured": describe(cells.long, factors),
        f"Marginal means of {wording.crossed(factors)}": means.reset_index(allow_duplicates=True),
        **notes.tables,
    }
    if between:
        try:
            tables["Levene's tests"] = variances = _levene(cells)
            sentences.append(_levene_text(variances))
        except DataError as error:
            sentences.append(f"Levene's test could not be run: {error}")
    adjusted = f", adjusted for {wording.variables(covariates)}," if covariates else ""
    figure = cells.figure(means, f"the model's mean{adjusted} with its 95% interval")
    findings, text = [*effects, *notes.findings], " ".join(sentences)
    return Result(cells.n, text, findings, tables, [figure], cells.left_out, warnings)


def _other_order(cells: Cells, model: Model, effect: Finding, alpha: float) -> list[str]:
    """A warning if the plain means, as seen in the dots, reverse a pair that differs."""
    means = cells.long.groupby(effect.effect, observed=True)["value"].mean()
    pairs = model.pairs(effect.effect).itertuples()
    if not any(x.p < alpha and x.difference * (means[x.a] - means[x.b]) < 0 for x in pairs):
        return []
    causes = ["the groups' unequal sizes"] if set(cells.between) - {effect.effect} else []
    causes += map(cells.wording.variable, cells.covariates)
    return [
        f"The plain means lie in the order {ranking(means)}. The test allows for "
        f"{joined(causes)}, and finds {effect.direction}."
    ]


def _design_text(cells: Cells, centred: bool) -> str:
    words = cells.wording.variable
    factors = {words(name): levels(cells.long[name]) for name in [*cells.between, *cells.within]}
    shape = " × ".join(f"{len(x)} ({name}: {', '.join(x)})" for name, x in factors.items())
    family = "mixed" if cells.within else "between-groups"
    family = family if cells.between else "repeated-measures"
    text = f"{capitalized(cells.words)} was analysed in a {shape} {family} "
    if not cells.covariates:
        return f"{text}ANOVA (N = {cells.n})."
    held = f"Marginal means hold {'it' if len(cells.covariates) == 1 else 'each'} at its mean"
    if cells.within and not centred:
        held += ", but at 0 for effects of within factors alone, as their tests do"
    return (
        f"{text}ANCOVA (N = {cells.n}), controlling for "
        f"{cells.wording.variables(cells.covariates)} "
        f"({'centred' if centred else 'not centred'}). {held}."
    )


def _named(term: tuple[str, ...], cells: Cells) -> str:
    words = cells.wording.crossed(term)
    if len(term) > 1:
        return f"an interaction of {words}"
    return f"{'an' if term[0] in cells.covariates else 'a main'} effect of {words}"


def _absent_text(effects: list[Finding], alpha: float, wording: Wording) -> list[str]:
    absent = [effect for effect in effects if effect.p >= alpha]
    if not absent:
        return []
    if len(absent) > 4:
        other = "other " if len(absent) < len(effects) else ""
        smallest = p_text(min(effect.p for effect in absent))
        return [f"\nNo {other}effect was significant at α = {alpha:g} (smallest {smallest})."]
    named = [f"{wording.effect(effect.effect)} ({p_text(effect.p)})" for effect in absent]
    return [f"\nAt α = {alpha:g} there was no significant effect of {joined(named, 'or')}."]


def _levene(cells: Cells) -> pd.DataFrame:
    """Levene's test across all the groups, in each within cell."""
    long = cells.long.assign(value=cells.long["value"].astype(float))
    long["groups"] = long[list(cells.between)].astype(str).agg(", ".join, axis=1)
    parts = long.groupby(list(cells.within), observed=True) if cells.within else [(("all",), long)]
    tests = {", ".join(cell): stats.levene(part, "value", "groups") for cell, part in parts}
    return pd.concat(tests.values()).assign(effect=list(tests)).rename(columns={"effect": "cell"})


def _levene_text(tests: pd.DataFrame) -> str:
    smallest = f"({'smallest ' if len(tests) > 1 else ''}{p_text(tests['p'].min())})"
    if not (unequal := int((tests["p"] < 0.05).sum())):
        return f"Levene's test found no difference between the groups' variances {smallest}."
    where = f" in {unequal} of {len(tests)} cells" if len(tests) > 1 else ""
    return f"The groups' variances differed{where} by Levene's test {smallest}."
