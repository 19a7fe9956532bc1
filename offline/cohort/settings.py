"""The tables of a study file that describe its participants, variables and analyses."""

from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from hardware.settings import Settings
from online.settings import BandHz


def _as_text(value: object) -> object:
    """A level may be written as a number, as in `group = 1`."""
    return f"{value:g}" if isinstance(value, int | float) and not isinstance(value, bool) else value


def _as_list(value: object) -> object:
    return (value,) if isinstance(value, str | int | float) else value


StudyName = Annotated[str, BeforeValidator(_as_text), Field(min_length=1, max_length=300)]
StudyNames = Annotated[tuple[StudyName, ...], BeforeValidator(_as_list)]
SomeStudyNames = Annotated[tuple[StudyName, ...], BeforeValidator(_as_list), Field(min_length=1)]
Probability = Annotated[float, Field(gt=0, lt=1)]
Seed = Annotated[int, Field(ge=0, lt=2**32)]
_Draws = Annotated[int, Field(ge=100, le=1_000_000)]


class Variable(Settings):
    """`[variables.NAME]`: one number per participant, made from measures or scores."""

    mean: SomeStudyNames
    """The measures or scores to average."""
    minus: StudyNames = ()
    """Measures or scores whose mean is subtracted from that."""
    transform: Literal["sqrt", "log"] | None = None
    """Takes the square root or the logarithm of the result."""


class _Analysis(Settings):
    title: StudyName | None = None
    """The heading in the report."""
    alpha: Probability | None = None
    """The threshold of significance. Without it, the study's is used."""
    where: dict[StudyName, SomeStudyNames] = Field(default_factory=dict)
    """Keeps only these levels of a factor, as in `where.group = ["typical", "SPD"]`."""
    each: StudyNames = ()
    """Runs the analysis once for each level of these factors."""
    average: StudyNames = ()
    """Averages over the levels of these within factors first."""


class AnovaSettings(_Analysis):
    """An analysis of variance or covariance of each variable.

    It comes with Levene's test and [follow-ups](group.md#what-follows-a-test).
    """

    kind: Literal["anova"] = "anova"
    variables: SomeStudyNames
    """The [variables](group.md#variables) to test, one at a time."""
    within: StudyNames = ()
    """The factors that vary within a person, such as `condition`. Give this, `between` or both."""
    between: StudyNames = ()
    """The factors that divide the people, such as `group`."""
    covariates: StudyNames = ()
    """The variables to adjust for."""
    centre_covariates: bool = True
    """With `false`, effects of within factors alone are tested at a covariate of 0, and not at its
    mean."""
    post_hoc: Literal["bonferroni", "tukey", "none"] = "bonferroni"
    """The correction for tests of pairs. `none` leaves out pairs and simple effects."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if not (self.within or self.between):
            raise ValueError('it has no factor; give one, as in within = "condition"')
        return self


class RepeatedSettings(_Analysis):
    """Tests one within factor, by an ANOVA if the data look normal and otherwise by ranks."""

    kind: Literal["repeated"] = "repeated"
    variables: SomeStudyNames
    """The [variables](group.md#variables) to test, one at a time."""
    within: StudyName = "condition"
    """The factor that varies within a person."""
    method: Literal["by_normality", "anova", "ranks"] = "by_normality"
    """`anova` runs an ANOVA and Tukey's test, and `ranks` runs Friedman's and Wilcoxon's.
    `by_normality` lets the Shapiro-Wilk test choose."""
    against: StudyName | None = None
    """A control level. Only that is compared with each of the others."""


class TTestSettings(_Analysis):
    """t tests of each variable for every pair of groups or conditions, Bonferroni-corrected."""

    kind: Literal["t_test"] = "t_test"
    variables: SomeStudyNames
    """The [variables](group.md#variables) to test, one at a time."""
    between: StudyName | None = None
    """The factor whose groups are compared. Give either this or `within`."""
    within: StudyName | None = None
    """The factor whose levels are compared within each person."""
    equal_variance: bool = True
    """With `false`, groups are compared by Welch's test."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if (self.between is None) == (self.within is None):
            raise ValueError("give one of between and within")
        return self


class ManovaSettings(_Analysis):
    """One multivariate analysis of variance.

    A significant effect is then tested in each variable alone.
    """

    kind: Literal["manova"] = "manova"
    variables: SomeStudyNames
    """The [variables](group.md#variables) to test together."""
    between: SomeStudyNames
    """The factors that divide the people."""
    covariates: StudyNames = ()
    """The variables to adjust for."""


class CorrelationSettings(_Analysis):
    """Correlations, each with a bootstrap interval."""

    kind: Literal["correlation"] = "correlation"
    variables: SomeStudyNames
    """The [variables](group.md#variables) on one side of each pair."""
    against: SomeStudyNames
    """The variables on the other side."""
    method: Literal["pearson", "kendall"] = "pearson"
    """Pearson's r, or Kendall's tau-b."""
    resamples: _Draws = 2000
    """The number of bootstrap samples."""


class StepwiseSettings(_Analysis):
    """A stepwise regression of each variable on the predictors."""

    kind: Literal["stepwise"] = "stepwise"
    variables: SomeStudyNames
    """The [variables](group.md#variables) to predict, one at a time."""
    predictors: SomeStudyNames
    """The variables that may enter the model."""
    products: bool = True
    """Lets the product of two predictors enter, once both are in the model."""
    p_enter: Probability = 0.05
    """A term enters if its p is below this. It may not be above `p_remove`."""
    p_remove: Probability = 0.10
    """A term leaves if its p is above this."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.p_enter > self.p_remove:
            raise ValueError(f"p_enter = {self.p_enter:g} is above p_remove; lower it")
        return self


class DiscriminantSettings(_Analysis):
    """How well the variables together tell the groups apart.

    It gives the leave-one-out accuracy, Wilks' lambda and standardized coefficients.
    """

    kind: Literal["discriminant"] = "discriminant"
    variables: SomeStudyNames
    """The [variables](group.md#variables) to classify by."""
    between: StudyName
    """The factor whose groups are to be told apart."""


class CurveSettings(_Analysis):
    """Each curve compared between two groups or two conditions, or correlated with scores."""

    kind: Literal["curves"] = "curves"
    variables: SomeStudyNames
    """The curves to test, such as `PLI`, `EA`, `GFP` or `IRP_spectrum`."""
    between: StudyName | None = None
    """The factor whose two groups are compared. Give exactly one of `between`, `within` and
    `against`."""
    within: StudyName | None = None
    """The factor whose two levels are compared within each person."""
    against: StudyNames = ()
    """The scores to correlate each point of the curve with."""
    method: Literal["cluster", "bootstrap"] = "cluster"
    """A cluster permutation test, or a bootstrap at each point with no correction for their
    number."""
    band_hz: BandHz | None = None
    """Tests only this range of frequencies."""
    threshold_p: Probability = 0.05
    """A point may join a cluster if its p is below this."""
    resamples: _Draws = 5000
    """The number of permutations or bootstrap samples."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if sum(map(bool, (self.between, self.within, self.against))) != 1:
            raise ValueError("give one of between, within and against")
        return self


AnalysisSettings = Annotated[
    AnovaSettings
    | RepeatedSettings
    | TTestSettings
    | ManovaSettings
    | CorrelationSettings
    | StepwiseSettings
    | DiscriminantSettings
    | CurveSettings,
    Field(discriminator="kind"),
]
