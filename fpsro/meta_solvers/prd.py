from typing import Literal

import numpy as np

from fpsro import _core
from fpsro.errors import FpsroError, count, in_range
from fpsro.meta_solvers.base import MetaSolver
from fpsro.population.meta_game import MetaStrategy, normalised, unit_payoffs

_UNIT_STEP = 1e-3


class PRD(MetaSolver):
    """Projected replicator dynamics: the mean of the trajectory from the uniform strategies."""

    def __init__(
        self, steps: int = 100_000, step_size: float | Literal["auto"] = "auto", floor: float = 1e-6
    ) -> None:
        """
        Args:
            steps: The number of replicator steps.
            step_size: The length of each, for payoffs in the game's own units; `auto` for 0.001
                once they are scaled to span -1 to 1.
            floor: The least probability of any member.
        """
        self.steps = count("model.meta_solver.steps", steps, high=10**9)
        self.step_size = step_size
        if step_size != "auto":
            in_range("model.meta_solver.step_size", step_size, 0, above=True)
        self.floor = in_range("model.meta_solver.floor", floor, 0, 0.5)

    def solve(self, payoffs: np.ndarray) -> MetaStrategy:
        if self.floor * max(payoffs.shape) >= 1:
            raise FpsroError(
                f"{max(payoffs.shape)} strategies cannot each have a probability of "
                f"{self.floor:g}. Lower model.meta_solver.floor."
            )
        if (step_size := self.step_size) == "auto":
            step_size, payoffs = _UNIT_STEP, unit_payoffs(payoffs)
        if step_size * np.abs(payoffs).max() > 1e12:
            raise FpsroError("these payoffs are too large for PRD's step_size. Set it to auto.")
        row, column = _core.replicate(payoffs, self.steps, step_size, self.floor)
        return normalised(row), normalised(column)
