"""What the criteria judge a component by, and the form of their answer."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field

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

    @property
    def joined(self) -> Array:
        """The activations with the trials end to end: (components, samples)."""
        return np.hstack(tuple(self.activations))

    def correlation(self, channel: Array) -> Array:
        """Each component's absolute Pearson r with a channel, over all trials."""
        reference = standard_scores(channel.ravel())
        return np.asarray(np.abs(standard_scores(self.joined) @ reference) / (len(reference) - 1))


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
