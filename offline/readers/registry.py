"""Which module reads which file."""

import glob
import importlib
import re
from collections.abc import Callable, Collection
from pathlib import Path
from typing import NamedTuple

from acq.errors import DataError
from acq.held import patiently
from acq.text.decoding import file_size
from offline.readers import bids
from offline.readers.assemble import assemble
from offline.readers.brainvision_header import named_files
from offline.readers.contents import Contents
from offline.readers.named_bad import with_named_notes
from offline.readers.recording import Averages, Epoched, Recording
from offline.readers.settings import RecordingSettings

Reader = Callable[[Path, RecordingSettings], Contents | Epoched | Averages]


class Format(NamedTuple):
    """The endings of a format's files, and what reads them."""

    endings: tuple[str, ...]
    read: Reader


def _module(name: str) -> Reader:
    """The `read` of a module of ours, which is imported only when a file needs it."""
    return lambda *given: importlib.import_module(f"offline.readers.{name}").read(*given)


# Plug-ins add to it. A file with any other ending is offered to MNE.
FORMATS = {
    name: Format(endings, _module(name))
    for name, endings in {
        "ant": (".cnt",),
        "biopac": (".acq",),
        "brainvision": (".vhdr", ".vmrk", ".eeg", ".dat"),
        "edf": (".edf", ".bdf"),
        "eeglab": (".set", ".fdt"),
        "egi": (".raw",),
        "fif": (".fif", ".fif.gz"),
        "lvm": (".lvm",),
        "tdms": (".tdms",),
        "text": (".csv", ".tsv", ".txt", ".xlsx"),
        "xdf": (".xdf", ".xdfz", ".xdf.gz"),
    }.items()
}
_THROUGH_MNE = Format((), _module("through_mne"))
# What `mne.io.read_raw` opens besides, in MNE 1.13. No plug-in may take these over.
_MNE_ENDINGS = re.compile(
    r"\.(ahdr|amrk|asc|bin|cdt|cdt\.cef|cdt\.dpa|cef|con|dap|data|ds|gdf|hdr|lay|mat|mefd|mff|nedf"
    r"|ns3|nxe|rs3|snirf|sqd)"
)
_FOLDER_FORMATS = (".mff", ".ds", ".mefd")


def read_any(
    path: Path | str,
    settings: RecordingSettings | None = None,
    *,
    strict: bool = True,
    codes: Collection[int | str] = (),
) -> Recording | Epoched | Averages:
    """Read a recording, epochs or averages.

    With `strict=False`, a file whose units are unknown or implausible opens with a warning.
    An event with one of the `codes` is never taken for an artefact, whatever it is called.
    """
    path, settings = Path(path), settings or RecordingSettings()
    return patiently(None, lambda: _read(path, settings, strict, codes))


def _read(
    path: Path, settings: RecordingSettings, strict: bool, codes: Collection[int | str]
) -> Recording | Epoched | Averages:
    if path.suffix.lower() not in _FOLDER_FORMATS and file_size(path) == 0:
        raise DataError(f"{path} is empty. Check that it was saved.")
    found = format_of(path).read(path, settings)
    if not isinstance(found, Contents):
        return found
    found = bids.with_sidecars(path, with_named_notes(found, codes), settings, codes)
    if found.events is not None:
        settings = bids.for_own_run(settings, found)
    return assemble(path, found, settings, strict=strict)


def read_recording(
    path: Path | str,
    settings: RecordingSettings | None = None,
    *,
    codes: Collection[int | str] = (),
) -> Recording:
    """Read a continuous recording. `settings` supplies what the file does not say."""
    found = read_any(path, settings, codes=codes)
    if isinstance(found, Recording):
        return found
    held = "epochs" if isinstance(found, Epoched) else "averages"
    raise DataError(f"{path} holds {held} and no continuous signal. Use `prepulse analyze` on it.")


def source_files(path: Path | str) -> list[Path]:
    """Every file that reading this one may depend on, itself included. No samples are read."""
    path = Path(path)
    stem = path.name.lower().removesuffix(".gz").rpartition(".")[0]
    # Such as a.fdt beside a.set, a.evt beside a.cnt, and a-1.fif after a.fif.
    part = re.compile(rf"{re.escape(stem)}(\.(vhdr|vmrk|eeg|dat|set|fdt|evt|seg)|-\d+\.fif(\.gz)?)")
    files = [other for other in path.parent.iterdir() if part.fullmatch(other.name.lower())]
    if format_of(path) is FORMATS["brainvision"]:
        files += [
            named for file in files if file.suffix.lower() == ".vhdr" for named in named_files(file)
        ]
    if hasattr(format_of(path).read, "plugin_name"):  # it may read any file of the same name
        files += [other for other in path.parent.iterdir() if other.stem == path.stem]
    if "_split-01_" in path.name:
        files += path.parent.glob(glob.escape(path.name).replace("_split-01_", "_split-*_"))
    files += path.rglob("*") if path.is_dir() else [path]
    return sorted({file for file in [*files, *bids.sidecar_files(path)] if file.is_file()})


def known_formats() -> dict[str, Format]:
    """Our formats, and those of the installed plug-ins."""
    # The one import against the order of packages: a script may use `offline` on its own.
    from prepulse.plugins.loading import load_plugins

    load_plugins()
    return FORMATS


def format_of(path: Path) -> Format:
    """The format that a file's ending names."""
    name, formats = path.name.lower(), known_formats().values()
    return next((each for each in formats if name.endswith(each.endings)), _THROUGH_MNE)


def format_claiming(ending: str) -> str | None:
    """The name of the format that would lose files to a new one with this ending, or win its."""
    for name, known in FORMATS.items():
        if any(ending.endswith(other) or other.endswith(ending) for other in known.endings):
            return name
    return "through_mne" if _MNE_ENDINGS.fullmatch(ending) else None
