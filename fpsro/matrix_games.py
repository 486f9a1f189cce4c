"""Facts about a payoff matrix [rows, columns], which holds the row player's payoffs."""

import numpy as np

# One distribution per seat.
MetaStrategy = tuple[np.ndarray, np.ndarray]


def nash_conv(payoffs: np.ndarray, strategies: MetaStrategy) -> float:
    row, column = strategies
    return max(float((payoffs @ column).max() - (row @ payoffs).min()), 0.0)


def is_antisymmetric(payoffs: np.ndarray) -> bool:
    return payoffs.shape[0] == payoffs.shape[1] and np.array_equal(payoffs, -payoffs.T)


def normalised(weights: np.ndarray) -> np.ndarray:
    """Return a solver's weights as a distribution, without the dust of its rounding."""
    weights = np.where(weights > 1e-13 * weights.max(), weights, 0.0)
    return weights / weights.sum()


def padded(sigma: np.ndarray, size: int) -> np.ndarray:
    """Return a distribution over the first members as one over `size` members."""
    return np.concatenate([sigma, np.zeros(size - len(sigma))])
