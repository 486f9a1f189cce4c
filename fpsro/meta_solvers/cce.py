"""Coarse correlated equilibria (Marris et al., Multi-Agent Training beyond Zero-Sum)."""

import math
from typing import Literal

import numpy as np

from fpsro.errors import FpsroError, RunFailure, one_of
from fpsro.meta_solvers.base import MetaSolver
from fpsro.meta_solvers.deviations import Deviations
from fpsro.meta_solvers.programmes import SIMPLEX_FIRST, attempts
from fpsro.meta_solvers.projection import projected
from fpsro.population.joint import marginals
from fpsro.population.meta_game import MetaStrategy, normalised, unit_payoffs

MAX_TUPLES = 2_000_000
MAX_MEMBERS = 1_000  # Of all seats together.
# The largest gap that passes for an equilibrium, as a share of the payoff range.
TOLERANCE = 1e-9


class CCE(MetaSolver):
    """A joint draw of members that no seat gains by ignoring. It takes any seats and payoffs."""

    is_joint = True

    def __init__(self, objective: Literal["gini", "welfare"] = "gini") -> None:
        """
        Args:
            objective: Which equilibrium: `gini` for the most evenly spread, which is unique, or
                `welfare` for one with the greatest sum of payoffs.
        """
        one_of("model.meta_solver.objective", objective, ("gini", "welfare"))
        self.objective = objective

    def solve(self, payoffs: np.ndarray) -> MetaStrategy:
        """In a zero-sum game the marginals are a Nash equilibrium."""
        row, column = marginals(self.solve_joint(np.stack([payoffs, -payoffs])))
        return row, column

    def solve_joint(self, payoffs: np.ndarray) -> np.ndarray:
        self.check_joint(payoffs.shape[1:])
        deviations = Deviations(payoffs := np.asarray(payoffs, float))
        # Of all equilibria, the one of least Σσ² is the nearest to the uniform draw.
        joint = _nearest_equilibrium(deviations, np.ones(deviations.columns))
        welfare = payoffs.sum(0).ravel()
        if self.objective == "welfare" and np.ptp(welfare) > TOLERANCE * np.ptp(payoffs):
            best = _most_welfare(deviations, unit_payoffs(welfare), joint)
            if _gap(deviations, best) > TOLERANCE / 10:  # Among near copies HiGHS is too coarse.
                best = _nearest_equilibrium(deviations, best + joint / 1000)
            joint = best
        return joint.reshape(deviations.shape)

    def check_joint(self, shape: tuple[int, ...] = ()) -> None:
        if math.prod(shape) > MAX_TUPLES or sum(shape) > MAX_MEMBERS:
            raise FpsroError(
                f"{' x '.join(map(str, shape))} strategies are too many for CCE, whose limits are "
                f"{MAX_TUPLES:,} tuples and {MAX_MEMBERS:,} strategies in all. Use fewer, or PRD."
            )


def _gap(deviations: Deviations, joint: np.ndarray) -> float:
    by_seat = np.split(deviations.gains(joint), np.cumsum(deviations.shape)[:-1])
    return sum(max(gains.max(), 0) for gains in by_seat)


def _nearest_equilibrium(deviations: Deviations, point: np.ndarray) -> np.ndarray:
    joint = normalised(projected(deviations, point / point.max()))
    if not _gap(deviations, joint) <= TOLERANCE:
        raise _not_found(deviations)
    return joint


def _not_found(deviations: Deviations) -> RunFailure:
    return RunFailure(
        f"no solver found an equilibrium of the {' x '.join(map(str, deviations.shape))} "
        "strategies. The meta-solver PRD needs no programme."
    )


def _most_welfare(deviations: Deviations, welfare: np.ndarray, start: np.ndarray) -> np.ndarray:
    """Solve the linear programme over a few tuples, adding others while any would do better.

    The equilibrium `start` is one more column, so that every programme is feasible.
    """
    rows, start_gains = np.arange(deviations.rows), np.minimum(deviations.gains(start), 0)
    joint, surplus, chosen = start, welfare - welfare @ start, np.zeros(0, int)
    while True:
        surplus[chosen] = 0
        best = np.argsort(-surplus, kind="stable")[: 2 * deviations.rows]
        if surplus[best[0]] <= TOLERANCE:
            return joint
        chosen = np.append(chosen, best[surplus[best] > TOLERANCE])
        gains = np.column_stack([start_gains, deviations.block(rows, chosen)])
        shares, prices = _best_shares(
            deviations, gains, np.append(welfare @ start, welfare[chosen])
        )
        joint = shares[0] * start + np.bincount(chosen, shares[1:], len(start))
        surplus = welfare - deviations.costs(prices) - welfare @ joint


def _best_shares(
    deviations: Deviations, gains: np.ndarray, welfare: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return the columns' weights and the deviations' prices."""
    import cvxpy as cp

    weights = cp.Variable(len(welfare), nonneg=True)
    for slack in (0, 1e-8):  # Without any, a solver may find no room among near copies.
        stable = gains @ weights <= slack
        problem = cp.Problem(cp.Maximize(welfare @ weights), [stable, cp.sum(weights) == 1])
        for _ in attempts(problem, SIMPLEX_FIRST):
            return normalised(weights.value), stable.dual_value
    raise _not_found(deviations)
