"""TOML text to plain data. Only what `tomllib` refuses is repaired, if it has one meaning."""

import json
import re
import tomllib
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

from acq.text.decoding import UNCLEAR, UNCLEAR_REMEDY
from acq.text.words import quoted
from prepulse.config.toml.messages import refusal

MAX_DEPTH = 16
MAX_ITEMS = 200_000  # a run stores its protocol with the trial list written out

_TOKEN = re.compile(
    r"""(?P<comment>\#[^\n]*)
    |(?P<long>\"\"\"(?:[^\\]|\\.)*?(?:"{3,5}|\Z)|'''.*?(?:'{3,5}|\Z))
    |(?P<basic>"[A-Za-z]:(?:\\[^"\n]*)?\\"(?![^"\n]*+")|"(?:[^"\\\n]|\\[^\n])*+")
    |(?P<literal>'[^'\n]*')
    |(?P<smart>[“”„«][^“”„«"»\n]{0,2000}[“”"»]|[\u2018’][^\u2018’'\n]{0,2000}[\u2018’'])
    |(?P<unclosed>["'][^\n]*)
    |(?P<numbers>[-+−]?\d[\d.]*+(?:,\d[\d.]*+)++)
    |(?P<word>[\w+−-]+)
    |(?P<space>[^\S\n]+|[\u200b\ufeff])
    |(?P<newline>\n+)
    |(?P<mark>.)""",
    re.VERBOSE | re.DOTALL,
)
_PATH = re.compile(
    r"[A-Za-z]:\\.*|\.\.?\\.*|.*\.(?:wav|flac|ogg|aiff?|mp3|toml|[ct]sv|txt|xlsx|png|jpe?g|bmp)",
    re.IGNORECASE,
)
_FILE_KEY = re.compile(
    r"""\b(?:path|files?|trial.list|scores|calibration|protocol|film)["']?\s*=\s*\Z""",
    re.IGNORECASE,
)
_HINTS = (
    (UNCLEAR, f"The line {UNCLEAR_REMEDY}"),
    (r"[“”„\u2018’«»]", 'Use straight quotes (") on both sides of a text.'),
    (r"\\", "Write a path with forward slashes, or between single quotes."),
    (r"=\s*(#.*)?$", "Give the key a value, or remove the line."),
    (r";", "Separate the items of a list with commas."),
    (r"=\s*-?\.\d", "Write a digit before the point, such as 0.5."),
    (r"=\s*0\d", "Write a number without leading zeros, or put a text in quotes."),
    (r"=\s*-?[\d.]+\s*[^\W\d]", "Write the number alone; its unit is in the key's name."),
    (r"=\s*\[?\s*[^\W\d]", 'Put text in quotes, such as "tone".'),
    (r"^[^=\[]*$", "Write each setting as key = value, and begin a comment with #."),
)


def parse_toml(text: str, source: str) -> dict[str, Any]:
    """The tables of a TOML text."""
    if text.count("=") + text.count(",") > MAX_ITEMS:
        raise refusal(source, [f"it has more than {MAX_ITEMS:,} keys and list items. Split it."])
    tokens = list(_shallow_tokens(text, source))
    with suppress(ValueError):
        tomllib.loads(text)
        return tomllib.loads("".join(map(_mend_path, tokens)))
    try:
        return tomllib.loads("".join(map(_repair, tokens)))
    except ValueError as error:
        raise refusal(source, [_syntax_problem(text, str(error))]) from error


def comments(text: str) -> list[str]:
    """Each comment, from its `#` on."""
    return [token[0] for token in _TOKEN.finditer(text) if token.lastgroup == "comment"]


def _line(token: re.Match[str]) -> int:
    return token.string.count("\n", 0, token.start()) + 1


def _shallow_tokens(text: str, source: str) -> Iterator[re.Match[str]]:
    brackets = dots = 0
    for token in _TOKEN.finditer(text):
        mark = token[0]
        if mark in ("[", "{"):
            brackets += 1
        elif mark in ("]", "}"):
            brackets = max(0, brackets - 1)
        elif mark == ".":
            dots += 1
        elif mark[0] in "\n=,":
            dots = 0
        if max(brackets, dots) > MAX_DEPTH:
            problem = f"nesting is deeper than the limit of {MAX_DEPTH}. Flatten it."
            raise refusal(source, [f"line {_line(token)}: {problem}"])
        yield token


def _mend_path(token: re.Match[str]) -> str:
    """`path = "sounds\\noise.wav"` is valid TOML, but no file has a new line in its name."""
    text = token[0]
    if token.lastgroup not in ("basic", "long") or not text.startswith('"'):
        return text
    content = text[3:-3] if token.lastgroup == "long" else text[1:-1]
    is_file = _FILE_KEY.search(token.string, max(0, token.start() - 60), token.start())
    has_control = re.search(r"\\[btnfr]", content.replace("\\\\", ""))
    return _verbatim(content) if is_file and has_control and "\n" not in content else text


def _repair(token: re.Match[str]) -> str:
    text = token[0]
    match token.lastgroup:
        case "comment":
            return ""
        case "space":
            return " "
        case "word" | "numbers":
            after_equals = token.string[max(0, token.start() - 8) : token.start()].rstrip()
            is_flag = text.lower() in ("true", "false") and after_equals.endswith("=")
            return text.lower() if is_flag else text.replace("−", "-")
        case "smart":
            return _verbatim(text[1:-1])
        case "long" if text[0] == '"' and not _is_valid(text):
            return _verbatim(text[3:-3]) if _PATH.fullmatch(text[3:-3]) else text
        case "basic" if "\\" in text and not _is_valid(text):
            return _verbatim(text[1:-1])
    return _mend_path(token)


def _is_valid(value: str) -> bool:
    try:
        tomllib.loads(f"key = {value}")
    except ValueError:
        return False
    return True


def _verbatim(content: str) -> str:
    if _PATH.fullmatch(content):  # every system takes forward slashes
        content = content.replace("\\", "/")
    return json.dumps(content, ensure_ascii=False)


def _syntax_problem(text: str, error: str) -> str:
    reason, _, place = error.partition(" (at ")
    lines = text.rstrip().split("\n")
    found = re.match(r"line (\d+)", place)
    if not place:  # Python's own limit on the digits of an integer
        return "a number has thousands of digits. Correct it."
    number = min(int(found[1]), len(lines)) if found else len(lines)
    line = lines[number - 1].strip()[:500]
    if comma := re.search(r"=\s*([-+−]?\d[\d.]*+(?:,\d[\d.]*+)++)(?![\w\s]*=)", line):
        return (
            f"line {number}: {quoted(comma[1])} has a comma in a number. Write decimals with a "
            "point (0.5), thousands with no separator (1000), and a list as [1, 2]."
        )
    if reason.startswith("Cannot"):
        hint = "A key or table may be given only once; remove or rename the repeat."
    else:
        hints = (hint for pattern, hint in _HINTS if re.search(pattern, line))
        hint = next(hints, "Check the quotes, commas and brackets here and just above.")
    return f"line {number}: {quoted(line)} is not valid TOML ({reason[:100]}). {hint}"
