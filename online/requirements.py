"""What a protocol requires of a run. The tick, make-up trials and the analysis ask here."""

from collections.abc import Mapping
from typing import Literal

from acq.problems import Problem
from online.settings import ConditionInfo, Scoring

# What a trial can add to.
Tally = Literal["usable blink trial", "usable EEG trial", "blink response"]


def wanted(scoring: Scoring, condition: ConditionInfo) -> dict[Tally, int]:
    """How many of each the protocol wants in a condition. 0 where it sets no minimum."""
    if condition.practice_only:
        return {}
    n_trials = scoring.minimum_trials or 0
    return {
        "usable blink trial": n_trials,
        "usable EEG trial": n_trials,
        "blink response": (scoring.minimum_responses or 0) if condition.startles else 0,
    }


def shortfalls(
    counts: Mapping[Tally, int], scoring: Scoring, condition: ConditionInfo
) -> dict[Tally, int]:
    """How many a condition lacks of each thing counted. Empty once it has enough."""
    minimums = wanted(scoring, condition)
    lacking = {tally: minimums.get(tally, 0) - count for tally, count in counts.items()}
    return {tally: count for tally, count in lacking.items() if count > 0}


def absent_conditions(n_trials: Mapping[str, int], scoring: Scoring) -> list[Problem]:
    """The conditions that a whole recording has no scored trial of."""
    if scoring.contrasts.only_rest:
        return []
    if not any(n_trials.values()):
        text = "The recording has no scored trial. Check the triggers and the protocol's codes."
        return [Problem("no trials", text, "poor")]
    return [
        Problem("no trials", f"{c.name} has no trial.", "poor", subject=c.name)
        for c in scoring.conditions
        if not n_trials[c.name] and not c.practice_only
    ]


def protocol_problems(scoring: Scoring) -> list[Problem]:
    """What the protocol asks for and cannot get, as is known before the session."""
    problems = []
    undecided: dict[tuple[str, ...], list[str]] = {}
    for condition in scoring.conditions:
        if condition.possible_controls and not condition.practice_only:
            undecided.setdefault(condition.possible_controls, []).append(condition.name)
    for controls, names in undecided.items():
        text = (
            f"%PPI cannot be given for {', '.join(names)}, because each of {', '.join(controls)} "
            "is the same pulse alone. Choose one, and write "
            'control = "NAME" in the table of each prepulse condition.'
        )
        problems.append(Problem("ambiguous control", text, subject=", ".join(names)))
    if scoring.blink and (blocks := scoring.contrasts.unmatched_blocks):
        text = (
            f"The blocks {' and '.join(blocks)} have no prepulse, but their pulses count in %PPI, "
            "which habituation then distorts. To leave them out, name both blocks in [offline] "
            'as habituation = ["FIRST", "LAST"].'
        )
        problems.append(Problem("unmatched blocks", text))
    if scoring.erp and scoring.erp.correct_only and not scoring.responses:
        text = "[erp] correct_only is not used, because no condition has a response."
        problems.append(Problem("unused setting", text, subject="correct_only"))
    startles = any(c.startles and not c.practice_only for c in scoring.conditions)
    if scoring.blink and scoring.minimum_responses and not startles:
        text = (
            "minimum_responses is not used, because no condition is loud enough to startle. "
            "Give startle = true to each condition that it is meant for."
        )
        problems.append(Problem("unused setting", text, subject="minimum_responses"))
    return problems
