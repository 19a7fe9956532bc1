"""Each recording's analysis, kept under a digest of its content, the settings and the code."""

import hashlib
import sys
import tempfile
from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass
from functools import cache
from importlib.metadata import entry_points, version
from pathlib import Path

from acq.layout import RunPaths
from acq.runs import SCORING_VERSION
from offline.readers import source_files
from offline.readers.registry import format_of
from prepulse.analysis.inputs import protocol_for
from prepulse.analysis.recordings import analyze_recording, joined_recordings
from prepulse.config.protocol import Protocol
from prepulse.errors import USER_ERRORS
from prepulse.plugins.loading import GROUP
from prepulse.plugins.needs import plugins_used

_LIBRARIES = ("prepulse", "mne", "numpy", "scipy", "python-picard", "pyprep", "scikit-learn")
_ROOT = Path(__file__).parents[2]
_CODE = ("acq", "hardware", "online", "offline", "stim", "prepulse")
# A changed test, cohort report, window or command leaves each recording's results as they are.
_NOT_CODE = ("offline/cohort", "offline/stats", "prepulse/gui", "prepulse/cli")


@dataclass(frozen=True)
class Job:
    """One recording to analyse. Without a protocol, it is analysed by its own."""

    recording: Path
    protocol: Protocol | None
    cache: Path


@dataclass(frozen=True)
class Entry:
    """The folder of a recording's results, or the `problem` that left it without one."""

    folder: Path | None = None
    was_cached: bool = False
    problem: str = ""


def analyze_into_cache(job: Job) -> Entry:
    """A recording's results, computed only if the cache lacks them. A failure is not kept."""
    try:
        folder = job.cache / _digest(job)
        if folder.is_dir():
            return Entry(folder, was_cached=True)
        _analyze(job, folder)
    except (*USER_ERRORS, OSError) as error:
        return Entry(problem=str(error))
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
    versions = [SCORING_VERSION, *map(version, _LIBRARIES), *plugins.items()]
    code = [_own_code(_ROOT), _contents(sorted(_plugin_files(plugins)))]
    digest = hashlib.sha256(repr([settings, *versions, *code]).encode())
    for recording in joined_recordings(job.recording):
        files = list(source_files(recording))
        if run := RunPaths.of(recording):
            files += map(run.source, ("protocol.toml", "run.json", "answers.tsv", "log.tsv"))
            files.append(run.derived("desc-manual_blinks.tsv"))
        for path in filter(Path.is_file, files):
            # The name counts too: a protocol may list trials or components by recording.
            digest.update(path.name.encode())
            with path.open("rb") as file:
                digest.update(hashlib.file_digest(file, "sha256").digest())
    return digest.hexdigest()[:24]


@cache
def _own_code(root: Path) -> str:
    """A version number does not change with every change of the code, so the code itself counts."""
    files = {
        path.relative_to(root).as_posix(): path
        for folder in _CODE
        for path in (root / folder).rglob("*.py")
    }
    return _contents(files[name] for name in sorted(files) if not name.startswith(_NOT_CODE))


def _plugin_files(names: Collection[str]) -> Iterator[Path]:
    """The code of these plug-ins, which a lab may edit without raising their versions."""
    for entry in entry_points(group=GROUP):
        package = sys.modules.get(entry.module.partition(".")[0])
        if entry.name in names and (file := getattr(package, "__file__", None)):
            path = Path(file)
            yield from path.parent.rglob("*.py") if path.stem == "__init__" else [path]


def _contents(files: Iterable[Path]) -> str:
    digest = hashlib.sha256()
    for path in filter(Path.is_file, files):
        # Git on Windows changes line ends, and a cluster's computers must agree.
        digest.update(path.read_bytes().replace(b"\r\n", b"\n"))
    return digest.hexdigest()


def _analyze(job: Job, folder: Path) -> None:
    job.cache.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(prefix=".unfinished-", dir=job.cache) as scratch:
        results = Path(scratch, "results")
        analyze_recording(job.recording, job.protocol, results, report=False)
        try:
            results.rename(folder)
        except OSError:
            if not folder.is_dir():  # else another worker has just made the same entry
                raise
