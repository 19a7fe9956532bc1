"""The recording on disk: append-only, valid at every moment, and synced twice a second."""

import shutil
import threading
from collections.abc import Callable, Iterable, Mapping
from contextlib import ExitStack
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from acq import bids, brainvision
from acq.errors import DataError
from acq.events import Event
from acq.events_file import COLUMNS, event_row
from acq.files import GrowingFile, replacing, write_atomically
from acq.held import remove, writing_later
from acq.layout import RunPaths
from acq.runs import RunRecord, RunState, lock_dataset, lock_run, write_run
from acq.sidecars import SidecarWriter, catch_up_dataset
from acq.text.tsv import format_row
from acq.timeline import Stretch
from hardware.interfaces import InputInfo

# Left free for the scores, the report and the rest of the computer.
RESERVE_BYTES = 100_000_000
MOST_CHANNELS = 2048
MOST_VALUES_PER_S = 50_000_000
_SYNC_S = 0.5
SOURCE_TABLES = {
    "log.tsv": ["onset", "level", "kind", "text"],
    "dose.tsv": ["onset", "dose_percent"],
    "answers.tsv": ["onset", "block", "trial", "condition", "question", "answer"],
}


def free_bytes(folder: Path) -> int:
    """Space on the disk that holds the folder, or would hold it."""
    folder = folder.absolute()
    return shutil.disk_usage(next(p for p in [folder, *folder.parents] if p.exists())).free


def require_room(dataset: Path, info: InputInfo, duration_s: float) -> None:
    """Refuse a recording that is too large for us or for the disk."""
    values_per_s = len(info.channels) * info.sample_rate_hz
    if len(info.channels) > MOST_CHANNELS or values_per_s > MOST_VALUES_PER_S:
        raise DataError(
            f"{info.name} has {len(info.channels)} channels at {info.sample_rate_hz:g} Hz. The "
            f"limits are {MOST_CHANNELS} channels and {MOST_VALUES_PER_S:,} values a second."
        )
    if dataset.exists() and not dataset.is_dir():
        raise DataError(f"{dataset} is a file. Name a folder for the dataset.")
    # Half as much again allows for pauses.
    needed, free = 1.5 * 4 * values_per_s * duration_s + RESERVE_BYTES, free_bytes(dataset)
    if free < needed:
        raise DataError(
            f"The disk of {dataset} has {free / 1e6:,.0f} MB free, but this recording needs "
            f"{needed / 1e6:,.0f} MB. Free some space, or record to another disk."
        )


@dataclass(frozen=True)
class RunDescription:
    """What is stored with a run, besides its samples."""

    record: RunRecord
    participant: bids.Participant = field(default_factory=bids.Participant)
    reference: str | None = None
    mains_hz: float | None = None
    texts: Mapping[str, str] = field(default_factory=dict)  # by suffix, such as protocol.toml
    copies: Mapping[str, Path] = field(default_factory=dict)  # such as sound files
    event_columns: tuple[str, ...] = ()  # those that `events.tsv` has beyond the usual


