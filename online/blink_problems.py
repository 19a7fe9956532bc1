"""What makes a session's blink measures doubtful. Live and offline code ask the same questions."""

import math
from collections.abc import Iterator, Sequence
from itertools import pairwise
from statistics import fmean, median

from acq.problems import Problem
from online.blink_ceiling import ceiling_uv
from online.blink_doubts import TRIALS_TO_JUDGE, doubts_about_control, doubts_about_inhibition
from online.blink_methods import ON_EDGE, BlinkRule, blink_rules
from online.blink_summary import blink_label, for_ppi, other_eye_scores
from online.blinks import BlinkScore
from online.faults import SATURATED
from online.settings import Scoring

_LARGE_HUM_UV = 20.0  # as for any electrode
_HUM_PER_BLINK = 0.1  # hum that is left in matters above this share of the blinks' size
_EDGE_SHARE = 0.25
_START_MS = 1.5
_LARGEST_BLINK_UV = 5000.0
_LEAST_SPACING_S = 0.5
_SPACING_SLACK_S = 0.01  # trials planned 0.5 s apart can be recorded a sample or two nearer
_UNEVEN_SHARE = 0.2
_UNEVEN_Z = 1.8

_Groups = dict[str, list[BlinkScore]]


def blink_problems(scores: Sequence[BlinkScore], scoring: Scoring) -> list[Problem]:
    """The problems of each eye that is scored."""
    if (settings := scoring.blink) is None:
        return []
    rule, eyes = blink_rules(settings)[0], {blink_label(settings): scores}
    if settings.other_eye:
        eyes[blink_label(settings.other_eye)] = other_eye_scores(scores)
    problems: list[Problem] = []
    for label, own in eyes.items():
        groups: _Groups = {condition.name: [] for condition in scoring.conditions}
        for score in for_ppi(own, scoring.contrasts):
            groups.setdefault(score.condition, []).append(score)
        controls = {each.name: each.control for each in scoring.conditions if each.control}
        problems += _signal_problems(own, rule, label)
        problems += _uneven_rejection(groups, controls, label)
        for control in dict.fromkeys(controls.values()):
            problems += doubts_about_control(_usable(groups.get(control, [])), rule, label)
        for what, divisor in _other_divisors(own, scoring):
            problems += doubts_about_control(_usable(divisor), rule, label, what)
        for name, control in controls.items():
            pair = _usable(groups.get(control, [])), _usable(groups[name])
            problems += doubts_about_inhibition(*pair, rule, label)
    return problems


def _other_divisors(
    scores: Sequence[BlinkScore], scoring: Scoring
) -> Iterator[tuple[str, list[BlinkScore]]]:
    """The blinks that each percentage other than %PPI divides by."""
    contrasts = scoring.contrasts
    for control in dict.fromkeys(contrasts.potentiation.values()):
        yield "potentiation", [score for score in scores if score.condition == control]
    if habituation := contrasts.habituation:
        first = [s for s in scores if contrasts.block_name(s.block) == habituation.first]
        for name in habituation.conditions:
            yield "%habituation", [score for score in first if score.condition == name]


def crowded_trials(scores: Sequence[BlinkScore], sample_rate_hz: float) -> list[Problem]:
    """Trials of one recording that are too near each other to hold a blink each."""
    least = (_LEAST_SPACING_S - _SPACING_SLACK_S) * sample_rate_hz
    ordered = sorted(scores, key=lambda score: score.sample)
    crowded = [late for early, late in pairwise(ordered) if late.sample - early.sample < least]
    if not crowded:
        return []
    text = (
        f"{len(crowded)} of {len(scores)} trials come less than {_LEAST_SPACING_S:g} s after "
        "another, so their blinks cannot be told apart. A trigger may have bounced, or a prepulse "
        "may carry its pulse's code."
    )
    return [Problem("crowded trials", text, trials=_numbers(crowded))]


