"""A batch of episodes, spread over workers.

Workers only step the simulator. The driver decides every move, in one network call for the whole
batch, and gives each episode its seed, so results do not depend on who steps which episode.
"""

import logging
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np

from fpsro.environments.hosting import HostedBatch
from fpsro.games.base import Game, Source
from fpsro.games.loading import load_game
from fpsro.games.simulator import Simulator, Stepper
from fpsro.games.stepped import SteppedGame
from fpsro.runtime.actors import Actors, open_actors


class _SpreadBatch:
    """A `Batch`, of which each worker holds a chunk of consecutive episodes."""

    def __init__(
        self, actors: Actors, rules: Simulator, count: int, rng: np.random.Generator
    ) -> None:
        seeds, chunks = rules.seeds(count, rng), max(min(actors.size, count), 1)
        self._actors, self._starts = actors, np.arange(chunks + 1) * count // chunks
        self._returns = np.zeros(count)
        self._call("start", dict(enumerate(np.split(seeds, self._starts[1:-1]))))

    def _call(self, method: str, shares: dict[int, np.ndarray]) -> None:
        # Lists pickle several times as fast as short arrays.
        replies = self._actors.call(method, {i: [share.tolist()] for i, share in shares.items()})
        parts = []
        for index, (episodes, seats, features, legal, returns) in zip(shares, replies, strict=True):
            self._returns[self._starts[index] : self._starts[index + 1]] = returns
            parts.append((episodes + self._starts[index], seats, features, legal))
        self._decisions: Any = tuple(map(np.concatenate, zip(*parts, strict=True)))

    def observe(self) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
        return self._decisions

    def step(self, actions: np.ndarray, /) -> None:
        cuts = pairwise(self._decisions[0].searchsorted(self._starts).tolist())
        self._call("step", {i: actions[a:b] for i, (a, b) in enumerate(cuts) if a < b})

    def returns(self) -> np.ndarray:
        return self._returns.copy()


def _loaded_stepper(source: Source) -> Stepper | None:
    game = load_game(replace(source, node_limit=0))
    assert isinstance(game, SteppedGame)
    return game.rules.stepper


class _BySource:
    """Is unpickled as a game's stepper, for OpenSpiel's games, which not all pickle."""

    def __init__(self, source: Source) -> None:
        self._source = source

    def __reduce__(self) -> tuple[Any, ...]:
        return _loaded_stepper, (self._source,)


@contextmanager
def simulated_on(game: Game, workers: int | None, ray_address: str | None) -> Iterator[None]:
    """Step a game's episodes on workers for the time being, and close its environments after."""
    is_asked = (workers or 1) > 1 or ray_address is not None
    with ExitStack() as stack:
        if isinstance(game, SteppedGame) and (stepper := game.rules.stepper) is not None:
            stack.callback(stepper.close)
            if is_asked:
                sent: Any = stepper if stepper.is_picklable else _BySource(game.source)
                actors = open_actors(HostedBatch(sent), workers, ray_address)
                stack.callback(actors.close)
                game.start_elsewhere = partial(_SpreadBatch, actors, game.rules)
                stack.callback(setattr, game, "start_elsewhere", None)
        elif is_asked:
            logging.getLogger("fpsro").warning(
                "model.workers and model.ray are not used: this game needs no simulator in Python, "
                "and one process is faster."
            )
        yield
