"""How much of a best response's gain over uniform play each oracle earns, against a fixed opponent.

The opponent plays uniformly at random. The learner starts from scratch and plays both seats.
"""

import time

import numpy as np
import torch

from fpsro.games import Member, Mixture, TreeGame, load_game
from fpsro.oracles import DQN, Learner, Oracle, Rainbow, Task
from fpsro.runtime.processor import configured_processor

SEEDS = (0, 1, 2)
CASES = [
    ("leduc_poker", DQN, {"episodes": 100_000, "learning_rate_decay": 1.0, "epsilon": 0.2}),
    ("leduc_poker", Rainbow, {"episodes": 400_000}),
    ("liars_dice", DQN, {"episodes": 100_000, "learning_rate_decay": 1.0, "epsilon": 0.2}),
    ("liars_dice", Rainbow, {"episodes": 200_000}),
]


def share_of_gain(game: TreeGame, oracle: Oracle, seed: int) -> float:
    table = game.states.legal / game.states.legal.sum(1, keepdims=True)
    uniform = Member(torch.tensor(np.concatenate([game.table_behaviour(s, table) for s in (0, 1)])))
    oracle.attach(game)
    rng = np.random.default_rng(seed)
    weights = oracle.new_weights(rng)
    learner = Learner(0, weights.clone(), weights)
    oracle.improve(learner, Task((0, 1), Mixture.of(uniform), rng))
    response = oracle.member(learner.weights)
    # Over both seats uniform play earns nothing against itself, and a best response its NashConv.
    gain = sum(game.payoffs_against(seat, response, [uniform])[0] for seat in (0, 1))
    return gain / game.nash_conv([Mixture.of(uniform)] * 2)


if __name__ == "__main__":
    with configured_processor(1):
        for name, kind, settings in CASES:
            started = time.perf_counter()
            shares = [share_of_gain(load_game(name), kind(**settings), seed) for seed in SEEDS]
            each = (time.perf_counter() - started) / len(SEEDS)
            listed = ", ".join(f"{share:.1%}" for share in shares)
            print(
                f"| {name} | {kind.__name__} | {settings} | {listed} | {each:.0f} s |", flush=True
            )
