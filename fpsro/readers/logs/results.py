"""A log's results, however they are given, as what the first agent earned."""

import re

import numpy as np

from fpsro.readers.compounds import split_compound
from fpsro.readers.constant_sum import constant_sum
from fpsro.readers.logs.outcomes import (
    UNFINISHED,
    Field,
    Results,
    Seats,
    as_outcomes,
    as_told,
    by_winner,
    from_words,
    is_draw,
    is_outcome_word,
    unclear,
)
from fpsro.readers.model import Reading, Unreadable, quoted, some
from fpsro.readers.numbers import folded, is_blank, is_number
from fpsro.readers.tables.league import ORDERS, stated_order


def _from_numbers(
    field: Field, form: str, seats: Seats, is_long: bool, reading: Reading
) -> Results:
    values = field.numbers(reading)
    seen = set(np.unique(values[~np.isnan(values)])[:5].tolist())
    as_they_stand = Results(np.nan_to_num(values), 1.0 * ~np.isnan(values), None, False)
    if is_long or not seen:
        return as_they_stand
    if seen <= {-1, 0, 1} and -1 in seen:
        return as_outcomes(values)
    if seen <= {0, 0.5, 1} and form != "rate":
        reading.note(f"In column {field.title}, 1 is the first agent's win and 0 its loss.")
        return as_outcomes(2 * values - 1)
    if form in ("outcome", "unnamed"):
        if not np.isnan(by_winner(field, seats)[values > 0]).any():
            return from_words(field, seats, True, reading)
        if seen <= {0, 1, 2, 3}:
            listed = some([f"{value:g}" for value in sorted(seen)])
            raise unclear(field, f"the results {listed} could be points or the winner's seat.")
    low, high = np.nanmin(values), np.nanmax(values)
    even = (
        0.0 if low < 0 else 0.5 if high <= 1 else 50.0 if form == "rate" and high <= 100 else None
    )
    return as_they_stand._replace(even=even)


def _from_counts(wins: np.ndarray, losses: np.ndarray, draws: np.ndarray, field: Field) -> Results:
    if (wrong := np.minimum(np.minimum(wins, losses), draws) < 0).any():
        raise Unreadable(f"line {field.lines[wrong.argmax()]} gives a negative number of games.")
    games = np.nan_to_num(wins + losses + draws)
    return Results(np.where(games > 0, wins - losses, 0.0), games)


def _from_two(
    first: np.ndarray, second: np.ndarray, form: str, field: Field, reading: Reading
) -> Results:
    """Read what each seat got: payoffs, whose sum is constant, or scores, of which more wins."""
    known = np.flatnonzero(~np.isnan(first + second))
    if form == "score" and not (np.minimum(first, second) < 0).any():
        reading.note("The higher score wins a match, whatever the margin.")
        return as_outcomes(np.sign(first - second))
    if not len(known):
        return as_outcomes(first + second)
    total = constant_sum(
        np.stack([first, second])[:, known], lambda i: f"line {field.lines[known[i]]}", reading
    )
    if total == 0 and np.isin(first[known], (-1, 0, 1)).all():
        return as_outcomes(first + 0 * second)
    return Results(
        np.nan_to_num(first + 0 * second), 1.0 * ~np.isnan(first + second), total / 2, False
    )


