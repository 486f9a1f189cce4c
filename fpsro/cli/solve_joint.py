"""`fpsro solve --solver CCE`, for any players and payoffs."""

import argparse
from typing import Any

import numpy as np

from fpsro.cli.output import show_table
from fpsro.cli.solve_matrix import check_plot, show_equilibrium
from fpsro.cli.solve_reading import show_answer, strategy_names
from fpsro.errors import FpsroError
from fpsro.meta_solvers import MetaSolver
from fpsro.population.joint import cce_gap, marginals, values
from fpsro.readers.constant_sum import is_constant_sum
from fpsro.readers.model import Matrix, StrategicForm

_SHOWN = 20


def solve_joint(
    matrix: Matrix, form: StrategicForm, solver: MetaSolver, options: argparse.Namespace
) -> None:
    payoffs, names = form.payoffs, strategy_names(form)
    players = form.players or [""] * len(payoffs)
    players = [name or f"player {number}" for number, name in enumerate(players, 1)]
    is_constant = len(payoffs) == 2 and is_constant_sum(*payoffs)
    if options.plot and not is_constant:
        raise FpsroError("--plot draws only a game of two players with a constant sum.")
    check_plot(options.plot)
    joint = solver.solve_joint(payoffs.copy())
    answer: dict[str, Any] = {"solver": options.solver, "cce_gap": cce_gap(payoffs, joint)}
    earned = values(payoffs, joint) + 0.0
    if options.json:
        answer |= {"values": earned.tolist(), "joint": joint.tolist(), "shape": joint.shape}
        answer |= {"marginals": [sigma.tolist() for sigma in marginals(joint)]}
        answer |= {"players": players, "strategies": names}
    else:
        answer["values"] = ", ".join(f"{value:.6g}" for value in earned)
    if is_constant:  # The marginals are a Nash equilibrium, and give a ranking too.
        row, column = marginals(joint)
        return show_equilibrium(matrix, (row, column), {"value": earned[0], **answer}, options)
    show_answer(matrix, answer, options.json)
    if not options.json:
        _show_joint(joint, players, names)


def _show_joint(joint: np.ndarray, players: list[str], names: list[list[str]]) -> None:
    drawn = np.argsort(-joint.round(9), None, "stable")[: np.count_nonzero(joint >= 5e-7)]
    rows = [[*players, "probability"]]
    for index in drawn[:_SHOWN]:
        chosen = zip(names, np.unravel_index(index, joint.shape), strict=True)
        rows.append([*(own[i] for own, i in chosen), f"{joint.flat[index]:.6f}"])
    print()
    show_table(rows)
    if len(drawn) > _SHOWN:
        print(f"The other {len(drawn) - _SHOWN:,} draws are no likelier; --json lists them.")
