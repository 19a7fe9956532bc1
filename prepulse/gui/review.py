"""What the Review page reads off Qt's thread."""

from dataclasses import dataclass
from pathlib import Path

from acq.layout import RunPaths
from acq.runs import read_run
from prepulse.analysis.freshness import protocol_last_given
from prepulse.analysis.inputs import protocol_for
from prepulse.config.protocol import Protocol
from prepulse.dataset.review import Review, open_review


@dataclass(frozen=True)
class Opened:
    """A review, and what the window needs to know besides."""

    review: Review
    given: Protocol | None  # unless the protocol is the recording's own
    simulated: bool


def is_simulated(recording: Path) -> bool:
    """Whether the simulated rig made a recording."""
    record = read_run(run) if (run := RunPaths.of(recording)) else None
    return record is not None and record.simulated


def open_recording(recording: Path, fallback: Protocol | None) -> Opened:
    """`fallback` serves if the recording stores no protocol."""
    given = protocol_last_given(recording) or (None if protocol_for(recording, None) else fallback)
    return Opened(open_review(recording, given), given, is_simulated(recording))
