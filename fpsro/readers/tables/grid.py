"""A table with a cell for each pair of strategies: what its cells mean."""

import math
import re

import numpy as np

from fpsro.readers.compounds import Compound, split_compound
from fpsro.readers.constant_sum import constant_sum, is_constant_sum
from fpsro.readers.model import Matrix, Reading, Unreadable, ambiguous, check_shape, quoted
from fpsro.readers.numbers import folded, is_blank, is_number
from fpsro.readers.tables import league
from fpsro.readers.tables.margins import is_margin_name, without_margins
from fpsro.readers.tables.round_robin import agent_columns, complete, settle_unmet
from fpsro.readers.tables.table import Grid, Names, own_columns
from fpsro.readers.values import first, read_values, wrong_cell

_RECORDS = (*league.ORDERS, "home-away")
_PAIRS = ("both players' payoffs", "--kind pairs")
_WINS_AND_LOSSES = ("wins and losses", "--kind wins-losses")


def _finish(
    table: Grid, values: np.ndarray, even: float | None, kind: str, reading: Reading
) -> Matrix:
    blank = np.isnan(values)
    own = agent_columns(blank, table.rows, table.columns)
    if own is None and values.shape[0] == values.shape[1] and reading.hints.diagonal is not None:
        own = list(range(len(values)))
    if own is not None and not blank.all():
        return complete(values, (table.rows, table.columns), own, even, kind, reading)
    if blank.any() and reading.hints.unmet is None:
        row, column = first(blank)
        raise wrong_cell(table.place(row, column), table.body[row].cells[column])
    return settle_unmet(values, table.rows, table.columns, even, kind, reading)


def _check_brackets(table: Grid) -> None:
    width = len(table.body[0].cells)
    alternate = (c.startswith("(") == i % 2 for cells in table.cells for i, c in enumerate(cells))
    if table.separator == " " and width > 3 and width % 2 == 0 and all(alternate):
        raise ambiguous(
            "every second column is in brackets, and",
            ("errors", "separate the cells by commas or two spaces"),
            ("negative payoffs", "--kind matrix"),
        )


def _from_numbers(table: Grid, reading: Reading) -> Matrix:
    kind, corner = reading.hints.kind, folded(table.corner)
    if kind is None:
        _check_brackets(table)
    values = read_values(table.cells, table.place, table.separator, reading)
    rows, columns = without_margins(table, values, reading)
    if (len(rows), len(columns)) != values.shape:
        table, values = table.only(rows, columns), values[np.ix_(rows, columns)]
    counts_wins = corner in ("wins", "won", "victories") and own_columns(table.rows, table.columns)
    if kind == "wins" or (kind is None and counts_wins and not (values % 1 > 0).any()):
        return league.from_wins(table, values, reading)
    says_rates = kind == "win-rates" or re.search(r"win[ _-]?(rate|prob|%)", corner)
    has_percent = any("%" in cell for cells in table.cells[:2] for cell in cells)
    are_shares = (says_rates or has_percent) and not ((values < 0) | (values > 1)).any()
    is_half = (
        not (~np.isnan(values) & ~np.isnan(values.T)).any() if len(rows) == len(columns) else False
    )
    even = 0.5 if are_shares and (is_half or kind == "win-rates") else None
    return _finish(table, values, even, "matrix", reading)


def _inside_margins(table: Grid) -> tuple[list[int], list[int]]:
    """Return the rows and columns that are strategies by their names alone."""

    def inside(names: Names, size: int) -> list[int]:
        every = list(range(size))
        return [i for i in every if not (names and is_margin_name(names[i]))] or every

    return inside(table.rows, len(table.body)), inside(table.columns, len(table.body[0].cells))


def _compounds(table: Grid) -> tuple[Compound, str] | None:
    """Return one cell's numbers and text, if the table's cells all hold several numbers."""
    rows, columns = _inside_margins(table)
    found, single = None, None
    for row in rows:
        for column in columns:
            cell = table.body[row].cells[column]
            if (compound := split_compound(cell)) is not None:
                found = (compound, cell) if found is None or not is_number(cell) else found
            elif not is_blank(cell) and cell != "0":
                single = single or (row, column)
        if single and (found is None or is_number(found[1])):
            return None
    if single and found:
        odd, place = table.body[single[0]].cells[single[1]], table.place(*single)
        if not is_number(odd):
            raise wrong_cell(place, odd)
        raise Unreadable(f"{place} is {quoted(odd)}, but other cells are like {quoted(found[1])}.")
    return found


def _numbers(table: Grid, like: Compound) -> np.ndarray:
    """Return [rows, columns, numbers], with NaN where a cell is not of the table's form."""
    size = len(like.numbers)
    check_shape((len(table.body), len(table.body[0].cells)))
    compounds = ((split_compound(cell) for cell in cells) for cells in table.cells)
    return np.array(
        [
            [
                x.numbers
                if x and len(x.numbers) == size and x.mark == like.mark
                else (math.nan,) * size
                for x in row
            ]
            for row in compounds
        ]
    )


