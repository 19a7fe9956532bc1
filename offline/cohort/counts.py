"""Counts that papers compare between groups. They become measures when a study names them."""

from collections.abc import Collection

import pandas as pd

from acq.text.words import name_key
from offline.cohort.collect import Analysed


def with_counts(recording: Analysed, rows: pd.DataFrame, named: Collection[str]) -> pd.DataFrame:
    """A recording's measures, with those of `blink_responses` and `bad_channels` that are named."""
    wanted, parts = {name_key(name.split("/")[0]) for name in named}, [rows]
    if name_key("blink_responses") in wanted:
        # The amplitude is the mean of the responses alone.
        own = rows[rows["measure"] == "blink_amplitude"]
        parts.append(own.assign(measure="blink_responses", value=own["n_trials"], unit="", note=""))
    if name_key("bad_channels") in wanted:
        count = float(len(recording.summary["bad_channels"]))
        blank = dict.fromkeys(["channel", "unit", "note"], "")
        parts.append(rows[:1].assign(measure="bad_channels", condition="all", value=count, **blank))
    return pd.concat(parts, ignore_index=True)
