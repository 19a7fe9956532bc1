"""An amplifier that sends an LSL stream, with or without a marker stream beside it."""

import time
from collections import deque
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hardware.interfaces import Block, DeviceError, InputInfo, Samples
from hardware.line_changes import LineHolder
from hardware.lsl.channels import lay_out
from hardware.lsl.codes import PULSE_END, Codes, Onsets, marker_codes
from hardware.lsl.gaps import GapFinder, PlacedSamples, Stamps
from hardware.lsl.markers import MarkerPlacer
from hardware.lsl.network import is_local
from hardware.lsl.settings import LslInputSettings
from hardware.lsl.streams import Subscription, describe_stream, own_markers, search_streams
from hardware.lsl.trigger_values import TriggerValues
from hardware.montage import Montage

_PULL_S = 0.5
_UNIT_CHECK_S = 0.2
_SILENT_S = 1.0
_STEP_ADVICE = "Set input.trigger_step to the value of code 1."


class LslInput:
    """An LSL amplifier. It returns empty blocks while its sender is away."""

    def __init__(self, settings: LslInputSettings) -> None:
        self._settings = settings
        self._data: Subscription | None = None
        self._markers: _MarkerStream | None = None

    def open(self) -> InputInfo:
        """Find the streams, and read their descriptions."""
        settings = self._settings
        wanted = [
            {
                "name": settings.name,
                "source_id": settings.source_id,
                "hostname": settings.host,
                "type": settings.stream_type,
                "usual_type": "EEG",
            }
        ]
        if settings.markers:
            wanted.append({"name": settings.markers, "usual_type": "Markers"})
        (stream, *marker_streams), visible = search_streams(settings, wanted, settings.wait_s)
        self._data = data = Subscription(settings, stream)
        self._rate_hz = rate_hz = float(stream.nominal_srate())
        if data.dtype is None or not rate_hz > 0:
            raise DeviceError(
                f"The LSL stream {describe_stream(stream)} has no regular samples. Give the "
                "amplifier's stream as input.name, and a marker stream as input.markers."
            )
        self._layout = lay_out(settings, data.channels, is_whole=data.is_whole)
        self._montage = Montage(settings, self._layout.channels)
        self._lines = {c: LineHolder(settings.trigger_idle or 0) for c in self._layout.code_columns}
        self._unsaid = list(self._layout.warnings)
        self._values = {
            c: TriggerValues(self._layout.channels[c].name, _STEP_ADVICE) for c in self._lines
        }
        beside = own_markers(stream, visible)
        if not marker_streams and all(c.kind != "trigger" for c in self._layout.channels):
            if beside is not None:
                marker_streams = [beside]
            elif any(channel.is_marker_counter for channel in data.channels):
                self._unsaid.append(
                    "The channel MkIdx only counts markers, so no trigger is recorded. Give the "
                    "name of the marker stream as input.markers."
                )
        if marker_streams:
            self._markers = _MarkerStream(settings, marker_streams[0], data, rate_hz)
        self._buffer = np.empty((round(_PULL_S * rate_hz) + 1, len(data.channels)), data.dtype)
        self._gaps = GapFinder(rate_hz)
        self._blocks: deque[Block] = deque()
        self._is_unit_checked = False
        details = {"host": stream.hostname(), "source_id": stream.source_id()}
        if marker_streams:
            details["markers"] = marker_streams[0].name()
        elif beside is not None:
            details["unused_markers"] = beside.name()  # named if the channel stays silent
        if self._layout.scale_doubts:
            details["scale_doubt"] = " ".join(self._layout.scale_doubts)  # lowers the verdict
        return InputInfo(
            settings.name,
            rate_hz,
            self._montage.channels,
            has_markers=bool(marker_streams),
            trigger_idle=settings.trigger_idle,
            simulated=data.is_simulated,
            details=details,
        )

    def start(self) -> None:
        """Subscribe, to the markers first, so that none within the data is missed."""
        if self._markers:
            self._markers.subscription.start()
        self._subscription().start()
        self._heard_s = time.perf_counter()

    def read(self, timeout_s: float) -> Block:
        """The next samples, with the markers that have found their place."""
        data = self._subscription()
        samples, stamps = self._drain(data, 0.0 if self._is_ready() else timeout_s)
        now_s = time.perf_counter()
        warnings, self._unsaid = self._unsaid, []
        if len(stamps):
            self._heard_s = now_s
            data.stop_watching()
        elif now_s - self._heard_s > _SILENT_S and (restarted := data.follow_restart()):
            warnings.append(restarted)
        for stretch in self._gaps.push(samples, stamps, now_s):
            self._queue(stretch, now_s)
        warnings += self._check_unit(now_s)
        nothing = Block(np.empty((0, len(self._montage.channels)), dtype=np.float32))
        if not self._is_unit_checked:
            return replace(nothing, warnings=tuple(warnings))
        block = self._blocks.popleft() if self._blocks else nothing
        if self._markers:
            block = self._markers.attach(block, now_s, can_place=not self._gaps.is_holding)
        elif doubts := [doubt for one in self._values.values() for doubt in one.take_doubts()]:
            block = replace(block, doubts=tuple(doubts))
        return replace(block, warnings=(*block.warnings, *warnings)) if warnings else block

    def close(self) -> None:
        """Disconnect."""
        if self._data:
            self._data.close()
        if self._markers:
            self._markers.subscription.close()
        self._data = self._markers = None

    def _subscription(self) -> Subscription:
        if self._data is None:
            raise DeviceError(f"The LSL stream {self._settings.name!r} is not open.")
        return self._data

    def _is_ready(self) -> bool:
        return self._is_unit_checked and bool(self._blocks)

    def _drain(self, data: Subscription, timeout_s: float) -> tuple[Samples, Stamps]:
        """Everything that is waiting, so that the last sample's arrival time means something."""
        size = len(self._buffer)
        options: dict[str, Any] = {"max_samples": size, "dest_obj": self._buffer}
        # The wait ends early only for as many samples as it is long, since each read costs CPU.
        enough = min(max(int(timeout_s * self._rate_hz), 1), size)
        raw, stamps = data.pull(timeout=timeout_s, min_samples=enough, **options)
        pulls = [(self._convert(raw), stamps)]
        while len(stamps) == size:
            raw, stamps = data.pull(**options)
            pulls.append((self._convert(raw), stamps))
        if len(pulls) == 1:
            return pulls[0]
        return np.concatenate([p[0] for p in pulls]), np.concatenate([p[1] for p in pulls])

    def _convert(self, raw: NDArray[Any]) -> Samples:
        samples = self._layout.convert(raw)
        for column, values in self._values.items():
            samples[:, column] = values.push(raw[:, column])
        return samples

    def _queue(self, stretch: PlacedSamples, now_s: float) -> None:
        if self._markers:
            self._markers.placer.add_samples(stretch, now_s)
        for column, lines in self._lines.items():
            if stretch.lost_before:
                lines.forget()
            stretch.samples[:, column] = lines.push(stretch.samples[:, column])
        samples = self._montage.derive(stretch.samples)
        warnings = (stretch.warning,) if stretch.warning else ()
        if self._blocks and not stretch.lost_before:
            last = self._blocks.pop()
            samples = np.concatenate([last.samples, samples])
            self._blocks.append(Block(samples, (), last.lost_before, last.warnings + warnings))
        else:
            self._blocks.append(Block(samples, (), stretch.lost_before, warnings))

    def _check_unit(self, now_s: float) -> list[str]:
        """Hold back the first samples until their size has borne out their unit."""
        if self._is_unit_checked or not self._blocks:
            return []
        samples = np.concatenate([block.samples for block in self._blocks])
        if len(samples) < _UNIT_CHECK_S * self._rate_hz and now_s - self._heard_s < _SILENT_S:
            return []
        self._is_unit_checked = True
        if (sd_uv := self._layout.implausible_sd_uv(samples)) is None:
            return []
        message = (
            f"Read in its stated unit, the LSL stream {self._settings.name!r} varies by "
            f"{sd_uv:.2g} µV, which no electrode does. {self._layout.unit_advice(sd_uv)}"
        )
        if self._settings.unit is None:
            raise DeviceError(message)
        return [message]


