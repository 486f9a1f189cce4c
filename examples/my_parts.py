"""An initializer, a meta-solver and an oracle of your own. docs/extending.md has the commands."""

import numpy as np
import torch
from torch import Tensor

from fpsro.games import Actor
from fpsro.initializers import Context, Initializer, weighted_average
from fpsro.meta_solvers import MetaSolver
from fpsro.oracles import DQN, Learner, Outcome, Task


class NoisyFusion(Initializer):
    """Nash fusion, shrunk a little and perturbed."""

    def __init__(self, shrink: float = 0.9, noise: float = 0.01) -> None:
        self.shrink, self.noise = shrink, noise

    def initialize(self, context: Context) -> Tensor:
        fused = weighted_average(context.members, context.sigma)
        # Drawing from context.rng keeps a resumed run equal to an unbroken one.
        noise = torch.from_numpy(context.rng.standard_normal(len(fused))).to(fused)
        return self.shrink * fused + self.noise * noise


class Recent(MetaSolver):
    """Uniform over the newest members."""

    def __init__(self, window: int = 5) -> None:
        self.window = window

    def solve(self, payoffs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        row, column = (np.arange(size) >= size - self.window for size in payoffs.shape)
        return row / row.sum(), column / column.sum()


class HillClimb(DQN):
    """DQN's networks, trained without gradients: keep the best of some random perturbations."""

    def __init__(self, episodes: int = 10_000, trials: int = 20, step: float = 0.1) -> None:
        super().__init__(episodes=episodes, hidden=[16])
        self.trials, self.step = trials, step

    def improve(self, learner: Learner, task: Task) -> Outcome:
        count, best = max(int(task.share * self.episodes / self.trials), 1), -np.inf
        size = len(task.opponents.members)
        outcome = Outcome(np.zeros(size), np.zeros(size), episodes=count * self.trials)
        for _ in range(self.trials):
            noise = torch.from_numpy(task.rng.standard_normal(len(learner.weights)))
            weights = learner.weights + self.step * noise.to(learner.weights)
            actor = Actor.of(self.member(weights))
            episodes = self.game.play(actor, task.seats, task.opponents, count, task.rng)
            outcome.totals += np.bincount(episodes.opponents, episodes.payoffs, size)
            outcome.counts += np.bincount(episodes.opponents, minlength=size)
            if episodes.payoffs.mean() > best:
                learner.weights, best = weights, episodes.payoffs.mean()
        return outcome
