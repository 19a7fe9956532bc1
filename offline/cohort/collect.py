"""The results that `analyze` wrote for each recording, gathered into a cohort."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from acq.errors import DataError
from acq.files import read_json
from acq.text.tsv import read_tsv
from acq.text.words import listed
from offline.cohort.averages import GrandAverages
from offline.cohort.table import BLOCK, CELL, CURVE_COLUMNS, MEASURE_COLUMNS
from online.evoked import read_evokeds
from online.wording import measure_words, with_unit

TRIALS = "trials"
PER_RECORDING = "n_per_recording"  # a column, where `n_trials` is the sum of all repeats
_OF_BEHAVIOUR = ("answer", "hit", "false", "rt")  # how the names of such rows begin


@dataclass(frozen=True)
class Analysed:
    """The folder of one recording's results."""

    participant: str
    session: str
    name: str
    folder: Path

    def file(self, suffix: str) -> Path | None:
        """One of its files, such as `measures.tsv`, if the analysis gave it."""
        paths = self.folder.glob(f"*_{suffix}")
        return next((p for p in paths if not p.name.endswith(f"_desc-blocks_{suffix}")), None)

    @cached_property
    def summary(self) -> dict[str, Any]:
        """Its verdict, warnings and grounds for exclusion."""
        if (path := self.file("summary.json")) is None:
            raise DataError(f"{self.folder} has lost its files. Delete that folder and run again.")
        return read_json(path)

    def measures(self, conditions: Sequence[str]) -> pd.DataFrame:
        """Its measures, and `trials`: the fewest that went into a measure of each condition."""
        rows = self._table("measures.tsv", MEASURE_COLUMNS)
        own = rows[rows["condition"].isin(conditions)] if conditions else rows
        family = own["measure"].str.partition("_")[0] if len(own) else own["measure"]
        has_eeg = self.file("ave.fif") or self.file("curves.tsv")
        counted = ~family.isin([*_OF_BEHAVIOUR, "blink"] if has_eeg else _OF_BEHAVIOUR)
        # Some rows of a measure rest on a part of its trials, as a blink's onset does.
        by_measure = (own[counted] if counted.any() else own).groupby(
            ["condition", family.rename("family")], sort=False
        )
        counts = by_measure["n_trials"].max().groupby("condition", sort=False).min()
        trials = counts.reset_index().assign(
            measure=TRIALS, value=counts.to_numpy(), channel="", unit="", note=""
        )
        return self._own(pd.concat([rows, trials], ignore_index=True))

    def blocks(self) -> pd.DataFrame:
        """Its measures by block, if the protocol asks for them."""
        return self._own(self._table("desc-blocks_measures.tsv", [*MEASURE_COLUMNS, BLOCK]))

    def curves(self) -> pd.DataFrame:
        """Its curves against time or frequency."""
        return self._own(self._table("curves.tsv", CURVE_COLUMNS))

    def _table(self, suffix: str, columns: list[str]) -> pd.DataFrame:
        path = self.file(suffix)
        rows = pd.DataFrame(read_tsv(path) if path else []).rename(columns={"curve": "measure"})
        rows = rows.reindex(columns=columns)
        numeric = [name for name in columns if name in ("value", "x", "n_trials")]
        text = [name for name in columns if name not in numeric]
        rows[text] = rows[text].astype(object).fillna("").astype(str)
        return rows.astype(dict.fromkeys(numeric, float))

    def _own(self, rows: pd.DataFrame) -> pd.DataFrame:
        return rows.assign(participant=self.participant, session=self.session)


