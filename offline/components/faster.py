"""FASTER (Nolan et al. 2010), with the features that SASICA gives it."""

import numpy as np

from offline.components.evidence import Evidence, Finding, require_reachable, standard_scores
from offline.signals import Array

_LIMIT_Z = 3
_FEWEST_BLOCKS = 5


def hurst_exponent(series: Array) -> Array:
    """Of each row: the slope of log(b · SD of the means of b samples) against log b."""
    spreads = []
    means = series
    while means.shape[1] >= _FEWEST_BLOCKS:
        spreads.append(np.maximum(means.std(axis=1, ddof=1), 1e-300))
        even = means.shape[1] // 2 * 2
        means = (means[:, 0:even:2] + means[:, 1:even:2]) / 2
    log_sizes = np.log(2) * np.arange(len(spreads))
    return np.asarray(np.polyfit(log_sizes, np.log(spreads) + log_sizes[:, None], 1)[0])


def faster(evidence: Evidence) -> list[Finding]:
    """Components that lie over 3 SD from the others in any feature."""
    require_reachable(_LIMIT_Z, evidence.maps.shape[1], "component")
    # The slope depends on a component's scale, which EEGLAB sets by giving each map an RMS of 1.
    courses = (
        np.hstack(tuple(evidence.activations)) * np.sqrt(np.mean(evidence.maps**2, axis=0))[:, None]
    )
    features = {
        "median slope": np.median(np.diff(courses, axis=1), axis=1),
        "kurtosis of the map": np.mean(standard_scores(evidence.maps, axis=0) ** 4, axis=0),
        "Hurst exponent": hurst_exponent(courses),
    }
    if evidence.eog:
        correlations = [evidence.correlation(channel) for channel in evidence.eog.values()]
        features["correlation with EOG"] = np.max(correlations, axis=0)
    return [
        Finding(index, "FASTER", f"{feature}, z = {score:.1f}")
        for feature, values in features.items()
        for index, score in enumerate(standard_scores(values))
        if abs(score) > _LIMIT_Z
    ]
