"""A lower bound on exploitability: what trained responses, or any opponent that was met, gain."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from fpsro.errors import FpsroError
from fpsro.evaluation.matches import Estimate, Z, both_measures, estimate, sampled_returns
from fpsro.games import Mixture, SequentialGame
from fpsro.games.memory import RememberingGame
from fpsro.oracles import Learner, Oracle, Task
from fpsro.oracles.responders import first_weights, responder_for
from fpsro.policies.solution import Solution
from fpsro.runtime.deadline import OutOfTime, seconds_left, time_limit
from fpsro.seeds import draw_seed, stream

_TELLING_EPISODES = 2_000  # Two responses that trained on fewer differ by luck, not by memory.
_THOROUGH_MOVES = 1_000_000  # A shorter search that finds little says nothing.
_LITTLE = 0.05  # Of the payoffs' standard deviation.
_NOT_MEASURED = "The search for an opponent who exploits it was too short to tell."


class Bound(NamedTuple):
    """
    Attributes:
        exploitability: None if the search was too short to tell.
        remark: What to make of it.
    """

    exploitability: Estimate | None = None
    remark: str = _NOT_MEASURED

    def columns(self, seats: int, prefix: str = "") -> dict[str, float | None]:
        mean, stderr = self.exploitability or (None, None)
        scores = both_measures(None if mean is None else seats * mean, f"{prefix}approx_", seats)
        return scores | {f"{prefix}approx_exploitability_stderr": stderr}

    def or_met(self, gains: dict[str, Sequence[float]]) -> "Bound":
        """Return the bound, or a larger clear gain of some opponents, by their names."""
        bound = self
        for name, (mean, stderr) in gains.items():
            if mean > max(Z * stderr, bound.exploitability.mean if bound.exploitability else 0):
                remark = f"That is what {name} gains. The true exploitability may be far more."
                bound = Bound(Estimate(mean, stderr), remark)
        return bound


def _rise(curve: list[list[float]]) -> Estimate:
    """Return a learner's gain from the third quarter of its rounds to the last."""
    if len(curve) < 8:
        return Estimate(np.inf, 0.0)  # Too short to have settled.
    before, last = map(estimate, np.array_split(np.array(curve)[:, 1], 4)[2:])
    return Estimate(last.mean - before.mean, float(np.hypot(last.stderr, before.stderr)))


def lower_bound(
    game: Any,
    oracle: Oracle | None,
    solution: Sequence[Mixture],
    training_episodes: int | None,
    scoring_episodes: int,
    rng: np.random.Generator,
) -> Bound:
    """Train a response in each seat, by default for long enough to give a tight bound.

    Under a `time_limit` it trains for less, and gives up where it must.
    """
    if not game.has_episodes:
        raise FpsroError(
            f"{game.source.name} has no episodes to train a response on, and its exact "
            "exploitability is cheap. Leave out --approximate."
        )
    search = partial(
        _search, oracle, Solution(solution), training_episodes, scoring_episodes, draw_seed(rng)
    )
    is_brief = (training_episodes or _TELLING_EPISODES) < _TELLING_EPISODES
    tries_memory = not is_brief and game.source.memory == "none" and game.rules.may_forget
    bound = Bound()
    with suppress(OutOfTime):
        with time_limit(seconds_left() / (1 + tries_memory)):
            bound = search(game)
        if tries_memory:
            remembering = search(RememberingGame(replace(game.source, memory="traces"), game))
            less, error = bound.exploitability or (0.0, 0.0)
            more, other_error = remembering.exploitability or (0.0, 0.0)
            # Only a clear gain counts, as the larger of two noisy bounds would be too large.
            if more - less > max(Z * np.hypot(error, other_error), 0.2 * less):
                bound = remembering._replace(
                    remark="An opponent gains by remembering what the observations forget: train "
                    "again with --model.memory traces."
                )
    return bound


def _search(
    oracle: Oracle | None,
    solution: Solution,
    training_episodes: int | None,
    scoring_episodes: int,
    seed: int,
    game: SequentialGame,
) -> Bound:
    responder, rng = responder_for(game, oracle, training_episodes), stream(seed, "responses")
    rivals, seconds_each = solution, seconds_left() / 2 / game.seats
    if oracle is not None and oracle.game is not game:  # Its networks know no traces.
        rivals = solution.changed(lambda m: replace(m, values=None, policy=game.plain.policy_of(m)))
    # Whether a response gains is decided on other deals than it is scored on, so no luck counts.
    samples = [(max(scoring_episodes // 2, 2), draw_seed(rng)), (scoring_episodes, draw_seed(rng))]
    own = [sampled_returns(game, rivals, *sample) for sample in samples]
    gains, is_better, curves = [], [], []
    for seat in range(game.seats):
        weights = first_weights(responder, oracle, solution[seat].support()[-1][1], rng)
        learner = Learner(seat, weights.clone(), weights)
        with suppress(OutOfTime), time_limit(seconds_each):
            responder.improve(learner, Task((seat,), rivals.opponents(seat), rng))
        response = Solution([Mixture.of(responder.member(learner.weights, 0.0))] * game.seats)
        table = response.meeting(rivals, [seat])
        trial, gain = (sampled_returns(game, table, *samples[i]) - own[i] for i in (0, 1))
        gains.append(gain[:, seat])
        is_better.append(trial[:, seat].mean() > 0)
        curves.append(learner.curve)
    counted = np.array(gains).T * is_better
    mean = max(float(counted.mean()), 0.0)
    stderr = estimate((counted if any(is_better) else np.array(gains).T).mean(1)).stderr
    rise, errors = np.array([*map(_rise, curves)]).T
    trained = min(sum(episodes for episodes, _ in curve) for curve in curves)
    is_clear = mean > Z * stderr
    is_short = trained * game.typical_moves < _THOROUGH_MOVES
    if is_short and not (is_clear and mean > _LITTLE * own[1].std(0).mean()):
        return Bound()
    remark = "The true exploitability is at least that, and may be far more."
    if rise.sum() > max(Z * np.linalg.norm(errors), 0.1 * game.seats * mean):
        remark = "The responses were still gaining, so a longer search would find more."
    elif not is_clear:
        remark = "That is no finding: this search showed no weakness, and there may be one."
    return Bound(Estimate(mean, stderr), remark)
