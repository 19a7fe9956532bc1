"""Tables of scores, matched to the participants who have recordings."""

import re
from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from itertools import pairwise
from math import inf
from pathlib import Path

import pandas as pd

from acq.errors import DataError
from acq.text.tables import Table, read_table
from acq.text.words import listed, name_key
from offline.stats.design import as_numbers

_ID_COLUMNS = ("participant_id", "participant", "subject_id", "subject", "sub", "id", "code")
_SHORT_WORDS = ("f", "m", "o", "y", "n", "no")


def match_id(written: str, known: Collection[str]) -> str | None:
    """The one known ID that is meant: `sub-01` is `01`, and so is Excel's `1`."""
    for key in (str, _without_prefix, _without_zeros):
        matches = [other for other in known if key(other) == key(written)]
        if len(matches) == 1:
            return matches[0]
    return None


def join_scores(
    people: pd.DataFrame, path: Path, id_column: str | None = None, used: Collection[str] = ()
) -> tuple[pd.DataFrame, list[str]]:
    """`people` with a table's columns added, and warnings. Where both have a cell, the table wins.

    A column that cannot be read is an error if it is among the `used`, else a warning.
    """
    table = read_table(path, expected=[id_column] if id_column else _ID_COLUMNS)
    id_column = id_column or _find_id_column(table)
    rows, warnings = _match_rows(table, id_column, list(people.index))
    people, used = people.copy(), {name_key(name) for name in used}
    for column in table.columns:
        if name_key(column) == name_key(id_column):
            continue
        try:
            cells = _read_column(table, column)
        except DataError as error:
            if name_key(column) in used:
                raise
            warnings.append(f"{error} The study does not use this column, so it is left out.")
            continue
        values = cells[list(rows.values())].set_axis(list(rows)).reindex(people.index)
        earlier = next((old for old in people if name_key(old) == name_key(column)), None)
        if earlier:
            warnings += _disagreements(people[earlier], values, path)
            values = values.astype(object).fillna(people[earlier]).infer_objects()
        people[earlier or column] = values
    return people, [*table.warnings, *warnings]


def as_levels(column: pd.Series, labels: Mapping[str, str] | None = None) -> pd.Series:
    """A column as a factor. `labels` renames, merges and orders levels.

    `Control` and `CONTROL` are one level, but `AA` and `Aa` are two.
    """
    if isinstance(column.dtype, pd.CategoricalDtype) and not labels:
        return column.cat.remove_unused_categories()
    present = sorted(column.dropna().unique(), key=lambda value: (isinstance(value, str), value))
    texts, labels = [_text(value) for value in present], labels or {}
    exact = {new: new for new in labels.values()} | dict(labels)
    names = {_level_key(old): new for old, new in exact.items()}
    # A label in another letter case still applies, unless it is the name of another level.
    loose = {name_key(old): new for old, new in exact.items() if old not in texts}
    n_alike = Counter(map(name_key, texts))
    for text in texts:
        is_alone = n_alike[name_key(text)] == 1
        names.setdefault(_level_key(text), loose.get(name_key(text), text) if is_alone else text)
    levels = [exact.get(text, names[_level_key(text)]) for text in texts]
    order = [level for level in dict.fromkeys([*labels.values(), *levels]) if level in levels]
    renamed = column.astype(object).map(dict(zip(present, levels, strict=True)))
    return renamed.astype(pd.CategoricalDtype(order))


def split_scores(column: pd.Series, cuts: Sequence[float]) -> pd.Series:
    """Numbers as the levels `under 8`, `8 to under 13` and `13 and over`."""
    between = [f"{low:g} to under {high:g}" for low, high in pairwise(cuts)]
    names = [f"under {cuts[0]:g}", *between, f"{cuts[-1]:g} and over"]
    return pd.cut(
        as_numbers(column), [-inf, *cuts, inf], right=False, labels=names, ordered=False
    ).cat.set_categories(names)


