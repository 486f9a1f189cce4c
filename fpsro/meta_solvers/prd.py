from typing import Literal

import numpy as np

from fpsro import _core
from fpsro.errors import FpsroError, count, in_range
from fpsro.meta_solvers.base import MetaSolver
from fpsro.population.joint import independent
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
        self.check_joint(payoffs.shape)
        (scaled,), step_size = self._scaled([payoffs])
        row, column = _core.replicate(scaled, self.steps, step_size, self.floor)
        return normalised(row), normalised(column)

    def solve_joint(self, payoffs: np.ndarray) -> np.ndarray:
        self.check_joint(payoffs.shape[1:])
        scaled, step_size = self._scaled(list(payoffs))
        means = _core.replicate_seats(np.stack(scaled), self.steps, step_size, self.floor)
        return independent([normalised(mean) for mean in means])

    def check_joint(self, shape: tuple[int, ...] = ()) -> None:
        if self.floor * max(shape, default=1) >= 1:
            raise FpsroError(
                f"{max(shape)} strategies cannot each have a probability of "
                f"{self.floor:g}. Lower model.meta_solver.floor."
            )

    def _scaled(self, payoffs: list[np.ndarray]) -> tuple[list[np.ndarray], float]:
        if self.step_size == "auto":
            return [unit_payoffs(own) for own in payoffs], _UNIT_STEP
        if self.step_size * np.abs(payoffs).max() > 1e12:
            raise FpsroError("these payoffs are too large for PRD's step_size. Set it to auto.")
        return payoffs, self.step_size
