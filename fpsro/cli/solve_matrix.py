"""`fpsro solve` on a table."""

import argparse
from pathlib import Path
from typing import Any

import numpy as np

from fpsro.cli.output import show_table
from fpsro.cli.solve_reading import show_answer
from fpsro.errors import FpsroError
from fpsro.files.settings import parse_value, split_assignments
from fpsro.meta_solvers import MetaSolver, Nash, sequence_form
from fpsro.parts import build
from fpsro.population import meta_game
from fpsro.population.meta_game import MetaStrategy, checked_strategies, nash_conv
from fpsro.readers.matrices import Matrix
from fpsro.readers.tables.table import own_columns
from fpsro.runtime import user_modules

_ALL_SHOWN = 20
_MAX_ECHOED = 10_000  # Entries, up to which the JSON holds the payoffs.
_PLOT_FORMATS = (".png", ".pdf", ".svg")


def build_solver(name: str, assignments: list[str]) -> MetaSolver:
    texts = split_assignments("--option", assignments)
    if module := name.rpartition(".")[0]:
        user_modules.import_user_module(module)
    arguments = {key: parse_value(text) for key, text in texts.items()}
    return build({"class_path": name, "init_args": arguments}, MetaSolver)


def _solve(
    payoffs: np.ndarray, solver: MetaSolver, options: argparse.Namespace
) -> tuple[MetaStrategy, float, tuple[str, ...]]:
    row, column = checked_strategies(solver.solve(payoffs.copy()), payoffs.shape, options.solver)
    if type(solver) is not Nash or not sequence_form.is_wide(payoffs):
        return (row, column), float(row @ payoffs @ column), ()
    game = sequence_form.SequenceForm.of_matrix(payoffs)
    try:
        found = sequence_form.made_precise(game, (np.append(1.0, row), np.append(1.0, column)))
    except FpsroError as error:
        raise FpsroError(f"{options.matrix}: {error}") from None
    return (found.behaviours[0][1:], found.behaviours[1][1:]), found.value, found.notes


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


def _show_ranking(ranking: list[dict[str, Any]]) -> None:
    shown = [x for place, x in enumerate(ranking) if place < _ALL_SHOWN or x["probability"] >= 5e-7]
    print()
    show_table(
        [
            ["rank", "agent", "payoff against the equilibrium", "probability"],
            *(
                [
                    str(x["rank"]),
                    x["name"],
                    f"{round(x['payoff'], 6) + 0.0: .6f}",
                    f"{x['probability']:.6f}",
                ]
                for x in shown
            ),
        ]
    )
    if len(shown) < len(ranking):
        print(f"The other {len(ranking) - len(shown)} rank lower; --json lists them.")


def _plot(
    path: Path, matrix: Matrix, strategies: MetaStrategy, orders: tuple[np.ndarray, np.ndarray]
) -> None:
    from fpsro.figures.style import save_figure
    from fpsro.figures.table import table_figure

    save_figure(table_figure(matrix, strategies, orders), path)


def solve_matrix(matrix: Matrix, solver: MetaSolver, options: argparse.Namespace) -> None:
    check_plot(options.plot)
    strategies, value, notes = _solve(matrix.payoffs, solver, options)
    show_equilibrium(matrix, strategies, {"value": value + 0.0}, options, notes)


def check_plot(path: Path | None) -> None:
    if path and path.suffix.lower() not in _PLOT_FORMATS:
        raise FpsroError(f"--plot takes a name that ends in {', '.join(_PLOT_FORMATS)}.")


def show_equilibrium(
    matrix: Matrix,
    strategies: MetaStrategy,
    figures: dict[str, Any],
    options: argparse.Namespace,
    notes: tuple[str, ...] = (),
) -> None:
    payoffs, (row, column) = matrix.payoffs, strategies
    gap, earned = nash_conv(payoffs, strategies), payoffs @ column
    order, ranks = meta_game.ranking(earned, row, np.ptp(payoffs))
    names, own = matrix.names(0), own_columns(matrix.row_labels, matrix.column_labels)
    ranking = [
        {"rank": rank, "name": names[i], "payoff": float(earned[i]), "probability": float(row[i])}
        for i, rank in zip(order.tolist(), ranks.tolist(), strict=True)
    ]
    if options.plot:
        by_column = meta_game.ranking(-(row @ payoffs), column, np.ptp(payoffs))[0]
        _plot(
            options.plot, matrix, (row, column), (order, np.array(own)[order] if own else by_column)
        )
    result = {"solver": options.solver, **figures, "nash_conv": gap, "exploitability": gap / 2}
    if options.json:
        result |= {"row": row.tolist(), "column": column.tolist()}
        result |= {"row_labels": matrix.row_labels, "column_labels": matrix.column_labels}
        result |= {"ranking": ranking, "shape": payoffs.shape}
        result["payoffs"] = payoffs.tolist() if payoffs.size <= _MAX_ECHOED else None
        return show_answer(matrix, result, True, notes)
    show_answer(matrix, result, False, notes)
    are_results = matrix.kind not in ("matrix", "pairs", "two-matrices", "nfg", "long")
    is_symmetric = own is not None and np.allclose(row, column[own], atol=5e-7)
    if not (are_results and is_symmetric):
        _show_strategy(matrix, 0, row)
        _show_strategy(matrix, 1, column)
    if are_results or own is not None:
        _show_ranking(ranking)
