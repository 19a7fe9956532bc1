"""What the criteria judge a component by, and the form of their answer."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from acq.errors import DataError
from offline.signals import Array, count


@dataclass(frozen=True)
class Evidence:
    """Components' maps and epoched time courses, with the channels to compare them to."""

    channels: tuple[str, ...]
    maps: Array  # (channels, components)
    activations: Array  # (trials, components, times)
    times_ms: Array
    eog: Mapping[str, Array] = field(default_factory=dict)  # each (trials, times)
    others: Mapping[str, Array] = field(default_factory=dict)

    @cached_property
    def _spreads(self) -> Array:
        return np.array([self.activations[:, index].std() for index in range(self.maps.shape[1])])

    def correlation(self, channel: Array) -> Array:
        """Each component's absolute Pearson r with a channel, over all trials."""
        centred = channel - channel.mean()
        covariances = (self.activations @ centred[..., None]).sum(axis=(0, 2)) / centred.size
        return np.asarray(np.abs(covariances) / np.maximum(self._spreads * centred.std(), 1e-300))


@dataclass(frozen=True)
class Finding:
    """One reason to remove one component (counted from 0)."""

    component: int
    criterion: str
    detail: str


def standard_scores(values: Array, axis: int = -1) -> Array:
    """z scores with n − 1, as MATLAB takes them. Constant values score 0."""
    spread = values.std(axis=axis, ddof=1, keepdims=True)
    centred = values - values.mean(axis=axis, keepdims=True)
    return np.asarray(centred / np.where(spread > 0, spread, np.inf))


def require_reachable(limit_z: float, n_values: int, noun: str) -> None:
    """Refuse a limit that no z score among so few values can exceed: (n − 1)/√n."""
    needed = math.floor(((limit_z + math.sqrt(limit_z**2 + 4)) / 2) ** 2) + 1
    if n_values < needed:
        raise DataError(
            f"A limit of {limit_z:g} SD needs {count(needed, noun)}, and there are {n_values}."
        )
