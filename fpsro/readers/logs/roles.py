"""The roles of a log's columns, which of them hold the result, and how sure that is."""

import functools
from dataclasses import dataclass, field, replace

from fpsro.readers.compounds import is_value
from fpsro.readers.containers.sheet import Line, filled
from fpsro.readers.logs.headers import DECIDED, RELATIVE, SIDES, form_of, is_negative, pairs, words
from fpsro.readers.logs.outcomes import as_digit, is_draw, is_outcome_word
from fpsro.readers.model import Unreadable, quoted, some
from fpsro.readers.numbers import is_blank, is_name, parse_number
from fpsro.readers.tables.labels import counts_up

NAME_COLUMNS = "Name the columns with `fpsro solve --columns FIRST,SECOND,RESULT`."
# The columns that make a result, the most direct first. What counts for the second seat ends in 2.
_CHOICES = (
    "winner, outcome, wins+wins 2, wins+games, record, payoff+payoff 2, score+score 2, payoff, "
    "rate+rate 2, rate, winner 2, score, wins 2+games, payoff 2, rate 2, score 2, outcome 2, wins, "
    "wins 2"
)
_REPEATS = {"count", "times", "weight", "frequency", "games", "matches", "episodes"}
_ASIDES = {"starter", "starts", "started", "first", "server", "dealer", "half", "halftime", "ht"}


@dataclass(frozen=True)
class Roles:
    """The layout of a file with one record a line."""

    start: int  # The line of the header or, without one, of the first record.
    header: list[str] | None
    agents: tuple[int, int]
    sides: tuple[str, ...] = ("", "")  # The header's words for the two seats.
    results: dict[str, int] = field(default_factory=dict)  # The columns that count, by their form.
    doubt: str = ""  # Why it is a guess that these columns hold the result.
    by_position: bool = False  # Whether only their order says which column is which seat's.

    def title(self, column: int) -> str:
        return "".join((self.header or [])[column : column + 1])

    def name(self, column: int) -> str:
        return quoted(self.title(column)) if self.title(column) else str(column + 1)


class Sample:
    """The first records, by column."""

    def __init__(self, lines: list[Line]) -> None:
        rows = [line.cells for line in lines if sum(map(bool, line.cells)) > 1]
        width = max(map(filled, rows), default=0)
        self.size = len(rows)
        self.columns = [[c[i] if i < len(c) else "" for c in rows] for i in range(width)]
        self.used = [i for i, cells in enumerate(self.columns) if any(cells)]
        self.has_names = functools.cache(self._has_names)

    def _has_names(self, column: int) -> bool:
        cells = self.columns[column]
        names = sum(is_name(x) and not is_value(x) and any(map(str.isalnum, x)) for x in cells)
        return 2 * names > len(cells)

    def recur(self, first: int, second: int) -> bool:
        """Whether two columns list agents, who come up again and again."""
        ours, theirs = (set(self.columns[column]) - {""} for column in (first, second))
        return bool(ours & theirs) or max(len(ours), len(theirs)) < self.size

    def names_winner(self, column: int, agents: tuple[int, int]) -> bool:
        rows = zip(*(self.columns[c] for c in (column, *agents)), strict=True)
        named = [x in (a, b) for x, a, b in rows if x and (x in (a, b) or not is_draw(x))]
        return 10 * sum(named) > 9 * len(named)

    def numbers(self, column: int) -> list[float] | None:
        values = [parse_number(cell, "," if "," in cell else ".") for cell in self.columns[column]]
        return None if None in values else [value for value in values if value is not None]

    def has_ids(self, column: int) -> bool:
        return all(x >= 0 and x % 1 == 0 for x in self.numbers(column) or [-1])

    def counts(self, column: int) -> list[float]:
        """Return a column of flags or counts, with 0 for a blank; or nothing if it is neither."""
        cells = (as_digit(cell).replace(",", ".") for cell in self.columns[column])
        values = [0.0 if is_blank(cell) else parse_number(cell, ".") for cell in cells]
        counts = [x for x in values if x is not None and x >= 0 and 2 * x % 1 == 0]
        return counts if len(counts) == len(values) else []


