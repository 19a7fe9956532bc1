"""Running ERPs on every channel, corrected for the eyes as the session goes."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from acq.errors import DataError
from acq.events import Event
from hardware.electrodes import is_horizontal_eog
from hardware.interfaces import Channel
from online.buffer import SampleBuffer
from online.channels import find_channels, find_region, region_label
from online.components import Component, component_measures, measure_component, peak_measures
from online.difference_waves import difference_erps
from online.eog import EogRegression, RunningAverage
from online.erp_epochs import CheckedWindow, EpochReader
from online.estimates import mean_of_rows, split_half
from online.faults import GAP, too_large
from online.measures import Measure
from online.responses import wrong_response
from online.settings import ErpSettings, Scoring, Span
from online.stage import DueTrial, EpochStage, Scored, StageResults
from online.windows import Flags, Floats, within

_PAUSE_S = (0.5, 6.0)  # the shortest pause that teaches the regression, and the most of one used


@dataclass(frozen=True, eq=False)
class RegionErp:
    """A component, on the mean of those of its channels that are usable."""

    channels: tuple[str, ...]
    window_ms: Span
    mean_uv: Floats
    standard_error_uv: Floats  # the mean of its channels' errors, which is an upper bound
    component: Component
    reliability: float  # split-half, of the waveform after the stimulus


@dataclass(frozen=True, eq=False)
class Erp:
    """One condition's average so far. Channels without a usable trial are NaN."""

    channels: tuple[Channel, ...]
    sample_rate_hz: float
    times_ms: Floats
    mean_uv: Floats  # (channels, times)
    standard_error_uv: Floats
    n_trials: int
    regions: dict[str, RegionErp]
    measures: tuple[Measure, ...]


@dataclass
class _Condition:
    average: RunningAverage
    # For each trial and component, the window's mean on the region's channels and then on the EOG.
    window_means: dict[str, list[Floats]] = field(default_factory=dict)


