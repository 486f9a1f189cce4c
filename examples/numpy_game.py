"""Tic-tac-toe, many boards at once: `batched:numpy_game:TicTacToe`. See docs/cores.md."""

import numpy as np

_CELLS = np.arange(9).reshape(3, 3)
LINES = np.array([*_CELLS, *_CELLS.T, _CELLS.diagonal(), _CELLS[::-1].diagonal()])
_IN_LINE = np.eye(9, dtype=np.float32)[LINES].sum(1)  # [lines, cells]


class TicTacToe:
    seats, num_features, num_actions = 2, 18, 9

    def start(self, seeds: np.ndarray) -> "Boards":
        return Boards(len(seeds))  # A game with chance would give each episode its own generator.


class Boards:
    def __init__(self, count: int) -> None:
        self.live, self.rewards, self.moves = np.arange(count), np.zeros((count, 2)), 0
        self.own, self.other = np.zeros((2, count, 9), np.float32)  # The live boards' stones.

    def observe(self) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
        seats = np.full(len(self.live), self.moves % 2)
        return self.live, seats, np.hstack([self.own, self.other]), self.own == self.other

    def step(self, actions: np.ndarray) -> None:
        seat, self.moves = self.moves % 2, self.moves + 1
        self.own[np.arange(len(actions)), actions] = 1
        has_won = (_IN_LINE @ self.own.T).max(0) == 3
        self.rewards[self.live[has_won]] = [1, -1] if seat == 0 else [-1, 1]
        going = np.flatnonzero(~has_won & (self.moves < 9))
        self.live, self.own, self.other = (
            column.take(going, 0) for column in (self.live, self.other, self.own)
        )

    def returns(self) -> np.ndarray:
        return self.rewards