def _by_form(
    roles: Roles, sample: Sample, among: list[int]
) -> tuple[dict[str, list[int]], set[int]]:
    """Return the columns by their form and seat, and those whose seat only their order gives."""
    titles = [roles.title(column) * (column in among) for column in range(len(sample.columns))]
    own = [roles.sides] * any(roles.sides)
    known = [p for p in pairs(titles, [*own, *SIDES]) if form_of(p.stem) and p.sides not in DECIDED]
    paired = {column: pair for pair in known[::-1] for column in pair.columns}
    found: dict[str, list[int]] = {}
    for column in sorted(among, key=lambda column: is_negative(words(titles[column]))):
        name = set(words(titles[column]))
        stem = name - {*roles.sides, "first", "second"}
        is_second = roles.sides[1] in name or "second" in name
        if pair := paired.get(column):
            stem, is_second = set(pair.stem), column == pair.columns[1]
        form, counts = form_of(stem) or form_of(stem := name), sample.counts(column)
        is_named = sample.names_winner(column, roles.agents)
        if form == "winning":
            form = "winner" if is_named or len({*sample.columns[column]}) < 4 else None
        if form == "won" or (pair and form in ("winner", "outcome")):
            is_count = counts and (pair or max(counts) > 1)
            form = "wins" if is_count else "won" if counts else "outcome"
        if form == "outcome" and is_named and sample.has_names(column) and not is_negative(stem):
            form, is_second = "winner", False
        # A seat's loss is the other's win, but a column that says so directly is better.
        key = f"{form}{' 2' * (is_second != is_negative(stem))}"
        if form and not (is_negative(stem) and found.get(key)):
            found.setdefault("draws" if form == "draws" else key, []).append(column)
    are_counts = all(found.keys() & {f"won{seat}", f"wins{seat}"} for seat in ("", " 2"))
    for seat in ("", " 2"):
        if flags := found.pop(f"won{seat}", None):
            found.setdefault(("wins" if are_counts else "outcome") + seat, flags)
    return found, {c for c, pair in paired.items() if pair.sides not in (*own, *RELATIVE)}


def _marks_draws(column: int, result: int, sample: Sample) -> bool:
    """Whether a column is a flag that is never raised together with the result's."""
    flags, wins = sample.counts(column), sample.counts(result) or [0.0] * sample.size
    return bool(flags) and {*flags} <= {0, 1} and (1, 1) not in zip(flags, wins, strict=True)


def by_titles(roles: Roles, sample: Sample, among: list[int]) -> Roles:
    """Add the columns whose names say that they hold the result."""
    found, by_position = _by_form(roles, sample, among)
    choices = [[]] if roles.sides in DECIDED else [x.split("+") for x in _CHOICES.split(", ")]
    if (keys := next((keys for keys in choices if set(keys) <= set(found)), None)) is None:
        return roles
    for key in keys:
        if len(found[key]) > 1:
            listed = some([roles.name(column) for column in sorted(found[key])])
            raise Unreadable(f"the columns {listed} could each be the result. {NAME_COLUMNS}")
    results = {key: found[key][0] for key in keys}
    form, result = next(iter(results.items()), ("wins", 0))
    form, doubt, is_flag = form.removesuffix(" 2"), "", {*sample.counts(result)} == {0, 1}
    for column in found.get("draws", [])[:1]:
        is_rate = form == form_of({*words(roles.title(column))} - {"draw", "tie"}) == "rate"
        if form == "wins" or is_rate or (len(keys) == 1 and _marks_draws(column, result, sample)):
            results["draws"] = column
    for column in found.get("games", [])[:1]:
        if not (keys and form == "wins") and _REPEATS & set(words(roles.title(column))):
            results["games"] = column
    for column in among if is_flag and len(results) == 1 else ():
        is_unknown = not form_of(words(roles.title(column))) and any(sample.counts(column))
        if is_unknown and _marks_draws(column, result, sample):
            doubt = f"Column {roles.name(column)} may mark draws; if so, rename it `draw`."
    if result in by_position and keys[1:] and result > results[keys[1]]:
        doubt = f"The header does not say whose result column {roles.name(result)} holds."
    return replace(roles, results=results, doubt=doubt, by_position=result in by_position)


def with_results(roles: Roles, sample: Sample, is_sure: bool) -> Roles | None:
    """Add the result's columns. Unless the agents are sure, the header must name them."""
    others = [column for column in sample.used if column not in roles.agents]
    if (named := by_titles(roles, sample, others)).results or roles.sides in DECIDED:
        return named
    if not is_sure:
        return None
    others = [c for c in others if not _ASIDES & set(words(roles.title(c)))] or others
    winners = [c for c in others if sample.has_names(c) and sample.names_winner(c, roles.agents)]
    values = [
        column
        for column in others
        if not (len(others) > 1 and counts_up(sample.columns[column]))
        and 2 * sum(is_value(x) or is_outcome_word(x) for x in sample.columns[column]) > sample.size
    ]
    form, candidates = ("winner", winners) if len(winners) == 1 else ("unnamed", values)
    if len(candidates) != 1:
        raise Unreadable(
            f"the columns {' and '.join(map(roles.name, roles.agents))} name the agents of a "
            f"match, but it is not clear which column holds its result. {NAME_COLUMNS}"
        )
    doubt = f"No header that fpsro knows says what column {roles.name(candidates[0])} holds."
    return replace(roles, results={form: candidates[0]}, doubt=doubt)
