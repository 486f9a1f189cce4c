"""Liar's Dice; see cpp/scorers/liars_dice.h."""

from collections.abc import Sequence
from itertools import combinations_with_replacement

import numpy as np

from fpsro import _core
from fpsro.errors import FpsroError
from fpsro.games.scorers.base import PlanScorer
from fpsro.policies.member import Mixture
from fpsro.runtime.slow_steps import SlowStep

MAX_BIDS = 24


class LiarsDiceScorer(PlanScorer):
    core: _core.LiarsDiceScorer

    def __init__(self, dice: int, sides: int, recall: int) -> None:
        self.core = _core.LiarsDiceScorer(dice, sides, recall)
        self.dice, self.sides, self.recall = dice, sides, recall
        self.sweep_cost = self.plan_bytes / 8 * 0.02

    @property
    def score_bytes(self) -> int:
        return self.plan_bytes // 2  # One plan at a time.

    def best_response_values(self, solution: Sequence[Mixture]) -> tuple[float, float]:
        self.check_memory()
        step = SlowStep("Scoring exactly")
        first = self.core.best_response(0, self.plan(1, solution[1], step))
        return first, self.core.best_response(1, self.plan(0, solution[0], step))

    def payoff(self, first: Mixture, second: Mixture) -> float:
        self.check_memory(self.plan_bytes)
        step = SlowStep("Scoring exactly")
        return self.core.payoff(self.plan(0, first, step), self.plan(1, second, step))

    def nash_conv_and_payoff(self, solution: Sequence[Mixture]) -> tuple[float, float]:
        try:
            self.check_memory(self.plan_bytes)
        except FpsroError:
            return self.nash_conv(solution), np.nan
        step = SlowStep("Scoring exactly")
        first, second = (self.plan(seat, solution[seat], step) for seat in (0, 1))
        gap = self.core.best_response(0, second) + self.core.best_response(1, first)
        return gap, self.core.payoff(first, second)

    def sequences_at(self, seat: int, features: np.ndarray, legal: np.ndarray) -> np.ndarray:
        if self.recall:
            raise FpsroError(
                "this game's features forget the early bids, on which a mixture of members "
                "depends. Use the solution 'fused', or `Run.to_openspiel`."
            )
        dice, sides = self.dice, self.sides
        hands = np.array(list(combinations_with_replacement(range(sides), dice)))
        faces = features[:, 2 : 2 + dice * sides].reshape(-1, dice, sides).argmax(2)
        hand = (faces[:, None] == hands).all(2).argmax(1)
        bits = (1 << np.arange(legal.shape[1] - 1, -1, -1)) >> 1  # The call adds no bid.
        nodes = (features[:, 2 + dice * sides :] > 0) @ bits
        return (nodes[:, None] | bits) * len(hands) + hand[:, None]
