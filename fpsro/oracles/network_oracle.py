"""What the rest of the loop may ask of an oracle whose members are networks."""

from abc import abstractmethod

import numpy as np
import torch
from torch import Tensor

from fpsro.diversity import Diversity, Shaping
from fpsro.errors import FpsroError
from fpsro.games import Game, Member, SequentialGame
from fpsro.networks.choices import Design
from fpsro.oracles.base import Learner, Oracle, Task

_WORKING_COPIES = 12  # Weights, gradient, moments and target, and their snapshots.
_VALUE_TEMPERATURE = 0.02  # For action values, as a share of the largest payoff.
_HUGE_PAYOFF = 1e12


class NetworkOracle(Oracle):
    """A model-free oracle whose members are networks of one architecture.

    Attributes:
        episodes: The budget of one response, if it is counted in episodes.
    """

    game: SequentialGame
    architecture: Design
    episodes: int | None
    plays = (
        SequentialGame,
        "needs a game of episodes, and {} is not one. Start from --config mixture or "
        "--config matrix.",
    )

    def attach(self, game: Game, reward_headroom: float = 0.0) -> None:
        super().attach(game, reward_headroom)
        if self.game.num_features == 0:
            raise FpsroError(
                f"the {type(self).__name__} oracle needs features, and {game.source.name} has no "
                "tensor and too many states for one feature each. Use --model.oracle Exact."
            )
        self.architecture = self.design(self.game)

    @abstractmethod
    def design(self, game: SequentialGame) -> Design: ...

    def check_diversity(self, diversity: Diversity) -> None:
        diversity.check_networks()

    def new_weights(self, rng: np.random.Generator, scheme: str = "uniform") -> Tensor:
        return self.architecture.random_weights(scheme, rng).to(self.device)

    def member(self, weights: Tensor, temperature: float = 0.0) -> Member:
        return Member(weights, self.architecture.network(weights), temperature)

    @property
    def value_unit(self) -> float:
        """The payoff that a value of 1 stands for. The squares of huge ones overflow a float32."""
        return self.game.payoff_bound if self.game.payoff_bound > _HUGE_PAYOFF else 1.0

    @property
    def softmax_temperature(self) -> float:
        """That of a stochastic member whose weights are on the scale of the others'."""
        return _VALUE_TEMPERATURE * self.game.payoff_bound / self.value_unit

    def response_episodes(self, max_moves: int | None = None) -> int:
        """Return about how many episodes one response plays, in a run with this budget."""
        assert self.episodes is not None
        return self.episodes

    @abstractmethod
    def memory_needs(self) -> dict[str, int]:
        """Return the bytes that a learner needs, by the key that would lower them."""

    def working_bytes(self, batch_size: int, other: Design | None = None) -> int:
        """Return the size of a network in training, with a batch's activations."""
        shape = other or self.architecture
        return _WORKING_COPIES * 4 * shape.size + 12 * batch_size * shape.units

    def shaping(self, learner: Learner, task: Task) -> Shaping | None:
        if task.diversity is None or task.population is None:
            return None
        return task.diversity.shaping(self.game, task.population.members[learner.side], task.rng)

    def to_device(self, array: np.ndarray) -> Tensor:
        return torch.from_numpy(array).to(self.device)
