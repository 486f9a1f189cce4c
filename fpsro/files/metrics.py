"""metrics.csv: one row of numbers per iteration."""

import csv
import io
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from fpsro.errors import FpsroError
from fpsro.files.atomic import write_failure, write_text
from fpsro.files.text import read_text

METRICS_FILE = "metrics.csv"
FIRST_COLUMNS = ("iteration", "episodes", "seconds", "members", "nash_conv", "exploitability")
Row = Mapping[str, Any]


def curve(rows: Sequence[Row], column: str, axis: str = "iteration") -> tuple[np.ndarray, ...]:
    """Return the axis and the column's values, from the rows in which it was taken."""
    pairs = ((row.get(axis), row.get(column)) for row in rows)
    kept = [pair for pair in pairs if None not in pair]
    return tuple(np.array(kept, float).reshape(-1, 2).T)


def _line(row: Row, columns: Sequence[str]) -> str:
    cells = (row.get(column) for column in columns)
    return ",".join("" if cell is None else f"{cell:.13g}" for cell in cells) + "\n"


class MetricsFile:
    """Appends rows, and writes the file anew when it opens or a column is added."""

    def __init__(self, path: Path, rows: Sequence[Row]) -> None:
        self.path = path
        self._rewrite(rows)

    def _rewrite(self, rows: Sequence[Row]) -> None:
        self.columns = list(dict.fromkeys([*FIRST_COLUMNS, *(key for row in rows for key in row)]))
        lines = (_line(row, self.columns) for row in rows)
        write_text(self.path, ",".join(self.columns) + "\n" + "".join(lines))

    def append_last(self, rows: Sequence[Row]) -> None:
        if not set(rows[-1]) <= set(self.columns):
            return self._rewrite(rows)
        try:
            with self.path.open("a", newline="") as file:
                file.write(_line(rows[-1], self.columns))
        except OSError as error:
            raise write_failure(self.path, error) from None


def read_metrics(path: Path) -> list[dict[str, float | None]]:
    """Return the rows that `MetricsFile` wrote, even if a spreadsheet saved them again."""
    text = read_text(path).strip("\r\n ")
    separator = max(",;\t", key=text.partition("\n")[0].count)
    text = text if separator == "," else text.replace(",", ".")
    reader = csv.DictReader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
    try:
        reader.fieldnames = [name.strip().lower() for name in reader.fieldnames or ()]
        if not set(FIRST_COLUMNS) <= set(reader.fieldnames):
            raise ValueError(f"its first line must name {', '.join(FIRST_COLUMNS)}")
        return [
            {key: float(cell) if cell.strip() else None for key, cell in row.items() if key != ""}
            for row in reader
            if any(row.values())
        ]
    except (ValueError, AttributeError, csv.Error) as error:
        cause = "it has too few or too many cells" if isinstance(error, AttributeError) else error
        raise FpsroError(
            f"{path}, line {reader.line_num}, is not as fpsro wrote it: {cause}. Restore the "
            "file, or resume the run, which writes it again."
        ) from None
