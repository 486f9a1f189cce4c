"""Text files in the encodings that editors and spreadsheets save."""

import codecs
import logging
from pathlib import Path

from fpsro.errors import FpsroError

_log = logging.getLogger("fpsro")
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),  # Before UTF-16, whose mark it starts with.
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)


def read_bytes(path: Path, max_bytes: int) -> bytes:
    try:
        with path.open("rb") as file:
            too_large = path.stat().st_size > max_bytes
            # In pieces, as a pipe has no size, and one large read reserves all it may get.
            data = bytearray()
            while not too_large and (piece := file.read(1 << 20)):
                data += piece
                too_large = len(data) > max_bytes
    except OSError as error:
        raise FpsroError(f"cannot read {path}: {error.strerror or error}.") from None
    if too_large:
        raise FpsroError(f"{path} is larger than the limit of {max_bytes // 10**6:,} MB.")
    return bytes(data)


def _marked_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    head = data[:4096]
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if max(even, odd) <= len(head) // 8:
        return None
    if min(even, odd) > len(head) // 8:
        return "utf-32-le" if head[0] else "utf-32-be"
    return "utf-16-le" if odd > even else "utf-16-be"


def decode(data: bytes, path: Path, encoding: str | None = None) -> str:
    """Return a file's text, with plain line ends and no byte-order mark."""
    encoding = encoding or _marked_encoding(data)
    try:
        text = data.decode(encoding or "utf-8")
    except LookupError:
        raise FpsroError(f"there is no encoding named {encoding!r}; try cp1252.") from None
    except UnicodeError as error:
        if encoding is not None:
            raise FpsroError(f"{path} is not valid {encoding}: {error}.") from None
        # Every legacy code page agrees on digits and punctuation, so only names can be misread.
        text = data.decode("cp1252", errors="replace")
        _log.warning(
            f"{path} is not UTF-8, and was read as Windows-1252. If accented names look wrong, "
            "save it as UTF-8."
        )
    if "\0" in text:
        raise FpsroError(f"{path} is not a text file.")
    return text.lstrip("\ufeff").rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n")


def read_text(path: Path, max_bytes: int = 200_000_000) -> str:
    return decode(read_bytes(path, max_bytes), path)


def printable(text: str) -> str:
    """Return a user's text with its control characters spelt out, so that a terminal shows it."""
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in text)


def printable_lines(text: str) -> str:
    return "\n".join(map(printable, text.split("\n")))


def spreadsheet_text(text: str) -> str:
    """Return a user's text for a CSV cell, such that no spreadsheet takes it for a formula."""
    return "'" + text if text.lstrip().startswith(("=", "+", "-", "@")) else text
