"""From cells to a game: the one place that picks among the kinds of table."""

from functools import partial
from itertools import islice

from fpsro.readers.compounds import is_value
from fpsro.readers.containers.sheet import Sheet
from fpsro.readers.logs.records import from_records
from fpsro.readers.model import Matrix, Reading, Unreadable
from fpsro.readers.tables.cross_table import MAX_PLAYERS, from_cross_table
from fpsro.readers.tables.grid import from_table
from fpsro.readers.tables.layout import find_table
from fpsro.readers.tables.two_matrices import MAX_PARTS, check_halves, choose, from_blocks


def from_sheet(sheet: Sheet, reading: Reading) -> Matrix:
    head, hints = sheet.lines(MAX_PLAYERS + 30), reading.hints
    is_told = hints.kind or hints.labels or hints.columns or hints.diagonal is not None
    is_spaced = sheet.separator[0] == " " or all(len(line.cells) == 1 for line in head)
    for is_split in () if is_told else (False, True)[: 1 + is_spaced]:
        if matrix := from_cross_table(head, is_split, reading):
            return matrix
    if matrix := from_records(sheet, reading):
        return matrix
    lines = sheet.lines()
    if sheet.has_gaps and (matrix := from_blocks(lines, sheet.separator, reading)):
        return matrix
    if reading.hints.kind == "two-matrices":
        raise Unreadable("--kind two-matrices needs two tables of one size.")
    matrix = from_table(find_table(lines, sheet.separator, reading), reading)
    if reading.hints.kind is None:
        check_halves(matrix)
    return matrix


def _is_prose(sheet: Sheet) -> bool:
    """Whether a sheet holds remarks: neither several payoffs, nor lines that name two agents."""
    rows = [[cell for cell in line.cells[:100] if cell] for line in sheet.lines(50)]
    values = sum(is_value(cell) for cells in rows for cell in cells)
    cells = [cell for row in rows if len(row) > 1 for cell in row]
    return values < 3 and (len(cells) < 6 or len(set(cells)) == len(cells))


def from_sheets(sheets: dict[str, Sheet], hidden: list[str], what: str, reading: Reading) -> Matrix:
    parts = {name: partial(from_sheet, sheet, reading) for name, sheet in sheets.items()}
    prose = [name for name in islice(sheets, MAX_PARTS) if _is_prose(sheets[name])]
    return choose(parts, {*hidden, *prose}, what, reading)
