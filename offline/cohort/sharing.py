"""Keeps an average to what every cell has, so that cells never differ by what went into them."""

from collections.abc import Collection, Sequence

import pandas as pd

from acq.errors import DataError
from acq.text.words import listed


def shared_rows(
    design: pd.DataFrame,
    kept: Sequence[str],
    averaged: Sequence[str],
    of_conditions: Collection[str],
    varied: Collection[str],
) -> pd.Series:
    """Which rows of a table of levels may go into an average.

    `of_conditions` are the factors that group conditions. Those of them in `varied` come from the
    protocol, so they also tell which conditions of two cells correspond.
    """
    own = {"condition", *of_conditions}
    sorting = [name for name in kept if name in own]
    # A level's conditions are its own by definition, but must be the same in each block, say.
    rows = design[_in_every_cell(design, kept, averaged, sorting)]
    compared = [name for name in averaged if name not in own]
    if sorting and "condition" not in sorting:
        compared += [n for n in averaged if n in of_conditions and _crosses(rows, n, sorting)]
        if set(sorting) <= set(varied):
            cells = rows.groupby(list(kept))
            compared += [n for n in varied if n not in kept and cells[n].count().all()]
    rows = rows[_in_every_cell(rows, kept, list(dict.fromkeys(compared)), [])]
    if len(rows[list(kept)].drop_duplicates()) < len(design[list(kept)].drop_duplicates()):
        raise DataError(
            f"The levels of {listed(kept)} have no {' and '.join(averaged)} in common, so their "
            "averages cannot be compared. Use where to keep levels that do."
        )
    return pd.Series(design.index.isin(rows.index), design.index)


def _crosses(rows: pd.DataFrame, factor: str, others: Sequence[str]) -> bool:
    return bool(rows[[factor, *others]].drop_duplicates()[factor].duplicated().any())


def _in_every_cell(
    rows: pd.DataFrame, cells: Sequence[str], members: Sequence[str], apart: Sequence[str]
) -> pd.Series:
    """Whether each row's member is in all the cells that have its levels of `apart`."""

    def numbered(names: Sequence[str]) -> pd.Series:
        if not names:
            return pd.Series(0, rows.index)
        return rows.groupby(list(names), dropna=False).ngroup()

    cell = numbered(cells)
    n_cells = cell.groupby(numbered(apart)).transform("nunique")
    return cell.groupby(numbered([*apart, *members])).transform("nunique") == n_cells
