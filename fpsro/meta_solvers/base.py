import math
from abc import abstractmethod

import numpy as np

from fpsro.errors import FpsroError, in_range
from fpsro.parts import Part
from fpsro.population.joint import independent
from fpsro.population.meta_game import MetaStrategy


class MetaSolver(Part):
    """Chooses the meta-strategy."""

    is_joint = False  # Whether its answer counts as a joint solution in a zero-sum game too.

    @property
    def reads_payoffs(self) -> bool:
        """False if only the payoffs' shape matters, so that none need be sampled."""
        return True

    @abstractmethod
    def solve(self, payoffs: np.ndarray) -> MetaStrategy:
        """Return the row and column distributions for the row player's payoffs."""

    def solve_again(self, payoffs: np.ndarray, previous: MetaStrategy) -> MetaStrategy:
        """Solve a matrix that has grown; `previous` solved its upper left corner."""
        return self.solve(payoffs)

    def solve_joint(self, payoffs: np.ndarray) -> np.ndarray:
        """Return a joint distribution [n₁, …] for every seat's payoffs [seats, n₁, …]."""
        raise self._needs_two_seats()

    def check_joint(self, shape: tuple[int, ...] = ()) -> None:
        """Refuse now what `solve_joint` would, given the members per seat if they are known."""
        if type(self).solve_joint is MetaSolver.solve_joint:
            raise self._needs_two_seats()

    def _needs_two_seats(self) -> FpsroError:
        return FpsroError(
            f"the meta-solver {type(self).__name__} needs two seats whose payoffs have a constant "
            "sum. Use CCE, which takes any game."
        )


class Uniform(MetaSolver):
    """Every member alike, which is fictitious play; or only the newest ones."""

    recent = 1.0  # Also for subclasses whose constructors do not call ours.

    def __init__(self, recent: float = 1.0) -> None:
        """
        Args:
            recent: The share of the members, newest first, that get any weight.
        """
        self.recent = in_range("model.meta_solver.recent", recent, 0, 1, above=True)

    @property
    def reads_payoffs(self) -> bool:
        own = type(self)
        methods = "solve", "solve_again", "solve_joint"
        return any(getattr(own, name) is not getattr(Uniform, name) for name in methods)

    def solve(self, payoffs: np.ndarray) -> MetaStrategy:
        rows, columns = payoffs.shape
        return self._newest(rows), self._newest(columns)

    def solve_joint(self, payoffs: np.ndarray) -> np.ndarray:
        return independent([self._newest(size) for size in payoffs.shape[1:]])

    def _newest(self, size: int) -> np.ndarray:
        kept = max(math.floor(self.recent * size + 1e-9), 1)
        return (np.arange(size) >= size - kept) / kept
