"""A lower bound on exploitability: what trained responses gain."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fpsro.answers.matches import Estimate, Z, estimate, sampled_returns
from fpsro.errors import FpsroError
from fpsro.games import Game, Mixture
from fpsro.oracles import Learner, Oracle, Task
from fpsro.oracles.defaults import responder_for
from fpsro.policies.solution import Solution
from fpsro.seeds import draw_seed


class Bound(NamedTuple):
    """
    Attributes:
        is_rising: Whether the responses were still gaining when their training ended.
    """

    exploitability: Estimate
    is_rising: bool

    def remark(self) -> str:
        mean, stderr = self.exploitability
        if self.is_rising:
            return "The responses were still gaining, so a longer search would find more."
        if mean <= Z * stderr:
            return "That is no finding: this search showed no weakness, and there may be one."
        return "The true exploitability is at least that, and may be far more."


def _rise(curve: list[list[float]]) -> Estimate:
    """Return how much more a learner earned in the last quarter of its rounds than the one before."""
    if len(curve) < 8:
        return Estimate(np.inf, 0.0)  # Too short to have settled.
    before, last = map(estimate, np.array_split(np.array(curve)[:, 1], 4)[2:])
    return Estimate(last.mean - before.mean, float(np.hypot(last.stderr, before.stderr)))


def lower_bound(
    game: Game,
    oracle: Oracle | None,
    solution: Sequence[Mixture],
    training_episodes: int | None,
    scoring_episodes: int,
    rng: np.random.Generator,
) -> Bound:
    """Train a response in each seat, by default for long enough to give a tight bound."""
    if not game.has_episodes:
        raise FpsroError(
            f"{game.source.name} has no episodes to train a response on, and its exact "
            "exploitability is cheap. Leave out --approximate."
        )
    responder, solution = responder_for(game, oracle, training_episodes), Solution(solution)
    # The better candidate is chosen on other deals than it is scored on, so no luck is counted.
    samples = [(max(scoring_episodes // 2, 2), draw_seed(rng)), (scoring_episodes, draw_seed(rng))]
    own = [sampled_returns(game, solution, *sample) for sample in samples]
    gains, rises = np.zeros((scoring_episodes, game.seats)), []
    for seat in range(game.seats):
        # A policy that is strong already is the best start: only its faults are left to find.
        is_own_kind = type(responder) is type(oracle)
        weights = (
            solution[seat].support()[-1][1].weights if is_own_kind else responder.new_weights(rng)
        )
        learner = Learner(seat, weights.clone(), weights)
        responder.improve(learner, Task((seat,), solution.opponents(seat), rng))
        response = Solution([Mixture.of(responder.member(learner.weights, 0.0))] * game.seats)
        table = response.meeting(solution, [seat])
        if (sampled_returns(game, table, *samples[0]) - own[0])[:, seat].mean() > 0:
            gains[:, seat] = (sampled_returns(game, table, *samples[1]) - own[1])[:, seat]
        rises.append(_rise(learner.curve))
    mean, stderr = estimate(gains.mean(1))
    rise, errors = np.array(rises).T
    is_rising = rise.sum() > max(Z * np.linalg.norm(errors), 0.1 * game.seats * mean)
    return Bound(Estimate(max(mean, 0.0), stderr), bool(is_rising))
