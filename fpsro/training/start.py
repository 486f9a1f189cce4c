"""`model.start_from`: first members that have an entrant's weights, or else imitate it."""

import logging
import math
import time
from collections.abc import Generator
from copy import deepcopy
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import torch
from torch import Tensor

from fpsro.config.settings import Settings
from fpsro.errors import FpsroError
from fpsro.evaluation.entrant_names import kind_of_entrant
from fpsro.evaluation.entrants import Entrant
from fpsro.export.onnx_files import perceptron_in
from fpsro.games import Mixture
from fpsro.oracles import KLENT, PPO, Learner, Oracle
from fpsro.oracles.imitation import clone
from fpsro.oracles.network_oracle import NetworkOracle
from fpsro.oracles.on_policy import USUAL_MOVES
from fpsro.policies.base import Decisions
from fpsro.seeds import stream
from fpsro.simulators.budget import UNLIMITED, Budget
from fpsro.state import Imitation, State

_log = logging.getLogger("fpsro")
_IMITATION_SHARE, _IMITATION_MOVES = 0.15, 1_500_000  # Of the budget, and at most.


def start_shape(start: Entrant | None, name: str | None) -> dict[str, Any]:
    """Return the memory and the options that would let the start's weights fit."""
    if start is None:
        return {}
    if isinstance(theirs := start.oracle, PPO):
        return {"hidden": theirs.hidden, "memory": theirs.game.source.memory}
    if isinstance(theirs, KLENT):
        return {"network": theirs.network, "memory": theirs.game.source.memory}
    is_file = kind_of_entrant(name) == "network"
    found = perceptron_in(Path(str(name))) if is_file else None
    return {"hidden": found[0]} if found else {}


def _fitting_weights(
    start: Entrant, name: str, oracle: Oracle, side: int, rng: np.random.Generator
) -> Tensor | None:
    """Return the start's own weights, if this oracle's member plays with them as it does."""
    game: Any = oracle.game
    support, weights = start.own[side].support(), None
    if start.oracle is not None and len(support) == 1:
        weights = support[0][1].weights
    elif kind_of_entrant(name) == "network":
        weights = (perceptron_in(Path(str(name))) or (None, None))[1]
    if weights is not None and isinstance(oracle, NetworkOracle):
        weights = oracle.architecture.fitted(weights)
    if weights is None or weights.shape != oracle.new_weights(rng).shape:
        return None
    copy = Mixture.of(oracle.member(weights := weights.to(oracle.device, copy=True)))
    if not game.has_episodes or copy.members[0].values is None:
        return weights if type(start.oracle) is type(oracle) else None
    with Budget().running():
        moves = game.plain.random_play(8, rng)
    rows = moves.rows[moves.seats == side]
    asked = Decisions.of(
        side, moves.features[rows], moves.legal[rows], last_actions=np.full(len(rows), -1)
    )
    copies = (game.plainly([own])[0].members[0] for own in (copy, copy.as_softmax(1.0)))
    members = start.mixtures[side].support()[0][1], *copies
    theirs, *ours = [
        policy.act(asked, np.zeros((len(rows), policy.state_size or 0), np.float32))[0]
        for policy in map(game.plain.policy_of, members)
    ]
    return weights if any(np.allclose(own, theirs, atol=1e-3) for own in ours) else None


def _with_members(state: State, oracle: Oracle, weights: list[Tensor]) -> State:
    members = [(side, oracle.member(own)) for side, own in enumerate(weights)]
    return replace(state, population=replace(state.population, members=()).joined_by(members))


@torch.no_grad()
def started(state: State, settings: Settings, start: Entrant, seed: int) -> State:
    """Return a first state whose members are copies of the start, or have yet to imitate it."""
    population, rng, name = state.population, stream(seed, 0, "start"), str(settings.start_from)
    oracle = settings.oracle
    found = (_fitting_weights(start, name, oracle, side, rng) for side in population.sides)
    copies = [weights for weights in found if weights is not None]
    has_one_network = start.own[0].support() == start.own[-1].support()
    if len(copies) == len(population.sides) and (has_one_network or not population.shared):
        return _with_members(state, oracle, copies)
    if not isinstance(oracle, PPO | KLENT):
        raise FpsroError(
            f"the weights of {name} do not fit this run, and only PPO and KLENT can imitate. "
            "Use --model.oracle PPO."
        )
    return replace(state, imitation=Imitation(0.0, 0.0))


def imitating(
    state: State,
    settings: Settings,
    start: Entrant,
    budget: tuple[int | None, float | None],
    seed: int,
) -> Generator[State, None, None]:
    """Yield the first state after each round of imitation, in a run of (moves, seconds)."""
    assert state.imitation is not None
    oracle, sides, began = settings.oracle, state.population.sides, time.monotonic() - state.seconds
    weights = state.population.members[0][0].weights.clone()
    learner = Learner(0, weights, weights, memory=deepcopy(next(iter(state.memories[0]), {})))
    moves = min(int(_IMITATION_SHARE * (budget[0] or USUAL_MOVES)), _IMITATION_MOVES)
    own = moves, _IMITATION_SHARE * (budget[1] or math.inf)
    rng = stream(seed, 0, "imitation", state.moves or 0)
    rounds = clone(
        oracle.game, start.mixtures, oracle.architecture, learner, own, state.imitation.done, rng
    )
    spent = Budget(settings.max_moves or UNLIMITED, state.moves or 0)

    def reached(done: float) -> State:
        return replace(
            _with_members(state, oracle, [weights.clone()] * len(sides)),
            memories=[[deepcopy(learner.memory)] for _ in state.memories],
            moves=spent.moves,
            imitation=Imitation(min(done, 1.0), time.monotonic() - began),
        )

    agreement = 0.0
    with spent.running(), torch.no_grad():
        for done, agreement in rounds:  # noqa: B007
            yield reached(done)
    _log.warning(
        f"The first member imitates {settings.start_from}: after {spent.moves:,} moves their "
        f"likeliest actions agree in {agreement:.1%} of new decisions."
    )
    yield reached(1.0)
