"""From cells to payoffs, under the one decimal mark that fits the whole table."""

import math
import re

import numpy as np

from fpsro.files.matrix.cells import Line
from fpsro.files.matrix.model import MAX_PAYOFF, Unreadable, check_shape
from fpsro.files.matrix.numbers import is_missing, parse_number

_PLAIN = re.compile(r"[-+.\deE]*", re.ASCII)


def _place(body: list[Line], row: int, column: int) -> str:
    return f"row {row + 1}, column {column + 1} (line {body[row].number})"


def _row(cells: list[str], decimal: str) -> np.ndarray:
    """Return a row's values under a mark, with NaN for each cell that is no number under it."""
    if decimal == "." and _PLAIN.fullmatch("".join(cells)):
        try:
            return np.array(cells, float)
        except ValueError:
            pass
    values = (parse_number(cell, decimal) for cell in cells)
    return np.array([math.nan if value is None else value for value in values])


def _under(body: list[Line], decimal: str) -> np.ndarray:
    return np.array([_row(line.cells, decimal) for line in body])


def _first(mask: np.ndarray) -> tuple[int, int]:
    row, column = np.unravel_index(mask.argmax(), mask.shape)
    return int(row), int(column)


def _check_cells(body: list[Line], values: np.ndarray, decimal: str | None) -> None:
    if (wrong := ~(np.abs(values) <= MAX_PAYOFF)).any():
        row, column = _first(wrong)
        cell = body[row].cells[column]
        fault = f"is {cell[:40]!r}, which is not a number"
        if decimal and parse_number(cell, "," if decimal == "." else ".") is not None:
            fault += f" with the decimal mark {decimal!r}"
        if is_missing(cell) or not np.isnan(values[row, column]):
            fault = f"is {cell[:40]!r}, not a finite payoff" if cell else "is empty"
        raise Unreadable(
            f"{_place(body, row, column)} {fault}. Write the row player's payoff there."
        )


def read_values(body: list[Line], separator: str, decimal: str | None) -> np.ndarray:
    check_shape((len(body), len(body[0].cells)))
    values = _under(body, decimal or ".")
    # Points are decimal unless the file shows signs of a locale in which they group thousands.
    if decimal or not (separator == ";" or any("," in "".join(line.cells) for line in body)):
        _check_cells(body, values, decimal)
        return values
    by_comma = _under(body, ",")
    _check_cells(body, np.where(np.isnan(values), by_comma, values), None)
    needs_comma, needs_point = np.isnan(values), np.isnan(by_comma)
    if needs_comma.any() and needs_point.any():
        raise Unreadable(
            f"{_place(body, *_first(needs_comma))} has a decimal comma, and "
            f"{_place(body, *_first(needs_point))} a decimal point. Use one of them throughout."
        )
    if needs_comma.any() or needs_point.any() or np.array_equal(values, by_comma):
        return by_comma if needs_comma.any() else values
    row, column = _first(values != by_comma)
    raise Unreadable(
        f"{_place(body, row, column)} is {body[row].cells[column]!r}, which may mean "
        f"{values[row, column]:g} or {by_comma[row, column]:g}. Save it without thousands marks "
        "and with other than three decimals, or tell `fpsro solve` with --decimal . or --decimal ,"
    )
