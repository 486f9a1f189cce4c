"""Both players' payoffs as two matrices: in one array, in two parts of a file, in two blocks."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace

import numpy as np

from fpsro.readers.constant_sum import cell_place, constant_sum, is_constant_sum
from fpsro.readers.containers.sheet import Line, filled
from fpsro.readers.model import Matrix, Reading, Unreadable, ambiguous, quoted, some
from fpsro.readers.numbers import folded, is_name, is_number
from fpsro.readers.tables.grid import from_array, from_table
from fpsro.readers.tables.layout import find_table

MAX_PARTS = 1_000
_PAYOFF_NAMES = ("payoffs", "payoff", "matrix", "data")
_SECOND = re.compile(r"\b(col|column|second|loss|losses|ii)\b")


def _aligned(first: Matrix, second: Matrix) -> np.ndarray:
    """Return the second player's payoffs, with the first player's strategies as its rows."""
    payoffs, names = second.payoffs, (second.row_labels, second.column_labels)
    ours = (first.row_labels, first.column_labels)
    if (names != ours and names == ours[::-1]) or payoffs.shape != first.payoffs.shape:
        payoffs, names = payoffs.T, names[::-1]
    if payoffs.shape != first.payoffs.shape:
        sizes = ("{} x {}".format(*matrix.payoffs.shape) for matrix in (first, second))
        raise Unreadable(
            "its two matrices are {} and {}, so they are not of one game.".format(*sizes)
        )
    for axis, (own, theirs) in enumerate(zip(ours, names, strict=True)):
        if own and theirs and own != theirs:
            if sorted(own) != sorted(theirs):
                raise Unreadable(
                    "its two matrices name other strategies, so they are not of one game."
                )
            position = {name: index for index, name in enumerate(theirs)}
            payoffs = payoffs.take([position[name] for name in own], axis)
    return payoffs


def combine(first: Matrix, second: Matrix, reading: Reading) -> Matrix:
    total = constant_sum(
        np.stack([first.payoffs, _aligned(first, second)]), cell_place(first.payoffs.shape), reading
    )
    reading.note(f"The two players' payoffs sum to {total:g}. The value is the first player's.")
    return replace(first, kind="two-matrices")


def from_stack(array: np.ndarray, reading: Reading) -> Matrix:
    """Read an array of two dimensions, or of three with one for the players."""
    if array.ndim == 2 or (array.shape[0] == 1 and array.shape[2] != 2):
        return from_array(array.reshape(array.shape[-2:]), reading)
    forms = {"two-matrices": array, "pairs": np.moveaxis(array, 2, 0)}
    forms = {kind: both for kind, both in forms.items() if len(both) == 2}
    if reading.hints.kind in forms:
        forms = {reading.hints.kind: forms[reading.hints.kind]}
    fitting = [kind for kind, both in forms.items() if is_constant_sum(*both)] or list(forms)[:1]
    if not np.array_equal(forms[fitting[0]][0], forms[fitting[-1]][0], equal_nan=True):
        raise ambiguous(
            f"the players in its array of shape {array.shape}",
            ("the first axis", "--kind two-matrices"),
            ("the last", "--kind pairs"),
        )
    first, second = (Matrix(np.ascontiguousarray(x)) for x in forms[fitting[0]])
    return replace(combine(first, second, reading), kind=fitting[0])


def _in_seat_order(names: list[str]) -> list[str]:
    first, second = (re.sub(r"[\W_]+", " ", folded(name)) for name in names)
    if bool(_SECOND.search(first)) != bool(_SECOND.search(second)):
        return names[::-1] if _SECOND.search(first) else names
    differs_once = len(first) == len(second) and sum(map(str.__ne__, first, second)) == 1
    is_numbered = differs_once and {*first} ^ {*second} <= set("ab012")
    return sorted(names, key=folded) if is_numbered else names


def choose(
    parts: Mapping[str, Callable[[], Matrix]], others: Sequence[str], what: str, reading: Reading
) -> Matrix:
    """Return the game of a file with several sheets, arrays or tables.

    Args:
        parts: How to read each, by name.
        others: The parts that are unlikely to hold a game, and are read only on request.
    """
    if len(parts) > MAX_PARTS:
        raise Unreadable(f"it holds more {what}s than the limit of {MAX_PARTS:,}.")
    if (wanted := reading.hints.sheet) is not None and wanted not in parts:
        raise Unreadable(f"it has no {what} {quoted(wanted)}, only {some([*map(quoted, parts)])}.")
    names = [wanted] if wanted is not None else [name for name in parts if name not in others]
    names = [name for name in names if name in _PAYOFF_NAMES][:1] or names or list(parts)
    if not names:
        raise Unreadable(f"it holds no {what} with payoffs.")
    if unread := [quoted(name) for name in parts if name not in names]:
        reading.leave_out(f"the {what}{'s' * (len(unread) > 1)} {some(unread)}")
    if len(names) == 1:
        return parts[names[0]]()
    why = ""
    if len(names) == 2:
        names = _in_seat_order(names)
        try:
            matrix = combine(parts[names[0]](), parts[names[1]](), reading)
            reading.note(f"The {what} {quoted(names[0])} is the first player's.")
            return matrix
        except Unreadable as problem:
            why = f" As the two players' payoffs, {problem}"
    raise Unreadable(
        f"it holds {len(names)} {what}s ({some([*map(quoted, names)])}). Save one alone, or tell "
        f"`fpsro solve` which to read with --sheet NAME.{why}"
    )


def _after_sizes(lines: list[Line], separator: str, reading: Reading) -> Matrix | None:
    """Read lrsnash's form: the numbers of rows and columns, then one matrix or two."""
    start = next((i for i, line in enumerate(lines) if _is_row(line)), 0)
    titles, lines = lines[:start], lines[start:]
    sizes = [cell for cell in lines[0].cells if cell]
    if len(sizes) != 2 or not all(
        size.isascii() and size.isdecimal() and len(size) < 9 for size in sizes
    ):
        return None
    (rows, columns), body = map(int, sizes), lines[1:]
    widths = {sum(map(bool, line.cells)) for line in body}
    if (
        widths != {columns}
        or len(body) not in (rows, 2 * rows)
        or any(filled(x.cells) > 1 for x in titles)
    ):
        return None
    stands_apart = (
        columns != 2 or body[0].number - lines[0].number > body[-1].number - body[-2:][0].number > 0
    )
    if not stands_apart and rows < 2:
        return None
    plain = Reading(replace(reading.hints, labels="none"), reading.notes, reading.left_out)
    blocks = [body[start : start + rows] for start in range(0, len(body), rows)]
    if not all(is_number(cell) for line in body for cell in line.cells[:1] if cell):
        return None
    first, *second = (from_table(find_table(block, separator, plain), plain) for block in blocks)
    if not stands_apart and not (second and is_constant_sum(first.payoffs, second[0].payoffs)):
        if separator[0] != " ":
            return None
        raise ambiguous(
            f"line {lines[0].number}",
            ("the game's size", "put an empty line below it"),
            ("payoffs", "--kind matrix"),
        )
    for title in titles:
        reading.leave_out(f"line {title.number}, a title: {quoted(title.cells[0])}")
    reading.leave_out(f"line {lines[0].number}, the game's size")
    return combine(first, second[0], reading) if second else first


