"""Playing test bursts, and keeping what comes back."""

import time
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from acq.timeline import Timeline
from hardware.electrodes import electrode_key
from hardware.guard import write_guarded
from hardware.interfaces import Input, InputInfo, Marker, Output, Samples, Underrun
from online import QualityMonitor, QualityReport
from stim.render import Chunk

QUIET_S = 3.5  # before the first burst, for the channels' noise
_TAIL_S = 1.5
_INTERVAL_S = (0.4, 0.5)
_BURST_S = 0.03
# Low enough for an EEG amplifier's input, and no divisor of a usual sample rate.
_BURST_HZ = 170.0
_SILENT_S = 5.0


@dataclass(frozen=True)
class Bursts:
    """Short tones at uneven intervals, whose codes try every line alone and all together."""

    rate_hz: float
    frames: NDArray[np.int64]
    codes: NDArray[np.uint8]
    amplitude: float
    trigger_frames: int

    @classmethod
    def plan(
        cls, duration_s: float, rate_hz: float, max_code: int, amplitude: float, trigger_ms: float
    ) -> "Bursts":
        """As many as fit, and the same on every call."""
        intervals_s = np.random.default_rng(0).uniform(*_INTERVAL_S, round(3 * duration_s))
        times_s = (
            QUIET_S + np.cumsum(np.maximum(intervals_s, 2 * trigger_ms / 1000)) - _INTERVAL_S[0]
        )
        frames = np.rint(times_s[times_s < duration_s - _TAIL_S] * rate_hz).astype(np.int64)
        codes = [*(1 << bit for bit in range(max_code.bit_length())), max_code]
        cycled = np.resize(np.array(codes, dtype=np.uint8), len(frames))
        return cls(rate_hz, frames, cycled, amplitude, max(round(trigger_ms * rate_hz / 1000), 1))

    def render(self, first: int, count: int) -> Chunk:
        """These frames of the stream. A burst begins at its crest, so that its onset is sharp."""
        frames = np.arange(first, first + count)
        latest = np.searchsorted(self.frames, frames, side="right") - 1
        since = np.where(latest >= 0, frames - self.frames[latest], np.iinfo(np.int32).max)
        wave = np.cos(2 * np.pi * _BURST_HZ * since / self.rate_hz) * self.amplitude
        audio = np.where(since < _BURST_S * self.rate_hz, wave, 0).astype(np.float32)
        trigger = np.where(since < self.trigger_frames, self.codes[latest], 0).astype(np.uint8)
        return np.column_stack([audio, audio]), trigger


@dataclass
class Captured:
    """What the input delivered."""

    info: InputInfo
    n_samples: int = 0
    n_lost: int = 0
    has_stalled: bool = False
    markers: list[Marker] = field(default_factory=list)
    underruns: list[Underrun] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    in_quiet: QualityReport | None = None
    at_end: QualityReport | None = None
    parts: dict[str, list[Samples]] = field(default_factory=dict)

    def column(self, kind: str) -> Samples | None:
        """The whole `trigger`, `audio` or `light` channel, if there is one."""
        return np.concatenate(self.parts[kind]) if self.parts.get(kind) else None


def capture(
    source: Input,
    info: InputInfo,
    playing: tuple[Output, Bursts] | None,
    duration_s: float,
    mains_hz: float | None,
    progress: Callable[[float], None],
    photodiode: str | None = None,
) -> Captured:
    """Run open devices for so long, or until the input falls silent."""
    captured, timeline = Captured(info), Timeline(info)
    monitor = QualityMonitor(info.channels, info.sample_rate_hz, mains_hz)
    kinds = [channel.kind for channel in info.channels]
    columns: dict[str, int] = {
        kind: kinds.index(kind) for kind in ("trigger", "audio") if kind in kinds
    }
    names = [electrode_key(channel.name) for channel in info.channels]
    if photodiode and electrode_key(photodiode) in names:
        columns["light"] = names.index(electrode_key(photodiode))
    n_written = _feed(*playing, 0) if playing else 0
    if playing:
        playing[0].start()
    source.start()
    heard_s = time.monotonic()
    while (done := timeline.n_samples / (duration_s * info.sample_rate_hz)) < 1:
        progress(done)
        block = source.read(0.02)
        if playing:
            captured.underruns += playing[0].underruns()
            n_written = _feed(*playing, n_written)
        for stretch in timeline.push(block):
            monitor.push(stretch.samples)
            for kind, column in columns.items():
                captured.parts.setdefault(kind, []).append(stretch.samples[:, column].copy())
        captured.markers += block.markers
        captured.warnings += block.warnings
        captured.n_lost += block.lost_before
        if (
            captured.in_quiet is None
            and timeline.n_samples >= (QUIET_S - 0.3) * info.sample_rate_hz
        ):
            captured.in_quiet = monitor.report()
        heard_s = time.monotonic() if len(block.samples) else heard_s
        if time.monotonic() - heard_s > _SILENT_S:
            captured.has_stalled = True
            break
    captured.n_samples, captured.at_end = timeline.n_samples, monitor.report()
    return captured


def _feed(output: Output, bursts: Bursts, n_written: int) -> int:
    count = output.writable()
    write_guarded(output, *bursts.render(n_written, count), ceiling=bursts.amplitude)
    return n_written + count
