"""`fpsro match`."""

import argparse

from fpsro.answers.contenders import Contender
from fpsro.answers.onnx_files import is_onnx
from fpsro.cli.contenders import open_contender
from fpsro.cli.output import show
from fpsro.errors import FpsroError
from fpsro.games import load_game
from fpsro.runtime.processor import configured_processor


def _open_both(options: argparse.Namespace) -> tuple[Contender, Contender]:
    """A network plays the game of the other side, which is opened first if it is a run."""
    paths = options.checkpoint, options.other
    solutions = [options.solution, options.other_solution or options.solution]
    if is_onnx(paths[0]) != is_onnx(paths[1]):  # Then --solution can only mean the run's.
        solutions = (
            [None, solutions[1]] if is_onnx(paths[0]) else [solutions[0], options.other_solution]
        )
    first = int(is_onnx(paths[0]) and not is_onnx(paths[1]))
    game = options.game if all(map(is_onnx, paths)) or not any(map(is_onnx, paths)) else None
    one = open_contender(paths[first], solutions[first], game)
    other = open_contender(paths[1 - first], solutions[1 - first], one.game)
    if options.game and load_game(options.game).identity != one.game.identity:
        raise FpsroError(
            f"--game is {options.game}, but {paths[first]} plays {one.game.source.name}."
        )
    return (other, one) if first else (one, other)


def main(options: argparse.Namespace) -> None:
    with configured_processor(None):
        ours, theirs = _open_both(options)
        match = ours.against(theirs, options.episodes, options.seed)
    mean, *by_seat = match.payoffs()
    result = {
        "game": ours.game.source.name,
        "run": options.checkpoint,
        "solution": ours.solution,
        "other": options.other,
        "other_solution": theirs.solution,
        "exact": ours.game.scorer is not None,
        "payoff": mean.mean,
        "payoff_stderr": mean.stderr,
    } | {f"payoff_in_seat_{seat}": payoff.mean for seat, payoff in enumerate(by_seat)}
    if not ours.game.is_zero_sum:
        result["other_payoff"] = float(match.theirs.mean())
    show(result, options.json)