def _signal_problems(
    scores: Sequence[BlinkScore], rule: BlinkRule, label: str
) -> Iterator[Problem]:
    if clipped := [score for score in scores if score.reason == SATURATED]:
        text = (
            f"{label} is clipped in {len(clipped)} of {len(scores)} trials, which are rejected. "
            "The largest blinks clip first, so magnitudes and %PPI may be too low. "
            "Lower the amplifier's gain."
        )
        yield Problem("clipping", text, trials=_numbers(clipped), subject=label)
    elif swing_uv := ceiling_uv(s.burst for s in scores if s.burst and s.status == "response"):
        text = (
            f"The stronger blinks on {label} all swing by about {swing_uv:.0f} µV, as if the "
            "amplifier had clipped them and a filter had smoothed that. If so, magnitudes and "
            "%PPI are too low. Look at the raw signal, and lower the amplifier's gain."
        )
        yield Problem("clipping", text, subject=label)
    usable = _usable(scores)
    if len(usable) < TRIALS_TO_JUDGE:
        return
    hum_uv = median(score.hum_uv or 0.0 for score in usable)
    size_uv = fmean(score.measured_uv or 0.0 for score in usable)
    if not rule.remove_mains and rule.method != "deflection" and hum_uv > _HUM_PER_BLINK * size_uv:
        text = (
            f"{label} has {hum_uv:.0f} µV of mains hum, which distorts the blink scores. "
            "Take remove_mains = false out of [blink]."
        )
        yield Problem("hum", text, subject=label)
    elif hum_uv >= _LARGE_HUM_UV:
        text = (
            f"{label} has {hum_uv:.0f} µV of mains hum. It is kept out of the blink scores, but "
            "points to a poor contact. Check these electrodes and the ground."
        )
        yield Problem("hum", text, subject=label)
    if size_uv > _LARGEST_BLINK_UV:
        text = (
            f"The blinks on {label} measure {size_uv:.0f} µV, more than any eye gives. Check the "
            "recording's unit and the amplifier's gain."
        )
        yield Problem("blink size", text, subject=label)
    yield from _timing_problems([s for s in usable if s.status == "response"], rule, label)


def _timing_problems(
    responses: Sequence[BlinkScore], rule: BlinkRule, label: str
) -> Iterator[Problem]:
    start_ms = rule.still_ms[1] + 1
    at_once = [score for score in responses if (score.onset_ms or 0) <= start_ms + _START_MS]
    if len(at_once) >= max(len(responses) / 2, TRIALS_TO_JUDGE):
        text = (
            f"{len(at_once)} of {len(responses)} responses on {label} begin by {start_ms:g} ms, "
            "earlier than a blink does. The electrodes may pick up the headphones, or the "
            "triggers may come late."
        )
        yield Problem("early onsets", text, trials=_numbers(at_once), subject=label)
    on_edge = [score for score in responses if score.reason == ON_EDGE]
    if len(on_edge) >= max(_EDGE_SHARE * len(responses), TRIALS_TO_JUDGE):
        text = (
            f"{len(on_edge)} of {len(responses)} blinks on {label} peak on the edge of the window "
            f"({rule.window_ms[0]:g} to {rule.window_ms[1]:g} ms), so their true peaks lie outside "
            "it. Check the triggers' timing, or widen [blink] window_ms."
        )
        yield Problem("peak on edge", text, trials=_numbers(on_edge), subject=label)


def _uneven_rejection(groups: _Groups, controls: dict[str, str], label: str) -> Iterator[Problem]:
    """Each condition against its control, or against all others if no condition has one."""
    for name, own in groups.items():
        if controls and name not in controls:
            continue
        others = [controls[name]] if controls else [other for other in groups if other != name]
        rest = [score for other in others for score in groups.get(other, [])]
        if min(len(own), len(rest)) < TRIALS_TO_JUDGE:
            continue
        lost, rest_lost = (len(each) - len(_usable(each)) for each in (own, rest))
        gap = lost / len(own) - rest_lost / len(rest)
        pooled = (lost + rest_lost) / (len(own) + len(rest))
        chance = math.sqrt(pooled * (1 - pooled) * (1 / len(own) + 1 / len(rest)))
        # Without controls, the condition that lost more reports the pair.
        if (abs(gap) if controls else gap) >= max(_UNEVEN_SHARE, _UNEVEN_Z * chance):
            text = (
                f"Rejection on {label} is uneven: {name} lost {lost} of {len(own)} trials, and "
                f"{' and '.join(others)} lost {rest_lost} of {len(rest)}. The trials that are left "
                "may not be comparable. The blinks table gives each reason."
            )
            yield Problem("uneven rejection", text, subject=f"{label} {name}")


def _usable(scores: Sequence[BlinkScore]) -> list[BlinkScore]:
    return [score for score in scores if score.status != "rejected"]


def _numbers(scores: Sequence[BlinkScore]) -> tuple[int, ...]:
    return tuple(score.trial for score in scores if score.trial is not None)
