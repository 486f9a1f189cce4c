"""A command's result, for people or as JSON."""

import json
import logging
import os
import sys
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, redirect_stdout
from contextvars import ContextVar
from typing import Any, TextIO

from fpsro.files.text import printable
from fpsro.runtime.scopes import holding

_json_stream = ContextVar[TextIO | None]("json_stream", default=None)


@contextmanager
def kept_for_json(is_json: bool) -> Iterator[None]:
    """Leave standard output to `show`. What a game or a bot prints goes to standard error."""
    stream = sys.stdout
    if is_json and stream is sys.__stdout__:
        # For good, since native code and exit handlers may print until the process ends.
        stream = os.fdopen(os.dup(1), "w")
        os.dup2(2, 1)
    with holding(_json_stream, stream), redirect_stdout(sys.stderr if is_json else stream):
        yield


def show(result: dict[str, Any], as_json: bool, notes: Iterable[str] = ()) -> None:
    for note in notes:
        logging.getLogger("fpsro").warning(note)
    if as_json:
        print(json.dumps(result), file=_json_stream.get(), flush=True)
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
