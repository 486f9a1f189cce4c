"""One solution against another: a trained response, or a second run's."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from fpsro.errors import FpsroError
from fpsro.games import Actor, Game, Mixture
from fpsro.oracles import Learner, Oracle, Task
from fpsro.oracles.defaults import responder_for


class Estimate(NamedTuple):
    """A mean with its standard error, which is 0 if the mean is exact."""

    mean: float
    stderr: float


def seat_payoff(
    game: Game,
    first: Mixture,
    second: Mixture,
    episodes: int,
    rng: np.random.Generator,
    exactly: bool = False,
) -> Estimate:
    """Return what `first` earns in seat 0 against `second`.

    That is exact where it costs nothing and, with `exactly`, wherever the game has a scorer.
    """
    if game.has_exact_payoffs or (exactly and game.scorer):
        return Estimate(game.exact_scorer().payoff(first, second), 0.0)
    return estimate(seat_returns(game, first, second, episodes, rng))


def seat_returns(
    game: Any, first: Mixture, second: Mixture, episodes: int, rng: np.random.Generator
) -> np.ndarray:
    """Return what `first` earns in seat 0 against `second`, in each episode."""
    cast = np.stack([first.draw(episodes, rng), len(first.members) + second.draw(episodes, rng)], 1)
    # Sorted, a batch holds few members, and so makes few network calls.
    return game.sample_returns([*first.members, *second.members], cast[np.lexsort(cast.T)], rng)[
        :, 0
    ]


def estimate(returns: np.ndarray) -> Estimate:
    return Estimate(float(returns.mean()), float(returns.std(ddof=1) / np.sqrt(len(returns))))


def mean_of_two(first: Estimate, second: Estimate) -> Estimate:
    return Estimate(
        (first.mean + second.mean) / 2, float(np.hypot(first.stderr, second.stderr)) / 2
    )


def head_to_head(
    game: Game,
    ours: Sequence[Mixture],
    theirs: Sequence[Mixture],
    episodes: int,
    rng: np.random.Generator,
    exactly: bool = False,
) -> tuple[Estimate, Estimate, Estimate]:
    """Return what one solution earns against another: on average, in seat 0 and in seat 1."""
    first = seat_payoff(game, ours[0], theirs[1], episodes, rng, exactly)
    lost, stderr = seat_payoff(game, theirs[0], ours[1], episodes, rng, exactly)
    second = Estimate(-lost, stderr)
    return mean_of_two(first, second), first, second


def approximate_exploitability(
    game: Game,
    oracle: Oracle | None,
    solution: Sequence[Mixture],
    training_episodes: int | None,
    scoring_episodes: int,
    rng: np.random.Generator,
) -> Estimate:
    """Return a lower bound on exploitability: what trained responses earn on new episodes.

    Each seat's response trains for `training_episodes`, by default enough for a tight bound.
    """
    if not game.has_episodes:
        raise FpsroError(
            f"{game.source.name} has no episodes to train a response on, and its exact "
            "exploitability is cheap. Leave out --approximate."
        )
    responder = responder_for(game, oracle, training_episodes)
    gains = []
    for seat in (0, 1):
        # A policy that is strong already is the best start: only its faults are left to find.
        is_own_kind = type(responder) is type(oracle)
        weights = (
            solution[seat].support()[-1][1].weights if is_own_kind else responder.new_weights(rng)
        )
        learner = Learner(seat, weights.clone(), weights)
        responder.improve(learner, Task((seat,), solution[1 - seat], rng))
        actor = Actor.of(responder.member(learner.weights, 0.0))
        payoffs = [
            responder.game.play(actor, (seat,), solution[1 - seat], batch, rng).payoffs
            for batch in responder.game.batches(scoring_episodes)
        ]
        gains.append(estimate(np.concatenate(payoffs)))
    return mean_of_two(*gains)
