"""Reads from a tutorial what it tells its reader to do, and what it says they will see."""

import re
from collections.abc import Iterator
from pathlib import Path

FOLDER = Path(__file__).parent
_STEPS = {
    "save": r"as `([\w.]+)`:\n\n```(?:toml|python)\n(.*?)^```",
    "type": r"^```sh\n(.*?)\n```(?:(?:(?!```).)*```text\n(.*?)^```)?",
    "change": r"In `([\w.]+)`,\s+change\s+`([^`]+)`\s+to\s+`([^`]+)`",
    "move": r"Move `([\w.]+)` into `(\w+)`",
    "table": r"((?:^\|[^\n]*\n)+)",
}


def text_of(page: str) -> str:
    """A tutorial, by its name."""
    return (FOLDER / f"{page}.md").read_text(encoding="utf-8")


def steps(page: str) -> Iterator[tuple[str, tuple[str, ...]]]:
    """Each step's kind and parts, in the page's order."""
    found = [
        (match.start(), kind, match.groups(""))
        for kind, pattern in _STEPS.items()
        for match in re.finditer(pattern, text_of(page), re.DOTALL | re.MULTILINE)
    ]
    for _, kind, parts in sorted(found):
        yield kind, parts


def files(page: str) -> dict[str, str]:
    """What the reader saves, by name."""
    return {parts[0]: parts[1] for kind, parts in steps(page) if kind == "save"}
