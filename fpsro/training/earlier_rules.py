"""A run on an earlier form of a rules class, carried over to today's by the names of its moves and
arrays. The earlier class may be gone: the run's checkpoint has all that is needed of it."""

import json
import logging
from collections.abc import Hashable
from dataclasses import replace
from itertools import cycle, islice
from typing import Any

import torch

from fpsro.errors import FpsroError
from fpsro.evaluation.entrant_names import kind_of_entrant, open_entrant, run_entrant
from fpsro.evaluation.entrants import Entrant
from fpsro.evaluation.stored_runs import (
    Saved,
    read_run,
    read_start,
    split_iteration,
    stored_oracle,
)
from fpsro.files import checkpoint as checkpoints
from fpsro.games import Game, Member, SteppedGame
from fpsro.games.memory import with_memory
from fpsro.games.stored import saved_source
from fpsro.policies.solution import Solution
from fpsro.seeds import stream
from fpsro.simulators.recipes import RULES
from fpsro.simulators.rules import FormerRules


def _labels(oracle: Any, other: Any) -> dict[str, Any]:
    spec, game = oracle.game.rules.spec, oracle.game
    features: list[Hashable] = spec.feature_labels(other.game.rules.spec)
    return oracle.architecture.labels(game.with_memory_labels(features), spec.moves)


def open_start(name: str, game: Game) -> Entrant:
    """Return `model.start_from` as an entrant in `game`."""
    if kind_of_entrant(name) != "run" or not split_iteration(name)[0].exists():
        return open_entrant(name, game)
    read, may_differ = read_start(name), game.source.name.startswith(RULES)
    return (may_differ and _carried_over(name, read, game)) or run_entrant(name, read, game)


def _carried_over(name: str, read: Saved, game: Game) -> Entrant | None:
    """Return a run as it would play `game`; None unless that is another form of its own game."""
    path, saved = read
    with checkpoints.unpacking(path):
        source, identity = saved_source(saved), saved["game_identity"]
        if not source.name.startswith(RULES) or identity == game.identity:
            return None
        rules = FormerRules(source.name, identity, json.loads(str(source.content)))
        former = SteppedGame(replace(source, memory="none"), rules, "", game.typical_moves)
    old: Any
    state, old, settings, _ = read_run(name, with_memory(former, source.memory), read)
    new: Any = stored_oracle(saved, with_memory(game.plain, source.memory), is_its_own=False)
    spec = new.game.rules.spec
    moves = set(spec.moves) & set(rules.spec.moves)
    arrays = {own.name for own in spec.arrays} & {own.name for own in rules.spec.arrays}
    if not (moves and arrays):
        raise FpsroError(
            f"{name} played {source.name}, which has no {'array' if moves else 'move'} of the same "
            f"name as {game.source.name}. Its weights follow those names, so none would serve."
        )
    labels = _labels(new, old), _labels(old, new)

    @torch.no_grad()
    def carried(member: Member) -> Member:
        weights = new.new_weights(stream(0, 0, "start")).cpu()
        layers = old.architecture.layers(member.weights.cpu())
        new.architecture.take_over(weights, layers, *labels)
        return new.member(weights, member.temperature)

    fresh = [own for own in spec.moves if own not in moves]
    fresh += [f"`{own.name}`" for own in spec.arrays if own.name not in arrays]
    logging.getLogger("fpsro").warning(
        f"The weights of {name} follow the names of moves and arrays. "
        + (f"New, and so untrained: {', '.join(fresh)[:300]}." if fresh else "None is new.")
    )
    start = Entrant.of(state, old, settings["solution"] or "meta")
    own = start.own.changed(carried)
    if len(own) != game.seats:
        own = Solution(islice(cycle(own), game.seats))
    return Entrant(new.game, own, new, start.solution, start.iteration)
