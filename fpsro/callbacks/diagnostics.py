"""Measurements of why fusion helps or does not. Each has its own streams, and changes nothing."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import torch
from lightning import Callback, Trainer

from fpsro.callbacks.responses import thinned
from fpsro.errors import count
from fpsro.evaluation.matches import both_measures, head_to_head, returns_of
from fpsro.games import Member, Mixture
from fpsro.initializers import Initializer, Latest, NashFusion, Scratch
from fpsro.meta_solvers import Nash
from fpsro.oracles import Learner, Oracle
from fpsro.policies.actors import Ensemble, log_policy
from fpsro.policies.solution import Solution
from fpsro.population.table import Population
from fpsro.schedules import Iteration
from fpsro.seeds import draw_seed, stream
from fpsro.state import State

SIDE_STARTS: dict[str, Initializer] = {
    "fused": NashFusion(start=0),
    "inherited": Latest(),
    "normal": Scratch("normal"),
    "orthogonal": Scratch("orthogonal"),
    "kaiming": Scratch("kaiming"),
}
DISTANCE_STARTS = {"fused": NashFusion(start=0), "inherited": Latest(), "scratch": Scratch()}


@dataclass(frozen=True)
class Diagnostics:
    """Extra measurements, for metrics.csv, TensorBoard and the report.

    Args:
        ensemble_distance: The KL divergence from the meta-strategy's ensemble to the fused, the
            inherited and a scratch start.
        side_responses: Iterations at which one response is trained from each start, against the
            same opponents. They never join the population.
        cumulative_effect: What fusing this run's members afterwards would give.
        shortfall: How much less than a true best response each response earns, at its start and
            at its end.
        softmax: The exploitability with every member scored as a softmax, as the paper does.
        time_split: The seconds spent on responses, payoffs, the meta-solver and the initializer.
        episodes: Episodes for each measurement that has to sample.
    """

    ensemble_distance: bool = False
    side_responses: tuple[int, ...] = ()
    cumulative_effect: bool = False
    shortfall: bool = False
    softmax: bool = False
    time_split: bool = True
    episodes: int = 2_000

    def __post_init__(self) -> None:
        count("model.diagnostics.episodes", self.episodes, 2)
        for iteration in self.side_responses:
            count("each of model.diagnostics.side_responses", iteration)

    @property
    def needs_networks(self) -> bool:
        return self.ensemble_distance

    def check(self, oracle: Oracle) -> None:
        for name in ("ensemble_distance", "softmax"):
            if getattr(self, name):
                oracle.check_networks(f"model.diagnostics.{name}", "Turn it off.")
        for name in ("side_responses", "cumulative_effect", "shortfall", "softmax"):
            if getattr(self, name):
                oracle.game.check_zero_sum(f"model.diagnostics.{name}", "Turn it off.")
        for name in ("shortfall", "softmax"):
            if getattr(self, name):
                oracle.game.exact(f"model.diagnostics.{name}")


def _payoff(
    iteration: Iteration, side: int, member: Member, opponents: Mixture, episodes: int
) -> float:
    """Return a member's payoff, averaged over its side's seats."""
    game, own = iteration.population.game, Solution([Mixture.of(member)] * 2)
    seed = draw_seed(stream(iteration.seed, iteration.number, "diagnostic payoff"))
    by_seat = [
        returns_of(game, own.meeting([opponents] * 2, [seat]), episodes, seed)[:, seat].mean()
        for seat in iteration.population.seats(side)
    ]
    return float(np.mean(by_seat))


def softmax_scores(state: State) -> dict[str, float | None]:
    mixtures = [m.as_softmax(1.0) for m in state.population.mixtures(state.metas[-1])]
    return both_measures(state.population.game.exact_scorer().nash_conv(mixtures), "softmax_")


def ensemble_distances(iteration: Iteration, episodes: int) -> dict[str, float]:
    """Return the mean KL(ensemble ‖ start), over the decisions of the ensemble's episodes."""
    distances = dict.fromkeys(DISTANCE_STARTS, 0.0)
    sides = iteration.population.sides
    for side in sides:
        context = iteration.context(
            side, stream(iteration.seed, iteration.number, "distance", side)
        )
        ensemble = Ensemble(Mixture(context.members, context.sigma))
        visits = context.visit(ensemble, episodes)
        target = ensemble.policy(visits.states, visits.all_rows())
        for name, initializer in DISTANCE_STARTS.items():
            start = iteration.oracle.member(initializer.initialize(context))
            log_start = log_policy(start, visits.states, visits.all_rows())
            by_row = (torch.xlogy(target, target) - target * log_start).sum(1).cpu().numpy()
            mean = by_row[visits.rows].sum() / max(len(visits.rows), 1)
            distances[name] += max(float(mean), 0.0) / len(sides)
    return {f"ensemble_distance_{name}": value for name, value in distances.items()}


