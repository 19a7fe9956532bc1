"""Trials, their epochs and their averages."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from acq.errors import DataError
from hardware.interfaces import BODY_KINDS
from offline.signals import (
    UV_PER_V,
    Array,
    Signal,
    bad_spans,
    channel_names,
    is_continuous,
    span,
)
from online.settings import Span

Floats = NDArray[np.floating[Any]]
GAP = "BAD_gap"


@dataclass(frozen=True)
class Trial:
    """A scored stimulus. In a file of epochs or averages, `number` counts them from 1."""

    number: int
    condition: str
    onset_s: float = 0.0
    lead_ms: float | None = None
    excluded: str = ""  # why it is left out of the EEG measures
    n_averaged: int = 1  # more than 1 in a file of averages
    block: int | None = None


@dataclass(frozen=True)
class Cut:
    """Epochs in µV as (trials, channels, times), and why any other trial has none."""

    data_uv: Floats
    trials: tuple[Trial, ...]
    channels: tuple[str, ...]
    times_ms: Array
    lost: Mapping[int, str]

    def pick(self, names: Iterable[str], condition: str | None = None) -> Floats:
        """These channels, of all trials or one condition's."""
        rows = [
            row for row, trial in enumerate(self.trials) if condition in (None, trial.condition)
        ]
        columns = [self.channels.index(name) for name in names]
        return np.asarray(self.data_uv[np.ix_(np.array(rows, int), np.array(columns, int))])

    def at_most(self, n_trials: int | None) -> "Cut":
        """With no more trials in any condition. They are spread evenly, since responses fade."""
        if n_trials is None:
            return self
        rows: list[int] = []
        for condition in {trial.condition for trial in self.trials}:
            own = [row for row, trial in enumerate(self.trials) if trial.condition == condition]
            n = min(n_trials, len(own))
            rows += (own[(2 * place + 1) * len(own) // (2 * n)] for place in range(n))
        rows.sort()
        return replace(self, data_uv=self.data_uv[rows], trials=tuple(self.trials[i] for i in rows))


def cut_epochs(
    signal: Signal,
    trials: Sequence[Trial],
    window_ms: Span | None,
    baseline_ms: Span | None = None,
    channels: Sequence[str] | None = None,
) -> Cut:
    """Epochs of the trials not excluded. Ready-made ones give what they have of the window."""
    from online import within

    names = list(channels or channel_names(signal, *BODY_KINDS, with_bad=True))
    wanted = [trial for trial in trials if not trial.excluded]
    if is_continuous(signal):
        if window_ms is None:
            raise DataError(
                "It needs epochs. Give the protocol an [erp] table or offline.window_ms."
            )
        times_ms, starts, lost = _locate(signal, wanted, window_ms)
        picks = [signal.ch_names.index(name) for name in names]
        epochs = (signal.get_data(picks, start, start + len(times_ms)) for start in starts)
    else:
        inside = within(signal.times * 1000, window_ms or (-np.inf, np.inf))
        times_ms, whole = signal.times[inside] * 1000, signal.get_data(names)[..., inside]
        lost = {}
        epochs = (whole[trial.number - 1] for trial in wanted)
    if len(times_ms) < 2:
        raise DataError(f"The data have fewer than 2 samples in {span(window_ms or (0, 0))}.")
    if baseline_ms:
        require_covered(times_ms, baseline_ms, "the baseline of ")
    baseline = within(times_ms, baseline_ms) if baseline_ms else None
    kept = tuple(trial for trial in wanted if trial.number not in lost)
    precision = np.float32 if is_continuous(signal) else np.float64  # long sessions are large
    data: Floats = np.empty((len(kept), len(names), len(times_ms)), dtype=precision)
    for row, epoch in enumerate(epochs):
        level = 0 if baseline is None else epoch[:, baseline].mean(axis=1, keepdims=True)
        data[row] = (epoch - level) * UV_PER_V
    return Cut(data, kept, tuple(names), times_ms, lost)


def require_covered(times_ms: Array, window_ms: Span, what: str = "") -> None:
    """Refuse a window that reaches more than a sample beyond the epochs."""
    slack_ms = 1.001 * (times_ms[1] - times_ms[0])
    if window_ms[0] < times_ms[0] - slack_ms or window_ms[1] > times_ms[-1] + slack_ms:
        held = span((round(times_ms[0]), round(times_ms[-1])))
        raise DataError(f"The epochs ({held}) do not cover {what}{span(window_ms)}.")


def _locate(
    raw: Signal, trials: Sequence[Trial], window_ms: Span
) -> tuple[Array, list[int], dict[int, str]]:
    """The epochs' times, the first sample of each that is whole, and why the others are not."""
    from online import sample_offsets

    rate_hz = raw.info["sfreq"]
    first, last = sample_offsets(window_ms, rate_hz)
    bad_from, bad_until = bad_spans(raw)
    starts, lost = [], {}
    for trial in trials:
        onset = round(trial.onset_s * rate_hz)
        if onset + first < 0 or onset + last >= raw.n_times:
            lost[trial.number] = "its epoch reaches outside the recording"
        elif np.any((bad_from <= onset + last) & (bad_until > onset + first)):
            lost[trial.number] = "its epoch touches a gap"
        else:
            starts.append(onset + first)
    return np.arange(first, last + 1) * 1000 / rate_hz, starts, lost


def at_prepulse(trials: Iterable[Trial]) -> list[Trial]:
    """The trials that have a prepulse, moved to its onset."""
    return [
        replace(trial, onset_s=trial.onset_s - trial.lead_ms / 1000)
        for trial in trials
        if trial.lead_ms
    ]


def average(signal: Signal, cut: Cut, conditions: Iterable[str]) -> dict[str, Signal]:
    """An MNE Evoked for each of the conditions that has a trial."""
    import mne

    info = mne.pick_info(signal.info, [signal.ch_names.index(name) for name in cut.channels])
    evokeds = {}
    for condition in conditions:
        weights = np.array(
            [trial.n_averaged if trial.condition == condition else 0 for trial in cut.trials]
        )
        if n_trials := int(weights.sum()):
            total = sum(
                weights[row] * cut.data_uv[row].astype(float) for row in weights.nonzero()[0]
            )
            evokeds[condition] = mne.EvokedArray(
                total / n_trials / UV_PER_V,
                info,
                tmin=cut.times_ms[0] / 1000,
                comment=condition,
                nave=n_trials,
                verbose="error",
            )
    return evokeds


def waveform_uv(evoked: Signal, names: Sequence[str]) -> Array:
    """The mean of these channels of an average."""
    return np.asarray(evoked.get_data(list(names)).mean(axis=0) * UV_PER_V)
