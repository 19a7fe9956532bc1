"""The current results of each participant's task and session, or why there are none."""

import os
import tempfile
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from acq.errors import DataError
from acq.files import read_json
from acq.held import waiting_in
from acq.text.tsv import read_tsv
from acq.text.words import listed
from offline.history import Rows
from offline.outputs import blocks_file
from prepulse.analysis.cache import Job, analyze_into_cache
from prepulse.analysis.freshness import protocol_last_given
from prepulse.analysis.inputs import own_results_folder, recording_name
from prepulse.analysis.likeness import copy_warnings, marks_of
from prepulse.analysis.workers import Progress, run_tasks
from prepulse.config.drift import cohort_warnings
from prepulse.config.protocol import Protocol
from prepulse.dataset.overview import (
    DatasetStatus,
    RunStatus,
    settings_warnings,
    status,
    visit_name,
)
from prepulse.dataset.updating import update_results


@dataclass(frozen=True)
class Visit:
    """One participant's task and session. Without a `run`, it has no values."""

    participant: str
    task: str
    session: str
    exclusion: str = ""  # why it has no values, or why the protocol's rules would leave it out
    run: RunStatus | None = None
    summary: Mapping[str, Any] = field(default_factory=dict)
    measures: Rows = field(default_factory=list)
    trials: Rows = field(default_factory=list)


def gather_visits(
    found: DatasetStatus, protocol: Protocol | None, jobs: int, progress: Progress | None
) -> tuple[list[Visit], Sequence[RunStatus], list[str]]:
    """The visits, every run as it stands once analysed, and warnings."""
    counting = [run for run in found.runs if run.use == "counts"]
    apart = [run for run in counting if protocol or not _has_a_home(run)]
    stale = [run.recording for run in counting if run.needs_analysis and run not in apart]
    failures = update_results(stale, jobs=jobs, progress=progress) if stale else {}
    found = status(found.dataset) if stale else found
    # Results that another program holds open could not be replaced.
    outdated = {run.recording for run in found.runs if run.results == "outdated"}
    apart += [
        run
        for run in counting
        if run.recording in outdated.intersection(stale)
        and run.results_folder
        and waiting_in(run.results_folder, f"{recording_name(run.recording)}_")
    ]
    with tempfile.TemporaryDirectory() as scratch:
        cache = _shared_cache(found.dataset) or Path(scratch)
        work = [Job(run.recording.absolute(), protocol, cache) for run in apart]
        entries = run_tasks(analyze_into_cache, work, jobs, None, progress) if work else []
        folders = {run.recording: x.folder for run, x in zip(apart, entries, strict=True)}
        failures |= {run.recording: x.problem for run, x in zip(apart, entries, strict=True)}
        grouped = defaultdict(list)
        for run in found.runs:
            grouped[run.participant, run.task, run.session].append(run)
        visits = [_visit(runs, folders, failures, protocol) for runs in grouped.values()]
    if not any(visit.run for visit in visits):
        reasons = "\n".join(f"{x.participant}: {x.exclusion}" for x in visits[:5])
        raise DataError(f"No recording is left to export:\n{reasons}")
    # Those of `status` on protocols are of the stored results, and name no keys.
    brief = set(settings_warnings(found.runs))
    warnings = [text for text in found.warnings if text not in brief]
    return visits, found.runs, [*warnings, *_warnings(visits, found.runs, protocol)]


def _has_a_home(run: RunStatus) -> bool:
    """Whether its results are in the dataset, or can be put there."""
    return run.results == "current" or own_results_folder(run.recording) is not None


def _shared_cache(dataset: Path) -> Path | None:
    """The cache of `prepulse group`. Only a BIDS dataset has a place for it."""
    if (dataset / "dataset_description.json").is_file() and os.access(dataset, os.W_OK):
        return dataset.absolute() / "derivatives" / "prepulse" / "group" / "cache"
    return None


def _visit(
    runs: Sequence[RunStatus],
    folders: Mapping[Path, Path | None],
    failures: Mapping[Path, str],
    protocol: Protocol | None,
) -> Visit:
    visit = Visit(runs[0].participant, runs[0].task, runs[0].session)
    if (run := next((run for run in runs if run.use == "counts"), None)) is None:
        blocking = [run for run in runs if run.use == "undecided"] or runs
        return replace(visit, exclusion=" ".join(dict.fromkeys(run.why for run in blocking)))
    if failure := failures.get(run.recording):
        return replace(visit, exclusion=f"It could not be analysed. {failure}")
    if folder := folders.get(run.recording):
        run = replace(run, settings=marks_of(run.recording, protocol))
    elif run.results == "current" and run.results_folder:
        folder = run.results_folder
    else:
        return replace(visit, exclusion="Its files changed during the export. Export again.")
    prefix = folder / f"{recording_name(run.recording)}_desc-offline"
    summary = read_json(Path(f"{prefix}_summary.json"))
    measures, trials = (read_tsv(Path(f"{prefix}_{name}.tsv")) for name in ("measures", "final"))
    measures += read_tsv(path) if (path := blocks_file(prefix)).exists() else []
    exclusion = " ".join(summary["exclusions"])
    return replace(
        visit, exclusion=exclusion, run=run, summary=summary, measures=measures, trials=trials
    )


def _warnings(
    visits: Sequence[Visit], runs: Sequence[RunStatus], protocol: Protocol | None
) -> list[str]:
    warnings = [f"{recording_name(x.recording)}. {x.why}" for x in runs if x.use == "passed over"]
    for visit in (visit for visit in visits if visit.exclusion):
        what = "is marked as excluded from" if visit.run else "has no values for"
        where = visit_name(visit.task, visit.session)
        warnings.append(f"{visit.participant} {what} {where}. {visit.exclusion}")
    if poor := [x.participant for x in visits if x.summary.get("verdict") == "poor"]:
        warnings.append(f"The data quality of {listed(dict.fromkeys(poor))} is poor.")
    if bare := [x.participant for x in visits if x.run and not x.run.settings]:
        warnings.append(
            f"The recordings of {listed(bare, 5)} hold no protocol, so nothing is measured. "
            "Give --protocol."
        )
    for task in dict.fromkeys(visit.task for visit in visits):
        own = [visit.run for visit in visits if visit.run and visit.task == task]
        warnings += cohort_warnings(
            (run.recording for run in own),
            scored_alike=protocol is not None,
            scored_by=protocol_last_given,
            leave_out="use `prepulse discard`",
        )
        warnings += copy_warnings(run.recording for run in own)
    return warnings
