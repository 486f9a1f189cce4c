"""What the scorers share: turning a mixture of members into a plan."""

from abc import ABC, abstractmethod
from collections.abc import Sequence

import numpy as np

from fpsro import _core
from fpsro.errors import FpsroError
from fpsro.games.base import Scores
from fpsro.policies.base import Decisions, Policy
from fpsro.policies.member import Mixture
from fpsro.policies.tables import TablePolicy
from fpsro.runtime.memory import available_memory
from fpsro.runtime.slow_steps import SlowStep

_STATES_PER_CALL = 1024
_LIBRARY_BYTES = 600_000_000


class PlanScorer(ABC):
    """Scores by plans: per sequence, a seat's own probability of playing it.

    Attributes:
        sweep_cost: The time of both best responses, in a network's answers for so many states.
    """

    core: _core.PhantomScorer | _core.LiarsDiceScorer
    sweep_cost: float

    @abstractmethod
    def best_response_values(self, solution: Sequence[Mixture]) -> tuple[float, float]:
        """Return what a best response earns in seat 0 and in seat 1."""

    @abstractmethod
    def payoff(self, first: Mixture, second: Mixture) -> float: ...

    @abstractmethod
    def nash_conv_and_payoff(self, solution: Sequence[Mixture]) -> tuple[float, float]:
        """Return both from one asking of the members; the payoff as NaN if memory is short."""

    @abstractmethod
    def sequences_at(self, seat: int, features: np.ndarray, legal: np.ndarray) -> np.ndarray:
        """Return each action's place in a plan [rows, actions]; any place if it is illegal."""

    @property
    @abstractmethod
    def score_bytes(self) -> int:
        """The memory that `nash_conv` takes."""

    @property
    def plan_bytes(self) -> int:
        """The size of both seats' plans."""
        return 8 * (self.core.num_sequences(0) + self.core.num_sequences(1))

    def nash_conv(self, solution: Sequence[Mixture]) -> float:
        return max(sum(self.best_response_values(solution)), 0.0)

    def values(self, solution: Sequence[Mixture]) -> np.ndarray:
        return self.payoff(*solution) * np.array([1.0, -1.0])

    def scores(self, solution: Sequence[Mixture]) -> Scores:
        gap, payoff = self.nash_conv_and_payoff(solution)
        return Scores(payoff * np.array([1.0, -1.0]), max(gap, 0.0), max(gap, 0.0))

    def cost(self, solution: Sequence[Mixture]) -> float:
        """Return about how long `nash_conv` takes, in the units of `sweep_cost`."""
        # A greedy member reaches next to none of its states; others are asked at over half.
        asked = [sum(member.temperature > 0 for _, member in m.support()) for m in solution]
        return self.sweep_cost + 0.7 * sum(n * self.core.num_states(s) for s, n in enumerate(asked))

    def check_memory(self, size: int | None = None) -> None:
        size = _LIBRARY_BYTES + (self.score_bytes if size is None else size)
        if size > (memory := available_memory()):
            raise FpsroError(
                f"an exact score of this game needs {size / 1e9:.1f} GB, and {memory / 1e9:.1f} GB "
                "is available. `fpsro evaluate --approximate` gives a lower bound."
            )

    def plan(
        self, seat: int, mixture: Mixture, step: SlowStep, for_payoffs: bool = True
    ) -> np.ndarray:
        """A plan `for_payoffs` makes its own choices where no payoff depends on them."""
        plan, support = np.zeros(self.core.num_sequences(seat)), mixture.support()
        for number, (weight, member) in enumerate(support, 1):
            which = f"seat {seat}" + f", member {number} of {len(support)}" * (len(support) > 1)
            planner = self.core.planner(seat, weight, plan, for_payoffs)
            policy, asked = member.player(), 0
            while policy and len((seen := planner.ask(_STATES_PER_CALL))[0]):
                planner.answer(policy.act(Decisions.of(seat, *seen, origin=planner))[0])
                asked += len(seen[0])
                step.report(f"{which}, {asked:,} states asked")
        return plan

    def as_policy(self, seat: int, mixture: Mixture) -> Policy:
        self.check_memory(self.plan_bytes)
        plan = self.plan(seat, mixture, SlowStep("Mixing the members"), for_payoffs=False)
        return TablePolicy(lambda *seen: plan[self.sequences_at(seat, *seen)])
