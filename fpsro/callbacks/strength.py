"""Progress where there is no exact score: matches against a random player and an earlier self."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import torch
from lightning import Callback, Trainer

from fpsro.answers import solutions
from fpsro.answers.matches import estimate, mean_of_two, seat_returns
from fpsro.games import Mixture
from fpsro.oracles import Oracle
from fpsro.policies.base import RandomPolicy
from fpsro.population.meta_game import padded
from fpsro.seeds import stream
from fpsro.state import State

COLUMNS = (
    "against_random",
    "against_random_stderr",
    "wins_against_random",
    "against_earlier",
    "against_earlier_stderr",
    "progress_episodes",
)
_TRAINING_PER_EPISODE = 60  # Of each of four pairings, which then cost a fifteenth of training.
_LEAST_EPISODES, _MOST_EPISODES = 15, 1_000


def solution_at(state: State, oracle: Oracle, name: str, iteration: int) -> Sequence[Mixture]:
    """Return a solution as it was after an earlier iteration."""
    (row, column), (rows, columns) = state.metas[iteration], state.population.shape
    metas = *state.metas[:iteration], (padded(row, rows), padded(column, columns))
    return solutions.mixtures(replace(state, metas=metas), oracle, name)


def _matches(module: Any) -> dict[str, float]:
    game, state = module.game, module.state
    trained = state.episodes * min(module.progress_interval / state.iteration, 1)
    episodes = int(np.clip(trained / _TRAINING_PER_EPISODE, _LEAST_EPISODES, _MOST_EPISODES))
    ours = solutions.mixtures(state, module.oracle, module.solution)
    rivals = {
        "random": [Mixture.playing(RandomPolicy())] * 2,
        "earlier": solution_at(state, module.oracle, module.solution, state.iteration // 2),
    }
    scores: dict[str, float] = {}
    rng = stream(module.seed, state.iteration, "progress")
    for name, theirs in rivals.items():
        first = seat_returns(game, ours[0], theirs[1], episodes, rng)
        second = -seat_returns(game, theirs[0], ours[1], episodes, rng)
        mean, stderr = mean_of_two(estimate(first), estimate(second))
        # Equal results would claim a certainty that so few games cannot give.
        stderr = max(stderr, game.payoff_bound / episodes / 2)
        scores |= {f"against_{name}": mean, f"against_{name}_stderr": stderr}
        if name == "random":
            scores["wins_against_random"] = float(np.mean(np.array([first, second]) > 0))
    return scores | {"progress_episodes": 2 * episodes}


class Strength(Callback):
    """Adds `COLUMNS` to the newest row. Its episodes are not among the run's moves."""

    @torch.no_grad()
    def on_train_batch_end(self, trainer: Trainer, pl_module: Any, *_: Any) -> None:
        game, state, interval = pl_module.game, pl_module.state, pl_module.progress_interval
        if not interval or game.scorer is not None:
            return
        is_due = state.iteration % interval == 0
        state.metrics[-1].update(dict.fromkeys(COLUMNS))
        if is_due or pl_module.finished:
            state.metrics[-1].update(_matches(pl_module))
        if pl_module.finished and not is_due:  # `Score` clears these if the run goes on.
            state.details[-1].setdefault("closing", []).extend(COLUMNS)
