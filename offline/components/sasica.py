"""SASICA's criteria (Chaumon et al. 2015). Any one that is switched on removes a component."""

import re
from collections.abc import Callable, Mapping
from typing import Annotated

import numpy as np
from pydantic import Field, PlainValidator

from acq.errors import DataError
from hardware.settings import Settings
from offline.components.adjust import adjust
from offline.components.evidence import Evidence, Finding, require_reachable, standard_scores
from offline.components.faster import faster
from offline.signals import Array, in_words

_AUTO = re.compile(r"auto(?: ([1-9](?:\.\d+)?))?")


def _limit(highest: float) -> PlainValidator:
    def check(value: object) -> float | str:
        if isinstance(value, str) and _AUTO.fullmatch(value):
            return value
        if isinstance(value, int | float) and not isinstance(value, bool) and 0 < value <= highest:
            return float(value)
        raise ValueError(
            f'use a number above 0 and up to {highest:g}, or "auto" for 2 SD from the mean of '
            'the components, or such as "auto 4"'
        )

    return PlainValidator(check, json_schema_input_type=float | str)


Limit = float | str
CorrelationLimit = Annotated[Limit, _limit(1)]
ScoreLimit = Annotated[Limit, _limit(100)]


class Criteria(Settings):
    """Which criteria to use, with their limits. Each is off unless given."""

    autocorrelation: CorrelationLimit | None = None
    """Removes a component whose average over trials has a lower autocorrelation than this."""
    lag_ms: float = Field(default=20, gt=0, le=1000)
    """The lag of that autocorrelation."""
    focal_component: ScoreLimit | None = None
    """Removes a component whose map has a larger z score than this at one electrode."""
    focal_trial: ScoreLimit | None = None
    """Removes a component whose range has a larger z score than this in one trial."""
    snr: Annotated[float, Field(gt=0, le=100)] | None = None
    """Removes a component whose average has a lower ratio than this of its standard deviation after
    the stimulus to that before it."""
    eog_correlation: CorrelationLimit | None = None
    """Removes a component whose absolute correlation with one of `eog_channels` is larger than
    this."""
    channel_correlation: CorrelationLimit | None = None
    """Removes a component whose absolute correlation with one of `other_channels` is larger than
    this."""
    adjust: bool = False
    """Removes what ADJUST marks as a blink, an eye movement or a discontinuity (Mognon et al.
    2011)."""
    faster: bool = False
    """Removes a component whose median slope, map kurtosis, Hurst exponent or EOG correlation lies
    over 3 standard deviations from the others' (FASTER; Nolan et al. 2010)."""


def threshold(limit: Limit, values: Array, side: int = 1) -> float:
    """A limit as a number. `auto k` is k SD above (or, for side −1, below) the values' mean."""
    if not isinstance(limit, str):
        return limit
    n_deviations = float(limit.removeprefix("auto") or 2)
    require_reachable(n_deviations, len(values), "component")
    return float(values.mean() + side * n_deviations * values.std(ddof=1))


def _beyond(criterion: str, symbol: str, values: Array, limit: float, side: int) -> list[Finding]:
    sign = ">" if side > 0 else "<"
    return [
        Finding(index, criterion, f"{symbol} = {value:.2f} {sign} {limit:.2f}")
        for index, value in enumerate(values)
        if side * (value - limit) > 0
    ]


def autocorrelation(evidence: Evidence, limit: Limit = "auto", lag_ms: float = 20) -> list[Finding]:
    """Components whose average over trials barely resembles itself a moment later: muscle."""
    lag = max(1, round(lag_ms / (evidence.times_ms[1] - evidence.times_ms[0])))
    if lag >= len(evidence.times_ms):
        raise DataError(f"The epochs are shorter than lag_ms = {lag_ms:g}.")
    average = evidence.activations.mean(axis=0)
    values = np.sum(average[:, :-lag] * average[:, lag:], axis=1) / np.sum(average**2, axis=1)
    return _beyond("autocorrelation", "r", values, threshold(limit, values, -1), -1)


