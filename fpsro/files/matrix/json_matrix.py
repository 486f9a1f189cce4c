"""Matrices in JSON: a list of rows, alone or in an object with the strategies' names."""

import json
from dataclasses import replace
from typing import Any

from fpsro.files.matrix.cells import Line
from fpsro.files.matrix.layout import from_lines
from fpsro.files.matrix.model import Hints, Matrix, Unreadable, check_shape
from fpsro.files.matrix.numbers import is_name
from fpsro.files.matrix.values import read_values

_PAYOFF_KEYS = ("payoffs", "payoff", "matrix", "data")
_ROW_KEYS = ("rows", "row_labels", "index", "labels", "strategies")
_COLUMN_KEYS = ("columns", "column_labels", "labels", "strategies")
_FORMS = 'Write a list of rows, or {"payoffs": [[...], ...], "rows": [names], "columns": [names]}.'


def _is_table(value: Any) -> bool:
    return isinstance(value, list) and bool(value) and all(isinstance(row, list) for row in value)


def _text(cell: Any) -> str:
    return cell.strip() if isinstance(cell, str) else "" if cell is None else json.dumps(cell)


def _names(document: dict[str, Any], keys: tuple[str, ...]) -> list[str] | None:
    lists = (document.get(key) for key in keys)
    names = next((x for x in lists if isinstance(x, list) and not _is_table(x)), None)
    return None if names is None else [_text(name) for name in names]


def _unique(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    if len(mapping := dict(pairs)) < len(pairs):
        raise Unreadable("an object repeats a key, so one of its values would be lost.")
    return mapping


def _from_rows(rows: list[list[Any]], hints: Hints) -> Matrix:
    check_shape((len(rows), max(map(len, rows))))
    lines = [Line(number, [_text(cell) for cell in row]) for number, row in enumerate(rows, 1)]
    edge = [*rows[0], *(row[0] for row in rows if row)]
    if hints.labels or any(isinstance(cell, str) and is_name(cell.strip()) for cell in edge):
        return from_lines([line for line in lines if any(line.cells)], ",", hints)
    for number, cells in lines:
        if len(cells) != len(rows[0]):
            raise Unreadable(
                f"row {number} has {len(cells)} payoffs and row 1 has {len(rows[0])}, so column "
                f"{min(len(cells), len(rows[0])) + 1} is incomplete."
            )
    return Matrix(read_values(lines, ",", hints.decimal))


def from_json(text: str, hints: Hints, must_be_json: bool) -> Matrix | None:
    """Return the matrix, or None if the text is not JSON and need not be."""
    if not must_be_json and not text.lstrip().startswith(("[", "{")):
        return None
    try:
        document = json.loads(text, object_pairs_hook=_unique)
        if isinstance(document, dict):
            tables = [key for key, value in document.items() if _is_table(value)]
            tables = tables if len(tables) == 1 else [key for key in tables if key in _PAYOFF_KEYS]
            if len(tables) != 1:
                raise Unreadable(f"it does not say which values are the rows of payoffs. {_FORMS}")
            matrix = _from_rows(document[tables[0]], hints)
            rows = _names(document, _ROW_KEYS) or matrix.row_labels
            columns = _names(document, _COLUMN_KEYS) or matrix.column_labels
            return replace(matrix, row_labels=rows, column_labels=columns)
        if not _is_table(document):
            raise Unreadable(f"it holds no list of rows. {_FORMS}")
        return _from_rows(document, hints)
    except (ValueError, RecursionError) as error:
        if must_be_json:
            raise Unreadable(f"it is not valid JSON: {error}.") from None
        return None
