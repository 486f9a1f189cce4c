"""Cells as people and spreadsheets spell them: numbers, pairs, records and blanks."""

import functools
import re
import unicodedata
from typing import NamedTuple

PLUS_MINUS = r"(?:Â?±|ｱ|\+/?[-−])"  # Also as the wrong code page spells it.
# Superscripts and fractions stay as they are, or they would merge into digits.
PLAIN_SIGNS = str.maketrans("−–‐‑⁄’\xa0\u2009\u202f", "----/'   ")
PLAIN_SIGNS |= {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)}  # Wide digits.
_MISSING = re.compile(r"(?i)[-+]?(nan|inf(inity)?|∞)|#?n/?a|null|none|[-—?.]|#[a-z/0]+[!?]|")
_FILLER = re.compile(r"(?i)[-–—−_=x×✕✗*·.•■/\\ ]{1,7}|self|0/0|<NA>|nan ?%|nan ?± ?nan")
# What follows a mean: its error, an interval or a count in brackets, a mark of significance.
_REMARK = re.compile(
    rf" ?(?:{PLUS_MINUS} ?[\d.,]+(?:[eE][-+]?\d+)? ?%?|[*†‡]{{1,3}}"
    rf"|\( ?(?:{PLUS_MINUS}|(?i:n|sd|se) ?=?)? ?[\d.][-–\d.,;%/ eE]*\)"
    r"|[(\[][-−+\d.%]+(?:[,;] ?| ?– ?| to )[-−+\d.%]+[)\]])$"
)
_DATE = re.compile(
    r"\d{4}-\d\d-\d\d.*|\d\d?[-. ]+[A-Z][a-zä]{2}|[A-Z][a-z]{2}-\d\d?|(\d+ days?, )?\d+:\d\d:00.*"
)
_NUMBER = r"[-+]?(?:(?:[1-9]\d{{0,2}}([{1} '])\d{{3}}(?:\1\d{{3}})*|\d+)(?:[{0}]\d*)?|[{0}]\d+)"
_NUMBERS = {x[0]: re.compile(_NUMBER.format(*x) + r"(?:[eE][-+]?\d+)?") for x in (".,", ",.")}
_COUNT, _DASH = r"(\d+(?:[.,]5|\.0)?|\d*½|1/2)", r" ?(?:--|[-—:]) ?"
_RECORD = re.compile(rf"{_COUNT}{_DASH}{_COUNT}(?:{_DASH}{_COUNT})?")
_LETTERED = re.compile(r"\+(?P<w>\d+) ?(?:=(?P<d>\d+) ?)?-(?P<l>\d+)(?: ?=(?P<t>\d+))?")
_SUFFIXED = re.compile(r"(?P<w>\d+)W\W*(?:(?P<d>\d+)D\W*)?(?P<l>\d+)L(?:\W*(?P<t>\d+)[DT])?")


class Compound(NamedTuple):
    mark: str  # "," for payoffs, "-" for counts, "/" for either, "W" for wins, losses and draws.
    numbers: tuple[float, ...]


def is_missing(cell: str) -> bool:
    """Whether a cell is empty, or a program's word for a value that is absent or not finite."""
    return _MISSING.fullmatch(cell) is not None


def is_blank(cell: str) -> bool:
    """Whether a cell says that there is no result, as on a league table's diagonal."""
    return (is_missing(cell) or bool(_FILLER.fullmatch(cell))) and not re.search("(?i)inf|∞", cell)


def is_spoilt(cell: str) -> bool:
    """Whether a cell is a spreadsheet's error, or the date that it makes of a record."""
    return bool(_DATE.fullmatch(cell) or re.fullmatch("#[A-Z/0]+[!?]", cell))


def without_remark(cell: str) -> str:
    if len(cell) > 100 or not (match := _REMARK.search(cell, 1)):
        return cell
    value = cell[: match.start()].rstrip()
    # In "55 ± 2%" the sign is the mean's too.
    return value.removesuffix("%") + "%" if match[0].endswith("%") else value


@functools.lru_cache(maxsize=1 << 16)
def folded(name: str) -> str:
    """Return a name or a keyword such that its spellings are equal."""
    name = unicodedata.normalize("NFKC", name).casefold().strip().rstrip(".:") or name
    is_whole = re.fullmatch(r"-?\d{1,15}(\.0+|(\.\d{1,18})?e\+0\d)", name, re.ASCII)
    return str(int(float(name))) if is_whole and float(name).is_integer() else name


def _plain(cell: str) -> str:
    """Return a cell without a remark, or the marks with which a spreadsheet keeps it as text."""
    text = without_remark(cell.translate(PLAIN_SIGNS)).removeprefix("'")
    return text[2:-1] if text.startswith('="') and text.endswith('"') else text


@functools.lru_cache(maxsize=1 << 16)
def parse_number(cell: str, decimal: str | None = None) -> float | None:
    """Return a cell's value under a decimal mark, or under either if none is given."""
    if decimal is None:
        value = parse_number(cell, ".")
        return value if value is not None or cell.endswith(",") else parse_number(cell, ",")
    text, scale = re.sub(r"^([-+]?) ?[$€£¥] ?| ?[$€£¥]$", r"\1", _plain(cell[:400])), 1.0
    # An accountant's minus. A cell such as (1,2) is a pair of payoffs.
    if minus := re.fullmatch(r"\(([\d.][^,]*|\d.*\..*)\)|([\d.].*)-", text):
        text, scale = minus[1] or minus[2], -1.0
    if text.endswith("%"):
        text, scale = text[:-1].rstrip(), scale * 100
    if fraction := re.fullmatch(r"([-+]?\d+)/([1-9]\d*)", text):
        return float(fraction[1]) / float(fraction[2]) / scale
    match = _NUMBERS[decimal].fullmatch(text := re.sub(" ?½$", f"{decimal}5", text))
    if match is None or len(cell) > 400:
        return None
    return float(text.replace(match[1] or " ", "").replace(decimal, ".")) / scale


@functools.lru_cache(maxsize=1 << 16)
def split_compound(cell: str) -> Compound | None:
    """Return a cell's numbers, if it can be read as several. It may be one number too: 8/2."""
    text = re.sub(r"^[(\[{<] *(.*?) *[)\]}>]$", r"\1", _plain(cell)) if len(cell) < 100 else ""
    if record := _RECORD.fullmatch(text):
        return Compound("-", tuple(parse_number(x) or 0.0 for x in record.groups() if x))
    if x := _LETTERED.fullmatch(text) or _SUFFIXED.fullmatch(text):
        return Compound("W", (float(x["w"]), float(x["l"]), float(x["d"] or x["t"] or 0)))
    for mark in (";", "|", ", ", ",", "/"):
        if text.count(mark) == 1 or (mark == "/" and text.count(mark) == 2):
            numbers = [parse_number(part.strip()) for part in text.split(mark)]
            if len(known := tuple(x for x in numbers if x is not None)) == len(numbers):
                return Compound("/" if mark == "/" else ",", known)
    return None


def is_number(cell: str) -> bool:
    return parse_number(cell) is not None


def is_value(cell: str) -> bool:
    return is_number(cell) or split_compound(cell) is not None


def is_word(cell: str) -> bool:
    return not is_missing(cell) and not is_value(cell)


def counts_up(cells: list[str]) -> bool:
    return any(all(folded(x) == str(n) for n, x in enumerate(cells, first)) for first in (0, 1))
