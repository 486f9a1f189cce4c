import math
from abc import abstractmethod

import numpy as np

from fpsro.errors import in_range
from fpsro.parts import Part
from fpsro.population.meta_game import MetaStrategy


class MetaSolver(Part):
    """Chooses the meta-strategy."""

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
        return own.solve is not Uniform.solve or own.solve_again is not Uniform.solve_again

    def solve(self, payoffs: np.ndarray) -> MetaStrategy:
        rows, columns = payoffs.shape
        return self._newest(rows), self._newest(columns)

    def _newest(self, size: int) -> np.ndarray:
        kept = max(math.floor(self.recent * size + 1e-9), 1)
        return (np.arange(size) >= size - kept) / kept
