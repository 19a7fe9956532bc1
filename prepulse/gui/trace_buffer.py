"""The last seconds of the signals, filtered for the eye alone."""

from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray
from scipy import signal

from hardware.interfaces import AUTONOMIC_KINDS, Channel, InputInfo, Marker, Samples
from online.buffer import SampleBuffer
from online.channels import find_channels
from online.settings import BlinkSettings
from prepulse.engine.messages import Traces

LONGEST_S = 20
_FASTEST_HZ = 1000  # faster streams are thinned to between this and twice it
_MOST_MARKERS = 500
# From the top. The EEG's many rows come late, so that they push no other body signal out of view.
_KINDS = ("eog", "emg", *AUTONOMIC_KINDS, "eeg", "audio", "misc")


@dataclass(frozen=True)
class Filters:
    """A frequency of 0 switches a filter off."""

    high_pass_hz: float = 0.5
    low_pass_hz: float = 40
    notch_hz: tuple[float, ...] = ()


_RAW = Filters(0, 0)


def _filters_of(channel: Channel, chosen: Filters) -> Filters:
    """Filters made for EEG would hide the EMG, blunt the heartbeat, and remove slow signals."""
    if channel.kind in ("eeg", "eog"):
        return chosen
    return replace(chosen, low_pass_hz=0) if channel.kind in ("emg", "ecg") else _RAW


def _scored_columns(channels: Sequence[Channel], blink: BlinkSettings | None) -> list[list[int]]:
    """For each eye that the stream has, its column and perhaps the one to subtract."""
    names = [channel.name for channel in channels]
    eyes = [eye for eye in (blink, blink and blink.other_eye) if eye]
    found = (find_channels(names, filter(None, (eye.channel, eye.minus))) for eye in eyes)
    return [columns for columns, missing in found if not missing]


class _Filter:
    """A causal filter of some columns. It holds the last value through NaN, and puts NaN back."""

    def __init__(self, columns: list[int], filters: Filters, rate_hz: float) -> None:
        self.columns = columns
        edges = {"highpass": filters.high_pass_hz, "lowpass": filters.low_pass_hz}
        sections = [np.array([[1.0, 0, 0, 1, 0, 0]])]
        sections += [
            signal.butter(2 if kind == "highpass" else 4, hz, kind, fs=rate_hz, output="sos")
            for kind, hz in edges.items()
            if 0 < hz < rate_hz / 2
        ]
        sections += [
            signal.tf2sos(*signal.iirnotch(hz, 10, rate_hz))
            for hz in filters.notch_hz
            if hz < rate_hz / 2
        ]
        self._sections = np.vstack(sections)
        self._at_rest = signal.sosfilt_zi(self._sections)[:, :, None]
        self._state = np.zeros((len(self._sections), 2, len(columns)))
        self._held = np.full(len(columns), np.nan)

    def apply(self, samples: Samples) -> Samples:
        values = samples[:, self.columns].astype(np.float64)
        missing = ~np.isfinite(values)
        if (fresh := np.isnan(self._held) & ~missing.all(axis=0)).any():
            # Start at the signal's own level, or a DC amplifier's offset would ring for seconds.
            self._held[fresh] = values[missing.argmin(axis=0), np.arange(len(fresh))][fresh]
            self._state[:, :, fresh] = self._at_rest * self._held[fresh]
        if missing.any():
            values = np.where(missing, np.nan_to_num(self._held), values)
        self._held = np.where(np.isnan(self._held), np.nan, values[-1])
        filtered, self._state = signal.sosfilt(self._sections, values, axis=0, zi=self._state)
        return np.where(missing, np.nan, filtered).astype(np.float32)


