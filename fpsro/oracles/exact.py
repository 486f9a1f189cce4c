import numpy as np
import torch
from torch import Tensor

from fpsro.diversity import Diversity
from fpsro.errors import FpsroError
from fpsro.games import Game, MatrixGame, TreeGame
from fpsro.oracles.base import Learner, Oracle, Outcome, Task


class Exact(Oracle):
    """A tabular best response, which makes PSRO the double-oracle algorithm. Model-based.

    It ignores the weights that it starts from, so the initializer makes no difference.
    """

    plays_episodes = False

    game: TreeGame | MatrixGame

    def attach(self, game: Game, reward_headroom: float = 0.0) -> None:
        if not isinstance(game, TreeGame | MatrixGame):
            raise FpsroError(
                f"the Exact oracle needs a compiled tree or a matrix, and {game.source.name} has "
                "neither. Choose another oracle, or raise model.node_limit."
            )
        super().attach(game, reward_headroom)

    def check_diversity(self, diversity: Diversity) -> None:
        raise FpsroError(
            "the Exact oracle plays a best response, which no diversity term can change. "
            "Set model.diversity to null."
        )

    def _join(self, by_seat: list[np.ndarray]) -> Tensor:
        one_strategy = isinstance(self.game, MatrixGame) and self.game.symmetric
        weights = np.concatenate(by_seat[:1] if one_strategy else by_seat)
        return torch.from_numpy(weights).float().to(self.device)

    def _pure_choice(self, seat: int, payoffs: np.ndarray) -> np.ndarray:
        if isinstance(self.game, TreeGame):
            return self.game.tree.best_response(seat, payoffs)[1]
        return (np.arange(len(payoffs)) == payoffs.argmax()).astype(float)

    def new_weights(self, rng: np.random.Generator, scheme: str = "uniform") -> Tensor:
        game = self.game
        sizes = (
            map(len, game.sequences) if isinstance(game, TreeGame) else game.matrix.payoffs.shape
        )
        return self._join([self._pure_choice(s, rng.normal(size=n)) for s, n in enumerate(sizes)])

    def improve(self, learner: Learner, task: Task) -> Outcome:
        game = self.game
        vectors = [game.payoff_vector(s, game.mixed_plan(1 - s, task.opponents)) for s in (0, 1)]
        learner.weights = self._join([self._pure_choice(s, vectors[s]) for s in (0, 1)])
        return Outcome.exact(game, self.member(learner.weights), task)
