"""Reasons to doubt a %PPI. Each function takes trials that are not rejected."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from statistics import fmean, median

from acq.problems import Problem
from online.blink_methods import BlinkRule
from online.blink_summary import blink_inhibition
from online.blinks import BlinkScore
from online.estimates import Estimate, mean_of
from online.settings import NoResponse

TRIALS_TO_JUDGE = 4

_PPI_POINTS = 5.0
_OUTLIER_POINTS = 10.0
_OUTLIER_PER_MEDIAN = 3.0
_LEAST_STANDARD_ERRORS = 3.0
_RESPONDING_SHARE = 1 / 3
_LEAST_LED_SHARE = 0.05  # of the blink to the pulse alone
# The least rise over the resting level, as a multiple of it. Under these, the resting muscle
# moved %PPI by 10 points or more in `bench startle`.
_LEAST_CONTRAST = {"zscore": 1.5, "emg": 5.5, "blumenthal": 8.0}

_Scores = Sequence[BlinkScore]


def doubts_about_control(
    alone: _Scores, rule: BlinkRule, label: str, what: str = "%PPI"
) -> Iterator[Problem]:
    """Whether the blinks that `what` divides by are too weak for that."""
    if len(alone) < TRIALS_TO_JUDGE:
        return
    name, n_responses = alone[0].condition, sum(score.status == "response" for score in alone)
    rise_uv = _mean_rise_uv(alone)
    resting_uv = fmean(score.baseline_uv or 0.0 for score in alone)
    if rule.method in _LEAST_CONTRAST and rise_uv < _LEAST_CONTRAST[rule.method] * resting_uv:
        text = (
            f"The blinks of {name} on {label} rise only {rise_uv:.1f} µV over a resting level of "
            f"{resting_uv:.1f} µV, so {what} may be off by over 10 points. Check the "
            "electrodes, and that the face is relaxed."
        )
        yield Problem("weak blinks", text, subject=f"{label} {name}")
    elif n_responses < _RESPONDING_SHARE * len(alone):
        text = (
            f"{name} has a blink on {label} in {n_responses} of {len(alone)} trials, which is too "
            f"few for {what}."
        )
        yield Problem("weak blinks", text, subject=f"{label} {name}")


def doubts_about_inhibition(
    alone: _Scores, led: _Scores, rule: BlinkRule, label: str
) -> Iterator[Problem]:
    """Whether %PPI depends on something other than the prepulse."""
    if min(len(alone), len(led)) < TRIALS_TO_JUDGE:
        return
    what, subject = f"%PPI of {led[0].condition} on {label}", f"{label} {led[0].condition}"
    zero, measured = _inhibition_with(alone, led, "zero"), _inhibition_with(alone, led, "measured")
    if abs(zero - measured) > _PPI_POINTS:
        text = (
            f"{what} depends on the trials under the threshold: it is {zero:.0f}% if they count "
            f"as 0, and {measured:.0f}% if they count as measured. The results use [blink] "
            f'no_response = "{rule.no_response}".'
        )
        yield Problem("no_response", text, subject=subject)

    # Only a file from elsewhere lacks the leads, and only there does the user assign the codes.
    found = blink_inhibition(alone, led)
    if all(score.lead_ms is None for score in led) and (slip := _slip_in_codes(alone, led, found)):
        yield Problem("doubtful codes", f"{what} is {found.value:.0f}%: {slip}", subject=subject)

    usual_uv = max(median(score.magnitude_uv or 0.0 for score in each) for each in (alone, led))
    limit_uv = _OUTLIER_PER_MEDIAN * usual_uv
    huge = [score for score in (*alone, *led) if (score.magnitude_uv or 0.0) > limit_uv > 0]
    kept = (
        [s for s in each if not (s.magnitude_uv or 0.0) > limit_uv > 0] for each in (alone, led)
    )
    whole, without = found.value, blink_inhibition(*kept).value
    if abs(whole - without) > _OUTLIER_POINTS:
        numbers = tuple(sorted(score.trial or 0 for score in huge))
        text = (
            f"{what} is {whole:.0f}%, but {without:.0f}% without the trials that are over "
            f"{_OUTLIER_PER_MEDIAN:g} times the usual size ({', '.join(map(str, numbers))}). "
            "Review them, and reject any that is no blink."
        )
        yield Problem("outlying blinks", text, trials=numbers, subject=subject)

    # A lid's baseline is an arbitrary offset, so only a muscle's can be compared.
    if rule.method in _LEAST_CONTRAST:
        own, other = (mean_of([s.baseline_uv or 0.0 for s in each]) for each in (led, alone))
        chance_uv = _LEAST_STANDARD_ERRORS * math.hypot(own.standard_error, other.standard_error)
        if abs(own.value - other.value) > max(chance_uv, _PPI_POINTS / 100 * _mean_rise_uv(alone)):
            text = (
                f"{what} compares trials with unlike baselines: {own.value:.1f} µV, against "
                f"{other.value:.1f} µV for the pulse alone. The prepulse itself may evoke blinks."
            )
            yield Problem("unlike baselines", text, subject=subject)


def _slip_in_codes(alone: _Scores, led: _Scores, inhibition: Estimate) -> str:
    if inhibition.value < -100 and inhibition.value + 2 * inhibition.standard_error < -50:
        return (
            f"its blinks are over twice as large as those of {alone[0].condition}. Check that the "
            "two conditions' codes are not swapped."
        )
    usual_uv = _mean_rise_uv(alone)
    if usual_uv > 0 and _mean_rise_uv(led) < _LEAST_LED_SHARE * usual_uv:
        return "it has next to no blink. Check that its code marks the pulse, and not the prepulse."
    return ""


def _mean_rise_uv(scores: _Scores) -> float:
    return fmean((score.measured_uv or 0.0) - score.floor_uv for score in scores)


def _inhibition_with(alone: _Scores, led: _Scores, no_response: NoResponse) -> float:
    pair = ([replace(score, no_response=no_response) for score in each] for each in (alone, led))
    return blink_inhibition(*pair).value
