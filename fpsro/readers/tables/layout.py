"""Telling a table's titles, names and payoffs apart. Where that cannot be done, it says so."""

from collections import Counter
from itertools import takewhile

from fpsro.readers.compounds import is_compound, is_value, split_compound
from fpsro.readers.containers.sheet import Line, check_cell_count, filled
from fpsro.readers.kinds import A_LOG, A_MATRIX
from fpsro.readers.model import Reading, Unreadable, ambiguous, quoted
from fpsro.readers.numbers import folded, is_blank, is_missing, is_name, is_number
from fpsro.readers.tables.labels import counts_up, detect_labels
from fpsro.readers.tables.table import Grid

_SAMPLE = 50


def _has_compounds(lines: list[Line]) -> bool:
    """Whether the payoffs are cells such as 12-8. In a table of numbers, those are names."""
    sample = [line.cells[1:_SAMPLE] for line in lines[-_SAMPLE:]]
    sample = [cells for cells in sample if any(map(is_value, cells))]
    sure = (split_compound(cell) for cells in sample[::-1] for cell in cells if not is_number(cell))
    if (like := next(filter(None, sure), None)) is None:
        return False
    marks = [[(x := split_compound(cell)) and x.mark for cell in cells] for cells in sample]
    places = [{i for i, mark in enumerate(row) if mark == like.mark} for row in marks]
    numbers = (cell for cells in sample for cell in cells if is_number(cell))
    are_spread = len(set().union(*places)) > 1 or all(map(is_compound, numbers))
    return are_spread and 2 * sum(map(bool, places)) > len(sample)


def _text(line: Line) -> str:
    return quoted(" ".join(filter(None, line.cells)))


