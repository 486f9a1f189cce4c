"""Tic-tac-toe, many boards at once: `batched:numpy_game:TicTacToe`. See docs/cores.md."""

import numpy as np

_CELLS = np.arange(9).reshape(3, 3)
LINES = np.array([*_CELLS, *_CELLS.T, _CELLS.diagonal(), _CELLS[::-1].diagonal()])


class TicTacToe:
    seats, num_features, num_actions = 2, 18, 9

    def start(self, seeds: np.ndarray) -> "Boards":
        return Boards(len(seeds))  # A game with chance would give each episode its own generator.


class Boards:
    def __init__(self, count: int) -> None:
        self.stones, self.rewards = np.zeros((count, 2, 9), bool), np.zeros((count, 2))
        self.live, self.moves = np.arange(count), 0

    def observe(self) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
        stones, seat = self.stones[self.live], self.moves % 2
        features = stones[:, [seat, 1 - seat]].reshape(-1, 18).astype(np.float32)
        return self.live, np.full(len(stones), seat), features, ~stones.any(1)

    def step(self, actions: np.ndarray) -> None:
        seat, self.moves = self.moves % 2, self.moves + 1
        self.stones[self.live, seat, actions] = True
        has_won = self.stones[self.live, seat][:, LINES].all(2).any(1)
        self.rewards[self.live[has_won]] = [1, -1] if seat == 0 else [-1, 1]
        self.live = self.live[~has_won & (self.moves < 9)]

    def returns(self) -> np.ndarray:
        return self.rewards
