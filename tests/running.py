"""Small runs for tests."""

import csv
import logging
import warnings
from pathlib import Path

import lightning
import numpy as np
import torch

import fpsro
from fpsro.games import Member
from fpsro.oracles import DQN, PPO, Rainbow
from fpsro.schedules import Iteration
from fpsro.state import State

ROOT = Path(__file__).parent.parent
SMALL = {
    "episodes": 400,
    "hidden": [16],
    "batch_size": 32,
    "buffer_size": 500,
    "episodes_per_update": 20,
}
TINY = [f"--model.oracle.{key}={value}" for key, value in SMALL.items()]
TINY.append("--trainer.accelerator=cpu")  # Also in other processes, runs repeat only there.
GOOFSPIEL = "goofspiel(num_cards=5,points_order=descending,imp_info=True,returns_type=win_loss)"


def small_dqn(**changes):
    return DQN(**SMALL | changes)


def small_rainbow(**changes):
    return Rainbow(**SMALL | {"atoms": 11} | changes)


def small_ppo(**changes):
    return PPO(
        **{"episodes": 120, "hidden": [16], "critic_hidden": [16], "round_moves": 100} | changes
    )


def model_of(game="kuhn_poker", **arguments):
    if "oracle" not in arguments and game != "mixture" and not game.endswith(".csv"):
        arguments["oracle"] = small_dqn()
    fusion = {} if game == "mixture" else {"initializer": "NashFusion", "schedule": "Sequential"}
    return fpsro.PSRO(game, **{"seed": 0} | fusion | arguments)


def fit(model, iterations, ckpt_path=None, **options):
    quiet = {"logger": False, "enable_checkpointing": False, "enable_progress_bar": False}
    logging.getLogger("lightning.pytorch").setLevel(logging.ERROR)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="lightning")
        trainer = lightning.Trainer(
            max_epochs=iterations,
            enable_model_summary=False,
            **quiet | {"accelerator": "cpu"} | options,
        )
        trainer.fit(model, ckpt_path=ckpt_path)
    return model


def next_iteration(model, state=None):
    state = state or State.first(model.oracle, model.shared, model.seed)
    parts = model.oracle, model.initializer, model.meta_solver, model.diversity
    return Iteration(state, model.seed, *parts, model.max_episodes)


def advance(model, iterations, state=None):
    """Return the state after some iterations, without a Trainer."""
    for _ in range(iterations):
        iteration = next_iteration(model, state)
        model.schedule.run(iteration)
        state = iteration.finish()
    return state


def as_run(model, state=None):
    return fpsro.Run(state or model.state, model.oracle, model.settings, model.seed)


def without_seconds(rows):
    return [{key: value for key, value in row.items() if key != "seconds"} for row in rows]


def metrics_in(folder):
    with (Path(folder) / "metrics.csv").open() as file:
        return without_seconds(csv.DictReader(file))


def all_weights(state):
    return torch.stack(
        [member.weights for members in state.population.members for member in members]
    )


def random_table(game, rng):
    table = rng.random(game.states.legal.shape) ** 3 * game.states.legal
    return table / table.sum(1, keepdims=True)


def uniform_table(game):
    return game.states.legal / game.states.legal.sum(1, keepdims=True)


def tabular(game, table):
    return Member(torch.tensor(np.concatenate([game.table_behaviour(s, table) for s in (0, 1)])))