class TraceBuffer:
    """A stream's signals and markers. Those in which blinks are scored come first, unfiltered."""

    def __init__(
        self, info: InputInfo, filters: Filters, blink: BlinkSettings | None = None
    ) -> None:
        scored, every = _scored_columns(info.channels, blink), info.channels
        others = [[i] for kind in _KINDS for i, c in enumerate(every) if c.kind == kind]
        rows = [*scored, *(columns for columns in others if columns not in scored)]
        self.n_scored = len(scored)
        self.channels = [
            replace(every[columns[0]], name="−".join(every[i].name for i in columns))
            for columns in rows
        ]
        self._columns = [columns[0] for columns in rows]
        self.pairs = {row: columns[1] for row, columns in enumerate(rows) if columns[1:]}
        self._step = max(1, int(info.sample_rate_hz // _FASTEST_HZ))
        self._rate_hz = info.sample_rate_hz / self._step
        self._length = round((LONGEST_S + 1) * self._rate_hz)
        self._raw = SampleBuffer(self._length, len(self._columns))
        self._markers: deque[Marker] = deque(maxlen=_MOST_MARKERS)
        self._end = 0  # in thinned samples of the stream, which skips more than is stored
        self._unthinned = np.zeros((0, len(rows)), dtype=np.float32)
        self._n_taken = 0
        self.set_filters(filters)

    def set_filters(self, filters: Filters) -> None:
        """Filter anew what is stored, and all that follows."""
        groups: dict[Filters, list[int]] = {}
        for row, channel in enumerate(self.channels):
            own = _RAW if row < self.n_scored else _filters_of(channel, filters)
            groups.setdefault(own, []).append(row)
        self._filters = [
            _Filter(rows, own, self._rate_hz) for own, rows in groups.items() if own != _RAW
        ]
        self._centred = [
            row for own, rows in groups.items() if not own.high_pass_hz for row in rows
        ]
        self._shown = SampleBuffer(self._length, len(self._columns))
        self._binned = range(0), np.zeros((0, 2, len(self._columns)), dtype=np.float32)
        self._filter(self._raw.read(self._raw.oldest, self._raw.n_samples))

    def push(self, batch: list[Traces]) -> None:
        """Take what the engine sent. What it left out becomes a gap."""
        pieces, whole = [self._unthinned], 2 * self._step
        for traces in batch:
            self._markers.extend(traces.markers)
            n_skipped = max(traces.first_sample - self._n_taken, 0)
            n_blank = min(n_skipped, whole * (self._length // 2) + n_skipped % whole)
            kept = traces.samples[:, self._columns]
            for row, minus in self.pairs.items():
                kept[:, row] -= traces.samples[:, minus]
            pieces += [np.full((n_blank, len(self._columns)), np.nan, dtype=np.float32), kept]
            self._n_taken = traces.first_sample + len(kept)
        samples = self._thin(np.concatenate(pieces, dtype=np.float32))[-self._length :]
        samples[np.isinf(samples)] = np.nan
        self._end = (self._n_taken - len(self._unthinned)) // self._step
        self._raw.append(samples)
        self._filter(samples)

    def outline(self, window_s: float, n_bins: int) -> tuple[NDArray[np.float64], Samples]:
        """Times before now in s, and (channels, times): each bin's lowest and highest."""
        size = max(1, int(np.ceil(window_s * self._rate_hz / n_bins)))
        # Bins keep their samples as they scroll, so the traces do not shimmer.
        spare = self._end % size
        end = self._shown.n_samples - spare
        n_bins = int(min(window_s * self._rate_hz - spare, end - self._shown.oldest) // size)
        if n_bins < 1:
            return np.zeros(0), np.zeros((len(self.channels), 0), dtype=np.float32)
        values = self._extremes(range(end - n_bins * size, end, size)).copy()
        values[1::2] = values[1::2, ::-1]  # a meander is half as long to draw as a sawtooth
        values = values.reshape(2 * n_bins, len(self.channels))
        if self._centred:
            own = values[:, self._centred].astype(np.float64)
            level = np.nansum(own, axis=0) / np.maximum(np.isfinite(own).sum(axis=0), 1)
            values[:, self._centred] = own - level
        times_s = ((np.arange(-n_bins, 0) + 0.5) * size - spare) / self._rate_hz
        return np.repeat(times_s, 2), values.T

    def markers(self, window_s: float) -> list[tuple[float, int | str]]:
        """The codes in view, with their times before now in s."""
        timed = (
            ((m.sample / self._step - self._end) / self._rate_hz, m.code) for m in self._markers
        )
        return [(time_s, code) for time_s, code in timed if -window_s <= time_s <= 0]

    def _extremes(self, starts: range) -> Samples:
        """(bins, lowest and highest, channels). The last frame has had all but the newest bins."""
        before, known = self._binned
        goes_on = starts.step == before.step and starts.start in before
        kept = known[before.index(starts.start) if goes_on else len(known) :][: len(starts)]
        fresh = self._shown.read(starts.start + len(kept) * starts.step, starts.stop)
        bins = fresh.reshape(len(starts) - len(kept), starts.step, len(self.channels))
        ends = np.stack([bins.min(axis=1), bins.max(axis=1)], axis=1)
        values: Samples = np.concatenate([kept, ends])
        self._binned = starts, values
        return values

    def _thin(self, samples: Samples) -> Samples:
        """The lowest and highest of each two steps, so that no peak is lost."""
        if self._step == 1:
            return samples
        n_bins = len(samples) // (size := 2 * self._step)
        self._unthinned = samples[n_bins * size :].copy()
        bins = samples[: n_bins * size].reshape(n_bins, size, samples.shape[1])
        ends = np.stack([bins.min(axis=1), bins.max(axis=1)], axis=1)
        return ends.reshape(2 * n_bins, samples.shape[1])

    def _filter(self, samples: Samples) -> None:
        if len(samples):
            filtered = samples.copy()
            for each in self._filters:
                filtered[:, each.columns] = each.apply(samples)
            self._shown.append(filtered)
