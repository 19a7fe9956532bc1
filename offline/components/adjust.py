"""ADJUST (Mognon et al. 2011): artefacts by their joint spatial and temporal features."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from acq.errors import DataError
from offline.components.evidence import Evidence, Finding
from offline.head import polar_positions
from offline.signals import Array, in_words

Mask = NDArray[np.bool_]

_N_NEIGHBOURS = 10
_SETTLED = 1e-4
_MOST_STEPS = 1000


def scalp_zones(names: Sequence[str]) -> dict[str, list[str]]:
    """The electrodes of the zones `front`, `back`, `left eye` and `right eye`."""
    places = polar_positions(names).items()
    return {
        "front": [name for name, (angle, radius) in places if abs(angle) < 60 and radius > 0.4],
        "back": [name for name, (angle, _) in places if abs(angle) > 110],
        "left eye": [
            name for name, (angle, radius) in places if -61 < angle < -35 and radius > 0.3
        ],
        "right eye": [name for name, (angle, radius) in places if 34 < angle < 61 and radius > 0.3],
    }


def mixture_threshold(values: Array) -> float:
    """Where two Gaussians fitted to the values, weighted by their priors, cross.

    The start, the update and the early stop are ADJUST's own. A textbook fit would choose other
    components.
    """
    midrange, margin = float(values.min() + values.max()) / 2, float(np.ptp(values)) / 200
    classes = [values[values < midrange - margin], values[values > midrange + margin]]
    if not all(map(len, classes)):
        return np.inf
    fit = np.array([[len(x), x.mean(), _variance(x)] for x in classes]).T
    fit[0] /= fit[0].sum()
    # A class that loses all its members gives NaN, which ends the fit and leaves the midrange.
    with np.errstate(all="ignore"):
        for _ in range(_MOST_STEPS):
            previous, fit = fit, _refitted(values, fit)
            if not np.all(np.abs(fit - previous) > _SETTLED):
                break
        crossing = _crossing(fit)
    return crossing if np.isfinite(crossing) else midrange


def _refitted(values: Array, fit: Array) -> Array:
    """One step of expectation and maximization, on rows of priors, means and variances."""
    priors, means, variances = fit[:, :, None]
    squares = (values - means) ** 2
    gaussians = np.exp(-squares / (2 * variances)) / np.sqrt(2 * np.pi * variances)
    weights = priors * np.where(variances == 0, 1, gaussians)
    weights /= weights.sum(axis=0)
    totals = weights.sum(axis=1)
    return np.array(
        [totals / len(values), weights @ values / totals, (weights * squares).sum(axis=1) / totals]
    )


def _crossing(fit: Array) -> float:
    """The root between the means of the difference of the log densities, or else the other."""
    priors, means, variances = fit
    heights = np.log(priors / np.sqrt(variances)) - means**2 / (2 * variances)
    a, b, c = np.diff([-1 / (2 * variances), means / variances, heights])[:, 0]
    # This form of the roots stays exact as the two variances become equal.
    root = np.sqrt(b * b - 4 * a * c)
    rising, falling = 2 * c / (-b - root), 2 * c / (-b + root)
    return float(rising if means.min() <= rising <= means.max() else falling)


def _is_high(values: Array) -> Mask:
    return values >= mixture_threshold(values)


def _discontinuity(maps: Array, places: dict[str, tuple[float, float]]) -> Array:
    """How far each map's most isolated weight stands from its ten nearest neighbours."""
    azimuth, radius = np.array(list(places.values())).T
    turn, tilt = np.radians(azimuth), np.pi * radius
    points = np.column_stack(
        [np.sin(tilt) * np.sin(turn), np.sin(tilt) * np.cos(turn), np.cos(tilt)]
    )
    distances = np.linalg.norm(points[:, None] - points, axis=-1)
    nearest = np.argsort(distances, axis=1, kind="stable")[:, 1 : _N_NEIGHBOURS + 1]
    closeness = np.exp(-np.take_along_axis(distances, nearest, axis=1))
    return np.asarray(np.abs(maps - np.mean(closeness[..., None] * maps[nearest], axis=1)).max(0))


def _temporal_features(activations: Array) -> tuple[Array, Array]:
    """Mean excess kurtosis, and the largest epoch variance over the mean."""
    squares = (activations - activations.mean(axis=-1, keepdims=True)) ** 2
    variances = np.maximum(squares.mean(axis=-1), 1e-100)
    kurtosis = np.mean(squares * squares, axis=-1) / variances**2 - 3
    n_epochs = len(activations)
    kept = np.sort(variances, axis=0)[: n_epochs - (n_epochs // 100 if n_epochs > 100 else 0)]
    return kurtosis.mean(axis=0), kept[-1] / kept.mean(axis=0)


def adjust(evidence: Evidence) -> tuple[list[Finding], list[str]]:
    """Blinks, eye movements and discontinuities, and a warning if an empty zone ends a rule."""
    places = polar_positions(evidence.channels)
    if len(places) < 4:
        raise DataError(f"It needs 4 electrodes at standard positions, and found {len(places)}.")
    maps = evidence.maps / np.linalg.norm(evidence.maps, axis=0)

    def weights(names: Sequence[str]) -> Array:
        return np.asarray(maps[[evidence.channels.index(name) for name in names]])

    zones = {
        zone: weights(names) for zone, names in scalp_zones(evidence.channels).items() if names
    }
    peaky, varying = (_is_high(feature) for feature in _temporal_features(evidence.activations))
    rules = {"discontinuity": _is_high(_discontinuity(weights(list(places)), places)) & varying}
    if "left eye" in zones and "right eye" in zones:
        left, right = zones["left eye"].mean(axis=0), zones["right eye"].mean(axis=0)
        rules["horizontal eye movement"] = (
            _is_high(np.abs(left - right)) & varying & (left * right < 0)
        )
        if "front" in zones and "back" in zones:
            front, back = zones["front"], zones["back"]
            frontal = _is_high(np.abs(front.mean(axis=0)) - np.abs(back.mean(axis=0)))
            ocular = frontal & (_variance(front) > _variance(back)) & (left * right > 0)
            rules |= {"blink": ocular & peaky, "vertical eye movement": ocular & varying}
    findings = [
        Finding(int(index), "ADJUST", rule)
        for rule, fired in rules.items()
        for index in np.flatnonzero(fired)
    ]
    empty = [zone for zone in scalp_zones([]) if zone not in zones]
    warning = (
        f"ADJUST has no electrode in the {in_words(empty, 'or')} zone, so it looked only for: "
    )
    return findings, [f"{warning}{in_words(rules)}."] if empty else []


def _variance(weights: Array) -> Array:
    return np.asarray(weights.var(axis=0, ddof=min(1, len(weights) - 1)))
