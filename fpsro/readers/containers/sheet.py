"""Lines of cells, whichever container they came from."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from itertools import islice
from typing import NamedTuple

from fpsro.readers.model import MAX_ENTRIES, Unreadable

MAX_CELLS = int(1.1 * MAX_ENTRIES)  # With room for names.


class Line(NamedTuple):
    number: int
    cells: list[str]


def filled(cells: list[str]) -> int:
    """Return the number of cells up to the last that is not empty."""
    return next((i + 1 for i in reversed(range(len(cells))) if cells[i]), 0)


def check_cell_count(count: int) -> None:
    if count > MAX_CELLS:
        raise Unreadable(f"it has more entries than the limit of {MAX_ENTRIES:,}.")


@dataclass(frozen=True)
class Sheet:
    """A table that is split only as far as it is read, since a log can be very long."""

    rows: Callable[[], Iterable[tuple[int, list[str]]]]  # Numbered lines, with unstripped cells.
    separator: str = "\t"  # A tab where the container has cells.
    count_cells: Callable[[], int] = int
    has_gaps: bool = True  # Whether a skipped line is an empty one, which may part two matrices.
    unit: str = "Line"

    @classmethod
    def of(cls, rows: list[list[str]], first_line: int = 1) -> "Sheet":
        return cls(lambda: enumerate(rows, first_line), count_cells=lambda: sum(map(len, rows)))

    def lines(self, most: int | None = None) -> list[Line]:
        """Return the lines that hold anything."""
        if most is None:
            check_cell_count(self.count_cells())
        lines = (Line(number, [cell.strip() for cell in cells]) for number, cells in self.rows())
        return list(islice((line for line in lines if any(line.cells)), most))
