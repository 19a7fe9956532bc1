"""A run's status as cells of text, the same in the terminal and the window."""

from prepulse.dataset.overview import DatasetStatus, RunStatus

HEADINGS = (
    "Participant",
    "Session",
    "Task",
    "Run",
    "Date",
    "Ending",
    "Use",
    "Verdict",
    "Usable trials",
)
_NO_VERDICT = {"missing": "not analysed", "outdated": "outdated", "current": ""}


def cells(run: RunStatus) -> list[str]:
    """What stands under `HEADINGS`."""
    counts = {"blinks": run.n_usable_blinks, "EEG": run.n_usable_eeg}
    usable = ", ".join(f"{name} {n}/{run.n_trials}" for name, n in counts.items() if n is not None)
    return [
        run.participant,
        run.session,
        run.task,
        str(run.run or ""),
        f"{run.started:%Y-%m-%d}" if run.started else "",
        run.ending,
        run.use,
        run.verdict or (_NO_VERDICT[run.results] if run.needs_analysis else ""),
        usable,
    ]


def remarks(run: RunStatus) -> list[str]:
    """What needs attention, or else why the run does not count."""
    return list(run.attention) or ([run.why] if run.why else [])


def totals(found: DatasetStatus) -> str:
    """The dataset in one line."""
    counts = {
        "Participants": len({run.participant for run in found.runs}),
        "Runs": len(found.runs),
        "Discarded": sum(run.use == "discarded" for run in found.runs),
        "To analyse": sum(run.needs_analysis for run in found.runs),
        "Need attention": sum(bool(run.attention) for run in found.runs),
    }
    return " ".join(f"{name}: {n}." for name, n in counts.items())
