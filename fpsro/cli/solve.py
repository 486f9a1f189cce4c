"""`fpsro solve`. It imports neither torch nor Lightning."""

import argparse
from typing import Any

import numpy as np

from fpsro.cli.output import show, show_table
from fpsro.files.matrix import Hints, Matrix, read_matrix
from fpsro.files.settings import parse_value, split_assignments
from fpsro.meta_solvers import MetaSolver
from fpsro.parts import build
from fpsro.population.meta_game import checked_strategies, nash_conv
from fpsro.runtime import user_modules

_ALL_SHOWN = 20


def _solver(name: str, assignments: list[str]) -> MetaSolver:
    texts = split_assignments("--option", assignments)
    if module := name.rpartition(".")[0]:
        user_modules.import_user_module(module)
    arguments = {key: parse_value(text) for key, text in texts.items()}
    return build({"class_path": name, "init_args": arguments}, MetaSolver)


def _show_strategy(matrix: Matrix, seat: int, strategy: np.ndarray) -> None:
    names = matrix.names(seat)
    shown = [i for i, p in enumerate(strategy) if p >= 5e-7 or len(names) <= _ALL_SHOWN]
    print()
    show_table(
        [
            [("row", "column")[seat], "probability"],
            *([names[i], f"{strategy[i]:.6f}"] for i in shown),
        ]
    )
    if len(shown) < len(names):
        print(f"The other {len(names) - len(shown)} have a probability of 0.000000.")


def main(options: argparse.Namespace) -> None:
    solver = _solver(options.solver, options.option)
    hints = Hints(options.labels, options.decimal, options.separator, options.encoding)
    matrix = read_matrix(options.matrix, hints)
    payoffs = matrix.payoffs
    row, column = checked_strategies(solver.solve(payoffs.copy()), payoffs.shape, options.solver)
    gap = nash_conv(payoffs, (row, column))
    result: dict[str, Any] = {
        "solver": options.solver,
        "value": float(row @ payoffs @ column) + 0.0,
        "nash_conv": gap,
        "exploitability": gap / 2,
    }
    if options.json:
        result |= {"row": row.tolist(), "column": column.tolist()}
        result |= {"row_labels": matrix.row_labels, "column_labels": matrix.column_labels}
    else:
        result = {"matrix": "{} rows x {} columns".format(*payoffs.shape)} | result
    show(result, options.json, matrix.notes)
    if not options.json:
        _show_strategy(matrix, 0, row)
        _show_strategy(matrix, 1, column)
