"""What the blink scores of a session say about each condition."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from online.blink_methods import Blink
from online.blinks import BlinkScore
from online.contrasts import Contrasts
from online.estimates import (
    Estimate,
    difference_of,
    mean_of,
    opposite,
    percent_inhibition,
    percentage_of,
    slope_of,
)
from online.measures import Measure
from online.settings import BlinkSettings, EyeSettings, Scoring

_LONGEST_INHIBITING_LEAD_MS = 500.0


@dataclass(frozen=True)
class BlinkSummary:
    """One condition's blinks. Rejected trials count in none of the estimates."""

    n_rejected: int
    magnitude: Estimate  # µV, of all trials; `no_response` says what one without a response adds
    amplitude: Estimate  # µV, of the responses alone
    probability: Estimate  # %
    onset: Estimate  # ms
    latency: Estimate  # ms, of the peak
    habituation: Estimate  # slope of the magnitude, in µV for each trial of this condition
    ppi: Estimate | None  # %, if the condition has a pulse-alone control
    ppf: Estimate | None  # the same with the opposite sign, if its leads are over 500 ms
    first_block: Estimate | None = None  # µV, the magnitude there, if %habituation is asked for
    last_block: Estimate | None = None
    habituation_percent: Estimate | None = None
    potentiation: Estimate | None = None  # % above its control
    potentiation_difference: Estimate | None = None  # µV above it


def summarise_blinks(scores: Sequence[BlinkScore], scoring: Scoring) -> dict[str, BlinkSummary]:
    """A summary for each of the protocol's conditions."""
    grouped: dict[str, list[BlinkScore]] = {c.name: [] for c in scoring.conditions}
    for score in scores:
        grouped.setdefault(score.condition, []).append(score)
    controls = {condition.name: condition.control for condition in scoring.conditions}
    contrasts, summaries = scoring.contrasts, {}
    for name, own in grouped.items():
        summary = _summarise(own)
        if (alone := grouped.get(controls.get(name) or "")) is not None:
            summary = _with_inhibition(summary, for_ppi(alone, contrasts), for_ppi(own, contrasts))
        if contrasts.habituation and name in contrasts.habituation.conditions:
            first, last = (
                [score for score in own if contrasts.block_name(score.block) == block]
                for block in (contrasts.habituation.first, contrasts.habituation.last)
            )
            summary = _with_habituation(summary, first, last)
        if control := contrasts.potentiation.get(name):
            summary = _with_potentiation(summary, grouped[control], own)
        summaries[name] = summary
    return summaries


def for_ppi(scores: Sequence[BlinkScore], contrasts: Contrasts) -> list[BlinkScore]:
    """Without the habituation blocks: the first blinks are the largest, and would inflate %PPI."""
    return [s for s in scores if contrasts.block_name(s.block) not in contrasts.outside_ppi]


def blink_measures(scores: Sequence[BlinkScore], scoring: Scoring) -> list[Measure]:
    """The summaries of each eye as rows of a measures table."""
    own = summary_measures(summarise_blinks(scores, scoring), scoring.blink or BlinkSettings())
    return own + other_eye_measures(scores, scoring)


def other_eye_scores(scores: Sequence[BlinkScore]) -> list[BlinkScore]:
    """The same trials, as the other eye has them."""
    return [replace(score, **vars(score.other_eye)) for score in scores if score.other_eye]


def other_eye_measures(scores: Sequence[BlinkScore], scoring: Scoring) -> list[Measure]:
    """The other eye's rows, if it is scored."""
    if not (scoring.blink and scoring.blink.other_eye):
        return []
    summaries = summarise_blinks(other_eye_scores(scores), scoring)
    return summary_measures(summaries, scoring.blink.other_eye, "blink_other")


