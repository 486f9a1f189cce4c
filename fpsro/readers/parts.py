"""From a file's sheets, arrays and blocks to its game: which of them hold it, and for whom."""

import re
from contextlib import suppress
from dataclasses import replace

import numpy as np

from fpsro.readers.cells import folded, is_number, is_value, is_word
from fpsro.readers.constant_sum import combine, from_form, is_constant_sum
from fpsro.readers.containers.sheet import MAX_PARTS, Array, Contents, Line, Sheet
from fpsro.readers.logs.records import from_records
from fpsro.readers.logs.tournaments import matches_of_cross_table
from fpsro.readers.model import Matrix, StrategicForm, Unreadable, check_limit, quoted, some
from fpsro.readers.readings import Hints, Reading
from fpsro.readers.tables.grid import from_numbers, from_table
from fpsro.readers.tables.layout import Grid

_KINDS = ["two-matrices", "matrix"]
_PAYOFF_NAMES = ("payoffs", "payoff", "matrix", "data")
_SECOND = re.compile(r"(?<![a-z])(col|column|second|loss|losses|ii)(?![a-z])")


def _is_row(line: Line) -> bool:
    return any(map(is_number, line.cells))


def _after_sizes(lines: list[Line], sheet: Sheet, reading: Reading) -> list[list[Line]]:
    """Return the blocks of lrsnash's form, which begins with the numbers of rows and columns."""
    top, *body = [line for line in lines if line.width > 1 or _is_row(line)] or lines
    sizes = re.fullmatch("([0-9]{1,8}) ([0-9]{1,8})", top.text) if top.width == 2 else None
    rows, columns = map(int, sizes.groups()) if sizes else (0, 0)
    if len(body) not in (rows, 2 * rows) or {line.width for line in body} != {columns}:
        return []
    spacing = max(body[-1].number - body[-2:][0].number, 1)
    if columns == 2 and body[0].number - top.number <= spacing:
        if " " not in sheet.separator or rows == 1:
            return []
        reading.choose("kind", _KINDS, f"line {top.number} may be the game's size, or a row.")
    reading.leave_out(f"the game's size on line {top.number}")
    return [block for block in (body[:rows], body[rows:]) if block]


def _runs(lines: list[Line]) -> list[list[Line]]:
    """Return the runs of rows, each with the text above it."""
    gap = lines[-1].width // 2
    if gap > 1 and not any(any(line.cells[gap : gap + 1]) for line in lines):  # Side by side.
        halves = slice(gap), slice(gap + 1, None)
        return [[Line(number, cells[half]) for number, cells in lines] for half in halves]
    blocks: list[list[Line]] = [[]]
    top: Line | None = None  # The block's first row.
    for line in lines:
        is_repeat = top and is_word(line.cells[0]) and line.cells[0] == top.cells[0]
        if top and (is_repeat or not _is_row(line) or line.number > blocks[-1][-1].number + 1):
            blocks, top = [*blocks, []], None
        top = top or (line if _is_row(line) else None)
        blocks[-1].append(line)
    return blocks if top or len(blocks) < 2 else [*blocks[:-2], blocks[-2] + blocks[-1]]


def _are_two_players(blocks: list[list[Line]], sheet: Sheet, reading: Reading) -> bool:
    """Whether two blocks are alike, and are more than one table with an empty line in it."""
    probe = replace(reading.hints, kind="matrix", margins="keep")
    with suppress(Unreadable):
        first, second = (from_table(block, sheet, Reading(probe)) for block in blocks)
        combine(first, second, both := Reading(Hints(seat=0)))
        (rows, columns), has_names = first.payoffs.shape, first.row_labels or first.column_labels
        if not _is_row(blocks[1][0]) or (rows > 1 and first.row_labels and second.row_labels):
            return True
        if rows > 1 and not has_names and both.even is None and 2 * rows != columns:
            reading.choose("kind", _KINDS, "its two blocks may be one table.")
        return rows > 1 and not has_names and both.even is not None
    return False


