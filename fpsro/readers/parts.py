"""From a file's sheets and arrays to its game: which of them hold it, and as which kind."""

import re
from dataclasses import replace

import numpy as np

from fpsro.readers.cells import folded, is_value
from fpsro.readers.constant_sum import combine, from_form
from fpsro.readers.containers.sheet import MAX_PARTS, Array, Contents, Sheet
from fpsro.readers.logs.records import from_records
from fpsro.readers.model import Matrix, StrategicForm, Unreadable, check_limit, quoted, some
from fpsro.readers.readings import Reading
from fpsro.readers.tables.blocks import from_blocks
from fpsro.readers.tables.cross_table import matches_of_cross_table
from fpsro.readers.tables.grid import from_numbers
from fpsro.readers.tables.layout import Grid

_PAYOFF_NAMES = ("payoffs", "payoff", "matrix", "data")
_SECOND = re.compile(r"(?<![a-z])(col|column|second|loss|losses|ii)(?![a-z])")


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
    return log or from_blocks(part, reading)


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
