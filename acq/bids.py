"""The files that make a recording part of a BIDS-EEG dataset."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from importlib.metadata import version
from pathlib import Path
from typing import Any

from acq.errors import DataError
from acq.events_file import describe_columns
from acq.files import read_json, write_atomically, write_json
from acq.held import HeldError
from acq.layout import RunPaths
from acq.participants import enter_participant
from acq.text.tsv import read_tsv, write_tsv
from hardware.electrodes import electrode_key
from hardware.interfaces import Channel, InputInfo

_BIDS_VERSION = "1.10.0"
_CHANNEL_COLUMNS = ("name", "type", "units", "status")
_README = """\
EEG recorded with Prepulse.

sub-*/                  BrainVision recordings, with the sounds of each in events.tsv
sourcedata/prepulse/    each run's protocol, rig, calibration, seed and log
derivatives/prepulse/   live and offline scores, and reports
"""


@dataclass(frozen=True)
class Participant:
    """What is stored about a person: never a name or a birth date."""

    age: float | None = None
    sex: str | None = None
    group: str | None = None

    def __post_init__(self) -> None:
        if self.age is not None and not 0 <= self.age <= 130:
            raise DataError(f"The age is {self.age:g}. Give it in years, from 0 to 130.")
        if self.sex and self.sex.casefold() not in ("f", "m", "o", "female", "male", "other"):
            raise DataError(f"The sex is {self.sex!r}. BIDS takes F, M or O.")
        object.__setattr__(self, "sex", self.sex[0].upper() if self.sex else None)


def describe_dataset(dataset: Path) -> None:
    """Write the dataset's own files, where they are missing."""
    generated_by = [{"Name": "Prepulse", "Version": version("prepulse")}]
    common = {"BIDSVersion": _BIDS_VERSION, "GeneratedBy": generated_by}
    derivatives = dataset / "derivatives" / "prepulse"
    files: dict[Path, Mapping[str, object]] = {
        dataset / "dataset_description.json": {
            "Name": dataset.resolve().name,
            "DatasetType": "raw",
            **common,
        },
        derivatives / "dataset_description.json": {
            "Name": "Prepulse scores",
            "DatasetType": "derivative",
            **common,
        },
        dataset / "participants.json": {"group": {"Description": "The participant's group"}},
    }
    for path, values in files.items():
        if not path.exists():
            write_json(path, values)
    if not any(dataset.glob("README*")):
        write_atomically(dataset / "README", _README)


def add_participant(dataset: Path, subject: str, participant: Participant) -> list[str]:
    """Add a row to `participants.tsv`, or fill its empty cells. Returns warnings."""
    return enter_participant(dataset / "participants.tsv", subject, vars(participant))


def _channel_type(channel: Channel) -> str:
    if channel.kind == "eog" and channel.name.upper() in ("VEOG", "HEOG"):
        return channel.name.upper()
    return "TRIG" if channel.kind == "trigger" else channel.kind.upper()


def describe_recording(
    paths: RunPaths,
    info: InputInfo,
    reference: str | None,
    mains_hz: float | None,
    event_columns: tuple[str, ...] = (),
) -> dict[str, Any]:
    """Write the sidecars that make a recording valid from the start. Returns `eeg.json`."""
    counts = Counter(channel.kind for channel in info.channels)
    sidecar = {
        "TaskName": paths.task,
        "EEGReference": reference or "n/a",
        "SamplingFrequency": info.sample_rate_hz,
        "PowerLineFrequency": mains_hz or "n/a",
        "SoftwareFilters": "n/a",
        "RecordingType": "continuous",
        "ManufacturersModelName": info.name,
        "SoftwareVersions": f"Prepulse {version('prepulse')}",
        "EEGChannelCount": counts["eeg"],
        "EOGChannelCount": counts["eog"],
        "EMGChannelCount": counts["emg"],
        "ECGChannelCount": counts["ecg"],
        "MISCChannelCount": counts["misc"],
        "TriggerChannelCount": counts["trigger"],
    }
    write_json(paths.raw("eeg.json"), sidecar, new=True)
    write_json(paths.raw("events.json"), describe_columns(event_columns), new=True)
    write_tsv(paths.raw("channels.tsv"), _CHANNEL_COLUMNS, _channel_rows(info), new=True)
    return sidecar


def _channel_rows(info: InputInfo) -> list[dict[str, str | None]]:
    rows = ([each.name, _channel_type(each), each.unit, "good"] for each in info.channels)
    return [dict(zip(_CHANNEL_COLUMNS, row, strict=True)) for row in rows]


def mark_bad_channels(
    paths: RunPaths, names: tuple[str, ...], info: InputInfo | None = None
) -> None:
    """Set each channel's status: these are bad, and the rest good.

    With `info`, a table that another program keeps us from reading is made anew.
    """
    try:
        rows = read_tsv(paths.raw("channels.tsv"))
    except HeldError:
        if info is None:
            raise
        rows = _channel_rows(info)
    if not rows or "name" not in rows[0]:
        raise DataError(f"{paths.raw('channels.tsv')} has lost its column of names. Restore it.")
    bad = {electrode_key(name) for name in names}
    for row in rows:
        row["status"] = "bad" if electrode_key(row["name"] or "") in bad else "good"
    write_tsv(paths.raw("channels.tsv"), list(rows[0]), rows)


def note_duration(paths: RunPaths, n_samples: int, as_begun: dict[str, Any] | None = None) -> None:
    """Add the length of a finished recording to its sidecar.

    `as_begun` stands in for a sidecar that another program keeps us from reading.
    """
    try:
        sidecar = read_json(paths.raw("eeg.json"))
    except HeldError:
        if as_begun is None:
            raise
        sidecar = as_begun
    sidecar["RecordingDuration"] = (n_samples - 1) / sidecar["SamplingFrequency"]
    write_json(paths.raw("eeg.json"), sidecar)


def require_distinct_names(info: InputInfo) -> None:
    """Refuse channels that a reader could not tell apart."""
    names = Counter(channel.name.strip().casefold() for channel in info.channels)
    if repeated := [name for name, count in names.items() if count > 1 or not name]:
        raise DataError(
            f"{info.name} has channels with no name or the same one: {repeated}. "
            "Give each channel its own name in the rig file."
        )
