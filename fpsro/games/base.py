"""The interface of every game. All payoffs are zero-sum: a constant sum is split evenly."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from fpsro.errors import FpsroError
from fpsro.policies.member import Member, Mixture

DEFAULT_NODE_LIMIT = 1_000_000
MAX_NODE_LIMIT = 50_000_000
DEFAULT_PAYOFF_EPISODES = 1_000
# Revision 1 took Dark Hex's strings for its states, and gave `dark_hex_ir` the wrong features.
REVISION = 2
FILES_DIGEST = " with the files "  # In an identity, before the digest of their content.


@dataclass(frozen=True)
class Source:
    """All that is needed to build a game again, in another process or from a checkpoint.

    Attributes:
        content: For a game from a file, what the file held.
        revision: How games are read. A stored run keeps the one that its members were made in.
    """

    name: str
    node_limit: int = DEFAULT_NODE_LIMIT
    payoff_episodes: int = DEFAULT_PAYOFF_EPISODES
    content: str | bytes | None = None
    revision: int = REVISION


class Scorer(Protocol):
    """Exact values of solutions, each of which is one mixture per seat."""

    def nash_conv(self, solution: Sequence[Mixture]) -> float:
        """Return the sum over both seats of what a best response gains."""

    def payoff(self, first: Mixture, second: Mixture) -> float:
        """Return what `first` earns in seat 0 against `second`."""


class Game(ABC):
    """A two-player zero-sum game.

    Attributes:
        identity: Equal for two spellings of one game.
        payoff_bound: No payoff is larger in magnitude.
        notes: What a user should know about how this game is handled.
        has_exact_payoffs: Whether members' payoffs are computed, at next to no cost.
        has_episodes: Whether it is played move by move.
        plan_sizes: Per seat, the length of a plan, if there are finitely many pure ones.
    """

    has_exact_payoffs = has_episodes = False
    typical_moves = 0.0
    plan_sizes: tuple[int, ...] = ()
    source: Source
    identity: str
    payoff_bound: float
    notes: list[str]

    @property
    def scorer(self) -> Scorer | None:
        """What gives exact scores, if anything does."""
        return None

    @abstractmethod
    def payoffs(
        self,
        rows: Sequence[Member],
        columns: Sequence[Member],
        rng: np.random.Generator,
        episodes: int | None = None,
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return seat 0's payoffs [rows, columns] and their standard errors, from `episodes`."""

    def payoff_moves(self, pairs: int) -> int:
        """Return about how many moves the payoffs of so many pairs of members cost."""
        return 0

    def simulated_on(
        self, workers: int | None, ray_address: str | None
    ) -> AbstractContextManager[bool]:
        """Step episodes on workers for the time being, and tell whether any are used."""
        return nullcontext(False)

    @property
    def reading(self) -> tuple[int, ...]:
        """What must agree, beside the identity, for two revisions' members to meet."""
        return ()

    def exact_scorer(self) -> Scorer:
        """Return the scorer, or refuse an exact score."""
        return self.scorer or self.exact("an exact score")

    def exact(self, purpose: str) -> "ExactGame":
        """Return this game if it can be scored exactly; otherwise refuse `purpose`."""
        if isinstance(self, ExactGame):
            return self
        raise FpsroError(
            f"{purpose} needs the whole game tree, and {self.source.name} is on the stepped path. "
            "`fpsro evaluate --approximate` gives a lower bound on exploitability; "
            "model.node_limit sets the size up to which a tree is compiled."
        )


class ExactGame(Game):
    """A game in which a member is one vector per seat, its plan, and the payoff is xᵀAy.

    A mixture's plan is the weighted sum of its members' plans.
    """

    has_exact_payoffs = True

    @property
    def scorer(self) -> Scorer:
        return self

    @abstractmethod
    def compute_plans(self, member: Member) -> tuple[np.ndarray, np.ndarray]: ...

    @abstractmethod
    def payoff_vector(self, seat: int, opponent_plan: np.ndarray) -> np.ndarray:
        """Return the vector whose dot product with a plan of `seat` is that seat's payoff."""

    @abstractmethod
    def best_response_value(self, seat: int, opponent_plan: np.ndarray) -> float: ...

    def plans(self, member: Member) -> tuple[np.ndarray, np.ndarray]:
        if "plans" not in member.cache:
            member.cache["plans"] = self.compute_plans(member)
        return member.cache["plans"]

    def mixed_plan(self, seat: int, mixture: Mixture) -> np.ndarray:
        return np.asarray(sum(p * self.plans(member)[seat] for p, member in mixture.support()))

    def nash_conv(self, solution: Sequence[Mixture]) -> float:
        """Return the sum of what best responses gain against one mixture per seat."""
        values = (
            self.best_response_value(1 - seat, self.mixed_plan(seat, solution[seat]))
            for seat in (0, 1)
        )
        return max(float(sum(values)), 0.0)  # Rounding alone can push the sum below zero.

    def payoff(self, first: Mixture, second: Mixture) -> float:
        return float(self.mixed_plan(0, first) @ self.payoff_vector(0, self.mixed_plan(1, second)))

    def payoffs_against(self, seat: int, member: Member, opponents: Sequence[Member]) -> np.ndarray:
        """Return what a member in `seat` earns against each opponent."""
        vector = self.payoff_vector(1 - seat, self.plans(member)[seat])
        return -np.array([vector @ self.plans(opponent)[1 - seat] for opponent in opponents])

    def payoffs(
        self,
        rows: Sequence[Member],
        columns: Sequence[Member],
        rng: np.random.Generator,
        episodes: int | None = None,
    ) -> tuple[np.ndarray, np.ndarray]:
        if len(rows) <= len(columns):
            table = np.array([self.payoffs_against(0, row, columns) for row in rows])
        else:
            table = -np.array([self.payoffs_against(1, column, rows) for column in columns]).T
        table = table.reshape(len(rows), len(columns))
        return table, np.zeros_like(table)


class FiniteGame(ExactGame):
    """A tree or a matrix. A member's weights may be its seats' strategies, one after the other."""

    symmetric = False  # Then one strategy serves both seats.

    @abstractmethod
    def pure_response(self, seat: int, payoffs: np.ndarray) -> np.ndarray:
        """Return the strategy that earns most of a `payoff_vector`."""
