"""Gambit's strategic form, with a list of payoffs or with a list of outcomes."""

import math
from array import array

import numpy as np

from fpsro.readers.game_files.gambit import Tokens
from fpsro.readers.model import StrategicForm, check_stack


def _by_outcome(tokens: Tokens, players: int, cells: int) -> np.ndarray:
    outcomes, numbers = array("d", [0.0] * players), array("q")  # The null outcome comes first.
    tokens.listed(lambda _: outcomes.extend(tokens.payoffs(players)), "the outcomes")
    for _ in range(cells):
        position = tokens.position
        numbers.append(tokens.integer(f"outcome {len(numbers) + 1:,} of {cells:,}"))
        if players * numbers[-1] >= len(outcomes):
            raise tokens.fault(f"there is no outcome {numbers[-1]}", position)
    return np.reshape(outcomes, (-1, players))[numbers]


def parse_strategic_form(text: str) -> StrategicForm:
    tokens, names, sizes = Tokens(text), [], []
    _, players = tokens.prologue("NFG", "1")
    tokens.expect(tokens.next == "{", "the strategies in braces")
    for _ in players:
        listed = tokens.listed(tokens.text, "a strategy") if tokens.next == "{" else None
        sizes.append(tokens.integer("a number of strategies") if listed is None else len(listed))
        names.append(listed and [name or str(n) for n, name in enumerate(listed, 1)])
    tokens.expect(tokens.next == "}", f"the brace after {len(players)} players' strategies")
    check_stack((len(players), *sizes))
    tokens.optional_text()
    if tokens.next == "{":
        payoffs = _by_outcome(tokens, len(players), math.prod(sizes))
    else:
        what = f"one of its {(count := len(players) * math.prod(sizes)):,} payoffs"
        payoffs = np.fromiter((tokens.number(what) for _ in range(count)), float)
    if tokens.next:
        raise tokens.fault(f"it goes on after the last of its {math.prod(sizes):,} cells")
    # The first player's strategy varies fastest.
    return StrategicForm(payoffs.reshape(*sizes[::-1], -1).T.copy(), players, names)
