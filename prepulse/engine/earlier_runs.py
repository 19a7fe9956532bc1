"""Scores the runs that a resumed one continues, so that its live results carry on from theirs."""

from collections.abc import Iterator
from pathlib import Path

from acq.discards import why_discarded
from acq.errors import DataError
from acq.events import Event
from hardware.interfaces import InputInfo, Samples
from offline.history import joined_recordings
from offline.readers import read_recording
from online import LiveScorer, TrialResult
from prepulse.engine.link import Link
from prepulse.engine.log import Log

_PIECE_S = 10  # between two looks for a stop


def score_earlier_runs(
    scorer: LiveScorer, latest: Path, info: InputInfo, link: Link, log: Log
) -> Iterator[TrialResult]:
    """Score this recording and those that it continues. One that is unreadable is left out."""
    piece, bad_now = round(_PIECE_S * info.sample_rate_hz), scorer.summary().bad_channels
    for path in joined_recordings(latest):
        if why_discarded(path):
            continue
        try:
            samples, events, bad_then = _read(path, info)
        except (DataError, OSError) as error:
            log.add("warning", "resume", f"The live scores lack {path.stem}. {error}")
            continue
        scorer.set_bad_channels(bad_then)
        yield from scorer.push(samples[:0], events)
        for first in range(0, len(samples), piece):
            if link.stopping:
                return
            yield from scorer.push(samples[first : first + piece])
        yield from scorer.next_run()
    scorer.set_bad_channels(bad_now)


def _read(path: Path, info: InputInfo) -> tuple[Samples, list[Event], tuple[str, ...]]:
    recording = read_recording(path)
    if len(recording.channels) != len(info.channels):
        raise DataError("It has other channels.")
    # A trial that was cut off before its stimulus is played again, prepulse and all.
    delivered = {event.trial for event in recording.events or () if event.role == "stimulus"}
    events = [event for event in recording.events or () if event.trial in delivered]
    return recording.samples, events, recording.bad_channels
