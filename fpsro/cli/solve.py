"""`fpsro solve`. For a file of its own kinds it imports neither torch nor Lightning."""

import argparse
import dataclasses
import math
import re
from pathlib import Path

from fpsro.cli.solve_joint import solve_joint
from fpsro.cli.solve_matrix import build_solver, solve_matrix
from fpsro.cli.solve_tree import solve_tree
from fpsro.errors import FpsroError
from fpsro.meta_solvers import CCE
from fpsro.readers.games import read_game
from fpsro.readers.matrices import Hints, Matrix


def _is_a_games_name(path: Path) -> bool:
    name = str(path)
    return not path.exists() and (name.endswith(")") or name.isidentifier())


def main(options: argparse.Namespace) -> None:
    solver = build_solver(options.solver, options.option)
    if options.diagonal is not None and not math.isfinite(options.diagonal):
        raise FpsroError("--diagonal must be a finite number.")
    if wrapped := re.fullmatch(r"[en]fg_game\(filename=(.*)\)", str(options.matrix)):
        options.matrix = Path(wrapped[1])
    elif _is_a_games_name(options.matrix):
        return solve_tree(None, options)
    options.seat = 0 if isinstance(solver, CCE) else None
    hints = Hints(**{key.name: getattr(options, key.name) for key in dataclasses.fields(Hints)})
    game = read_game(options.matrix, hints)
    if isinstance(game, Matrix) and game.form is not None:
        return solve_joint(game, game.form, solver, options)
    if isinstance(game, Matrix):
        return solve_matrix(game, solver, options)
    solve_tree(game, options)
