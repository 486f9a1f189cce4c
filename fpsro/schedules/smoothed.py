"""Responses to a blend of the newest meta-strategy and the recent ones."""

from fpsro.errors import in_range
from fpsro.games import Mixture
from fpsro.population.meta_game import recent_average
from fpsro.schedules.base import Schedule
from fpsro.schedules.iteration import Iteration


class Smoothed(Schedule):
    """One response per iteration, to σ blended with the solution `average`.

    So responses also find that solution's faults, and their opponents change less.
    """

    def __init__(self, smoothing: float = 0.5) -> None:
        """
        Args:
            smoothing: The share of episodes whose opponent is drawn from the average.
        """
        self.smoothing = in_range("model.schedule.smoothing", smoothing, 0, 1)

    def run(self, iteration: Iteration) -> None:
        average = recent_average(iteration.previous.metas)
        for side in iteration.population.sides:
            newest = iteration.standing.opponents(side)
            sigma = newest.sigma + self.smoothing * (average[1 - side] - newest.sigma)
            learner = iteration.start(side)
            iteration.train(learner, Mixture(newest.members, sigma))
            iteration.freeze(learner)
