import math

import numpy as np
import torch
from torch import Tensor

from fpsro.diversity import Landscape
from fpsro.errors import count, in_range
from fpsro.games import MixtureGame
from fpsro.games.mixture import CENTRES, differentiable_plan
from fpsro.networks.adam import Adam
from fpsro.oracles.base import Learner, Oracle, Outcome, Task


def payoff_weight(iteration: int) -> float:
    """Return the payoff's weight beside a diversity term: 1 at first, then falling to 0.3."""
    return 1 - 0.7 / (1 + math.exp(-0.25 * (iteration - 25)))


class GradientAscent(Oracle):
    """The mixture game's oracle: Adam steps on a point in the plane."""

    game: MixtureGame
    plays = (
        MixtureGame,
        "plays only the mixture game, not {}. Choose another model.oracle, or start from another "
        "preset.",
    )

    def __init__(self, steps: int = 5, solo_steps: int = 15, learning_rate: float = 0.1) -> None:
        """
        Args:
            steps: Steps per turn where learners take turns, as in a pipeline.
            solo_steps: Steps of a response that is trained in one go.
            learning_rate: Adam's step size. Each turn has a fresh optimiser.
        """
        super().__init__()
        self.steps = count("model.oracle.steps", steps)
        self.solo_steps = count("model.oracle.solo_steps", solo_steps)
        self.learning_rate = in_range("model.oracle.learning_rate", learning_rate, 0, above=True)

    def new_weights(self, rng: np.random.Generator, scheme: str = "uniform") -> Tensor:
        return torch.from_numpy(0.01 * rng.standard_normal(2)).float().to(self.device)

    @torch.enable_grad()
    def improve(self, learner: Learner, task: Task) -> Outcome:
        seat = task.seats[0]  # The game is symmetric, so one seat stands for both.
        opposing = self.game.mixed_plan(1 - seat, task.opponents)
        vector = torch.from_numpy(self.game.payoff_vector(seat, opposing))
        if task.population is not None and task.meta is not None:
            landscape = Landscape.of(task.population, task.meta, seat, len(CENTRES))
        point = learner.weights.cpu().double()  # Two numbers are not worth a device's latency.
        optimiser = Adam(point, {})
        steps = self.solo_steps if task.share == 1 else self.steps
        learner.path = learner.path or [point.tolist()]
        for _ in range(steps):
            plan = differentiable_plan(leaf := point.clone().requires_grad_())
            objective = plan @ vector
            if task.diversity is not None:
                weight = payoff_weight(task.iteration)
                measure = task.diversity.measure(plan[None], landscape)[0]
                objective = weight * objective + task.diversity.coefficient(weight) * measure
            optimiser.step(-torch.autograd.grad(objective, leaf)[0], self.learning_rate)
            learner.path.append(point.tolist())
        learner.weights = point.to(learner.weights)
        return Outcome.exact(self.game, self.member(learner.weights), task, steps)
