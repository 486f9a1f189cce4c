"""A compiled tree with more than two seats, or with payoffs whose sum varies; see cpp/joint.h."""

from collections.abc import Sequence

import numpy as np
from numpy.random import Generator

from fpsro.games.base import Pairing, Payoffs, Scores
from fpsro.games.compiled import CompiledGame
from fpsro.policies.member import Member, Mixture
from fpsro.policies.solution import Solution

_TIE = 1e-11  # Of the largest payoff: above a solver's rounding, and far below any gap that counts.


class GeneralTreeGame(CompiledGame):
    """The weights of a member without a network may also be one seat's behaviour alone, padded to
    the longest seat's. It plays uniformly where they are zero."""

    @property
    def scorer(self) -> "GeneralTreeGame":
        return self

    def behaviour(self, member: Member, seat: int) -> np.ndarray:
        if member.values is None and len(member.weights) == max(self.plan_sizes):
            weights = member.weights[: self.plan_sizes[seat]].cpu().double().numpy()
            return self.tree.behaviour(seat, weights)  # In float32 a third would not be exact.
        return super().behaviour(member, seat)

    def _stacked(self, members: Pairing) -> list[np.ndarray]:
        return [np.stack([self.plan(m, seat) for m in own]) for seat, own in enumerate(members)]

    def payoffs(self, members: Pairing, rng: Generator, episodes: int | None = None) -> Payoffs:
        payoffs = np.moveaxis(self.tree.joint_payoffs(self._stacked(members)), -1, 0)
        return payoffs, np.zeros(payoffs.shape)

    def _drawn(self, solution: Sequence[Mixture]) -> tuple[list[np.ndarray], np.ndarray]:
        """Return the plans that can be drawn, and their joint distribution."""
        if (joint := Solution.of(solution).joint) is None:
            plans = [self.mixed_plan(seat, mixture)[None] for seat, mixture in enumerate(solution)]
            return plans, np.ones((1,) * self.seats)
        supports = [[member for _, member in mixture.support()] for mixture in solution]
        return self._stacked(supports), joint[np.ix_(*(m.sigma != 0 for m in solution))]

    def best_response(self, seat: int, solution: Sequence[Mixture]) -> tuple[float, np.ndarray]:
        """Return the value and behaviour of a best response to the other seats' joint draw.

        It plays uniformly among equal actions, and so tries conventions that nobody uses yet.
        """
        plans, joint = self._drawn(solution)
        payoffs = self.tree.joint_sequence_payoffs(seat, plans, joint.sum(seat))
        return self.tree.best_response(seat, payoffs, _TIE * self.payoff_bound)

    def values(self, solution: Sequence[Mixture]) -> np.ndarray:
        plans, joint = self._drawn(solution)
        return joint.ravel() @ self.tree.joint_payoffs(plans).reshape(-1, self.seats)

    def _gap(self, solution: Sequence[Mixture], values: np.ndarray) -> float:
        gains = (self.best_response(s, solution)[0] - values[s] for s in range(self.seats))
        return float(sum(max(gain, 0.0) for gain in gains))

    def nash_conv(self, solution: Sequence[Mixture]) -> float:
        marginals = list(solution)
        return self._gap(marginals, self.values(marginals))

    def scores(self, solution: Sequence[Mixture]) -> Scores:
        gap = self._gap(solution, values := self.values(solution))
        is_joint = Solution.of(solution).joint is not None
        return Scores(values, self.nash_conv(solution) if is_joint else gap, gap)
