"""The one place where the bytes of a user's file become text.

Nothing in a file says which legacy code page it uses, so a byte that is not UTF-8 becomes
`UNCLEAR`. A reader calls `require_clear` on the names and values that it uses, and so refuses the
file only where the code page matters.
"""

import codecs
import difflib
import re
import unicodedata
from collections.abc import Iterable
from functools import lru_cache
from pathlib import Path

from acq.errors import DataError

UNCLEAR = "\ufffd"
UNCLEAR_REMEDY = "has letters in a legacy code page, which cannot be told apart. Save it as UTF-8."
MAX_TEXT_BYTES = 1_000_000_000

# UTF-32's little-endian mark begins with UTF-16's, so it comes first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# Every single-byte Windows code page has the micro sign here, so a unit is not ambiguous.
_LEGACY_MICRO = re.compile(rb"(?<![\x80-\xff])\xb5(?=[VS])")
_INVISIBLE = re.compile("\x1b\\[[0-9;]*m|[\x00\u200b\ufeff]")


def read_bytes(path: Path, max_bytes: int = MAX_TEXT_BYTES) -> bytes:
    """A file's content. One above the limit is refused before it is read."""
    size = file_size(path)
    if size > max_bytes:
        raise DataError(
            f"{path} is {size / 1e6:,.1f} MB, above the limit of {max_bytes / 1e6:,g} MB for "
            "such a file. Check that it is the right file, or split it."
        )
    try:
        return path.read_bytes()
    except OSError as error:
        raise DataError(
            f"{path} cannot be read ({error.strerror}). "
            "Close any program that has it open, and check its permissions."
        ) from error


def file_size(path: Path) -> int:
    """The bytes in an ordinary file."""
    try:
        if path.is_file():
            return path.stat().st_size
        problem = "is not a file" if path.exists() else "does not exist"
    except OSError as error:
        problem = f"cannot be read ({error.strerror})"
    raise DataError(f"{path} {problem}. Check the path.")


def read_text(path: Path, max_bytes: int = MAX_TEXT_BYTES) -> str:
    """A file's text, as `decode` gives it."""
    return decode(read_bytes(Path(path), max_bytes))


def decode(data: bytes, legacy: str | None = None) -> str:
    """Text with composed accents and `\\n` line ends, from UTF-8, UTF-16 or UTF-32.

    `legacy` names the code page to fall back on, for a format that has one.
    """
    text = _characters(data, legacy)
    if "\r" in text:
        text = text.replace("\r\n", "\n").replace("\r", "\n")
    if text.startswith("```"):  # copied with its Markdown fence; line numbers stay as they were
        text = "\n" + text.partition("\n")[2].rstrip().removesuffix("```")
    return unicodedata.normalize("NFC", text)


def _characters(data: bytes, legacy: str | None) -> str:
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    if encoding := encoding or _unmarked_utf16(data[:1000]):
        return data.decode(encoding, "replace")
    try:
        return data.decode("utf-8-sig")
    except UnicodeDecodeError:
        if legacy:
            return data.decode(legacy, "replace")
        return _LEGACY_MICRO.sub("µ".encode(), data).decode("utf-8-sig", "replace")


def _unmarked_utf16(head: bytes) -> str | None:
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) <= len(head) / 4 or min(even, odd) > len(head) / 20:
        return None
    return "utf-16-le" if odd > even else "utf-16-be"


def require_clear(text: str, where: str) -> str:
    """The text, unless its meaning depends on a code page."""
    if UNCLEAR in text:
        raise DataError(f"{where}: {quoted(text)} {UNCLEAR_REMEDY}")
    return text


def tidy(text: str) -> str:
    """Text without stray spaces around it, no-break spaces or invisible characters."""
    return _INVISIBLE.sub("", text).replace("\xa0", " ").strip()


@lru_cache(maxsize=1024)
def name_key(name: str) -> str:
    """What two spellings of a name share: not letter case, width, separators or a full stop."""
    folded = unicodedata.normalize("NFKC", tidy(name)).casefold()
    folded = re.sub(r"(?<=[^\W\d])\.$", "", folded)
    return re.sub(r"(?<=\w)[\s_-]+(?=\w)", "_", folded)


def nearest(name: str, known: Iterable[str], cutoff: float = 0.0) -> str | None:
    """The known name that is most like this one."""
    names = {name_key(other): other for other in known}
    key = name_key(name[:100])
    # A name without its unit, such as `level` for `level_db`, is the most common slip.
    extended = [other for other in names if other.startswith(f"{key}_")]
    matches = extended or difflib.get_close_matches(key, names, n=1, cutoff=cutoff)
    return names[matches[0]] if matches else None


def quoted(text: str) -> str:
    """Text as a message shows it: in quotes, on one line, and not too long."""
    shown = "".join(c if c.isprintable() else repr(c)[1:-1] for c in text[:80])
    return f'"{shown}{"..." if len(text) > 80 else ""}"'


def listed(names: Iterable[object], most: int = 40) -> str:
    """Names as a message lists them."""
    texts = [str(name)[:80] for name in names]
    more = f" and {len(texts) - most} more" if len(texts) > most else ""
    return (", ".join(texts[:most]) or "none") + more
