"""How well two raters agree on the blinks that both scored."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

if TYPE_CHECKING:
    from online import BlinkScore


@dataclass(frozen=True)
class RatedTwice:
    """One trial's automatic score, and each rater's name and score."""

    automatic: "BlinkScore"
    raters: tuple[str, str]
    scores: "tuple[BlinkScore, BlinkScore]"


@dataclass(frozen=True)
class Agreement:
    """A figure that these trials do not define is NaN."""

    first_rater: str
    second_rater: str
    n_trials: int
    n_changed: int  # by either rater; in the others, both kept the automatic score
    status_percent: float
    status_kappa: float
    n_responses: int  # to both raters
    amplitude_icc: float

    def __str__(self) -> str:
        if not self.n_trials:
            return "No trial has been scored by two raters yet."
        kappa, icc = (
            "undefined" if math.isnan(value) else f"{value:.2f}"
            for value in (self.status_kappa, self.amplitude_icc)
        )
        return (
            f"Trials scored by both {self.first_rater} and {self.second_rater}: {self.n_trials}, "
            f"of which either changed {self.n_changed}. Same status: {self.status_percent:.1f}%, "
            f"Cohen's kappa {kappa}. Responses to both: {self.n_responses}, ICC of size {icc}."
        )


def agreement_of(trials: Sequence[RatedTwice]) -> Agreement:
    """Sizes are compared only where both saw a response, since shared zeros would raise the ICC."""
    first, second = (
        ", ".join(dict.fromkeys(trial.raters[n] or "an unnamed rater" for trial in trials))
        for n in (0, 1)
    )
    statuses = [(trial.scores[0].status, trial.scores[1].status) for trial in trials]
    sizes = [
        [score.amplitude_uv or 0.0 for score in trial.scores]
        for trial in trials
        if all(score.status == "response" for score in trial.scores)
    ]
    n_changed = sum(
        any(_rating(score) != _rating(trial.automatic) for score in trial.scores)
        for trial in trials
    )
    percent = 100 * sum(a == b for a, b in statuses) / len(trials) if trials else math.nan
    kappa, icc = cohens_kappa(statuses), intraclass_correlation(sizes)
    return Agreement(first, second, len(trials), n_changed, percent, kappa, len(sizes), icc)


def _rating(score: "BlinkScore") -> tuple[object, ...]:
    return score.status, score.amplitude_uv, score.onset_ms, score.peak_ms


def cohens_kappa(pairs: Sequence[tuple[str, str]]) -> float:
    """Cohen 1960. NaN if both raters used one and the same category throughout."""
    first, second = (Counter(pair[n] for pair in pairs) for n in (0, 1))
    n, n_same = len(pairs), sum(a == b for a, b in pairs)
    chance = sum(first[category] * second[category] for category in first)
    return (n * n_same - chance) / (n * n - chance) if chance < n * n else math.nan


def intraclass_correlation(ratings: Sequence[Sequence[float]]) -> float:
    """ICC(2,1) of Shrout and Fleiss 1979, of absolute agreement. Each row is one trial."""
    table = np.array(ratings, float)
    if len(table) < 3 or not np.ptp(table):
        return math.nan
    n, k = table.shape
    table -= table.mean()
    by_trial, by_rater = table.mean(axis=1, keepdims=True), table.mean(axis=0)
    trials, raters = k * (by_trial**2).sum() / (n - 1), n * (by_rater**2).sum() / (k - 1)
    error = ((table - by_trial - by_rater) ** 2).sum() / ((n - 1) * (k - 1))
    return float((trials - error) / (trials + (k - 1) * error + k * (raters - error) / n))