def summary_measures(
    summaries: dict[str, BlinkSummary], eye: BlinkSettings | EyeSettings, prefix: str = "blink"
) -> list[Measure]:
    """The rows for summaries already made."""
    units = {
        "magnitude": "uV",
        "amplitude": "uV",
        "probability": "%",
        "onset": "ms",
        "latency": "ms",
        "habituation": "uV/trial",
        "ppi": "%",
        "ppf": "%",
        "first_block": "uV",
        "last_block": "uV",
        "habituation_percent": "%",
        "potentiation": "%",
        "potentiation_difference": "uV",
    }
    return [
        Measure.of(condition, f"{prefix}_{name}", blink_label(eye), estimate, unit)
        for condition, summary in summaries.items()
        for name, unit in units.items()
        if (estimate := getattr(summary, name)) is not None
    ]


def blink_label(settings: BlinkSettings | EyeSettings) -> str:
    """The blink signal's name in a table, such as `VEOG` or `EMG1-EMG2`."""
    return "-".join(filter(None, [settings.channel, settings.minus]))


def blink_inhibition(control: Sequence[Blink], scores: Sequence[Blink]) -> Estimate:
    """%PPI. A prepulse does not inhibit the resting level, so that is left out of both means."""
    return percent_inhibition(_above_rest(control), _above_rest(scores))


def _above_rest(scores: Sequence[Blink]) -> list[float]:
    """A burst and the resting muscle are independent, so their powers add, not their sizes."""
    sizes = [(size, s.floor_uv) for s in scores if (size := s.magnitude_uv) is not None]
    return [
        math.copysign(abs(size**2 - floor**2) ** 0.5, size - floor) if size and floor else size
        for size, floor in sizes
    ]


def _summarise(scores: list[BlinkScore]) -> BlinkSummary:
    magnitudes = _magnitudes(scores)
    responses = [score for score in scores if score.status == "response"]
    return BlinkSummary(
        n_rejected=len(scores) - len(magnitudes),
        magnitude=mean_of(magnitudes),
        amplitude=mean_of(_magnitudes(responses)),
        probability=percentage_of(len(responses), len(magnitudes)),
        onset=mean_of([score.onset_ms for score in responses if score.onset_ms is not None]),
        latency=mean_of([score.peak_ms for score in responses if score.peak_ms is not None]),
        habituation=_slope(scores),
        ppi=None,
        ppf=None,
    )


def _with_inhibition(
    summary: BlinkSummary, alone: Sequence[BlinkScore], led: Sequence[BlinkScore]
) -> BlinkSummary:
    ppi = blink_inhibition(alone, led)
    leads_ms = [score.lead_ms for score in led if score.lead_ms is not None]
    facilitates = leads_ms and min(leads_ms) > _LONGEST_INHIBITING_LEAD_MS
    return replace(summary, ppi=ppi, ppf=opposite(ppi) if facilitates else None)


def _with_habituation(
    summary: BlinkSummary, first: Sequence[BlinkScore], last: Sequence[BlinkScore]
) -> BlinkSummary:
    before, after = mean_of(_magnitudes(first)), mean_of(_magnitudes(last))
    return replace(
        summary,
        first_block=before,
        last_block=after,
        habituation_percent=replace(blink_inhibition(first, last), n=before.n + after.n),
    )


def _with_potentiation(
    summary: BlinkSummary, control: Sequence[BlinkScore], own: Sequence[BlinkScore]
) -> BlinkSummary:
    return replace(
        summary,
        potentiation=opposite(blink_inhibition(control, own)),
        potentiation_difference=difference_of(summary.magnitude, mean_of(_magnitudes(control))),
    )


def _magnitudes(scores: Sequence[BlinkScore]) -> list[float]:
    return [size for score in scores if (size := score.magnitude_uv) is not None]


def _slope(scores: Sequence[BlinkScore]) -> Estimate:
    places = np.flatnonzero([score.status != "rejected" for score in scores])
    return (
        slope_of(places.tolist(), _magnitudes(scores))
        if len(places) > 2
        else Estimate(n=len(places))
    )
