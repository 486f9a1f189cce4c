"""GridNet's passes against its definition in eager torch: `python -m benchmarks.grid_net`.

They take turns on one core, and the figures are medians. The game's own code is left out of the
first, and counts in the second.
"""

import time
from collections.abc import Callable
from typing import Any

import numpy as np
import torch

from examples import seer  # noqa: F401
from fpsro.games import Mixture
from fpsro.games.loading import load_game
from fpsro.oracles import KLENT, Learner, Task
from fpsro.runtime.processor import configured_processor

GAMES = "rules:examples.seer:Seer", "oh_hell"
_MOVES, _TURNS = 30_000, 5


def timed(seconds: list[float], function: Callable[..., Any]) -> Callable[..., Any]:
    def call(*arguments: Any) -> Any:
        began = time.process_time()
        result = function(*arguments)
        seconds.append(time.process_time() - began)
        return result

    return call


def moves_a_second(name: str, has_passes: bool) -> tuple[float, float]:
    """Return those of playing and learning without the simulator, and with it."""
    game, rng = load_game(name), np.random.default_rng(0)
    (oracle := KLENT(episodes=round(_MOVES / game.typical_moves))).attach(game)
    oracle.architecture.has_passes &= has_passes
    weights, playing, acting, whole = oracle.new_weights(rng), [], [], []
    task = Task(tuple(range(game.seats)), Mixture.of(oracle.member(weights)), rng)
    task.self_play, opened = 1.0, oracle.open

    def open_timed(*arguments: Any) -> None:
        opened(*arguments)
        oracle.turn.player.act = timed(acting, oracle.turn.player.act)

    oracle.open, oracle.play = open_timed, timed(playing, oracle.play)
    learner = Learner(0, weights.clone(), weights)
    oracle.improve(learner, task)  # A run's first steps renew Shampoo's roots more often.
    learner.memory["adam_steps"] += 100
    playing.clear(), acting.clear()
    timed(whole, oracle.improve)(learner, task)
    return _MOVES / (whole[0] - sum(playing) + sum(acting)), _MOVES / whole[0]


if __name__ == "__main__":
    with configured_processor(1), torch.enable_grad():
        for name in GAMES:
            turns = [[moves_a_second(name, own) for own in (True, False)] for _ in range(_TURNS)]
            ours, eager = np.median(turns, 0)
            print(name, "passes", ours.round(), "eager", eager.round(), (ours / eager).round(2))
