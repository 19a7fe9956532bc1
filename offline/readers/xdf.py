"""XDF files from LabRecorder: one stream of signals, and the markers of the others."""

import gzip
import itertools
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pyxdf
from numpy.typing import NDArray

from acq.errors import DataError
from acq.foreign import foreign, logged_errors
from acq.text.words import listed, name_key
from hardware.electrodes import unknown_sites
from hardware.interfaces import BODY_KINDS, ChannelKind, Marker
from hardware.lsl.codes import PULSE_END, Onsets, marker_codes, without_counter
from hardware.lsl.description import STATED_KINDS, ChannelDescription
from hardware.lsl.trigger_values import TriggerValues
from hardware.units import is_counts, microvolts_per_unit
from offline.readers.clocks import Clocks, ends_astray, possible
from offline.readers.contents import Blocks, Contents, FileChannel, block_ranges, choose_stream
from offline.readers.settings import RecordingSettings
from offline.readers.timeline import Segment, fit_stretches, place_times

Stream = Mapping[str, Any]

_STREAM_KINDS: dict[str, ChannelKind] = {**STATED_KINDS, "eeg": "eeg"}
_LINES_ADVICE = "For a line that is high or low, use [recording] trigger_lines."


def read(path: Path, settings: RecordingSettings) -> Contents:
    """Read the stream that `[recording]` names, or else the only EEG stream."""
    opener = open if path.suffix.lower() == ".xdf" else gzip.open
    with foreign(path, "XDF"), logged_errors("pyxdf") as errors, opener(path, "rb") as file:
        streams, _ = pyxdf.load_xdf(file, synchronize_clocks=False, dejitter_timestamps=False)
        streams = [stream for stream in streams if len(stream["time_stamps"])]
        regular = [s for s in streams if _rate_hz(s) > 0 and not _is_marker_stream(s)]
        if not regular:
            raise DataError(
                f"{path} holds no continuous signal. Its streams with data are: "
                f"{listed(map(_name, streams))}. Check that the amplifier's stream was recorded."
            )
        eeg = [stream for stream in regular if _field(stream["info"], "type").lower() == "eeg"]
        if settings.stream is not None:
            eeg = [stream for stream in eeg if name_key(_name(stream)) == name_key(settings.stream)]
        choices = eeg if len(eeg) == 1 else regular
        stream = choices[choose_stream(path, list(map(_name, choices)), settings.stream, "stream")]
        sources = _marker_streams(path, streams, settings)
        losses, doubts = _synchronise(path, [stream, *sources])
        rate_hz, values = _rate_hz(stream), stream["time_series"]
        stretches = fit_stretches(stream["time_stamps"], rate_hz)
        markers = [marker for source in sources for marker in _markers(source, stretches)]
        signals, factors, warnings = _signals(path, stream, settings)
        signals, lines, unclear = _trigger_channels(signals, values, settings)
        doubts += [f"{path}: {text}" for text in (*unclear, *_unclear_sizes(stream, settings))]

    def read_blocks(indices: Sequence[int]) -> Blocks:
        taken = filled = 0
        for stretch in stretches:
            yield np.full((stretch.first_sample - filled, len(indices)), np.nan)
            for start, stop in block_ranges(stretch.n_samples, len(signals)):
                block = values[taken + start : taken + stop, list(indices)]
                for place, index in enumerate(indices):
                    if index in lines:
                        block = block.astype(np.float64, copy=False)
                        block[:, place] = lines[index][taken + start : taken + stop]
                yield block if (factors == 1).all() else block * factors[list(indices)]
            taken, filled = taken + stretch.n_samples, stretch.stop

    warnings += [f"{path} is cut off or damaged. What is whole is read."] if errors else []
    warnings += losses
    warnings += [
        f"{path}: the markers of {_name(source)} have several columns. Check the codes."
        for source in sources
        if len(source["time_series"]) and len(source["time_series"][0]) > 1
    ]
    if unread := [_name(other) for other in regular if other is not stream]:
        warnings.append(f"{path}: {_name(stream)} is read, and not {listed(unread)}.")
    true_rate_hz = 1 / max(stretches, key=lambda stretch: stretch.n_samples).period_s
    if abs(true_rate_hz / rate_hz - 1) > 0.01:
        doubts.append(
            f"{path}: {_name(stream)} declares {rate_hz:g} Hz but delivered {true_rate_hz:.4g} Hz. "
            "Markers keep their samples; latencies and frequencies are off by that ratio."
        )
    pairs = itertools.pairwise(stretches)
    return Contents(
        signals,
        rate_hz,
        stretches[-1].stop,
        read_blocks,
        tuple(markers),
        usual_kind=_STREAM_KINDS.get(_field(stream["info"], "type").lower(), "misc"),
        bad_spans=tuple((one.stop, 0) for one, other in pairs if one.pauses_before(other)),
        warnings=tuple(warnings),
        doubts=tuple(doubts),
    )


