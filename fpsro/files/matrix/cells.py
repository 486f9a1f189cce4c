"""From a table's text to lines of cells."""

import csv
import re
import shlex
from typing import NamedTuple

from fpsro.files.matrix.model import MAX_ENTRIES, Unreadable
from fpsro.files.matrix.numbers import is_missing, is_name, is_number

_WIDE_GAP, _SPACE = "  ", " "
# In order of precedence: a comma or a space inside a cell is common, a tab is not.
_SEPARATORS = ("\t", ";", ",", "|", _WIDE_GAP, _SPACE)
_SAMPLED_LINES, _SAMPLED_CELLS = 50, 50
_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f\u2060"))
_RULE = re.compile(r"(?=.*[-=].*[-=])[-=+:|,; \t]+|```\w*")  # Lines that only decorate.


class Line(NamedTuple):
    number: int
    cells: list[str]


def _split_spaces(text: str, separator: str) -> list[str]:
    if separator == _WIDE_GAP:
        return re.split(r"\s{2,}", text.strip())
    if '"' not in text:
        return text.split()
    lexer = shlex.shlex(text, posix=True)
    lexer.whitespace_split, lexer.quotes, lexer.commenters, lexer.escape = True, '"', "", ""
    try:
        return list(lexer)
    except ValueError:
        return text.split()


def _split(texts: list[str], separator: str) -> list[Line]:
    if separator in (_WIDE_GAP, _SPACE):
        rows = [(n, _split_spaces(text, separator)) for n, text in enumerate(texts, 1)]
    else:
        reader = csv.reader((t + "\n" for t in texts), delimiter=separator, skipinitialspace=True)
        try:
            rows = [(reader.line_num, cells) for cells in reader]
        except csv.Error as error:
            raise Unreadable(f"line {reader.line_num} is no row of a table: {error}.") from None
    lines = (Line(number, [cell.strip() for cell in cells]) for number, cells in rows)
    return [line for line in lines if any(line.cells)]


def _looks_like_a_row(cells: list[str], separator: str) -> bool:
    cells = cells[1:] if len(cells) > 2 and not cells[0] else cells
    words = cells[0].split()
    if len(words) > 1 and all(map(is_number, words)) and not is_number(cells[0]):
        return False  # Spaces separate too.
    rest = cells[1:_SAMPLED_CELLS]
    if len(rest) > 1 and is_number(rest[0]) and is_name(rest[-1]):
        rest.pop()  # Names or remarks on the right.
    if separator == "," and any(" " in cell for cell in rest):
        return False
    return any(map(is_number, rest)) and all(is_number(c) or is_missing(c) for c in rest)


def _detect(texts: list[str]) -> str:
    sample = [text[:2000] for text in texts if text.strip()][-_SAMPLED_LINES:]
    lines = {
        mark: [line for text in sample for line in _split([text], mark)] for mark in _SEPARATORS
    }
    rows = {
        mark: sum(_looks_like_a_row(line.cells, mark) for line in lines[mark])
        for mark in _SEPARATORS
    }
    # A faulty line or two must not hand the file to a weaker separator, which might misread it.
    for mark in _SEPARATORS[:4]:
        if 2 * rows[mark] >= max(*rows.values(), 1):
            return mark
    if any(rows.values()):
        return max((_WIDE_GAP, _SPACE), key=rows.__getitem__)
    splits = (m for m in _SEPARATORS if 2 * sum(len(x.cells) > 1 for x in lines[m]) > len(sample))
    return next(splits, "\t")


def _without_brackets(text: str) -> str:
    """Return a matrix as NumPy prints it or MATLAB takes it, with one line per row."""
    if re.fullmatch(r"\s*\[\s*\[[^A-DF-Za-df-z]*\]\s*", text):
        rows = re.findall(r"\[([^][]*)\]", text)
        if not re.sub(r"\[[^][]*\]", "", text).strip("[], \n\t"):
            return "\n".join(" ".join(row.split()) for row in rows)
    if match := re.fullmatch(r"\s*\[([^][]*)\];?\s*", text):
        return match[1].replace(";", "\n")
    return text


def split_cells(text: str, separator: str | None) -> tuple[list[Line], str]:
    """Return the lines that hold anything, and their separator."""
    texts = _without_brackets(text.translate(_INVISIBLE) if not text.isascii() else text).split(
        "\n"
    )
    if declared := re.fullmatch(r'"?sep=(.)"?[,;\s]*', texts[0], re.IGNORECASE):  # Excel's hint.
        separator, texts[0] = separator or declared[1], ""
    # A comment starts with a mark and a space: "#1" may be a strategy's name.
    texts = ["" if re.match(r"\s*(#|%|//)(\s|$)", t) or _RULE.fullmatch(t) else t for t in texts]
    separator = {"tab": "\t", "\\t": "\t", "space": _SPACE}.get(separator or "", separator)
    separator = separator or _detect(texts)
    if separator != _WIDE_GAP and (len(separator) != 1 or separator in '"\n\r'):
        raise Unreadable(
            f"the separator must be one character, `tab` or `space`, not {separator!r}."
        )
    most_cells = 1.1 * MAX_ENTRIES  # With room for names.
    if len(text) > most_cells:
        cells = (len(t.split()) if separator[0] == " " else t.count(separator) + 1 for t in texts)
        if sum(cells) > most_cells:
            raise Unreadable(f"it has more entries than the limit of {MAX_ENTRIES:,}.")
    return _split(texts, separator), separator
