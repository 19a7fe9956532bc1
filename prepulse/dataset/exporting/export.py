"""The steps of an export."""

from dataclasses import dataclass
from pathlib import Path

from prepulse.analysis.inputs import ProtocolChoice
from prepulse.analysis.workers import Progress
from prepulse.config.protocol import load_protocol
from prepulse.dataset.agreement import agreement_over
from prepulse.dataset.exporting.files import require_writable, targets_of, write_sheets
from prepulse.dataset.exporting.participants import participants_sheet
from prepulse.dataset.exporting.raters import agreement_sheet
from prepulse.dataset.exporting.sheet import codebook_sheet
from prepulse.dataset.exporting.trials import trials_sheet
from prepulse.dataset.exporting.visits import gather_visits
from prepulse.dataset.overview import status
from prepulse.errors import SettingsError


@dataclass(frozen=True)
class ExportResult:
    """What an export wrote."""

    files: tuple[Path, ...]
    n_participants: int
    n_trials: int
    warnings: tuple[str, ...]


def export(
    dataset: str | Path,
    out: str | Path,
    *,
    protocol: ProtocolChoice = None,
    jobs: int = 1,
    progress: Progress | None = None,
) -> ExportResult:
    """Write a row for each participant, a row for each trial, and a codebook.

    `out` ends in .xlsx, .csv or .sav. Missing and outdated results are made first. With a
    `protocol`, every recording is analysed by it, and the dataset's own results stay as they are.
    """
    targets, found = targets_of(Path(out)), status(dataset)
    if {run.recording.resolve() for run in found.runs} & {path.resolve() for path in targets}:
        raise SettingsError(f"{out} would replace a recording. Choose another folder or name.")
    beside = {run.recording.resolve().parent for run in found.runs}
    if targets[0].suffix.lower() == ".csv" and targets[0].resolve().parent in beside:
        raise SettingsError(f"{out} would be taken for a recording there. Choose another folder.")
    require_writable(targets)
    given = None if protocol is None else load_protocol(protocol)
    visits, runs, warnings = gather_visits(found, given, jobs, progress)
    participants, more = participants_sheet(found.dataset, visits, runs)
    trials = trials_sheet(visits)
    agreement = agreement_over([x.run.recording for x in visits if x.run], given, progress)
    more += agreement.warnings
    further = [agreement_sheet(agreement)] if agreement.recordings else []
    targets = targets_of(Path(out), [sheet.name for sheet in further])
    codebook = codebook_sheet([participants, trials, *further])
    # The agreement of an export that this one replaces would pass for this one's.
    earlier = targets_of(Path(out), ["agreement"]) if targets[0].exists() else []
    stale = [path for path in earlier if path.exists() and path not in targets]
    require_writable(stale)
    write_sheets(targets, [participants, trials, codebook, *further])
    for path in stale:
        path.unlink()
    return ExportResult(
        tuple(targets), participants.n_rows, trials.n_rows, tuple(dict.fromkeys(warnings + more))
    )
