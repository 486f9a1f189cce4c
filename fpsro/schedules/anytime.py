"""Opponents that adapt while the response trains (McAleer et al., Anytime and Self-Play PSRO)."""

import contextlib
from typing import Any

import numpy as np
import torch

from fpsro.errors import count, in_range
from fpsro.games import Actor, Member, Mixture
from fpsro.oracles import Learner, Oracle, Outcome
from fpsro.oracles.imitation import imitate
from fpsro.oracles.network_oracle import NetworkOracle
from fpsro.schedules.base import Schedule
from fpsro.schedules.iteration import Iteration
from fpsro.simulators.budget import OutOfMoves
from fpsro.simulators.episodes import Visits

_FORGETTING = 0.5  # The weight that a turn's episodes keep in the next turn's estimates.
_PRIOR_EPISODES = 10
_RIVAL_WEIGHT = 0.1  # Among the opponents, at a response's start.


class Hedge:
    """Weights σⱼ ∝ σⱼ·exp(rate·rⱼ) per update, with rⱼ member j's recent payoff."""

    def __init__(self, sigma: np.ndarray, rate: float) -> None:
        self.sigma, self.rate = sigma, rate
        self.history: list[np.ndarray] = []
        self._logits = np.log(np.maximum(sigma, 1e-300))
        self._totals, self._counts = np.zeros((2, len(sigma)))

    def update(self, outcome: Outcome) -> None:
        self.history.append(self.sigma)
        self._totals = _FORGETTING * self._totals - outcome.totals
        self._counts = _FORGETTING * self._counts + outcome.counts
        if not self._counts.any():
            return
        # A member that was rarely drawn is taken to be average.
        average = self._totals.sum() / self._counts.sum()
        payoffs = (self._totals + _PRIOR_EPISODES * average) / (self._counts + _PRIOR_EPISODES)
        self._logits += self.rate * outcome.updates * payoffs
        weights = np.exp(self._logits - self._logits.max())
        self.sigma = weights / weights.sum()

    def time_average(self) -> np.ndarray:
        return np.mean(self.history, 0)


class Anytime(Schedule):
    """The opponents' weights adapt against the response; their time average is the meta-strategy.

    The meta-solver only supplies the weights that they start from.
    """

    def __init__(self, rate: float = 0.1, turns: int = 40, exploration: float = 0.2) -> None:
        """
        Args:
            rate: The step of the opponents' log-weights, per update and unit of payoff.
            turns: How often in a response the opponents' weights are changed.
            exploration: The uniform distribution's part in their starting weights.
        """
        self.rate = in_range("model.schedule.rate", rate, 0)
        self.turns = count("model.schedule.turns", turns, high=100_000)
        self.exploration = in_range("model.schedule.exploration", exploration, 0, 1)

    def run(self, iteration: Iteration) -> None:
        population = iteration.population
        solved = iteration.solve(population, iteration.standing.meta)
        averages = []
        for side in population.sides:
            sigma = solved[1 - side]
            sigma = (1 - self.exploration) * sigma + self.exploration / len(sigma)
            averages.append(self.respond(iteration, side, sigma))
        iteration.chosen_meta = (
            self.place(iteration, 0, averages[-1]),
            self.place(iteration, 1, averages[0]),
        )

    def respond(self, iteration: Iteration, side: int, sigma: np.ndarray) -> np.ndarray:
        """Train and freeze a side's response; return the time average of its opponents' weights."""
        members, hedge = iteration.population.members[1 - side], Hedge(sigma, self.rate)
        learner = iteration.start(side)
        for _ in range(self.turns):
            hedge.update(iteration.train(learner, Mixture(members, hedge.sigma), 1 / self.turns))
        iteration.freeze(learner)
        return hedge.time_average()

    def place(self, iteration: Iteration, seat: int, average: np.ndarray) -> np.ndarray:
        """Return a time average as weights on the seat's members, old and new."""
        return average


class SelfPlay(Anytime):
    """Anytime, with a rival that trains against the response and is among its opponents.

    The rival's time average joins the population too, distilled into a softmax network.
    """

    needs_networks = True

    def __init__(
        self,
        distillation_episodes: int = 2_000,
        distillation_steps: int = 200,
        distillation_rate: float = 2e-3,
        **kwargs: Any,
    ) -> None:
        """
        Args:
            distillation_episodes: Episodes in which the rival's snapshots show their play.
            distillation_steps: Gradient steps of the distillation, on batches of 512.
            distillation_rate: Adam's first step size there, which decays to zero.
        """
        super().__init__(**kwargs)
        key = "model.schedule.distillation_"
        self.distillation_episodes = count(key + "episodes", distillation_episodes)
        self.distillation_steps = count(key + "steps", distillation_steps)
        self.distillation_rate = in_range(key + "rate", distillation_rate, 0, above=True)

    def check(self, oracle: Oracle) -> None:
        oracle.check_networks("the SelfPlay schedule, which distils its rival,", "Use Anytime.")

    def respond(self, iteration: Iteration, side: int, sigma: np.ndarray) -> np.ndarray:
        population, oracle = iteration.population, iteration.oracle
        assert isinstance(oracle, NetworkOracle)
        rival_side = 0 if population.shared else 1 - side
        learner, rival = iteration.start(side), iteration.start(rival_side)
        hedge = Hedge(np.append(sigma * (1 - _RIVAL_WEIGHT), _RIVAL_WEIGHT), self.rate)
        episodes = -(-self.distillation_episodes // self.turns)
        shown = []
        for _ in range(self.turns):
            snapshot = iteration.snapshot(rival)
            opponents = Mixture([*population.members[1 - side], snapshot], hedge.sigma)
            hedge.update(iteration.train(learner, opponents, 1 / self.turns))
            response = Mixture.of(iteration.snapshot(learner))
            iteration.train(rival, response, 1 / self.turns)
            seats, rng = population.seats(rival_side), iteration.rng("distillation")
            with iteration.timed("response"), contextlib.suppress(OutOfMoves):
                shown.append(oracle.game.visit(Actor.of(snapshot), seats, response, episodes, rng))
                iteration.episodes += episodes
        iteration.freeze(learner)
        with iteration.timed("response"):
            rng = iteration.rng("distillation")
            average = self._distil(oracle, rival, Visits.joined(shown), rng) if shown else snapshot
        iteration.retire(rival, average)
        return hedge.time_average()

    def _distil(
        self, oracle: NetworkOracle, rival: Learner, visits: Visits, rng: np.random.Generator
    ) -> Member:
        """Imitate the snapshots where each went, which weighs them by their own reach."""
        chosen = np.zeros(visits.states.legal.shape, np.float32)
        chosen[visits.rows, visits.actions] = 1
        temperature = oracle.softmax_temperature  # So that it can be fused with the others.
        weights = imitate(
            oracle.architecture,
            rival.weights,
            visits.states,
            torch.from_numpy(chosen).to(oracle.device),
            visits.rows,
            rng,
            steps=self.distillation_steps,
            learning_rate=self.distillation_rate,
            temperature=temperature,
        )
        return oracle.member(weights, temperature)

    def place(self, iteration: Iteration, seat: int, average: np.ndarray) -> np.ndarray:
        side = 0 if iteration.population.shared else seat
        added = [member for owner, member in iteration.additions if owner == side]
        responses = [response.member for response in iteration.responses]
        return np.append(average[:-1], [average[-1] * (new not in responses) for new in added])
