"""Recordings in any format, for `inspect`, `replay` and `analyze`."""

from offline.readers.bids import find_recordings
from offline.readers.recording import Averages, Epoched, Recording
from offline.readers.registry import read_any, read_recording, source_files
from offline.readers.settings import RecordingSettings

__all__ = [
    "Averages",
    "Epoched",
    "Recording",
    "RecordingSettings",
    "find_recordings",
    "read_any",
    "read_recording",
    "source_files",
]
