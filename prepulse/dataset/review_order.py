"""Which blinks a rater should see first. Nothing here looks at a trial's condition."""

import hashlib
from collections.abc import Sequence
from statistics import median

import numpy as np

from offline.blinks import BlinkTrial
from online import BlinkScore
from online.blink_methods import JUMP, ON_EDGE, TOO_LATE, UNDER_WAY

_REASONS = {
    UNDER_WAY: "Began too early",
    JUMP: "Spike or step",
    TOO_LATE: "Began late",
    ON_EDGE: "Peak on the edge",
}
_NEAR = 1.5  # times the threshold, or that part of it
_LARGE = 2.0  # times the upper quartile; the median would single out the uninhibited trials
_ONSET_MS = 20.0


def doubts_of(trials: Sequence[BlinkTrial], threshold: float) -> dict[int, str]:
    """Why each doubtful automatic score is so, by trial. `threshold` is the method's, in SD."""
    responses = [trial.automatic for trial in trials if trial.automatic.status == "response"]
    large_uv = _LARGE * float(np.percentile([x.amplitude_uv or 0.0 for x in responses] or [0], 75))
    usual_ms = median([score.onset_ms or 0.0 for score in responses] or [0.0])

    def doubt(score: BlinkScore) -> str:
        if score.reason in _REASONS:
            return _REASONS[score.reason]
        if threshold / _NEAR <= (score.z or 0.0) <= threshold * _NEAR:
            return "Near the threshold"
        if score.cross_check and score.cross_check.status != score.status:
            return "Methods differ"
        if score.other_eye and score.other_eye.status != score.status:
            return "Eyes differ"
        if score.status != "response":
            return ""
        if (score.amplitude_uv or 0.0) > large_uv:
            return "Unusually large"
        return "Unusual onset" if abs((score.onset_ms or 0.0) - usual_ms) > _ONSET_MS else ""

    return {t.number: why for t in trials if t.trace and (why := doubt(t.automatic))}


def in_review_order(
    trials: Sequence[BlinkTrial], doubts: dict[int, str], name: str
) -> list[BlinkTrial]:
    """Doubtful ones first, and those with nothing to score last.

    Each part is shuffled, since a trial's place can give its condition away. The recording's
    `name` fixes the shuffle, so that a rater finds the same order after a break.
    """

    def place(trial: BlinkTrial) -> tuple[bool, bool, bytes]:
        lot = hashlib.sha256(f"{name} {trial.number}".encode(errors="replace")).digest()
        return trial.trace is None, trial.number not in doubts, lot

    return sorted(trials, key=place)
