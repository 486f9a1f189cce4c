"""Whether a sheet has one record a line, and which columns hold the agents and the result."""

from collections import Counter
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import combinations, permutations, zip_longest

from fpsro.readers.cells import counts_up, folded, is_blank, is_value, is_word, parse_number
from fpsro.readers.containers.sheet import MAX_COLUMNS, Line
from fpsro.readers.logs.headers import DECIDED, ORDERED, SIDES, role_of, sides_of, stem, words
from fpsro.readers.logs.results import is_outcome_word
from fpsro.readers.model import Unreadable, quoted, some
from fpsro.readers.readings import Reading, Undecided

_TITLE_LINES, _MAX_CHOICES = 20, 6
_NAME_THEM = "Tell `fpsro solve` with --columns FIRST,SECOND,RESULT, by name or by number from 1."
# The columns that make a result, the most direct first.
_RESULTS = (
    "winner, outcome, wins+wins 2, wins+games, wins+count, record, payoff+payoff 2, "
    "score+score 2, payoff, rate+rate 2, rate, winner 2, wins, score, wins 2+games, payoff 2, "
    "rate 2, score 2, outcome 2, wins 2"
)
_BY_POSITION = [[], ["unnamed"], ["score", "score 2"], ["wins", "wins 2", "draws"]]


@dataclass(frozen=True)
class Layout:
    """A log's first lines, and the roles of its columns."""

    top: Line  # The header or, without one, the first record.
    sample: list[list[str]]  # The records below it, by column.
    agents: tuple[int, ...] = ()
    results: dict[str, int] = field(default_factory=dict)  # By the keys of `role_of`.

    @classmethod
    def at(cls, lines: list[Line], start: int) -> "Layout":
        number, top = lines[start]
        rows = [x.cells for x in lines[start:] if x.cells != top and sum(map(bool, x.cells)) > 1]
        sample = [[*column] for column in zip_longest(*rows or [top], fillvalue="")]
        # R and pandas write no name above the rows' numbers.
        top = ["", *top] if len(top) == len(sample) - 1 and counts_up(sample[0]) else top
        return cls(Line(number, top + [""] * (len(sample) - len(top))), sample)

    @cached_property
    def titles(self) -> list[str]:
        """The header's cells, which are all empty if the first line is a record."""
        top, names = self.top.cells, {x for column in self.agents for x in self.sample[column] if x}
        names_result = any(x[1:] and role_of(x) and not is_outcome_word(x) for x in top)
        names_agents = not names_result and any(top[column] in names for column in self.agents)
        return [""] * len(top) if names_agents or any(map(is_value, top)) else top

    @property
    def sides(self) -> tuple[str, ...]:
        return sides_of(*(self.titles[column] for column in self.agents))

    @property
    def others(self) -> list[int]:
        """The columns beside the agents', but for an empty one or an index."""
        used = [i for i, cells in enumerate(self.sample) if any(cells) and i not in self.agents]
        unnamed = (i for i in used if not (i and stem(self.top.cells[i])) and self.sample[i][3:])
        indices = [column for column in unnamed if counts_up(self.sample[column])]
        return [column for column in used if column not in indices]

    def name(self, column: int) -> str:
        return quoted(self.titles[column]) if self.titles[column] else str(column + 1)

    def flag(self, *results: int) -> str:
        return ",".join(str(column + 1) for column in (*self.agents, *results))

    def has_names(self, column: int) -> bool:
        cells = self.sample[column]
        return any(map(is_word, cells)) and not any(map(is_value, cells))

    def with_results(self, among: list[int]) -> "Layout":
        """Add those of these columns whose titles say that they hold the result."""
        titles, sides = self.titles, dict.fromkeys(among, self.sides)
        for pair in permutations(among, 2):  # Such as score_1 and score_2, beside any agents.
            if (own := sides_of(*(titles[column] for column in pair))) in ORDERED:
                sides |= dict.fromkeys(pair, own)
        roles = [role_of(titles[column], sides[column]) for column in among]
        # Results of both seats are scores. Above 1 they may as well be places, and say nothing.
        both = [i for i, role in zip(among, roles, strict=True) if role.startswith("outcome")]
        values = {parse_number(cell) for column in both for cell in self.sample[column] if cell}
        if both[1:] and "outcome 2" in roles and None not in values:
            form = "score" if values <= {-1, 0, 0.5, 1} else "places"
            roles = [role.replace("outcome", form) for role in roles]
        choices = [[]] if self.sides in DECIDED else [x.split("+") for x in _RESULTS.split(", ")]
        keys = next((keys for keys in choices if {*keys} <= {*roles}), None)
        if keys is None or any(roles.count(key) > 1 for key in keys):
            return self
        keys = [*keys, *(key for key in ("draws", "count") if key in roles)]
        return replace(self, results={key: among[roles.index(key)] for key in keys})


