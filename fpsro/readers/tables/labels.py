"""Whether a table's first row and first column hold names, which may well be numbers."""

import re
from collections.abc import Callable

import numpy as np

from fpsro.readers.containers.sheet import Line, filled
from fpsro.readers.model import Reading, Unreadable, ambiguous
from fpsro.readers.numbers import is_blank, is_missing, parse_number

Named = tuple[bool, bool]  # Whether the first column, and whether the first row, holds names.
_SAMPLE = 200
_SCALE = 10  # Steps that are this many times every payoff are on another scale.


def counts_up(cells: list[str]) -> bool:
    return any(cells == [str(first + i) for i in range(len(cells))] for first in (0, 1))


def _ambiguous(what: str) -> Unreadable:
    names = "the strategies' names (--labels none, rows, columns or both)"
    return ambiguous(f"the numbers in {what}", "payoffs", names)


def _numbers(cells: list[str]) -> np.ndarray:
    values = (parse_number(cell, "," if "," in cell else ".") for cell in cells)
    return np.array([value for value in values if value is not None and abs(value) < 1e150])


def _is_regular(steps: np.ndarray) -> bool:
    """Whether numbers grow by one difference or by one factor."""
    factors = steps[1:] / steps[:-1] if steps.min() > 1e-150 else np.diff(steps)
    return len(steps) > 2 and any(np.allclose(x, x[0], atol=0) for x in (np.diff(steps), factors))


def _are_steps(edge: list[str], others: list[list[str]], what: str) -> bool:
    """Whether a row of numbers names the others, as checkpoints do. In doubt, it refuses."""
    edge, others = edge[:_SAMPLE], [cells[:_SAMPLE] for cells in others[:_SAMPLE]]
    steps, rest = _numbers(edge), [cell for cells in others for cell in cells]
    if len(steps) < max(len(edge), 2) or steps.min() < 0 or len(set(steps)) < len(steps):
        return False
    payoffs = _numbers(rest)
    if len(payoffs) < 2 * len(steps) - 2 or not payoffs.any():
        return False
    rises = abs(np.sign(np.diff(steps)).sum()) == len(steps) - 1
    is_whole = not (steps % 1).any()
    is_other_type = is_whole and 3 * np.count_nonzero(payoffs % 1) >= 2 * len(payoffs)
    is_other_scale = is_whole and steps[steps > 0].min() >= _SCALE * np.abs(payoffs).max()
    is_regular = rises and _is_regular(steps)
    is_telling = len(steps) > 2 or steps.max() >= _SCALE**3 * np.abs(payoffs).max()
    if rises and is_other_scale and is_telling and (is_other_type or is_regular):
        return True
    if is_regular and steps.min() > 0 and np.allclose(np.log10(steps) % 1, 0) and not is_whole:
        raise _ambiguous(what)  # Rates such as 0.001, 0.01, 0.1.
    is_above = steps.max() > 2 * np.abs(payoffs).max()
    # A formula's table has regular rows throughout.
    stands_out = not any(_is_regular(x) for x in map(_numbers, others[:2]) if len(x) > 2)
    stands_out &= is_regular and len(steps) > 3 and len(others) + 1 != len(steps)
    climbs = rises and len(steps) > 2
    if (
        (is_other_scale and (is_other_type or climbs))
        or (is_other_type and climbs and (is_regular or is_above))
        or (stands_out and (edge[0] == "0" or is_above or not is_whole))
    ):
        raise _ambiguous(what)
    return False


def _numbers_as_names(lines: list[Line], width: int, named: Named) -> Named:
    """Return `named`, with an edge of numbers added where they are steps and not payoffs."""
    has_rows, has_header = named
    grid = [line.cells[:width] for line in lines[:_SAMPLE]]
    if any(len(cells) < width for cells in grid) or len(grid) < 2:
        return named
    columns = [list(cells) for cells in zip(*(cells[:_SAMPLE] for cells in grid), strict=True)]
    is_crossed = not any(named) and grid[0][1:_SAMPLE] == columns[0][1:]
    if is_crossed and _are_steps(grid[0][1:], [cells[1:] for cells in grid[1:]], "row 1"):
        return True, True
    if not has_header:
        has_header = _are_steps(grid[0][has_rows:], [c[has_rows:] for c in grid[1:]], "row 1")
    if not has_rows:
        side, *others = (cells[has_header:] for cells in columns)
        has_rows = _are_steps(side, others, "column 1")
    return has_rows, has_header


def _words_as_names(lines: list[Line], width: int, is_payoff: Callable[[str], bool]) -> Named:
    def is_name(cell: str) -> bool:
        return not is_missing(cell) and not is_payoff(cell)

    first, side = lines[0].cells[: filled(lines[0].cells)], [line.cells[0] for line in lines[1:]]
    corner, top = first[0], first[1:]
    named_rows = sum(map(is_name, side))
    if not side:
        return is_name(corner) and bool(top), False
    if not any(map(is_payoff, first)) and any(map(is_name, first)):
        if not corner or len(first) == width - 1 or 2 * named_rows >= len(side) or side == top:
            return width > 1, True
        if counts_up(side) and len(side) > 1 and (len(side) == width - 1 or len(side) > 3):
            raise _ambiguous("column 1")
        return False, True
    if not is_payoff(corner) and top:
        are_numbered = counts_up(top) and counts_up(side)
        if side == top or (not corner and named_rows > 0) or are_numbered:
            return True, True
        diagonal = ("".join(line.cells[i : i + 1]) for i, line in enumerate(lines))
        if len(lines) == width and all(map(is_blank, diagonal)):
            return False, False
        if named_rows == 0 and _are_steps(top, [line.cells[1:] for line in lines[1:]], "row 1"):
            if (_numbers(side[:_SAMPLE]) % 1).any():
                raise _ambiguous("column 1")
            return True, True
        if not corner:
            place = f"row 1, column 1 (line {lines[0].number})"
            raise Unreadable(f"{place} is empty. Fill it in, or give --labels both for a corner.")
    has_row_names = 2 * (named_rows + is_name(corner)) > len(lines)
    named = _numbers_as_names(lines, width, (has_row_names and width > 1, False))
    payoffs = top if has_row_names else first
    if not named[1] and len(payoffs) > 2 and len(payoffs) == len(side) and counts_up(payoffs):
        raise _ambiguous("row 1")
    if not named[0] and 2 < len(lines) == len(top) and counts_up([corner, *side]):
        raise _ambiguous("column 1")
    return named


def detect_labels(
    lines: list[Line], width: int, is_payoff: Callable[[str], bool], reading: Reading
) -> Named:
    if (labels := reading.hints.labels) is not None:
        return labels in ("rows", "both"), labels in ("columns", "both")
    has_rows, has_header = _words_as_names(lines, width, is_payoff)
    if has_header and not has_rows:
        has_rows, _ = _numbers_as_names(lines, width, (False, True))
    side = [line.cells[0] for line in lines[has_header:]]
    if has_rows and any(re.fullmatch(r"[\w.= ]{0,30}[(\[{]+ ?[-+]?[\d.]+", name) for name in side):
        raise Unreadable("column 1 holds numbers with an opening bracket. Remove the brackets.")
    if has_header and (top := lines[0].cells[1:width]) and all(map(is_payoff, top)):
        reading.note("The numbers in the first row are names; --labels says otherwise.")
    elif has_rows and side and all(map(is_payoff, side)):
        reading.note("The numbers in the first column are names; --labels says otherwise.")
    return has_rows, has_header
