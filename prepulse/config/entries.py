"""A file's value as a line of a form. What is typed is taken exactly, or refused."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Literal

from acq.text.numerals import parse_number
from prepulse.config.toml.messages import Key
from prepulse.errors import SettingsError

Shape = Literal["text", "names", "number", "count", "counts", "range", "numbers"]

_TO = re.compile(r"\s*to\s*|(?<=\d)\s*[-–]\s*", re.IGNORECASE)
_INNER_COMMA = re.compile(r"\d,\d")


@dataclass(frozen=True)
class Entry:
    """One value, with the words for it."""

    section: str
    label: str
    key: Key
    shape: Shape = "number"
    unit: str = ""
    note: str = ""
    unset: str | None = None  # what holds if it is left empty; None if it may not be
    options: Mapping[str, Any] = field(default_factory=dict)  # if it is chosen and not typed

    def show(self, value: Any) -> str:
        """The value as it would be typed, with all its digits."""
        if isinstance(value, list):
            return (" to " if self.shape == "range" else "; ").join(map(str, value))
        return "" if value is None else str(value)

    def read(self, text: str) -> Any:
        """The value that was typed, or None for an entry that may be empty and is."""
        text = text.strip()
        if not text and self.unset is not None:
            return None
        try:
            if not text:
                raise ValueError("Fill it in.")
            return _read(text, self.shape)
        except ValueError as error:
            raise SettingsError(f"{self.section}, {self.label}: {error}") from None


def _read(text: str, shape: Shape) -> Any:
    match shape:
        case "text":
            return text
        case "names":
            return [name.strip() for name in re.split(r"[;,]", text) if name.strip()]
        case "number":
            return _number(text)
        case "count":
            return _count(text)
        case "counts":
            return [_count(part) for part in re.split(r"[;,\s]+", text) if part]
        case "range":
            ends = _TO.split(text)
            if len(ends) > 2 or not all(ends) or (len(ends) == 1 and re.search(r"[,;\s]", text)):
                raise ValueError(
                    f'"{text}" is unclear. Write one number with a point, as 4.5, or a range, as '
                    "4 to 9."
                )
            return [_number(end) for end in ends] if len(ends) == 2 else _number(text)
    if _TO.search(text) or (";" not in text and _INNER_COMMA.search(text)):
        raise ValueError(f'"{text}" is unclear. List each value, as 60; 70.5; 80.')
    return [_number(part) for part in re.split(r";|,\s|\s", text) if part]


def _number(text: str) -> float:
    try:
        number = parse_number(text, decimal_mark=None)
    except ValueError as error:
        is_ambiguous = "separator" in str(error)
        reason = str(error) if is_ambiguous else "is not a number. Type the number alone."
        raise ValueError(f'"{text}" {reason}') from None
    if math.isnan(number):
        raise ValueError(f'"{text}" is not a number.')
    return int(number) if number.is_integer() and abs(number) < 2**53 else number


def _count(text: str) -> int:
    if not isinstance(number := _number(text), int):
        raise ValueError(f'"{text}" is not a whole number.')
    return number
