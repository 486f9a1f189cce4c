"""Wins, draws and losses, as a log spells them: by a name, a seat or a word."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from fpsro.readers.logs.headers import vocabulary, words
from fpsro.readers.model import Reading, Unreadable, ambiguous, quoted
from fpsro.readers.numbers import folded, is_blank
from fpsro.readers.values import read_values

_DRAWS = set(
    vocabulary(
        "draw drawn draws tie tied d t x = ½ 1/2 stalemate remis unentschieden nul empate none "
        "nobody neither both"
    )
)
_WINS = set(vocabulary("win won wins w victory true yes y sieg"))
_LOSSES = set(vocabulary("loss lose lost loses l defeat false no n niederlage"))
_SEATS = ({"a", "first", "1st", "p1", "player1"}, {"b", "second", "2nd", "p2", "player2"})
UNFINISHED = {"*", "?", "unfinished", "aborted", "cancelled", "postponed"}


class Results(NamedTuple):
    """Per record, the sum of the first agent's payoffs and the games; none if it has no result.

    Attributes:
        even: The payoff of an even match, where it is known.
        are_outcomes: Whether the payoffs are 1, 0 and −1 for a win, a draw and a loss.
    """

    totals: np.ndarray
    games: np.ndarray
    even: float | None = 0.0
    are_outcomes: bool = True


@dataclass(frozen=True)
class Field:
    """A column of a log: its distinct texts, and which of them each record has."""

    title: str
    texts: list[str]
    codes: np.ndarray
    lines: np.ndarray
    separator: str

    def place(self, record: int) -> str:
        return f"line {self.lines[record]}, column {self.title}"

    def where(self, text: int) -> str:
        return self.place(int((self.codes == text).argmax()))

    def spread(self, meaning: Callable[[str], float | None]) -> np.ndarray:
        """Return each record's value, or NaN where its text has none."""
        return np.array([meaning(text) for text in self.texts], float)[self.codes]

    def numbers(self, reading: Reading) -> np.ndarray:
        truths = [{"true": "1", "false": "0"}.get(text.lower(), text) for text in self.texts]
        values = read_values([truths], lambda _, text: self.where(text), self.separator, reading)
        return values[0][self.codes]


@dataclass(frozen=True)
class Seats:
    """The agents' names, each record's two agents, and the header's words for the seats."""

    names: list[str]
    first: np.ndarray
    second: np.ndarray
    sides: tuple[str, ...]
    titles: tuple[str, ...]


def is_draw(text: str) -> bool:
    text = folded(text)
    return text in _DRAWS or text in ("0.5", "no winner") or words(text)[:1] in (["tie"], ["draw"])


def is_outcome_word(text: str) -> bool:
    return is_draw(text) or folded(text) in _WINS | _LOSSES | _SEATS[0] | _SEATS[1]


def as_outcomes(values: np.ndarray) -> Results:
    return Results(np.nan_to_num(values), 1.0 * ~np.isnan(values))


def unclear(field: Field, what: str) -> Unreadable:
    return Unreadable(
        f"{what} Tell `fpsro solve` how the first agent's win, a draw and its loss are written in "
        f"column {field.title}, with --results WIN,DRAW,LOSS, such as --results 1,0,2."
    )


def by_winner(field: Field, seats: Seats) -> np.ndarray:
    index = {folded(name): i for i, name in enumerate(seats.names)}
    index |= {name: i for i, name in enumerate(seats.names)}
    named = field.spread(lambda text: index.get(text, index.get(folded(text))))
    return np.select([named == seats.first, named == seats.second], [1.0, -1.0], np.nan)


def _by_seat(text: str, seats: Seats, is_winner: bool) -> float | None:
    """Return the result that a text gives by naming a seat, or by a word such as "won"."""
    said = [word for word in words(text) if word not in ("win", "wins", "won")]
    for value, side, title in zip((1, -1), seats.sides, seats.titles, strict=True):
        is_side = side and said and (said[-1] == side or folded(text) == side[0]) and len(said) < 3
        if (is_side and not text.startswith("-")) or (title and said == words(title)):
            return value
    if not is_winner and folded(text) in _WINS | _LOSSES:
        return 1 if folded(text) in _WINS else -1
    counted = ({"1"}, {"2"}) if seats.sides != ("0", "1") else ({"0"}, {"1"})
    for value, known, numbers in zip((1, -1), _SEATS, counted, strict=True):
        if folded(text) in numbers or ("".join(said) in known and seats.sides != ("0", "1")):
            return value
    return None


def from_words(field: Field, seats: Seats, is_winner: bool, reading: Reading) -> Results:
    """Read a column that names the winner, its seat, or what befell the first agent."""
    if len(field.texts) > 4 * len(seats.names) + 100:
        raise unclear(field, f"column {field.title} has {len(field.texts):,} different texts.")
    by_name, told = by_winner(field, seats), reading.hints.results
    known = {folded(name) for name in seats.names}
    # Among numbered seats or agents, a number that is none of them marks a draw.
    spare = {"-1", "0"} - ({"0"} if seats.sides == ("0", "1") else set())

    def draw(text: str, by_names: bool) -> float | None:
        if by_names and folded(text) in known:
            return None
        is_spare = folded(text) in ({"-1", "0"} if by_names else spare)
        is_sure = by_names or seats.sides in (("0", "1"), ("1", "2"))
        return 0.0 if is_draw(text) or (is_spare and is_sure) else None

    by_seat = field.spread(lambda text: _by_seat(text, seats, is_winner))
    readings = [
        np.where(np.isnan(values), field.spread(lambda text: draw(text, by_names)), values)  # noqa: B023
        for values, by_names in ((by_name, True), (by_seat, False))
    ]
    blank = field.spread(lambda text: is_blank(text) or folded(text) in UNFINISHED) > 0
    faults = [np.isnan(values) & ~blank for values in readings]
    are_both_whole = not faults[0].any() and not faults[1].any() and told != "names"
    if are_both_whole and not np.array_equal(readings[0], readings[1], equal_nan=True):
        raise ambiguous(
            f"column {field.title}",
            ("the winner's name", "--results names"),
            ("its seat", "--results WIN,DRAW,LOSS, as the first seat's are written"),
        )
    choice = int(told != "names" and faults[1].sum() < faults[0].sum())
    if faults[choice].any():
        record = int(faults[choice].argmax())
        agents = (quoted(seats.names[seat[record]]) for seat in (seats.first, seats.second))
        text = quoted(field.texts[field.codes[record]])
        raise unclear(
            field, f"{field.place(record)} is {text}, in a match of {' and '.join(agents)}."
        )
    values = readings[choice]
    no_winner = np.isnan(values) & (field.spread(lambda text: folded(text) not in UNFINISHED) > 0)
    if is_winner and no_winner.any() and not (values == 0).any():
        reading.note(f"A match with no winner is a draw: {no_winner.sum():,} of them.")
        values[no_winner] = 0.0
    return as_outcomes(values)


def as_told(field: Field, told: str) -> Results:
    spellings = [folded(text) for text in told.split(",")]
    if len(spellings) != 3 or spellings[0] == spellings[2]:
        raise Unreadable("--results takes WIN,DRAW,LOSS, such as 1,0,2, or the word `names`.")
    meanings = {spellings[1]: 0.0, spellings[0]: 1.0, spellings[2]: -1.0}
    for index, text in enumerate(field.texts):
        if folded(text) not in meanings and not is_blank(text):
            raise Unreadable(f"{field.where(index)} is {quoted(text)}, which --results lacks.")
    return as_outcomes(field.spread(lambda text: meanings.get(folded(text))))
