"""Files with one record a line: logs of matches, and long tables of a matrix's cells."""

import unicodedata
from array import array

import numpy as np

from fpsro.readers.containers.sheet import Sheet, filled
from fpsro.readers.logs.outcomes import Field, Results, Seats
from fpsro.readers.logs.record_layout import find_roles
from fpsro.readers.logs.results import read_results
from fpsro.readers.logs.roles import Roles
from fpsro.readers.model import (
    Matrix,
    Reading,
    Unreadable,
    ambiguous,
    check_shape,
    quoted,
    some,
)
from fpsro.readers.numbers import folded, is_number
from fpsro.readers.tables.margins import is_total
from fpsro.readers.tables.round_robin import complete, settle_unmet
from fpsro.readers.tables.table import own_columns

MAX_RECORDS = 5_000_000
_SAMPLED_LINES = 200
_MAX_ASIDES = 1_000


def _skip(number: int, cells: list[str], roles: Roles, asides: list[str]) -> None:
    """Pass over a line that names no two agents, unless it seems to be a damaged record."""
    cells = [cell.strip() for cell in cells]
    texts = [cell for cell in cells if cell]
    agents = [cells[column] for column in roles.agents if column < len(cells) and cells[column]]
    is_aside = (len(texts) == 1 and " " in texts[0]) or not agents or is_total(agents[0])
    if texts and (not is_aside or len(asides) >= _MAX_ASIDES):
        raise Unreadable(f"line {number} names no two agents: {quoted(', '.join(texts))}.")
    if texts:
        asides.append(str(number))


def _gather(sheet: Sheet, roles: Roles, reading: Reading) -> tuple[Seats, dict[str, Field]]:
    agents: dict[str, int] = {}
    lines, pairs, asides = array("q"), array("q"), list[str]()
    columns = [(column, dict[str, int](), array("q")) for column in roles.results.values()]
    (a, b), header = roles.agents, roles.header
    needed = 1 + max(a, b, *roles.results.values())
    names = [*(header or ()), *[""] * needed]
    width, titles = len(header or ()), (names[a], names[b])
    for number, cells in sheet.rows():
        if number < roles.start + bool(header):
            continue
        if len(cells) < needed:
            cells = cells + [""] * (needed - len(cells))
        first, second = cells[a].strip(), cells[b].strip()
        if not first or not second:
            _skip(number, cells, roles, asides)
            continue
        if (first, second) == titles and [cell.strip() for cell in cells] == header:
            reading.leave_out("the repeats of the header")
            continue
        if len(cells) > (width := width or len(cells)) and filled(cells) > width:
            raise Unreadable(
                f"line {number} has {filled(cells)} cells, and the first line has {width}. Put a "
                "cell in quotes if it holds the separator."
            )
        if len(lines) == MAX_RECORDS:
            raise Unreadable(f"it has more records than the limit of {MAX_RECORDS:,}.")
        lines.append(number)
        pairs.append(agents.setdefault(first, len(agents)))
        pairs.append(agents.setdefault(second, len(agents)))
        for column, texts, codes in columns:
            codes.append(texts.setdefault(cells[column], len(texts)))
    if not lines:
        raise Unreadable("it holds a header, but no results.")
    if asides:
        reading.leave_out(f"the lines that name no two agents: {some(asides)}")
    merged: dict[str, int] = {}
    spellings = (folded(x) if is_number(x) else unicodedata.normalize("NFC", x) for x in agents)
    same = np.array([merged.setdefault(name, len(merged)) for name in spellings])[pairs]
    seats = Seats(list(merged), same[0::2], same[1::2], roles.sides, titles)
    numbers = np.asarray(lines)
    return seats, {
        form: Field(
            roles.name(column),
            [x.strip() for x in texts],
            np.asarray(codes),
            numbers,
            sheet.separator,
        )
        for form, (column, texts, codes) in zip(roles.results, columns, strict=True)
    }


def _in_order(agents: np.ndarray, names: list[str]) -> tuple[np.ndarray, list[str]]:
    """Return the agents numbered by their first appearance, and their names."""
    distinct, starts, codes = np.unique(agents, return_index=True, return_inverse=True)
    order = starts.argsort()
    return order.argsort()[codes], [names[agent] for agent in distinct[order]]


def _tally(
    rows: np.ndarray, columns: np.ndarray, shape: tuple[int, int], results: Results
) -> list[np.ndarray]:
    check_shape(shape)
    cells = rows * shape[1] + columns
    return [np.bincount(cells, x, shape[0] * shape[1]).reshape(shape) for x in results[:2]]


def _mean(totals: np.ndarray, games: np.ndarray) -> np.ndarray:
    return np.divide(totals, games, out=np.full(totals.shape, np.nan), where=games > 0)


