"""A cohort's numbers, and the ways in which an analysis asks for them.

A variable is a column of `people`, or a measure with tags that narrow it: `N100_mean` stands for
that measure in every condition, and `P2_peak/novel/Cz` for one column of the wide table.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from acq.errors import DataError
from acq.text.words import listed, name_key, nearest
from offline.cohort.scores import as_levels
from offline.cohort.settings import Variable
from offline.cohort.sharing import shared_rows
from offline.stats.design import as_numbers

BLOCK = "block"
CELL = ["condition", "channel", "session"]
MEASURE_COLUMNS = ["participant", "measure", *CELL, "value", "unit", "n_trials", "note"]
CURVE_COLUMNS = ["participant", "measure", *CELL, "x", "x_unit", "value", "unit"]


@dataclass(frozen=True)
class Cohort:
    """The participants who are included, with their measures and curves as tidy tables."""

    people: pd.DataFrame
    """Scores and groups, indexed by participant."""
    measures: pd.DataFrame
    curves: pd.DataFrame
    factors: Mapping[str, Mapping[str, Sequence[str]]] = field(default_factory=dict)
    """Further within factors: the conditions at each of their levels."""
    blocks: pd.DataFrame | None = None
    """The measures again for each block."""
    made_of: Mapping[str, Sequence[str]] = field(default_factory=dict)
    """The variables that went into each of the study's own."""
    count_remedy: str = "Set equal_trials = true under [participants]"
    """What the reader can do where unequal trial counts may explain a result."""

    def using(self, factors: Iterable[str]) -> "Cohort":
        """The cohort for an analysis of these factors: by block, if that is one of them."""
        if not lookup(BLOCK, factors) or lookup(BLOCK, [*self.factors, *self.people]):
            return self
        if self.blocks is None or self.blocks.empty:
            raise DataError("Nothing was measured by block. Give [offline] by_block = true.")
        curves = self.curves.iloc[:0].assign(block="")
        return replace(self, measures=self.blocks, curves=curves, set_aside=self._conditions)

    @property
    def _conditions(self) -> list[str]:
        present = (name for rows in self._tidy for name in rows["condition"].unique())
        return list(dict.fromkeys([*self.set_aside, *present]))

    @property
    def _columns(self) -> list[str]:
        """The within factors that are columns of the tidy tables."""
        return [*CELL, BLOCK] if BLOCK in self.measures else CELL

    units: Mapping[str, str] = field(default_factory=dict)
    """Of the columns of `people` that were made from measures."""
    varied: Sequence[str] = ()
    """Those of `factors` that the protocol made."""
    set_aside: Sequence[str] = ()
    """The conditions before the cohort was narrowed, which a factor may still name."""
    omissions: list[str] = field(default_factory=list)
    """Gains a sentence whenever an average leaves something out."""

    def is_within(self, factor: str) -> bool:
        """Whether a factor divides each participant's rows, and not the participants."""
        return name_key(factor) in map(name_key, [*self._columns, *self.factors])

    def groups(self, factor: str) -> pd.Series:
        """Each participant's level of a between factor."""
        return as_levels(self.people[find(factor, self.people, "column of scores")]).rename(factor)

    def levels(self, rows: pd.DataFrame, factor: str) -> pd.Series:
        """Each row's level of a within factor; NaN for a condition that it does not cover."""
        name = find(factor, [*self._columns, *self.factors], "within factor")
        if name in self._columns:
            return rows[name].astype(pd.CategoricalDtype(rows[name].unique()))
        conditions = self._conditions
        level_of = {
            find(condition, conditions, "condition"): level
            for level, members in self.factors[name].items()
            for condition in members
        }
        return rows["condition"].map(level_of).astype(pd.CategoricalDtype(list(self.factors[name])))

    def where(self, factor: str, levels: Sequence[str]) -> "Cohort":
        """The part of the cohort at some levels of a factor."""
        if not self.is_within(factor):
            groups = self.groups(factor)
            people = self.people[groups.isin([find(x, groups.dropna(), factor) for x in levels])]
            masks = [rows["participant"].isin(people.index) for rows in self._tidy]
            return replace(self._masked(masks), people=people)
        columns = [self.levels(rows, factor) for rows in self._tidy]
        known = [level for column in columns for level in column.cat.categories]
        kept = [find(level, known, factor) for level in levels]
        return self._masked([column.isin(kept) for column in columns])

    def rows(self, variable: str, *, curves: bool = False) -> pd.DataFrame:
        """The tidy rows that a variable stands for."""
        if not curves and (column := lookup(variable, self.people)):
            values = self._scores(column).rename("value").rename_axis("participant").reset_index()
            return values.assign(
                measure=column, unit="", note="", **dict.fromkeys(self._columns, "")
            )
        rows = self.curves if curves else self.measures
        known = [*rows["measure"].unique(), *([] if curves else self.people)]
        parts = variable.split("/")
        n_parts = _longest_name(parts, known) or 1
        name, tags = "/".join(parts[:n_parts]), parts[n_parts:]
        rows = rows[rows["measure"] == find(name, known, "curve" if curves else "measure or score")]
        return _narrowed(rows, tags, f"condition or site of {name}") if tags else rows

    def long(
        self,
        variable: str,
        within: Sequence[str] = (),
        average: Sequence[str] = (),
        *,
        curves: bool = False,
    ) -> pd.DataFrame:
        """`participant`, the factors and `value`, with a row for everyone in every cell."""
        rows = self.rows(variable, curves=curves)
        factors = {factor: self.levels(rows, factor) for factor in [*within, *average]}
        keys = pd.DataFrame(
            {
                "participant": rows["participant"].astype(pd.CategoricalDtype(self.people.index)),
                **factors,
                **({"x": rows["x"]} if curves else {}),
            }
        ).dropna()
        rows = rows.loc[keys.index]
        if rows.empty:
            raise DataError(f"{variable} has no value at any level of {listed(factors)}.")
        if (repeated := keys.duplicated(keep=False)).any():
            unnamed = [name for name in CELL if rows.loc[repeated, name].nunique() > 1]
            factor = next((name for name in unnamed if name not in factors), "condition")
            raise DataError(
                f"{variable} has several values for each participant, by {factor} "
                f"({listed(rows[factor].unique(), 8)}). Add {factor} to within, each, average or "
                "where."
            )
        if average:
            keys = keys[self._shared(variable, rows, within, average)]
            if curves:
                n_members = keys.drop_duplicates([*factors, "x"]).groupby("x").size()
                is_whole = keys["x"].map(n_members) == len(keys.drop_duplicates(list(factors)))
                rows = rows.loc[keys.index].assign(value=rows["value"].where(is_whole))
        for factor in factors:
            keys[factor] = keys[factor].cat.remove_unused_categories()
        # Absent rows become NaN first, so that a mean is never over fewer levels for someone.
        full = pd.DataFrame({"participant": pd.Categorical(self.people.index, self.people.index)})
        if len(keys.columns) > 1:
            full = full.merge(keys.drop(columns="participant").drop_duplicates(), how="cross")
        full = full.merge(keys.assign(value=rows["value"]), how="left")
        kept = [name for name in keys if name not in average]
        return full.groupby(kept, observed=True)["value"].mean(skipna=False).reset_index()

    def _shared(
        self, variable: str, rows: pd.DataFrame, within: Sequence[str], average: Sequence[str]
    ) -> pd.Series:
        """Which rows have a level of the averaged factors that every cell has."""
        known = [*self._columns, *self.factors]
        averaged = [find(name, known, "within factor") for name in average]
        kept = [find(name, known, "within factor") for name in within if name not in average]
        if not kept:
            return pd.Series(True, rows.index)
        names = dict.fromkeys([*kept, *averaged, *self.varied])
        design = pd.DataFrame({name: self.levels(rows, name).astype(object) for name in names})
        is_shared = shared_rows(design, kept, averaged, self.factors, self.varied)
        if not is_shared.all():
            used, unused = (
                listed(part[averaged].drop_duplicates().agg(" ".join, axis=1), 8)
                for part in (design[is_shared], design[~is_shared])
            )
            self.omissions.append(
                f"The average of {variable} over {listed(averaged)} uses only {used}. It leaves "
                f"out {unused}, which not every level of {listed(kept)} has."
            )
        return is_shared

    def wide(self, variables: Iterable[str], average: Sequence[str] = ()) -> pd.DataFrame:
        """One row per participant, and a column for each cell that the variables stand for."""
        columns = {}
        for variable in variables:
            rows = self.rows(variable)
            averaged = [factor for factor in average if self.levels(rows, factor).nunique() > 1]
            spread = [name for name in CELL if rows[name].nunique() > 1 and name not in averaged]
            if any(name not in self._columns for name in averaged) and "condition" in spread:
                others = (name for name in self.factors if name not in averaged)
                spread[:1] = [name for name in others if self.levels(rows, name).notna().any()]
            long = self.long(variable, spread, averaged)
            for tags, cell in long.groupby(spread, observed=True) if spread else [((), long)]:
                if cell["value"].notna().any() or not spread:
                    columns["/".join([variable, *tags])] = cell["value"].to_numpy()
        return pd.DataFrame(columns, index=self.people.index)

    def unit(self, variable: str, *, curves: bool = False) -> str:
        """A variable's unit as printed, or the empty text."""
        return str(self.rows(variable, curves=curves)["unit"].iloc[0]).replace("uV", "µV")

    def remarks(self, variable: str) -> list[str]:
        """A sentence for each note on a variable's values, such as a peak at a window's edge."""
        rows = self.rows(variable).dropna(subset="value")
        counts = rows.loc[rows["note"] != "", "note"].value_counts(sort=False)
        return [
            f'{n} of the {len(rows)} values of {variable} are marked "{note}" in tidy.tsv.'
            for note, n in counts.items()
        ]

    def with_variable(self, name: str, variable: Variable) -> "Cohort":
        """The cohort with one more column of `people`."""
        values = self.wide(variable.mean).mean(axis=1, skipna=False)
        if variable.minus:
            values -= self.wide(variable.minus).mean(axis=1, skipna=False)
        if variable.transform:
            undefined = values < 0 if variable.transform == "sqrt" else values <= 0
            values = values.mask(undefined)
            values = np.sqrt(values) if variable.transform == "sqrt" else np.log(values)
        made_of = {**self.made_of, name: (*variable.mean, *variable.minus)}
        units = {self.units.get(x) or self.unit(x) for x in [*variable.mean, *variable.minus]}
        unit = units.pop() if len(units) == 1 and not variable.transform else ""
        people = self.people.assign(**{name: values})
        return replace(self, people=people, units={**self.units, name: unit}, made_of=made_of)

    @property
    def _tidy(self) -> tuple[pd.DataFrame, pd.DataFrame]:
        return self.measures, self.curves

    def _masked(self, masks: Sequence[pd.Series]) -> "Cohort":
        measures, curves = self.measures[masks[0]], self.curves[masks[1]]
        return replace(self, measures=measures, curves=curves, set_aside=self._conditions)

    def _scores(self, column: str) -> pd.Series:
        """A column as numbers. Two named levels, such as the sexes, count 0 and 1."""
        values = self.people[column]
        if not pd.api.types.is_numeric_dtype(values):
            levels = as_levels(values)
            if len(levels.cat.categories) <= 2:
                return levels.cat.codes.where(levels.notna()).astype(float)
        return as_numbers(values)

    def coding(self, variables: Iterable[str]) -> list[str]:
        """A sentence for each variable whose two levels were turned into numbers."""
        columns = [self.people[name] for v in variables if (name := lookup(v, self.people))]
        return [
            f"{column.name} is coded "
            + " and ".join(f"{i} for {x}" for i, x in enumerate(as_levels(column).cat.categories))
            + "."
            for column in columns
            if not pd.api.types.is_numeric_dtype(column) and column.notna().any()
        ]


