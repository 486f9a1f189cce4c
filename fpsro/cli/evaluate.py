"""`fpsro evaluate`."""

import argparse
from typing import Any

import numpy as np

from fpsro.cli.output import show
from fpsro.errors import FpsroError
from fpsro.evaluation.entrant_names import open_alone
from fpsro.evaluation.matches import both_measures, estimate, sampled_returns
from fpsro.runtime.processor import configured_processor


def main(options: argparse.Namespace) -> None:
    if options.training_episodes is not None and not options.approximate:
        raise FpsroError("--training-episodes goes with --approximate.")
    with configured_processor(None):
        scored = open_alone(options.checkpoint, options.game, options.solution)
        scored, game = scored.as_softmax(options.softmax), scored.game
        is_scorable = game.can_score(scored.mixtures)
        if game.scorer and not is_scorable and not options.approximate:
            raise FpsroError(
                f"in {game.source.name} there is no exact score for this entrant, as it may "
                "remember more than the score's states tell. --approximate gives a lower bound."
            )
        result: dict[str, Any] = {
            "game": game.source.name,
            "iteration": scored.iteration,
            "solution": scored.solution,
            "softmax": options.softmax,
            "nash_conv": None,
            "exploitability": None,
        }
        if (game.has_exact_payoffs and is_scorable) or not options.approximate:
            scores = game.exact_scorer().scores(scored.mixtures)
            result |= both_measures(scores.nash_conv, "", game.seats)
            is_known = np.isfinite(scores.values).all()
            result["values"] = game.in_own_units(scores.values).tolist() if is_known else None
            result |= {"cce_gap": scores.cce_gap} if scored.is_joint else {}
        notes = list(scored.home.notes)
        if options.approximate:
            bound = scored.approx_exploitability(
                options.training_episodes, options.episodes, options.seed
            )
            result |= bound.columns(game.seats)
            if bound.exploitability is None:
                notes.append(f"Not measured. {bound.remark} Raise --training-episodes.")
            else:
                notes.append(f"{bound.remark} Do not compare runs by their bounds: match them.")
            if "values" not in result:
                returns = sampled_returns(game, scored.mixtures, options.episodes, options.seed)
                by_seat = [estimate(own) for own in game.in_own_units(returns).T]
                result["values"], result["values_stderr"] = map(list, zip(*by_seat, strict=True))
    show(result, options.json, notes)