def _from_compounds(field: Field, form: str, reading: Reading) -> Results:
    """Read results such as 1-0, ½-½, 12-3-5 or (3, -3)."""
    cells = [split_compound("0-0" if is_draw(text) else text) for text in field.texts]
    like = next(cell for cell in cells if cell)
    for index, (text, cell) in enumerate(zip(field.texts, cells, strict=True)):
        is_alike = cell and len(cell.numbers) == len(like.numbers)
        if not is_alike and not is_blank(text) and folded(text) not in UNFINISHED:
            raise unclear(field, f"{field.where(index)} is {quoted(text)}, unlike the others.")
    blank = [np.nan] * len(like.numbers)
    numbers = np.array([cell.numbers if cell else blank for cell in cells])[field.codes].T
    order = (
        "wld"
        if like.mark == "W"
        else ORDERS.get(reading.hints.kind or "") or stated_order(field.title)
    )
    if order is None and form == "record" and len(numbers) == 2:
        order = "wl"
    if order is None and len(numbers) == 2:
        form = "payoff" if like.mark == "," else "score"
        return _from_two(numbers[0], numbers[1], form, field, reading)
    if order is None or len(order) != len(numbers):
        raise Unreadable(f"name column {field.title} after its counts' order, such as W-D-L.")
    counts = dict(zip(order, numbers, strict=True))
    return _from_counts(counts["w"], counts["l"], counts.get("d", np.zeros(1)), field)


def _from_one(field: Field, form: str, seats: Seats, is_long: bool, reading: Reading) -> Results:
    if reading.hints.results not in (None, "names"):
        return as_told(field, str(reading.hints.results))
    texts = [text for text in field.texts[:1000] if not is_blank(text)]
    if form == "winner" or reading.hints.results == "names":
        return from_words(field, seats, True, reading)
    has_words = any(
        is_outcome_word(text) and not is_number(text)
        for text in field.texts[:1000]
        if not re.fullmatch("[-—?.]?", text)
    )
    compounds = sum(not is_number(text) and bool(split_compound(text)) for text in texts)
    if 2 * compounds > len(texts) or (compounds and form == "record"):
        return _from_compounds(field, form, reading)
    if 2 * sum(map(is_number, texts)) >= len(texts) and not has_words:
        return _from_numbers(field, form, seats, is_long, reading)
    return from_words(field, seats, False, reading)


def read_results(
    fields: dict[str, Field], seats: Seats, is_long: bool, reading: Reading
) -> Results:
    """Return the records' results.

    Args:
        fields: The columns by their form, as in `Roles.results`.
        is_long: Whether numbers are payoffs as they stand, even if they look like outcomes.
    """
    form, field = next(
        ((k, f) for k, f in fields.items() if k not in ("draws", "games")), ("", None)
    )
    counts = {key: fields[key].numbers(reading) for key in ("draws", "games") if key in fields}
    draws = np.nan_to_num(counts.get("draws", np.zeros(len(seats.first))))
    if field is None:
        results = as_outcomes(np.where(draws > 0, 0.0, 1.0))
    elif form == "wins" and fields.keys() & {"wins 2", "losses", "games"}:
        wins, other = field.numbers(reading), fields.get("wins 2") or fields.get("losses")
        losses = other.numbers(reading) if other else counts["games"] - wins - draws
        if other and "draws" not in counts and np.nanmax(wins + losses, initial=0) <= 1:
            draws = 1 - wins - losses  # One match a line, which neither won.
        return _from_counts(wins, losses, draws, field)
    elif f"{form} 2" in fields:
        first, second = (fields[key].numbers(reading) for key in (form, f"{form} 2"))
        results = _from_two(first, second, form, field, reading)
    else:
        results = _from_one(field, form.removesuffix(" 2"), seats, is_long, reading)
        if form == "wins" and not results.are_outcomes:
            raise Unreadable(
                f"column {field.title} needs a column of losses or of games beside it."
            )
        if form.endswith(" 2"):
            reading.note(f"Column {field.title} is the second agent's.")
            results = results._replace(
                totals=2 * (results.even or 0.0) * results.games - results.totals
            )
    if "games" not in counts:
        return results
    if not (counts["games"] >= 0).all():
        raise Unreadable(
            f"{fields['games'].place(int((~(counts['games'] >= 0)).argmax()))} is no count."
        )
    reading.note(f"Each line counts as often as column {fields['games'].title} says.")
    return results._replace(
        totals=results.totals * counts["games"], games=results.games * counts["games"]
    )
