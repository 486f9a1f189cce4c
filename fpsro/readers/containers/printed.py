"""Arrays as NumPy, torch and Python print them, and as MATLAB takes them."""

import math
import re
from functools import partial
from typing import Any

import numpy as np

from fpsro.readers.containers.sheet import check_cell_count
from fpsro.readers.model import MAX_ENTRIES, Matrix, Reading, Unreadable, check_stack, quoted
from fpsro.readers.numbers import is_number
from fpsro.readers.tables.grid import from_array
from fpsro.readers.tables.two_matrices import choose, from_stack
from fpsro.readers.values import read_values, wrong_cell

MAX_DEPTH = 4
_CALL = r"(?:[\w.]{0,20}\.)?(?:(?:as|nd|Device)?[aA]rray|[mM]atrix|[tT]ensor)\("
_LEAD = r"(?:>>>? |(?:In |Out)\[\d+\]: ?)?(?:([\w' ]{1,40}?) ?[=:]\s{0,9})?"
_START = re.compile(rf"^[ \t]*{_LEAD}(?:[\[(]?{_CALL})?(?=[\[({{]\s*[-+−.\dnN\[({{])", re.MULTILINE)
SCALAR = re.compile(r"(?:np|numpy)\.(?:float\d*|int\d*|str_)\(([^()]{1,40})\)")
_KEYWORD = re.compile(
    r",\s*(?:dtype|device|requires_grad|grad_fn|shape|weak_type)=(?:\([^()]{0,40}\)|[^,()\s]{1,40})"
)
_TOKEN = re.compile(r"[][(){}]|[^][(){}]+")
_CLOSERS = {"[": "]", "(": ")", "{": "}"}


def _check_entries(text: str) -> None:
    """Refuse more numbers than two players' matrices may have, before any is split off."""
    if len(text) > 4 * MAX_ENTRIES:
        codes = np.frombuffer(text.encode("ascii", "replace"), np.uint8)
        is_gap = (codes <= ord(" ")) | np.isin(codes, list(b",[]"), kind="table")
        check_cell_count(int(np.count_nonzero(is_gap[1:] > is_gap[:-1])) // 2)


def _nested(text: str, start: int) -> tuple[Any, int]:
    """Return the lists of the bracket that opens at `start`, and where it ends."""
    stack: list[tuple[str, list[Any]]] = []
    for token in _TOKEN.finditer(text, start):
        piece = token[0]
        if piece in _CLOSERS:
            if len(stack) == MAX_DEPTH + 2:
                raise Unreadable(f"its brackets nest deeper than the limit of {MAX_DEPTH}.")
            stack.append((piece, []))
        elif piece in ")]}":
            opener, items = stack.pop()
            if _CLOSERS[opener] != piece:
                break
            # A call's brackets add no dimension.
            value = items[0] if opener == "(" and len(items) == 1 else items
            if not stack:
                return value, token.end()
            stack[-1][1].append(value)
        elif len(stack) == 1 and not stack[0][1] and text[token.end() : token.end() + 1] == "]":
            rows = re.split(r"[;\n]", re.sub(r"\.\.\. *\n", " ", piece))
            stack[0][1].extend(filter(None, (row.replace(",", " ").split() for row in rows)))
        else:
            stack[-1][1].extend(piece.replace(",", " ").split())
    raise Unreadable("its brackets do not match. It may be cut short.")


def from_lists(lists: Any, reading: Reading) -> Matrix:
    """Read nested lists of numbers as text."""
    shape, level = [], [lists]
    while level and all(isinstance(item, list) for item in level):
        sizes = [len(item) for item in level]
        if (odd := next((i for i, size in enumerate(sizes) if size != sizes[0]), None)) is not None:
            raise Unreadable(
                f"row {odd + 1} has {sizes[odd]} payoffs and row 1 has {sizes[0]}, so column "
                f"{min(sizes[odd], sizes[0]) + 1} is incomplete."
            )
        shape.append(sizes[0])
        if math.prod(shape) > MAX_ENTRIES * (2 if 2 in shape else 1):
            raise Unreadable(f"it has more entries than the limit of {MAX_ENTRIES:,}.")
        level = [item for items in level for item in items]
    if list in set(map(type, level)):
        raise Unreadable("its lists mix numbers and lists.")
    check_stack(tuple(shape))
    width = len(level) // shape[0]
    rows = [level[start : start + width] for start in range(0, len(level), width)]

    def place(row: int, column: int) -> str:
        index = [int(i) + 1 for i in np.unravel_index(row * width + column, shape)]
        return f"entry {index}" if shape[2:] else f"row {row + 1}, column {column + 1}"

    values = read_values(rows, place, ",", reading).reshape(shape)
    if shape[2:]:
        return from_stack(values, reading)
    blank = np.argwhere(np.isnan(values))
    if len(blank) and not np.isnan(values.diagonal()).all():
        raise wrong_cell(place(*blank[0]), rows[blank[0][0]][blank[0][1]])
    return from_array(values, reading)


def from_printed(text: str, reading: Reading) -> Matrix | None:
    """Return the game, or None if the text is not in brackets."""
    first = _START.search(text, 0, 10_000)
    if first is None or reading.hints.separator is not None:
        return None
    opening = text[first.end() : first.end() + 200].replace("\xa0", " ")
    is_nested = re.match(r"[\[({]\s*[\[({]", opening) or first[0].endswith("(")
    if not is_nested and not opening.startswith("["):
        return None
    _check_entries(text)
    text = re.sub(r"(?<![\w)])[#%] [^\n]*", "", _KEYWORD.sub("", SCALAR.sub(r"\1", text)))
    text = re.sub(r"(?<![\w.])(?:np|numpy)\.(?=nan)", "", text)
    text = re.sub(rf"(?<![\w.]){_CALL}", "(", text.replace("\xa0", " "))
    arrays: list[tuple[str, Any]] = []
    position, outside = 0, []
    while (match := _START.search(text, position)) and len(arrays) < MAX_ENTRIES:
        value, end = _nested(text, match.end())
        outside += text[position : match.start()].split("\n")
        arrays.append(((match[1] or "").strip(), value))
        position = end
    outside = [x for line in outside + text[position:].split("\n") if (x := line.strip(" \t;,"))]
    outside = [line for line in outside if not re.match(r"```|(In |Out)\[\d+\]:", line)]
    starts = ((x, re.split(r"[\s,;()\[\]]+", x[:200])[:2]) for x in outside)
    stray = next((x for x, words in starts if x[0] == "'" or any(map(is_number, words))), None)
    is_row = [isinstance(value, list) and len(value) == 1 and not name for name, value in arrays]
    if not is_nested and (stray or not arrays or (len(arrays) > 1 and any(is_row) != all(is_row))):
        return None  # A table whose names or cells have brackets.
    if stray:
        raise Unreadable(f"{quoted(stray)} stands outside its brackets.")
    if re.search(r"\.\.\.(?! *\n)|…|\n *\.\.\.", text):
        raise Unreadable("it was printed with `...` for some entries. Save it with numpy.save.")
    if outside:
        reading.leave_out(f"the text outside the brackets: {quoted(outside[0])}")
    if len(arrays) > 1 and all(is_row):
        return from_lists([value[0] for _, value in arrays], reading)
    if "" in (named := dict(arrays)) or len(named) < len(arrays):
        named = {str(number): value for number, (_, value) in enumerate(arrays, 1)}
    parts = {name: partial(from_lists, value, reading) for name, value in named.items()}
    return choose(parts, [], "array", reading)
