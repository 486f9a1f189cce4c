"""A sheet as one table, or as a block for each player's payoffs."""

import re
from contextlib import suppress
from dataclasses import replace

import numpy as np

from fpsro.readers.cells import is_number, is_word
from fpsro.readers.constant_sum import combine, is_constant_sum
from fpsro.readers.containers.sheet import Line, Sheet
from fpsro.readers.model import Matrix, Unreadable
from fpsro.readers.readings import Hints, Reading
from fpsro.readers.tables.grid import from_table

_KINDS = ["two-matrices", "matrix"]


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


def from_blocks(sheet: Sheet, reading: Reading) -> Matrix:
    lines, kind = sheet.lines(), reading.hints.kind
    if len(lines) < 2 or not (kind == "two-matrices" or (kind is None and sheet.has_gaps)):
        return from_table(lines, sheet, reading)
    if sized := _after_sizes(lines, sheet, reading):
        first, *second = (from_table(x, replace(sheet, labels="none"), reading) for x in sized)
        return combine(first, second[0], reading) if second else first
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
