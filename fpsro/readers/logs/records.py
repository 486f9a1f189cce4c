"""Files with one record a line: logs of matches, and long tables of a matrix's cells."""

from array import array
from dataclasses import replace
from itertools import islice
from unicodedata import normalize

import numpy as np

from fpsro.readers.cells import PLAIN_SIGNS, folded, is_number
from fpsro.readers.containers.sheet import MAX_RECORDS, Line, Sheet
from fpsro.readers.logs.columns import Layout, find_layout, undecided
from fpsro.readers.logs.headers import ORDERED, SIDES, margin_word, role_of, stem
from fpsro.readers.logs.results import FLAGS, Field, Records, Results, read_results
from fpsro.readers.model import Matrix, Unreadable, check_limit, check_shape, quoted
from fpsro.readers.readings import Reading, Undecided
from fpsro.readers.tables.round_robin import complete, pooled


def _gather(sheet: Sheet, layout: Layout, reading: Reading) -> tuple[Records, dict[str, Field]]:
    agents, lines, pairs, asides = dict[str, int](), array("q"), array("q"), list[str]()
    columns = [(column, dict[str, int](), array("q")) for column in layout.results.values()]
    (a, b), start, width = layout.agents, layout.top.number + any(layout.titles), len(layout.titles)
    titles = layout.titles[a], layout.titles[b]
    width = layout.top.width if any(titles) else width
    for number, cells in islice(rows := iter(sheet.rows()), MAX_RECORDS + 100):
        cells = cells if len(cells) >= len(layout.titles) else cells + [""] * len(layout.titles)
        first, second = cells[a].strip(), cells[b].strip()
        is_header = first == titles[0] and {*map(str.strip, cells), ""} == {*layout.titles, ""}
        if number < start or is_header:
            continue
        if not first or not second:  # A remark or a total, unless it is a damaged record.
            texts = [cell for cell in map(str.strip, cells) if cell]
            if (first or second) and not margin_word(first or second) and " " not in texts[-1]:
                raise Unreadable(f"line {number} names no two agents: {quoted(', '.join(texts))}.")
            asides += [str(number)] if texts else []
            continue
        if len(cells) > width and Line(number, [*map(str.strip, cells)]).width > width:
            raise Unreadable(f"line {number} has over {width} cells. Quote a cell's separators.")
        lines.append(number)
        pairs.append(agents.setdefault(first, len(agents)))
        pairs.append(agents.setdefault(second, len(agents)))
        for column, known, codes in columns:
            codes.append(known.setdefault(cells[column], len(known)))
    check_limit(MAX_RECORDS + 1 if next(rows, None) else len(lines), MAX_RECORDS, "records")
    if not lines:
        raise Unreadable("it holds a header, but no results.")
    reading.leave_out("the remark or total on line", asides)
    merged: dict[str, int] = {}
    spellings = [folded(name) if is_number(name) else normalize("NFC", name) for name in agents]
    keys = [name.translate(PLAIN_SIGNS) for name in spellings]  # Wide letters are the same name.
    same = np.array([merged.setdefault(key, len(merged)) for key in keys])[pairs]
    names = [*dict(zip(keys, spellings, strict=True)).values()]
    log = Records(names, same[0::2], same[1::2], np.array(lines), titles, sheet.separator)
    fields = (Field(log, layout.name(i), [*map(str.strip, x)], np.array(c)) for i, x, c in columns)
    return log, dict(zip(layout.results, fields, strict=True))


def _to_matrix(log: Records, results: Results, kind: str, reading: Reading) -> Matrix:
    check_shape(shape := (len(log.names), len(log.names)))
    weights = results.values * results.games, results.games
    totals, games = (np.bincount(log.pairs, x, np.prod(shape)).reshape(shape) for x in weights)
    even = results.even if reading.hints.diagonal is None else reading.hints.diagonal
    if kind == "long":
        rows, columns = ([*dict.fromkeys(x.tolist())] for x in (log.first, log.second))
        # Without a diagonal, the first agent is late among the columns, or is not there at all.
        if {*rows} & {*columns} and not games.trace():
            rows = columns = [*range(len(log.names))]
        side, top = ([log.names[agent] for agent in x] for x in (rows, columns))
        return complete((totals / games)[np.ix_(rows, columns)], side, top, even, kind, reading)
    if even is None:
        raise Unreadable(
            "its results may be shares of a constant sum (--diagonal HALF_THE_SUM), or payoffs of "
            "the first seat alone (--kind long). Tell `fpsro solve` which."
        )
    if games.trace():
        reading.leave_out(f"the {games.trace():,.0f} matches of an agent against itself")
    reading.note(
        f"An entry is the mean of a pair's matches, of which there are {games.sum():,.0f}."
    )
    means = even + pooled(totals - even * games, games)
    return complete(means, log.names, log.names, even, kind, reading)