class _MarkerStream:
    """A marker stream, read against the amplifier's clock."""

    def __init__(
        self, settings: LslInputSettings, stream: Any, data: Subscription, rate_hz: float
    ) -> None:
        self.subscription = Subscription(settings, stream)
        self.placer = MarkerPlacer(rate_hz)
        self._data = data
        self._onsets = Onsets(stream.nominal_srate())
        self._previous: Codes = []
        self._n_stray_zeros = 0
        labels = [channel.label for channel in self.subscription.channels]
        is_one_hot = stream.type() == "annotations" or len(labels) > 1
        self._labels = labels if is_one_hot and all(labels) else []
        self._shares_clock = is_local(settings)
        if not self._shares_clock:
            self._offset_s(timeout_s=5.0)

    def attach(self, block: Block, now_s: float, can_place: bool) -> Block:
        """The block with the markers that are ready."""
        values, stamps = self.subscription.pull(max_samples=256)
        had_stray_zeros = self._n_stray_zeros
        if len(stamps):
            self._add(values, stamps + self._offset_s(), now_s)
        markers, warnings = self.placer.take(now_s) if can_place else ([], [])
        if self._n_stray_zeros and not had_stray_zeros:
            warnings.append(
                'The marker "0" is read as the end of a pulse, and is not recorded. If it stands '
                "for an event, send another code."
            )
        if restarted := self.subscription.follow_restart():
            warnings.append(restarted)
        if not markers and not warnings:
            return block
        return replace(block, markers=tuple(markers), warnings=(*block.warnings, *warnings))

    def _add(self, values: NDArray[Any], stamps: Stamps, now_s: float) -> None:
        for row, stamp in zip(values, stamps, strict=True):
            codes = self._onsets.push(marker_codes(row, self._labels), float(stamp))
            if codes != [PULSE_END]:
                for code in codes:
                    self.placer.add_marker(code, float(stamp), now_s)
            elif self._previous == codes:
                self._n_stray_zeros += 1
            self._previous = codes or self._previous

    def _offset_s(self, timeout_s: float = 0.0) -> float:
        if self._shares_clock:
            return 0.0
        ours, theirs = (s.clock_correction_s(timeout_s) for s in (self.subscription, self._data))
        is_one_host = self.subscription.stream.hostname() == self._data.stream.hostname()
        return 0.0 if is_one_host and abs(ours - theirs) < 0.005 else ours - theirs