def _pooled(seats: Seats, results: Results, reading: Reading) -> Matrix:
    even = (
        results.even
        if reading.hints.diagonal is None or results.are_outcomes
        else reading.hints.diagonal
    )
    if even is None:
        raise ambiguous(
            "its results do not show what the second agent gets. They",
            ("payoffs of a constant sum", "--diagonal HALF_THE_SUM"),
            ("payoffs of the first seat alone", "--kind long"),
        )
    size = len(seats.names)
    totals, games = _tally(seats.first, seats.second, (size, size), results)
    if games.trace():
        reading.leave_out(f"the {games.trace():,.0f} matches of an agent against itself")
    gains = totals - even * games
    means = even + _mean(gains - gains.T, games + games.T)
    np.fill_diagonal(means, even)
    met = (games + games.T)[np.triu_indices(size, 1)]
    meaning = " A win is 1, a draw 0 and a loss -1." if results.are_outcomes else ""
    reading.note(
        f"An entry is the mean result of a pair's matches, in both orders. There are "
        f"{met.sum():,.0f} in all, and {met.min(initial=met.sum()):,.0f} or more a pair.{meaning}"
    )
    return settle_unmet(means, seats.names, seats.names, even, "log", reading)


def _as_it_stands(seats: Seats, results: Results, reading: Reading) -> Matrix:
    (rows, row_names), (columns, column_names) = (
        _in_order(x, seats.names) for x in (seats.first, seats.second)
    )
    # Without a diagonal, the first agent is late among the columns, or is not there at all.
    if set(row_names) & set(column_names) and not (seats.first == seats.second).any():
        rows, columns, row_names, column_names = seats.first, seats.second, seats.names, seats.names
    totals, games = _tally(rows, columns, (len(row_names), len(column_names)), results)
    if np.count_nonzero(games) < np.count_nonzero(results.games):
        reading.note("An entry is the mean of the lines of its row and column.")
    if results.are_outcomes:
        reading.note("A win is 1, a draw 0 and a loss -1.")
    means, own = _mean(totals, games), own_columns(row_names, column_names)
    if own is None or not games.any():
        even = 0.0 if results.are_outcomes else reading.hints.diagonal
        return settle_unmet(means, row_names, column_names, even, "long", reading)
    return complete(means, (row_names, column_names), own, results.even, "long", reading)


def _is_long(seats: Seats, results: Results) -> bool:
    """Whether the two columns are two players' strategies, rather than two seats of any agent."""
    rows, columns = set(np.unique(seats.first).tolist()), set(np.unique(seats.second).tolist())
    pairs = len(np.unique(seats.first * len(seats.names) + seats.second))
    has_repeats, is_full = pairs < len(seats.first), pairs == len(rows) * len(columns)
    if not rows & columns or not (has_repeats or results.are_outcomes):
        return True
    if is_full and has_repeats and (rows != columns or not results.are_outcomes):
        raise ambiguous(
            "a name in both columns",
            ("one agent, whose matches in both orders are pooled", "--kind log"),
            ("two players' strategies", "--kind long"),
        )
    return is_full and not has_repeats


def _is_full_grid(seats: Seats) -> bool:
    pairs = len(np.unique(seats.first * len(seats.names) + seats.second))
    return pairs == len(seats.first) == len(np.unique(seats.first)) * len(np.unique(seats.second))


def _twins(seats: Seats) -> str:
    """Return a warning of two names that may be one agent's, or nothing."""
    seen: dict[str, str] = {}
    for name in seats.names:
        if (twin := seen.setdefault(folded(name), name)) != name and len(name) > 1:
            return f" {quoted(twin)} and {quoted(name)} count as two agents."
    return ""


def from_records(sheet: Sheet, reading: Reading) -> Matrix | None:
    """Return the game, or None if the sheet is no list of records."""
    head, kind = sheet.lines(_SAMPLED_LINES), reading.hints.kind
    if (roles := find_roles(head, reading.hints)) is None:
        return None
    used = {*roles.agents, *roles.results.values()}
    records = [line.cells for line in head if line.number >= roles.start]
    if titles := [str(line.number) for line in head if line.number < roles.start]:
        reading.leave_out(f"the title on line {some(titles)}")
    if unused := sorted({i for cells in records for i, cell in enumerate(cells) if cell} - used):
        reading.leave_out(
            f"the column{'s' * (len(unused) > 1)} {some([*map(roles.name, unused)], most=20)}"
        )
    seats, fields = _gather(sheet, roles, reading)
    check_shape((len(np.unique(seats.first)), len(np.unique(seats.second))))
    is_long = kind == "long" or (
        kind != "log" and (roles.sides[0] in ("row", "r") or _is_full_grid(seats))
    )
    results = read_results(fields, seats, is_long, reading)
    agents = " against ".join(map(roles.name, roles.agents))
    by = f", with the result in {some([field.title for field in fields.values()])}" * bool(fields)
    reading.note(f"A line is column {agents}{by}.")
    if (unplayed := np.flatnonzero(results.games == 0)).size and fields:
        lines = next(iter(fields.values())).lines[unplayed[:8]]
        reading.leave_out(f"the lines with no result: {some([*map(str, lines)], len(unplayed))}")
    twins = _twins(seats)
    if twins:
        reading.note(twins.strip())
    is_pooled = not is_long and (kind == "log" or not _is_long(seats, results))
    try:
        return (_pooled if is_pooled else _as_it_stands)(seats, results, reading)
    except Unreadable as problem:
        may_be_log = not is_long and not is_pooled and np.isin(seats.first, seats.second).any()
        pool = " If each line is a match, --kind log pools both orders." * bool(may_be_log)
        raise Unreadable(f"{problem}{pool}{twins}") from None