def _first_matches(log: Records, results: Results, unit: str) -> str:
    """Return the first match and, if that was even, the first that shows the direction."""
    played = (np.asarray(results.games) > 0) & (log.first != log.second)
    uneven, sentences = played & (results.values != (results.even or 0)), []
    for record in sorted({played.argmax(), max(played.argmax(), uneven.argmax())}):
        a, b = log.names[log.first[record]], log.names[log.second[record]]
        value, games = results.values[record] + 0.0, np.asarray(results.games)[record]
        said = f"{a} beat {b}" if value > 0 else f"{b} beat {a}" if value else f"{a} drew with {b}"
        if not results.are_outcomes:
            said = f"{a} earned {value:g} against {b}"
        elif games != 1 or value % 1:
            said = f"{a} scored {games * (1 + value) / 2:g} of {games:g} against {b}"
        sentences.append(f"{unit} {log.lines[record]}: {said}.")
    return " ".join(sentences)


def _check_sure(layout: Layout, results: Results, reading: Reading) -> None:
    """A reading is sure if the header says which column holds the result, and whose it is."""
    (role, column), sides = next(iter(layout.results.items())), layout.sides
    cells, name = layout.sample[column], layout.name(column)
    flags = [[FLAGS.get(cell.lower(), cell) for cell in cells] for cells in layout.sample]
    for other in layout.others if len(layout.results) == 1 else ():
        # A flag of unknown meaning that is never raised together with the result's.
        is_apart = {*map(str.__add__, flags[column], flags[other])} == {"00", "01", "10"}
        if is_apart and not role_of(layout.titles[other], sides):
            choices = ({"columns": layout.flag(*x)} for x in ([column], [column, other]))
            raise Undecided(f"column {layout.name(other)} may mark draws.", *choices)
    is_owned = results.whose == "name" or stem(layout.titles[column]) & {*sides}
    is_ordered = sides in SIDES and layout.agents[0] < layout.agents[1]
    is_ordered |= sides in ORDERED and results.whose != "position"
    may_be_seat = role == "outcome" and sides == ("0", "1") and "-1" not in cells and "0" in cells
    if role == "unnamed" or not (is_owned or (is_ordered and not may_be_seat)):
        doubt = f"its header does not say whose result column {name} holds."
        raise undecided(doubt, [layout.flag(*layout.results.values())], reading)


def from_records(sheet: Sheet, reading: Reading) -> Matrix | None:
    """Return the game, or None if the sheet is no list of records."""
    head, hints = sheet.lines(200), reading.hints
    if (layout := find_layout(head, reading)) is None:
        return None
    unused = [column for column in layout.others if column not in layout.results.values()]
    reading.leave_out("the title", [f"on line {n}" for n, _ in head if n < layout.top.number])
    reading.leave_out("the column", [*map(layout.name, unused)])
    log, fields = _gather(sheet, layout, reading)
    rows, columns, pairs = (np.unique(x) for x in (log.first, log.second, log.pairs))
    is_full, has_repeats = len(pairs) == len(rows) * len(columns), len(pairs) < len(log.lines)
    # The columns are two seats of any agent in a log, and two players' strategies in a long table.
    is_long = (is_full and not has_repeats) or layout.sides[0] in ("row", "r")
    is_long = hints.kind == "long" if hints.kind else is_long and not sheet.holds_matches
    results = read_results(fields, log, is_long, reading)
    # Bare cells of a whole matrix are the row player's, as in any matrix.
    is_matrix = is_long and is_full and not any(layout.titles) and not results.are_outcomes
    if fields and not (hints.columns or hints.results or is_matrix):
        _check_sure(layout, results, reading)
    reading.leave_out("the unplayed line", [*map(str, log.lines[results.games == 0])])
    kinds = ["log"] if results.are_outcomes or has_repeats else ["long"]
    if is_long or reading.even is None or not np.isin(rows, columns).any():
        kinds = ["log"] if sheet.holds_matches else ["long"]
    elif is_full and not (np.array_equal(rows, columns) and results.are_outcomes):
        kinds = ["log", "long"]
    kind = reading.choose("kind", kinds, "a name in both columns may be one agent, or two.")
    if kind == "long" and np.isin(rows, columns).any():
        reading.advice += " If each line is a match, --kind log pools both orders."
    matrix = _to_matrix(log, results, "long" if kind == "long" else "log", reading)
    return replace(matrix, first_match=_first_matches(log, results, sheet.unit))
