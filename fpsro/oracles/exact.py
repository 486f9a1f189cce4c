import numpy as np
import torch
from torch import Tensor

from fpsro.diversity import Diversity
from fpsro.errors import FpsroError
from fpsro.games.base import FiniteGame
from fpsro.oracles.base import Learner, Oracle, Outcome, Task


class Exact(Oracle):
    """A tabular best response, which makes PSRO the double-oracle algorithm. Model-based.

    It ignores the weights that it starts from, so the initializer makes no difference.
    """

    plays_episodes = False

    game: FiniteGame
    plays = (
        FiniteGame,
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
        return self._responses([rng.normal(size=size) for size in self.game.plan_sizes])

    def improve(self, learner: Learner, task: Task) -> Outcome:
        game = self.game
        vectors = [game.payoff_vector(s, game.mixed_plan(1 - s, task.opponents)) for s in (0, 1)]
        learner.weights = self._responses(vectors)
        return Outcome.exact(game, self.member(learner.weights), task)
