"""The exported policy; docs/formats.md describes it."""

import json
import math
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from fpsro.errors import FpsroError
from fpsro.export.game_names import efg_name, matrix_name
from fpsro.files.atomic import write_file
from fpsro.files.outputs import check_output
from fpsro.games import Game, MatrixGame, Member, Mixture
from fpsro.games.compiled import CompiledGame
from fpsro.games.loading import kind_of
from fpsro.meta_solvers.cce import MAX_TUPLES
from fpsro.policies.solution import Solution

FORMAT_VERSION = 1  # Only a joint solution needs 2.
_MARK = rb'\A\{"format_version": \d+, "game": '
Behaviour = dict[str, dict[int, float]]


def _names(game: CompiledGame, seat: int) -> Iterable[tuple[int, str]]:
    """Return a seat's states with their strings, of which a state has several if they leak."""
    if not game.rules.strings_leak or game.rules.is_outdated:
        return enumerate(game.state_names[seat])
    nodes = np.flatnonzero(game.tree.nodes()["player"] == seat).tolist()
    return {(game.tree.locate(game.tree.history(n))[1], game.name_at(n)): n for n in nodes}


def _table(game: CompiledGame, seat: int, behaviour: np.ndarray) -> Behaviour:
    sequences, table = game.sequences[seat], Behaviour()
    for state, name in _names(game, seat):
        probabilities = sequences.at(state, behaviour)
        if table.setdefault(name, probabilities) != probabilities:
            raise FpsroError(
                "this solution cannot be keyed by the game's information-state strings, which "
                "forget a past that its members act on. `Run.to_openspiel` has no such limit."
            )
    return table


def _member_table(game: CompiledGame, seat: int, member: Member) -> Behaviour:
    return _table(game, seat, game.behaviour(member, seat))


def _loadable_name(game: CompiledGame) -> str:
    """Some of OpenSpiel's wrappers print a name that does not load: then wrap the user's own."""
    if (
        kind_of(given := game.source.name) != "openspiel"
        or "game=" not in given
        or "filename=" in given
    ):
        return game.rules.name
    from fpsro.games.sources.lookup import tidied

    name = tidied(given)
    return f"turn_based_simultaneous_game(game={name})" if game.rules.is_simultaneous else name


def _joint_policy(game: CompiledGame, solution: Solution) -> dict[str, Any]:
    members = [
        [_member_table(game, seat, member) for _, member in mixture.support()]
        for seat, mixture in enumerate(solution)
    ]
    joint = solution.distribution(range(game.seats))[np.ix_(*(m.sigma != 0 for m in solution))]
    cells = zip(joint[joint > 0].tolist(), np.argwhere(joint > 0).tolist(), strict=True)
    return {"members": members, "joint": [{"weight": w, "members": own} for w, own in cells]}


def _tree_policy(game: CompiledGame, solution: Sequence[Mixture], is_joint: bool) -> dict[str, Any]:
    name = _loadable_name(game)
    if is_joint and math.prod(len(mixture.members) for mixture in solution) <= MAX_TUPLES:
        return {"format_version": 2, "game": name} | _joint_policy(game, Solution.of(solution))
    if game.forgets:
        mixture = [
            [{"weight": p, "policy": _member_table(game, seat, m)} for p, m in mixed.support()]
            for seat, mixed in enumerate(solution)
        ]
        return {"game": name, "mixture": mixture}
    plans = [game.mixed_plan(seat, mixture) for seat, mixture in enumerate(solution)]
    tables = [_table(game, s, game.tree.behaviour(s, plan)) for s, plan in enumerate(plans)]
    return {"game": name, "policy": tables}


def policy_data(
    game: Game, solution: Sequence[Mixture], path: Path, is_joint: bool = False
) -> dict[str, Any]:
    if not game.has_exact_payoffs:
        raise FpsroError(
            f"a table of every information state needs the whole game tree, and {game.source.name} "
            "is on the stepped path. Export the solution 'fused' to an .onnx file."
        )
    data: dict[str, Any] = {"format_version": FORMAT_VERSION, "game": game.source.name}
    if isinstance(game, CompiledGame):
        data |= _tree_policy(game, solution, is_joint)
        return data | {"game": efg_name(game, path) or data["game"]}
    if isinstance(game, MatrixGame):
        plans = [dict(enumerate(game.mixed_plan(s, solution[s]).tolist())) for s in (0, 1)]
        labels = [game.matrix.row_labels, game.matrix.column_labels]
        data["game"] = matrix_name(game, path)
        return data | {"policy": [{"row": plans[0]}, {"column": plans[1]}], "labels": labels}
    points = [
        [{"weight": p, "point": m.weights.tolist()} for p, m in s.support()] for s in solution
    ]
    return data | {"mixture": points}


def write_policy(path: Path, game: Game, solution: Sequence[Mixture], is_joint: bool) -> None:
    check_output(path, _MARK)  # Before a copy of the game is written beside it.
    write_file(path, json.dumps(policy_data(game, solution, path, is_joint)) + "\n")
