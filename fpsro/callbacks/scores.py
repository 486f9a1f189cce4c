"""Each iteration's exploitability, and what else its row of metrics.csv holds."""

import logging
from dataclasses import dataclass
from typing import Any

import numpy as np
import torch
from lightning import Callback, Trainer

from fpsro.answers import solutions
from fpsro.answers.matches import approximate_exploitability
from fpsro.errors import count
from fpsro.games import ExactGame, MixtureGame
from fpsro.schedules import Iteration
from fpsro.seeds import stream
from fpsro.state import State

_log = logging.getLogger("fpsro")
_STALL_ITERATIONS = 10
_STALL_SHARE = 0.01  # Of the gain that an exact best response would have.
_CURVE_POINTS = 40


@dataclass(frozen=True)
class Scoring:
    """The costlier scores are taken at an interval, and after the last iteration.

    Args:
        best_interval: Iterations between scores of the solution `best`; 0 for none at all.
        approx_interval: On the stepped path, iterations between approximate exploitabilities;
            0 for none at all.
        approx_episodes: New episodes per seat on which the trained responses are scored.
    """

    best_interval: int = 50
    approx_interval: int = 10
    approx_episodes: int = 5_000

    def __post_init__(self) -> None:
        count("model.scoring.best_interval", self.best_interval, 0)
        count("model.scoring.approx_interval", self.approx_interval, 0)
        count("model.scoring.approx_episodes", self.approx_episodes, 2)


def both_measures(nash_conv: float | None, prefix: str = "") -> dict[str, float | None]:
    half = None if nash_conv is None else nash_conv / 2
    return {f"{prefix}nash_conv": nash_conv, f"{prefix}exploitability": half}


def thinned(curve: list[list[float]]) -> list[list[float]]:
    """Return a learner's curve as a few points of (episodes so far, mean payoff)."""
    if not curve:
        return []
    groups = np.array_split(np.array(curve), min(len(curve), _CURVE_POINTS))
    episodes = np.cumsum([group[:, 0].sum() for group in groups]).tolist()
    payoffs = [round(float(np.average(group[:, 1], weights=group[:, 0])), 5) for group in groups]
    return [list(point) for point in zip(episodes, payoffs, strict=True)]


def _response_metrics(iteration: Iteration, state: State) -> dict[str, float | None]:
    """Return the new members' mean loss, and their payoff and gain against the last σ."""
    population, meta = state.population, iteration.standing.meta
    payoffs, gains = [], []
    for response in iteration.responses:
        side = response.learner.side
        row = population.members[side].index(response.member)
        against = population.payoffs(side)[:, : len(meta[1 - side])] @ meta[1 - side]
        payoffs.append(against[row])
        gains.append(against[row] - meta[side] @ against[: len(meta[side])])
    losses = [r.learner.loss for r in iteration.responses if r.learner.loss is not None]
    columns = {"response_payoff": payoffs, "response_gain": gains, "response_loss": losses}
    return {name: float(np.mean(values)) if values else None for name, values in columns.items()}


def _sigma_metrics(state: State) -> dict[str, float]:
    sigmas = [sigma[sigma > 0] for sigma in state.metas[-1]]
    return {
        "support": float(np.mean([(sigma > 1e-4).sum() for sigma in sigmas])),
        "entropy": float(np.mean([abs(sigma @ np.log(sigma)) for sigma in sigmas])),
    }


class Score(Callback):
    """Fills in the newest row of the run's metrics."""

    def on_fit_start(self, trainer: Trainer, pl_module: Any) -> None:
        self._told_of_stall = False
        for note in pl_module.game.notes:
            _log.warning(note)
        if hasattr(pl_module, "state") and pl_module.state.metrics and not pl_module.finished:
            # An unbroken run would not have taken the closing scores here.
            closing = pl_module.state.details[-1].pop("closing", ())
            pl_module.state.metrics[-1].update(dict.fromkeys(closing))

    def on_exception(self, trainer: Trainer, pl_module: Any, exception: BaseException) -> None:
        pl_module.release()

    @torch.no_grad()
    def on_train_batch_end(self, trainer: Trainer, pl_module: Any, *_: Any) -> None:
        state, iteration, game = pl_module.state, pl_module.iteration, pl_module.game
        row, details = state.metrics[-1], state.details[-1]
        if isinstance(game, ExactGame):
            row |= self._exact(state, "meta", "") | self._exact(state, "average", "average_")
        else:
            row |= both_measures(None) | {"payoff_stderr": float(state.population.errors.mean())}
        row |= self._at_intervals(pl_module)
        row |= _response_metrics(iteration, state) | _sigma_metrics(state)
        if paths := [r.learner.path for r in iteration.responses if r.learner.path]:
            details["paths"] = [np.round(path, 4).tolist() for path in paths]
        self._tell_of_stall(state)

    def _exact(self, state: State, solution: str, prefix: str) -> dict[str, float | None]:
        population = state.population
        mixtures = population.mixtures(solutions.solve(state, solution))
        return both_measures(population.game.exact("a score").nash_conv(mixtures), prefix)

    def _at_intervals(self, module: Any) -> dict[str, float | None]:
        state, scoring, is_exact = module.state, module.scoring, isinstance(module.game, ExactGame)
        interval = scoring.best_interval if is_exact else scoring.approx_interval
        if interval == 0 or (is_exact and not solutions.has_best(module.game)):
            return {}
        is_due = state.iteration % interval == 0
        is_taken = is_due or module.finished
        if is_exact:
            scores = (
                self._exact(state, "best", "best_") if is_taken else both_measures(None, "best_")
            )
        else:
            scores = self._approximate(module, "meta", "", is_taken)
            scores |= self._approximate(module, "average", "average_", is_taken)
        if is_taken and not is_due:
            state.details[-1]["closing"] = list(scores)
        return scores

    def _approximate(
        self, module: Any, solution: str, prefix: str, is_taken: bool
    ) -> dict[str, float | None]:
        state, nash_conv, stderr = module.state, None, None
        if is_taken:
            mean, stderr = approximate_exploitability(
                module.oracle,
                state.population.mixtures(solutions.solve(state, solution)),
                None,
                module.scoring.approx_episodes,
                stream(module.seed, state.iteration, "approximate"),
            )
            nash_conv = 2 * mean
        scores = both_measures(nash_conv, f"{prefix}approx_")
        return scores | {f"{prefix}approx_exploitability_stderr": stderr}

    def _tell_of_stall(self, state: State) -> None:
        rows, game = state.metrics[-_STALL_ITERATIONS:], state.population.game
        if self._told_of_stall or len(rows) < _STALL_ITERATIONS:
            return
        exploitability = rows[-1]["exploitability"]
        # Near an equilibrium there is little to gain, and that is no fault.
        converged = (0.1 if isinstance(game, MixtureGame) else 0.01) * game.payoff_bound
        if exploitability is not None and exploitability < converged:
            return
        threshold = _STALL_SHARE * (exploitability or 0)
        if all(
            row["response_gain"] is not None and row["response_gain"] <= threshold for row in rows
        ):
            self._told_of_stall = True
            advice = (
                "A warm start can trap learners on one hump: try --model.initializer Scratch, or "
                "a later model.initializer.start."
                if isinstance(game, MixtureGame)
                else "Try a larger budget per response, or --model.initializer Scratch."
            )
            _log.warning(
                f"Responses have stopped gaining: none of iterations {rows[0]['iteration']} to "
                f"{state.iteration} did better than the meta-strategy. {advice}"
            )