def _slash_kind(table: Grid, numbers: np.ndarray, example: str) -> str:
    """Return what cells such as 8/2 are."""
    known = numbers[~np.isnan(numbers[..., 0])]
    own = agent_columns(~(np.abs(numbers).sum(2) > 0), table.rows, table.columns)
    are_counts = known.min() >= 0 and not (known * 2 % 1).any()
    varies = len(np.unique(known, axis=0)) > 1
    if known.shape[1] == 3 or league.stated_order(table.corner):
        return "wins-losses"
    if are_counts and varies and league.is_mirrored(numbers, own):
        return "wins-losses"
    if known[:, 1].min() < 0 or (known % 1).any():
        return "pairs"
    played = known[known.any(1)]
    is_constant = varies and len(np.unique(played, axis=0)) > 1 and is_constant_sum(*played.T)
    # No one writes a fraction as 12/8 or 5/1, unless all share that denominator.
    is_odd = (np.gcd(*played.clip(-1e15, 1e15).astype(np.int64).T) > 1) | (played[:, 1] <= 1)
    is_odd_table = (is_odd & (played[:, 0] > played[:, 1])).any() and len(set(played[:, 1])) > 1
    if is_constant or (are_counts and is_odd_table):
        readings = [("fractions", "--kind matrix"), _PAIRS, _WINS_AND_LOSSES]
        raise ambiguous(f"cells such as {quoted(example)}", *readings[: 2 + are_counts])
    return "matrix"


def _check_record(table: Grid, numbers: np.ndarray, example: str) -> None:
    """Refuse cells such as 8:2 that share out a constant, unless agents meet agents."""
    own = agent_columns(~(numbers.sum(2) > 0), table.rows, table.columns)
    known = numbers[~np.isnan(numbers[..., 0])]
    is_plain = own is None and known.shape[1] == 2 and not league.stated_order(table.corner)
    if is_plain and is_constant_sum(*known.T):
        raise ambiguous(f"cells such as {quoted(example)}", _WINS_AND_LOSSES, _PAIRS)


def _comma_kind(table: Grid, numbers: np.ndarray, example: str, reading: Reading) -> str:
    """Return what cells such as 8,2 are."""
    if league.stated_order(table.corner):
        return "wins-losses"
    if not is_number(example):
        return "pairs"
    known = numbers[~np.isnan(numbers[..., 0])]
    has_padding = any(re.search(r",0\d", cell) for cells in table.cells for cell in cells)
    if reading.hints.decimal or has_padding or len(np.unique(known, axis=0)) < 2:
        return "matrix"
    is_symmetric = np.array_equal(numbers[..., 0], numbers[..., 1].T, equal_nan=True)
    if is_constant_sum(*known.T) or is_symmetric:
        raise ambiguous(f"cells such as {quoted(example)}", ("decimals", "--decimal ,"), _PAIRS)
    return "matrix"


def _from_compounds(table: Grid, like: Compound, example: str, reading: Reading) -> Matrix | None:
    """Return the game, or None if each cell is one number after all."""
    numbers, kind = _numbers(table, like), reading.hints.kind
    rows, columns = _inside_margins(table)
    core, inner = table.only(rows, columns), numbers[np.ix_(rows, columns)]
    if np.isnan(inner).all():
        return None
    if kind is None and like.mark == "/":
        kind = _slash_kind(core, inner, example)
    elif kind is None:
        kind = _comma_kind(core, inner, example, reading) if like.mark == "," else "wins-losses"
        if like.mark == "-":
            _check_record(core, inner, example)
    if kind not in ("pairs", *_RECORDS):
        return None
    rows, columns = without_margins(table, numbers[..., 0], reading)
    table, numbers = table.only(rows, columns), numbers[np.ix_(rows, columns)]
    own = agent_columns(np.isnan(numbers[..., 0]), table.rows, table.columns)
    for row, column in np.argwhere(np.isnan(numbers[..., 0])):
        cell = table.body[row].cells[column]
        if not is_blank(cell) and not (cell == "0" and own and own[row] == column):
            raise Unreadable(
                f"{table.place(row, column)} is {quoted(cell)}, but other cells are like "
                f"{quoted(example)}."
            )
    if kind in _RECORDS:
        return league.from_records(table, numbers, "wld" if like.mark == "W" else None, reading)
    if numbers.shape[2] != 2:
        raise Unreadable(f"cells such as {quoted(example)} hold more than two players' payoffs.")
    places = np.argwhere(~np.isnan(numbers[..., 0]))
    pairs = numbers[tuple(places.T)]
    total = constant_sum(pairs.T, lambda i: table.place(*places[i]), reading)
    return _finish(table, numbers[..., 0].copy(), total / 2, "pairs", reading)


def from_table(table: Grid, reading: Reading) -> Matrix:
    found = _compounds(table)
    if found and (matrix := _from_compounds(table, *found, reading)):
        return matrix
    if reading.hints.kind in ("pairs", *_RECORDS):
        raise Unreadable(f"--kind {reading.hints.kind} needs several numbers in every cell.")
    return _from_numbers(table, reading)


def from_array(values: np.ndarray, reading: Reading) -> Matrix:
    """Read a matrix of numbers, in which NaN may mark an empty diagonal."""
    values, table = np.ascontiguousarray(values, float), Grid([])
    if np.isinf(values).any():
        return Matrix(values)  # Which refuses it, with the cell.
    if reading.hints.kind == "wins":
        return league.from_wins(table, values, reading)
    is_hollow = agent_columns(np.isnan(values), None, None) and not np.isnan(values).all()
    if is_hollow or (reading.hints.diagonal is not None and len(set(values.shape)) == 1):
        return complete(values, (None, None), list(range(len(values))), None, "matrix", reading)
    return Matrix(values)
