"""A block's fixed order of trials, from a spreadsheet."""

import math
import re
from collections.abc import Collection
from pathlib import Path
from typing import Any

from acq.text.numerals import is_number
from acq.text.tables import read_table
from acq.text.words import name_key, nearest
from stim.blocks import MOST_TRIALS
from stim.conditions import FACTORS

COLUMNS = ("condition", "interval_s", *FACTORS)
# A near miss of another column is only a warning, since lists that have one have always opened.
_NEVER_MISSPELT = ("condition", "lead_ms", "interval_s")
_USUAL_WORDS = {
    "interval_s": {"iti", "isi", "interval"},
    "lead_ms": {"soa", "lead"},
    "level_db": {"level", "db", "dba", "spl", "intensity", "volume", "loudness"},
}
_MOST_BYTES = 5_000_000


def read_trial_list(path: Path) -> list[dict[str, Any]]:
    """One trial a row: `condition`, the values that are filled in, and other columns as labels."""
    table = read_table(path, ["condition"], expected=COLUMNS, max_bytes=_MOST_BYTES)
    if len(table) > MOST_TRIALS:
        raise ValueError(f"{path} lists {len(table):,} trials; the limit is {MOST_TRIALS:,}")
    others = {n: name for n, name in enumerate(table.columns) if name_key(name) not in COLUMNS}
    for column in others.values():
        close = nearest(column, _NEVER_MISSPELT, cutoff=0.7)
        if close and close not in table:
            raise ValueError(f"{path} has a column {column}; name it {close}")
    trials: list[dict[str, Any]] = []
    for row, name in enumerate(table.texts("condition")):
        if not name:
            raise ValueError(f"{table.where(row, 'condition')} is empty; name a condition")
        trials.append({"condition": name})
    for column in (column for column in COLUMNS[1:] if column in table):
        is_text = column in ("sound", "prepulse")
        values = table.texts(column) if is_text else table.numbers(column).tolist()
        for trial, value in zip(trials, values, strict=True):
            if value if isinstance(value, str) else not math.isnan(value):
                trial[column] = value
    taken: set[str] = set()
    for index, column in others.items():
        label = "_".join(column.split()) or str(index + 1)
        while label in taken:
            label += f"_{index + 1}"
        taken.add(label)
        for trial, text in zip(trials, table.texts(index), strict=True):
            if text:
                trial.setdefault("labels", {})[label] = text
    return trials


def resembled_column(name: str, texts: Collection[str], sounds: Collection[str]) -> str | None:
    """The known column or key that a label's name and values look like, if any."""
    if not any(map(is_number, texts)):
        has_sounds = {name_key(text) for text in texts} & set(map(name_key, sounds))
        return nearest(name, ("sound", "prepulse"), cutoff=0.7) if has_sounds else None
    words = set(re.findall("[a-z0-9]+", name_key(name)))
    # A lead is seldom in seconds, so that is the time from trial to trial.
    if "soa" in words and words & {"s", "sec", "secs", "seconds"}:
        return "soa_s"
    usual = next((known for known, own in _USUAL_WORDS.items() if words & own), None)
    if usual == "level_db" and words & {"prepulse", "pre", "pp"}:
        return "prepulse_db"
    return usual or nearest(name, (*_USUAL_WORDS, "prepulse_db"), cutoff=0.7)
