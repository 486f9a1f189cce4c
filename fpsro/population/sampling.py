"""New payoffs, within a budget of moves."""

import contextlib
import math
from collections.abc import Sequence

import numpy as np

from fpsro.games import Game
from fpsro.games.base import Pairing, Payoffs
from fpsro.simulators.budget import OutOfMoves, running_budget

_MARGIN = 2  # Trained members' episodes may be longer than random ones.
_LAST_ROUNDS = 10


def block_payoffs(game: Game, blocks: Sequence[Pairing], rng: np.random.Generator) -> list[Payoffs]:
    """Return each block's payoffs, as `Population.known` has them, and their standard errors.

    Near the end of a budget they get all that is left of it, be that more or less than usual.
    """
    pairs = sum(math.prod(map(len, block)) for block in blocks)
    samples: list[list[Payoffs]] = [[] for _ in blocks]
    with contextlib.suppress(OutOfMoves):
        if running_budget().left < _MARGIN * (usual := game.payoff_moves(pairs)):
            episodes = max(
                int(game.source.payoff_episodes * running_budget().left / usual / _LAST_ROUNDS), 2
            )
            while True:
                for block, taken in zip(blocks, samples, strict=True):
                    taken.append(game.payoffs(block, rng, episodes))
        for block, taken in zip(blocks, samples, strict=True):
            taken.append(game.payoffs(block, rng))
    return [_pooled(game, block, taken) for block, taken in zip(blocks, samples, strict=True)]


def _pooled(game: Game, block: Pairing, samples: list[Payoffs]) -> Payoffs:
    if len(samples) == 1:
        return samples[0]
    if not samples:  # Not one round was played: all that is known is the payoffs' range.
        shape = game.table_shape(block)
        return np.zeros(shape), np.full(shape, game.payoff_bound)
    means, errors = np.array(samples).swapaxes(0, 1)
    return means.mean(0), np.sqrt((errors**2).sum(0)) / len(samples)
