"""Responses that meet themselves as well as the population."""

import numpy as np

from fpsro.errors import in_range
from fpsro.games import Mixture
from fpsro.oracles import Learner
from fpsro.policies.solution import Solution
from fpsro.schedules.base import Sequential
from fpsro.schedules.iteration import Iteration

_TURNS = 40


class League(Sequential):
    """One response per iteration, which meets itself in some episodes and σ in the rest.

    With a population per seat, the seats' responses meet each other.
    """

    def __init__(self, self_play: float = 1.0) -> None:
        """
        Args:
            self_play: The share of episodes that the learner plays against itself.
        """
        self.self_play = in_range("model.schedule.self_play", self_play, 0, 1)

    def run(self, iteration: Iteration) -> None:
        if self.self_play == 0:
            return super().run(iteration)
        learners = [iteration.start(side) for side in iteration.population.sides]
        if iteration.population.shared and iteration.oracle.plays_itself:
            iteration.train(learners[0], iteration.standing.opponents(0), self_play=self.self_play)
        else:
            for _ in range(_TURNS):
                for learner in learners:
                    iteration.train(
                        learner, self._opponents(iteration, learners, learner), 1 / _TURNS
                    )
        for learner in learners:
            iteration.freeze(learner)

    def _opponents(self, iteration: Iteration, learners: list[Learner], own: Learner) -> Mixture:
        def with_snapshot(rival: Learner) -> Mixture:
            members = *iteration.population.members[rival.side], iteration.snapshot(rival)
            sigma = iteration.standing.meta[rival.side] * (1 - self.self_play)
            return Mixture(members, np.append(sigma, self.self_play))

        if len(learners) <= 2:
            return with_snapshot(learners[-1 - own.side])
        return Solution(map(with_snapshot, learners)).opponents(own.side)
