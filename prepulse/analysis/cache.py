"""Each recording's analysis, kept under a digest of its content, the settings and the code."""

import hashlib
import tempfile
from dataclasses import dataclass
from pathlib import Path

from acq.held import in_plain_words, newest, patiently
from acq.layout import RunPaths
from offline.corrections import corrections_path
from offline.readers import source_files
from offline.readers.registry import format_of
from prepulse.analysis.inputs import protocol_for
from prepulse.analysis.recordings import analyze_recording, joined_recordings
from prepulse.analysis.software import ROOT, software_marks
from prepulse.config.protocol import Protocol
from prepulse.errors import USER_ERRORS
from prepulse.plugins.needs import plugins_used


@dataclass(frozen=True)
class Job:
    """One recording to analyse. Without a protocol, it is analysed by its own."""

    recording: Path
    protocol: Protocol | None
    cache: Path
    max_trials: int | None = None  # in place of the protocol's
    without: tuple[Path, ...] = ()  # runs that it continues, to be left out


@dataclass(frozen=True)
class Entry:
    """The folder of a recording's results, or the `problem` that left it without one."""

    folder: Path | None = None
    was_cached: bool = False
    problem: str = ""


def analyze_into_cache(job: Job) -> Entry:
    """A recording's results, computed only if the cache lacks them. A failure is not kept."""
    try:
        folder = job.cache / patiently(None, lambda: _digest(job))
        if folder.is_dir():
            return Entry(folder, was_cached=True)
        _analyze(job, folder)
    except (*USER_ERRORS, OSError) as error:
        return Entry(problem=in_plain_words(error))
    except Exception as error:  # noqa: BLE001  A damaged file can trip any library; it is reported.
        return Entry(problem=f"its analysis failed ({type(error).__name__}: {error})")
    return Entry(folder)


def own_protocol_file(recording: Path) -> Path | None:
    """The protocol that one of our runs was recorded with."""
    run = RunPaths.of(recording)
    return run.source("protocol.toml") if run and run.source("protocol.toml").exists() else None


def _digest(job: Job) -> str:
    settings = job.protocol.model_dump_json(exclude={"description"}) if job.protocol else ""
    protocol = protocol_for(job.recording, job.protocol)
    plugins = plugins_used(protocol, format_of(job.recording).read)
    marks = [settings, job.max_trials, *software_marks(plugins, ROOT)]
    digest = hashlib.sha256(repr(marks).encode())
    for recording in joined_recordings(job.recording, job.without):
        files = list(source_files(recording))
        if run := RunPaths.of(recording):
            files += map(run.source, ("protocol.toml", "run.json", "answers.tsv", "log.tsv"))
        files.append(corrections_path(recording))
        for path in filter(Path.is_file, files):
            # The name counts too: a protocol may list trials or components by recording.
            digest.update(path.name.encode())
            with newest(path).open("rb") as file:
                digest.update(hashlib.file_digest(file, "sha256").digest())
    return digest.hexdigest()[:24]


def _analyze(job: Job, folder: Path) -> None:
    protocol = job.protocol
    if job.max_trials and (protocol := protocol_for(job.recording, protocol)):
        offline = protocol.offline.model_copy(update={"max_trials": job.max_trials})
        protocol = protocol.model_copy(update={"offline": offline})
    job.cache.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(prefix=".unfinished-", dir=job.cache) as scratch:
        results = Path(scratch, "results")
        analyze_recording(job.recording, protocol, results, report=False, without=job.without)
        try:
            patiently(folder, lambda: results.rename(folder))
        except OSError:
            if not folder.is_dir():  # else another worker has just made the same entry
                raise
