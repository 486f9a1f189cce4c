"""Both players' payoffs as two matrices: in one array, in two parts of a file, in two blocks."""

import re
from collections.abc import Callable, Collection, Mapping
from copy import deepcopy
from dataclasses import replace

import numpy as np

from fpsro.readers.constant_sum import cell_place, from_form, is_constant_sum, own_payoffs
from fpsro.readers.containers.sheet import Line, filled
from fpsro.readers.kinds import A_MATRIX
from fpsro.readers.model import Matrix, Reading, StrategicForm, Unreadable, ambiguous, quoted, some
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
    are_alike = all(sorted(a) == sorted(b) for a, b in zip(ours, names, strict=True) if a and b)
    if payoffs.shape != first.payoffs.shape or not are_alike:
        raise Unreadable("its two matrices differ in size or names, so are not of one game.")
    for axis, (own, theirs) in enumerate(zip(ours, names, strict=True)):
        if own and theirs and own != theirs:
            position = {name: index for index, name in enumerate(theirs)}
            payoffs = payoffs.take([position[name] for name in own], axis)
    return payoffs


def combine(first: Matrix, second: Matrix, reading: Reading) -> Matrix:
    both = np.stack([first.payoffs, _aligned(first, second)])
    own = own_payoffs(both, cell_place(first.payoffs.shape), reading)
    if reading.total is not None:
        reading.note(f"The two players' payoffs sum to {reading.total:g}. These are the first's.")
    return replace(first, payoffs=own, kind="two-matrices")


def from_stack(array: np.ndarray, reading: Reading) -> Matrix:
    """Read an array of two dimensions, or of more with one for the players."""
    if array.ndim == 2 or (array.shape[0] == 1 and array.shape[2] != 2):
        return from_array(array.reshape(array.shape[-2:]), reading)
    is_by_seat = reading.hints.seat is not None and reading.hints.kind != "pairs"
    if len(array) == array.ndim - 1 and (array.ndim > 3 or is_by_seat):
        return from_form(StrategicForm(array), "tensor", reading)
    forms = {"two-matrices": array, "pairs": np.moveaxis(array, 2, 0)}
    forms = {kind: both for kind, both in forms.items() if len(both) == 2}
    kinds = [str(reading.hints.kind)] if reading.hints.kind in forms else list(forms)
    fitting = [kind for kind in kinds if is_constant_sum(*forms[kind])] or kinds[:1]
    if not np.array_equal(forms[fitting[0]][0], forms[fitting[-1]][0], equal_nan=True):
        what = f"the players in its array of shape {array.shape}"
        raise ambiguous(what, "the first axis (--kind two-matrices)", "the last (--kind pairs)")
    return from_form(StrategicForm(forms[fitting[0]]), fitting[0], reading)


def _in_seat_order(names: list[str]) -> list[str]:
    first, second = (re.sub(r"[\W_]+", " ", folded(name)) for name in names)
    if bool(_SECOND.search(first)) != bool(_SECOND.search(second)):
        return names[::-1] if _SECOND.search(first) else names
    differs_once = len(first) == len(second) and sum(map(str.__ne__, first, second)) == 1
    is_numbered = differs_once and {*first} ^ {*second} <= set("ab012")
    return sorted(names, key=folded) if is_numbered else names


def choose(
    parts: Mapping[str, Callable[[], Matrix]], others: Collection[str], what: str, reading: Reading
) -> Matrix:
    """Return the game among named sheets, arrays or tables. The `others` are read on request."""
    if len(parts) > MAX_PARTS:
        raise Unreadable(f"it holds more {what}s than the limit of {MAX_PARTS:,}.")
    if (wanted := reading.hints.sheet) is not None and wanted not in parts:
        raise Unreadable(f"it has no {what} {quoted(wanted)}, only {some([*map(quoted, parts)])}.")
    names = [wanted] if wanted is not None else [name for name in parts if name not in others]
    names = [name for name in names if name in _PAYOFF_NAMES][:1] or names or list(parts)
    if not names:
        raise Unreadable(f"it holds no {what} with payoffs.")
    reading.leave_out_all(f"the {what}", [quoted(name) for name in parts if name not in names])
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


def _read(lines: list[Line], separator: str, reading: Reading) -> Matrix:
    return from_table(find_table(lines, separator, reading), reading)


def _after_sizes(lines: list[Line], separator: str, reading: Reading) -> Matrix | None:
    """Read lrsnash's form: the numbers of rows and columns, then one matrix or two."""
    start = next((i for i, line in enumerate(lines) if _is_row(line)), 0)
    titles, (top, *body) = lines[:start], lines[start:]
    sizes = re.fullmatch("([0-9]{1,8}),([0-9]{1,8})", ",".join(filter(None, top.cells)))
    if not sizes or filled(top.cells) < 2 or any(filled(title.cells) > 1 for title in titles):
        return None
    (rows, columns), widths = map(int, sizes.groups()), {sum(map(bool, x.cells)) for x in body}
    if widths != {columns} or len(body) not in (rows, 2 * rows):
        return None
    gap, step = body[0].number - top.number, body[-1].number - body[-2:][0].number
    stands_apart = columns != 2 or gap > step > 0
    has_names = any(line.cells[0] and not is_number(line.cells[0]) for line in body)
    if has_names or not (stands_apart or rows > 1):
        return None
    plain = replace(reading, hints=replace(reading.hints, labels="none"))
    first, *second = (_read(x, separator, plain) for x in (body[:rows], body[rows:]) if x)
    if not stands_apart and not (second and is_constant_sum(first.payoffs, second[0].payoffs)):
        if separator[0] != " ":
            return None
        raise ambiguous(f"line {top.number}", "a size (put an empty line below it)", A_MATRIX)
    reading.leave_out_all("the title", [f"on line {title.number}" for title in titles])
    reading.leave_out(f"line {top.number}, the game's size")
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
        halves = "its upper and lower half, whose sum is constant,"
        raise ambiguous(halves, "one matrix for each player (--kind two-matrices)", A_MATRIX)


def from_blocks(lines: list[Line], separator: str, reading: Reading) -> Matrix | None:
    """Return the game, or None if the lines are one table."""
    if len(lines) < 2 or reading.hints.kind not in (None, "two-matrices"):
        return None
    if matrix := _after_sizes(lines, separator, reading):
        return matrix
    blocks, has_text_between = _blocks(lines)
    is_asked = reading.hints.kind == "two-matrices"
    if len(blocks) == 1 and (halves := _side_by_side(lines)):
        blocks, has_text_between = halves, True
    if is_asked and len(blocks) != 2:
        blocks = [lines[: len(lines) // 2], lines[len(lines) // 2 :]]
    height, width = len(blocks[0]), filled(lines[-1].cells)
    are_alike = len(blocks) > 2 and {len(block) for block in blocks} == {height} != {1}
    if are_alike and height >= width - 1 > 0 and len(lines) != width:
        raise ambiguous(f"its {len(blocks)} blocks", "several matrices (save one alone)", A_MATRIX)
    if len(blocks) != 2:
        return None
    trial = deepcopy(reading)
    try:
        first, second = (_read(block, separator, trial) for block in blocks)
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
    if not is_marked and 2 * rows == columns and not is_constant_sum(first.payoffs, theirs):
        reading.note(f"The empty line above line {blocks[1][0].number} is within the matrix.")
        return None
    vars(reading).update(vars(trial))
    try:
        return combine(first, second, reading)
    except Unreadable as problem:
        join = "If the two blocks are rows of one matrix, join them, or give --kind matrix."
        raise Unreadable(f"as one matrix for each player, {problem} {join}") from None