def _is_row(line: Line) -> bool:
    return any(map(is_number, line.cells))


def _blocks(lines: list[Line]) -> tuple[list[list[Line]], bool]:
    """Return the runs of rows, each with the text above it, and whether text parts them."""
    blocks: list[list[Line]] = [[]]
    top: Line | None = None  # The block's first row.
    has_text_between = False
    for line in lines:
        if filled(line.cells) == 2 and folded(line.cells[0]) in ("player", "matrix"):
            line = Line(line.number, [" ".join(line.cells[:2])])
        is_row = _is_row(line)
        if top is not None:
            repeats_name = is_name(line.cells[0]) and line.cells[0] == top.cells[0]
            if not is_row or repeats_name or line.number > blocks[-1][-1].number + 1:
                blocks.append([])
                top = None
        if top is None and is_row:
            top, has_text_between = line, has_text_between or (len(blocks) > 1 and bool(blocks[-1]))
        blocks[-1].append(line)
    if len(blocks) > 1 and top is None:  # A footnote.
        blocks[-2:] = [blocks[-2] + blocks[-1]]
    return blocks, has_text_between


def _side_by_side(lines: list[Line]) -> list[list[Line]] | None:
    """Return the parts to the left and the right of an empty column, if there is one."""
    cells = lines[-1].cells[: filled(lines[-1].cells)]
    gaps = (i for i in range(len(cells) // 2 - 1, len(cells) // 2 + 1) if i > 1 and not cells[i])
    for gap in gaps:
        if not any(any(line.cells[gap : gap + 1]) for line in lines):
            parts = (slice(gap), slice(gap + 1, None))
            return [[Line(n, c[part]) for n, c in lines if any(c[part])] for part in parts]
    return None


def check_halves(matrix: Matrix) -> None:
    """Refuse a matrix with no names whose lower half is the other player's view of its upper."""
    (rows, columns), payoffs = matrix.payoffs.shape, matrix.payoffs
    if matrix.row_labels or rows % 2 or rows < 4 or columns in (1, rows):
        return
    if is_constant_sum(*np.split(payoffs, 2)) and len(np.unique(payoffs)) > 3:
        raise ambiguous(
            "its upper and lower half, whose sum is constant,",
            ("one matrix for each player", "--kind two-matrices"),
            ("rows of one matrix", "--kind matrix"),
        )


def _from_two_blocks(lines: list[Line], separator: str, reading: Reading) -> Matrix | None:
    blocks, has_text_between = _blocks(lines)
    is_asked = reading.hints.kind == "two-matrices"
    if len(blocks) == 1 and (halves := _side_by_side(lines)):
        blocks, has_text_between = halves, True
    if is_asked and len(blocks) != 2:
        blocks = [lines[: len(lines) // 2], lines[len(lines) // 2 :]]
    height, width = len(blocks[0]), filled(lines[-1].cells)
    are_alike = len(blocks) > 2 and {len(block) for block in blocks} == {height} != {1}
    if are_alike and height >= width - 1 > 0 and len(lines) != width:
        raise ambiguous(
            f"its {len(blocks)} blocks of {height} lines",
            ("several matrices", "save one alone"),
            ("rows of one", "--kind matrix"),
        )
    if len(blocks) != 2:
        return None
    trial = Reading(reading.hints)
    try:
        first, second = (from_table(find_table(x, separator, trial), trial) for x in blocks)
        theirs = _aligned(first, second)
    except Unreadable:
        if is_asked:
            raise
        return None
    rows, columns = first.payoffs.shape
    is_named_twice = rows > 1 and bool(first.row_labels and second.row_labels)
    is_marked = is_asked or has_text_between or is_named_twice
    if not is_marked and (rows < 2 or first.row_labels or first.column_labels):
        return None
    if not is_asked and not is_constant_sum(first.payoffs, theirs):
        if not is_marked and 2 * rows == columns:
            reading.note(f"The empty line above line {blocks[1][0].number} is within the matrix.")
            return None
        try:
            combine(first, second, trial)
        except Unreadable as problem:
            raise Unreadable(
                f"as one matrix for each player, {problem} If the two blocks are rows of one "
                "matrix, join them, or tell `fpsro solve` with --kind matrix."
            ) from None
    reading.notes += trial.notes
    reading.left_out += trial.left_out
    return combine(first, second, reading)


def from_blocks(lines: list[Line], separator: str, reading: Reading) -> Matrix | None:
    """Return the game, or None if the lines are one table."""
    if len(lines) < 2 or reading.hints.kind not in (None, "two-matrices"):
        return None
    return _after_sizes(lines, separator, reading) or _from_two_blocks(lines, separator, reading)
