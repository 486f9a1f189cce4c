"""Nash equilibria of matrix games, by linear programming."""

import numpy as np

from fpsro.errors import FpsroError, RunFailure
from fpsro.meta_solvers.base import MetaSolver
from fpsro.meta_solvers.programmes import CONIC, INTERIOR_FIRST, SIMPLEX_FIRST, attempts
from fpsro.population.meta_game import (
    MetaStrategy,
    is_antisymmetric,
    nash_conv,
    normalised,
    padded,
    unit_payoffs,
)

# The largest NashConv that passes for an equilibrium, as a share of the payoff range.
TOLERANCE = 1e-7
_AIM = 1e-9
_SMALL_GAME = 64
_ADDED_PER_ROUND = 16
_SIMPLEX_ENTRIES = 200_000


class Nash(MetaSolver):
    """A Nash equilibrium of the meta-game."""

    def __init__(self, max_entropy: bool = False) -> None:
        """
        Args:
            max_entropy: Where there are several equilibria, choose the one of most entropy.
        """
        if not isinstance(max_entropy, bool):
            raise FpsroError(f"max_entropy must be true or false, not {max_entropy!r}.")
        self.max_entropy = max_entropy

    def solve(self, payoffs: np.ndarray) -> MetaStrategy:
        return self._solve(payoffs, None)

    def solve_again(self, payoffs: np.ndarray, previous: MetaStrategy) -> MetaStrategy:
        return self._solve(payoffs, previous)

    def _solve(self, payoffs: np.ndarray, previous: MetaStrategy | None) -> MetaStrategy:
        scaled = unit_payoffs(payoffs) / 2
        symmetric = is_antisymmetric(scaled)
        row, column = _equilibrium(scaled) if previous is None else _grow(scaled, previous)
        if self.max_entropy:
            row = _most_entropy(scaled, row, column)
            column = column if symmetric else _most_entropy(-scaled.T, column, row)
        return row, row if symmetric else column


def _equilibrium(payoffs: np.ndarray) -> MetaStrategy:
    """Solve a game of unit range: the row strategy is the primal, the column's the dual."""
    import cvxpy as cp

    row, value = cp.Variable(payoffs.shape[0], nonneg=True), cp.Variable()
    guarantee = payoffs.T @ row >= value
    problem = cp.Problem(cp.Maximize(value), [guarantee, cp.sum(row) == 1])
    found = []
    solvers = SIMPLEX_FIRST if payoffs.size <= _SIMPLEX_ENTRIES else INTERIOR_FIRST
    for _ in attempts(problem, solvers):
        if guarantee.dual_value is None or not np.max(guarantee.dual_value) > 0:
            continue
        strategies = normalised(row.value), normalised(np.atleast_1d(guarantee.dual_value))
        found.append((nash_conv(payoffs, strategies), strategies))
        if found[-1][0] <= 10 * _AIM:
            break
    gap, closest = min(found, key=lambda pair: pair[0], default=(np.inf, None))
    if closest is None or not gap <= TOLERANCE / 2:
        raise RunFailure(
            "no solver found an equilibrium of the {} x {} payoff matrix. ".format(*payoffs.shape)
            + "The meta-solver PRD needs no linear programme."
        )
    return closest


def _grow(payoffs: np.ndarray, previous: MetaStrategy) -> MetaStrategy:
    """Solve the game among the last supports, adding strategies while any would do better.

    The programme's size then follows the support's, not the population's. An equilibrium that
    still holds is kept.
    """
    symmetric = is_antisymmetric(payoffs)
    rows, columns = (
        padded(sigma, size) > 0 for sigma, size in zip(previous, payoffs.shape, strict=True)
    )
    row, column = padded(previous[0], len(rows)), padded(previous[1], len(columns))
    while True:
        row_payoffs, column_payoffs = payoffs @ column, -(row @ payoffs)
        if row_payoffs.max() + column_payoffs.max() <= _AIM:
            return row, column
        before = rows.sum() + columns.sum()
        for chosen, gains in (rows, row_payoffs), (columns, column_payoffs):
            chosen |= len(chosen) <= _SMALL_GAME
            outside = np.flatnonzero(~chosen)
            chosen[outside[np.argsort(-gains[outside], kind="stable")[:_ADDED_PER_ROUND]]] = True
        restricted = _equilibrium(payoffs[np.ix_(rows, columns)])
        row, column = np.zeros(len(rows)), np.zeros(len(columns))
        row[rows], column[columns] = restricted[0], restricted[0 if symmetric else 1]
        if rows.sum() + columns.sum() == before:
            return row, column


def _most_entropy(payoffs: np.ndarray, row: np.ndarray, column: np.ndarray) -> np.ndarray:
    """Return the optimal row strategy of most entropy, given one equilibrium."""
    import cvxpy as cp

    value = (row @ payoffs).min()
    # Only best responses to an optimal column strategy can be in an optimal support.
    candidates = (payoffs @ column >= value - TOLERANCE) | (row > 0)
    block = payoffs[candidates].T
    smooth = cp.Variable(block.shape[1], nonneg=True)
    entropy = cp.Maximize(cp.sum(cp.entr(smooth)))
    problem = cp.Problem(entropy, [block @ smooth >= value - TOLERANCE, cp.sum(smooth) == 1])
    for _ in attempts(problem, CONIC):
        # A conic solver is not precise enough, so move to the nearest true equilibrium.
        exact = cp.Variable(block.shape[1], nonneg=True)
        distance = cp.Minimize(cp.norm1(exact - smooth.value))
        nearest = cp.Problem(distance, [block @ exact >= value - _AIM / 10, cp.sum(exact) == 1])
        for _ in attempts(nearest, SIMPLEX_FIRST):
            result = np.zeros(len(row))
            result[candidates] = normalised(exact.value)
            if (result @ payoffs).min() >= value - TOLERANCE / 8:
                return result
    raise RunFailure("no solver found the maximum-entropy equilibrium. Turn max_entropy off.")
