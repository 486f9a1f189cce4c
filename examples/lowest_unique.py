"""Three players each name a number, and the lowest that only one names wins. See docs/seats.md."""

from gymnasium.spaces import Discrete
from pettingzoo import ParallelEnv


class LowestUnique(ParallelEnv):
    possible_agents = ("north", "east", "west")

    def observation_space(self, agent: str) -> Discrete:
        return Discrete(1)

    def action_space(self, agent: str) -> Discrete:
        return Discrete(3, start=1)

    def reset(self, seed: int | None = None, options: dict | None = None) -> tuple:
        self.agents = list(self.possible_agents)
        return self._all(0), self._all({})

    def step(self, actions: dict[str, int]) -> tuple:
        named, self.agents = list(actions.values()), []
        lowest = min((number for number in named if named.count(number) == 1), default=None)
        rewards = {agent: float(number == lowest) for agent, number in actions.items()}
        return self._all(0), rewards, self._all(True), self._all(False), self._all({})

    def _all(self, value: object) -> dict:
        return dict.fromkeys(self.possible_agents, value)
