"""Which module reads which file."""

import importlib
from collections.abc import Callable
from pathlib import Path

from acq.errors import DataError
from offline.readers import bids
from offline.readers.assemble import assemble
from offline.readers.contents import Contents
from offline.readers.recording import Averages, Epoched, Recording
from offline.readers.settings import RecordingSettings
from offline.text import file_size

Reader = Callable[[Path, RecordingSettings], Contents | Epoched | Averages]

# Each module has `read(path, settings)`. A file with any other ending is offered to MNE.
FORMATS = {
    "ant": (".cnt",),
    "biopac": (".acq",),
    "brainvision": (".vhdr", ".vmrk", ".eeg", ".dat"),
    "delimited": (".csv", ".tsv", ".txt", ".xlsx"),
    "edf": (".edf", ".bdf"),
    "eeglab": (".set", ".fdt"),
    "fif": (".fif", ".fif.gz"),
    "lvm": (".lvm",),
    "tdms": (".tdms",),
    "xdf": (".xdf", ".xdfz", ".xdf.gz"),
}

_FOLDER_FORMATS = (".mff", ".ds", ".mefd")


def read_any(
    path: Path | str, settings: RecordingSettings | None = None, *, strict: bool = True
) -> Recording | Epoched | Averages:
    """Read a recording, epochs or averages.

    With `strict=False`, a file whose units are unknown or implausible opens with a warning.
    """
    path, settings = Path(path), settings or RecordingSettings()
    if path.suffix.lower() not in _FOLDER_FORMATS and file_size(path) == 0:
        raise DataError(f"{path} is empty. Check that it was saved.")
    name = path.name.lower()
    module = next((key for key, ends in FORMATS.items() if name.endswith(ends)), "through_mne")
    reader: Reader = importlib.import_module(f"offline.readers.{module}").read
    found = reader(path, settings)
    if not isinstance(found, Contents):
        return found
    found = bids.with_sidecars(path, found)
    if found.events is not None:
        settings = bids.for_own_run(settings, found)
    return assemble(path, found, settings, strict=strict)


def read_recording(path: Path | str, settings: RecordingSettings | None = None) -> Recording:
    """Read a continuous recording. `settings` supplies what the file does not say."""
    found = read_any(path, settings)
    if isinstance(found, Recording):
        return found
    held = "epochs" if isinstance(found, Epoched) else "averages"
    raise DataError(f"{path} holds {held} and no continuous signal. Use `prepulse analyze` on it.")
