"""`fpsro match`."""

import argparse

from fpsro.answers.run import load
from fpsro.cli.output import show
from fpsro.games import ExactGame
from fpsro.runtime.processor import configured_processor


def main(options: argparse.Namespace) -> None:
    with configured_processor(None):
        run, other_solution = load(options.checkpoint), options.other_solution or options.solution
        mean, first, second = run.against(
            load(options.other),
            options.solution,
            other_solution,
            episodes=options.episodes,
            seed=options.seed,
        )
    result = {
        "game": run.game,
        "run": options.checkpoint,
        "solution": options.solution,
        "other": options.other,
        "other_solution": other_solution,
        "exact": isinstance(run._game, ExactGame),
        "payoff": mean.mean,
        "payoff_stderr": mean.stderr,
        "payoff_in_seat_0": first.mean,
        "payoff_in_seat_1": second.mean,
    }
    show(result, options.json)
