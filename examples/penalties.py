"""Five penalty kicks, as a PettingZoo environment. See docs/own_game.md."""

import numpy as np
from gymnasium.spaces import Discrete
from pettingzoo import ParallelEnv

# The chance of a goal, by the kick (left, centre, right) and the dive (left, right).
GOAL = [[0.1, 0.9], [0.4, 0.4], [0.9, 0.7]]


class Penalties(ParallelEnv):
    possible_agents = ("kicker", "keeper")
    metadata = {"render_modes": ["ansi"]}  # noqa: RUF012
    render_mode = "ansi"

    def observation_space(self, agent: str) -> Discrete:
        return Discrete(6)  # The kicks taken so far.

    def action_space(self, agent: str) -> Discrete:
        return Discrete(3 if agent == "kicker" else 2)

    def reset(self, seed: int | None = None, options: dict | None = None) -> tuple:
        self.rng, self.kicks, self.goals = np.random.default_rng(seed), 0, 0
        self.agents = list(self.possible_agents)
        return self._both(0), self._both({})

    def step(self, actions: dict[str, int]) -> tuple:
        goal = int(self.rng.random() < GOAL[actions["kicker"]][actions["keeper"]])
        self.kicks, self.goals = self.kicks + 1, self.goals + goal
        self.agents = self.agents if self.kicks < 5 else []
        rewards, ended = {"kicker": goal, "keeper": 1 - goal}, self._both(not self.agents)
        return self._both(self.kicks), rewards, ended, self._both(False), self._both({})

    def render(self) -> str:
        return f"{self.goals} of {self.kicks} kicks scored."

    def _both(self, value: object) -> dict:
        return dict.fromkeys(self.possible_agents, value)
