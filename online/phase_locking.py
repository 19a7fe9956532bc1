"""Phase locking and evoked amplitude over time and frequency, at constant cost per trial."""

from collections.abc import Iterable, Sequence
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from acq.errors import DataError
from online.chirp import Maps, PhaseLocking, read_maps
from online.estimates import mean_of_rows, quotient
from online.phases import pairwise_consistency
from online.settings import ConditionInfo, PhaseLockingSettings
from online.wavelets import MorletTransform
from online.windows import Flags, Floats, window_times_ms

# Trials are dealt into groups. Leaving out one group at a time gives standard errors.
_N_GROUPS = 8
_LEAST_MAGNITUDE = np.float32(1e-20)


@lru_cache(maxsize=4)
def _transform(settings: PhaseLockingSettings, rate_hz: float) -> tuple[Floats, MorletTransform]:
    low_hz, high_hz = settings.frequencies_hz
    if high_hz >= rate_hz / 2:
        raise DataError(
            f"[phase_locking] frequencies_hz reaches {high_hz:g} Hz, but the recording has "
            f"{rate_hz:g} samples a second. Record faster, or end below {rate_hz / 2:g} Hz."
        )
    count = int((high_hz - low_hz) / settings.step_hz + 1e-9) + 1
    frequencies_hz = low_hz + settings.step_hz * np.arange(count, dtype=np.float64)
    n_times = len(window_times_ms(settings.window_ms, rate_hz))
    return frequencies_hz, MorletTransform(frequencies_hz, settings.cycles, n_times, rate_hz)


class PhaseLockingSums:
    """One condition's running sums."""

    def __init__(
        self,
        settings: PhaseLockingSettings,
        channel_names: Sequence[str],
        sample_rate_hz: float,
        condition: ConditionInfo,
    ) -> None:
        """Raises DataError if the rate is too low for the frequencies."""
        self._settings, self._names, self._condition = settings, tuple(channel_names), condition
        self._frequencies_hz, self._transform = _transform(settings, sample_rate_hz)
        times_ms = window_times_ms(settings.window_ms, sample_rate_hz)
        self._times_ms = times_ms[:: self._transform.step]
        centred = times_ms - times_ms.mean()
        self._ramp = centred / np.linalg.norm(centred)
        shape = (len(self._names), len(self._frequencies_hz), len(self._times_ms))
        self._phases = np.zeros((_N_GROUPS, *shape), dtype=np.complex64)
        self._power = np.zeros(shape, dtype=np.float32)
        self._epochs = np.zeros((len(self._names), len(times_ms)))
        self._counts = np.zeros((_N_GROUPS, len(self._names)))
        self.n_trials = 0

    def add(self, epoch: NDArray[np.floating]) -> None:
        """Take (channels, times) in µV. A channel that holds NaN is left out of this trial."""
        if epoch.shape != self._epochs.shape:
            raise DataError(
                f"An epoch has {epoch.shape} channels and samples, but [phase_locking] window_ms "
                f"needs {self._epochs.shape}. Cut it to that window, both ends included."
            )
        usable = np.flatnonzero(np.isfinite(epoch).all(axis=1))
        group = self.n_trials % _N_GROUPS
        for channel in usable:
            # Against the zero padding, an offset or a drift would be a step in every trial.
            signal = epoch[channel] - epoch[channel].mean(dtype=np.float64)
            signal -= (signal @ self._ramp) * self._ramp
            coefficients = self._transform(signal)
            magnitudes = np.abs(coefficients)
            self._power[channel] += magnitudes * magnitudes
            coefficients *= 1 / np.maximum(magnitudes, _LEAST_MAGNITUDE)
            self._phases[group, channel] += coefficients
            self._epochs[channel] += signal
        self._counts[group, usable] += 1
        if len(usable):
            self.n_trials += 1

    def result(self, bad: Flags | None = None, *, live: bool = False) -> PhaseLocking:
        """The maps and measures so far, as means over the channels that are not `bad`.

        `live` allows for a look after every trial.
        """
        counts = self._counts.sum(axis=0)
        used = np.flatnonzero((counts > 0) if bad is None else (counts > 0) & ~bad)
        shape = self._power.shape[1:]
        pli = np.empty((len(used), *shape), dtype=np.float32)
        evoked, power = np.zeros(shape), np.zeros(shape)
        without, halves = np.zeros((_N_GROUPS, *shape)), np.zeros((2, *shape))
        ppc, ppc_without = np.zeros(shape), np.zeros((_N_GROUPS, *shape))
        for row, channel in enumerate(used):
            phases, sizes = self._phases[:, channel], self._counts[:, channel, None, None]
            odd_even = np.stack([phases[0::2].sum(axis=0), phases[1::2].sum(axis=0)])
            total, n = odd_even.sum(axis=0), counts[channel]
            pli[row] = np.abs(total) / n
            evoked += np.abs(self._transform(self._epochs[channel] / n))
            power += self._power[channel] / n
            rest = quotient(np.abs(total - phases), n - sizes)
            without += rest
            ppc += pairwise_consistency(pli[row], n)
            ppc_without += pairwise_consistency(rest, n - sizes)
            halves += quotient(np.abs(odd_even), np.stack([sizes[0::2].sum(0), sizes[1::2].sum(0)]))
        maps = Maps(
            channels=tuple(self._names[channel] for channel in used),
            n_trials=int(counts[used].max(initial=0)),
            fewest_trials=int(counts[used].min()) if len(used) else 0,
            frequencies_hz=self._frequencies_hz,
            times_ms=self._times_ms,
            pli=mean_of_rows(pli),
            pli_by_channel=pli,
            evoked_uv=quotient(evoked, len(used)),
            power_uv2=quotient(power, len(used)),
            without_group=quotient(without, len(used))[: self.n_trials],
            halves=quotient(halves, len(used)),
            ppc=quotient(ppc, len(used)),
            ppc_without_group=quotient(ppc_without, len(used))[: self.n_trials],
        )
        return read_maps(maps, self._settings, self._condition, live=live)


def measure_phase_locking(
    epochs: Iterable[NDArray[np.floating]],
    channel_names: Sequence[str],
    sample_rate_hz: float,
    settings: PhaseLockingSettings,
    condition: ConditionInfo,
) -> PhaseLocking:
    """Measure (trials, channels, times) over `settings.window_ms`, on every channel given."""
    sums = PhaseLockingSums(settings, channel_names, sample_rate_hz, condition)
    for epoch in epochs:
        sums.add(epoch)
    return sums.result()
