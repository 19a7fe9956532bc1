"""What follows a significant F: means, pairs, simple effects and slopes, all from its own model."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import pandas as pd

from offline.cohort.analyses import cells as shared
from offline.cohort.outcome import Detail, Finding, joined, mean_text, number, ranking, sign_text
from offline.cohort.wording import Wording
from offline.stats.model import Model

_FEWEST_IN_A_GROUP = 3
_MOST_IN_WORDS = 4


@dataclass
class FollowUps:
    """Collects the sentences, findings and tables that explain one variable's effects."""

    variable: str
    wording: Wording
    alpha: float
    post_hoc: str
    sentences: list[str] = field(default_factory=list)
    findings: list[Finding] = field(default_factory=list)
    tables: dict[str, pd.DataFrame] = field(default_factory=dict)

    def explain(self, model: Model, term: Sequence[str]) -> None:
        """Add whatever tells where a significant effect lies."""
        factors = [name for name in term if name in model.levels]
        if covariates := [name for name in term if name not in factors]:
            self._slopes(model, covariates[0], factors)
            return
        means = model.means(factors)
        caption = f"Marginal means of {self.wording.crossed(factors)}"
        self.tables[caption] = means.reset_index(allow_duplicates=True)
        if len(factors) == 1:
            unit = self.wording.unit(self.variable)
            ordered = means.sort_values("mean", ascending=False).itertuples()
            texts = (f"{mean_text(x.mean, x.SE, unit)} for {x.Index[0]}" for x in ordered)
            self.sentences.append(f"The marginal mean ± SE was {joined(texts)}.")
            if (pairs := self._pairs(model, factors[0], {})) is not None:
                self.tables[f"Pairs of {self.wording.crossed(factors)}"] = pairs
                self.findings += (found := shared.pair_findings(self.variable, pairs))
                self.sentences.append(shared.pairs_text(found, self.alpha))
        elif self.post_hoc != "none":
            for factor in factors:
                self._simple_effects(model, factor, [name for name in factors if name != factor])

    def _pairs(self, model: Model, factor: str, at: Mapping[str, str]) -> pd.DataFrame | None:
        if len(model.levels[factor]) < 3 or self.post_hoc == "none":
            return None
        return model.pairs(factor, at, tukey=self.post_hoc == "tukey")

    def _simple_effects(self, model: Model, factor: str, others: Sequence[str]) -> None:
        tests, means = model.simple_effects(factor, others), model.means([*others, factor])["mean"]
        places, phrases, directions, untested = [], [], [], []
        for levels, row in tests.iterrows():
            at = dict(zip(others, levels, strict=True))
            order = ranking(pd.Series({x: means[*levels, x] for x in model.levels[factor]}))
            directions.append(order)
            where = self.wording.note(_at(at))
            if pd.isna(row["F"]):
                untested.append(where)
                continue
            name = f"simple effect of {factor} {_at(at)}"
            finding = shared.f_finding(self.variable, name, row, order)
            self.findings.append(finding := replace(Detail(**vars(finding)), p=row["p_adjusted"]))
            if finding.p < self.alpha:
                places.append(at)
                phrases.append(f"{where} ({order}; {shared.f_statistics(finding, row['epsilon'])})")
        words, by = self.wording.variable(factor), self.wording.crossed(others)
        table = tests.assign(direction=directions).reset_index(allow_duplicates=True)
        self.tables[f"Simple effects of {words} by {by}"] = table
        if len(phrases) > (_MOST_IN_WORDS if len(others) == 1 else 1):
            verdict = f"significant at {len(phrases)} of them (see the table)"
        else:
            verdict = f"significant {joined(phrases)}" if phrases else "significant at none"
        self.sentences.append(
            f"Bonferroni-corrected for the {len(tests)} levels of {by}, the simple effect of "
            f"{words} was {verdict}."
        )
        if untested:
            self.sentences.append(
                f"It cannot be tested {joined(untested, 'or')}, where the values do not vary."
            )
        tables = []
        for at in places:
            if (pairs := self._pairs(model, factor, at)) is not None:
                for x in shared.pair_findings(self.variable, pairs):
                    self.findings.append(replace(Detail(**vars(x)), effect=f"{x.effect} {_at(at)}"))
                tables.append(pd.concat([pd.DataFrame(at, pairs.index), pairs], axis=1))
        if tables:
            self.tables[f"Pairs of {words} by {by}"] = pd.concat(tables)

    def _slopes(self, model: Model, covariate: str, factors: Sequence[str]) -> None:
        slopes, words = model.slopes(covariate, factors), self.wording.variable(covariate)
        if factors:
            caption = f"Slopes on {words} by {self.wording.crossed(factors)}"
            self.tables[caption] = slopes.reset_index(allow_duplicates=True)
        if len(slopes) > _MOST_IN_WORDS:
            return
        unit = self.wording.unit(self.variable)
        texts = (
            mean_text(x.slope, x.SE, unit) + (f" for {', '.join(x.Index)}" if factors else "")
            for x in slopes.itertuples()
        )
        step = self.wording.unit(covariate).replace("years", "year") or "unit"
        self.sentences.append(f"The slope ± SE for each {step} of {words} was {joined(texts)}.")


def direction(model: Model, term: Sequence[str]) -> str:
    """The order of a factor's marginal means, or the sign of a slope. An interaction has none."""
    if len(term) > 1:
        return ""
    if term[0] in model.levels:
        return ranking(model.means(term)["mean"].set_axis(model.levels[term[0]]))
    return sign_text(model.slopes(term[0])["slope"].iloc[0])


def group_caveats(
    people: pd.DataFrame, between: Sequence[str], covariates: Sequence[str], wording: Wording
) -> list[str]:
    """A warning for marginal means that rest on very few people, or on extrapolation."""
    if not between:
        return []
    groups = {" ".join(key): rows for key, rows in people.groupby(list(between), observed=True)}
    warnings = []
    if few := [
        f"{x} ({len(rows)})" for x, rows in groups.items() if len(rows) < _FEWEST_IN_A_GROUP
    ]:
        warnings.append(
            f"Very few people are in {joined(few)}. Each group weighs the same in the tests and "
            "marginal means, so one person can decide the result."
        )
    for name in covariates:
        mean = people[name].mean()
        ranges = [people.groupby(x, observed=True)[name].agg(["min", "max"]) for x in between]
        if far := [
            x for part in ranges for x in part.index[(part["min"] > mean) | (part["max"] < mean)]
        ]:
            warnings.append(
                f"The groups are compared at the mean {wording.variable(name)}, {number(mean)}, "
                f"which lies outside the range of {joined(far)}. Their marginal means are "
                "extrapolated."
            )
    return warnings


def _at(place: Mapping[str, str]) -> str:
    return f"at {', '.join(map(' '.join, place.items()))}"
