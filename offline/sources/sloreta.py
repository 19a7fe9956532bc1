"""sLORETA (Pascual-Marqui 2002), with each voxel standardised by its own 3 × 3 block.

MNE standardises a voxel by one number, which loses the method's exact localisation, and scales
its answer by the number of trials. Hence this form.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from acq.errors import DataError
from offline.signals import UV_PER_V, Array, Signal, channel_names
from offline.sources.template import lead_field, placed_electrodes

_FEWEST_ELECTRODES = 8


@dataclass(frozen=True)
class Inverse:
    """A linear map from scalp potentials, under any reference, to standardised current density."""

    channels: tuple[str, ...]
    points_m: Array  # (voxels, 3), MNI
    kernel: Array  # (voxels, 3, channels)

    def currents(self, potentials: Array) -> Array:
        """Every voxel's current as (voxels, 3, times), from (channels, times)."""
        return self.kernel @ potentials

    def total_current(self, potentials: Array) -> Array:
        """The sum over voxels as (3, times), without computing each."""
        return np.asarray(self.kernel.sum(axis=0) @ potentials)

    def strongest_m(self, potentials: Array) -> Array:
        """The place of the voxel with the most power in (channels, times)."""
        return np.asarray(
            self.points_m[np.sum(self.currents(potentials) ** 2, axis=(1, 2)).argmax()]
        )


def make_inverse(names: Sequence[str], snr: float = 3) -> Inverse:
    """The operator for those of the electrodes that have standard positions."""
    channels = placed_electrodes(names)
    if (n_channels := len(channels)) < _FEWEST_ELECTRODES:
        raise DataError(
            f"sLORETA needs {_FEWEST_ELECTRODES} good electrodes at standard positions, "
            f"and found {n_channels}."
        )
    gain, points = lead_field(channels)
    gain = gain - gain.mean(axis=0)
    flat = gain.reshape(n_channels, -1)
    gram = flat @ flat.T
    centring = np.eye(n_channels) - 1 / n_channels
    alpha = np.trace(gram) / (snr**2 * (n_channels - 1))
    inverse = np.linalg.pinv(gram + alpha * centring, rcond=1e-10, hermitian=True)
    minimum_norm = (flat.T @ inverse).reshape(-1, 3, n_channels)
    values, vectors = np.linalg.eigh(minimum_norm @ gain.transpose(1, 0, 2))
    inverse_roots = vectors / np.sqrt(values)[:, None] @ vectors.transpose(0, 2, 1)
    return Inverse(tuple(channels), points, inverse_roots @ minimum_norm)


def sloreta(evoked: Signal, snr: float = 3) -> tuple[Array, Array]:
    """An average's standardised currents as (voxels, 3, times), and the voxels in metres (MNI)."""
    inverse = make_inverse(channel_names(evoked, "eeg"), snr)
    return inverse.currents(evoked.get_data(list(inverse.channels)) * UV_PER_V), inverse.points_m
