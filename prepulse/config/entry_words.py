"""A message about a file's keys, put in the words of the form that shows them."""

import re
from collections.abc import Sequence
from typing import Any

from prepulse.config.entries import Entry
from prepulse.config.toml.messages import Key, setting

# A key's whole path, as in `blocks[2].soa_s = [4, 9]`. A file's name is none.
_PATH = re.compile(
    r"(?<![\w./\\\"-])(?P<path>[a-z]\w*(?:\.[\w-]+|\[\d+\])*)(?<!\.toml)"
    r"(?: = (?P<value>\[[^\]]*\]|-?\d+(?:\.\d+)?(?:e[+-]?\d+)?))?(?![\w/\\-]|\.\w)"
)
_RANGE = re.compile(r"(?<!= )\[(-?[\d.]+), (-?[\d.]+)\]")


def in_form_words(text: str, entries: Sequence[Entry], tables: dict[str, Any]) -> str:
    """A key that the form lacks stays as it is, since it must be found in the file's text."""
    by_path = {setting(entry.key): entry for entry in entries}
    # A comparison with earlier runs writes `blocks.2`, and sorts counterbalanced blocks by name.
    if not tables.get("counterbalance"):
        by_path |= {re.sub(r"\[(\d+)\]", r".\1", path): each for path, each in by_path.items()}
    return "\n".join(_line(line, by_path) for line in text.split("\n"))


def _line(line: str, by_path: dict[str, Entry]) -> str:
    entries, named = by_path.values(), list[Entry]()
    sections = {setting(e.key[:2]): e for e in entries if len(e.key) > 2}
    about: Key | None = ()  # the table last named; None if it was something outside the form

    def words(found: re.Match[str]) -> str:
        nonlocal about
        path, value = found["path"], found["value"]
        before = line[: found.start()]
        is_sample = before.count("{") > before.count("}")  # of what to write in the file
        if is_sample or not re.search(r"[_.\[]", path):
            return found[0]
        if entry := by_path.get(path) or by_path.get(re.sub(r"\[\d+\]$", "", path)):
            about = entry.key[:-1]
            named.append(entry)
            return f"{entry.section}, {entry.label}{_value(entry, value)}"
        if path in sections and value is None:
            about = sections[path].key[:2]
            return sections[path].section
        if not path.isidentifier():
            about = None
        elif about is not None:
            for entry in entries:
                if entry.key[-1] == path and entry.key[: len(about)] == about:
                    # Each sound's level has a unit of its own.
                    return f'"{entry.label}"' + (f" of {value}" if value else "")
        return found[0]

    line = _PATH.sub(words, line)
    if any(entry.shape == "range" for entry in named):
        return _RANGE.sub(r"\1 to \2", line)
    return line


def _value(entry: Entry, value: str | None) -> str:
    if value is None:
        return ""
    typed = entry.show(value.strip("[]").split(", "))
    return f" ({typed} {entry.unit})" if entry.unit else f" ({typed})"
