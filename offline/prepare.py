"""From what the readers give to one MNE object and its trials, with nothing missing in it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import NDArray

from acq.errors import DataError
from acq.events import Codes, Event
from acq.memory import require_memory
from acq.problems import DOUBTFUL_READING, Problem
from acq.responses import Rules
from hardware.interfaces import BODY_KINDS, Samples
from offline.blinks import BlinkTrial, score_trials
from offline.corrections import corrections_path, read_corrections
from offline.epochs import GAP, Trial
from offline.readers import Averages, Epoched, Recording
from offline.readers.conditions import Sorted, sort_events
from offline.readers.recording import LONG_VALUES, place_electrodes
from offline.signals import UV_PER_V, Array, Signal, in_words
from offline.steps.base import Step, Work
from offline.steps.channels import Reference
from offline.steps.filters import Butterworth, Fir
from offline.steps.mains import LineNoise, Notch
from offline.steps.reject import RejectAmplitude, RejectTrials
from offline.stretches import EDGE
from offline.trials import events_of, with_codes
from online.blinks import is_trial
from online.settings import BlinkSettings

_JOIN_S = 2.0  # bridged between resumed runs
_PAUSE_S = 1.0  # filters run across a shorter gap, in which an amplifier's offset hardly moves
_BLOCK_S = 2.0
# An electrode with holes in more of its blocks than this costs less as a bad channel than as gaps.
_MOST_HOLED = 0.1
# The steps that change one channel at a time, or none.
_BY_CHANNEL = (Butterworth, Fir, LineNoise, Notch, Reference, RejectAmplitude, RejectTrials)
_WORKING_ROWS = 4  # the copies of a channel that a filter holds


@dataclass(frozen=True)
class Part:
    """What is kept of one recording once its samples are in the joined signal."""

    name: str
    sample_rate_hz: float
    n_samples: int
    events: Sequence[Event]
    gaps: Sequence[tuple[int, int]]
    blinks: Sequence[BlinkTrial] | None  # None where they were not, or could not be, scored
    bad_spans: Sequence[tuple[int, int]] = ()
    scale_doubt: str = ""


@dataclass(frozen=True)
class Prepared:
    """One recording, or a run and those that it continues, ready for the steps."""

    work: Work
    parts: Sequence[Part] = ()  # none for epochs and averages
    warnings: list[str] = field(default_factory=list)
    readings: Sequence[Sorted] = ()  # what each file's events were taken to be
    # By the name of a block of rest: when each unbroken stretch of it starts and ends, in s.
    rests: Mapping[str, Sequence[tuple[float, float]]] = field(default_factory=dict)

    @property
    def reading_problems(self) -> list[Problem]:
        """What could mean that trials or channels were mistaken."""
        doubts = (doubt for reading in self.readings for doubt in reading.doubts)
        return [Problem(DOUBTFUL_READING, doubt) for doubt in doubts]


def prepare_continuous(
    recordings: Sequence[Recording],
    name: str,
    codes: Codes,
    prepulse_code: int | str | None,
    blink: BlinkSettings | None,
    *,
    keep_unheard: bool = False,
    only_for: Sequence[Step] | None = None,
    responses: Rules | None = None,
) -> Prepared:
    """Score each recording's blinks on its raw samples, and join the recordings in order.

    With `only_for`, the caller gives the recordings up to these steps, which may overwrite them.
    """
    parts, warnings, trials, start = [], [], {}, 0
    rate_hz = recordings[-1].sample_rate_hz
    rests: list[tuple[Event, tuple[float, float]]] = []
    for recording in recordings:
        events, absent = events_of(
            recording, codes, prepulse_code, keep_unheard=keep_unheard, responses=responses
        )
        warnings += [*recording.warnings, *(absent if len(recordings) == 1 else [])]
        blinks = None
        if blink:
            corrections = read_corrections(corrections_path(recording.path))
            try:
                blinks, cautions = score_trials(recording, events, blink, corrections)
                warnings += cautions
            except DataError as error:
                warnings.append(f"Blinks were not scored. {error}")
        n_samples = len(recording.samples)
        gaps, spans = recording.gaps(), recording.bad_spans
        part = Part(recording.path.name, rate_hz, n_samples, events, gaps, blinks, spans)
        parts.append(replace(part, scale_doubt=recording.scale_doubt))
        for event in filter(is_trial, events):
            outside = "" if 0 <= event.sample < n_samples else "it lies outside the recording"
            number, onset_s = event.trial or 0, (start + event.sample) / rate_hz
            # A trial that was cut off and played again counts the second time.
            trials[number] = Trial(
                number,
                event.condition or "",
                onset_s,
                event.lead_ms,
                event.problem or outside,
                block=event.block,
            )
        for event in (event for event in events if event.role == "rest"):
            stop = min(event.sample + event.duration_s * rate_hz, n_samples)
            rests.append((event, ((start + event.sample) / rate_hz, (start + stop) / rate_hz)))
        start += n_samples + round(_JOIN_S * rate_hz)
    in_place = only_for is not None and all(type(step) in _BY_CHANNEL for step in only_for)
    raw, bad = _join(recordings, in_place)
    work = Work(
        name, raw, tuple(trials.values()), mains_hz=recordings[-1].mains_hz, bad_channels=bad
    )
    readings = [sort_events(each, codes) for each in recordings]
    return Prepared(work, parts, warnings, readings, _by_name(rests))


def _by_name(
    rests: Sequence[tuple[Event, tuple[float, float]]],
) -> dict[str, list[tuple[float, float]]]:
    """Blocks of one name are pooled. Those without a name are told apart by their numbers."""
    unnamed = {event.block for event, _ in rests if event.condition in (None, "rest")}
    stretches: dict[str, list[tuple[float, float]]] = {}
    for event, stretch_s in rests:
        is_numbered = event.block in unnamed and len(unnamed) > 1
        name = f"rest {event.block}" if is_numbered else event.condition or "rest"
        stretches.setdefault(name, []).append(stretch_s)
    return stretches


def _join(recordings: Sequence[Recording], in_place: bool) -> tuple[Signal, dict[str, str]]:
    """One Raw with every hole bridged and marked, and the channels that are of no use."""
    import mne

    from offline.compact import CompactRaw

    last = recordings[-1]
    rate_hz, n_between = last.sample_rate_hz, round(_JOIN_S * last.sample_rate_hz)
    layout = [(channel.name, channel.kind) for channel in last.channels]
    for earlier in recordings[:-1]:
        same = [channel.name for channel in earlier.channels] == [name for name, _ in layout]
        if not same or abs(earlier.sample_rate_hz / rate_hz - 1) > 1e-3:
            raise DataError(
                f"{last.path} continues {earlier.path.name}, which has other channels or another "
                "rate, so they cannot be joined. Analyse a copy of each, outside the dataset."
            )
    columns = [
        index
        for index in range(len(layout))
        if all(recording.channels[index].kind in BODY_KINDS for recording in recordings)
    ]
    if not columns:
        raise DataError(
            f"{last.path} has no EEG, EOG or EMG channel among "
            f"{in_words(name for name, _ in layout[:20])}. "
            "Name them under eeg, eog or emg in the protocol's [recording] table."
        )
    starts = np.cumsum([0, *(len(each.samples) + n_between for each in recordings)])
    is_long = last.samples.size > LONG_VALUES and last.samples.flags.f_contiguous
    in_place = in_place and is_long and len(recordings) == 1
    n_rows = _WORKING_ROWS if in_place else len(columns)
    require_memory(8 * n_rows * int(starts[-1]), f"Analysing {last.path}, once it is read,")
    data: list[Samples] | Array
    if in_place:
        data = [last.samples[:, column] for column in columns]
    else:
        data = _in_volts(recordings, columns, starts.tolist())
    placed = zip(starts, recordings, strict=False)
    spans = [(start + first, n) for start, each in placed for first, n in each.bad_spans]
    names, kinds = zip(*(layout[index] for index in columns), strict=True)
    marked = {name for recording in recordings for name in recording.bad_channels}
    missing, bad = _bridge(data, names, marked, rate_hz)
    edges = np.flatnonzero(np.diff(missing, prepend=False, append=False)).reshape(-1, 2)
    pauses = [(first, stop - first) for first, stop in edges if stop - first >= _PAUSE_S * rate_hz]
    cuts = {cut for first, n in spans + pauses for cut in (first, first + n) if cut < len(missing)}
    spans += [(first, stop - first) for first, stop in edges]
    texts = [GAP] * len(spans) + [EDGE] * len(cuts)
    spans += [(cut, 0) for cut in cuts]
    info = mne.create_info(list(names), rate_hz, list(kinds), verbose="error")
    info["bads"] = list(bad)
    if isinstance(data, list):
        raw: Signal = CompactRaw(data, info)
    else:
        raw = mne.io.RawArray(data, info, verbose="error")
    place_electrodes(raw, last.positions)
    onsets_s, lengths_s = np.array(spans, dtype=float).reshape(-1, 2).T / rate_hz
    return raw.set_annotations(mne.Annotations(onsets_s, lengths_s, texts), verbose="error"), bad


def _in_volts(recordings: Sequence[Recording], columns: list[int], starts: list[int]) -> Array:
    """These columns as rows, with each recording at its start and NaN between them."""
    n_samples = starts[-2] + len(recordings[-1].samples)
    data = np.full((len(columns), max(n_samples, 2)), np.nan)
    for start, recording in zip(starts, recordings, strict=False):
        for first in range(0, len(recording.samples), 8192):  # fits the cache
            block = recording.samples[first : first + 8192, columns]
            data[:, start + first : start + first + len(block)] = block.T
    data /= UV_PER_V
    return data


def _bridge(
    data: list[Samples] | Array, names: Sequence[str], marked: set[str], rate_hz: float
) -> tuple[NDArray[np.bool_], dict[str, str]]:
    """Draw a line across each hole. Returns where good channels had holes, and the bad channels."""
    gaps = np.ones(len(data[0]), dtype=bool)
    for row in data:
        gaps &= ~np.isfinite(row)
    missing, bad = gaps.copy(), {}
    blocks = np.arange(0, len(gaps), max(1, round(_BLOCK_S * rate_hz)))
    for name, row in zip(names, data, strict=True):
        holes = ~np.isfinite(row)
        holed = np.logical_or.reduceat(holes & ~gaps, blocks).mean()
        if holes.all():
            row[:] = 0
        elif holes.any():
            row[holes] = np.interp(np.flatnonzero(holes), np.flatnonzero(~holes), row[~holes])
        if name in marked:
            bad[name] = "marked bad in the recording"
        elif holed > _MOST_HOLED:
            bad[name] = f"samples are missing in {holed:.0%} of the recording"
        elif not np.ptp(row):
            bad[name] = "flat throughout"
        else:
            missing |= holes
    return missing, bad


def prepare_epoched(contents: Epoched | Averages, name: str, codes: Codes) -> Prepared:
    """Epochs, or averages as one epoch each. A code is a number, a name or a comment."""
    signal = contents.epochs if isinstance(contents, Epoched) else _as_epochs(contents)
    reading = sort_events(contents, codes)
    sized = zip(reading.conditions, reading.sizes, strict=True)
    trials = [
        Trial(number, condition, n_averaged=size)
        for number, (condition, size) in enumerate(sized, 1)
        if condition is not None
    ]
    warnings = list(contents.warnings)
    if absent := [with_codes(c, codes) for c in codes if c not in reading.conditions]:
        held = in_words(list(dict.fromkeys(marker.code for marker in reading.markers))[:12])
        warnings.append(
            f"Nothing in the file belongs to {in_words(absent, 'or')}. It holds: {held}."
        )
    if not any(kind in BODY_KINDS for kind in signal.get_channel_types()):
        raise DataError(
            f"{contents.path} has no EEG, EOG or EMG channel. Name them in [recording]."
        )
    work = Work(name, signal, tuple(trials), mains_hz=signal.info["line_freq"])
    return Prepared(_without_holes(work), warnings=warnings, readings=[reading])


def _without_holes(work: Work) -> Work:
    """Epochs with zeros for what is missing, and those epochs or channels left out."""
    signal = work.signal
    bad = dict.fromkeys(signal.info["bads"], "marked bad in the file")
    holes = ~np.isfinite(signal.get_data(copy=False)).all(axis=-1)
    lost = holes.all(axis=1)
    holed = holes[~lost].sum(axis=0) > _MOST_HOLED * (~lost).sum()
    bad = {**dict.fromkeys(np.array(signal.ch_names)[holed].tolist(), "samples are missing"), **bad}
    signal.info["bads"] = list(bad)
    lost |= holes[:, ~np.isin(signal.ch_names, list(bad))].any(axis=1)
    np.nan_to_num(signal.get_data(copy=False), copy=False, posinf=0, neginf=0)
    reasons = dict.fromkeys((np.flatnonzero(lost) + 1).tolist(), "samples are missing")
    return replace(work, bad_channels=bad).excluding(reasons)


def _as_epochs(averages: Averages) -> Signal:
    import mne

    first, *others = averages.evokeds
    for other in others:
        if other.ch_names != first.ch_names or not np.array_equal(other.times, first.times):
            raise DataError(
                f"{averages.path}: the averages {first.comment} and {other.comment} differ in "
                "channels or times. Save each in its own file."
            )
    data = np.array([evoked.data for evoked in averages.evokeds])
    return mne.EpochsArray(data, first.info, tmin=first.times[0], proj=False, verbose="error")
