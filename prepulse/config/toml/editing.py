"""Changing values in a TOML text. Its comments, and every other value, stay as they are."""

from collections import Counter
from collections.abc import Mapping
from typing import Any

import tomlkit
from tomlkit.exceptions import TOMLKitError

from acq.text.words import name_key
from prepulse.config.toml.messages import Key
from prepulse.config.toml.syntax import comments, parse_toml
from prepulse.errors import SettingsError

_BY_HAND = "Make this change in the text."


def value_at(data: Any, key: Key) -> Any:
    """The value under a key, however the file spells that. None if there is none."""
    for part in key:
        if isinstance(data, Mapping):
            data = data.get(_as_written(data, part))
        elif isinstance(data, list) and isinstance(part, int) and part < len(data):
            data = data[part]
        else:
            return None
    return data


def set_values(text: str, values: Mapping[Key, Any]) -> str:
    """The text with these keys set, in order. None removes a key."""
    expected = parse_toml(text, "The text")
    try:
        document = tomlkit.parse(text)
        for key, value in values.items():
            _set(expected, key, value, is_document=False)
            _set(document, key, value, is_document=True)
    except (TOMLKitError, TypeError, LookupError) as error:
        raise SettingsError(f"The text is not plain TOML ({error}). {_BY_HAND}") from error
    edited = _with_lost_comments(text, tomlkit.dumps(document))
    # A level may depend on this, so the result is read back as any file would be.
    if parse_toml(edited, "The changed text") != expected:
        raise SettingsError(f"That would change other values too. {_BY_HAND}")
    return edited


def _as_written(table: Any, part: str | int) -> Any:
    if not isinstance(table, Mapping) or part in table:
        return part
    alike = [name for name in table if name_key(name) == name_key(str(part))]
    return alike[0] if len(alike) == 1 else part


def _set(table: Any, key: Key, value: Any, *, is_document: bool) -> None:
    for depth, part in enumerate(key[:-1]):
        name = _as_written(table, part)
        if isinstance(table, dict) and name not in table:
            if value is None:
                return
            table[name] = tomlkit.inline_table() if is_document and depth else {}
        table = table[name]
    name = _as_written(table, key[-1])
    if value is not None:
        table[name] = value
    elif name in table:
        del table[name]


def _with_lost_comments(before: str, after: str) -> str:
    """The comment of a removed key or a replaced list gets a line where the change begins."""
    lost = Counter(comments(before)) - Counter(comments(after))
    lines = after.split("\n")
    pairs = enumerate(zip(before.split("\n"), lines, strict=False))
    first = next((number for number, (old, new) in pairs if old != new), len(lines))
    return "\n".join([*lines[:first], *lost.elements(), *lines[first:]])
