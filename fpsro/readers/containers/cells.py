"""Delimited text: which character separates its cells."""

import csv
import re
from collections.abc import Iterable, Iterator

from fpsro.readers.compounds import is_compound, is_value
from fpsro.readers.containers.sheet import MAX_CELLS, Sheet, check_cell_count
from fpsro.readers.model import Reading, Unreadable, ambiguous, quoted
from fpsro.readers.numbers import PLUS_MINUS, is_blank, is_missing, is_name, is_number
from fpsro.readers.numbers import without_remark as bare

_WIDE_GAP, _SPACE = "  ", " "
# In order of precedence: a comma or a space inside a cell is common, a tab is not.
_MARKS = ("\t", ";", ",", "|")
_SEPARATORS = (*_MARKS, _WIDE_GAP, _SPACE)
_SAMPLED = 50  # Lines, and cells of each.
_RULE = re.compile(r"[-=+:|,; \t\u2500-\u257f]+")  # Lines that only decorate.
_COMMENT = re.compile(r"\s*(#|%|//)(\s|$)")  # With a space: "#1" may be a strategy's name.
_FIRST_RANK = re.compile(r" *1\.?\s+[^\W\d]")  # Above it, a # heads the ranks.
_TUPLE = re.compile(r"^ *\('(.*)\),? *$", re.MULTILINE)
_NUMBER = r" {0,9}[-+−]?[\d.][-+\d./eE%]{0,30} {0,9}"
_UNBROKEN = re.compile(rf"[(\[]{_NUMBER}[,;]{_NUMBER}[)\]]|(?<=[\d%]) ?{PLUS_MINUS} ?(?=[\d.])")
_COMMA_DECIMAL = re.compile(r"[-+−]?\d+(,\d+)?")
_PADDED = re.compile(r",0\d")  # As a cell of its own, no one writes 05.
# Noncharacters stand in for the separators within such a cell while its line is split.
_HIDE = str.maketrans(",; ", "\ufdd0\ufdd1\ufdd2")
_SHOW = {hidden: mark for mark, hidden in _HIDE.items()}


def _split_spaces(text: str, separator: str) -> list[str]:
    if separator == _WIDE_GAP:
        return re.split(r"\s{2,}", text.strip())
    if '"' not in text:
        return text.split()
    return [word.replace('"', "") for word in re.findall(r'(?:"[^"]*"|\S)+', text)]


def _rows(texts: Iterable[str], separator: str) -> Iterator[tuple[int, list[str]]]:
    if separator in (_WIDE_GAP, _SPACE):
        yield from ((n, _split_spaces(text, separator)) for n, text in enumerate(texts, 1))
        return
    reader = csv.reader((t + "\n" for t in texts), delimiter=separator, skipinitialspace=True)
    try:
        for cells in reader:
            yield reader.line_num, cells
    except csv.Error as error:
        raise Unreadable(f"line {reader.line_num} is no row of a table: {error}.") from None


def _sheet(texts: list[str], separator: str, has_hidden: bool) -> Sheet:
    def rows() -> Iterable[tuple[int, list[str]]]:
        split = _rows(texts, separator)
        return ((n, [c.translate(_SHOW) for c in row]) for n, row in split) if has_hidden else split

    def count(text: str) -> int:
        return len(text.split(None, MAX_CELLS)) if " " in separator else text.count(separator) + 1

    check_cell_count(max((count(text) for text in texts if len(text) > MAX_CELLS), default=0))
    return Sheet(rows, separator, lambda: sum(map(count, texts)))


def _looks_like_a_row(cells: list[str], separator: str) -> bool:
    cells = cells[1:] if len(cells) > 2 and not cells[0] else cells
    words = cells[0].split()
    if len(words) > 1 and all(map(is_number, words)) and not is_number(cells[0]):
        return False  # Spaces separate too.
    rest = cells[1:_SAMPLED]
    if len(rest) > 1 and is_name(rest[-1]) and not is_value(rest[-1]):
        rest.pop()  # Names or remarks on the right.
    spaced = (cell for cell in rest if separator == "," and " " in bare(cell))
    if not all(is_compound(cell) or is_blank(cell) for cell in spaced):
        return False
    odd = (cell for cell in rest if not (is_missing(cell) or is_blank(cell)))
    return any(map(is_value, rest)) and all(map(is_value, odd))


