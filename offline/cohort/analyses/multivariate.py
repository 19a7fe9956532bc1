"""`kind = "manova"` and `kind = "discriminant"`."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from offline import stats
from offline.cohort import figures
from offline.cohort.analyses.cells import f_finding, f_statistics
from offline.cohort.analyses.follow_ups import FollowUps, direction, group_caveats
from offline.cohort.outcome import (
    Context,
    Finding,
    Result,
    complete_rows,
    df_text,
    joined,
    number,
    p_text,
    varying,
)
from offline.cohort.settings import DiscriminantSettings, ManovaSettings
from offline.cohort.wording import Wording
from offline.stats.model import Model, fit_model
from online.wording import capitalized

_ROW = "participant's row"


def run_manova(settings: ManovaSettings, context: Context) -> Result:
    """All the variables at once, by Wilks' Λ, and then each alone for the effects that it finds."""
    cohort = context.cohort
    values = cohort.wide(settings.variables, settings.average)
    controls = cohort.wide(settings.covariates)
    groups = map(cohort.groups, settings.between)
    table, left_out = complete_rows(pd.concat([values, controls, *groups], axis=1))
    (variables, constant), (covariates, also) = varying(table, values), varying(table, controls)
    effects = stats.manova(table, variables, settings.between, covariates)
    wording = Wording.of(cohort)
    opening = f"{capitalized(wording.variables(variables))} were analysed in a "
    if covariates:
        opening += (
            f"MANCOVA (N = {len(table)}), controlling for {wording.variables(covariates)}. "
            "Marginal means hold the covariates at their means."
        )
    else:
        opening += f"MANOVA (N = {len(table)})."
    findings, sentences = [], [opening, *map(wording.note, cohort.coding(covariates))]
    # The index is renamed, since a column of scores may be called `participant` too.
    people = table.rename_axis(_ROW).reset_index()
    models = {x: fit_model(people, x, _ROW, (), settings.between, covariates) for x in variables}
    follow_ups = [FollowUps(x, wording, context.alpha, "bonferroni") for x in variables]
    for index, x in enumerate(effects.itertuples()):
        findings.append(
            Finding("all", x.effect, "F", x.F, x.df1, x.df2, x.p, "wilks_lambda", x.wilks_lambda)
        )
        verdict = "not significant" if x.p >= context.alpha else "significant"
        sentences.append(
            f"\nThe effect of {wording.effect(x.effect)} was {verdict}, "
            f"Wilks' Λ = {x.wilks_lambda:.3f}, F({df_text(x.df1, x.df2)}) = "
            f"{x.F:.2f}, {p_text(x.p)}, ηp² = {x.partial_eta2:.3f}."
        )
        if x.p < context.alpha:
            sentences += _each_variable(index, models, follow_ups)
    means = {name: model.means(settings.between) for name, model in models.items()}
    tables = {"Effects": effects, "Marginal means": _stacked(means, wording)}
    for notes in follow_ups:
        findings += notes.findings
        tables |= {f"{wording.label(notes.variable)}. {k}": x for k, x in notes.tables.items()}
    warnings = constant + also + group_caveats(table, settings.between, covariates, wording)
    return Result(len(table), " ".join(sentences), findings, tables, (), left_out, warnings)


def _each_variable(
    index: int, models: Mapping[str, Model], follow_ups: Sequence[FollowUps]
) -> list[str]:
    """The sentences on one significant effect in each variable alone."""
    sentences = []
    for notes in follow_ups:
        model = models[notes.variable]
        term, row = model.terms[index], model.effects().iloc[index]
        name = f"univariate effect of {row['effect']}"
        finding = f_finding(notes.variable, name, row, direction(model, term))
        finding = replace(finding, p=min(finding.p * len(models), 1))
        notes.findings.append(finding)
        if finding.p < notes.alpha:
            notes.explain(model, term)
            words = notes.wording.variable(notes.variable)
            sentences += [f"It showed in {words}, {f_statistics(finding)}.", *notes.sentences]
            notes.sentences.clear()
    opening = f"Each of the {len(models)} variables was then tested alone, Bonferroni-corrected."
    return [opening, *(sentences or ["It showed in none of them."])]


def _stacked(means: Mapping[str, pd.DataFrame], wording: Wording) -> pd.DataFrame:
    labelled = {wording.label(name): table for name, table in means.items()}
    return pd.concat(labelled, names=[""]).reset_index(allow_duplicates=True)


def run_discriminant(settings: DiscriminantSettings, context: Context) -> Result:
    """Classification, headed by the accuracy that a new participant could expect."""
    cohort, factor = context.cohort, settings.between
    values = cohort.wide(settings.variables, settings.average)
    table, left_out = complete_rows(pd.concat([values, cohort.groups(factor)], axis=1))
    predictors, warnings = varying(table, values)
    fit = stats.discriminant(table, factor, predictors)
    wording = Wording.of(cohort)
    sizes = fit.confusion.sum(axis=1)
    hits = [
        f"{n} of {sizes[g]} for {g}"
        for g, n in zip(sizes.index, np.diag(fit.confusion), strict=True)
    ]
    sentences = [
        f"From {len(predictors)} variables, a discriminant analysis with equal priors classified "
        f"{fit.accuracy:.1%} of {len(table)} participants correctly by "
        f"{wording.variable(factor)} under "
        f"leave-one-out cross-validation ({joined(hits)}). Chance is {1 / len(sizes):.0%}, and "
        f"always naming the largest group gives {sizes.max() / len(table):.0%}."
    ]
    findings = [
        Finding("all", factor, "leave_one_out_accuracy", fit.accuracy),
        Finding("all", factor, "resubstitution_accuracy", fit.resubstitution_accuracy),
    ]
    for x, name in zip(fit.functions.itertuples(), fit.coefficients, strict=True):
        findings.append(
            Finding(
                "all",
                name,
                "chi2",
                x.chi2,
                x.df,
                p=x.p,
                size_name="wilks_lambda",
                size=x.wilks_lambda,
            )
        )
        weights = fit.coefficients[name]
        verdict = "separated" if x.p < context.alpha else "did not significantly separate"
        sentences.append(
            f"{name.capitalize()} {verdict} "
            f"the groups, Wilks' Λ = {x.wilks_lambda:.3f}, χ²({x.df}) = {x.chi2:.2f}, "
            f"{p_text(x.p)}; its largest standardized coefficient was that of "
            f"{wording.variable(weights.idxmax())} ({number(weights.max())})."
        )
    sentences.append(
        f"Without cross-validation {fit.resubstitution_accuracy:.1%} were classified correctly, "
        "which overstates what a new participant could expect."
    )
    confusion = fit.confusion.add_prefix("classed as ")
    tables = {
        "Functions": fit.functions,
        "Leave-one-out classification": confusion.rename_axis(factor).reset_index(),
        "Standardized coefficients": fit.coefficients.rename_axis("variable").reset_index(),
    }
    figure = partial(figures.discriminant_scores, fit.scores, table[factor])
    text = " ".join([*sentences, *map(wording.note, cohort.coding(predictors))])
    return Result(len(table), text, findings, tables, [figure], left_out, warnings)
