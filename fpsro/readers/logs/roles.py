"""The roles of a log's columns, and which of them hold the result."""

import functools
from dataclasses import dataclass, field, replace

from fpsro.readers.compounds import is_value
from fpsro.readers.containers.sheet import Line, filled
from fpsro.readers.logs.headers import form_of, pairs, words
from fpsro.readers.logs.outcomes import is_draw, is_outcome_word
from fpsro.readers.model import Unreadable, quoted, some
from fpsro.readers.numbers import is_name, parse_number
from fpsro.readers.tables.labels import counts_up

NAME_COLUMNS = "Name the columns with `fpsro solve --columns FIRST,SECOND,RESULT`."


@dataclass(frozen=True)
class Roles:
    """The layout of a file with one record a line.

    Attributes:
        start: The line of the header or, without one, of the first record.
        sides: The words for the two seats in the header.
        results: The other columns that count, by their form; a second seat's ends in " 2".
    """

    start: int
    header: list[str] | None
    agents: tuple[int, int]
    sides: tuple[str, ...] = ("", "")
    results: dict[str, int] = field(default_factory=dict)

    def name(self, column: int) -> str:
        has_name = self.header and column < len(self.header) and self.header[column]
        return quoted(self.header[column]) if self.header and has_name else str(column + 1)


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
        names = sum(
            is_name(cell) and not is_value(cell) and any(map(str.isalnum, cell)) for cell in cells
        )
        return 2 * names > len(cells)

    def recur(self, first: int, second: int) -> bool:
        """Whether two columns list agents, who come up again and again."""
        if not {first, second} <= set(self.used):
            return False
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


def result_columns(
    roles: Roles, header: list[str], sample: Sample, among: list[int]
) -> dict[str, int]:
    """Return the columns that give the result: the most direct ones, where there are several."""
    found: dict[str, list[int]] = {}
    paired = [p for p in pairs(header) if form_of(p.stem) and set(p.columns) <= set(among)]
    if roles.sides[0] == "winner":
        paired, among = (
            [],
            [c for c in among if form_of(set(words(header[c]))) in ("draws", "games")],
        )
    for pair in paired:
        form = {"winner": "wins", "outcome": "wins"}.get(
            str(form_of(pair.stem)), form_of(pair.stem)
        )
        if pair.columns[0] not in found.get(str(form), []):
            found.setdefault(str(form), []).append(pair.columns[0])
            found.setdefault(f"{form} 2", []).append(pair.columns[1])
    for column in set(among) - {column for pair in paired for column in pair.columns}:
        name = set(words(header[column]))
        seat = " 2" * (roles.sides[1] in name)
        if form := form_of(name - set(roles.sides)) or form_of(name):
            is_sides = form in ("winner", "outcome") and sample.names_winner(column, roles.agents)
            found.setdefault(
                "winner" if is_sides and sample.has_names(column) else form + seat, []
            ).append(column)
    losses = next((key for key in ("wins 2", "losses") if key in found), None)
    choices = [
        *([key] for key in ("winner", "outcome")),
        ["wins", losses or "games"],
        ["record"],
        *([key, f"{key} 2"] for key in ("payoff", "score")),
        *([key + seat] for seat in ("", " 2") for key in ("payoff", "rate", "score", "outcome")),
        ["wins"],
        *([[]] if roles.sides[0] == "winner" else []),
    ]
    keys = next((keys for keys in choices if set(keys) <= set(found)), None)
    if keys is None:
        return {}
    extras = ["draws"] if keys[:1] in ([], ["wins"]) else []
    if "games" in found and "wins" not in keys:
        counts = {"count", "times", "weight", "frequency", "games", "matches", "episodes"}
        extras += ["games"] * bool(counts & set(words(header[found["games"][0]])))
    for key in keys:
        if len(found[key]) > 1:
            listed = some([roles.name(column) for column in sorted(found[key])])
            raise Unreadable(f"the columns {listed} could each be the result. {NAME_COLUMNS}")
    return {key: found[key][0] for key in (*keys, *extras) if key in found}


def with_results(roles: Roles, sample: Sample, is_sure: bool) -> Roles | None:
    """Add the result's columns. Unless the agents are sure, the header must name them."""
    others = [column for column in sample.used if column not in roles.agents]
    results = {}
    if roles.header:
        header = [*roles.header, *[""] * len(sample.columns)][: len(sample.columns)]
        results = result_columns(roles, header, sample, others)
    if results or roles.sides[0] == "winner":
        return replace(roles, results=results)
    if not is_sure:
        return None
    winners = [c for c in others if sample.has_names(c) and sample.names_winner(c, roles.agents)]
    if len(winners) == 1:
        return replace(roles, results={"winner": winners[0]})
    candidates = [
        column
        for column in others
        if not (len(others) > 1 and counts_up(sample.columns[column]))
        and 2 * sum(is_value(x) or is_outcome_word(x) for x in sample.columns[column]) > sample.size
    ]
    if len(candidates) != 1:
        agents = " and ".join(map(roles.name, roles.agents))
        raise Unreadable(
            f"the columns {agents} name the agents of a match, but it is not clear which column "
            f"holds its result. {NAME_COLUMNS}"
        )
    return replace(roles, results={"unnamed": candidates[0]})