def _looks_like_records(rows: list[list[str]]) -> bool:
    """Whether most lines name two agents, and have as many cells as the last."""
    alike = [cells[:_SAMPLED] for cells in rows if len(cells) == len(rows[-1])]
    if any(re.search(r"(^|\s)[-\d,]+\s+-?\d+$", cell) for cells in alike for cell in cells):
        return False  # Spaces separate numbers.
    names = (sum(is_name(x) and any(map(str.isalpha, x)) for x in cells) for cells in alike)
    return 3 * sum(count > 1 for count in names) > 2 * len(rows) > 2


def _detect(texts: list[str], has_hidden: bool) -> str:
    sample = [text[:2000] for text in [t for t in texts if t.strip()][-_SAMPLED:]]
    rows, fit = {}, {}
    for mark in _SEPARATORS:
        rows[mark] = [x.cells for text in sample for x in _sheet([text], mark, has_hidden).lines()]
        fit[mark] = sum(_looks_like_a_row(cells, mark) for cells in rows[mark])
    # A faulty line or two must not hand the file to a weaker separator, which might misread it.
    best = max(*fit.values(), 1)
    marks = [m for m in _MARKS if 2 * fit[m] >= best or _looks_like_records(rows[m])]
    if marks:
        return next((m for m in marks if all(len(cells) > 1 for cells in rows[m])), marks[0])
    for mark in _MARKS:  # A header that it splits as it does the rows outweighs their spaces.
        sizes = {*map(len, rows[mark])}
        if len(sizes) == 1 and min(sizes) > 2 and all(x[0].isalpha() for x in rows[mark][0] if x):
            return mark
    if any(fit.values()):
        return max((_WIDE_GAP, _SPACE), key=fit.__getitem__)
    splits = (m for m in _SEPARATORS if 2 * sum(len(x) > 1 for x in rows[m]) > len(sample))
    return next(splits, "\t")


def _is_one_column(texts: list[str], reading: Reading) -> bool:
    """Whether lines such as 1,25 are a number each. They are two, unless something says so."""
    rows = [row for text in texts if (row := text.strip())]
    if reading.hints.decimal == "." or not all(map(_COMMA_DECIMAL.fullmatch, rows)):
        return False
    if not reading.hints.decimal and (odd := next(filter(_PADDED.search, rows), None)):
        readings = "one number (--decimal ,)", "two (--separator ,)"
        raise ambiguous(f"lines such as {quoted(odd)}", *readings)
    return reading.hints.decimal == ","


def _without_comments(texts: list[str], reading: Reading) -> None:
    comments = []
    for index, text in enumerate(texts):
        if text[:1].isalnum():
            continue
        if _COMMENT.match(text) and not _FIRST_RANK.match("".join(texts[index + 1 : index + 2])):
            comments.append(f"on line {index + 1}")
        elif not (_RULE.fullmatch(text) and len(text.strip("+:|,; \t")) > 1) and text[:3] != "```":
            continue
        texts[index] = ""
    reading.leave_out_all("the comment", comments)


def from_text(text: str, reading: Reading) -> Sheet:
    text = _TUPLE.sub(lambda match: f"'{match[1]}".replace("'", '"'), text)
    separator, hidden = reading.hints.separator, text
    if any(sign in text for sign in ("(", "[", "±", "+/", "+-")):
        hidden = _UNBROKEN.sub(lambda match: match[0].translate(_HIDE), text)
    has_hidden = hidden != text
    texts = hidden.split("\n")
    if declared := re.fullmatch(r'"?sep=(.)"?[,;\s]*', texts[0], re.IGNORECASE):  # Excel's hint.
        separator, texts[0] = separator or declared[1], ""
    _without_comments(texts, reading)
    if "│" in text or "┃" in text:  # A table drawn for a terminal.
        texts = [re.sub("[│┃║┆]", "|", line) for line in texts]
    separator = {"tab": "\t", "\\t": "\t", "space": _SPACE}.get(separator or "", separator)
    if not separator:
        separator = "\t" if _is_one_column(texts, reading) else _detect(texts, has_hidden)
    if separator != _WIDE_GAP and (len(separator) != 1 or separator in '"\n\r'):
        raise Unreadable(f"--separator takes one character, `tab` or `space`, not {separator!r}.")
    return _sheet(texts, separator, has_hidden)
