from abc import abstractmethod

import numpy as np

from fpsro.parts import Part
from fpsro.population.meta_game import MetaStrategy


class MetaSolver(Part):
    """Chooses the meta-strategy."""

    @abstractmethod
    def solve(self, payoffs: np.ndarray) -> MetaStrategy:
        """Return the row and column distributions for the row player's payoffs."""

    def solve_again(self, payoffs: np.ndarray, previous: MetaStrategy) -> MetaStrategy:
        """Solve a matrix that has grown; `previous` solved its upper left corner."""
        return self.solve(payoffs)


class Uniform(MetaSolver):
    """Every member alike: fictitious play."""

    def solve(self, payoffs: np.ndarray) -> MetaStrategy:
        rows, columns = payoffs.shape
        return np.full(rows, 1 / rows), np.full(columns, 1 / columns)