def _synchronise(path: Path, streams: Sequence[Any]) -> tuple[list[str], list[str]]:
    """Put the streams on one clock, without impossible times. Returns warnings and doubts."""
    clocks, warnings, doubts = Clocks(), [], []
    for stream in streams:
        measured_s, offsets_s = (np.array(stream[key]) for key in ("clock_times", "clock_values"))
        stamps_s, values = stream["time_stamps"], stream["time_series"]
        kept = possible(stamps_s, measured_s)
        # An outlet that closes can leave a false last offset, and a sample that the footer does
        # not count (liblsl issue 246).
        counted = _field((stream.get("footer") or {}).get("info"), "sample_count")
        if counted.isdecimal() and int(counted) < len(kept) and ends_astray(measured_s, offsets_s):
            kept[int(counted) :] = False
            measured_s, offsets_s = measured_s[:-1], offsets_s[:-1]
        if not kept.all():
            is_text = isinstance(values, list)
            values = list(itertools.compress(values, kept)) if is_text else values[kept]
            warnings.append(
                f"{path}: {np.count_nonzero(~kept)} sample(s) of {_name(stream)} have impossible "
                "timestamps, and are left out."
            )
        stamps_s, doubt_s = clocks.corrected(
            stamps_s[kept], measured_s, offsets_s, _rate_hz(stream)
        )
        stream.update(time_stamps=stamps_s, time_series=values)
        if doubt_s:
            doubts.append(
                f"{path}: the clock offsets of {_name(stream)} fit a line poorly, so events may "
                f"be off by {1000 * doubt_s:,.0f} ms. Check the network and the computers' clocks."
            )
    return warnings, doubts


def _children(node: object, key: str) -> list[Any]:
    return list(node.get(key) or ()) if isinstance(node, Mapping) else []


def _field(node: object, key: str) -> str:
    return next((text.strip() for text in _children(node, key) if isinstance(text, str)), "")


def _name(stream: Stream) -> str:
    return _field(stream["info"], "name")


def _rate_hz(stream: Stream) -> float:
    return float(_field(stream["info"], "nominal_srate") or 0)


def _is_marker_stream(stream: Stream) -> bool:
    kind = _field(stream["info"], "type").lower()
    is_typed = any(word in kind for word in ("marker", "event", "trigger", "stim"))
    is_text = _field(stream["info"], "channel_format") == "string"
    if is_text:
        return True
    is_single = stream["time_series"].shape[1] == 1
    return is_typed and is_single if _rate_hz(stream) else is_typed or is_single


def _marker_streams(path: Path, streams: list[Stream], settings: RecordingSettings) -> list[Stream]:
    sources = [stream for stream in streams if _is_marker_stream(stream)]
    if settings.marker_stream is None:
        return sources
    names = [_name(source) for source in sources]
    return [sources[choose_stream(path, names, settings.marker_stream, "marker_stream")]]


def _markers(source: Stream, stretches: Sequence[Segment]) -> list[Marker]:
    samples = place_times(source["time_stamps"], stretches)
    onsets, markers = Onsets(_rate_hz(source)), []
    for sample, stamp_s, text in zip(samples, source["time_stamps"], _texts(source), strict=True):
        markers += [Marker(sample, code) for code in onsets.push([text] if text else [], stamp_s)]
    # Lines return to rest only once after each pulse, so a 0 that comes twice running is a code.
    if any(a.code == b.code == PULSE_END for a, b in itertools.pairwise(markers)):
        return markers
    return [marker for marker in markers if marker.code != PULSE_END]


def _texts(source: Stream) -> list[str]:
    """Each sample's code: its first column, or where that loses events, what is read live."""
    rows = source["time_series"]
    firsts = [without_counter(str(row[0]).strip()) for row in rows]
    if isinstance(rows, list):
        joined = [" ".join(filter(None, (without_counter(t.strip()) for t in row))) for row in rows]
        is_enough = all(map(str.isdecimal, firsts)) or len(set(firsts)) == len(set(joined))
        return firsts if is_enough and all(firsts) else joined
    is_set = np.isfinite(rows) & (rows != 0)
    if not is_set[~is_set[:, 0]].any() or is_set.sum(axis=1).max() > 1:
        return [text.removesuffix(".0") for text in firsts]
    labels = [channel.label for channel in _described(source)]
    codes = (marker_codes(row, labels if all(labels) else []) for row in rows)
    return [str(found[0]) if found else PULSE_END for found in codes]


