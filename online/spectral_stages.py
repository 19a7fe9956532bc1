"""Phase locking and steady states on the live stream."""

from collections.abc import Sequence

import numpy as np

from acq.events import Event
from hardware.interfaces import Channel
from online.buffer import SampleBuffer
from online.channels import region_label
from online.chirp import PhaseLocking
from online.estimates import mean_of_rows
from online.filters import MAINS_HZ, fit_sine
from online.phase_locking import PhaseLockingSums
from online.region import Region
from online.settings import PhaseLockingSettings, Scoring, SteadyStateSettings
from online.stage import EpochStage, StageResults
from online.steady_state import SteadyStateSums, steady_state_frequencies
from online.windows import sample_offsets


class PhaseLockingStage(EpochStage):
    """Each condition's running time-frequency maps."""

    label = "phase locking"

    def __init__(
        self,
        settings: PhaseLockingSettings,
        scoring: Scoring,
        channels: Sequence[Channel],
        sample_rate_hz: float,
    ) -> None:
        self._region = Region(
            "[phase_locking]", settings.channels, settings.reject_uv, channels, sample_rate_hz
        )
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

    def add_epoch(self, buffer: SampleBuffer, event: Event) -> str:
        condition = event.condition or ""
        epoch, fault = self._region.read(
            buffer, event.sample + self.first, event.sample + self.last
        )
        if not fault:
            for mains_hz in self._mains_hz:
                epoch -= fit_sine(epoch, mains_hz, self._rate_hz)[0]
            self._sums[condition].add(epoch)
            self._results.pop(condition, None)
        return fault

    def results(self) -> StageResults:
        """The maps of each condition that has a trial."""
        for condition, sums in self._sums.items():
            if sums.n_trials and condition not in self._results:
                self._results[condition] = sums.result(self._region.bad, live=True)
        found = {name: self._results[name] for name in self._sums if name in self._results}
        rows = [row for maps in found.values() for row in maps.measures]
        return StageResults(rows, {"phase_locking": found})


class SteadyStateStage(EpochStage):
    """Each condition's running spectrum."""

    label = "steady state"

    def __init__(
        self,
        settings: SteadyStateSettings,
        scoring: Scoring,
        channels: Sequence[Channel],
        sample_rate_hz: float,
    ) -> None:
        self._region = Region(
            "[steady_state]", settings.channels, settings.reject_uv, channels, sample_rate_hz
        )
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

    def add_epoch(self, buffer: SampleBuffer, event: Event) -> str:
        condition = event.condition or ""
        sums = self._sums[condition]
        first, last = event.sample + sums.first, event.sample + sums.last - 1
        epoch, fault = self._region.read(buffer, first, last)
        if not fault:
            sums.add(mean_of_rows(epoch))
        return fault

    def results(self) -> StageResults:
        """The spectrum of each condition that has a trial."""
        label = region_label(self._region.names)
        found = {
            name: sums.result(label, live=True)
            for name, sums in self._sums.items()
            if sums.n_trials
        }
        rows = [row for spectrum in found.values() for row in spectrum.measures]
        return StageResults(rows, {"steady_states": found})