def _longest_name(parts: Sequence[str], known: Iterable[str]) -> int:
    """How many of the first parts make up a known name, which may itself hold slashes."""
    keys = {name_key(name) for name in known if name}
    return next((n for n in range(len(parts), 0, -1) if name_key("/".join(parts[:n])) in keys), 0)


def _narrowed(rows: pd.DataFrame, tags: Sequence[str], what: str) -> pd.DataFrame:
    """The rows of the condition, channel and session that the tags name, in any order."""
    free = list(CELL)
    while tags:
        names = {name: key for key in reversed(free) for name in rows[key].unique() if name}
        if n_parts := _longest_name(tags, names):
            name = find("/".join(tags[:n_parts]), names, what)
            rows = rows[rows[names[name]] == name]
            free.remove(names[name])
        else:
            # As in MNE, `left` stands for `tone/left` and `noise/left`, if it is no name itself.
            cells = rows[CELL].agg("/".join, axis=1).str.split("/")
            tag = find(tags[0], [part for cell in cells for part in cell if part], what)
            rows = rows[[tag in cell for cell in cells]]
        tags = tags[n_parts or 1 :]
    return rows.reset_index(drop=True)


def lookup(name: str, known: Iterable[str]) -> str | None:
    """This name, or the only known one that differs from it in letter case and separators."""
    known = list(dict.fromkeys(known))
    if name in known:
        return name
    alike = [other for other in known if name_key(other) == name_key(name)]
    return alike[0] if len(alike) == 1 else None


def find(name: str, known: Iterable[str], what: str) -> str:
    """`lookup`, or an error that lists the choices."""
    known = list(dict.fromkeys(known))
    if (found := lookup(name, known)) is not None:
        return found
    if alike := [other for other in known if name_key(other) == name_key(name)]:
        raise DataError(f'The {what} "{name}" could be any of {listed(alike)}. Spell it exactly.')
    close = nearest(name, known, cutoff=0.7)
    remedy = f"Did you mean {close}?" if close else f"There are: {listed(known)}."
    raise DataError(f'There is no {what} "{name}". {remedy}')
