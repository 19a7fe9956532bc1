"""A study's analyses. A new kind needs its settings, a function and a line in `_KINDS`."""

import itertools
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from acq.errors import DataError
from offline.cohort.analyses import association, curves, factorial, multivariate, one_factor
from offline.cohort.outcome import Context, Result
from offline.cohort.settings import AnalysisSettings
from offline.cohort.table import Cohort
from offline.cohort.trial_counts import count_warnings
from offline.cohort.wording import Wording


@dataclass(frozen=True)
class _Kind:
    title: str
    run: Callable[[Any, Context], Result]
    separately: tuple[str, ...] = ("variables",)
    """Settings whose entries are analysed one at a time, so that one's fault spares the rest."""


_KINDS = {
    "anova": _Kind("Analysis of variance", factorial.run_anova),
    "repeated": _Kind("Repeated measures", one_factor.run_repeated),
    "t_test": _Kind("t tests", one_factor.run_t_tests),
    "manova": _Kind("MANOVA", multivariate.run_manova, ()),
    "correlation": _Kind("Correlations", association.run_correlations),
    "stepwise": _Kind("Stepwise regression", association.run_stepwise),
    "discriminant": _Kind("Discriminant analysis", multivariate.run_discriminant, ()),
    "curves": _Kind("Curves", curves.run_curves, ("variables", "against")),
}


@dataclass(frozen=True)
class Outcome:
    """A result, or why there is none."""

    analysis: str
    variable: str
    subset: str
    """The levels of `each`, such as `sex male`."""
    alpha: float
    result: Result | None = None
    problem: str = ""
    remarks: tuple[str, ...] = ()
    """Doubts about the values that went in."""
    wording: Wording = field(default_factory=Wording)

    @property
    def label(self) -> str:
        """What tells it from the other outcomes of its analysis."""
        return ", ".join(filter(None, [self.variable, self.subset]))

    @property
    def words(self) -> str:
        """`label`, for a reader."""
        parts = [self.wording.effect(self.variable), self.wording.note(self.subset)]
        return ", ".join(filter(None, parts))


def run_analyses(
    cohort: Cohort, analyses: Sequence[AnalysisSettings], alpha: float = 0.05, seed: int = 0
) -> list[Outcome]:
    """Every outcome, in order. One that cannot be computed says why, and the rest go on."""
    outcomes: list[Outcome] = []
    for number, settings in enumerate(analyses, start=1):
        kind = _KINDS[settings.kind]
        title = settings.title or kind.title
        if any(outcome.analysis == title for outcome in outcomes):
            title = f"{title} ({number})"
        for variable, part in _parts(settings, kind):
            blank = Outcome(
                title, variable, "", settings.alpha or alpha, wording=Wording.of(cohort)
            )
            try:
                outcomes += _run(cohort.using(_factors(part)), part, kind, blank, seed)
            except DataError as error:
                outcomes.append(replace(blank, problem=str(error)))
    return outcomes


def _factors(settings: AnalysisSettings) -> list[str]:
    within = getattr(settings, "within", None) or ()
    named = [within] if isinstance(within, str) else within
    return [*named, *settings.where, *settings.each, *settings.average]


def _parts(settings: AnalysisSettings, kind: _Kind) -> Iterator[tuple[str, AnalysisSettings]]:
    keys = [key for key in kind.separately if getattr(settings, key)]
    for names in itertools.product(*(getattr(settings, key) for key in keys)):
        update = {key: (name,) for key, name in zip(keys, names, strict=True)}
        yield " against ".join(names), settings.model_copy(update=update)


def _run(
    cohort: Cohort, settings: AnalysisSettings, kind: _Kind, blank: Outcome, seed: int
) -> Iterator[Outcome]:
    whole = cohort
    unplaced = {
        person: f"no {factor}"
        for factor in [*settings.where, *settings.each]
        if not cohort.is_within(factor)
        for person in cohort.people.index[cohort.groups(factor).isna()]
    }
    for factor, levels in settings.where.items():
        cohort = cohort.where(factor, levels)
    choices = [_levels(cohort, settings, factor) for factor in settings.each]
    for chosen in itertools.product(*choices):
        part, pairs = replace(cohort, omissions=[]), list(zip(settings.each, chosen, strict=True))
        outcome = replace(blank, subset=", ".join(map(" ".join, pairs)))
        try:
            for factor, level in pairs:
                part = part.where(factor, [level])
            result = kind.run(settings, Context(part, blank.alpha, seed))
            unequal = count_warnings(part, whole, settings, result.left_out)
        except DataError as error:
            yield replace(outcome, problem=str(error))
        else:
            measured = () if settings.kind == "curves" else settings.variables
            remarks = [remark for name in measured for remark in part.remarks(name)]
            result = replace(result, left_out={**unplaced, **result.left_out})
            result = replace(
                result, warnings=[*dict.fromkeys(part.omissions), *result.warnings, *unequal]
            )
            yield replace(outcome, result=result, remarks=tuple(remarks))


def _levels(cohort: Cohort, settings: AnalysisSettings, factor: str) -> list[str]:
    if cohort.is_within(factor):
        rows = cohort.rows(settings.variables[0], curves=settings.kind == "curves")
        column = cohort.levels(rows, factor).cat.remove_unused_categories()
    else:
        column = cohort.groups(factor)
    if not any(levels := list(column.cat.categories)):
        raise DataError(f"{settings.variables[0]} has no {factor}, so take {factor} out of each.")
    return levels
