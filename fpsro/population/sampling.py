"""New payoffs, within a budget of moves."""

import contextlib
from collections.abc import Sequence

import numpy as np

from fpsro.games import Game, Member, SteppedGame
from fpsro.games.moves import OutOfMoves, meter

Pairing = tuple[Sequence[Member], Sequence[Member]]
Estimate = tuple[np.ndarray, np.ndarray]

_MARGIN = 2  # Trained members' episodes may be longer than random ones.
_LAST_ROUNDS = 10


def expected_moves(game: Game, pairs: int) -> int:
    """Return about how many moves the payoffs of so many pairs of members cost."""
    if not isinstance(game, SteppedGame):
        return 0
    return round(pairs * game.source.payoff_episodes * game.typical_moves)


def block_payoffs(
    game: Game, blocks: Sequence[Pairing], rng: np.random.Generator
) -> list[Estimate]:
    """Return seat 0's payoffs and their standard errors, for each block of rows and columns.

    Near the end of a budget they get all that is left of it, be that more or less than usual.
    """
    pairs = sum(len(rows) * len(columns) for rows, columns in blocks)
    samples: list[list[Estimate]] = [[] for _ in blocks]
    with contextlib.suppress(OutOfMoves):
        if isinstance(game, SteppedGame) and meter().left < _MARGIN * expected_moves(game, pairs):
            episodes = max(int(meter().left / game.typical_moves / pairs / _LAST_ROUNDS), 2)
            while True:
                for block, taken in zip(blocks, samples, strict=True):
                    taken.append(game.payoffs(*block, rng, episodes))
        for block, taken in zip(blocks, samples, strict=True):
            taken.append(game.payoffs(*block, rng))
    return [_pooled(game, block, taken) for block, taken in zip(blocks, samples, strict=True)]


def _pooled(game: Game, block: Pairing, samples: list[Estimate]) -> Estimate:
    if len(samples) == 1:
        return samples[0]
    if not samples:  # Not one round was played: all that is known is the payoffs' range.
        shape = len(block[0]), len(block[1])
        return np.zeros(shape), np.full(shape, game.payoff_bound)
    means, errors = np.array(samples).swapaxes(0, 1)
    return means.mean(0), np.sqrt((errors**2).sum(0)) / len(samples)