class Recorder:
    """Writes the next free run of `paths`. Nothing that exists is ever opened for writing."""

    def __init__(
        self,
        paths: RunPaths,
        info: InputInfo,
        description: RunDescription,
        last_check: Callable[[], None] | None = None,
        warn: Callable[[str], None] | None = None,
    ) -> None:
        """`last_check` may raise to refuse the run. No other run can begin while it looks.

        `warn` hears, from any thread, of files that are out of date. Else `warnings` gets those.
        """
        self.warnings: list[str] = []
        bids.require_distinct_names(info)
        self.n_samples = 0
        self._rate_hz = info.sample_rate_hz
        self._record = description.record
        self._event_columns = description.event_columns
        self._last_row = np.zeros(len(info.channels), dtype="<f4")
        self._n_markers = 1
        self._files: dict[str, GrowingFile] = {}
        self._sync_error: OSError | None = None
        self._closing = threading.Event()
        self._syncer = threading.Thread(target=self._keep_synced, name="sync", daemon=True)
        with ExitStack() as stack, lock_dataset(paths.dataset):
            if last_check:
                last_check()
            self.paths = paths.next_free()
            for folder in (self.paths.raw(""), self.paths.source("")):
                folder.parent.mkdir(parents=True, exist_ok=True)
            if (lock := lock_run(self.paths)) is None:
                raise DataError(f"Another session is writing {self.paths.stem}. Let it finish.")
            stack.callback(lock.release)
            self._sidecars = SidecarWriter(self.paths, info, warn or self.warnings.append)
            with writing_later(self._sidecars.later) as later:
                catch_up_dataset(paths.dataset, later)
                self._create(info, description, stack)
                self.warnings += bids.add_participant(
                    paths.dataset, paths.subject, description.participant
                )
            self._resources = stack.pop_all()
        self._sidecars.tell()
        self._sidecars.start(self.warnings)
        self._syncer.start()

    def append(self, stretch: Stretch) -> None:
        """Write samples, and then the markers that lie in them."""
        if error := self._sync_error or self._sidecars.error:
            raise error
        if n_samples := len(stretch.samples):
            samples = np.ascontiguousarray(stretch.samples, dtype="<f4")
            if stretch.lost:
                # NaN would spread through other programs' filters. The marker comes first, so
                # that no crash leaves these stand-ins looking like data.
                samples = np.tile(self._last_row, (n_samples, 1))
                self._mark(lambda n: brainvision.gap_line(n, stretch.first_sample, n_samples))
            for start, length in stretch.bad_spans:
                if start >= stretch.first_sample:
                    self._mark(partial(brainvision.span_line, first_sample=start, n_samples=length))
            self._files["eeg.eeg"].append(samples.data)
            self._last_row = samples[-1].copy()
            self.n_samples += n_samples
        for marker in stretch.markers:
            self._mark(partial(brainvision.stimulus_line, marker=marker))

    def add_event(self, event: Event) -> None:
        """Add a row to `events.tsv`."""
        self._add_row("events.tsv", event_row(event, self._rate_hz, self._event_columns))

    def add_row(self, table: str, *values: object) -> None:
        """Add a row, timed now, to `log.tsv`, `dose.tsv` or `answers.tsv`."""
        if table not in self._files:
            self._open(table, self.paths.source(table), self._resources)
            self._add_row(table, SOURCE_TABLES[table])
        self._add_row(table, [self.n_samples / self._rate_hz, *values])

    def mark_bad(self, names: tuple[str, ...]) -> None:
        """Have `channels.tsv` say that these are bad, and the rest good. Returns at once."""
        self._sidecars.mark_bad(names)

    def close(self, state: RunState, error: str | None = None) -> None:
        """Sync everything and say how the run ended. A run without a sample is taken away."""
        self._closing.set()
        self._syncer.join()
        self._sidecars.stop()
        with self._resources, writing_later(self._sidecars.later):
            for file in self._files.values():
                file.close()
            ending = {"state": state, "error": error, "n_samples": self.n_samples}
            finish_run(self.paths, self._record.model_copy(update=ending), self._as_begun)
        self._sidecars.tell(again=True)
        if self._sidecars.error:
            raise self._sidecars.error

    def _create(self, info: InputInfo, description: RunDescription, stack: ExitStack) -> None:
        paths, stem = self.paths, self.paths.header.stem
        write_run(paths, self._record, new=True)
        bids.describe_dataset(paths.dataset)
        for suffix, text in description.texts.items():
            write_atomically(paths.source(suffix), text, new=True)
        for suffix, source in description.copies.items():
            with replacing(paths.source(suffix), new=True) as temporary:
                shutil.copyfile(source, temporary)
        self._as_begun = bids.describe_recording(
            paths, info, description.reference, description.mains_hz, self._event_columns
        )
        starts = {
            "eeg.eeg": "",
            "eeg.vmrk": brainvision.marker_file_start(stem, self._record.started),
            "events.tsv": format_row([*COLUMNS, *self._event_columns]),
        }
        for suffix, text in starts.items():
            file = self._open(suffix, paths.raw(suffix), stack)
            file.append(text.encode())
            file.sync()
        write_atomically(paths.header, brainvision.header_text(stem, info), new=True)

    def _open(self, name: str, path: Path, stack: ExitStack) -> GrowingFile:
        self._files[name] = file = GrowingFile(path)
        stack.callback(file.close)
        return file

    def _mark(self, line: Callable[[int], str]) -> None:
        self._files["eeg.vmrk"].append(line(self._n_markers + 1).encode())
        self._n_markers += 1

    def _add_row(self, name: str, values: Iterable[object]) -> None:
        self._files[name].append(format_row(values).encode())

    def _keep_synced(self) -> None:
        # In its own thread, since a sync can take longer than the audio queue lasts.
        try:
            while not self._closing.wait(_SYNC_S):
                for file in list(self._files.values()):
                    file.sync()
        except OSError as error:
            self._sync_error = error


def finish_run(paths: RunPaths, record: RunRecord, sidecar: dict[str, Any] | None = None) -> None:
    """Complete the sidecars of a run whose writer has ended, and whose lock the caller holds."""
    if record.n_samples:
        bids.note_duration(paths, record.n_samples, sidecar)
    else:
        # No reader opens an empty recording. Its record and log stay, to say what happened.
        for path in paths.header.parent.glob(f"{paths.stem}_*"):
            remove(path)
    write_run(paths, record)
