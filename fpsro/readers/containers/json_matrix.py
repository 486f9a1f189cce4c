"""JSON: a list of rows, alone or in an object with the strategies' names; or a list of records."""

import contextlib
import json
import re
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from itertools import chain
from typing import Any

from fpsro.readers.containers.printed import SCALAR, from_lists
from fpsro.readers.containers.sheet import Sheet, check_cell_count
from fpsro.readers.logs.record_layout import MAX_COLUMNS
from fpsro.readers.logs.records import from_records
from fpsro.readers.model import Matrix, Reading, Unreadable, check_shape
from fpsro.readers.numbers import is_name
from fpsro.readers.sheets import from_sheet
from fpsro.readers.tables.two_matrices import choose

_ROW_KEYS = ("rows", "row_labels", "index", "labels", "strategies", "agents")
_COLUMN_KEYS = ("columns", "column_labels", "labels", "strategies", "agents")
_MATCHES = ("matches", "games", "results", "fixtures", "records")
_PYTHON = re.compile(r"""'((?:[^'\\\n]|\\.)*+)'|"(?:[^"\\\n]|\\.)*+"|[()]|True|False|None""")
_AS_JSON = {"(": "[", ")": "]", "True": "true", "False": "false", "None": "null"}
_FORMS = 'Write a list of rows, or {"payoffs": [[...], ...], "rows": [names], "columns": [names]}.'


def _is_list_of(value: Any, kind: type) -> bool:
    return isinstance(value, list) and bool(value) and all(isinstance(x, kind) for x in value)


def _text(cell: Any) -> str:
    if isinstance(cell, str):
        return cell.strip()
    return repr(cell) if type(cell) in (int, float) else "" if cell is None else json.dumps(cell)


def _names(document: dict[str, Any], keys: tuple[str, ...]) -> list[str] | None:
    lists = (document.get(key) for key in keys)
    names = next((x for x in lists if isinstance(x, list) and not _is_list_of(x, list)), None)
    return None if names is None else [_text(name) for name in names]


def _unique(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    if len(mapping := dict(pairs)) < len(pairs):
        raise Unreadable("an object repeats a key, so one of its values would be lost.")
    return mapping


def _flat(value: Any, path: str = "") -> Iterator[tuple[str, Any]]:
    """Yield a record's fields by their paths. A list of two has an entry for each seat."""
    value = dict(enumerate(value)) if isinstance(value, list) and len(value) == 2 else value
    if isinstance(value, dict):
        for key, item in value.items():
            yield from _flat(item, f"{path}.{key}".lstrip("."))
    else:
        yield path, value


def _lists(value: Any, path: str = "") -> Iterator[tuple[str, list[Any]]]:
    """Yield the lists of rows or records by their paths. The matches of all rounds are one list."""
    if isinstance(value, dict):
        for key, item in value.items():
            yield from _lists(item, f"{path}.{key}".lstrip("."))
    elif _is_list_of(value, dict):
        rounds = [x[key] for x in value for key in _MATCHES if _is_list_of(x.get(key), dict)]
        are_rounds = len(rounds) == len(value) and len(value[0]) < 4  # A match may list its games.
        yield ("matches", [*chain(*rounds)]) if are_rounds else (path, value)
    elif _is_list_of(value, list):
        yield path, value


def _from_records(records: list[dict[str, Any]], reading: Reading) -> Matrix:
    if len({key for record in records for key in record}) > MAX_COLUMNS:
        raise Unreadable(f"its records have more keys than the limit of {MAX_COLUMNS}.")
    keys = list(dict.fromkeys(key for record in records for key, _ in _flat(record)))
    if len(keys) > MAX_COLUMNS:
        keys = sorted(keys, key=lambda key: key.count("."))[:MAX_COLUMNS]

    def rows() -> Iterator[tuple[int, list[str]]]:
        yield 0, keys
        for number, fields in enumerate(map(dict, map(_flat, records)), 1):
            yield number, [_text(fields.get(key)) for key in keys]

    return from_sheet(Sheet(rows, ",", lambda: len(records) * len(keys), unit="Record"), reading)


def _texts(value: Any) -> Any:
    return [*map(_texts, value)] if isinstance(value, list) else _text(value)


def _from_list(rows: list[Any], header: list[str] | None, reading: Reading) -> Matrix:
    if _is_list_of(rows, dict):
        return _from_records(rows, reading)
    check_shape((len(rows), max(map(len, rows))))
    if all(_is_list_of(row, list) for row in rows):
        return from_lists(_texts(rows), reading)
    texts = [[_text(cell) for cell in row] for row in rows]
    edge = [*rows[0], *(row[0] for row in rows if row)]
    has_names = any(isinstance(cell, str) and is_name(cell.strip()) for cell in edge)
    sheet = replace(Sheet.of(texts), separator=",", unit="Record")
    headed = replace(sheet, rows=lambda: enumerate([header, *texts])) if header else sheet
    if matrix := from_records(headed, reading):
        return matrix
    is_labelled = has_names or reading.hints.labels
    return from_sheet(sheet, reading) if is_labelled else from_lists(texts, reading)


def _from_document(document: Any, reading: Reading) -> Matrix:
    top = document if isinstance(document, dict) else {}
    rows, columns = _names(top, _ROW_KEYS), _names(top, _COLUMN_KEYS)

    def read(table: list[Any]) -> Matrix:
        if (x := _from_list(table, columns, reading)).reading:
            return x
        return replace(x, row_labels=rows or x.row_labels, column_labels=columns or x.column_labels)

    def rank(key: str) -> tuple[bool, ...]:
        """Rows come first, then records that are named as matches. What is nested comes later."""
        are_records = isinstance(tables[key][0], dict)
        return are_records and not key.endswith(_MATCHES), key not in top, are_records

    if not (tables := dict(_lists(document))):
        raise Unreadable(f"it holds no list of rows of payoffs, or of records. {_FORMS}")
    best, parts = min(map(rank, tables)), {key: partial(read, x) for key, x in tables.items()}
    return choose(parts, {key for key in tables if rank(key) > best}, "list", reading)


def _as_json(match: re.Match[str]) -> str:
    if match[1] is None:
        return _AS_JSON.get(match[0], match[0])
    return '"{}"'.format(match[1].replace("\\'", "'").replace('"', '\\"'))


def _parse(text: str) -> Any:
    """Parse JSON, or names and numbers as Python prints them, whole or with one record a line."""
    try:
        return json.loads(text, object_pairs_hook=_unique)
    except json.JSONDecodeError:
        if re.search("['\"]", text[:1000]):
            lines = _PYTHON.sub(_as_json, SCALAR.sub(r"\1", text))
            lines = re.sub(r"(?<=[]}])[ \t]*+\n\s*+(?=[\[{])", ",", lines).rstrip().rstrip(",")
            with contextlib.suppress(json.JSONDecodeError):
                values = json.loads(f"[{lines}]", object_pairs_hook=_unique)
                return values if values[1:] else values[0]
        raise


def from_json(text: str, reading: Reading, must_be_json: bool) -> Matrix | None:
    """Return the matrix, or None if the text is not JSON and need not be."""
    if not must_be_json and not text.lstrip().startswith(("[", "{", "(")):
        return None
    check_cell_count(text.count(",") // 2)  # Two players may have a matrix each.
    try:
        document = _parse(text)
    except (ValueError, RecursionError) as error:
        if must_be_json:
            raise Unreadable(f"it is not valid JSON: {error}.") from None
        return None
    try:
        return _from_document(document, reading)
    except RecursionError:
        raise Unreadable("its lists nest too deeply.") from None
