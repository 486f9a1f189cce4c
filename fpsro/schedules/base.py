from abc import abstractmethod

from fpsro.oracles import Oracle
from fpsro.parts import Part
from fpsro.schedules.iteration import Iteration


class Schedule(Part):
    """Decides which responses an iteration trains, and against whom."""

    takes_any_game = False  # Whether it does without two seats and a constant sum.
    self_play = 0.0  # The share of episodes that a learner plays against itself.

    @abstractmethod
    def run(self, iteration: Iteration) -> None:
        """Start, train and freeze this iteration's learners."""

    def check(self, oracle: Oracle) -> None:
        """Raise FpsroError if this schedule makes no sense with the oracle."""

    def close(self) -> None:
        """Release what the schedule holds, at the end of a fit."""


class Sequential(Schedule):
    """One response per iteration, to the meta-strategy: plain PSRO.

    With the initializer NashFusion it is Fusion-PSRO (Lian et al., Algorithm 2).
    """

    takes_any_game = True

    def run(self, iteration: Iteration) -> None:
        for side in iteration.population.sides:
            learner = iteration.start(side)  # Algorithm 1, if the initializer is NashFusion.
            iteration.train(learner, iteration.standing.opponents(side))
            iteration.freeze(learner)  # `Iteration.finish` then solves the larger meta-game.
