import numpy as np
import torch
from torch import Tensor

from fpsro.diversity import Landscape
from fpsro.errors import count, in_range
from fpsro.games import MatrixGame
from fpsro.oracles.base import Learner, Oracle, Outcome, Task


class MatrixStep(Oracle):
    """A matrix game's oracle: a mixed strategy steps towards the best pure response."""

    game: MatrixGame
    plays = (
        MatrixGame,
        "plays only a matrix from a file, not {}. Give the file as --model.game PATH, or choose "
        "another oracle.",
    )

    def __init__(
        self,
        steps: int = 20,
        step_size: float = 0.5,
        plateau: float = 0.03,
        diverse_chance: float = 0.2,
    ) -> None:
        """
        Args:
            steps: The most steps of one response.
            step_size: The weight that a step moves onto the chosen pure strategy.
            plateau: A turn ends once (payoff + 1) grows by less than this share, with payoffs
                scaled into [-1, 1].
            diverse_chance: With a diversity term, how often a step is the most diverse one.
        """
        super().__init__()
        self.steps = count("model.oracle.steps", steps)
        self.step_size = in_range("model.oracle.step_size", step_size, 0, 1, above=True)
        self.plateau = in_range("model.oracle.plateau", plateau, 0)
        self.diverse_chance = in_range("model.oracle.diverse_chance", diverse_chance, 0, 1)

    def new_weights(self, rng: np.random.Generator, scheme: str = "uniform") -> Tensor:
        weights = rng.random((self.game.num_weights,))
        for span in self.game.spans:
            weights[span] /= weights[span].sum()
        return torch.from_numpy(weights).float().to(self.device)

    def improve(self, learner: Learner, task: Task) -> Outcome:
        weights = learner.weights.cpu().double().numpy()
        seats = task.seats[:1] if self.game.symmetric else task.seats
        steps = max(self._climb(weights[self.game.spans[seat]], seat, task) for seat in seats)
        learner.weights = torch.from_numpy(weights).to(learner.weights)
        return Outcome.exact(self.game, self.member(learner.weights), task, steps)

    def _climb(self, strategy: np.ndarray, seat: int, task: Task) -> int:
        """Move one seat's strategy in place, and return the number of steps taken."""
        game = self.game
        payoffs = game.payoff_vector(seat, game.mixed_plan(1 - seat, task.opponents))
        low, high = game.seat_payoffs(seat).min(), game.seat_payoffs(seat).max()
        merit = (payoffs - low) / ((high - low) or 1.0)  # In proportion to the scaled payoff + 1.
        budget = max(round(self.steps * task.share), 1)
        for step in range(1, budget + 1):
            before = merit @ strategy
            strategy *= 1 - self.step_size
            is_diverse = task.diversity is not None and task.rng.random() < self.diverse_chance
            choice = self._most_diverse(strategy, seat, task) if is_diverse else payoffs.argmax()
            strategy[choice] += self.step_size
            if merit @ strategy <= before * (1 + self.plateau):
                return step
        return budget

    def _most_diverse(self, remainder: np.ndarray, seat: int, task: Task) -> int:
        assert task.diversity and task.population and task.meta
        landscape = Landscape.of(task.population, task.meta, seat, len(remainder))
        candidates = torch.from_numpy(remainder + self.step_size * np.eye(len(remainder)))
        return int(task.diversity.measure(candidates, landscape).argmax())
