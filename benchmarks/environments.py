"""Environments for the benchmarks, and scores of policies in them that owe nothing to fpsro."""

import functools
import time
from collections.abc import Callable
from typing import Any

import numpy as np
import pettingzoo
from gymnasium.spaces import Discrete
from pettingzoo.utils import BaseWrapper

Policy = Callable[[np.ndarray, np.ndarray, np.ndarray], np.ndarray]
# Its equilibrium mixes all three rows, and three of the columns.
PAYOFFS = np.array([[4, -2, -1, 3], [-3, 3, 0, 1], [0, -1, 2, 2]])
_LINES = [(0, 1, 2), (3, 4, 5), (6, 7, 8), (0, 3, 6), (1, 4, 7), (2, 5, 8), (0, 4, 8), (2, 4, 6)]


class Matrix(pettingzoo.ParallelEnv):
    possible_agents = ("row", "column")

    def observation_space(self, agent: str) -> Discrete:
        return Discrete(1)

    def action_space(self, agent: str) -> Discrete:
        return Discrete(PAYOFFS.shape[agent == "column"])

    def reset(self, seed: int | None = None, options: Any = None) -> Any:
        self.agents = list(self.possible_agents)
        return dict.fromkeys(self.agents, 0), {agent: {} for agent in self.agents}

    def step(self, actions: dict[str, int]) -> Any:
        payoff, self.agents = PAYOFFS[actions["row"], actions["column"]], []
        each = functools.partial(dict.fromkeys, self.possible_agents)
        return each(0), {"row": payoff, "column": -payoff}, each(True), each(False), each({})


def matrix_exploitability(policy: Policy) -> float:
    """Return it as a share of the payoffs' range."""
    legal = np.arange(4) < np.array(PAYOFFS.shape)[:, None]
    row, column = policy(np.ones((2, 1), np.float32), np.arange(2), legal)
    return float(((PAYOFFS @ column).max() - (row[:3] @ PAYOFFS).min()) / 2 / np.ptp(PAYOFFS))


class Slow(BaseWrapper):
    """Tic-tac-toe whose every move costs a millisecond of processor time."""

    def __init__(self) -> None:
        super().__init__(pettingzoo.make("aec", "classic/tictactoe-v3").unwrapped)

    def step(self, action: int | None) -> None:
        until = time.thread_time() + 1e-3 * (action is not None)
        while time.thread_time() < until:
            pass
        super().step(action)


def tic_tac_toe_exploitability(policy: Policy) -> float:
    """Search every position, for a policy that reads PettingZoo's observation."""

    def mover(board: tuple[int, ...]) -> int:
        return (9 - board.count(0)) % 2

    @functools.cache
    def value(board: tuple[int, ...], responder: int) -> float:
        seat, cells = mover(board), np.array(board)
        if any(board[a] == board[b] == board[c] != 0 for a, b, c in _LINES):
            return -1.0 if seat == responder else 1.0
        free = np.flatnonzero(cells == 0)
        values = [value((*board[:i], seat + 1, *board[i + 1 :]), responder) for i in free]
        if seat == responder or not values:
            return max(values, default=0.0)
        planes = np.stack([cells == seat + 1, cells == 2 - seat], 1).astype(np.float32)
        played = policy(planes.reshape(1, 18), np.array([seat]), cells[None] == 0)
        return float(played[0, free] @ values)

    return (value((0,) * 9, 0) + value((0,) * 9, 1)) / 2
