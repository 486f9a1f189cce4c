"""`fpsro evaluate`."""

import argparse
from typing import Any

from fpsro.answers.run import load
from fpsro.cli.output import show
from fpsro.errors import FpsroError
from fpsro.games import ExactGame
from fpsro.runtime.processor import configured_processor


def main(options: argparse.Namespace) -> None:
    if options.training_episodes is not None and not options.approximate:
        raise FpsroError("--training-episodes goes with --approximate.")
    with configured_processor(None):
        run = load(options.checkpoint)
        result: dict[str, Any] = {
            "game": run.game,
            "iteration": run.iteration,
            "solution": options.solution,
            "softmax": options.softmax,
            "nash_conv": None,
            "exploitability": None,
        }
        if isinstance(run._game, ExactGame) or not options.approximate:
            nash_conv = run.nash_conv(options.solution, options.softmax)
            result |= {"nash_conv": nash_conv, "exploitability": nash_conv / 2}
        if options.approximate:
            mean, stderr = run.approx_exploitability(
                options.solution,
                options.softmax,
                training_episodes=options.training_episodes,
                episodes=options.episodes,
                seed=options.seed,
            )
            result["approx_nash_conv"] = 2 * mean
            result |= {"approx_exploitability": mean, "approx_exploitability_stderr": stderr}
    show(result, options.json, run._game.notes)