def _by_titles(layout: Layout) -> list[Layout]:
    """Return the pairs of columns that a header names as the agents'."""
    found, titles = [], layout.top.cells
    for a, b in permutations(layout.others, 2):
        sides, meet = sides_of(titles[a], titles[b]), {*layout.sample[a]} & {*layout.sample[b]}
        rest = stem(titles[a]) | stem(titles[b])
        if sides not in SIDES or not titles[a] or (rest - {*sides, "move", "action"} and not meet):
            continue
        log = replace(layout, agents=(a, b))
        log = log.with_results(log.others)
        has_names, is_bare = log.has_names(a) and log.has_names(b), rest <= {*sides}
        if any(log.titles) and (has_names or (is_bare and _has_numbered_agents(log))):
            found.append(((has_names, sides not in DECIDED, is_bare), log))
    return [log for rank, log in found if rank == max(rank for rank, _ in found)]


def _has_numbered_agents(log: Layout) -> bool:
    """Beside numbers, `x` and `y` may head a matrix's columns. A log's header says more."""
    title, cells = log.titles[log.agents[0]], (x for i in log.agents for x in log.sample[i])
    has_result = any(log.titles[i][1:] for i in log.results.values()) or log.sides in DECIDED
    has_row_names = log.has_names(0) and (not title[1:] or {*log.sample[0]} <= {*log.titles})
    are_ids = all(folded(cell).isdecimal() for cell in cells if is_value(cell))
    return are_ids and not has_row_names and (has_result or "player" in words(title))


def _by_cells(layout: Layout, reading: Reading) -> list[Layout]:
    """Return the pairs of columns whose cells come up again and again, as agents do."""
    free = [i for i in layout.others if not (layout.titles[i][1:] and role_of(layout.titles[i]))]
    cells, size = [{*column} - {""} for column in layout.sample], len(layout.sample[0])
    named = [*combinations([column for column in free if layout.has_names(column)][:10], 2)]
    found = [(a, b) for a, b in named if cells[a] & cells[b]]
    # A column such as `starter` repeats one of the two.
    apart = [x for x in found if not any(map(str.__eq__, *(layout.sample[i] for i in x)))]
    found = apart or found or [pair for pair in named if all(len(cells[i]) < size for i in pair)]
    is_long_enough = size > 4 and len(layout.others) > 2 and len(free) in (2, 3)
    if not found and (reading.hints.kind or is_long_enough) and free[1:]:
        are_ids = all(folded(x).isdecimal() for column in free[:2] for x in cells[column])
        if reading.hints.kind or (are_ids and len(cells[free[0]]) < size):
            kinds = ["log", "long", "matrix"] if free[2:] else ["log"]
            reading.choose("kind", kinds, "its first two columns may number agents.", True)
            found = [(free[0], free[1])]
    logs = [replace(layout, agents=pair) for pair in found]
    return [log.with_results(log.others) for log in logs]