def focal_component(evidence: Evidence, limit: Limit = "auto") -> list[Finding]:
    """Components whose map is one electrode."""
    if not isinstance(limit, str):
        require_reachable(limit, len(evidence.maps), "channel")
    values = np.abs(standard_scores(evidence.maps, axis=0)).max(axis=0)
    return _beyond("focal component", "z", values, threshold(limit, values), 1)


def focal_trial(evidence: Evidence, limit: Limit = "auto") -> list[Finding]:
    """Components that are active in one trial."""
    require_reachable(1 if isinstance(limit, str) else limit, len(evidence.activations), "trial")
    values = np.abs(standard_scores(np.ptp(evidence.activations, axis=-1), axis=0)).max(axis=0)
    return _beyond("focal trial", "z", values, threshold(limit, values), 1)


def signal_to_noise(evidence: Evidence, limit: float = 1) -> list[Finding]:
    """Components whose average varies less after the stimulus than before it."""
    after, before = evidence.times_ms >= 0, evidence.times_ms <= 0
    if min(after.sum(), before.sum()) < 2:
        raise DataError("The epochs must begin before the stimulus and end after it.")
    average = standard_scores(evidence.activations).mean(axis=0)
    values = average[:, after].std(axis=1, ddof=1) / average[:, before].std(axis=1, ddof=1)
    return _beyond("signal to noise", "ratio", values, limit, -1)


def eog_correlation(evidence: Evidence, limit: Limit = "auto 4") -> list[Finding]:
    """Components that follow an EOG channel. Each channel has its own automatic limit."""
    return [
        finding
        for name, values in _correlations(evidence, evidence.eog, "EOG").items()
        for finding in _beyond(f"correlation with {name}", "r", values, threshold(limit, values), 1)
    ]


def channel_correlation(evidence: Evidence, limit: Limit = "auto 4") -> list[Finding]:
    """Components that follow another channel, such as EMG. Automatic limits are averaged."""
    correlations = _correlations(evidence, evidence.others, "EMG or other named")
    shared = float(np.mean([threshold(limit, values) for values in correlations.values()]))
    return [
        finding
        for name, values in correlations.items()
        for finding in _beyond(f"correlation with {name}", "r", values, shared, 1)
    ]


def _correlations(evidence: Evidence, channels: Mapping[str, Array], what: str) -> dict[str, Array]:
    if not channels:
        raise DataError(f"The recording has no good {what} channel.")
    return {name: evidence.correlation(channel) for name, channel in channels.items()}


_WITH_LIMITS: dict[str, Callable[..., list[Finding]]] = {
    "autocorrelation": autocorrelation,
    "focal_component": focal_component,
    "focal_trial": focal_trial,
    "snr": signal_to_noise,
    "eog_correlation": eog_correlation,
    "channel_correlation": channel_correlation,
}


def switched_on(criteria: Criteria) -> list[str]:
    """The keys of the criteria in use."""
    return [key for key in (*_WITH_LIMITS, "adjust", "faster") if getattr(criteria, key)]


def sasica(evidence: Evidence, criteria: Criteria) -> tuple[list[Finding], list[str], str]:
    """What the criteria find, a warning for each that cannot fire, and the others in words."""
    findings, warnings, used = [], [], []
    for key in switched_on(criteria):
        limit = getattr(criteria, key)
        try:
            if key == "adjust":
                found, cautions = adjust(evidence)
                warnings += cautions
            elif key == "faster":
                found = faster(evidence)
            else:
                lag = [criteria.lag_ms] if key == "autocorrelation" else []
                found = _WITH_LIMITS[key](evidence, limit, *lag)
        except DataError as error:
            warnings.append(f"The ICA criterion {key} cannot fire. {error}")
            continue
        findings += found
        words = key.replace("_", " ").replace("eog", "EOG").replace("snr", "signal to noise")
        used.append(key.upper() if limit is True else f"{words} ({limit})".replace(".0)", ")"))
    return findings, warnings, in_words(used) if used else ""
