"""Each side spreads five coins over three fields, in one action of three parts."""

import numpy as np
from gymnasium.spaces import Discrete, MultiDiscrete
from pettingzoo import ParallelEnv

COINS = 5
# A mask with one axis per part allows any set of whole actions: here, those that spend every coin.
SPENDS_ALL = np.indices((COINS + 1,) * 3).sum(0) == COINS


class Blotto(ParallelEnv):
    possible_agents = ("red", "blue")

    def observation_space(self, agent: str) -> Discrete:
        return Discrete(1)

    def action_space(self, agent: str) -> MultiDiscrete:
        return MultiDiscrete(SPENDS_ALL.shape)

    def reset(self, seed: int | None = None, options: dict | None = None) -> tuple:
        self.agents = list(self.possible_agents)
        return self._both(0), self._both({"action_mask": SPENDS_ALL})

    def step(self, actions: dict[str, np.ndarray]) -> tuple:
        won, self.agents = np.sign(np.sign(actions["red"] - actions["blue"]).sum()), []
        rewards = {"red": won, "blue": -won}
        return self._both(0), rewards, self._both(True), self._both(False), self._both({})

    def _both(self, value: object) -> dict:
        return dict.fromkeys(self.possible_agents, value)
