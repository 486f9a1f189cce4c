"""metrics.csv: one row of numbers per iteration."""

import csv
import io
import logging
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from fpsro.errors import FpsroError
from fpsro.files.atomic import write_failure, write_file
from fpsro.files.text import read_text

METRICS_FILE = "metrics.csv"
METRICS_MARK = rb"iteration\W+episodes\W+seconds\W+members"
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
    """Appends rows, and writes the file anew when it opens, gains a column or has fallen behind."""

    def __init__(self, path: Path, rows: Sequence[Row]) -> None:
        self.path, self.columns, self._is_behind = path, list[str](), False
        self.append_last(rows)

    def append_last(self, rows: Sequence[Row]) -> None:
        try:
            if self._is_behind or not self.columns or not set(rows[-1]) <= set(self.columns):
                self._rewrite(rows)
            else:
                self._append(rows[-1])
            self._is_behind = False
        except FpsroError as error:
            # On Windows a spreadsheet locks the file that it shows.
            if not (isinstance(error.__context__, PermissionError) and self.path.exists()):
                raise
            if not self._is_behind:
                logging.getLogger("fpsro").warning(
                    f"{self.path} cannot be written; another program may have it open. The run "
                    "goes on, and the file catches up once it is free or the run is resumed."
                )
            self._is_behind = True

    def _rewrite(self, rows: Sequence[Row]) -> None:
        self.columns = list(dict.fromkeys([*FIRST_COLUMNS, *(key for row in rows for key in row)]))
        lines = (_line(row, self.columns) for row in rows)
        csv.writer(header := io.StringIO(), lineterminator="\n").writerow(self.columns)
        write_file(self.path, header.getvalue() + "".join(lines))

    def _append(self, row: Row) -> None:
        try:
            with self.path.open("a", newline="") as file:
                file.write(_line(row, self.columns))
        except OSError as error:
            raise write_failure(self.path, error) from None


def read_numbers(path: Path, advice: str) -> list[dict[str, float | None]]:
    """Return the rows of a table of numbers with a header, also as a spreadsheet saves it."""
    text = read_text(path).strip("\r\n ")
    separator = max(",;\t", key=text.partition("\n")[0].count)
    text = text if separator == "," else text.replace(",", ".")
    reader = csv.DictReader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
    try:
        reader.fieldnames = [name.strip().lower() for name in reader.fieldnames or ()]
        return [
            {key: float(cell) if cell.strip() else None for key, cell in row.items() if key != ""}
            for row in reader
            if any(row.values())
        ]
    except (ValueError, AttributeError, csv.Error) as error:
        cause = "it has too few or too many cells" if isinstance(error, AttributeError) else error
        raise FpsroError(
            f"{path}, line {reader.line_num}, cannot be read: {cause}. {advice}"
        ) from None


def read_metrics(path: Path) -> list[dict[str, float | None]]:
    advice = "Restore the file, or resume the run, which writes it again."
    if (rows := read_numbers(path, advice)) and not set(FIRST_COLUMNS) <= set(rows[0]):
        raise FpsroError(f"{path}, line 1, must name {', '.join(FIRST_COLUMNS)}. {advice}")
    return rows
