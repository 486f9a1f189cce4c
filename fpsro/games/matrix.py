"""Games given by a payoff matrix."""

import hashlib

import numpy as np

from fpsro.games.base import FiniteGame, Source
from fpsro.policies.member import Member
from fpsro.readers.matrices import Matrix


class MatrixGame(FiniteGame):
    """A member is a mixed strategy: one for an antisymmetric matrix, else one for each seat."""

    def __init__(self, source: Source, matrix: Matrix) -> None:
        self.source, self.matrix, self.notes = source, matrix, list(matrix.notes)
        payoffs = matrix.payoffs
        self.identity = f"matrix {payoffs.shape} {hashlib.sha256(payoffs.tobytes()).hexdigest()}"
        self.payoff_bound = float(np.abs(payoffs).max()) or 1.0
        self.symmetric = np.array_equal(payoffs, -payoffs.T)
        rows, columns = self.plan_sizes = payoffs.shape
        # Where each seat's strategy lies in a member's weights.
        self.spans = [slice(0, rows), slice(0, rows) if self.symmetric else slice(rows, None)]
        self.num_weights = rows if self.symmetric else rows + columns

    def seat_payoffs(self, seat: int) -> np.ndarray:
        """Return the matrix as a seat sees it: its own strategies by the opponent's."""
        return self.matrix.payoffs if seat == 0 else -self.matrix.payoffs.T

    def compute_plans(self, member: Member) -> tuple[np.ndarray, np.ndarray]:
        weights = member.weights.cpu().double().numpy()
        row, column = (weights[span] / weights[span].sum() for span in self.spans)
        return row, column

    def payoff_vector(self, seat: int, opponent_plan: np.ndarray) -> np.ndarray:
        payoffs = self.matrix.payoffs
        return payoffs @ opponent_plan if seat == 0 else -(opponent_plan @ payoffs)

    def best_response_value(self, seat: int, opponent_plan: np.ndarray) -> float:
        return float(self.payoff_vector(seat, opponent_plan).max())

    def pure_response(self, seat: int, payoffs: np.ndarray) -> np.ndarray:
        return (np.arange(len(payoffs)) == payoffs.argmax()).astype(float)
