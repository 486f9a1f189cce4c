"""Who sits in every seat of a game."""

from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass
from functools import reduce
from typing import Self

import numpy as np

from fpsro.policies.member import Member, Mixture


class Solution(tuple[Mixture, ...]):
    """One mixture per seat.

    Attributes:
        joint: If the seats draw their members together, the probability of each tuple [n₁, …].
            The mixtures are then its marginals.
    """

    joint: np.ndarray | None

    def __new__(cls, mixtures: Iterable[Mixture], joint: np.ndarray | None = None) -> Self:
        solution = super().__new__(cls, mixtures)
        solution.joint = joint
        return solution

    @classmethod
    def of(cls, mixtures: Sequence[Mixture]) -> "Solution":
        return mixtures if isinstance(mixtures, Solution) else cls(mixtures)

    @property
    def members(self) -> list[Member]:
        """Every seat's, one after the other."""
        return [member for mixture in self for member in mixture.members]

    def cast(self, count: int, rng: np.random.Generator) -> np.ndarray:
        """Draw indices into `members` [episodes, seats]."""
        if self.joint is None:
            drawn = [mixture.draw(count, rng) for mixture in self]
        else:
            cells = Mixture((), self.joint.ravel()).draw(count, rng)
            drawn = list(np.unravel_index(cells, self.joint.shape))
        return np.stack(drawn, 1) + np.cumsum([0, *(len(m.members) for m in self[:-1])])

    def distribution(self, seats: Collection[int]) -> np.ndarray:
        """Return that of some seats' members, with an axis of one for each other seat."""
        if self.joint is not None:
            return self.joint.sum(tuple(set(range(len(self))) - set(seats)), keepdims=True)
        sigmas = (m.sigma if seat in seats else np.ones(1) for seat, m in enumerate(self))
        return reduce(np.multiply.outer, sigmas)

    def meeting(self, other: Sequence[Mixture], seats: Collection[int]) -> "Solution":
        """Return the table at which this solution has some seats, and another the rest."""
        other, rest = Solution.of(other), set(range(len(self))) - set(seats)
        mixtures = ((other if seat in rest else self)[seat] for seat in range(len(self)))
        if self.joint is None and other.joint is None:
            return Solution(mixtures)
        return Solution(mixtures, self.distribution(seats) * other.distribution(rest))

    def opponents(self, seat: int) -> Mixture:
        """Return whom a learner in one seat meets."""
        if len(self) == 2:
            return self[1 - seat]
        sigma = np.concatenate([m.sigma * (s != seat) for s, m in enumerate(self)])
        return _Table(self.members, sigma / sigma.sum(), self)


@dataclass(frozen=True, eq=False)
class _Table(Mixture):
    solution: Solution

    def cast(self, count: int, seats: int, rng: np.random.Generator) -> np.ndarray:
        return self.solution.cast(count, rng)


def as_solution(opponents: Mixture, seats: int) -> Solution:
    """Undo `Solution.opponents`, for the seats that the learner does not have."""
    return opponents.solution if isinstance(opponents, _Table) else Solution([opponents] * seats)
