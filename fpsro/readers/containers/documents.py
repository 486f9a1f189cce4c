"""The tables within nested lists and dictionaries: lists of rows, and lists of records."""

from collections.abc import Iterator
from functools import partial
from itertools import chain
from typing import Any

import numpy as np

from fpsro.readers.cells import is_word
from fpsro.readers.containers.literals import MAX_DEPTH
from fpsro.readers.containers.sheet import LABELS, MAX_COLUMNS, Array, Contents, Sheet
from fpsro.readers.model import Names, Unreadable, check_limit, check_stack
from fpsro.readers.readings import Reading
from fpsro.readers.values import read_values

_ROW_KEYS = ("rows", "row_labels", "index", "labels", "strategies", "agents")
_COLUMN_KEYS = ("columns", "column_labels", "labels", "strategies", "agents")
_MATCHES = ("matches", "games", "results", "fixtures", "records")
_FORMS = 'Write a list of rows, or {"payoffs": [[...], ...], "rows": [names], "columns": [names]}.'


def _is_list_of(value: Any, kind: type) -> bool:
    return isinstance(value, list) and bool(value) and all(isinstance(x, kind) for x in value)


def _texts(cells: Any) -> list[str]:
    return ["" if cell is None else str(cell).strip() for cell in cells]


def _fields(value: Any, path: str = "") -> Iterator[tuple[str, Any]]:
    """Yield what a dictionary holds, by path."""
    if not isinstance(value, dict):
        yield path[1:], value
        return
    check_limit(path.count(".") + 1, MAX_DEPTH * 5, "levels of keys")
    for key, item in value.items():
        # Two plain values are one for each seat.
        is_pair = type(item) is list and len(item) == 2 and type(item[0]) not in (list, dict)
        yield from _fields(dict(enumerate(item)) if is_pair else item, f"{path}.{key}")


def _from_records(records: list[dict[str, Any]]) -> Sheet:
    rounds = [x[key] for x in records for key in _MATCHES if _is_list_of(x.get(key), dict)]
    if len(rounds) == len(records) and len(records[0]) < 4:  # A match may list its games, too.
        records = [*chain(*rounds)]
    check_limit(len({key for record in records for key in record}), MAX_COLUMNS, "keys")
    keys = list(dict.fromkeys(key for record in records for key, _ in _fields(record)))
    if len(keys) > MAX_COLUMNS:
        keys = sorted(keys, key=lambda key: key.count("."))[:MAX_COLUMNS]

    def rows() -> Iterator[tuple[int, list[str]]]:
        flat = (_texts(map(dict(_fields(record)).get, keys)) for record in records)
        return enumerate(chain([keys], flat))

    return Sheet(rows, ",", lambda: len(records) * len(keys), unit="Record")


def _array(lists: list[Any], reading: Reading) -> np.ndarray:
    try:
        cells = np.array(lists, object)
    except ValueError:
        cells = np.array([[]])
    if not cells.size or isinstance(cells.flat[0], list):
        raise Unreadable("its lists differ in length.")
    check_stack(cells.shape)
    rows = [*map(_texts, cells.reshape(len(cells), -1))]
    values = read_values(rows, lambda i, j: f"row {i + 1}, entry {j + 1}", ",", reading)
    return values.reshape(cells.shape)


def _from_rows(
    key: str, rows: list[list[Any]], names: list[Names], reading: Reading
) -> Sheet | Array:
    has_words = any(map(is_word, _texts([*rows[0][:9], *(row[0] for row in rows[:9] if row)])))
    if _is_list_of(rows[0], list) or (key == "payoffs" and not has_words):
        return Array(partial(_array, rows, reading), names if any(names) else None)
    (side, top), lines = names[:2], [*map(_texts, rows)]
    if side and len(side) != len(lines):
        raise Unreadable(f"it has {len(side)} names for {len(lines)} rows.")
    lines = [[name, *cells] for name, cells in zip(side, lines, strict=True)] if side else lines
    lines = [["", *top] if side else top, *lines] if top else lines
    labels = LABELS[bool(side)][bool(top)]
    numbered = partial(enumerate, lines, 0 if top else 1)
    return Sheet(numbered, ",", lambda: sum(map(len, lines)), False, None if has_words else labels)


def from_document(document: Any, reading: Reading) -> Contents:
    top = document if isinstance(document, dict) else {}
    names: list[Names] = [
        next((_texts(top[key]) for key in keys if _is_list_of(top.get(key), str | int)), None)  # type: ignore[arg-type]
        for keys in (_ROW_KEYS, _COLUMN_KEYS)
    ]
    if _is_list_of(top.get("strategies"), list) and len(top["strategies"]) > 1:
        names = [*map(_texts, top.pop("strategies"))]
    parts, ranks = dict[str, Sheet | Array](), {}
    for key, value in _fields(document):
        if are_records := _is_list_of(value, dict):
            parts[key] = _from_records(value)
        elif _is_list_of(value, list):
            parts[key] = _from_rows(key, value, names, reading)
        # Rows come first, then records that are named as matches. What is nested comes later.
        ranks[key] = are_records and not key.endswith(_MATCHES), "." in key, are_records
    if not parts:
        raise Unreadable(f"it holds no list of rows of payoffs, or of records. {_FORMS}")
    best = min(ranks[key] for key in parts)
    return Contents("list", parts, [key for key in parts if ranks[key] > best])
