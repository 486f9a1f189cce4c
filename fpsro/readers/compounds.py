"""Cells of several numbers: a pair of payoffs, or a record of wins and losses."""

import functools
import re
from typing import NamedTuple

from fpsro.readers.numbers import is_number, parse_number, without_remark

_COUNT = r"(\d+(?:[.,]5|\.0)?|\d*½|1/2)"
_DASH = r" ?(?:--|[-–—−‐‑:]) ?"
_RECORD = re.compile(rf"{_COUNT}{_DASH}{_COUNT}(?:{_DASH}{_COUNT})?")
_LETTERED = re.compile(r"(\d+) ?([WDTL])|([WDTL+=−-])(\d+)", re.IGNORECASE)
_LETTERS = {"w": 0, "+": 0, "l": 1, "-": 1, "−": 1, "d": 2, "t": 2, "=": 2}


class Compound(NamedTuple):
    """A cell's numbers.

    Attributes:
        mark: "," for payoffs, "-" for counts, "/" for either, and "W" for counts that the cell
            itself names, which stand as wins, losses and draws.
    """

    mark: str
    numbers: tuple[float, ...]


def _count(text: str) -> float:
    return float(text.replace("1/2", ".5").replace("½", ".5").replace(",", "."))


def _numbers(mark: str, parts: list[str]) -> Compound | None:
    for decimal in ".,":
        numbers = [parse_number(part.strip(), decimal) for part in parts]
        if len(known := tuple(n for n in numbers if n is not None)) == len(parts):
            return Compound(mark, known)
    return None


def _lettered(text: str) -> Compound | None:
    found = _LETTERED.findall(text)
    counts = {_LETTERS[(b or c).lower()]: float(a or d) for a, b, c, d in found}
    if len(counts) < len(found) or not {0, 1} <= set(counts):
        return None
    if _LETTERED.sub("", text).strip(" -–/,") or not re.search("[wW=]", text):
        return None
    return Compound("W", (counts[0], counts[1], counts.get(2, 0.0)))


def _split(text: str) -> Compound | None:
    if text[:1] + text[-1:] in ("()", "[]", "{}", "<>"):
        text = text[1:-1].strip()
    if record := _RECORD.fullmatch(text):
        return Compound("-", tuple(_count(count) for count in record.groups() if count))
    if lettered := _lettered(text):
        return lettered
    for mark in (";", "|", ", ", ",", "\\"):
        if text.count(mark) == 1 and (pair := _numbers(",", text.split(mark))):
            return pair
    return _numbers("/", text.split("/")) if text.count("/") in (1, 2) else None


@functools.lru_cache(maxsize=1 << 16)
def split_compound(cell: str) -> Compound | None:
    """Return a cell's numbers, if it can be read as several. It may be one number too: 8/2."""
    if len(cell) > 100:
        return None
    text = cell.removeprefix("'").replace("\xa0", " ")  # How a spreadsheet keeps 12-8 from a date.
    text = text[2:-1] if text.startswith('="') and text.endswith('"') else text
    return _split(text) or _split(without_remark(text))


def is_compound(cell: str) -> bool:
    return split_compound(cell) is not None


def is_value(cell: str) -> bool:
    return is_number(cell) or is_compound(cell)
