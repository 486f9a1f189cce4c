"""The interface of every game."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np
from numpy.random import Generator

from fpsro.errors import FpsroError
from fpsro.policies.member import Member, Mixture
from fpsro.policies.solution import Solution

DEFAULT_NODE_LIMIT = 1_000_000
MAX_NODE_LIMIT = 50_000_000
DEFAULT_PAYOFF_EPISODES = 1_000
# Revision 1 took Dark Hex's strings for its states, and gave `dark_hex_ir` the wrong features.
REVISION = 2
FILES_DIGEST = " with the files "  # In an identity, before the digest of their content.
Pairing = Sequence[Sequence[Member]]  # Some members of each seat.
Payoffs = tuple[np.ndarray, np.ndarray]  # Means, and their standard errors.


@dataclass(frozen=True)
class Source:
    """All that is needed to build a game again, in another process or from a checkpoint.

    Attributes:
        content: For a game from a file, what the file held.
        revision: How games are read. A stored run keeps the one that its members were made in.
        memory: What is added to the features, as `model.memory` says.
    """

    name: str
    node_limit: int = DEFAULT_NODE_LIMIT
    payoff_episodes: int = DEFAULT_PAYOFF_EPISODES
    content: str | bytes | None = None
    revision: int = REVISION
    memory: str = "none"


class Scores(NamedTuple):
    """A solution's exact scores. The gap equals NashConv unless the seats draw together."""

    values: np.ndarray  # [seats]
    nash_conv: float
    cce_gap: float


class Scorer(Protocol):
    """Exact values of solutions, each of which is one mixture per seat."""

    def nash_conv(self, solution: Sequence[Mixture]) -> float:
        """Return the sum over all seats of what a best response gains."""

    def values(self, solution: Sequence[Mixture]) -> np.ndarray:
        """Return each seat's payoff."""

    def scores(self, solution: Sequence[Mixture]) -> Scores: ...


class Game(ABC):
    """A game of two to ten seats.

    Attributes:
        identity: Equal for two spellings of one game.
        payoff_bound: No payoff is larger in magnitude.
        notes: What a user should know about how this game is handled.
        is_zero_sum: Whether it has two seats and a constant sum, which its payoffs split evenly.
        reward_sum: What the seats' own rewards add up to; None if that varies.
        has_exact_payoffs: Whether members' payoffs are computed, at next to no cost.
        is_bilinear: Whether it is an `ExactGame`: zero-sum, and with exact payoffs.
        has_episodes: Whether it is played move by move.
        is_stepped_in_python: Whether Python makes those moves, which is several times as slow.
        plan_sizes: Per seat, the length of a plan, if there are finitely many pure ones.
    """

    seats, is_zero_sum = 2, True
    reward_sum: float | None = 0.0
    has_exact_payoffs = is_bilinear = has_episodes = is_stepped_in_python = False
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
    def payoffs(self, members: Pairing, rng: Generator, episodes: int | None = None) -> Payoffs:
        """Return those of every tuple of members, in the `table_shape`, from `episodes` each."""

    def table_shape(self, members: Pairing) -> tuple[int, ...]:
        """Seat 0's payoffs [n₁, n₂] tell all in a zero-sum game; any other has [seats, n₁, …]."""
        sizes = tuple(map(len, members))
        return sizes if self.is_zero_sum else (self.seats, *sizes)

    def values(self, solution: Sequence[Mixture]) -> np.ndarray:
        return self.exact_scorer().values(solution)

    def in_own_units(self, payoffs: np.ndarray) -> np.ndarray:
        return payoffs + (self.reward_sum or 0.0) / 2 * self.is_zero_sum

    def check_zero_sum(self, part: str, advice: str = "Leave it out.") -> None:
        if not self.is_zero_sum:
            kind = f"{self.seats} seats" if self.seats > 2 else "payoffs whose sum varies"
            raise FpsroError(
                f"{part} needs two seats whose payoffs have a constant sum, and "
                f"{self.source.name} has {kind}. {advice}"
            )

    @property
    def plain(self) -> "Game":
        """The game without `model.memory`, in which any two solutions can meet."""
        return self

    def plainly(self, solution: Sequence[Mixture]) -> Solution:
        """Return a solution as it plays in `plain`."""
        return Solution.of(solution)

    def can_score(self, solution: Sequence[Mixture]) -> bool:
        """Whether the scorer, if there is one, can follow every member."""
        return self.scorer is not None

    def payoff_moves(self, pairs: int) -> int:
        """Return about how many moves the payoffs of so many pairs of members cost."""
        episodes = 0 if self.has_exact_payoffs else self.source.payoff_episodes
        return round(pairs * episodes * self.typical_moves)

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
        if self.has_exact_payoffs:
            self.check_zero_sum(purpose)
        raise FpsroError(
            f"{purpose} needs the whole game tree, and {self.source.name} is on the stepped path. "
            "`fpsro evaluate --approximate` gives a lower bound on exploitability; "
            "model.node_limit sets the size up to which a tree is compiled."
        )


class ExactGame(Game):
    """A game in which a member is one vector per seat, its plan, and the payoff is xᵀAy.

    A mixture's plan is the weighted sum of its members' plans.
    """

    has_exact_payoffs = is_bilinear = True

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

    def values(self, solution: Sequence[Mixture]) -> np.ndarray:
        return self.payoff(*solution) * np.array([1.0, -1.0])

    def scores(self, solution: Sequence[Mixture]) -> Scores:
        return Scores(self.values(solution), gap := self.nash_conv(solution), gap)

    def payoffs_against(self, seat: int, member: Member, opponents: Sequence[Member]) -> np.ndarray:
        """Return what a member in `seat` earns against each opponent."""
        vector = self.payoff_vector(1 - seat, self.plans(member)[seat])
        return -np.array([vector @ self.plans(opponent)[1 - seat] for opponent in opponents])

    def payoffs(self, members: Pairing, rng: Generator, episodes: int | None = None) -> Payoffs:
        rows, columns = members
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
