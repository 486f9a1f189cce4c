"""A log's results, however they are spelt, as what the first agent earned."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from fpsro.readers.cells import (
    folded,
    is_blank,
    is_number,
    is_spoilt,
    is_word,
    parse_number,
    split_compound,
)
from fpsro.readers.constant_sum import own_payoffs
from fpsro.readers.logs.headers import AGENT, ORDERS, sides_of, stated_order, stem, words
from fpsro.readers.model import Unreadable, quoted
from fpsro.readers.readings import Reading
from fpsro.readers.values import read_values, wrong_cell

_DRAWS = "draw drawn draws tie tied d t x = ½ 1/2 0.5 stalemate remis unentschieden nul empate none"
_WORDS = dict.fromkeys(("win", "won", "wins", "w", "victory", "true", "yes", "y", "sieg"), 1)
_WORDS |= dict.fromkeys(("loss", "lose", "lost", "l", "defeat", "false", "no", "n"), -1)
_SEATS = ({"a", "first", "1st", "p1", "player1"}, {"b", "second", "2nd", "p2", "player2"})
_UNFINISHED = {"*", "?", "unfinished", "aborted", "cancelled", "postponed"}
FLAGS = {"true": "1", "yes": "1", "false": "0", "no": "0"}
_TELL = "Tell `fpsro solve` the first agent's codes with --results WIN,DRAW,LOSS, such as 3,1,0."


class Results(NamedTuple):
    values: np.ndarray  # The first agent's mean payoff in each record, or NaN if it has none.
    games: np.ndarray | float = 1.0
    even: float | None = 0.0  # The payoff of an even match, where it is known.
    are_outcomes: bool = True  # Whether a win is 1, a draw 0 and a loss −1.
    whose: str = "first"  # Or the seat follows from a "name", or from a "position" as in 3-1.


class Records(NamedTuple):
    names: list[str]
    first: np.ndarray
    second: np.ndarray
    lines: np.ndarray
    titles: tuple[str, ...]  # Of the agents' columns.
    separator: str

    @property
    def pairs(self) -> np.ndarray:
        return self.first * len(self.names) + self.second


class Field(NamedTuple):
    """A column of a log: its distinct texts, and which of them each record has."""

    log: Records
    title: str
    texts: list[str]
    codes: np.ndarray

    def place(self, text: int) -> str:
        return f"line {self.log.lines[(self.codes == text).argmax()]}, column {self.title}"

    def spread(self, meaning: Callable[[str], float | None]) -> np.ndarray:
        return np.array([meaning(text) for text in self.texts], float)[self.codes]

    def numbers(self, reading: Reading) -> np.ndarray:
        row, separator = [FLAGS.get(x.lower(), x) for x in self.texts], self.log.separator
        return read_values([row], lambda _, x: self.place(x), separator, reading)[0][self.codes]

    def faults(self, values: np.ndarray) -> np.ndarray:
        """Return the records that have a text, but no value."""
        is_unplayed = self.spread(lambda text: is_blank(text) or folded(text) in _UNFINISHED)
        return np.flatnonzero(np.isnan(values) & (is_unplayed == 0))

    def checked(self, values: np.ndarray) -> np.ndarray:
        for record in self.faults(values)[:1]:
            a, b = (quoted(self.log.names[x[record]]) for x in (self.log.first, self.log.second))
            said = f"is {quoted(self.texts[self.codes[record]])}, in a match of {a} and {b}"
            raise Unreadable(f"line {self.log.lines[record]}, column {self.title} {said}. {_TELL}")
        return values


def _is_draw(text: str) -> bool:
    known = (*_DRAWS.split(), "nobody", "neither", "both", "no winner")
    return folded(text) in known or words(text)[:1] in (("tie",), ("draw",))


def is_outcome_word(text: str) -> bool:
    return _is_draw(text) or any(folded(text) in known for known in (_WORDS, *_SEATS))


def _by_name(field: Field) -> np.ndarray:
    log = field.log
    index = {spelling(name): i for spelling in (folded, str) for i, name in enumerate(log.names)}
    named = field.spread(lambda text: index.get(text, index.get(folded(text), -1)))
    # Among numbered agents, a number that is none of them marks a draw.
    is_draw = (named < 0) & (field.spread(lambda x: _is_draw(x) or folded(x) in ("0", "-1")) > 0)
    return np.select([named == log.first, named == log.second, is_draw], [1.0, -1.0, 0.0], np.nan)


def _by_side(text: str, titles: tuple[str, ...]) -> float | None:
    """Return the result that a text gives by naming a seat: white, H, model_b, A wins."""
    said, sides = stem(text) - {"win", "wins", "won"}, sides_of(*titles)
    for value, side, title in zip((1, -1), sides, titles, strict=True):
        if is_word(text) and (words(text) == words(title) or said in ({side}, {side[:1]})):
            return value
    is_seat = ["".join(words(text)) in known and sides != ("0", "1") for known in _SEATS]
    return 1 if is_seat[0] else -1 if is_seat[1] else 0 if _is_draw(text) else None


def _from_words(field: Field, is_winner: bool, reading: Reading) -> Results:
    """Read a column that names the winner, its seat, or what befell the first agent."""
    texts, sides = {*map(folded, field.texts)}, sides_of(*field.log.titles)
    codes = dict.fromkeys(filter(_is_draw, texts), 0) | ({} if is_winner else _WORDS)
    # Seats count as the agents' columns do. Among numbered seats, another number is a draw.
    if sides == ("0", "1") or (AGENT & {*words(field.title)} and texts & {*"012"} == {*"01"}):
        codes |= {"0": 1, "1": -1, "-1": 0}
    elif "2" in texts:
        codes |= {"1": 1, "2": -1} | ({"0": 0, "-1": 0} if sides == ("1", "2") else {})
    spellings = [_by_name(field), field.spread(lambda x: codes.get(folded(x)))]
    spellings.append(field.spread(lambda x: _by_side(x, field.log.titles)))
    spellings = spellings[:1] if reading.hints.results else spellings
    values = field.checked(min(spellings, key=lambda x: len(field.faults(x))))
    for other in spellings[1:] if values is spellings[0] else ():
        if not len(field.faults(other)) and not np.array_equal(other, values, equal_nan=True):
            found = dict(zip(other.tolist(), np.array(field.texts)[field.codes], strict=True))
            told = ",".join(found.get(value, "") for value in (1, 0, -1))
            reading.choose("results", ["names", told], f"{field.title} may hold names or seats.")
    no_winner = np.isnan(values) & (field.spread(lambda x: folded(x) not in _UNFINISHED) > 0)
    if (is_winner or values is spellings[0]) and no_winner.any() and not (values == 0).any():
        reading.note(f"A match with no winner is a draw: {no_winner.sum():,} of them.")
        values[no_winner] = 0.0
    return Results(values, whose="first" if values is spellings[1 % len(spellings)] else "name")


def _from_numbers(field: Field, form: str, is_long: bool, reading: Reading) -> Results:
    values = field.numbers(reading)
    seen = {*np.unique(values[~np.isnan(values)]).tolist()}
    if is_long or not seen:
        return Results(values, 1.0, None, False)
    if seen <= {-1, 0, 1} and -1 in seen:
        return Results(values)
    if seen <= {0, 0.5, 1}:
        return Results(2 * values - 1)
    if form in ("outcome", "unnamed") and not len(field.faults(_by_name(field))):
        return _from_words(field, True, reading)
    if form == "outcome" and min(seen) >= 0 and max(seen) > 1:
        raise Unreadable(f"column {field.title} may hold points, places or seats. {_TELL}")
    return Results(values, 1.0, 0.0 if min(seen) < 0 else 0.5 if max(seen) <= 1 else None, False)


def _from_counts(counts: dict[str, np.ndarray], form: str, log: Records) -> Results:
    """Read any of wins, losses, draws and games. Flags and rates are the counts of one game."""
    keys, draws = (form, f"{form} 2"), np.nan_to_num(counts.get("draws", 0.0 * log.lines))
    given = sum((counts[key] for key in keys if key in counts), draws)
    most = np.nanmax(given, initial=0)
    one_game = np.full(len(given), 100.0 if most > 1.02 else 1.0)
    games = one_game if form == "rate" or most <= 1 else given
    if "games" in counts and not {*keys} <= {*counts}:
        games = counts["games"]
    elif games is given and not {*keys} <= {*counts}:
        # The rest stands on the line with the two agents swapped.
        order, swapped = log.pairs.argsort(), log.second * len(log.names) + log.first
        if not np.array_equal(np.unique(log.pairs), np.sort(swapped)):
            raise Unreadable("a count needs a column of wins, losses or games beside it.")
        games = given + (given - draws)[order[np.searchsorted(log.pairs[order], swapped)]]
    wins, losses = (counts.get(key, games - given) for key in keys)
    for line in log.lines[np.min([wins, losses, draws], axis=0) < -1e-9][:1]:
        raise Unreadable(f"line {line} gives a negative number of games.")
    if form == "rate":
        return Results(((games + wins - losses) / 2).round(12), 1.0, games[0] / 2, False)
    return Results((wins - losses) / games, games)


def _from_two(both: np.ndarray, form: str, log: Records, reading: Reading) -> Results:
    """Read what each seat got: payoffs, whose sum is constant, or scores, of which more wins."""
    known, values = np.flatnonzero(~np.isnan(both.sum(0))), np.sign(both[0] - both[1])
    if not len(known) or (form == "score" and not (both < 0).any()):
        reading.note("The higher score wins a match, whatever the margin.")
        return Results(values)
    values[known] = own_payoffs(both[:, known], lambda i: f"line {log.lines[known[i]]}", reading)
    are_outcomes = reading.even == 0 and np.isin(values[known], (-1, 0, 1)).all()
    return Results(values, 1.0, reading.even, bool(are_outcomes))


def _from_compounds(field: Field, form: str, reading: Reading) -> Results:
    """Read results such as 1-0, ½-½, 12-3-5 or (3, -3)."""
    cells = [split_compound("0-0" if _is_draw(text) else text) for text in field.texts]
    mark, like = next(cell for cell in cells if cell)
    rows = [x.numbers if x and len(x.numbers) == len(like) else [np.nan] * len(like) for x in cells]
    numbers = np.array(rows)[field.codes].T
    field.checked(numbers[0])
    stated = ORDERS.get(reading.hints.kind or "") or stated_order(field.title)
    order = "wld" if mark == "W" else stated or ("wl" if form == "record" else "")
    if not order and len(like) == 2:
        results = _from_two(numbers, "payoff" if mark == "," else "score", field.log, reading)
        return results._replace(whose="position")
    if len(order) != len(like):
        raise Unreadable(f"name column {field.title} after its counts' order, such as W-D-L.")
    keys = [{"w": "wins", "l": "wins 2", "d": "draws"}[letter] for letter in order]
    return _from_counts(dict(zip(keys, numbers, strict=True)), "wins", field.log)


def _from_one(field: Field, form: str, is_long: bool, reading: Reading) -> Results:
    if (told := reading.hints.results) not in (None, "names"):
        if len(codes := [*map(folded, str(told).split(","))]) != 3:
            raise Unreadable("--results takes WIN,DRAW,LOSS, such as 1,0,2, or the word `names`.")
        meanings = dict(zip(codes, (1, 0, -1), strict=True))
        return Results(field.checked(field.spread(lambda text: meanings.get(folded(text)))))
    if form == "winner" or told:
        return _from_words(field, True, reading)
    texts = field.texts[:99]
    if any(split_compound(x) and (form == "record" or not is_number(x)) for x in texts):
        return _from_compounds(field, form, reading)
    if any(is_word(x) and is_outcome_word(x) for x in texts) or not any(map(is_number, texts)):
        return _from_words(field, False, reading)
    return _from_numbers(field, form, is_long, reading)


def read_results(
    fields: dict[str, Field], log: Records, is_long: bool, reading: Reading
) -> Results:
    """Read columns by their roles. With `is_long`, 0 and 1 are payoffs and no outcomes."""
    for column in fields.values():
        for index in (index for index, text in enumerate(column.texts) if is_spoilt(text)):
            raise wrong_cell(column.place(index), column.texts[index], "a result")
    key = next((key for key in fields if key not in ("draws", "count")), "")
    form, field, is_reversed = key.removesuffix(" 2"), fields.get(key), reading.hints.reverse
    rest = {name: column.numbers(reading) for name, column in fields.items() if name != key}
    texts = [x for x in (field.texts[:99] if field else ()) if x.lower() not in FLAGS]
    is_count = not any(is_word(text) or (parse_number(text) or 0) < 0 for text in texts)
    if field is None:  # The first agent is the winner.
        results = Results(np.ones(len(log.lines)), whose="name")
    elif form in ("wins", "rate") and is_count and not reading.hints.results:
        counts = field.numbers(reading)
        # A count repeats a flag such as `won`, and is the number of games beside `wins`.
        is_flag = not (counts > 1).any() and not any(x.endswith("s") for x in words(field.title))
        if is_flag or form == "rate":
            rest.pop("games", None)
        elif "count" in rest:
            rest["games"] = rest.pop("count")
        results = _from_counts({key: counts, **rest}, form, log)
        rest.pop("draws", None)
    elif f"{key} 2" in rest:
        both = np.stack([field.numbers(reading), rest[f"{key} 2"]])
        results = _from_two(both, form, log, reading)
    else:
        results = _from_one(field, form, is_long and "draws" not in rest, reading)
        is_reversed ^= key != form and reading.hints.results in (None, "names")
    values, games = results.values, results.games * rest.get("count", 1.0)
    if results.are_outcomes and np.nanmax(rest.get("draws", 2), initial=0) <= 1:
        values = np.where(rest["draws"] > 0, 0.0, values)
    for line in log.lines[~np.isnan(values) & ~(np.asarray(games) >= 0)][:1]:
        raise Unreadable(f"line {line} has no count.")
    values = 2 * (results.even or 0) - values if is_reversed else values
    games = np.where(np.isnan(values), 0, games)
    return results._replace(values=np.nan_to_num(values), games=games)
