"""How much of each EOG channel reaches each EEG channel, learned from the eyes' own movements."""

import numpy as np

from online.estimates import quotient
from online.windows import Flags, Floats

_MOVING_UV = 30.0
_MOVING_SHARE = 0.3  # of the stretch's largest movement, which leaves out a filter's rebound
_ARTEFACT_UV = 1500.0
# Holds the weights near 0 until the eyes have moved: as much as 0.1 s at 50 µV.
_PRIOR_UV2_S = 250.0


class EogRegression:
    """Least squares over the moments at which the eyes move.

    Quiet moments are left out because EOG then holds mostly brain activity, which would teach the
    regression to remove the brain. For the same reason it must never see an evoked response: give
    it the pauses between trials, and trials less their average.
    """

    def __init__(self, n_eeg: int, n_eog: int, sample_rate_hz: float) -> None:
        self._prior = _PRIOR_UV2_S * sample_rate_hz * np.eye(n_eog)
        self._eog_by_eog = np.zeros((n_eeg, n_eog, n_eog))
        self._eeg_by_eog = np.zeros((n_eeg, n_eog))

    def learn(self, eeg: Floats, eog: Floats, usable: Flags) -> None:
        """Take (channels, times) of both kinds, and which EEG channels may count."""
        eog = eog - np.median(eog, axis=1, keepdims=True)
        sizes_uv = np.abs(eog)
        moving = sizes_uv > np.maximum(_MOVING_UV, _MOVING_SHARE * sizes_uv.max(axis=1)[:, None])
        if not moving.any() or sizes_uv.max() > _ARTEFACT_UV:
            return
        # Taking the mean out of this factor takes any constant out of the products.
        moves = np.where(moving, eog, 0)
        moves -= moves.mean(axis=1, keepdims=True)
        usable = usable & (np.ptp(eeg, axis=1) < _ARTEFACT_UV)
        self._eog_by_eog[usable] += moves @ eog.T
        self._eeg_by_eog[usable] += eeg[usable] @ moves.T

    @property
    def weights(self) -> Floats:
        """(EEG, EOG): subtract `weights @ eog` from the EEG."""
        solved = np.linalg.solve(self._eog_by_eog + self._prior, self._eeg_by_eog[..., None])
        return np.asarray(solved[..., 0])


class RunningAverage:
    """Sums from which the mean and its error follow for any EOG weights, at constant cost.

    So the early trials are corrected with all that was learned after them.
    """

    def __init__(self, n_channels: int, n_eog: int, n_times: int) -> None:
        self.n_trials = 0
        # Each channel keeps its own signal and the EOG of the trials in which it was usable.
        self._counts = np.zeros((2, n_channels))  # odd and even trials
        self._sums = np.zeros((2, n_channels, 1 + n_eog, n_times))
        self._products = np.zeros((n_channels, 1 + n_eog, 1 + n_eog, n_times))

    @property
    def counts(self) -> Floats:
        """The number of trials in each channel."""
        return np.asarray(self._counts.sum(axis=0))

    def add(self, signals: Floats, eog: Floats, usable: Flags) -> None:
        """Take one trial of (channels, times). Channels that are not usable must be 0."""
        terms = np.concatenate([signals[:, None], eog * usable[:, None, None]], axis=1)
        half = self.n_trials % 2
        self._counts[half] += usable
        self._sums[half] += terms
        self._products += terms[:, :, None] * terms[:, None]
        self.n_trials += 1

    def uncorrected(self) -> Floats:
        """The mean as recorded. A channel without trials is NaN."""
        return quotient(self._sums[0, :, 0] + self._sums[1, :, 0], self.counts[:, None])

    def corrected(self, weights: Floats) -> tuple[Floats, Floats, Floats]:
        """The mean, its standard error, and the means of the odd and of the even trials."""
        mix = np.column_stack([np.ones(len(weights)), -weights])
        halves = np.einsum("hcit,ci->hct", self._sums, mix)
        squares = np.einsum("cijt,cij->ct", self._products, mix[:, :, None] * mix[:, None])
        n = self.counts[:, None]
        mean = quotient(halves.sum(axis=0), n)
        error = np.sqrt(quotient(np.maximum(squares - n * mean**2, 0), n * (n - 1)))
        return mean, error, quotient(halves, self._counts[..., None])
