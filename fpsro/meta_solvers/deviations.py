"""The constraints of a coarse correlated equilibrium, Aσ ≤ 0, without the matrix A."""

import numpy as np

from fpsro.population.joint import deviation_gains


class Deviations:
    """A[(p, m), a] = G_p(m, a₋ₚ) − G_p(a), with a row per seat and member and a column per tuple.

    Each seat's rows are scaled to a largest entry of 1, which changes no equilibrium.
    """

    def __init__(self, payoffs: np.ndarray) -> None:
        self.shape = payoffs.shape[1:]
        self.rows, self.columns = sum(self.shape), payoffs[0].size
        self._payoffs = np.zeros(payoffs.shape)
        for seat, own in enumerate(payoffs):
            regrets = own - own.max(seat, keepdims=True)
            if -regrets.min() > 1e-14 * np.abs(own).max():  # Mere rounding is no preference.
                self._payoffs[seat] = regrets / -regrets.min()

    def gains(self, weights: np.ndarray) -> np.ndarray:
        """Return A·weights."""
        return np.concatenate(deviation_gains(self._payoffs, weights.reshape(self.shape)))

    def costs(self, prices: np.ndarray) -> np.ndarray:
        """Return Aᵀ·prices."""
        total = np.zeros(self.shape)
        for seat, own in enumerate(np.split(prices, np.cumsum(self.shape)[:-1])):
            total += np.expand_dims(np.tensordot(own, self._payoffs[seat], (0, seat)), seat)
            total -= own.sum() * self._payoffs[seat]
        return total.ravel()

    def block(self, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        """Return A's entries for rising row numbers and any column numbers."""
        tuples, parts = np.unravel_index(columns, self.shape), []
        for seat, own in enumerate(self._payoffs):
            members = rows - sum(self.shape[:seat])
            members = members[(members >= 0) & (members < self.shape[seat])]
            others = tuples[:seat] + tuples[seat + 1 :]
            parts.append(np.moveaxis(own, seat, -1)[..., members][others] - own[tuples][:, None])
        return np.concatenate(parts, 1).T
