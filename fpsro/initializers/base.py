from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from torch import Tensor

from fpsro.games import Member, Mixture
from fpsro.oracles import Guide, Oracle
from fpsro.oracles.network_oracle import NetworkOracle
from fpsro.parts import Part
from fpsro.policies.actors import Player
from fpsro.simulators.episodes import Visits


@dataclass
class Context:
    """What an initializer may use.

    Attributes:
        members: The members of the learner's side, oldest first.
        sigma: Their meta-strategy.
        latest: The member to inherit from: the newest, unless the schedule names another.
        iteration: Counted from 1.
        side: The learner's side of the `population`.
        episodes: How many episodes `visit` has played; they count towards the run's.
    """

    members: Sequence[Member]
    sigma: np.ndarray
    latest: Member
    iteration: int
    rng: np.random.Generator
    oracle: Oracle
    seats: tuple[int, ...]
    opponents: Mixture
    episodes: int = 0
    population: Any = None
    side: int = 0
    logged: dict[str, float] = field(default_factory=dict)

    @property
    def payoffs(self) -> np.ndarray:
        """In a zero-sum game, what each of `members` earns against each of the other side's. In any
        other, every seat's payoffs [seats, n₁, …]. Those that the run lacks are sampled now."""
        is_zero_sum = self.population.game.is_zero_sum
        return (self.population.payoffs(self.side) if is_zero_sum else self.population.table).copy()

    def log(self, name: str, value: float | Tensor) -> None:
        """Put a number in metrics.csv, in the row of the iteration at which the response ends."""
        self.logged[name] = float(value)

    @property
    def networks(self) -> NetworkOracle:
        """The oracle, for an initializer that sets `needs_networks`."""
        assert isinstance(self.oracle, NetworkOracle)
        return self.oracle

    def visit(self, policy: Player, episodes: int) -> Visits:
        """Return the decisions of a network policy in episodes against the opponents."""
        self.episodes += episodes
        return self.networks.game.visit(policy, self.seats, self.opponents, episodes, self.rng)


class Initializer(Part):
    """Chooses where a response starts."""

    needs_networks = False

    @abstractmethod
    def initialize(self, context: Context) -> Tensor:
        """Return the flat weights to start from. The learner trains a copy of them."""

    def guide(self, context: Context) -> Guide | None:
        """Return an ensemble to shape the response's first value targets, if any."""
        return None

    def check(self, oracle: Oracle) -> None:
        """Raise FpsroError if this initializer makes no sense with the oracle."""
        if self.needs_networks:
            advice = "Choose another, such as NashFusion."
            oracle.check_networks(f"the initializer {type(self).__name__}", advice)
