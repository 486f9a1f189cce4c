"""What a checkpoint holds of a run, and what may change when the run resumes."""

from typing import Any

import torch
from lightning import Trainer

from fpsro.errors import FpsroError, unchangeable
from fpsro.files.checkpoint import FORMAT_VERSION
from fpsro.games.stored import check_same_game, game_record
from fpsro.oracles import Oracle
from fpsro.runtime.version import VERSION
from fpsro.state import State
from fpsro.training.clock import seconds_of


def record(state: State, oracle: Oracle, trainer: Trainer) -> dict[str, Any]:
    """Return our part of a checkpoint, but for the model's settings."""
    return {
        "format_version": FORMAT_VERSION,
        "fpsro_version": VERSION,
        "trainer": {
            "max_epochs": trainer.max_epochs,
            "precision": trainer.precision,
            "max_time": seconds_of(trainer),
        },
        "stopped": bool(trainer.should_stop) and state.iteration >= (trainer.min_epochs or 0),
        **game_record(oracle.game),
        "reward_headroom": float(oracle.reward_headroom),
        "state": state.to_data(),
    }


def check_resumable(saved: dict[str, Any], oracle: Oracle, now: dict[str, Any]) -> None:
    """Refuse, by name, a changed setting that the saved members cannot follow."""
    check_same_game(saved, oracle.game)
    before = saved["model"]
    fixed = {
        "population": (before["population"], now["population"]),
        "oracle": (before["oracle"]["class_path"], now["oracle"]["class_path"]),
    }
    for name in oracle.shape_arguments:
        if name in before["oracle"]["init_args"]:
            fixed[f"oracle.{name}"] = tuple(
                s["oracle"]["init_args"].get(name) for s in (before, now)
            )
    for key, (old, new) in fixed.items():
        if old != new:
            raise unchangeable(f"model.{key}", old, new)
    if now["max_moves"] and saved["state"]["moves"] is None:
        raise FpsroError(
            "model.max_moves cannot limit this run, which began before moves were counted. "
            "Use model.max_episodes, or start a new run."
        )
    if 0 < (now["max_moves"] or 0) < (saved["state"]["moves"] or 0):
        raise FpsroError(
            f"the checkpoint has used {saved['state']['moves']:,} moves, past model.max_moves "
            f"({now['max_moves']:,}). Raise that to go on."
        )
    oracle.check_headroom(saved["reward_headroom"])


def on_device(state: State, oracle: Oracle) -> State:
    """Return the state with its members where the oracle is. Lightning moves only modules."""
    here = torch.empty(0, device=oracle.device).device
    if state.population.members[0][0].weights.device == here:
        return state
    return State.from_data(state.to_data(), oracle)


def set_loop_position(trainer: Trainer, iteration: int) -> None:
    """Make the Trainer's epoch and step counts equal the iterations done."""
    loop = trainer.fit_loop
    for tracker in (loop.epoch_progress.current, loop.epoch_progress.total):
        for stage in ("ready", "started", "processed", "completed"):
            setattr(tracker, stage, iteration)
    steps = loop.epoch_loop.manual_optimization.optim_step_progress.total
    steps.ready = steps.completed = iteration
    loop.epoch_loop._batches_that_stepped = iteration
