"""One environment, turn-based or parallel, as a sequence of single decisions."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any

import numpy as np
from pettingzoo import ParallelEnv
from pettingzoo.utils import wrappers

from fpsro.environments.seats import Seat
from fpsro.errors import FpsroError

OVER = -1
# These only catch mistakes that we never make, and take most of a small game's time.
_GUARDS = (
    wrappers.OrderEnforcingWrapper,
    wrappers.AssertOutOfBoundsWrapper,
    wrappers.TerminateIllegalWrapper,
)


class Turns(ABC):
    """
    Attributes:
        seat: Who decides now, or OVER.
        totals: Each seat's rewards so far.
    """

    seat: int
    totals: list[float]

    def __init__(self, env: Any, seats: Sequence[Seat]) -> None:
        self.env, self.seats = env, seats
        self._index = {seat.agent: index for index, seat in enumerate(seats)}

    @abstractmethod
    def reset(self, seed: int) -> None: ...

    @abstractmethod
    def step(self, action: int) -> None: ...

    @abstractmethod
    def write(self, features: np.ndarray, legal: np.ndarray) -> None:
        """Fill in the decision, before any other copy moves: environments may reuse arrays."""


class _TurnBased(Turns):
    def reset(self, seed: int) -> None:
        self.env.reset(seed=seed)
        self._collected, self._finished = [0.0, 0.0], [False, False]
        self._waiting = [0.0, 0.0]  # Earned, and not yet collected.
        self._advance()

    def step(self, action: int) -> None:
        self.env.step(action + self.seats[self.seat].first_action)
        # Not `_cumulative_rewards`, in which `parallel_to_aec` leaves what was collected already.
        for agent, reward in self.env.rewards.items():
            self._waiting[self._index[agent]] += float(reward)
        self._advance()

    def _advance(self) -> None:
        """`last()` gives what an agent has earned since its previous turn."""
        env, collected = self.env, self._collected
        while env.agents and not all(self._finished):
            seat = self._index[agent := env.agent_selection]
            is_finished = env.terminations[agent] or env.truncations[agent]
            if self._finished[seat]:
                raise FpsroError(
                    f"selects {agent} again after it has finished. Its step() must call "
                    "_was_dead_step for such an agent; pettingzoo.test.api_test checks that."
                )
            self._observation, reward, _, _, self._info = env.last(not is_finished)
            collected[seat] += float(reward)
            self._waiting[seat] = 0.0
            if not is_finished:
                self.seat, self.totals = seat, collected.copy()
                if not self._finished[1 - seat]:
                    self.totals[1 - seat] += self._waiting[1 - seat]
                return
            self._finished[seat] = True
            env.step(None)
        if not any(self._finished):
            raise FpsroError(
                "empties its agents before they have collected their last rewards. Set their "
                "terminations, and let _was_dead_step remove them."
            )
        self.seat, self.totals = OVER, collected

    def write(self, features: np.ndarray, legal: np.ndarray) -> None:
        self.seats[self.seat].write(self._observation, self._info, features, legal)


class _Simultaneous(Turns):
    """The seats decide one after the other, both from what they saw before the step."""

    def __init__(self, env: Any, seats: Sequence[Seat]) -> None:
        super().__init__(env, seats)
        self._features = np.zeros((2, 2 + max(seat.num_features for seat in seats)), np.float32)
        self._legal = np.zeros((2, max(seat.num_actions for seat in seats)), bool)

    def reset(self, seed: int) -> None:
        self.totals = [0.0, 0.0]
        observations, infos = self.env.reset(seed=seed)
        self._open(observations, infos, self.env.agents)

    def _open(self, observations: Any, infos: Any, agents: Sequence[Any]) -> None:
        self._chosen: dict[Any, int] = {}
        self._waiting = sorted(self._index[agent] for agent in agents)
        for index in self._waiting:
            seat = self.seats[index]
            rows = self._features[index], self._legal[index]
            seat.write(observations[seat.agent], (infos or {}).get(seat.agent), *rows)
        self.seat = self._waiting.pop(0) if self._waiting else OVER

    def step(self, action: int) -> None:
        seat = self.seats[self.seat]
        self._chosen[seat.agent] = action + seat.first_action
        if self._waiting:
            self.seat = self._waiting.pop(0)
            return
        observations, rewards, ended, cut, infos = self.env.step(self._chosen)
        for agent, reward in rewards.items():
            self.totals[self._index[agent]] += float(reward)
        live = [agent for agent in self.env.agents if not (ended.get(agent) or cut.get(agent))]
        self._open(observations, infos, live)

    def write(self, features: np.ndarray, legal: np.ndarray) -> None:
        features[:], legal[:] = self._features[self.seat], self._legal[self.seat]


def turns_of(env: Any, seats: Sequence[Seat]) -> Turns:
    if isinstance(env, ParallelEnv):
        return _Simultaneous(env, seats)
    while type(env) in _GUARDS:
        env = env.env
    return _TurnBased(env, seats)
