"""Gambit's strategic form, with a list of payoffs or with a list of outcomes."""

from array import array

import numpy as np

from fpsro.readers.constant_sum import cell_place, constant_sum
from fpsro.readers.game_files.gambit import Tokens
from fpsro.readers.model import Matrix, Reading, check_shape


def _strategies(tokens: Tokens) -> tuple[list[list[str] | None], tuple[int, ...]]:
    tokens.require("{", "the strategies in braces")
    names: list[list[str] | None] = []
    sizes = []
    for _ in range(2):
        listed = tokens.texts("a player's strategies") if tokens.next == "{" else None
        sizes.append(tokens.integer("a number of strategies") if listed is None else len(listed))
        names.append(listed and [name or str(n) for n, name in enumerate(listed, 1)])
    tokens.require("}", "the brace after two players' strategies")
    check_shape(tuple(sizes))
    return names, tuple(sizes)


def _by_outcome(tokens: Tokens, cells: int) -> np.ndarray:
    outcomes = array("d", (0.0, 0.0))  # The null outcome.
    while not tokens.skip("}"):
        tokens.require("{", "an outcome in braces")
        if tokens.at_text:
            tokens.take()
        outcomes.extend(tokens.payoffs())
    numbers = array("q")
    for _ in range(cells):
        position = tokens.position
        numbers.append(tokens.integer(f"outcome {len(numbers) + 1:,} of {cells:,}"))
        if 2 * numbers[-1] >= len(outcomes):
            raise tokens.fault(f"there is no outcome {numbers[-1]}", position)
    return np.reshape(outcomes, (-1, 2))[numbers]


def parse_nfg(text: str, reading: Reading) -> Matrix:
    tokens = Tokens(text)
    tokens.prologue("NFG", "1")
    names, (rows, columns) = _strategies(tokens)
    if tokens.at_text:
        tokens.take()
    if tokens.skip("{"):
        listed = _by_outcome(tokens, rows * columns)
    else:
        what = f"one of its {2 * rows * columns:,} payoffs"
        listed = np.fromiter((tokens.number(what) for _ in range(2 * rows * columns)), float)
    if tokens.next:
        raise tokens.fault(f"it goes on after the last of its {rows:,} x {columns:,} cells")
    # The first player's strategy varies fastest.
    first, second = np.ascontiguousarray(listed.reshape(columns, rows, 2).T)
    constant_sum(first, second, cell_place(first.shape), reading)
    return Matrix(first.copy(), names[0], names[1], kind="nfg")
