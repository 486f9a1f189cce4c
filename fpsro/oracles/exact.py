from typing import Any

import numpy as np
import torch
from torch import Tensor

from fpsro.diversity import Diversity
from fpsro.errors import FpsroError
from fpsro.games import Mixture
from fpsro.games.base import FiniteGame
from fpsro.games.general_tree import GeneralTreeGame
from fpsro.oracles.base import Learner, Oracle, Outcome, Task
from fpsro.policies.solution import Solution, as_solution


class Exact(Oracle):
    """A tabular best response, which makes PSRO the double-oracle algorithm. Model-based.

    It ignores the weights that it starts from, so the initializer makes no difference.
    """

    plays_episodes = False

    game: Any
    plays = (
        (FiniteGame, GeneralTreeGame),
        "needs a compiled tree or a matrix, and {} has neither. Choose another oracle, or raise "
        "model.node_limit.",
    )

    def check_diversity(self, diversity: Diversity) -> None:
        raise FpsroError(
            "the Exact oracle plays a best response, which no diversity term can change. "
            "Set model.diversity to null."
        )

    def _responses(self, payoffs: list[np.ndarray]) -> Tensor:
        by_seat = [self.game.pure_response(seat, vector) for seat, vector in enumerate(payoffs)]
        weights = np.concatenate(by_seat[:1] if self.game.symmetric else by_seat)
        return torch.from_numpy(weights).float().to(self.device)

    def new_weights(self, rng: np.random.Generator, scheme: str = "uniform") -> Tensor:
        if not self.game.is_zero_sum:
            return torch.zeros(max(self.game.plan_sizes), device=self.device)  # Uniform play.
        return self._responses([rng.normal(size=size) for size in self.game.plan_sizes])

    def improve(self, learner: Learner, task: Task) -> Outcome:
        game = self.game
        if not game.is_zero_sum:
            _, behaviour = game.best_response(learner.side, self._table(task))
            weights = np.pad(behaviour, (0, len(learner.weights) - len(behaviour)))
            learner.weights = torch.from_numpy(weights).to(learner.weights)
            return Outcome(*np.zeros((2, len(task.opponents.members))))
        vectors = [game.payoff_vector(s, game.mixed_plan(1 - s, task.opponents)) for s in (0, 1)]
        learner.weights = self._responses(vectors)
        return Outcome.exact(game, self.member(learner.weights), task)

    def _table(self, task: Task) -> Solution:
        table = as_solution(task.opponents, self.game.seats)
        if self.game.seats > 2:
            return table
        # The opponent's members are not read in the learner's own seat.
        own = Solution([Mixture.of(self.member(self.new_weights(task.rng)))] * 2)
        return own.meeting(table, task.seats)