def _as_told(lines: list[Line], layout: Layout, told: str) -> Layout:
    wanted = [folded(name) for name in told.split(",")]
    columns = [int(name) - 1 if name.isdecimal() and len(name) < 9 else -1 for name in wanted]
    for start, line in enumerate(lines[:_TITLE_LINES] if -1 in columns else ()):
        if {*wanted} <= {*map(folded, line.cells)}:
            layout = Layout.at(lines, start)
            columns = [[*map(folded, layout.top.cells)].index(name) for name in wanted]
            break
    if not 2 <= len({*columns} & {*range(len(layout.sample))}) == len(columns) <= 5:
        raise Unreadable(f"its columns are {some([*map(quoted, layout.top.cells)])}. {_NAME_THEM}")
    layout, rest = replace(layout, agents=tuple(columns[:2]), results={}), columns[2:]
    named = layout.with_results(rest).results
    if len(rest) == 2 and [*named.values()] == rest[:1] and not role_of(layout.titles[rest[1]]):
        named["draws"] = rest[1]
    by_position = dict(zip(_BY_POSITION[len(rest)], rest, strict=True))
    return replace(layout, results=named if {*named.values()} == {*rest} else by_position)


def undecided(doubt: str, flags: list[str], reading: Reading) -> Undecided:
    """Return the choice among these values of `--columns`, each in both directions."""
    directions = [True] if reading.hints.reverse else [False, True]
    choices = ({"columns": flag, "reverse": x} for flag in flags for x in directions)
    return Undecided(doubt, *choices, by_trial=True)


def _candidates(log: Layout) -> list[str]:
    """Return the values of `--columns` under which a log's cells may be results."""
    names = {cell for column in log.agents for cell in log.sample[column]}
    odd = ({x for x in log.sample[i] if is_word(x) and not is_blank(x)} - names for i in log.others)
    single = [i for i, x in zip(log.others, odd, strict=True) if all(map(is_outcome_word, x))]
    numeric = [column for column in single if all(map(is_value, log.sample[column]))]
    pairs = [x for x in permutations(numeric, 2) if sides_of(*(log.titles[i] for i in x)) in SIDES]
    choices = [[*log.results.values()]] if log.results else [*pairs, *zip(single)]
    return [log.flag(*columns) for columns in choices]


def find_layout(lines: list[Line], reading: Reading) -> Layout | None:
    """Return the columns' roles, given a sheet's first lines, or None if it holds no records."""
    hints, widths = reading.hints, [line.width for line in lines]
    is_asked = hints.kind in ("log", "long") or hints.columns is not None
    is_unfit = not lines or max(widths) > MAX_COLUMNS
    if not is_asked and (hints.kind or hints.labels or is_unfit or len(lines) < 2):
        return None
    if is_unfit:
        raise Unreadable(f"a log needs records, of {MAX_COLUMNS} columns at most.")
    found, seen = list[Layout](), set[str]()
    for start, line in enumerate(lines[:-1][:_TITLE_LINES]):
        # A record such as `Agent 1, Agent 2, win` looks like a header, but its cells recur.
        if not found and not any(map(is_value, line.cells)) and len(seen & {*line.cells}) < 2:
            found = _by_titles(Layout.at(lines, start))
        seen |= {*line.cells} - {""}
    sizes = [sum(map(bool, line.cells)) for line in lines]
    usual = min(Counter(sizes[::-1]).most_common(1)[0][0], 3)
    first = found[0] if found else Layout.at(lines, [size >= usual for size in sizes].index(True))
    if hints.columns is not None:
        return _as_told(lines, first, hints.columns)
    if not (found := found or _by_cells(first, reading)) and not is_asked:
        scores = [title for title in first.top.cells if stem(title) & {"score", "goals"}]
        if any(sides_of(*pair) in SIDES for pair in permutations(scores, 2)):
            doubt = "it has both sides' scores, but no two columns of agents"
            raise Unreadable(f"{doubt}. Add the missing one, or give --kind matrix.")
        return None
    if len(found) == 1 and (found[0].results or found[0].sides in DECIDED):
        return found[0]
    if len(found) == 1 and len(found[0].others) == 1:
        return replace(found[0], results={"unnamed": found[0].others[0]})
    if not 0 < len(flags := [flag for log in found for flag in _candidates(log)]) <= _MAX_CHOICES:
        raise Unreadable(f"it is not clear which columns hold a match. {_NAME_THEM}")
    raise undecided("no header that fpsro knows says which columns hold a match.", flags, reading)