def side_responses(iteration: Iteration, episodes: int) -> dict[str, dict[str, Any]]:
    """Train a response for side 0 from each start, with an empty memory and the same stream."""
    oracle, opponents = iteration.oracle, iteration.standing.opponents(0)
    results = {}
    for name, initializer in SIDE_STARTS.items():
        rng = stream(iteration.seed, iteration.number, "side start")
        weights = initializer.initialize(iteration.context(0, rng))
        learner = Learner(0, weights.clone(), weights)
        rng = stream(iteration.seed, iteration.number, "side response")
        oracle.improve(learner, iteration.task(0, opponents, rng))
        first, final = (
            _payoff(iteration, 0, oracle.member(w), opponents, episodes)
            for w in (weights, learner.weights)
        )
        results[name] = {"first": first, "final": final, "curve": thinned(learner.curve)}
    return results


def shortfalls(iteration: Iteration) -> dict[str, float]:
    """Return the mean gap to a best response's payoff, of the responses' starts and ends."""
    game, oracle, gaps = iteration.population.game.exact("the shortfall"), iteration.oracle, []
    for response in iteration.responses:
        side, opponents = response.learner.side, response.opponents
        seats = iteration.population.seats(side)
        best = np.mean(
            [game.best_response_value(s, game.mixed_plan(1 - s, opponents)) for s in seats]
        )
        members = oracle.member(response.learner.initial.to(oracle.device)), response.member
        gaps.append([best - _payoff(iteration, side, member, opponents, 0) for member in members])
    start, end = np.mean(gaps, 0).tolist()
    return {"shortfall_start": start, "shortfall_end": end}


class Afterwards:
    """The run's members, together with the fusion of each iteration's meta-strategy."""

    def __init__(self, oracle: Oracle, shared: bool) -> None:
        self.oracle, self.population = oracle, Population(oracle.game, shared)
        self.meta: tuple[np.ndarray, ...] = np.ones(1), np.ones(1)
        self._iterations, self._taken = 0, [0, 0]

    def _fused(self, state: State, iteration: int) -> list[Member]:
        members, meta = state.population.members, state.metas[iteration]
        return [
            self.oracle.member(self.oracle.fused(members[side], meta[side]))
            for side in self.population.sides
        ]

    def _catch_up(self, state: State, rng: np.random.Generator) -> None:
        for iteration in range(self._iterations + 1, state.iteration + 1):
            additions = list(enumerate(self._fused(state, iteration)))
            for side in self.population.sides:
                size = len(state.metas[iteration][side])
                new = state.population.members[side][self._taken[side] : size]
                additions += [(side, member) for member in new]
                self._taken[side] = size
            self.population = self.population.extended(additions, rng)
            self.meta = Nash().solve_again(self.population.payoffs(), self.meta)
        self._iterations = state.iteration

    def measure(self, state: State, episodes: int, rng: np.random.Generator) -> dict[str, Any]:
        game, fused = self.oracle.game, self._fused(state, state.iteration)
        alone = Mixture.of(fused[0]), Mixture.of(fused[-1])
        newest = [Mixture.of(members[-1]) for members in state.population.members]
        own = state.population.mixtures(state.metas[-1])

        def lead(ours: Sequence[Mixture], theirs: Sequence[Mixture]) -> float:
            return head_to_head(game, ours, theirs, episodes, rng).payoffs()[0].mean

        row: dict[str, Any] = {"fused_against_newest": lead(alone, newest)}
        row["fused_against_meta"] = lead(alone, own)
        if game.has_exact_payoffs:
            self._catch_up(state, rng)
            enlarged = self.population.mixtures(self.meta)
            row["afterwards_against_meta"] = lead(enlarged, own)
            row |= both_measures(game.exact_scorer().nash_conv(alone), "fused_")
            row |= both_measures(game.exact_scorer().nash_conv(enlarged), "afterwards_")
        return row


class Diagnose(Callback):
    """Adds the diagnostics that are switched on to the newest iteration's record."""

    def on_fit_start(self, trainer: Trainer, pl_module: Any) -> None:
        self._afterwards = Afterwards(pl_module.oracle, pl_module.shared)

    @torch.no_grad()
    def on_train_batch_end(self, trainer: Trainer, pl_module: Any, *_: Any) -> None:
        chosen, state, iteration = pl_module.diagnostics, pl_module.state, pl_module.iteration
        row, details = state.metrics[-1], state.details[-1]
        if chosen.time_split:
            details["seconds"] = iteration.seconds
        if chosen.softmax:
            row |= softmax_scores(state)
        if chosen.ensemble_distance:
            row |= ensemble_distances(iteration, chosen.episodes)
        if chosen.shortfall and iteration.responses:
            row |= shortfalls(iteration)
        if chosen.cumulative_effect:
            rng = stream(iteration.seed, iteration.number, "afterwards")
            row |= self._afterwards.measure(state, chosen.episodes, rng)
        if chosen.side_responses:
            results = {}
            if iteration.number in chosen.side_responses:
                results = details["side_responses"] = side_responses(iteration, chosen.episodes)
            for name in SIDE_STARTS:
                for moment in ("first", "final"):
                    row[f"side_{name}_{moment}"] = results.get(name, {}).get(moment)