class _Layout:
    """Each step trims `lines`, until only the table and its names are left."""

    def __init__(self, lines: list[Line], reading: Reading) -> None:
        self.reading = reading
        self.is_payoff = is_compound if _has_compounds(lines) else is_number
        numeric = [line for line in lines if self._has_payoff(line)]
        if not numeric:
            raise Unreadable("it holds no numbers. Write one row of payoffs per line.")
        margin = min(next(i for i, cell in enumerate(x.cells) if cell) for x in numeric[-_SAMPLE:])
        self.lines = [Line(n, c[margin:] if not any(c[:margin]) else c) for n, c in lines]
        widths = Counter(filled(line.cells) for line in self.lines if self._has_payoff(line))
        self.width = max(widths, key=lambda size: (widths[size], size))
        self.first_row = numeric[0].number
        self.titles: list[Line] = []

    def _has_payoff(self, line: Line) -> bool:
        return any(map(self.is_payoff, line.cells))

    def _is_name(self, cell: str) -> bool:
        return not is_missing(cell) and not self.is_payoff(cell)

    def _is_word(self, cell: str) -> bool:
        return is_name(cell) and not self.is_payoff(cell)

    def _is_title(self, index: int) -> bool:
        """Whether a line at the top is neither the columns' names nor a row."""
        (line, *following), width = self.lines[index : index + _SAMPLE], self.width
        has_rows_below = line.number < self.first_row or any(map(self._has_payoff, following))
        if not has_rows_below or not self._is_name(next(filter(None, line.cells))):
            return False
        names, below = [self._is_name(cell) for cell in line.cells[1:] if cell], following[0].cells
        if not any(map(self.is_payoff, below)) or (not below[0] and len(names) + 1 < width - 1):
            return not (names and not any(names) and len(names) + 1 == width)
        if not below[0] and len(names) + 1 < width:
            return True
        has_row_names = not self.is_payoff(below[0])
        if has_row_names and names and not any(names):
            return False  # A row, perhaps a ragged one.
        # A header may lack a cell for the column of names: R writes none.
        has_name_column = has_row_names or any(map(self._is_name, below[width - 1 : width]))
        is_indexed = len(following) > 1 and counts_up([row.cells[0] for row in following])
        is_header = all(names) and (has_name_column or is_indexed)
        return filled(line.cells) < width - is_header

    def _is_footer(self, line: Line) -> bool:
        """Whether a last line is prose. A single word may name a row that lacks payoffs."""
        start, has_space = line.cells[0], " " in " ".join(line.cells).strip()
        is_prose = has_space and (len(start.split()) > 2 or ":" in start)
        return self._is_name(start) and is_prose and not self._has_payoff(line)

    def cross_header(self) -> int | None:
        """Return the line that names the agents of the rows below it, if there is one."""
        for index, line in enumerate(self.lines[:_SAMPLE]):
            below = {folded(x.cells[0]) for x in self.lines[index + 1 : index + 4]}
            top = {folded(cell) for cell in line.cells if self._is_word(cell)}
            if len(below) > 1 and below <= top:
                return index
        return None

    def drop_titles(self, header: int | None) -> None:
        titles = takewhile(self._is_title, range(min(len(self.lines), _SAMPLE)))
        start = len(list(titles)) if header is None else header
        self.titles, self.lines = self.lines[:start], self.lines[start:]
        for title in self.titles:
            self.reading.leave_out(f"line {title.number}, a title: {_text(title)}")
        agents = set() if header is None else set(self.lines[0].cells)
        for last in self.lines[:0:-1][:_SAMPLE]:
            if self.width < 2 or not self._is_footer(last) or last.cells[0] in agents:
                break
            self.reading.leave_out(f"line {last.number}, a footnote: {_text(self.lines.pop())}")

    def square_up(self) -> None:
        """Give a table of agents the cells that were not typed: its corner, and its diagonal."""
        (number, header), rows = self.lines[0], self.lines[1:]
        header = header[: filled(header)]
        if folded(header[0]) in {folded(x.cells[0]) for x in rows} and header[0] not in header[1:]:
            header = ["", *header]
        self.width = len(header)
        check_cell_count(self.width * len(rows))
        own = {folded(name): column for column, name in enumerate(header) if column}
        diagonal = [own.get(folded(line.cells[0])) for line in rows]
        is_closed_up = all(
            len(cells) == filled(cells) == self.width - 1 and not any(map(is_blank, cells[1:]))
            for (_, cells), column in zip(rows, diagonal, strict=True)
            if column
        )
        self.lines = [Line(number, header)]
        for (number, cells), column in zip(rows, diagonal, strict=True):
            if column and is_closed_up:
                cells = [*cells[:column], "", *cells[column:]]
            elif column and len(cells) in (column, column + 1):  # A lower triangle.
                cells = cells + [""] * (self.width - len(cells))
            self.lines.append(Line(number, cells))
        widest = max(filled(line.cells) for line in self.lines)
        if all(filled(line.cells) == widest for line in self.lines[1:]):
            self.width = widest

    def add_corner(self) -> None:
        """Shift a header of numbers that lacks its corner, as pandas prints one."""
        (number, top), side = self.lines[0], [line.cells[0] for line in self.lines[1:]]
        is_short = len(top) == filled(top) == self.width - 1 > 1 and all(map(is_number, top))
        are_names = all(map(self._is_word, side)) or (counts_up(side) and counts_up(top))
        if is_short and len(side) > 1 and are_names:
            self.lines[0] = Line(number, ["", *top])

    def drop_index(self) -> None:
        """Leave out a column that stands before the rows' names, to number or to span them."""
        body = [x.cells for x in self.lines if self._has_payoff(x) and x.cells[1:2] != [""]]
        side = [cells[0] for cells in body]
        is_index = counts_up([cell.rstrip(".") for cell in side]) or sum(map(bool, side)) == 1
        has_names = all(len(cells) > 2 and self._is_word(cells[1]) for cells in body)
        if len(body) > 1 and self.width > 3 and is_index and has_names:
            self.reading.leave_out("the first column, which stands before the rows' names")
            lines = (Line(n, c[1:] if filled(c) > 1 else c) for n, c in self.lines)
            self.lines, self.width = [x for x in lines if any(x.cells)], self.width - 1

    def settle_last_column(self) -> None:
        """Move a last column of names to the front or, if the rows have names there, drop it."""
        body, width = [line.cells for line in self.lines if self._has_payoff(line)], self.width
        # A payoff with a stray mark is a fault to name, not a remark.
        last = (c[width - 1] if filled(c) == width else "" for c in body)
        are_words = all(self._is_word(x) and not is_number(x.rstrip(")]};,\\ ")) for x in last)
        side = [cells[0] for cells in body if self.is_payoff(cells[0]) or not is_blank(cells[0])]
        if width < 3 or len(body) < 2 or not are_words:
            if all(len(x.cells) > width and not any(x.cells[width:]) for x in self.lines):
                self.reading.leave_out(f"column {width + 1} of the file, which is empty")
        elif side and all(map(self.is_payoff, side)):
            padded = [Line(number, [*cells, *[""] * width]) for number, cells in self.lines]
            self.lines = [Line(n, [c[width - 1], *c[: width - 1]]) for n, c in padded]
        else:
            self.reading.leave_out(f"column {width} of the file, which holds only text")
            lines = (Line(number, cells[: width - 1]) for number, cells in self.lines)
            self.lines, self.width = [x for x in lines if any(x.cells)], width - 1

    def check_titles(self, columns: int) -> None:
        """Refuse a table whose title is in truth a header with one name for two cells."""
        names = [cell for title in self.titles[-1:] for cell in title.cells if cell]
        if columns > 3 and columns in (2 * len(names), 2 * len(names) - 2):
            raise Unreadable(
                f"line {self.titles[-1].number} names {columns // 2} columns, and the rows have "
                f"{columns} numbers. If a cell holds two numbers or a decimal comma, put it in "
                "quotes; if that line is a title, remove it or give --labels none or rows."
            )


