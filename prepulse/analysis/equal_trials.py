"""A cohort analysed a second time, on as many trials as its poorest recording has."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import pandas as pd

from acq.errors import DataError
from acq.text.tsv import read_tsv
from offline.cohort.collect import Analysed, stack
from offline.cohort.table import Cohort
from offline.cohort.trial_counts import depends_on_noise, fewest_trials
from prepulse.analysis.cache import Entry, Job


def with_equal_trials(
    work: Sequence[Job],
    entries: Sequence[Entry],
    included: Sequence[Analysed],
    analyse: Callable[[list[Job]], list[Entry]],
) -> tuple[list[Entry], list[str]]:
    """The entries, with those of the included recordings made anew; and what to tell the reader."""
    fewest = fewest_trials(pd.concat([recording.measures([]) for recording in included]))
    if fewest is None:
        return list(entries), ["equal_trials does nothing: no measure depends on the trial count."]
    n_trials, whose = fewest
    folders = {recording.folder for recording in included}
    places = [place for place, entry in enumerate(entries) if entry.folder in folders]
    anew = analyse([replace(work[place], max_trials=n_trials) for place in places])
    by_place = dict(zip(places, anew, strict=True))
    note = (
        f"For equal counts, the EEG measures use {n_trials} trials of each condition, as many as "
        f"{whose} has. To keep more, leave out the poorest recordings with minimum_trials."
    )
    results = [replace(included[0], folder=entry.folder) for entry in anew if entry.folder]
    if any(_most_trials(each.measures([])) > n_trials for each in results):
        note = "The trial counts could not be made equal, since a file of averages has no trials."
    return [by_place.get(place, entry) for place, entry in enumerate(entries)], [note]


def with_equal_blocks(
    cohort: Cohort,
    work: Sequence[Job],
    entries: Sequence[Entry],
    included: Sequence[Analysed],
    analyse: Callable[[list[Job]], list[Entry]],
) -> tuple[Cohort, list[str]]:
    """The cohort with its blocks measured anew, since each has fewer trials than the session."""
    if cohort.blocks is None or cohort.blocks.empty:
        return cohort, []
    if (fewest := fewest_trials(pd.concat([each.blocks() for each in included]))) is None:
        return cohort, []
    n_trials, whose = fewest
    jobs = {entry.folder: job for job, entry in zip(work, entries, strict=True)}
    anew = analyse([replace(jobs[each.folder], max_trials=n_trials) for each in included])
    tables = []
    for recording, entry in zip(included, anew, strict=True):
        if entry.folder is None:
            raise DataError(f"The blocks of {recording.name} cannot be made equal: {entry.problem}")
        tables.append(replace(recording, folder=entry.folder).blocks())
    note = (
        f"By block, the EEG measures use {n_trials} trials of each condition, as many as {whose} "
        "has in their poorest block."
    )
    return replace(cohort, blocks=stack(tables)[0]), [note]


def with_count_remedy(cohort: Cohort, included: Sequence[Analysed], *, is_set: bool) -> Cohort:
    """The cohort with advice on unequal counts that can be followed. `is_set` is `equal_trials`."""
    if not all((path := each.file("final.tsv")) and read_tsv(path) for each in included):
        remedy = (
            "A file of averages has no trials to leave out. Average equal numbers of trials in the "
            "program that made the files, or test a mean amplitude"
        )
    elif is_set:
        remedy = "equal_trials could not make these counts equal, so test a mean amplitude"
    else:
        return cohort
    return replace(cohort, count_remedy=remedy)


def _most_trials(rows: pd.DataFrame) -> float:
    return float(rows.loc[rows["measure"].map(depends_on_noise).astype(bool), "n_trials"].max())
