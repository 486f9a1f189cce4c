"""A table's cells, once its titles and names are told from them."""

from dataclasses import dataclass, replace

from fpsro.readers.containers.sheet import Line
from fpsro.readers.numbers import folded

Names = list[str] | None


@dataclass(frozen=True)
class Grid:
    body: list[Line]
    rows: Names = None
    columns: Names = None
    corner: str = ""  # The cell where the names meet, which may say what the others hold.
    separator: str = "\t"
    title: str = ""

    @property
    def cells(self) -> list[list[str]]:
        return [line.cells for line in self.body]

    def place(self, row: int, column: int) -> str:
        return f"row {row + 1}, column {column + 1} (line {self.body[row].number})"

    def only(self, rows: list[int], columns: list[int]) -> "Grid":
        if (len(rows), len(columns)) == (len(self.body), len(self.body[0].cells)):
            return self
        lines = (self.body[row] for row in rows)
        body = [Line(number, [cells[column] for column in columns]) for number, cells in lines]
        row_names, column_names = pick(self.rows, rows), pick(self.columns, columns)
        return replace(self, body=body, rows=row_names, columns=column_names)


def pick(names: Names, indices: list[int]) -> Names:
    return names and [names[index] for index in indices]


def own_columns(rows: Names, columns: Names) -> list[int] | None:
    """Return the column of each row's agent, if the same agents stand on both sides."""
    if not rows or not columns or len(rows) != len(columns):
        return None
    for spelling in (str, folded):
        position = {spelling(name): index for index, name in enumerate(columns)}
        order = [position.get(spelling(name), -1) for name in rows]
        if sorted(order) == list(range(len(rows))):
            return order
    return None
