"""Analyses the runs of a dataset whose results are missing or outdated."""

from collections.abc import Sequence
from pathlib import Path

from acq.held import in_plain_words
from prepulse.analysis.freshness import protocol_last_given
from prepulse.analysis.recordings import analyze_recording
from prepulse.analysis.workers import Progress, run_tasks
from prepulse.errors import USER_ERRORS


def update_results(
    recordings: Sequence[Path], *, jobs: int = 1, progress: Progress | None = None
) -> dict[Path, str]:
    """Analyse each run by the protocol that it was last analysed by. Returns why any failed."""
    problems = run_tasks(_analyze, recordings, jobs, None, progress)
    return {path: text for path, text in zip(recordings, problems, strict=True) if text}


def _analyze(recording: Path) -> str:
    try:
        analyze_recording(recording, protocol_last_given(recording))
    except (*USER_ERRORS, OSError) as error:
        return in_plain_words(error)
    except Exception as error:  # noqa: BLE001  A damaged file can trip any library; it is reported.
        return f"Its analysis failed ({type(error).__name__}: {error})."
    return ""
