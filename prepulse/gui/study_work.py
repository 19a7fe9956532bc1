"""The Study page's long work. It runs in a child process, and comes back as plain text."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

import prepulse
from prepulse.config.protocol import Protocol

_Progress = Callable[[int, int], None]


@dataclass(frozen=True)
class Outcome:
    """What to tell the operator."""

    text: str
    warnings: Sequence[str] = ()
    report: Path | None = None
    tone: Literal["good", "plain"] = "good"


def analyse(recordings: Sequence[Path], progress: _Progress) -> Outcome:
    """Bring these runs' results up to date."""
    from prepulse.dataset.updating import update_results

    failures = update_results(recordings, progress=progress)
    return Outcome(
        f"Runs analysed: {len(recordings) - len(failures)} of {len(recordings)}.",
        [f"{path.name} was not analysed. {why}" for path, why in failures.items()],
    )


def run_study(dataset: Path, study: str, progress: _Progress) -> Outcome:
    """As `prepulse group`."""
    result = prepulse.analyze_group(dataset, study, progress=progress)
    text = f"The study's report is ready. Participants included: {len(result.wide)}."
    return Outcome(text, result.warnings, result.report)


def agreement(dataset: Path, protocol: Protocol | None, progress: _Progress) -> Outcome:
    """As `prepulse agreement`."""
    found = prepulse.rater_agreement(dataset, protocol, progress=progress)
    text = f"Runs with two raters: {len(found.recordings)}. {found.overall}"
    return Outcome(text, found.warnings, tone="plain")


def export(dataset: Path, out: Path, protocol: Protocol | None, progress: _Progress) -> Outcome:
    """As `prepulse export`."""
    result = prepulse.export(dataset, out, protocol=protocol, progress=progress)
    counts = f"Participants: {result.n_participants}. Trials: {result.n_trials}."
    scored = f" Scored by {protocol.name}, the protocol under Set up." if protocol else ""
    files = ", ".join(map(str, result.files))
    return Outcome(f"Exported to {files}. {counts}{scored}", result.warnings)