def spelling_warnings(column: pd.Series, labels: Mapping[str, str]) -> list[str]:
    """How levels were counted that differ only in letter case or separators."""
    levels, alike = as_levels(column, labels), dict[str, dict[str, str]]()
    for value, level in zip(column.dropna(), levels.dropna(), strict=True):
        alike.setdefault(name_key(_text(value)), {})[_text(value)] = level
    return [
        f"In the column {column.name}, {listed(sorted(spellings))} count as "
        f"{'one level' if len(set(spellings.values())) == 1 else 'different levels'}. If that is "
        f"wrong, give each its name in levels.{column.name} under [participants]."
        for spellings in alike.values()
        if len(spellings) > 1 and not spellings.keys() <= labels.keys()
    ]


def _level_key(text: str) -> str:
    """Letter case means nothing in a word. In a code, such as a genotype, it may be the point."""
    key = name_key(text)
    runs = re.findall(r"[^\W\d_]+", key)
    is_word = any(len(set(run)) >= 3 and not re.fullmatch(r"(?:(.)\1)+", run) for run in runs)
    return key if is_word or key in _SHORT_WORDS else text


def _text(value: object) -> str:
    return f"{value:.10g}" if isinstance(value, float) else str(value)


def _without_prefix(text: str) -> str:
    return re.sub(r"^sub(?:ject)?(?:[-_ ]+|(?=\d))", "", text.strip().casefold())


def _without_zeros(text: str) -> str:
    text = re.sub(r"^(\d+)[.,]0+$", r"\1", _without_prefix(text))
    return re.sub(r"(?<!\d)0+(?=\d)|(?<=[a-z])[-_ ](?=\d)", "", text)


def _find_id_column(table: Table) -> str:
    for name in _ID_COLUMNS:
        if name in table:
            return name
    raise DataError(
        f"{table.path} has no column of participant IDs among {listed(table.columns)}. Name it "
        "participant_id, or give id_column under [participants] in the study file."
    )


def _match_rows(
    table: Table, id_column: str, participants: Sequence[str]
) -> tuple[dict[str, int], list[str]]:
    rows: dict[str, int] = {}
    unmatched = []
    for row, written in enumerate(table.texts(id_column)):
        participant = match_id(written, participants)
        if participant is None:
            unmatched.append(f"{written or 'no ID'} (line {table.lines[row]})")
        elif participant in rows:
            raise DataError(
                f"{table.path}, lines {table.lines[rows[participant]]} and {table.lines[row]} are "
                f"both about participant {participant}. Keep one row for each participant."
            )
        else:
            rows[participant] = row
    if not rows:
        raise DataError(
            f"No ID in {table.path} ({listed(unmatched, 3)}) matches a recording's "
            f"({listed(participants, 3)}). Check that it is the right table and column."
        )
    warnings = []
    if unmatched:
        warnings.append(f"{table.path.name} has rows with no recording: {listed(unmatched, 500)}.")
    if absent := [participant for participant in participants if participant not in rows]:
        warnings.append(f"{table.path.name} has no row for {listed(absent, 500)}.")
    return rows, warnings


def _read_column(table: Table, column: str) -> pd.Series:
    # Groups such as 70, 80 and sham, or 01 and +6, are names.
    has_names = name_key(column) == "group" and not all(
        re.fullmatch(r"|NA|-?(?:0|[1-9]\d*)(?:[.,]\d+)?", text) for text in table.texts(column)
    )
    if table.is_numeric(column) and not has_names:
        return pd.Series(table.numbers(column))
    return pd.Series([text or None for text in table.texts(column)], dtype=object)


def _disagreements(old: pd.Series, new: pd.Series, path: Path) -> list[str]:
    changes = [
        f"{person} ({_text(new[person])}, not {_text(old[person])})"
        for person in old.index[old.notna() & new.notna()]
        if _level_key(_text(old[person])) != _level_key(_text(new[person]))
    ]
    return [f"{path.name} overrides the {old.name} of {listed(changes, 500)}."] if changes else []
