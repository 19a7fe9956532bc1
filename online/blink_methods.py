"""Three ways to score one blink from a fixed window of raw samples."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
from scipy.fft import next_fast_len
from scipy.signal import hilbert

from online.filters import filter_both_ways
from online.settings import BlinkMethod, BlinkSettings, Span
from online.windows import Floats, within

BlinkStatus = Literal["response", "none", "rejected"]
UNDER_WAY = "a blink was already under way"
TOO_SMALL = "below the threshold"

_ORDER = 4
_GENTLE_ORDER = 2  # a steeper low-pass rings ahead of a large blink
_MARGIN_MS = 150.0  # around baseline and window, for the filters to settle
_EMG_SMOOTHING_HZ = 15.9
_ONSET_SHARE = 0.1
_ONSET_SDS = 3.0
_ONSET_DIP_MS = 10.0
_SD_PER_LOWER_QUARTILE = 3.138  # of a normal variable's absolute value
_LEAST_NOISE_UV = 1e-3
_LEAST_WANDER_UV = 6.0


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


@dataclass(frozen=True, eq=False)
class BlinkTrace:
    """The curve that a method scored, less its baseline, for drawing."""

    times_ms: Floats
    values_uv: Floats
    window_ms: Span
    baseline_ms: Span
    threshold_uv: float  # for the curve's peak, or for its mean with `zscore`


@dataclass(frozen=True)
class BlinkRule:
    """A method with all its values filled in."""

    method: BlinkMethod
    band_hz: Span
    baseline_ms: Span
    window_ms: Span
    threshold: float
    history_ms: float = 0.0  # how far back the trial's own noise is measured, if it is there
    non_responder_uv: float | None = None

    @property
    def needed_ms(self) -> Span:
        """The samples without which a trial cannot be scored."""
        return self.baseline_ms[0] - _MARGIN_MS, self.window_ms[1] + _MARGIN_MS

    @property
    def reach_ms(self) -> Span:
        """All the samples that a score depends on."""
        return min(self.needed_ms[0], -self.history_ms), self.needed_ms[1]


@dataclass(frozen=True)
class _Reading:
    curve: Floats  # less its baseline
    baseline_uv: float
    amplitude_uv: float
    noise_uv: float
    z: float
    under_way: bool = False
    rise: Floats | None = None  # where to seek the onset, if not on the curve


def _zscore(raw: Floats, times_ms: Floats, rate_hz: float, rule: BlinkRule) -> _Reading:
    """Giannopoulos 2022: the mean z of the muscle's analytic envelope."""
    rectified = np.abs(filter_both_ways(raw, rule.band_hz, _ORDER, rate_hz))
    mean = rectified.mean()
    envelope = mean + np.abs(hilbert(rectified - mean, next_fast_len(len(raw)))[: len(raw)])
    before = envelope[within(times_ms, rule.baseline_ms)]
    baseline = float(before.mean())
    noise = max(float(before.std(ddof=min(len(before) - 1, 1))), _LEAST_NOISE_UV)
    amplitude = float(envelope[within(times_ms, rule.window_ms)].mean())
    z = (amplitude - baseline) / noise
    # The analytic envelope swells some 10 ms before a burst, so the onset is sought without it.
    resting = rectified[within(times_ms, rule.baseline_ms)]
    rise = rectified - resting.mean() - _ONSET_SDS * resting.std()
    return _Reading(envelope - baseline, baseline, amplitude, noise, z, rise=rise)


def _emg(raw: Floats, times_ms: Floats, rate_hz: float, rule: BlinkRule) -> _Reading:
    """San-Martin 2018: the peak of the rectified and smoothed muscle signal."""
    rectified = np.abs(filter_both_ways(raw, rule.band_hz, _ORDER, rate_hz))
    envelope = filter_both_ways(rectified, (0, _EMG_SMOOTHING_HZ), _ORDER, rate_hz)
    baseline = float(envelope[within(times_ms, rule.baseline_ms)].mean())
    amplitude = float(envelope[within(times_ms, rule.window_ms)].max()) - baseline
    earlier = envelope[times_ms <= rule.baseline_ms[0]]
    resting, noise = float(np.median(earlier)), _robust_sd(earlier)
    under_way = baseline - resting > max(rule.threshold * noise, resting)
    return _Reading(envelope - baseline, baseline, amplitude, noise, amplitude / noise, under_way)


