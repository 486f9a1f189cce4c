"""The mixtures of members that a run can offer as its answer."""

from dataclasses import replace
from typing import Any

import numpy as np
import torch

from fpsro.errors import FpsroError, RunFailure, one_of
from fpsro.games import Game, MatrixGame, Member, Mixture
from fpsro.meta_solvers.programmes import INTERIOR_FIRST, solve_in_time
from fpsro.meta_solvers.sequence_form import flow_constraints
from fpsro.oracles import Oracle
from fpsro.policies.solution import Solution
from fpsro.policies.states import masked_softmax
from fpsro.policies.wrappers import Tempered
from fpsro.population.meta_game import MetaStrategy, normalised, recent_average
from fpsro.population.table import Population
from fpsro.runtime.deadline import seconds_left
from fpsro.state import State

SOLUTIONS = ("meta", "average", "best", "fused")
BEST_SECONDS = 600.0  # For each seat's programme.


class Unsolved(RunFailure):
    """The programme for `best` has no answer, which need not end a run."""


def has_best(game: Game) -> bool:
    return bool(game.plan_sizes) and game.is_zero_sum


def check_solution(game: Game, name: str, key: str = "model.solution") -> None:
    one_of(key, name, SOLUTIONS)
    if name == "best":
        game.check_zero_sum("the solution 'best'", "Use 'meta' or 'fused'.")
    if name == "best" and not has_best(game):
        raise FpsroError(
            f"{key} cannot be 'best', which needs a game tree or a matrix: "
            f"{game.source.name} has neither. Use 'meta', 'average' or 'fused'."
        )


def mixtures(state: State, oracle: Oracle, name: str) -> Solution:
    """Return a solution as what each seat plays."""
    one_of("the solution", name, SOLUTIONS)
    state = state.at(state.closing.get("kept", {}).get(name, state.iteration))
    population = state.population
    if name != "fused":
        return population.mixtures(solve(state, name), state.joint if name == "meta" else None)
    fused = [
        Mixture.of(oracle.member(oracle.fused(population.members[side], state.metas[-1][side])))
        for side in population.sides
    ]
    return Solution(fused * len(population.seats(0)))


def tempered(game: Any, oracle: Any, solution: Solution, temperature: float) -> Solution:
    """Return a solution whose probabilities are raised to the power 1/T."""
    if not game.has_episodes:
        raise FpsroError(f"{game.source.name} has no moves to temper. Leave out --temperature.")

    def change(member: Member) -> Member:
        if member.values is None:
            return replace(member, policy=Tempered(game.plain.policy_of(member), temperature))
        # Above 1 it is added, since a factor would hardly weaken a greedy network.
        spread = oracle.softmax_temperature * max(temperature - 1, 0)
        return replace(member, temperature=member.temperature * min(temperature, 1) + spread)

    is_one = all(len(m.support()) == 1 and m.support()[0][1].player() for m in solution)
    if is_one or not game.has_exact_payoffs:
        return solution.changed(change)
    mixtures = []
    for seat, mixture in enumerate(solution):  # On a tree, a mixture is one table.
        tables = [np.ones(size) for size in game.plan_sizes]
        behaviour = game.tree.behaviour(seat, game.mixed_plan(seat, mixture))
        own = game.sequences[seat]
        logits = np.zeros((len(own.nodes), game.num_actions), np.float32)
        legal, cells = np.zeros(logits.shape, bool), (own.states, own.actions[1:])
        logits[cells], legal[cells] = np.log(np.maximum(behaviour[1:], 1e-30)), True
        tables[seat][1:] = masked_softmax(logits, legal, temperature)[cells]
        mixtures.append(Mixture.of(Member(torch.from_numpy(np.concatenate(tables)))))
    return Solution(mixtures)


def is_joint(state: State, name: str) -> bool:
    """Whether a solution has a `cce_gap`: it draws one member per seat, all at once."""
    population = state.population
    is_general = not (population.game.is_zero_sum or population.shared)
    return name == "meta" and (state.joint is not None or is_general)


def solve(state: State, name: str) -> MetaStrategy:
    """Return a solution's weights on each seat's members."""
    if name == "meta":
        return state.metas[-1]
    if name == "average":
        return recent_average(state.metas)
    return least_exploitable(state.population, 0), least_exploitable(state.population, 1)


def _flow_constraints(game: Any, seat: int) -> Any:
    """Return Eᵀ [sequences, 1 + states], where the seat's plans are the x ≥ 0 with Ex = e₀."""
    from scipy import sparse

    if isinstance(game, MatrixGame):
        return sparse.csr_array(np.ones((game.matrix.payoffs.shape[seat], 1)))
    return flow_constraints(game.sequences[seat].parents, game.sequences[seat].first)


def least_exploitable(population: Population, seat: int) -> np.ndarray:
    """Return the mixture of a seat's members against which a best response earns least.

    By duality that best response's value is the least v₀ with Eᵀv ≥ Gσ, where G's columns are the
    responder's sequence payoffs against each member: one linear programme in σ and v. Model-based.
    """
    import cvxpy as cp
    from scipy import sparse

    game = population.game.exact("the solution 'best'")
    check_solution(game, "best", "the solution")
    members = population.members[seat]
    newest_by_plan = {game.plans(m)[seat].tobytes(): i for i, m in enumerate(members)}
    kept = sorted(newest_by_plan.values())
    vectors = (game.payoff_vector(1 - seat, game.plans(members[i])[seat]) for i in kept)
    gains = sparse.vstack([sparse.csr_array(vector[None]) for vector in vectors]).T
    gains /= abs(gains).max() or 1.0
    flow = _flow_constraints(game, 1 - seat)
    weights, values = cp.Variable(len(kept), nonneg=True), cp.Variable(flow.shape[1])
    constraints = [flow @ values >= gains @ weights, cp.sum(weights) == 1]
    problem = cp.Problem(cp.Minimize(values[0]), constraints)
    seconds = min(BEST_SECONDS, max(seconds_left() / (2 - seat), 0.01))
    if not solve_in_time(problem, INTERIOR_FIRST, seconds):
        raise Unsolved(
            f"no solver found the least exploitable mixture within {seconds:.3g} seconds. "
            "`fpsro evaluate --solution best` takes up to 20 minutes; else use 'average'."
        )
    sigma = np.zeros(len(members))
    sigma[kept] = normalised(weights.value)
    return sigma
