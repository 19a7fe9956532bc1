"""A table to export, the names of its columns, and its codebook."""

import re
import unicodedata
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import count

from online.wording import unit_words

Cell = str | float | None
_LONGEST_NAME = 64
_RESERVED = ("all", "and", "by", "eq", "ge", "gt", "le", "lt", "ne", "not", "or", "to", "with")
_NUMBER = re.compile(r"-?(?:0|[1-9]\d{0,14})(?:\.\d+)?(?:e[-+]\d+)?")
_TRUTHS = {"true": "1", "false": "0"}
_KEYS = ("task", "session", "measure", "condition", "channel")


@dataclass(frozen=True)
class Column:
    """Its `name` is respelled for SPSS. The true names are in the fields after `unit`."""

    name: str
    words: str
    cells: Sequence[Cell]
    unit: str = ""
    task: str = ""
    session: str = ""
    measure: str = ""
    condition: str = ""
    channel: str = ""

    @property
    def is_text(self) -> bool:
        """Whether it holds text, and not numbers."""
        return any(isinstance(cell, str) for cell in self.cells)


@dataclass(frozen=True)
class Sheet:
    """Columns of equal length."""

    name: str
    columns: Sequence[Column]

    @property
    def n_rows(self) -> int:
        """Without the headings."""
        return len(self.columns[0].cells)

    @property
    def rows(self) -> Iterable[Sequence[Cell]]:
        """Without the headings."""
        return zip(*(column.cells for column in self.columns), strict=True)

    @cached_property
    def headings(self) -> list[str]:
        """The columns' names as they are written."""
        return spss_names(column.name for column in self.columns)


def spss_names(names: Iterable[str]) -> list[str]:
    """Up to 64 ASCII letters, digits and underscores, led by a letter, and unique in any case."""
    taken: dict[str, str] = {}
    for name in names:
        plain = re.sub(r"[^A-Za-z0-9]+", "_", "".join(map(_in_ascii, name))).strip("_")
        if not plain[:1].isalpha() or plain.lower() in _RESERVED:
            plain = f"v_{plain}"
        endings = ("" if number == 1 else f"_v{number}" for number in count(1))
        tries = (plain[: _LONGEST_NAME - len(end)].rstrip("_") + end for end in endings)
        free = next(each for each in tries if each.lower() not in taken)
        taken[free.lower()] = free
    return list(taken.values())


def _in_ascii(letter: str) -> str:
    """`ä` is `a`, and `α` is `alpha`."""
    base = unicodedata.normalize("NFKD", letter.replace("ß", "ss"))
    base = "".join(part for part in base if not unicodedata.combining(part))
    if base.isascii() or not base.isalpha():
        return base
    named = re.search(r"(?:LETTER |SYLLABLE |IDEOGRAPH-)(\w+)", unicodedata.name(base[0], ""))
    return named[1].lower() if named else ""


def typed(texts: Sequence[str | None]) -> Sequence[Cell]:
    """A column of one of our tables, as numbers if all of it is. A code such as 007 is text."""
    cells = [text and _TRUTHS.get(text, text) for text in texts]
    if all(_NUMBER.fullmatch(cell) for cell in cells if cell):
        return [float(cell) if cell else None for cell in cells]
    return texts


def codebook_sheet(sheets: Sequence[Sheet]) -> Sheet:
    """A row for each column of these sheets."""
    columns = [column for sheet in sheets for column in sheet.columns]
    return Sheet(
        "codebook",
        [
            Column("sheet", "Sheet", [sheet.name for sheet in sheets for _ in sheet.columns]),
            Column("column", "Column", [name for sheet in sheets for name in sheet.headings]),
            Column("description", "What it holds", [column.words for column in columns]),
            Column("unit", "Unit", [unit_words(column.unit) for column in columns]),
            *(Column(key, key.capitalize(), [getattr(x, key) for x in columns]) for key in _KEYS),
        ],
    )
