"""A compiled tree as a simulator, for learners that need both seats' moves."""

import numpy as np

from fpsro import _core
from fpsro.games.episodes import States
from fpsro.seeds import draw_seed


class TreeBatch:
    """Episodes that advance together; `rows` maps a node's key to its row of `states`."""

    def __init__(
        self,
        tree: _core.Tree,
        rows: np.ndarray,
        states: States,
        count: int,
        rng: np.random.Generator,
    ) -> None:
        self._walkers = _core.Walkers(tree, count, draw_seed(rng))
        self._rows, self._states = rows, states

    def observe(self) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
        episodes, seats, keys = self._walkers.observe()
        rows = self._rows[keys]
        return episodes, seats, self._states.features.numpy()[rows], self._states.legal[rows]

    def step(self, actions: np.ndarray, /) -> None:
        self._walkers.step(actions)

    def returns(self) -> np.ndarray:
        return self._walkers.returns()
