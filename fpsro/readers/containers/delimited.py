"""Text with a separator between its cells."""

import csv
import re
from collections.abc import Iterator
from itertools import pairwise

from fpsro.readers.cells import PLUS_MINUS, is_value
from fpsro.readers.containers.sheet import MAX_CELLS, Sheet
from fpsro.readers.model import Unreadable, check_limit
from fpsro.readers.readings import Reading, Undecided

_NAMED = {"tab": "\t", "\\t": "\t", "gap": "  ", "space": " "}
# The strongest first: a comma or a space inside a cell is common, and a tab is not.
_MARKS = "\t;|,"
_SAMPLE = 50
_RULE = re.compile(r"[-=+:|,; \t\u2500-\u257f]+")  # Lines that only decorate.
_COMMENT = re.compile(r"\s*(#|%|//)(\s|$)")  # With a space: "#1" may be a strategy's name.
_FIRST_RANK = re.compile(r" *1\.?\s+[^\W\d]")  # Above it, a # heads the ranks.
_TUPLE = re.compile(r"^ *[(（]'(.*)[)）],? *$", re.MULTILINE)
_WORD = re.compile(r'(?i)^player \d:?\s*$|(?:"[^"]*"|\S)+')
_NUMBER = r" {0,9}[-+−]?[\d.][-+\d./eE%]{0,30} {0,9}"
_UNBROKEN = re.compile(rf"[(\[]{_NUMBER}[,;]{_NUMBER}[)\]]|(?<=[\d%]) ?{PLUS_MINUS} ?(?=[\d.])")
# Noncharacters stand in for the separators within such a cell while its line is split.
_HIDE = str.maketrans(",; ", "\ufdd0\ufdd1\ufdd2")
_SHOW = {hidden: mark for mark, hidden in _HIDE.items()}


def _split(lines: list[str], separator: str) -> Iterator[tuple[int, list[str]]]:
    if separator == "  ":
        yield from enumerate((re.split(r"\s{2,}", line.strip()) for line in lines), 1)
    elif separator == " ":
        for number, line in enumerate(lines, 1):
            words = _WORD.findall(line) if '"' in line or len(line) < 12 else line.split()
            yield number, [word.replace('"', "") for word in words] if '"' in line else words
    else:
        reader = csv.reader((x + "\n" for x in lines), delimiter=separator, skipinitialspace=True)
        try:
            yield from ((reader.line_num, cells) for cells in reader)
        except csv.Error as error:
            raise Unreadable(f"line {reader.line_num} is no row of a table: {error}.") from None


def _fits(rows: list[list[str]], separator: str) -> bool:
    """Whether it splits two lines in a row, and leaves no stronger mark in their names."""
    stronger = re.compile(rf"(?<!\[)[\0{_MARKS.partition(separator)[0]}](?![] ])")
    is_clean = (all(is_value(x.translate(_SHOW)) for x in y if stronger.search(x)) for y in rows)
    steps = pairwise(zip(is_clean, map(len, rows), strict=True))
    # Any mark may stand in remarks below a clean header, and in a name before a row of values.
    is_mark, last = separator in _MARKS, rows[-1][1:-1] if rows else []
    if is_mark and last and all(map(is_value, last)):
        return True
    return any(a and n > 1 and (m > 1 if b else is_mark and m == n) for (a, n), (b, m) in steps)


def _separators(lines: list[str]) -> list[str]:
    lines = [line[:1000] for line in lines[:_SAMPLE] + lines[_SAMPLE:][-_SAMPLE:] if line.strip()]
    lines, names = lines if lines[1:] else lines * 2, ["tab", *_MARKS[1:], "gap", "space"]
    rows = {x: [cells for _, cells in _split(lines, _NAMED.get(x, x))] for x in names}
    found = [name for name in names if _fits(rows[name], _NAMED.get(name, name))]
    # Wide gaps show which lines are the table's. Single spaces must split those alike.
    sizes = [len(x) for x, wide in zip(rows["space"], rows["gap"], strict=True) if wide[1:]]
    if "gap" in found and (max(sizes) > min(sizes) + 1 or rows["gap"] == rows["space"]):
        found = [name for name in found if name != "space"]
    found = [name for name in found if name not in names[-2:] or "tab" not in found]
    return found or [next((mark for mark in _MARKS if mark in "".join(lines)), "space")]


def _separator(lines: list[str], reading: Reading) -> str:
    # Lines such as 1,25 are two cells, unless a flag or a leading zero says otherwise.
    decimal = reading.hints.decimal
    if all(re.fullmatch(r"\s*([-+−]?\d+(,\d+)?\s*)?", line) for line in lines):
        if decimal is None and any(re.search(r",0\d", line) for line in lines):
            raise Undecided(
                "a line may be one number or two.", {"decimal": ","}, {"separator": ","}
            )
        return "tab" if decimal == "," else ","
    return reading.choose("separator", _separators(lines), "it has two separators.", by_trial=True)


def _blank_comments(lines: list[str], reading: Reading) -> None:
    comments = []
    for index, line in ((i, line) for i, line in enumerate(lines) if not line[:1].isalnum()):
        if _COMMENT.match(line) and not _FIRST_RANK.match("".join(lines[index + 1 : index + 2])):
            comments.append(f"on line {index + 1}")
            lines[index] = ""
        elif (_RULE.fullmatch(line) and len(line.strip("+:|,; \t")) > 1) or line[:3] == "```":
            lines[index] = ""
    reading.leave_out("the comment", comments)


def from_delimited(text: str, reading: Reading) -> Sheet:
    check_limit(text.count("\n"), MAX_CELLS, "lines")
    text = _TUPLE.sub(lambda match: f"'{match[1]}".replace("'", '"'), text)
    if any(sign in text for sign in ("(", "[", "±", "+/", "+-")):
        text = _UNBROKEN.sub(lambda match: match[0].translate(_HIDE), text)
    has_hidden = any(chr(hidden) in text for hidden in _SHOW)
    lines = re.sub("[│┃║┆]", "|", text).split("\n")  # A table may be drawn for a terminal.
    if declared := re.fullmatch(r'"?sep=(.)"?[,;\s]*', lines[0], re.IGNORECASE):  # Excel's hint.
        lines[0] = ""
    _blank_comments(lines, reading)
    name = reading.hints.separator or (declared[1] if declared else _separator(lines, reading))
    if name not in _NAMED and (len(name) != 1 or name in '"\n\r'):
        raise Unreadable(f"--separator takes one character, `tab`, `space` or `gap`, not {name!r}.")
    separator = _NAMED.get(name, name)

    def rows() -> Iterator[tuple[int, list[str]]]:
        split = _split(lines, separator)
        return ((n, [x.translate(_SHOW) for x in row]) for n, row in split) if has_hidden else split

    def count(line: str) -> int:
        return len(line.split(None, MAX_CELLS)) if " " in separator else line.count(separator) + 1

    check_limit(sum(count(line) for line in lines if len(line) > 10**5), MAX_CELLS, "cells")
    return Sheet(rows, separator, lambda: sum(map(count, lines)), has_gaps=True)