def _from_blocks(sheet: Sheet, reading: Reading) -> Matrix:
    lines, kind = sheet.lines(), reading.hints.kind
    if len(lines) < 2 or not (kind == "two-matrices" or (kind is None and sheet.has_gaps)):
        return from_table(lines, sheet, reading)
    if sized := _after_sizes(lines, sheet, reading):
        first, *rest = (from_table(x, replace(sheet, labels="none"), reading) for x in sized)
        return combine(first, rest[0], reading) if rest else first
    if len(blocks := _runs(lines)) != 2 and kind:
        blocks = [lines[: len(lines) // 2], lines[len(lines) // 2 :]]
    if len(blocks) == 2 and (kind or _are_two_players(blocks, sheet, reading)):
        first, second = (from_table(block, sheet, reading) for block in blocks)
        return combine(first, second, reading)
    matrix = from_table(lines, sheet, reading)
    (rows, columns), heights = matrix.payoffs.shape, {len(block) for block in blocks}
    if blocks[2:] and rows != columns and len(heights) == 1 and min(heights) > 1:
        raise Unreadable(f"it has {len(blocks)} blocks. Save one alone, or give --kind matrix.")
    has_halves = not matrix.row_labels and rows % 2 == 0 and rows > 3 and columns not in (1, rows)
    if has_halves and is_constant_sum(*np.split(matrix.payoffs, 2)):
        reading.choose("kind", _KINDS, "its upper and lower half have a constant sum.")
    return matrix


def _from_array(part: Array, reading: Reading) -> Matrix:
    array, names = part.load(), part.strategies
    if array.ndim == 2 or (array.shape[0] == 1 and array.shape[2] != 2):
        matrix = from_numbers(Grid([]), array.reshape(array.shape[-2:]), reading)
        return replace(matrix, row_labels=names[0], column_labels=names[1]) if names else matrix
    forms = {"two-matrices": array, "pairs": np.moveaxis(array, 2, 0)}
    kinds = [kind for kind, form in forms.items() if len(form) == 2]
    is_by_seat = reading.hints.seat is not None or names or array.ndim > 3
    if len(array) == array.ndim - 1 and is_by_seat and reading.hints.kind != "pairs":
        return from_form(StrategicForm(array, None, names), "tensor", reading)
    kind = reading.choose("kind", kinds, "its first or its last axis may be the players'.", True)
    if kind not in kinds:
        raise Unreadable(f"its array of shape {array.shape} is no --kind {kind}.")
    return from_form(StrategicForm(forms[kind], None, names), kind, reading)


def _from_part(part: Sheet | Array, reading: Reading) -> Matrix:
    if isinstance(part, Array):
        return _from_array(part, reading)
    log = from_records(matches_of_cross_table(part, reading) or part, reading)
    return log or _from_blocks(part, reading)


def _is_prose(part: Sheet | Array) -> bool:
    """Whether a sheet holds remarks: neither several payoffs, nor lines that name two agents."""
    if isinstance(part, Array):
        return False
    rows = [[cell for cell in line.cells[:100] if cell] for line in part.lines(50)]
    cells = [cell for row in rows if len(row) > 1 for cell in row]
    has_values = sum(is_value(cell) for row in rows for cell in row) > 2
    return not has_values and (len(cells) < 6 or len(set(cells)) == len(cells))


def _in_seat_order(names: list[str]) -> list[str]:
    """Return two parts with the first player's first: A before B, and `row` before `column`."""
    a, b = map(folded, names)
    is_numbered = len(a) == len(b) and {*a} ^ {*b} <= set("ab012")
    return sorted(names, key=folded if is_numbered else lambda x: bool(_SECOND.search(folded(x))))


def from_contents(contents: Contents, reading: Reading) -> Matrix:
    unit, parts, wanted = contents.unit, contents.parts, reading.hints.sheet
    reading.advice += contents.remark
    check_limit(len(parts), MAX_PARTS, f"{unit}s")
    listed = some([*map(quoted, parts)])
    if not parts or wanted not in (None, *parts):
        raise Unreadable(f"it has no such {unit}. Its {unit}s are: {listed or 'none'}.")
    names = [x for x in parts if x not in contents.asides and not _is_prose(parts[x])]
    names = [wanted] if wanted else [x for x in names if x in _PAYOFF_NAMES][:1] or names
    names = names or [*parts]
    reading.leave_out(f"the {unit}", [quoted(name) for name in parts if name not in names])
    if len(names) == 1:
        return _from_part(parts[names[0]], reading)
    why = ""
    if len(names) == 2:
        a, b = _in_seat_order(names)
        reading.note(f"The {unit} {quoted(a)} is the first player's.")
        try:
            return combine(_from_part(parts[a], reading), _from_part(parts[b], reading), reading)
        except Unreadable as problem:
            why = f" As the two players' payoffs, {problem}"
    raise Unreadable(
        f"it holds {len(names)} {unit}s ({some([*map(quoted, names)])}). Save one alone, or tell "
        f"`fpsro solve` which to read with --sheet NAME.{why}"
    )
