"""A practice trial's score, as a line of the log."""

from online import TrialResult
from prepulse.engine.messages import Notice
from prepulse.gui.panels.blink import describe_blink


def practice_notice(result: TrialResult, onset_s: float) -> Notice:
    """Its blink and its key, or failing both, whether it was played as planned."""
    event, blink, parts = result.event, result.blink, []
    if blink:
        parts.append("no blink" if blink.status == "none" else describe_blink(blink))
    if event.correct is not None:
        key = "no key" if event.rt_ms is None else f"{event.response_key} at {event.rt_ms:.0f} ms"
        parts.append(f"{key}, {'right' if event.correct else 'wrong'}")
    score = "; ".join(parts) or result.reason or "played as planned"
    text = f"Practice trial {event.trial} ({event.condition}), not counted: {score}."
    return Notice("info", "practice", text, onset_s)
