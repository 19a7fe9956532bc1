"""The verdict on one blink, from a fixed window of raw samples."""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from online.blink_artefacts import without_jump
from online.blink_ceiling import Burst, measure_burst
from online.blink_curves import Reading, Sweep, peak_index, read_sweep
from online.blink_rules import BlinkRule, blink_rules
from online.hum import find_hum, fit_hum
from online.settings import NoResponse, Span
from online.windows import Floats, within

__all__ = ["Blink", "BlinkRule", "BlinkStatus", "BlinkTrace", "blink_rules"]

BlinkStatus = Literal["response", "none", "rejected"]
UNDER_WAY = "a blink was already under way"
JUMP = "a lone spike or step spoils the score"
TOO_SMALL = "below the threshold"
TOO_LATE = "it began too late for a reflex"
ON_EDGE = "the peak lies on the window's edge"

_JUMP_SHARE = 0.2  # of the amplitude
_HUM_LEAD_MS = 400.0  # before the baseline, for fitting the hum under the response


@dataclass(frozen=True, kw_only=True)
class Blink:
    """One method's verdict on one trial."""

    status: BlinkStatus
    reason: str = ""
    amplitude_uv: float | None = None  # 0 without a response; None if rejected
    onset_ms: float | None = None
    peak_ms: float | None = None
    measured_uv: float | None = None  # the amplitude as measured, whatever the verdict
    baseline_uv: float | None = None
    z: float | None = None  # what the method compares with its threshold
    hum_uv: float | None = None  # the amplitude of the mains hum before the probe
    floor_uv: float = 0.0  # the resting level, where the amplitude includes it
    no_response: NoResponse = "zero"
    burst: Burst | None = None

    @property
    def magnitude_uv(self) -> float | None:
        """What the trial adds to the magnitude. None if it is rejected."""
        if self.status == "rejected":
            return None
        if self.status == "response":
            return self.amplitude_uv or 0.0
        return (self.measured_uv or 0.0) if self.no_response == "measured" else 0.0


@dataclass(frozen=True, eq=False)
class BlinkTrace:
    """The curve that a method scored, less its baseline, for drawing."""

    times_ms: Floats
    values_uv: Floats
    window_ms: Span
    baseline_ms: Span
    threshold_uv: float  # for the curve's peak, or for its mean with `zscore`


def make_sweep(raw_uv: Floats, times_ms: Floats, sample_rate_hz: float, rule: BlinkRule) -> Sweep:
    """Unbroken raw samples that cover at least `rule.needed_ms`, less their offset and hum."""
    sweep = Sweep(raw_uv - raw_uv[0], times_ms, sample_rate_hz)
    levels = np.unique(raw_uv[: sweep.count_until(rule.still_ms[1])])
    hum = _hum(sweep, rule)
    return replace(
        sweep,
        values_uv=sweep.values_uv - hum if rule.remove_mains else sweep.values_uv,
        step_uv=float(np.diff(levels).min()) if len(levels) > 1 else 0.0,
        offset_uv=float(raw_uv[0]),
        hum_uv=float(np.sqrt(2) * hum[: sweep.count_until(0)].std()),
    )


def score_blink(sweep: Sweep, rule: BlinkRule) -> tuple[Blink, BlinkTrace]:
    """The rule's verdict, and the curve that it rests on."""
    times_ms = sweep.times_ms
    reading = read_sweep(sweep, rule)
    shown = within(times_ms, rule.needed_ms)
    threshold_uv = rule.threshold * reading.noise_uv
    trace = BlinkTrace(
        times_ms[shown], reading.curve[shown], rule.window_ms, rule.baseline_ms, threshold_uv
    )
    offset_uv = sweep.offset_uv if rule.method == "deflection" and not rule.band_hz[0] else 0.0
    blink = Blink(
        status="none",
        reason=TOO_SMALL,
        amplitude_uv=0.0,
        measured_uv=reading.rise_uv + reading.floor_uv,
        baseline_uv=reading.baseline_uv + offset_uv,
        z=reading.rise_uv / reading.noise_uv,
        hum_uv=sweep.hum_uv,
        floor_uv=reading.floor_uv,
        no_response=rule.no_response,
        burst=measure_burst(sweep.values_uv[within(times_ms, rule.window_ms)], sweep.rate_hz),
    )
    responds = reading.rise_uv > threshold_uv
    earliest_ms, latest_ms = rule.onset_ms or (-np.inf, np.inf)
    # A sample's worth of slack, since the search for the onset starts where the still time ends.
    too_early = responds and reading.onset_ms < earliest_ms - 1
    if reading.under_way or too_early:
        return replace(blink, status="rejected", reason=UNDER_WAY, amplitude_uv=None), trace
    if responds and _rests_on_jump(sweep, reading, rule):
        return replace(blink, status="rejected", reason=JUMP, amplitude_uv=None), trace
    if not responds:
        return blink, trace
    if reading.onset_ms > latest_ms:
        return replace(blink, reason=TOO_LATE, no_response="zero"), trace
    peak = peak_index(reading.curve, times_ms, rule)
    on_edge = reading.curve[peak - 1 : peak + 2].argmax() != 1
    response = replace(
        blink,
        status="response",
        reason=ON_EDGE if on_edge else "",
        amplitude_uv=blink.measured_uv,
        onset_ms=reading.onset_ms,
        peak_ms=float(times_ms[peak]),
    )
    return response, trace


def _rests_on_jump(sweep: Sweep, reading: Reading, rule: BlinkRule) -> bool:
    """Whether the amplitude is another without the signal's sharpest jump."""
    searched = slice(sweep.count_until(0) - 1, len(sweep.values_uv))
    mended = without_jump(sweep.values_uv, searched, sweep.rate_hz)
    if mended is None:
        return False
    rise_uv = read_sweep(replace(sweep, values_uv=mended), rule).rise_uv
    return abs(reading.rise_uv - rise_uv) > _JUMP_SHARE * reading.rise_uv


def _hum(sweep: Sweep, rule: BlinkRule) -> Floats:
    """The hum in each sample. Until a reflex can begin, it is fitted to earlier samples alone."""
    values, rate_hz = sweep.values_uv, sweep.rate_hz
    n_before, n_still = sweep.count_until(0), sweep.count_until(rule.still_ms[1])
    lines_hz = find_hum(values[:n_before], rate_hz)
    if not len(lines_hz):
        return np.zeros(len(values))
    # A fit takes a little muscle out of the samples that it uses, and adds as much to those that
    # it leaves out. At half weight, the samples that are scored keep their size.
    weights = np.where(within(sweep.times_ms, (rule.still_ms[0], rule.window_ms[1])), 0.5, 1.0)
    first = sweep.count_until(rule.still_ms[0] - _HUM_LEAD_MS) - 1
    early = fit_hum(values[:n_before], weights[:n_before], lines_hz, rate_hz, n_still - n_before)
    late = fit_hum(values[first:], weights[first:], lines_hz, rate_hz)
    return np.concatenate([early, late[n_still - first :]])
