"""What a checkpoint holds of a run, and what may change when the run resumes."""

from typing import TYPE_CHECKING, Any

import torch
from lightning import Trainer

from fpsro import __version__
from fpsro.errors import FpsroError
from fpsro.files.checkpoint import FORMAT_VERSION, KEY, check_version, unpacking
from fpsro.games import Game, Source, SteppedGame
from fpsro.state import State

if TYPE_CHECKING:
    from fpsro.psro import PSRO


def save(module: "PSRO", checkpoint: dict[str, Any]) -> None:
    content, trainer = module.game.source.content, module.trainer
    if isinstance(content, bytes):
        content = torch.frombuffer(bytearray(content), dtype=torch.uint8)  # type: ignore[assignment]
    checkpoint["epoch"] = checkpoint["global_step"] = module.state.iteration
    checkpoint[KEY] = {
        "format_version": FORMAT_VERSION,
        "fpsro_version": __version__,
        "seed": module.seed,
        "model": module.settings,
        "trainer": {"max_epochs": trainer.max_epochs, "precision": trainer.precision},
        "game_identity": module.game.identity,
        "game_content": content,
        "stepped": isinstance(module.game, SteppedGame),
        "reward_headroom": float(module.oracle.reward_headroom),
        "state": module.state.to_data(),
    }


def saved_source(saved: dict[str, Any]) -> Source:
    """Return the source of a checkpoint's game. It never names a file to be read."""
    from fpsro.games.loading import kind_of

    model, content = saved["model"], saved["game_content"]
    if isinstance(content, torch.Tensor):
        content = content.numpy().tobytes()
    if content is None and kind_of(model["game"]) in ("matrix", "efg"):
        raise ValueError("the game's file is not stored")
    return Source(model["game"], model["node_limit"], model["payoff_episodes"], content)


def check_same_game(saved: dict[str, Any], game: Game) -> None:
    if saved["game_identity"] != game.identity:
        before, now = saved["model"]["game"], game.source.name
        was = "another content of that file" if before == now else before
        raise _unchangeable("model.game", was, now)
    if saved["stepped"] != isinstance(game, SteppedGame):
        raise FpsroError(
            "model.node_limit cannot move a run between the compiled and the stepped path on "
            f"resume. The checkpoint has {saved['model']['node_limit']}."
        )


def _unchangeable(key: str, before: Any, now: Any) -> FpsroError:
    return FpsroError(
        f"{key} cannot change on resume: the checkpoint has {before}, not {now}. Leave it as it "
        "was, or start a new run."
    )


def check_resumable(module: "PSRO", saved: dict[str, Any]) -> None:
    """Refuse, by name, a changed setting that the saved members cannot follow."""
    check_same_game(saved, module.game)
    before, now = saved["model"], module.settings
    fixed = {
        "population": (before["population"], now["population"]),
        "oracle": (before["oracle"]["class_path"], now["oracle"]["class_path"]),
    }
    for name in module.oracle.shape_arguments:
        if name in before["oracle"]["init_args"]:
            fixed[f"oracle.{name}"] = tuple(
                s["oracle"]["init_args"].get(name) for s in (before, now)
            )
    for key, (old, new) in fixed.items():
        if old != new:
            raise _unchangeable(f"model.{key}", old, new)
    architecture = getattr(module.oracle, "architecture", None)
    if (
        architecture
        and architecture.atoms > 1
        and saved["reward_headroom"] != module.oracle.reward_headroom
    ):
        raise FpsroError(
            "model.diversity cannot change on resume with a distributional oracle, whose atoms "
            "span the intrinsic reward. Leave it as it was, or start a new run."
        )


def restore(module: "PSRO", checkpoint: dict[str, Any]) -> tuple[State, int]:
    """Return a checkpoint's state and seed."""
    saved = check_version(checkpoint, "the checkpoint")
    with unpacking("the checkpoint"):
        check_resumable(module, saved)
        state = State.from_data(saved["state"], module.oracle)
    # Lightning's own record may be of half an iteration, and its layout is not ours to keep.
    checkpoint.pop("loops", None)
    checkpoint["optimizer_states"], checkpoint["lr_schedulers"] = [], []
    return state, saved["seed"]


def set_loop_position(trainer: Trainer, iteration: int) -> None:
    """Make the Trainer's epoch and step counts equal the iterations done."""
    loop = trainer.fit_loop
    for tracker in (loop.epoch_progress.current, loop.epoch_progress.total):
        for stage in ("ready", "started", "processed", "completed"):
            setattr(tracker, stage, iteration)
    steps = loop.epoch_loop.manual_optimization.optim_step_progress.total
    steps.ready = steps.completed = iteration
