"""Responses that meet themselves as well as the population."""

import numpy as np

from fpsro.errors import in_range
from fpsro.games import Mixture
from fpsro.schedules.base import Sequential
from fpsro.schedules.iteration import Iteration

_TURNS = 40


class League(Sequential):
    """One response per iteration, which meets itself in some episodes and σ in the rest.

    With a population per seat, the two seats' responses meet each other.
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
                for learner, rival in zip(learners, learners[::-1], strict=True):
                    frozen = iteration.standing.opponents(learner.side)
                    sigma = np.append(frozen.sigma * (1 - self.self_play), self.self_play)
                    opponents = Mixture([*frozen.members, iteration.snapshot(rival)], sigma)
                    iteration.train(learner, opponents, 1 / _TURNS)
        for learner in learners:
            iteration.freeze(learner)
