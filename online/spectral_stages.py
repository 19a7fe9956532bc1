"""Phase locking and steady states on the live stream."""

from collections.abc import Sequence

import numpy as np

from acq.events import Event
from hardware.interfaces import Channel
from online.buffer import SampleBuffer
from online.channels import find_signals, region_label
from online.chirp import PhaseLocking
from online.estimates import mean_of_rows
from online.faults import signal_faults, too_large
from online.filters import MAINS_HZ, fit_sine
from online.phase_locking import PhaseLockingSums
from online.settings import PhaseLockingSettings, Scoring, SteadyStateSettings
from online.steady_state import SteadyState, SteadyStateSums, steady_state_frequencies
from online.windows import Floats, sample_offsets


class _Region:
    """A few raw channels, of which the faulty ones are NaN."""

    def __init__(
        self,
        settings: PhaseLockingSettings | SteadyStateSettings,
        table: str,
        channels: Sequence[Channel],
        sample_rate_hz: float,
    ) -> None:
        self._columns, self.warnings = find_signals(
            channels, settings.channels, f"{table} channels"
        )
        self.names = [channels[column].name for column in self._columns]
        self.bad = np.zeros(len(self.names), dtype=bool)
        self._table, self._rate_hz, self._limit_uv = table, sample_rate_hz, settings.reject_uv

    def read(self, buffer: SampleBuffer, first: int, last: int) -> tuple[Floats, str]:
        """The epoch, and why it cannot be used if so."""
        epoch = np.array(buffer.read(first, last + 1, self._columns).T, np.float64, order="C")
        faults = signal_faults(epoch, self._rate_hz)
        unusable = self.bad | [bool(fault) for fault in faults]
        if unusable.all():
            return epoch, next(filter(None, faults), "every channel is marked bad")
        for name, fault, bad in zip(self.names, faults, self.bad, strict=True):
            warning = f"{name} was left out of {self._table} in some trials: {fault}."
            if fault and not bad and warning not in self.warnings:
                self.warnings.append(warning)
        epoch[unusable] = np.nan
        sizes_uv = np.abs(epoch - epoch.mean(axis=1, keepdims=True)).max(axis=1)
        if self._limit_uv and (beyond := sizes_uv > self._limit_uv).any():
            return epoch, too_large(self.names[beyond.argmax()], self._limit_uv)
        return epoch, ""


class PhaseLockingStage:
    """Each condition's running time-frequency maps."""

    name = "phase locking"

    def __init__(
        self,
        settings: PhaseLockingSettings,
        scoring: Scoring,
        channels: Sequence[Channel],
        sample_rate_hz: float,
    ) -> None:
        self._region = _Region(settings, "[phase_locking]", channels, sample_rate_hz)
        self.warnings = self._region.warnings
        self.first, self.last = sample_offsets(settings.window_ms, sample_rate_hz)
        self.look_back, self.look_ahead = -self.first, self.last
        self._sums = {
            condition.name: PhaseLockingSums(
                settings, self._region.names, sample_rate_hz, condition
            )
            for condition in scoring.conditions
        }
        self._rate_hz = sample_rate_hz
        mains_hz = (scoring.mains_hz,) if scoring.mains_hz else MAINS_HZ
        self._mains_hz = mains_hz if settings.remove_mains else ()
        self._results: dict[str, PhaseLocking] = {}

    def set_bad_channels(self, names: Sequence[str]) -> None:
        """Leave these out, of earlier trials too."""
        self._region.bad = np.isin(self._region.names, names)
        self._results = {}

    def add(self, buffer: SampleBuffer, event: Event, condition: str) -> str:
        """Add a trial, or say why not."""
        epoch, fault = self._region.read(
            buffer, event.sample + self.first, event.sample + self.last
        )
        if not fault:
            for mains_hz in self._mains_hz:
                epoch -= fit_sine(epoch, mains_hz, self._rate_hz)[0]
            self._sums[condition].add(epoch)
            self._results.pop(condition, None)
        return fault

    def results(self) -> dict[str, PhaseLocking]:
        """The maps of each condition that has a trial."""
        for condition, sums in self._sums.items():
            if sums.n_trials and condition not in self._results:
                self._results[condition] = sums.result(self._region.bad)
        return {name: self._results[name] for name in self._sums if name in self._results}


class SteadyStateStage:
    """Each condition's running spectrum."""

    name = "steady state"

    def __init__(
        self,
        settings: SteadyStateSettings,
        scoring: Scoring,
        channels: Sequence[Channel],
        sample_rate_hz: float,
    ) -> None:
        self._region = _Region(settings, "[steady_state]", channels, sample_rate_hz)
        self.warnings = self._region.warnings
        frequencies_hz = steady_state_frequencies(scoring)
        self._sums = {
            condition.name: SteadyStateSums(settings, sample_rate_hz, condition, frequencies_hz)
            for condition in scoring.conditions
        }
        self.first = min((sums.first for sums in self._sums.values()), default=0)
        self.last = max((sums.last for sums in self._sums.values()), default=1) - 1
        self.look_back, self.look_ahead = -self.first, self.last

    def set_bad_channels(self, names: Sequence[str]) -> None:
        """Leave these out of later trials."""
        self._region.bad = np.isin(self._region.names, names)

    def add(self, buffer: SampleBuffer, event: Event, condition: str) -> str:
        """Add a trial, or say why not."""
        sums = self._sums[condition]
        first, last = event.sample + sums.first, event.sample + sums.last - 1
        epoch, fault = self._region.read(buffer, first, last)
        if not fault:
            sums.add(mean_of_rows(epoch))
        return fault

    def results(self) -> dict[str, SteadyState]:
        """The spectrum of each condition that has a trial."""
        label = region_label(self._region.names)
        return {name: sums.result(label) for name, sums in self._sums.items() if sums.n_trials}
