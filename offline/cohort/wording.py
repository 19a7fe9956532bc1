"""A study's variables and effects as a reader sees them. The tables on disk keep the names."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Self

import pandas as pd

from offline.cohort.outcome import joined
from offline.cohort.table import Cohort, lookup
from online.wording import column_unit, column_words, measure_words, unit_words, with_unit


@dataclass(frozen=True)
class Wording:
    """The words for one cohort's names. A name that it does not know stays as it is."""

    columns: Mapping[str, str] = field(default_factory=dict)
    """The scores and factors, which the user named, each with its unit if that is known."""
    units: Mapping[str, str] = field(default_factory=dict)
    """Of each measure and curve."""

    @classmethod
    def of(cls, cohort: Cohort) -> Self:
        """The wording of a cohort."""
        firsts = [rows.drop_duplicates("measure") for rows in (cohort.curves, cohort.measures)]
        units = {x.measure: x.unit for rows in firsts for x in rows.itertuples()}
        columns = {name: column_unit(name) for name in [*cohort.people, *cohort.factors]}
        return cls({**columns, **cohort.units}, units)

    def variable(self, name: str) -> str:
        """Such as `P2 peak amplitude (novel, Cz)`."""
        words, tags, _ = self._parts(name)
        return f"{words} ({', '.join(tags)})" if tags else words

    def variables(self, names: Iterable[str]) -> str:
        """Such as `age and blink magnitude`."""
        return joined(map(self.variable, names))

    def unit(self, name: str) -> str:
        """A variable's unit as printed, or the empty text."""
        return unit_words(self._parts(name)[2])

    def label(self, name: str) -> str:
        """A variable on an axis or over a column, with its unit."""
        words, tags, unit = self._parts(name)
        return with_unit(", ".join([words, *tags]), unit)

    def crossed(self, names: Iterable[str]) -> str:
        """Such as `group × condition`."""
        return " × ".join(map(self.variable, names))

    def effect(self, name: str) -> str:
        """A finding's `variable` or `effect`. A colon in a level, as in `1:2 vs 1:3`, stays."""
        if lookup(name, self.columns):
            return self.variable(name)
        if " vs " in name or " at " in name:
            return self.note(name)
        sides = (self.crossed(side.split(":")) for side in name.split(" against "))
        return self.note(" against ".join(sides))

    def note(self, text: str) -> str:
        """A remark with its underscored names in words. What is quoted is for typing, and stays."""
        names = [name for name in [*self.columns, *self.units] if "_" in name]
        if not names:
            return text
        choices = "|".join(map(re.escape, sorted(names, key=len, reverse=True)))
        pattern = rf'"[^"]*"|(?<![\w/])(?P<name>(?:{choices})(?:/[\w+-]+)*)(?!\w)'
        return re.sub(pattern, lambda x: self.variable(x[0]) if x["name"] else x[0], text)

    def table(self, table: pd.DataFrame) -> pd.DataFrame:
        """A table with words in the columns that name variables or effects."""
        named = [key for key in ("effect", "term", "variable", "against") if key in table]
        texts = [key for key in named if not pd.api.types.is_numeric_dtype(table[key])]
        return table.assign(**{key: table[key].astype(str).map(self.effect) for key in texts})

    def _parts(self, name: str) -> tuple[str, Sequence[str], str]:
        if column := lookup(name, self.columns):
            return column_words(column), (), self.columns[column]
        parts = name.split("/")
        for size in range(len(parts), 0, -1):
            if measure := lookup("/".join(parts[:size]), self.units):
                return measure_words(measure), parts[size:], self.units[measure]
        return name, (), ""
