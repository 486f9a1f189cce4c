"""Facts about a payoff matrix [rows, columns], which holds the row player's payoffs."""

from typing import Any

import numpy as np

from fpsro.errors import FpsroError

# One distribution per seat.
MetaStrategy = tuple[np.ndarray, ...]


def nash_conv(payoffs: np.ndarray, strategies: MetaStrategy) -> float:
    row, column = strategies
    return max(float((payoffs @ column).max() - (row @ payoffs).min()), 0.0)


def checked_strategies(strategies: Any, shape: tuple[int, ...], solver: str) -> MetaStrategy:
    """Return what a meta-solver returned, if that is a distribution for each player."""
    try:
        row, column = (np.asarray(sigma, float) for sigma in strategies)
        if (
            (*row.shape, *column.shape) == shape
            and row.ndim == 1
            and all(sigma.min() >= 0 and abs(sigma.sum() - 1) < 1e-6 for sigma in (row, column))
        ):
            return row, column
    except (TypeError, ValueError):
        pass
    raise FpsroError(
        f"{solver}.solve must return two distributions, one over the rows and one over the columns."
    )


def unit_payoffs(payoffs: np.ndarray) -> np.ndarray:
    """Return the same game with its payoffs spanning -1 to 1, or zeros if all are equal."""
    low, high = payoffs.min(), payoffs.max()
    if high / 2 - low / 2 == 0:
        return np.zeros(payoffs.shape)
    return (payoffs - (high / 2 + low / 2)) / (high / 2 - low / 2)


def is_antisymmetric(payoffs: np.ndarray) -> bool:
    return np.array_equal(payoffs, -payoffs.T)


def normalised(weights: np.ndarray) -> np.ndarray:
    """Return a solver's weights as a distribution, without the dust of its rounding."""
    weights = np.where(weights > 1e-13 * weights.max(), weights, 0.0)
    return weights / weights.sum()


def padded(sigma: np.ndarray, size: int) -> np.ndarray:
    """Return a distribution over the first members as one over `size` members."""
    return np.concatenate([sigma, np.zeros(size - len(sigma))])


def recent_average(metas: tuple[MetaStrategy, ...]) -> MetaStrategy:
    """Return the mean meta-strategy of the last half of the iterations, rounded up."""
    recent = metas[-max(len(metas) // 2, 1) :]
    totals = [np.zeros(len(sigma)) for sigma in metas[-1]]
    for meta in recent:
        for total, sigma in zip(totals, meta, strict=True):
            total[: len(sigma)] += sigma
    return tuple(total / len(recent) for total in totals)


def ranking(
    earned: np.ndarray, strategy: np.ndarray, scale: float
) -> tuple[np.ndarray, np.ndarray]:
    """Return the strategies from best to worst, and their ranks. The support ties for first."""
    behind = ((earned.max() - earned) / (scale or 1.0)).round(7)
    order = np.lexsort((-strategy.round(9), behind))
    return order, 1 + np.searchsorted(behind[order], behind[order])