def find_table(lines: list[Line], separator: str, reading: Reading) -> Grid:
    layout = _Layout(lines, reading)
    layout.drop_index()
    header_line = layout.cross_header() if reading.hints.labels in (None, "both") else None
    layout.drop_titles(header_line)
    if header_line is not None:
        layout.square_up()
    else:
        layout.add_corner()
    layout.settle_last_column()
    lines, width = layout.lines, layout.width
    named = header_line is not None and (True, True)
    has_rows, has_header = named or detect_labels(lines, width, layout.is_payoff, reading)
    columns, corner = None, ""
    if has_header:
        header = lines[0].cells[: filled(lines[0].cells)]
        width = max(width, len(header))
        if has_rows and not header[0] and len(header) == width - 1:
            header = [*header, ""]  # The corner is there, so it is the last name that is missing.
        has_corner = has_rows and len(header) == width
        corner, columns = (header[0], header[1:]) if has_corner else ("", header)
        is_repeat = any(map(is_name, header))
        rows = [x for x in lines[1:] if not (is_repeat and x.cells[: filled(x.cells)] == header)]
        if len(rows) < len(lines) - 1:
            reading.leave_out("the repeats of the header")
        lines = rows
    elif reading.hints.labels is None:
        layout.check_titles(width - has_rows)
    for row, line in enumerate(lines, 1):
        found = max(filled(line.cells), min(len(line.cells), width)) - has_rows
        if found != (expected := width - has_rows):
            fault = "is missing" if found < expected else "is one too many"
            raise Unreadable(
                f"row {row}, column {min(found, expected) + 1} (line {line.number}) {fault}: the "
                f"row has {found} payoffs, and the table {expected} columns."
            )
    if not lines or width <= has_rows:
        raise Unreadable("it holds names, but no payoffs.")
    if columns is not None and len(columns) != width - has_rows:
        raise Unreadable(f"it has {len(columns)} names for {width - has_rows} columns of payoffs.")
    names = [line.cells[0] for line in lines] if has_rows else None
    if names and separator == " " and len(set(names)) < len(names):
        raise Unreadable("column 1 repeats a name. Quote names that contain spaces, or use commas.")
    if names and 1 < len(set(names)) <= len(names) / 2 and reading.hints.kind is None:
        what = f"as it repeats the row {quoted(Counter(names).most_common(1)[0][0])}, it"
        raise ambiguous(what, "several tables (save one alone)", A_LOG, A_MATRIX)
    body = [Line(number, cells[has_rows:width]) for number, cells in lines]
    return Grid(body, names, columns, corner, separator, " ".join(map(_text, layout.titles)))
