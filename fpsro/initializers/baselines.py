"""Starts that use one member, or none."""

from typing import Literal

from torch import Tensor

from fpsro.errors import one_of
from fpsro.games import Mixture
from fpsro.initializers.base import Context, Initializer
from fpsro.networks.perceptron import SCHEMES


class Latest(Initializer):
    """A copy of the newest member: the paper's baseline."""

    def initialize(self, context: Context) -> Tensor:
        return context.latest.weights


class Sampled(Initializer):
    """A copy of a member drawn from the meta-strategy: the paper's random inheritance."""

    def initialize(self, context: Context) -> Tensor:
        drawn = Mixture(context.members, context.sigma).draw(1, context.rng)[0]
        return context.members[drawn].weights


class Scratch(Initializer):
    """Fresh random weights."""

    def __init__(
        self, scheme: Literal["normal", "orthogonal", "kaiming", "uniform"] = "kaiming"
    ) -> None:
        """
        Args:
            scheme: How a network's weights are drawn. `uniform` is torch's default, which the
                first member has.
        """
        one_of("model.initializer.scheme", scheme, SCHEMES)
        self.scheme = scheme

    def initialize(self, context: Context) -> Tensor:
        return context.oracle.new_weights(context.rng, self.scheme)
