"""Phantom Tic-Tac-Toe and Dark Hex; see cpp/scorers/phantom.h."""

from collections.abc import Sequence

import numpy as np

from fpsro import _core
from fpsro.games.scorers.base import PlanScorer
from fpsro.policies.member import Mixture
from fpsro.runtime.slow_steps import SlowStep

MAX_CELLS = 9


class PhantomScorer(PlanScorer):
    core: _core.PhantomScorer

    def __init__(self, board: _core.PhantomBoard) -> None:
        self.core = _core.PhantomScorer(board)
        self.sweep_cost = self.plan_bytes / 8 * (1.0 if board.abrupt else 0.1)

    @property
    def score_bytes(self) -> int:
        return 2 * self.plan_bytes

    def sequence_payoffs(self, solution: Sequence[Mixture]) -> list[tuple[np.ndarray, np.ndarray]]:
        """Return each seat's plan, and what its sequences earn against the other's."""
        self.check_memory()
        step = SlowStep("Scoring exactly")
        plans = [self.plan(seat, solution[seat], step) for seat in (0, 1)]
        payoffs = [np.zeros(len(plan)) for plan in plans]

        def report(done: float) -> None:
            step.report(f"{done:.0%} of the games walked")

        self.core.add_payoffs(plans[0], plans[1], payoffs[0], payoffs[1], report)
        return list(zip(plans, payoffs, strict=True))

    def best_response_values(self, solution: Sequence[Mixture]) -> tuple[float, float]:
        (_, first), (_, second) = self.sequence_payoffs(solution)
        return self.core.best_response(0, first), self.core.best_response(1, second)

    def payoff(self, first: Mixture, second: Mixture) -> float:
        plan, payoffs = self.sequence_payoffs([first, second])[0]
        return float(plan @ payoffs)

    def nash_conv_and_payoff(self, solution: Sequence[Mixture]) -> tuple[float, float]:
        (plan, first), (_, second) = self.sequence_payoffs(solution)
        payoff = float(plan @ first)  # A best response overwrites its payoffs.
        return self.core.best_response(0, first) + self.core.best_response(1, second), payoff

    def sequences_at(self, seat: int, features: np.ndarray, legal: np.ndarray) -> np.ndarray:
        return self.core.locate(seat, features)[:, None] + np.maximum(legal.cumsum(1) - 1, 0)
