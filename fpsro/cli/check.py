"""`fpsro check`: what fpsro sees of a game, by random play."""

import argparse
import time
from typing import Any

import numpy as np

from fpsro.cli.output import show
from fpsro.errors import FpsroError
from fpsro.files.text import printable
from fpsro.games import load_game
from fpsro.games.grids import grid_of
from fpsro.runtime.processor import configured_processor

_MOVES, _LEAST_EPISODES, _MOST_EPISODES, _SECONDS = 20_000, 4, 2_000, 5.0
_LARGE_FEATURE, _LONG_EPISODE, _SLOW_PACE = 10, 1_000, 1_000


def _survey(game: Any) -> tuple[dict[str, Any], list[str]]:
    rng = np.random.default_rng(0)
    wanted = int(np.clip(_MOVES / game.typical_moves, _LEAST_EPISODES, _MOST_EPISODES))
    rounds, size, started = list[Any](), _LEAST_EPISODES, time.perf_counter()
    while sum(len(r.returns) for r in rounds) < wanted and time.perf_counter() - started < _SECONDS:
        began = time.perf_counter()
        rounds.append(game.random_play(size, rng))
        pace, size = rounds[-1].moves / (time.perf_counter() - began), min(2 * size, wanted)
    returns = game.in_own_units(np.vstack([r.returns for r in rounds]))
    decisions = np.concatenate([np.bincount(r.episodes, minlength=len(r.returns)) for r in rounds])
    lengths = decisions * sum(r.moves for r in rounds) / max(decisions.sum(), 1)
    largest = max(float(np.abs(r.features).max(initial=0)) for r in rounds)
    choices = np.concatenate([r.legal.sum(1)[r.rows] for r in rounds])
    total = "varying sum" if game.reward_sum is None else f"constant sum of {game.reward_sum:g}"
    facts = {
        "seats": game.seats,
        "kind": "zero-sum" if game.is_zero_sum and not game.reward_sum else total,
        "path": "compiled" if game.has_exact_payoffs else "stepped",
        "exact_scores": game.scorer is not None,
        "features": game.num_features - game.rules.added_features,
        "largest_feature": largest,
        "actions": game.num_actions,
        "mean_legal_actions": float(choices.sum() / max(len(choices), 1)),
        "episodes": len(returns),
        "mean_moves": float(lengths.mean()),
        "most_moves": round(lengths.max()),
        "mean_payoffs": returns.mean(0).tolist(),
        "payoff_range": [float(returns.min()), float(returns.max())],
        "moves_per_second": round(pace),
    }
    facts["grid"] = (grid := grid_of(game)) and list(grid.shape)
    facts["can_search"] = not game.rules.cannot_resample()
    warnings = {
        f"Inputs are on a large scale: up to {largest:g}. PPO's own networks correct for that. "
        "For Q-learning or a network of your own, scale them to about 0 to 1.": largest
        > _LARGE_FEATURE,
        f"No reward was seen in {len(returns):,} random episodes, so a learner may have nothing to "
        "follow. Reward progress, or start from a bot with model.start_from.": not returns.any(),
        f"All {len(returns):,} random episodes gave the same rewards, so a learner may have "
        "nothing to follow.": returns.any() and not np.ptp(returns, 0).any(),
        f"Episodes are very long: {lengths.mean():,.0f} moves. Learning takes thousands of "
        "episodes, so shorten them, or give a budget to match.": lengths.mean() > _LONG_EPISODE,
        "No decision had more than one legal action. Check the masks.": not (choices > 1).any(),
        f"The game is slow: a million moves take {1e6 / max(pace, 1) / 60:,.0f} minutes. Use more "
        "cores, with --trainer.devices.": 0 < pace < _SLOW_PACE,
    }
    return facts, [text for text, applies in warnings.items() if applies]


def _described(game: Any) -> list[str]:
    lines = (rules := game.rules).describe()
    if grid := grid_of(game):
        (rows, columns), kind = grid.shape, "dealt cards" if grid.is_dealt else "cells"
        lines.append(f"the grid is {rows} x {columns} {kind}")
        lines.append(f"the planes over the grid are {', '.join(grid.plane_names)}")
    elif rules.spec.grid:
        lines.append("no array ends in the grid's shape, so networks cannot use the grid")
    if reason := rules.cannot_resample():
        lines.append(f"it cannot be searched: {reason}")
    return lines


def main(options: argparse.Namespace) -> int:
    result: dict[str, Any] = {"game": options.game, "can_train": False}
    try:
        with configured_processor(None):
            game: Any = load_game(options.game)
            facts = {"seats": 2, "kind": "zero-sum", "grid": None, "can_search": False}
            warnings, spaces = list[str](), list[str]()
            if game.has_episodes:
                with game.simulated_on(None, None):
                    (facts, warnings), spaces = _survey(game), _described(game)
    except FpsroError as fault:
        if options.json:
            show(result | {"faults": [str(fault)], "warnings": []}, True)
        raise FpsroError(str(fault)) from None
    result |= {"can_train": True} | facts
    if options.json:
        show(
            result | {"spaces": spaces, "faults": [], "warnings": warnings, "notes": game.notes},
            True,
        )
        return 0
    show(result, False)
    for line in (
        *spaces,
        *(f"note: {x}" for x in game.notes),
        *(f"warning: {x}" for x in warnings),
    ):
        print(printable(line))
    return 0
