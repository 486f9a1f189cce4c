"""The nearest point in the cone {x ≥ 0, Ax ≤ 0} of equilibria, by Newton's method on the dual.

The dual has one price per deviation: the point nearest to y is x = (y − Aᵀλ)₊, for the λ ≥ 0 that
makes |x| least. Most tuples may have weight, and they are too many for a general solver.
"""

import numpy as np

from fpsro.meta_solvers.deviations import Deviations

_AIM = 1e-11
# Only members that nearly equal others earn higher prices, whose rounding would hide the aim.
# Forgetting the excess moves the point that is projected, and never the cone.
_MAX_PRICE = 1e4
_MAX_STEPS = 500
_BLOCK_ENTRIES = 2_000_000


def projected(deviations: Deviations, point: np.ndarray) -> np.ndarray:
    """Return a weight per tuple, for a point whose largest is 1. The caller checks them."""
    prices, slack = np.zeros(deviations.rows), point
    for _ in range(_MAX_STEPS):
        weights = np.maximum(slack, 0)
        gains = deviations.gains(weights)
        error = np.where(prices > 0, np.abs(gains), gains).max() / weights.sum()
        if error <= _AIM:
            break
        step = _newton_step(deviations, weights, prices, gains, error)
        costs = deviations.costs(step)
        length = _best_length(slack, costs)
        # Updated, not recomputed: large prices would bring their rounding into the constraints.
        prices, slack = np.clip(prices + length * step, 0, _MAX_PRICE), slack - length * costs
    return np.maximum(slack, 0)


def _newton_step(
    deviations: Deviations, weights: np.ndarray, prices: np.ndarray, gains: np.ndarray, error: float
) -> np.ndarray:
    """Return the best change of prices, were the tuples with weight to stay the same."""
    from scipy.linalg import cholesky, qr, solve_triangular
    from scipy.optimize import nnls

    rows, support = np.flatnonzero((prices > 0) | (gains > 0)), np.flatnonzero(weights)
    pieces = np.array_split(support, 1 + len(rows) * len(support) // _BLOCK_ENTRIES)
    blocks = (deviations.block(rows, piece) for piece in pieces)
    damping = len(support) * min(error, 1e-3) ** 2
    if error > 1e-6:  # Quicker, but squaring loses half of the digits.
        factor = cholesky(sum(b @ b.T for b in blocks) + damping * np.eye(len(rows)))
    else:
        factor = np.sqrt(damping) * np.eye(len(rows))
        for block in blocks:
            factor = qr(np.vstack([factor, block.T]), mode="r")[0][: len(rows)]
    target = factor @ prices[rows] + solve_triangular(factor, gains[rows], trans="T")
    step = np.zeros(len(prices))
    step[rows] = nnls(factor, target, maxiter=100 * len(rows))[0] - prices[rows]
    return step


def _best_length(slack: np.ndarray, costs: np.ndarray) -> float:
    """Return the t from 0 to 1 that makes |(slack − t·costs)₊| least."""
    from scipy.optimize import brentq

    def descent(length: float) -> float:
        return float(costs @ np.maximum(slack - length * costs, 0))

    if not descent(1) < 0 < descent(0):
        return 1.0
    return brentq(descent, 0, 1, xtol=1e-300, rtol=1e-14, maxiter=200, disp=False)
