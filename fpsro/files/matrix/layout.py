"""Telling a table's titles, names and payoffs apart. Where that cannot be done, it says so."""

from collections import Counter

import numpy as np

from fpsro.files.matrix.cells import Line
from fpsro.files.matrix.model import Hints, Matrix, Unreadable
from fpsro.files.matrix.numbers import is_name, is_number
from fpsro.files.matrix.values import read_values

_LABELS_HINT = (
    "Give the strategies names that are not numbers, or tell `fpsro solve` with --labels none, "
    "rows, columns or both."
)


def _filled(cells: list[str]) -> int:
    """Return the number of cells up to the last that is not empty."""
    return next((i + 1 for i in reversed(range(len(cells))) if cells[i]), 0)


def _has_payoff(line: Line) -> bool:
    return any(map(is_number, line.cells))


def _counts_up(cells: list[str]) -> bool:
    return any(cells == [str(first + i) for i in range(len(cells))] for first in (0, 1))


def _is_title(line: Line, following: list[Line], width: int) -> bool:
    """Whether a line at the top is neither the columns' names nor a row."""
    if not any(map(_has_payoff, following)) or not is_name(next(filter(None, line.cells))):
        return False
    names = [is_name(cell) for cell in line.cells[1:] if cell]
    next_is_header = not any(map(is_number, following[0].cells[1:])) and not is_number(
        following[0].cells[0]
    )
    if next_is_header or (not following[0].cells[0] and len(names) + 1 < width):
        return not (names and not any(names) and len(names) + 1 == width)
    has_row_names = not is_number(following[0].cells[0])
    if has_row_names and names and not any(names):
        return False  # A row, perhaps a ragged one.
    filled = _filled(line.cells)
    # A header may lack a cell for the column of names: R writes none.
    has_name_column = has_row_names or any(map(is_name, following[0].cells[width - 1 : width]))
    is_indexed = has_name_column or _counts_up([row.cells[0] for row in following])
    is_header = filled == width - 1 and all(names) and is_indexed
    return filled < width and not is_header


def _table(lines: list[Line], notes: list[str]) -> tuple[list[Line], int]:
    """Return the lines without titles, footers and empty margins, and the table's width."""
    numeric = [line for line in lines if _has_payoff(line)]
    if not numeric:
        raise Unreadable("it holds no numbers. Write one row of payoffs per line.")
    margin = min(next(i for i, cell in enumerate(line.cells) if cell) for line in numeric[-50:])
    lines = [Line(n, cells[margin:] if not any(cells[:margin]) else cells) for n, cells in lines]
    widths = Counter(_filled(line.cells) for line in lines if _has_payoff(line))
    width = max(widths, key=lambda size: (widths[size], size))
    while _is_title(lines[0], lines[1:], width):
        notes.append(f"Line {lines.pop(0).number} was taken for a title.")
    while width > 1 and _is_footer(lines[-1]):
        notes.append(f"Line {lines.pop().number} was taken for a footnote.")
    return lines, width


def _is_footer(line: Line) -> bool:
    """Whether a last line is prose. A single word may be the name of a row that lacks payoffs."""
    is_prose = " " in " ".join(line.cells).strip() and (
        len(line.cells[0].split()) > 2 or ":" in line.cells[0]
    )
    return is_name(line.cells[0]) and is_prose and not _has_payoff(line)


def _without_text_on_the_right(
    lines: list[Line], width: int, notes: list[str]
) -> tuple[list[Line], int]:
    """Move a last column of names to the front or, if the rows have names there, leave it out."""
    body = [line.cells for line in lines if _has_payoff(line)]
    if (
        width < 3
        or len(body) < 2
        or any(_filled(c) != width or not is_name(c[width - 1]) for c in body)
    ):
        if all(len(cells) > width for cells in body):
            notes.append(
                f"Every row ends in an empty cell, which was not taken for column {width + 1}."
            )
        return lines, width
    if all(is_number(cells[0]) for cells in body):
        padded = [Line(number, [*cells, *[""] * width]) for number, cells in lines]
        return [Line(n, [cells[width - 1], *cells[: width - 1]]) for n, cells in padded], width
    notes.append(f"Column {width} of the file holds only text, and was left out.")
    return [Line(number, cells[: width - 1]) for number, cells in lines], width - 1


def _ambiguous(what: str) -> Unreadable:
    return Unreadable(f"{what} could be payoffs or the strategies' names. {_LABELS_HINT}")


