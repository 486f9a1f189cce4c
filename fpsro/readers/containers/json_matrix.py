"""JSON: a list of rows, alone or in an object with the strategies' names; or a list of records."""

import json
from dataclasses import replace
from functools import partial
from typing import Any

from fpsro.readers.containers.printed import from_lists
from fpsro.readers.containers.sheet import Sheet, check_cell_count
from fpsro.readers.logs.record_layout import MAX_COLUMNS
from fpsro.readers.logs.records import from_records
from fpsro.readers.model import Matrix, Reading, Unreadable, check_shape
from fpsro.readers.numbers import is_name
from fpsro.readers.sheets import from_sheet
from fpsro.readers.tables.two_matrices import choose

_ROW_KEYS = ("rows", "row_labels", "index", "labels", "strategies", "agents")
_COLUMN_KEYS = ("columns", "column_labels", "labels", "strategies", "agents")
_FORMS = 'Write a list of rows, or {"payoffs": [[...], ...], "rows": [names], "columns": [names]}.'


def _is_list_of(value: Any, kind: type) -> bool:
    return isinstance(value, list) and bool(value) and all(isinstance(x, kind) for x in value)


def _text(cell: Any) -> str:
    if type(cell) in (int, float):
        return repr(cell)
    return cell.strip() if isinstance(cell, str) else "" if cell is None else json.dumps(cell)


def _names(document: dict[str, Any], keys: tuple[str, ...]) -> list[str] | None:
    lists = (document.get(key) for key in keys)
    names = next((x for x in lists if isinstance(x, list) and not _is_list_of(x, list)), None)
    return None if names is None else [_text(name) for name in names]


def _unique(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    if len(mapping := dict(pairs)) < len(pairs):
        raise Unreadable("an object repeats a key, so one of its values would be lost.")
    return mapping


def _from_records(records: list[dict[str, Any]], reading: Reading) -> Matrix:
    keys = list(dict.fromkeys(key for record in records for key in record))
    if len(keys) > MAX_COLUMNS:
        raise Unreadable(f"its records have more keys than the limit of {MAX_COLUMNS}.")

    def rows() -> Any:
        yield 0, keys
        yield from enumerate(([_text(x.get(key)) for key in keys] for x in records), 1)

    return from_sheet(Sheet(rows, ",", lambda: len(records) * len(keys)), reading)


def _from_list(rows: list[Any], header: list[str] | None, reading: Reading) -> Matrix:
    if _is_list_of(rows, dict):
        return _from_records(rows, reading)
    check_shape((len(rows), max(map(len, rows))))
    if all(_is_list_of(row, list) for row in rows):
        return from_lists([[[*map(_text, cell)] for cell in row] for row in rows], reading)
    texts = [[_text(cell) for cell in row] for row in rows]
    edge = [*rows[0], *(row[0] for row in rows if row)]
    has_names = any(isinstance(cell, str) and is_name(cell.strip()) for cell in edge)
    sheet = replace(Sheet.of([header, *texts], 0) if header else Sheet.of(texts), separator=",")
    if (matrix := from_records(sheet, reading)) is not None:
        return matrix
    if has_names or reading.hints.labels:
        return from_sheet(replace(Sheet.of(texts), separator=","), reading)
    return from_lists(texts, reading)


def _from_object(document: dict[str, Any], reading: Reading) -> Matrix:
    rows, columns = _names(document, _ROW_KEYS), _names(document, _COLUMN_KEYS)

    def read(table: list[Any]) -> Matrix:
        matrix = _from_list(table, columns, reading)
        if matrix.kind in ("log", "long"):
            return matrix
        return replace(
            matrix,
            row_labels=rows or matrix.row_labels,
            column_labels=columns or matrix.column_labels,
        )

    tables = {k: v for k, v in document.items() if _is_list_of(v, list) or _is_list_of(v, dict)}
    if not tables:
        raise Unreadable(f"it does not say which values are the rows of payoffs. {_FORMS}")
    records = [key for key, table in tables.items() if _is_list_of(table, dict)]
    return choose({k: partial(read, v) for k, v in tables.items()}, records, "list", reading)


def _parse(text: str) -> Any:
    try:
        return json.loads(text, object_pairs_hook=_unique)
    except json.JSONDecodeError as error:
        if error.msg != "Extra data" or not text.lstrip().startswith("{"):
            raise
    lines = [line for line in text.split("\n") if line.strip()]  # One record a line.
    return json.loads(f"[{','.join(lines)}]", object_pairs_hook=_unique)


def from_json(text: str, reading: Reading, must_be_json: bool) -> Matrix | None:
    """Return the matrix, or None if the text is not JSON and need not be."""
    if not must_be_json and not text.lstrip().startswith(("[", "{")):
        return None
    check_cell_count(text.count(",") // 2)  # Two players may have a matrix each.
    try:
        document = _parse(text)
    except (ValueError, RecursionError) as error:
        if must_be_json:
            raise Unreadable(f"it is not valid JSON: {error}.") from None
        return None
    try:
        if isinstance(document, dict):
            return _from_object(document, reading)
        if not (_is_list_of(document, list) or _is_list_of(document, dict)):
            raise Unreadable(f"it holds no list of rows. {_FORMS}")
        return _from_list(document, None, reading)
    except RecursionError:
        raise Unreadable("its lists nest too deeply.") from None
