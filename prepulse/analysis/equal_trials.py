"""A cohort analysed a second time, on as many trials as its poorest recording has."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import pandas as pd

from offline.cohort.collect import Analysed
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


def _most_trials(rows: pd.DataFrame) -> float:
    return float(rows.loc[rows["measure"].map(depends_on_noise).astype(bool), "n_trials"].max())