def _deflection(raw: Floats, times_ms: Floats, rate_hz: float, rule: BlinkRule) -> _Reading:
    """The lid's slow deflection, against how far the signal wandered before the trial."""
    slow = filter_both_ways(raw, rule.band_hz, _GENTLE_ORDER, rate_hz)
    before = slow[within(times_ms, rule.baseline_ms)]
    baseline = float(before.mean())
    amplitude = float(slow[within(times_ms, rule.window_ms)].max()) - baseline
    earlier = slow[times_ms <= 0]
    # Drift is no noise on the scale of a blink, so take the spread of changes over a short lag.
    lag = max(round(0.05 * rate_hz), 1)
    noise = max(_robust_sd(earlier[lag:] - earlier[:-lag]), _LEAST_WANDER_UV)
    recent = slow[within(times_ms, (rule.baseline_ms[0] - 50, rule.window_ms[0]))]
    under_way = float(np.ptp(recent)) > rule.threshold * noise
    return _Reading(slow - baseline, baseline, amplitude, noise, amplitude / noise, under_way)


_Method = Callable[[Floats, Floats, float, BlinkRule], _Reading]
_METHODS: dict[BlinkMethod, tuple[_Method, BlinkRule]] = {
    "zscore": (_zscore, BlinkRule("zscore", (28, 300), (-30, 0), (20, 150), 1.0, 2000)),
    "emg": (_emg, BlinkRule("emg", (24, 200), (-50, 0), (20, 120), 4.0, 1500, 0.976)),
    "deflection": (_deflection, BlinkRule("deflection", (0, 20), (-50, 0), (20, 150), 3.0, 2000)),
}


def blink_rules(settings: BlinkSettings) -> list[BlinkRule]:
    """The rule of the settings' method, then that of the cross-check if there is one."""
    keys = {"band_hz", "baseline_ms", "window_ms", "threshold", "non_responder_uv"}
    given = settings.model_dump(include=keys, exclude_none=True)
    main = replace(_METHODS[settings.method][1], **given)
    return [main, _METHODS[settings.cross_check][1]] if settings.cross_check else [main]


def score_blink(
    raw_uv: Floats, times_ms: Floats, sample_rate_hz: float, rule: BlinkRule
) -> tuple[Blink, BlinkTrace]:
    """Score unbroken raw samples that cover at least `rule.needed_ms`."""
    reading = _METHODS[rule.method][0](raw_uv - raw_uv[0], times_ms, sample_rate_hz, rule)
    shown = within(times_ms, rule.needed_ms)
    threshold_uv = rule.threshold * reading.noise_uv
    trace = BlinkTrace(
        times_ms[shown], reading.curve[shown], rule.window_ms, rule.baseline_ms, threshold_uv
    )
    offset_uv = float(raw_uv[0]) if rule.method == "deflection" and not rule.band_hz[0] else 0.0
    blink = Blink(
        status="none",
        reason=TOO_SMALL,
        amplitude_uv=0.0,
        measured_uv=reading.amplitude_uv,
        baseline_uv=reading.baseline_uv + offset_uv,
        z=reading.z,
    )
    if reading.under_way:
        blink = replace(blink, status="rejected", reason=UNDER_WAY, amplitude_uv=None)
    elif reading.z > rule.threshold:
        onset_ms, peak_ms = _latencies(
            trace, trace.values_uv if reading.rise is None else reading.rise[shown]
        )
        blink = replace(
            blink,
            status="response",
            reason="",
            amplitude_uv=reading.amplitude_uv,
            onset_ms=onset_ms,
            peak_ms=peak_ms,
        )
    return blink, trace


def _latencies(trace: BlinkTrace, rise: Floats) -> tuple[float, float]:
    """The onset and the peak. From the peak back, the onset is the last time above a tenth."""
    inside = np.flatnonzero(within(trace.times_ms, trace.window_ms))
    peak = inside[trace.values_uv[inside].argmax()]
    above = rise[inside[0] : peak] >= _ONSET_SHARE * rise[inside].max()
    times_ms = trace.times_ms[[*(inside[0] + np.flatnonzero(above)), peak]]
    # A muscle's signal dips between spikes, so only a long dip ends the search.
    step_ms = trace.times_ms[1] - trace.times_ms[0]
    dips = np.flatnonzero(np.diff(times_ms) > _ONSET_DIP_MS + step_ms / 2)
    return float(times_ms[dips[-1] + 1 if len(dips) else 0]), float(times_ms[-1])


def _robust_sd(values: Floats) -> float:
    """From the quietest quarter, so that earlier blinks do not count as noise."""
    deviations = np.abs(values - np.median(values))
    quartile = np.partition(deviations, len(values) // 4)[len(values) // 4]
    return max(_SD_PER_LOWER_QUARTILE * float(quartile), _LEAST_NOISE_UV)
