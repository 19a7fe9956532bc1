"""The one place where the bytes of a user's file become text.

Nothing in a file says which legacy code page it uses, so a byte that is not UTF-8 becomes
`UNCLEAR`. A reader calls `require_clear` on the names and values that it uses, and so refuses the
file only where the code page matters.
"""

import codecs
import re
import unicodedata
from collections.abc import Iterator
from pathlib import Path

from acq.errors import DataError
from acq.held import read_newest
from acq.text.lines import Lines
from acq.text.words import quoted

UNCLEAR = "\ufffd"
UNCLEAR_REMEDY = "has letters in a legacy code page, which cannot be told apart. Save it as UTF-8."
MAX_TEXT_BYTES = 1_000_000_000
_BLOCK_BYTES = 16_384

# UTF-32's little-endian mark begins with UTF-16's, so it comes first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# Every single-byte Windows code page has the micro sign here, so a unit is not ambiguous.
_LEGACY_MICRO = re.compile(rb"(?<![\x80-\xff])\xb5(?=[VS])")


def read_bytes(path: Path, max_bytes: int = MAX_TEXT_BYTES) -> bytes:
    """A file's content. One above the limit is refused before it is read."""
    size = file_size(path)
    if size > max_bytes:
        raise DataError(
            f"{path} is {size / 1e6:,.1f} MB, above the limit of {max_bytes / 1e6:,g} MB for "
            "such a file. Check that it is the right file, or split it."
        )
    try:
        return read_newest(path)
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


def read_lines(path: Path, max_bytes: int = MAX_TEXT_BYTES) -> Lines:
    """The lines of `read_text`, in little more memory than the file."""
    data = read_bytes(path, max_bytes)
    if wide_encoding(data) or b"```" in data[:6] or b"\n" not in data:
        data = decode(data).encode()
    else:
        data = data.removeprefix(codecs.BOM_UTF8)
    return Lines(_blocks(data))


def _blocks(data: bytes) -> Iterator[str]:
    start = 0
    while (stop := data.find(b"\n", start + _BLOCK_BYTES)) >= 0:
        yield _uniform(_narrow(data[start:stop].removesuffix(b"\r"), None))
        start = stop + 1
    yield _uniform(_narrow(data[start:], None))


def decode(data: bytes, legacy: str | None = None) -> str:
    """Text with composed accents and `\\n` line ends, from UTF-8, UTF-16 or UTF-32.

    `legacy` names the code page to fall back on, for a format that has one.
    """
    text = _uniform(_characters(data, legacy))
    if text.startswith("```"):  # copied with its Markdown fence; line numbers stay as they were
        text = "\n" + text.partition("\n")[2].rstrip().removesuffix("```")
    return text


def _uniform(text: str) -> str:
    if "\r" in text:
        text = text.replace("\r\n", "\n").replace("\r", "\n")
    return unicodedata.normalize("NFC", text)


def wide_encoding(data: bytes) -> str | None:
    """The codec of UTF-16 or UTF-32 text, or None for any other."""
    marked = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    return marked or _unmarked_utf16(data[:1000])


def _characters(data: bytes, legacy: str | None) -> str:
    if encoding := wide_encoding(data):
        return data.decode(encoding, "replace")
    return _narrow(data, legacy, "utf-8-sig")


def _narrow(data: bytes, legacy: str | None, codec: str = "utf-8") -> str:
    try:
        return data.decode(codec)
    except UnicodeDecodeError:
        if legacy:
            return data.decode(legacy, "replace")
        return _LEGACY_MICRO.sub("µ".encode(), data).decode(codec, "replace")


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