def stack(tables: Sequence[pd.DataFrame]) -> tuple[pd.DataFrame, list[str]]:
    """The recordings' tidy tables as one, and warnings. A participant's repeats are averaged."""
    rows = pd.concat(tables, keys=range(len(tables)), names=["recording", None])
    rows = rows.reset_index(level=0).reset_index(drop=True)
    warnings = _unify_regions(rows)
    columns = list(tables[0].columns)
    keys = [name for name in columns if name not in ("value", "n_trials", "note")]
    repeats = rows.groupby(keys, sort=False)
    stacked = repeats["value"].mean(skipna=False).to_frame()
    if "n_trials" in columns:
        stacked = stacked.assign(n_trials=repeats["n_trials"].sum(), note=repeats["note"].max())
        is_count = stacked.index.get_level_values("measure") == TRIALS
        stacked["value"] = stacked["value"].mask(is_count, stacked["n_trials"])
        # A mean of recordings has the mean of their noise, which goes with 1/√n of each.
        noise = (rows["n_trials"] ** -0.5).groupby([rows[key] for key in keys], sort=False).mean()
        stacked[PER_RECORDING] = (noise**-2).round(6)
        columns.append(PER_RECORDING)
    return stacked.reset_index()[columns], warnings


def _unify_regions(rows: pd.DataFrame) -> list[str]:
    """Give a region one name, even where a participant lacked one of its electrodes."""
    others: dict[str, None] = {}
    for _, part in (
        rows[["measure", "recording", "participant", *CELL]].drop_duplicates().groupby("measure")
    ):
        if (
            part["channel"].nunique() > 1
            and part.groupby("recording")["channel"].nunique().max() == 1
        ):
            usual = part["channel"].mode().iloc[0]
            for x in part[part["channel"] != usual].itertuples():
                others[f"{x.participant} ({x.channel}, not {usual})"] = None
            rows.loc[rows["measure"] == part["measure"].iloc[0], "channel"] = usual
    if not others:
        return []
    return [f"Some regions were measured on other channels for {listed(others, 500)}."]


def add_averages(
    averages: GrandAverages, repeats: Sequence[Analysed], group: str, conditions: Sequence[str]
) -> list[str]:
    """Add one participant's session to the grand averages. Returns warnings."""
    session, left_out = repeats[0].session, []
    erps = [dict(_erps(recording)) for recording in repeats]
    for condition, (times_ms, names, _) in erps[0].items():
        if condition in conditions or not conditions:
            alike = [
                own[condition][2] for own in erps if _is_like(own.get(condition), times_ms, names)
            ]
            averages.add_erp(
                (group, f"{condition} {session}".strip()), times_ms, names, np.mean(alike, axis=0)
            )
            if len(alike) < len(repeats):
                left_out.append("ERPs")
    maps = [dict(_maps(recording)) for recording in repeats]
    for (condition, name), (hz, ms, _) in maps[0].items():
        alike = [
            own[condition, name][2] for own in maps if _is_like(own.get((condition, name)), hz, ms)
        ]
        added = averages.add_map(
            (group, f"{condition} {session}".strip()), name, hz, ms, np.mean(alike, axis=0)
        )
        if not added or len(alike) < len(repeats):
            left_out.append("time-frequency maps")
    return [
        f"Some {what} of {repeats[0].participant} have other axes, so the grand average lacks them."
        for what in dict.fromkeys(left_out)
    ]


def _is_like(found: tuple[Any, ...] | None, *axes: Any) -> bool:
    return found is not None and all(map(np.array_equal, found, axes))


def _erps(recording: Analysed) -> Iterator[tuple[str, tuple[Any, ...]]]:
    import mne

    path = recording.file("ave.fif")
    for evoked in read_evokeds(path) if path else []:
        good = mne.pick_types(evoked.info, eeg=True, exclude="bads")
        names = [evoked.ch_names[index] for index in good]
        # FIF keeps times in single precision, which would move a sample off a window's edge.
        yield evoked.comment, (np.round(evoked.times * 1000, 3), names, evoked.data[good] * 1e6)


def _maps(recording: Analysed) -> Iterator[tuple[tuple[str, str], tuple[Any, ...]]]:
    if path := recording.file("maps.npz"):
        with np.load(path) as saved:
            arrays: Mapping[str, Any] = dict(saved)
        for key, values in arrays.items():
            if f"{key}/times_ms" in arrays:
                condition, _, name = key.rpartition("/")
                axes = arrays[f"{key}/frequencies_hz"], arrays[f"{key}/times_ms"]
                unit = str(arrays.get(f"{key}/unit", ""))
                yield (condition, with_unit(measure_words(name), unit)), (*axes, values)
