"""What the rest of the loop may ask of an oracle whose members are networks."""

from abc import abstractmethod

import numpy as np
import torch
from torch import Tensor

from fpsro.errors import FpsroError
from fpsro.games import Game, Member, SequentialGame
from fpsro.networks.perceptron import Architecture, Network
from fpsro.oracles.base import Oracle

_WORKING_COPIES = 12  # Weights, gradient, moments and target, and their snapshots.


class NetworkOracle(Oracle):
    """A model-free oracle whose members are networks of one architecture.

    Attributes:
        episodes: The budget of one response.
    """

    game: SequentialGame
    architecture: Architecture
    episodes: int

    def attach(self, game: Game, reward_headroom: float = 0.0) -> None:
        name = type(self).__name__
        if not isinstance(game, SequentialGame):
            raise FpsroError(
                f"the {name} oracle needs a game of episodes, and {game.source.name} is not one. "
                "Start from --config mixture or --config matrix."
            )
        if game.num_features == 0:
            raise FpsroError(
                f"the {name} oracle needs features, and {game.source.name} has no tensor and too "
                "many states for one feature each. Use --model.oracle Exact."
            )
        super().attach(game, reward_headroom)
        self.architecture = self.design(game)

    @abstractmethod
    def design(self, game: SequentialGame) -> Architecture: ...

    def new_weights(self, rng: np.random.Generator, scheme: str = "uniform") -> Tensor:
        return self.architecture.random_weights(scheme, rng).to(self.device)

    def member(self, weights: Tensor, temperature: float = 0.0) -> Member:
        return Member(weights, Network(self.architecture, weights), temperature)

    @abstractmethod
    def memory_needs(self) -> dict[str, int]:
        """Return the bytes that a learner needs, by the key that would lower them."""

    def working_bytes(self, batch_size: int) -> int:
        """Return the size of a network in training, with a batch's activations."""
        units = sum(width for _, width in self.architecture.shapes)
        return _WORKING_COPIES * 4 * self.architecture.size + 12 * batch_size * units

    @abstractmethod
    def responder(self, episodes: int | None) -> "NetworkOracle":
        """Return an oracle set for one strong response from scratch, of so many episodes."""

    def to_device(self, array: np.ndarray) -> Tensor:
        return torch.from_numpy(array).to(self.device)