def _detect_labels(lines: list[Line], width: int) -> tuple[bool, bool]:
    """Return whether the first column, and whether the first row, holds names."""
    first, side = lines[0].cells[: _filled(lines[0].cells)], [line.cells[0] for line in lines[1:]]
    corner, top = first[0], first[1:]
    named_rows = sum(map(is_name, side))
    if not side:
        return is_name(corner) and bool(top), False
    if not any(map(is_number, first)) and any(map(is_name, first)):
        if not corner or len(first) == width - 1 or 2 * named_rows >= len(side) or side == top:
            return width > 1, True
        if _counts_up(side) and len(side) > 1 and (len(side) == width - 1 or len(side) > 3):
            raise _ambiguous("the numbers in column 1")
        return False, True
    if not is_number(corner) and top:
        if side == top or (not corner and named_rows > 0):
            return True, True
        if named_rows == 0 and _counts_up(top) and _counts_up(side):
            return True, True
        if not corner:
            raise Unreadable(
                f"row 1, column 1 (line {lines[0].number}) is empty. Fill it in; or, if the first "
                "row and column are names, tell `fpsro solve` with --labels both."
            )
    has_row_names = 2 * (named_rows + is_name(corner)) > len(lines)
    payoffs = top if has_row_names else first
    if len(payoffs) > 2 and len(payoffs) == len(side) and _counts_up(payoffs):
        raise _ambiguous("the numbers in row 1")
    if 2 < len(lines) == len(top) and _counts_up([corner, *side]):
        raise _ambiguous("the numbers in column 1")
    return has_row_names and width > 1, False


def _check_width(line: Line, row: int, width: int, has_names: bool) -> None:
    cells = max(_filled(line.cells), min(len(line.cells), width))
    if cells != width:
        found, expected = cells - has_names, width - has_names
        fault = "is missing" if found < expected else "is one too many"
        raise Unreadable(
            f"row {row}, column {min(found, expected) + 1} (line {line.number}) {fault}: the row "
            f"has {found} payoffs, and the table has {expected} columns."
        )


def from_lines(lines: list[Line], separator: str, hints: Hints) -> Matrix:
    notes: list[str] = []
    lines, width = _table(lines, notes)
    lines, width = _without_text_on_the_right(lines, width, notes)
    lines = [line for line in lines if any(line.cells)]  # That may have been a line's only cell.
    has_row_names, has_header = (
        hints.labels in ("rows", "both"),
        hints.labels in ("columns", "both"),
    )
    if hints.labels is None:
        has_row_names, has_header = _detect_labels(lines, width)
    column_names = None
    if has_header:
        header = lines[0].cells[: _filled(lines[0].cells)]
        width = max(width, len(header))
        column_names = header[1:] if has_row_names and len(header) == width else header
        is_repeat = any(map(is_name, header))
        lines = [x for x in lines[1:] if not (is_repeat and x.cells[: len(header)] == header)]
    for row, line in enumerate(lines, 1):
        _check_width(line, row, width, has_row_names)
    if not lines or width <= has_row_names:
        raise Unreadable("it holds names, but no payoffs.")
    row_names = [line.cells[0] for line in lines] if has_row_names else None
    if row_names and separator == " " and len(set(row_names)) < len(row_names):
        raise Unreadable(
            "column 1 repeats a name, so column 2 may be part of the names. Quote names that "
            "contain spaces, or separate the cells with commas."
        )
    body = [Line(number, cells[has_row_names:width]) for number, cells in lines]
    payoffs = read_values(body, separator, hints.decimal)
    if row_names and len(row_names) > 1 and _is_total(row_names[-1], payoffs):
        notes.append(f"The last row, {row_names.pop()!r}, sums the others and was left out.")
        payoffs = payoffs[:-1]
    if column_names and len(column_names) > 1 and _is_total(column_names[-1], payoffs.T):
        notes.append(f"The last column, {column_names.pop()!r}, sums the others and was left out.")
        payoffs = payoffs[:, :-1].copy()
    return Matrix(payoffs, row_names, column_names, tuple(notes))


def _is_total(name: str, rows: np.ndarray) -> bool:
    is_named_so = name.lower().rstrip(":") in ("total", "totals", "sum", "grand total")
    return is_named_so and np.allclose(rows[-1], rows[:-1].sum(0), rtol=1e-3)
