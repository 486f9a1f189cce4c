"""A command's result, for people or as JSON."""

import json
import logging
from collections.abc import Iterable, Sequence
from typing import Any

from fpsro.files.text import printable


def show(result: dict[str, Any], as_json: bool, notes: Iterable[str] = ()) -> None:
    for note in notes:
        logging.getLogger("fpsro").warning(note)
    if as_json:
        print(json.dumps(result))
        return
    width = max(len(key) for key, value in result.items() if value is not None) + 2
    for key, value in result.items():
        if value is not None:
            items = value if isinstance(value, list) else [value]
            text = ", ".join(
                f"{x:.6g}" if isinstance(x, float) else printable(str(x)) for x in items
            )
            print(f"{key:<{width}}{text}")


def show_table(rows: Sequence[Sequence[str]]) -> None:
    cells = [[printable(cell) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    for row in cells:
        print("  ".join(map(str.ljust, row, widths)).rstrip())