def _trigger_channels(
    signals: Sequence[FileChannel], values: NDArray[Any], settings: RecordingSettings
) -> tuple[tuple[FileChannel, ...], dict[int, NDArray[np.float64]], list[str]]:
    """The channels with unused triggers set aside, those whose sign is a line, and doubts."""
    triggers = [index for index, signal in enumerate(signals) if signal.kind == "trigger"]
    lines, doubts, used = {}, [], []
    for index in triggers:
        reader = TriggerValues(signals[index].name, _LINES_ADVICE)
        states = reader.push(values[:, index])
        if values.dtype in (np.int8, np.int16):
            lines[index] = states
        if len(np.unique(np.rint(np.nan_to_num(states)))) > 1:
            used.append(index)
        is_read = name_key(settings.trigger or signals[index].name) == name_key(signals[index].name)
        if is_read and not (settings.trigger_lines or settings.trigger_mask):
            doubts += reader.take_doubts()
    if len(used) > 1 and not (settings.trigger or settings.trigger_lines):
        names = listed(signals[index].name for index in used)
        doubts.append(f"{names} all hold codes. Choose one with [recording] trigger.")
    unused = set(triggers) - set(used or triggers)
    kept = (replace(s, kind="misc") if i in unused else s for i, s in enumerate(signals))
    return tuple(kept), lines, doubts


def _unclear_sizes(stream: Stream, settings: RecordingSettings) -> list[str]:
    if settings.gain != 1 or not np.issubdtype(stream["time_series"].dtype, np.integer):
        return []
    electrodes = (c for c in _described(stream) if (c.kind(c.label) or "eeg") in BODY_KINDS)
    return [
        f"{_name(stream)} holds whole numbers with {factor}, which is not applied. If they are "
        'counts, every amplitude is wrong: under [recording], set unit = "uV" and gain = the '
        "counts in one µV."
        for factor in dict.fromkeys(c.unclear_factor for c in electrodes if c.unclear_factor)
    ]


def _described(stream: Stream) -> list[ChannelDescription]:
    nodes = [
        channel
        for description in _children(stream["info"], "desc")
        # Neuroelectrics' program has no element around its channels.
        for listing in _children(description, "channels") or [description]
        for channel in _children(listing, "channel")
    ]
    n_channels = stream["time_series"].shape[1]
    nodes = (nodes + [None] * n_channels)[:n_channels]
    return [ChannelDescription.read(partial(_field, node)) for node in nodes]


def _signals(
    path: Path, stream: Stream, settings: RecordingSettings
) -> tuple[tuple[FileChannel, ...], NDArray[np.float64], list[str]]:
    """The channels, the factor that takes each to its unit, and warnings."""
    is_whole = np.issubdtype(stream["time_series"].dtype, np.integer)
    signals, factors, warnings = [], [], []
    described = _described(stream)
    electrodes = [c for c in described if (c.kind(c.label) or "eeg") in BODY_KINDS]
    counted = [
        c
        for c in electrodes
        if c.factor is None and (is_counts(c.unit) or (is_whole and c.unclear_factor))
    ]
    # A gain that some electrodes need must not rescale those that state their own size.
    spared = [
        c
        for c in electrodes
        if counted and c not in counted and (c.factor or microvolts_per_unit(c.unit))
    ]
    if spared and settings.gain != 1:
        warnings.append(
            f"{path}: [recording] gain does not apply to {listed((c.label for c in spared), 8)}, "
            "whose size the file states."
        )
    for channel in described:
        kind, unit = channel.kind(channel.label), channel.unit
        factor = None if kind == "trigger" else channel.microvolts_per_count(is_whole=is_whole)
        is_overruled = settings.unit and settings.gain != 1 and channel not in spared
        if factor and is_counts(unit) and is_overruled:
            warnings.append(
                f"{path} says that a count is {factor:g} µV, but [recording] unit and gain are "
                "used instead. Remove `unit` to use the file's own factor."
            )
            factor = None
        signals.append(FileChannel(channel.label, "uV" if factor else unit, kind))
        factors.append((factor or 1.0) * (settings.gain if channel in spared else 1))
    assumed = unknown_sites(signal.name for signal in signals if signal.kind == "eeg")
    if assumed and not (settings.named_channels() or settings.rename):
        warnings.append(
            f"{path}: taken as EEG, though no known site has such a name: {listed(assumed, 8)}. "
            "Name the EEG channels with [recording] eeg."
        )
    return tuple(signals), np.array(factors), list(dict.fromkeys(warnings))
