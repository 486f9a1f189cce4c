import numpy as np

from fpsro.errors import in_range
from fpsro.games import Mixture
from fpsro.schedules.base import Schedule
from fpsro.schedules.iteration import Iteration


class Rectified(Schedule):
    """Each member in the equilibrium gets a response to the opponents that it beats or ties."""

    def __init__(self, threshold: float = 0.01) -> None:
        """
        Args:
            threshold: A member needs more weight than this in the meta-strategy. The heaviest
                always gets a response.
        """
        self.threshold = in_range("model.schedule.threshold", threshold, 0, 1)

    def run(self, iteration: Iteration) -> None:
        population, meta = iteration.population, iteration.standing.meta
        tie = 1e-9 * population.game.payoff_bound
        for side in population.sides:
            payoffs, opponents = population.payoffs(side), iteration.standing.opponents(side)
            value = meta[side] @ payoffs @ opponents.sigma
            parents = np.flatnonzero(meta[side] > self.threshold).tolist() or [
                int(meta[side].argmax())
            ]
            for parent in parents:
                weights = opponents.sigma * (payoffs[parent] >= value - tie)
                sigma = weights / weights.sum() if weights.any() else opponents.sigma
                learner = iteration.start(side, latest=population.members[side][parent])
                iteration.train(learner, Mixture(opponents.members, sigma))
                iteration.freeze(learner)
                if iteration.out_of_episodes:
                    break
