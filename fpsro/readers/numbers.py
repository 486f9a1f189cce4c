"""Numbers as people and spreadsheets spell them."""

import functools
import re
import unicodedata

_MINUS_SIGNS = str.maketrans("−–‐‑⁄’", "----/'")
_MISSING = re.compile(
    r"[-+]?(nan|inf(inity)?|∞)|#?n/?a|null|none|[-—?.]|#[a-z/0]+[!?]|", re.IGNORECASE
)
_FILLER = re.compile(r"[-–—−_=xX×✕✗*·.•■/\\ ]{1,7}|self|0/0|<NA>|NaN ?%|nan ?± ?nan", re.IGNORECASE)
PLUS_MINUS = r"(?:Â?±|\+/?[-−])"
# What follows a mean: its error, an interval or a count in brackets, a mark of significance.
_REMARK = re.compile(
    rf" ?(?:{PLUS_MINUS} ?[\d.,]+(?:[eE][-+]?\d+)? ?%?"
    rf"|\( ?(?:{PLUS_MINUS}|(?:[nN]|sd|SD|se|SE) ?=?)? ?[\d.][-–\d.,;%/ eE]*\)"
    r"|[(\[][-−+\d.%]+(?:[,;] ?| ?– ?| to )[-−+\d.%]+[)\]]"
    r"|[*†‡]{1,3})$"
)
_DATE = re.compile(
    r"\d{4}-\d\d-\d\d.*|\d\d?[-. ]+[A-Z][a-zä]{2}|[A-Z][a-z]{2}-\d\d?|(\d+ days?, )?\d+:\d\d:00.*"
)
_CURRENCY = re.compile(r"^([-+]?) ?[$€£¥] ?| ?[$€£¥]$")


def _pattern(decimal: str, grouping: str) -> re.Pattern[str]:
    whole = rf"[1-9]\d{{0,2}}([{grouping} '])\d{{3}}(?:\1\d{{3}})*|\d+"
    mark = re.escape(decimal)
    return re.compile(rf"[-+]?(?:(?:{whole})(?:{mark}\d*)?|{mark}\d+)(?:[eEdD][-+]?\d+)?", re.ASCII)


_PATTERNS = {".": _pattern(".", ","), ",": _pattern(",", ".")}


def is_missing(cell: str) -> bool:
    """Whether a cell is empty, or a program's word for a value that is absent or not finite."""
    return _MISSING.fullmatch(cell) is not None


def is_blank(cell: str) -> bool:
    """Whether a cell says that there is no result, as on a league table's diagonal."""
    if is_missing(cell):
        return "inf" not in cell.lower() and "∞" not in cell
    return _FILLER.fullmatch(cell) is not None


def is_date(cell: str) -> bool:
    """Whether a cell is what a spreadsheet makes of a record such as 12-8 or 9:4."""
    return _DATE.fullmatch(cell) is not None


def is_error(cell: str) -> bool:
    return cell[:1] == "#" and cell[-1] in "!?" and is_missing(cell)


def without_remark(cell: str) -> str:
    """Return a cell without the error or the count that follows its value."""
    match = _REMARK.search(cell, 1) if len(cell) <= 100 else None
    if match is None:
        return cell
    value = cell[: match.start()].rstrip()
    # In "55 ± 2%" the sign is the mean's too.
    shares_percent = match[0].endswith("%") and not value.endswith("%")
    return value + "%" * shares_percent


def folded(name: str) -> str:
    """Return a name or a keyword such that its spellings are equal."""
    name = unicodedata.normalize("NFKC", name).casefold().strip().rstrip(".:") or name
    is_whole = re.fullmatch(r"-?\d{1,15}(\.0+|(\.\d{1,18})?e\+0\d)", name, re.ASCII)
    return str(int(float(name))) if is_whole and float(name).is_integer() else name


@functools.lru_cache(maxsize=1 << 16)
def parse_number(cell: str, decimal: str) -> float | None:
    """Return a cell's value under a decimal mark, or None if it is no number under that mark."""
    if len(cell) > 400:
        return None
    value = _parse(cell, decimal)
    return _parse(without_remark(cell), decimal) if value is None else value


def _parse(cell: str, decimal: str) -> float | None:
    text = cell.removeprefix("'")  # How a spreadsheet marks a number as text.
    if not text.isascii():
        # Wide digits and odd spaces become plain; superscripts and ½ must not merge into digits.
        plain = (
            c if unicodedata.category(c) == "No" else unicodedata.normalize("NFKC", c) for c in text
        )
        text = "".join(plain).translate(_MINUS_SIGNS)
    if text.startswith('="') and text.endswith('"'):
        text = text[2:-1]
    scale = 1.0
    if text.startswith("(") and text.endswith(")") and ("," not in text or "." in text):
        text, scale = text[1:-1], -1.0  # An accountant's minus; (1,2) may be a pair of payoffs.
    elif text.endswith("-"):
        text, scale = text[:-1], -1.0
    if scale < 0 and text.startswith(("-", "+")):
        return None
    if text.endswith("%"):
        text, scale = text[:-1].rstrip(), scale * 100
    if half := re.fullmatch(r"(-?)(\d*) ?½", text, re.ASCII):
        return float(f"{half[1]}{half[2]}.5") / scale
    if fraction := re.fullmatch(r"([-+]?\d+)/([1-9]\d*)", text, re.ASCII):
        return float(fraction[1]) / float(fraction[2]) / scale
    text = _CURRENCY.sub(lambda match: match[1] or "", text)
    if not (match := _PATTERNS[decimal].fullmatch(text)):
        return None
    text = text.replace(match[1], "") if match[1] else text
    return float(text.replace(decimal, ".").lower().replace("d", "e")) / scale


def is_number(cell: str) -> bool:
    return parse_number(cell, ".") is not None or (
        not cell.endswith(",") and parse_number(cell, ",") is not None
    )


def is_name(cell: str) -> bool:
    return not is_missing(cell) and not is_number(cell)
