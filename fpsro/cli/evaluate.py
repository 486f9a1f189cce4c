"""`fpsro evaluate`."""

import argparse
from typing import Any

from fpsro.cli.contenders import open_contender
from fpsro.cli.output import show
from fpsro.errors import FpsroError
from fpsro.runtime.processor import configured_processor


def main(options: argparse.Namespace) -> None:
    if options.training_episodes is not None and not options.approximate:
        raise FpsroError("--training-episodes goes with --approximate.")
    with configured_processor(None):
        scored = open_contender(options.checkpoint, options.solution, options.game, options.softmax)
        game = scored.game
        result: dict[str, Any] = {
            "game": game.source.name,
            "iteration": scored.iteration,
            "solution": scored.solution,
            "softmax": options.softmax,
            "nash_conv": None,
            "exploitability": None,
        }
        if game.has_exact_payoffs or not options.approximate:
            nash_conv = game.exact_scorer().nash_conv(scored.mixtures)
            result |= {"nash_conv": nash_conv, "exploitability": nash_conv / 2}
        if options.approximate:
            mean, stderr = scored.approx_exploitability(
                options.training_episodes, options.episodes, options.seed
            )
            result["approx_nash_conv"] = 2 * mean
            result |= {"approx_exploitability": mean, "approx_exploitability_stderr": stderr}
    show(result, options.json, game.notes)
