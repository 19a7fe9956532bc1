"""A steady-state response: how far the spectrum stands out at the modulation frequency."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import fft, signal

from acq.errors import DataError
from online.estimates import quotient
from online.measures import Measure
from online.phases import NOT_LOCKED, chance_level, locking_threshold, pairwise_consistency
from online.settings import ConditionInfo, Scoring, Span, SteadyStateSettings
from online.windows import Floats, sample_offsets

_DEFAULT_WINDOW_MS = (1000.0, 3000.0)
_SHOWN_HZ = 150.0


@dataclass(frozen=True, eq=False)
class SteadyState:
    """One condition's spectrum, and its measures at each frequency of interest."""

    n_trials: int
    frequencies_hz: Floats
    power: Floats  # µV²/Hz, the mean over trials
    snr_db: dict[float, float]
    pli: dict[float, float]
    chance: float
    threshold: float  # the index that chance exceeds once in a hundred times
    locked: bool  # at any of the frequencies
    measures: tuple[Measure, ...]


def steady_state_window(settings: SteadyStateSettings, condition: ConditionInfo) -> Span:
    """The part of a trial that is analysed, in ms."""
    whole = (0.0, condition.duration_ms) if condition.duration_ms else _DEFAULT_WINDOW_MS
    return settings.window_ms or whole


def steady_state_frequencies(scoring: Scoring) -> tuple[float, ...]:
    """The frequencies to measure in every condition: those named, or else the sounds' own."""
    named = scoring.steady_state.frequencies_hz if scoring.steady_state else ()
    found = named or [c.modulation_hz for c in scoring.conditions if c.modulation_hz]
    if not found:
        raise DataError(
            "[steady_state] has no frequencies_hz, and no condition has a modulated sound. "
            "Add, for example, frequencies_hz = [40]."
        )
    return tuple(sorted(set(found)))


class SteadyStateSums:
    """One condition's running sums."""

    def __init__(
        self,
        settings: SteadyStateSettings,
        sample_rate_hz: float,
        condition: ConditionInfo,
        frequencies_hz: Sequence[float],
    ) -> None:
        """Raises DataError if a frequency and its neighbours do not fit in the spectrum."""
        window_ms = steady_state_window(settings, condition)
        self.first, self.last = sample_offsets(window_ms, sample_rate_hz)
        # Without the last sample, a window of whole cycles puts the frequency on a bin.
        self._taper = signal.get_window("hann", max(self.last - self.first, 1))
        self._scale = 2 / (sample_rate_hz * float(self._taper @ self._taper))
        self._frequencies_hz = fft.rfftfreq(len(self._taper), 1 / sample_rate_hz)
        self._condition = condition.name
        self._bins = {hz: round(hz * len(self._taper) / sample_rate_hz) for hz in frequencies_hz}
        near, far = settings.noise_bins
        self._neighbours = np.r_[-far : -near + 1, near : far + 1]
        for hz, place in self._bins.items():
            if place - far < 1 or place + far >= len(self._frequencies_hz):
                raise DataError(
                    f"[steady_state] cannot compare {hz:g} Hz with {far} bins on either side in "
                    f"{window_ms[1] - window_ms[0]:g} ms at {sample_rate_hz:g} Hz. "
                    "Lengthen window_ms, narrow noise_bins or choose another frequency."
                )
        self._power = np.zeros(len(self._frequencies_hz))
        self._phases = np.zeros(len(self._frequencies_hz), dtype=np.complex128)
        self.n_trials = 0

    def add(self, epoch: NDArray[np.floating]) -> None:
        """Take one signal over the window, with or without its last sample. NaN is left out."""
        if len(epoch) - len(self._taper) not in (0, 1):
            raise DataError(
                f"An epoch has {len(epoch)} samples, but [steady_state] window_ms needs "
                f"{len(self._taper)}. Cut it to that window."
            )
        values = np.asarray(epoch[: len(self._taper)], dtype=np.float64)
        if np.isfinite(values).all():
            spectrum = fft.rfft((values - values.mean()) * self._taper)
            self._power += self._scale * np.abs(spectrum) ** 2
            self._phases += np.exp(1j * np.angle(spectrum))
            self.n_trials += 1

    def result(self, channel: str, *, live: bool = False) -> SteadyState:
        """The spectrum and measures so far. `live` allows for a look after every trial."""
        n = self.n_trials
        threshold = locking_threshold(n, n_tests=len(self._bins), live=live)
        power, locking = quotient(self._power, n), quotient(np.abs(self._phases), n)
        snr_db, pli, rows = {}, {}, []
        for hz, place in self._bins.items():
            ratio = float(quotient(power[place], power[place + self._neighbours].mean()))
            snr_db[hz] = 10 * math.log10(ratio) if ratio > 0 else math.nan
            pli[hz] = float(locking[place])
            ppc = float(pairwise_consistency(locking[place], n))
            note = "" if pli[hz] > threshold else NOT_LOCKED
            rows += [
                Measure(self._condition, f"SNR_{hz:g}Hz", channel, snr_db[hz], "dB", n),
                Measure(self._condition, f"PLI_{hz:g}Hz", channel, pli[hz], "PLI", n, note=note),
                Measure(self._condition, f"PPC_{hz:g}Hz", channel, ppc, "PPC", n),
            ]
        shown = self._frequencies_hz <= max(_SHOWN_HZ, 1.5 * max(self._bins, default=0))
        locked = any(value > threshold for value in pli.values())
        return SteadyState(
            n,
            self._frequencies_hz[shown],
            power[shown],
            snr_db,
            pli,
            chance_level(n),
            threshold,
            locked,
            tuple(rows),
        )


def measure_steady_state(
    epochs: Iterable[NDArray[np.floating]],
    channel: str,
    sample_rate_hz: float,
    settings: SteadyStateSettings,
    condition: ConditionInfo,
    frequencies_hz: Sequence[float],
) -> SteadyState:
    """Measure (trials, times) of one signal over `steady_state_window`."""
    sums = SteadyStateSums(settings, sample_rate_hz, condition, frequencies_hz)
    for epoch in epochs:
        sums.add(epoch)
    return sums.result(channel)
