"""Opening a checkpoint, or `CKPT@N`: its run as it was after iteration N."""

import re
from copy import deepcopy
from dataclasses import replace
from functools import lru_cache
from pathlib import Path
from typing import Any

from fpsro.errors import FpsroError
from fpsro.files import checkpoint as checkpoints
from fpsro.games import Game, load_game
from fpsro.games.stored import check_same_game, saved_source
from fpsro.meta_solvers import MetaSolver
from fpsro.oracles import Oracle
from fpsro.oracles.base import Situation
from fpsro.parts import build
from fpsro.state import State

Saved = tuple[Path, dict[str, Any]]  # A run's checkpoint file, and our part of its content.


def split_iteration(name: str | Path) -> tuple[Path, int | None]:
    """A path that exists is taken whole."""
    if Path(name).exists() or not (marked := re.fullmatch(r"(.+)@(\d{1,12})", str(name))):
        return Path(name), None
    return Path(marked[1]), int(marked[2])


def read_saved(name: str | Path) -> Saved:
    path = checkpoints.locate(split_iteration(name)[0])
    return path, checkpoints.read_checkpoint(path)[checkpoints.KEY]


def read_start(name: str | Path) -> Saved:
    """Read `model.start_from`, at which the defaults look too, once until `forget_start`."""
    path = checkpoints.locate(split_iteration(name)[0])
    return _read_once(path, checkpoints.stamp(path))


_read_once = lru_cache(1)(lambda path, stamp: read_saved(path))
forget_start = _read_once.cache_clear


def kept_options(model: dict[str, Any], chosen: dict[str, Any]) -> Situation:
    """Return the situation in which an oracle keeps what a stored `model` section began with."""
    oracle = model.get("oracle")
    options = (oracle.get("init_args") if isinstance(oracle, dict) else None) or {}
    return Situation(
        kept=chosen | {k: v for k, v in options.items() if v is not None}, is_stored=True
    )


def stored_oracle(saved: dict[str, Any], game: Game, is_its_own: bool = True) -> Oracle:
    """Return a checkpoint's oracle. In another game than its own, it finds that game's grid."""
    model, chosen = deepcopy(saved["model"]), dict(saved["chosen"])
    for options in () if is_its_own else (model["oracle"].get("init_args") or {}, chosen):
        options.pop("grid", None)
    oracle = build(model["oracle"], Oracle)
    oracle.choose(game, kept_options(model, chosen))
    oracle.attach(game, saved["reward_headroom"])
    return oracle


def read_run(
    name: str | Path, game: Game | None = None, read: Saved | None = None
) -> tuple[State, Oracle, dict[str, Any], int]:
    """Return a run with its settings and its seed. `game` stands in for its own."""
    (path, saved), iteration = read or read_saved(name), split_iteration(name)[1]
    with checkpoints.unpacking(path):
        check_same_game(saved, game := game or load_game(saved_source(saved)))
        oracle = stored_oracle(saved, game)
        state = whole = State.from_data(saved["state"], oracle)
    if iteration is not None and iteration != whole.iteration:
        if iteration > whole.iteration:
            raise FpsroError(f"{path} has the iterations 0 to {whole.iteration}, not {iteration}.")
        state = whole.at(iteration)
        if whole.joint is not None and not game.is_zero_sum:  # Only the last one is stored.
            solver = build(saved["model"]["meta_solver"], MetaSolver)
            state = replace(state, joint=solver.solve_joint(state.population.table.copy()))
    return state, oracle, saved["model"], saved["seed"]
