"""The sheet of the raters' agreement."""

import math

from prepulse.analysis.inputs import recording_name
from prepulse.dataset.agreement import RaterAgreement
from prepulse.dataset.exporting.sheet import Cell, Column, Sheet

_WORDS = {
    "first_rater": ("The rater whose corrections count", ""),
    "second_rater": ("The rater who scored the trials again", ""),
    "n_trials": ("Trials that both raters accepted or corrected", ""),
    "n_changed": ("Those of them whose automatic score either rater changed", ""),
    "status_percent": ("Share of the trials that both gave the same status", "%"),
    "status_kappa": ("Cohen's kappa of the status; empty if there was only one status", ""),
    "n_responses": ("Trials that were a response to both raters", ""),
    "amplitude_icc": ("ICC(2,1) of the size of those responses; empty for under three", ""),
}


def agreement_sheet(found: RaterAgreement) -> Sheet:
    """A row for all recordings together, and one for each."""
    rows = [found.overall, *found.recordings.values()]
    names = ["all", *map(recording_name, found.recordings)]
    columns = [
        Column(name, words, [_cell(getattr(row, name)) for row in rows], unit)
        for name, (words, unit) in _WORDS.items()
    ]
    return Sheet("agreement", [Column("recording", "The run, or all together", names), *columns])


def _cell(value: str | float) -> Cell:
    return None if isinstance(value, float) and math.isnan(value) else value
