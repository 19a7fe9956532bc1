"""Infomax ICA, solved by Picard."""

import warnings
from dataclasses import dataclass

import numpy as np

from acq.errors import DataError
from offline.signals import Array, Signal, good_eeg, intact_samples

# A direction with less of the variance than this is rounding error: what an average reference
# or an interpolated channel leaves.
_NEGLIGIBLE_VARIANCE = 1e-10
# ICA estimates a weight for each pair of components. The usual rule asks 20 to 30 samples for each.
_ENOUGH_PER_WEIGHT = 30
_FEWEST_PER_WEIGHT = 3
_SAMPLES_WANTED = 30_000
# Sampling alone moves the gradient by 1/√samples, which is about twice this.
_TOLERANCE = 3e-3
# Nearly Gaussian components make the Hessian flat. A firmer floor spares failed steps.
_LEAST_CURVATURE = 0.05
_MAX_ITERATIONS = 500


@dataclass(frozen=True)
class Decomposition:
    """Components of unit variance, in order of the scalp variance that they explain."""

    channels: tuple[str, ...]
    mixing: Array  # (channels, components): the scalp maps
    unmixing: Array  # (components, channels)
    converged: bool = True
    n_samples: int = 0

    @property
    def explained(self) -> Array:
        """Each component's share of the variance."""
        power = np.sum(self.mixing**2, axis=0)
        return np.asarray(power / power.sum())

    @property
    def had_enough_data(self) -> bool:
        """Whether the fit met the usual rule for the amount of data."""
        return self.n_samples >= 20 * len(self.unmixing) ** 2


class _Tanh:
    """Picard's default density in single precision, where NumPy's vector code is fastest."""

    def log_lik(self, sources: Array) -> Array:
        size = np.abs(sources)
        return np.asarray(size + np.log1p(np.exp(np.float32(-2) * size.astype(np.float32))))

    def score_and_der(self, sources: Array) -> tuple[Array, Array]:
        score = np.tanh(sources.astype(np.float32)).astype(np.float64)
        return score, 1 - score * score


def fit_ica(
    signal: Signal, *, seed: int = 0, extended: bool = False, channels: list[str] | None = None
) -> Decomposition:
    """Decompose `channels` or else the good EEG, into as many components as the data's rank."""
    names = channels or good_eeg(signal, 2)
    stride = _stride(intact_samples(signal, names[:1]).size, len(names))
    return decompose(intact_samples(signal, names, stride), names, seed=seed, extended=extended)


def _stride(n_samples: int, n_channels: int) -> int:
    return max(1, n_samples // max(_SAMPLES_WANTED, _ENOUGH_PER_WEIGHT * n_channels**2))


def decompose(
    samples: Array, names: list[str], *, seed: int = 0, extended: bool = False
) -> Decomposition:
    """Decompose (channels, samples). Long data are thinned evenly to what the fit needs."""
    from picard import picard
    from threadpoolctl import threadpool_limits

    if samples.shape[1] < (fewest := _FEWEST_PER_WEIGHT * len(names) ** 2):
        raise DataError(
            f"{len(names)} channels need at least {fewest:,} samples, "
            f"and there are {samples.shape[1]:,}."
        )
    stride = _stride(samples.shape[1], len(names))
    centred = samples[:, ::stride] - samples[:, ::stride].mean(axis=1, keepdims=True)
    # One thread, so that sums are taken in one order and a seed gives the same numbers again.
    with threadpool_limits(1), warnings.catch_warnings():
        variances, axes = np.linalg.eigh(centred @ centred.T / centred.shape[1])
        real = variances > _NEGLIGIBLE_VARIANCE * variances[-1]
        if real.sum() < 2:
            raise DataError("The EEG channels hold fewer than two independent signals.")
        whitening = (axes[:, real] / np.sqrt(variances[real])).T
        # Picard distrusts any density object, and non-convergence is returned as a value.
        warnings.filterwarnings("ignore", "Using a different density|Picard did not converge")
        _, rotation, sources, n_iterations = picard(
            whitening @ centred,
            fun=_Tanh(),
            check_fun=False,
            ortho=False,
            extended=extended,
            whiten=False,
            random_state=seed,
            return_n_iter=True,
            tol=_TOLERANCE,
            lambda_min=_LEAST_CURVATURE,
            max_iter=_MAX_ITERATIONS,
        )
    unmixing = rotation @ whitening / sources.std(axis=1, keepdims=True)
    mixing = np.linalg.pinv(unmixing)
    order = np.argsort(-np.sum(mixing**2, axis=0))
    signs = np.sign(mixing[np.abs(mixing).argmax(axis=0), np.arange(len(order))])
    return Decomposition(
        tuple(names),
        (mixing * signs)[:, order],
        (unmixing * signs[:, None])[order],
        converged=n_iterations < _MAX_ITERATIONS - 1,
        n_samples=centred.shape[1],
    )


def remove_components(signal: Signal, decomposition: Decomposition, indices: list[int]) -> Signal:
    """Subtract these components (counted from 0) from the signal, in place."""
    maps, filters = decomposition.mixing[:, indices], decomposition.unmixing[indices]

    def subtract(samples: Array) -> Array:
        samples -= maps @ (filters @ samples)
        return samples

    picks = list(decomposition.channels)
    return signal.apply_function(subtract, picks, channel_wise=False, verbose="error")
