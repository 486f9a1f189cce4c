"""`fpsro evaluate`."""

import argparse
from typing import Any

from fpsro.answers.matches import both_measures, sampled_returns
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
            scores = game.exact_scorer().scores(scored.mixtures)
            result |= both_measures(scores.nash_conv, "", game.seats)
            result["values"] = game.in_own_units(scores.values).tolist()
            result |= {"cce_gap": scores.cce_gap} if scored.is_joint else {}
        notes = list(game.notes)
        if options.approximate:
            bound = scored.approx_exploitability(
                options.training_episodes, options.episodes, options.seed
            )
            mean, stderr = bound.exploitability
            result |= both_measures(game.seats * mean, "approx_", game.seats)
            result["approx_exploitability_stderr"] = stderr
            notes.append(f"{bound.remark()} Do not compare runs by their bounds: match them.")
            if "values" not in result:
                returns = sampled_returns(game, scored.mixtures, options.episodes, options.seed)
                result["values"] = game.in_own_units(returns.mean(0)).tolist()
    show(result, options.json, notes)