class ErpStage(EpochStage):
    """Averages each condition's epochs."""

    label = "ERP"
    warnings: list[str]

    def __init__(
        self,
        settings: ErpSettings,
        scoring: Scoring,
        channels: Sequence[Channel],
        sample_rate_hz: float,
    ) -> None:
        self._settings, self.takes_prepulses = settings, settings.prepulse_averages
        self._scoring = scoring
        self._order = [c.name + end for end in ("", "_prepulse") for c in scoring.conditions]
        self._reader = reader = EpochReader(settings, channels, sample_rate_hz)
        self.warnings = list(reader.warnings)
        self._regions = {}
        for name, component in settings.components.items():
            key = f"[erp.components.{name}] channels"
            self._regions[name], warnings = find_region(reader.names, component.channels, key)
            self.warnings += warnings
        self._contrasts, self._peak_places = scoring.contrasts, list[int]()
        if rule := scoring.contrasts.live_peaks:
            self._peak_places, missing = find_channels(reader.names, rule.channels)
            if missing:
                self.warnings.append(f"No peaks are picked at {', '.join(missing)}: not recorded.")
        self._eog = self._find_eog() if settings.eog_regression else []
        vertical = [place for place in self._eog if not is_horizontal_eog(reader.names[place])]
        self._vertical = np.isin(np.arange(len(reader.names)), vertical)
        self._judged = np.isin([channel.kind for channel in reader.channels], settings.reject_types)
        self._regression = EogRegression(len(reader.names), len(self._eog), reader.rate_hz)
        self._shortest_pause, self._longest_pause = (round(s * sample_rate_hz) for s in _PAUSE_S)
        self.first, self.last = reader.first, reader.last
        self.look_back = reader.margin - reader.first + (self._longest_pause if self._eog else 0)
        self.look_ahead = reader.last + reader.margin
        self._bad = np.zeros(len(reader.names), dtype=bool)
        self._seen_working = self._bad.copy()
        self._conditions: dict[str, _Condition] = {}
        self._results: dict[str, Erp] = {}

    def set_bad_channels(self, names: Sequence[str]) -> None:
        """Leave these out of later trials, and out of every region."""
        self._bad = np.isin(self._reader.names, names)
        self._results = {}

    def add(self, buffer: SampleBuffer, trial: DueTrial) -> Scored:
        if trial.event.role != "prepulse" and not trial.event.problem:
            self._learn_pause(buffer, trial.previous, trial.event)
        if not trial.event.problem and (fault := wrong_response(trial.event, self._scoring)):
            return Scored(fault)
        return super().add(buffer, trial)

    def _learn_pause(self, buffer: SampleBuffer, previous: int, event: Event) -> None:
        """Learn the eyes' spread from the time since the epoch of the `previous` stimulus."""
        stop = event.sample + self.first
        first = max(previous + self.last, stop - self._longest_pause, 0)
        if self._eog and stop - first >= self._shortest_pause:
            count = (stop - first) // self._reader.factor
            if pause := self._reader.read(buffer, first, count, self._bad):
                self._learn(pause.signals, pause.usable)

    def add_epoch(self, buffer: SampleBuffer, event: Event) -> str:
        condition = (event.condition or "") + ("_prepulse" if event.role == "prepulse" else "")
        reader = self._reader
        epoch = reader.read(buffer, event.sample + self.first, len(reader.times_ms), self._bad)
        if epoch is None:
            return GAP
        if fault := self._check_channels(epoch):
            return fault
        signals = epoch.signals
        if baseline := self._settings.baseline:
            signals -= signals[:, within(reader.times_ms, baseline)].mean(axis=1, keepdims=True)
        if condition not in self._conditions:
            average = RunningAverage(len(signals), len(self._eog), signals.shape[1])
            self._conditions[condition] = _Condition(average)
        sums = self._conditions[condition]
        if self._eog and (n := sums.average.n_trials):
            residual = (signals - np.nan_to_num(sums.average.uncorrected())) * math.sqrt(
                n / (n + 1)
            )
            self._learn(residual * epoch.usable[:, None], epoch.usable & (sums.average.counts > 0))
        if fault := self._check_size(signals, epoch.usable):
            return fault
        sums.average.add(signals, signals[self._eog], epoch.usable)
        for name, places in self._regions.items():
            window = within(reader.times_ms, self._settings.components[name].window_ms)
            means = signals[[*places, *self._eog]][:, window].mean(axis=1)
            means[: len(places)][~epoch.usable[places]] = np.nan
            sums.window_means.setdefault(name, []).append(means)
        self._results.pop(condition, None)
        return ""

    def results(self) -> StageResults:
        """The average of each condition that has a trial."""
        for condition, sums in self._conditions.items():
            if sums.average.n_trials and condition not in self._results:
                self._results[condition] = self._with_peaks(
                    condition, self._result(condition, sums)
                )
        erps = {name: self._results[name] for name in self._order if name in self._results}
        waves = difference_erps(erps, self._contrasts.difference_waves, self._settings)
        waves = {name: self._with_peaks(name, wave) for name, wave in waves.items()}
        rows = [row for erp in (erps | waves).values() for row in erp.measures]
        return StageResults(rows, {"erps": erps, "difference_waves": waves})

    def _with_peaks(self, condition: str, erp: Erp) -> Erp:
        if (rule := self._contrasts.live_peaks) is None:
            return erp
        rows = {(row.measure, row.channel): row for row in erp.measures}
        for place in self._peak_places:
            channel, waveform = erp.channels[place].name, erp.mean_uv[place]
            if np.isfinite(waveform).all():
                for row in peak_measures(
                    condition, channel, waveform, erp.times_ms, erp.n_trials, rule
                ):
                    rows.setdefault((row.measure, channel), row)
        return replace(erp, measures=tuple(rows.values()))

    def _find_eog(self) -> list[int]:
        places = [i for i, channel in enumerate(self._reader.channels) if channel.kind == "eog"]
        if not places:
            raise DataError(
                "[erp] eog_regression = true needs an EOG channel, but the recording has none. "
                "Say which channels are EOG, or set it to false."
            )
        return places

    def _learn(self, signals: Floats, usable: Flags) -> None:
        if usable[self._vertical & self._seen_working & ~self._bad].all():
            self._regression.learn(signals, signals[self._eog], usable & self._reader.is_eeg)
            self._results = {}

    def _check_channels(self, epoch: CheckedWindow) -> str:
        names, is_eeg = self._reader.names, self._reader.is_eeg
        for place, fault in enumerate(epoch.faults):
            if fault and not self._bad[place]:
                warning = f"{names[place]} was left out of the ERP in some trials: {fault}."
                if place in self._eog:
                    warning = f"{names[place]} could not correct the ERP in some trials: {fault}."
                if warning not in self.warnings:
                    self.warnings.append(warning)
        self._seen_working |= epoch.usable
        if not epoch.usable[is_eeg if is_eeg.any() else slice(None)].any():
            return "no channel, or no reference, is usable"
        # An uncorrected blink would spoil an average of corrected ones.
        lost = self._vertical & self._seen_working & ~epoch.usable & ~self._bad
        return f"{names[lost.argmax()]} is not usable" if lost.any() else ""

    def _check_size(self, signals: Floats, usable: Flags) -> str:
        if (limit_uv := self._settings.reject_uv) is None:
            return ""
        corrected = signals - self._regression.weights @ signals[self._eog]
        sizes_uv = np.abs(corrected).max(axis=1) * (self._judged & usable)
        if sizes_uv.max() <= limit_uv:
            return ""
        return too_large(self._reader.names[sizes_uv.argmax()], limit_uv)

    def _result(self, condition: str, sums: _Condition) -> Erp:
        reader, weights, n_trials = self._reader, self._regression.weights, sums.average.n_trials
        mean, error, halves = sums.average.corrected(weights)
        mean[self._bad] = error[self._bad] = halves[:, self._bad] = np.nan
        after = within(reader.times_ms, (0, self._settings.window_ms[1]))
        regions, measures = {}, []
        for name, places in self._regions.items():
            settings = self._settings.components[name]
            working = np.isfinite(mean[places, 0])
            used = tuple(reader.names[place] for place in np.compress(working, places))
            waveform = mean_of_rows(mean[places])
            component = measure_component(waveform, reader.times_ms, settings)
            reliability = split_half(*(mean_of_rows(half[places])[after] for half in halves))
            regions[name] = RegionErp(
                used,
                settings.window_ms,
                waveform,
                mean_of_rows(error[places]),
                component,
                reliability,
            )
            means = np.array(sums.window_means[name]).T
            corrected = means[: len(places)] - weights[places] @ means[len(places) :]
            label = region_label(used or [reader.names[place] for place in places])
            trial_means = mean_of_rows(corrected[working])
            n = int(np.isfinite(trial_means).sum())
            measures += component_measures(condition, name, label, component, n, trial_means)
            measures.append(Measure(condition, f"{name}_reliability", label, reliability, "r", n))
        return Erp(
            reader.channels,
            reader.rate_hz,
            reader.times_ms,
            mean,
            error,
            n_trials,
            regions,
            tuple(measures),
        )
