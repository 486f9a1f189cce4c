"""Training into a run's folder."""

import json
import logging
import random
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NoReturn

import numpy as np
import torch
from lightning import Trainer
from lightning.pytorch.accelerators import CPUAccelerator, CUDAAccelerator, MPSAccelerator
from lightning.pytorch.callbacks import Checkpoint, LambdaCallback
from lightning.pytorch.loggers import CSVLogger, TensorBoardLogger
from lightning.pytorch.plugins.environments import LightningEnvironment
from lightning.pytorch.utilities.exceptions import MisconfigurationException

from fpsro.callbacks.board import Backfill
from fpsro.callbacks.files import CheckedIO, RunFiles
from fpsro.callbacks.progress import ShowProgress
from fpsro.config.checks import check_ranks
from fpsro.errors import FpsroError, RunFailure, one_of
from fpsro.files.atomic import write_failure
from fpsro.files.checkpoint import KEY, stamp
from fpsro.files.lock import locked
from fpsro.fitting import folder as folders
from fpsro.fitting import processes, slurm
from fpsro.fitting.request import Request
from fpsro.parts import flattened
from fpsro.runtime.interruptions import Interrupted, interruptible
from fpsro.runtime.ranks import RankLost, Ranks
from fpsro.runtime.slow_steps import silenced
from fpsro.training.clock import seconds_in
from fpsro.training.psro import COMPUTE_TYPES, PSRO

_log = logging.getLogger("fpsro")
# Trainer options that a loop of one step per epoch, with its own optimisers, cannot follow.
_FIXED = {
    "barebones": (False, "Use --trainer.logger false."),
    "limit_train_batches": (None, "Use model.oracle.episodes."),
    "overfit_batches": (0.0, "Leave it out."),
    "accumulate_grad_batches": (1, "Use model.oracle.batch_size."),
    "gradient_clip_val": (None, "Use model.oracle.gradient_clip."),
}
_ALONE = {"devices": 1, "num_nodes": 1, "logger": False, "min_epochs": None, "min_steps": None}


class _Logger(TensorBoardLogger):
    def save(self) -> None:
        """Write no hparams.yaml: config.yaml holds the settings."""


def _as_list(value: Any) -> list[Any]:
    return [] if value is None else list(value) if isinstance(value, list | tuple) else [value]


def check_trainer(options: dict[str, Any]) -> None:
    for key, (value, advice) in _FIXED.items():
        if options.get(key, value) != value:
            raise FpsroError(f"trainer.{key} does not apply to PSRO. {advice}")
    if options["enable_checkpointing"] is False:
        raise FpsroError(
            "trainer.enable_checkpointing cannot be off: last.ckpt is the run's result."
        )
    if options["strategy"] not in ("auto", *["ddp"] * (processes.world_size(options) > 1)):
        raise FpsroError(
            "trainer.strategy must be auto: a run uses one device and one process, or Lightning's "
            "DDP where trainer.devices or num_nodes asks for more."
        )
    if str(options["precision"]) not in ("None", "32", "bf16"):
        one_of("trainer.precision", str(options["precision"]), COMPUTE_TYPES)


def present_accelerators() -> list[str]:
    kinds: dict[str, Any] = {"cpu": CPUAccelerator, "cuda": CUDAAccelerator, "mps": MPSAccelerator}
    return [name for name, kind in kinds.items() if kind.is_available()]


def _check_accelerator(accelerator: Any) -> None:
    """Apart from `check_trainer`: a study's driver may lack the GPU that its workers have."""
    if isinstance(accelerator, str) and accelerator not in ("auto", "cpu"):
        present = present_accelerators()
        if accelerator not in present + ["gpu"] * (len(present) > 1):
            raise FpsroError(
                f"trainer.accelerator cannot be {accelerator!r}: this machine has "
                f"{' and '.join(present)}."
            )


@contextmanager
def lightning_quiet() -> Iterator[None]:
    """Silence banners, tips and advice about data loaders, none of which concerns this loop."""
    names = ("lightning", "lightning.pytorch", "lightning.fabric")
    levels = {name: logging.getLogger(name).level for name in names}
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", module=r"lightning\.")
        for name in names:
            logging.getLogger(name).setLevel(logging.ERROR)
        try:
            yield
        finally:
            for name, level in levels.items():
                logging.getLogger(name).setLevel(level)


@contextmanager
def _one_report_of_a_full_disk() -> Iterator[None]:
    """TensorBoard's writer thread prints a traceback, though our next write raises its error."""
    previous = threading.excepthook

    def report(failure: threading.ExceptHookArgs) -> None:
        is_writer = type(failure.thread).__module__.startswith("tensorboard.")
        if not (is_writer and isinstance(failure.exc_value, OSError)):
            previous(failure)

    threading.excepthook = report
    try:
        yield
    finally:
        threading.excepthook = previous


def _trainer(options: dict[str, Any]) -> Trainer:
    callbacks = _as_list(options["callbacks"])
    ours: dict[str, Any] = {
        "devices": 1 if options["devices"] == "auto" else options["devices"],
        "strategy": processes.Strategy(process_group_backend="gloo")
        if processes.world_size(options) > 1
        else "auto",
        "enable_checkpointing": any(isinstance(c, Checkpoint) for c in callbacks),
        "enable_progress_bar": False,
        "enable_model_summary": False,
    }
    try:
        trainer = Trainer(**options | ours)
    except (MisconfigurationException, ValueError, TypeError, RuntimeError) as error:
        raise FpsroError(f"the trainer's settings do not work here: {error}") from None
    # Ours stay. Lightning's for SIGTERM would first broadcast, to ranks that are not listening.
    trainer._signal_connector.register_signal_handlers = lambda: None  # type: ignore[method-assign]
    return trainer


def _writing(
    options: dict[str, Any], files: RunFiles, request: Request, quiet: bool
) -> dict[str, Any]:
    """Return the options of rank 0, which alone writes the folder and shows progress."""
    callbacks = [*_as_list(options["callbacks"]), files]
    if not quiet and options["enable_progress_bar"] is not False:
        callbacks.append(ShowProgress())
    logger = options["logger"]
    if logger is None or logger is True:
        logger = _Logger(files.folder, "", "", default_hp_metric=False)
    # A CSVLogger with a fixed version deletes the file that it finds.
    tables = [x for x in _as_list(logger) if isinstance(x, CSVLogger)]
    if request.checkpoint and (used := [x for x in tables if Path(x.log_dir).exists()]):
        callbacks.append(Backfill(used))
    plugins = [*_as_list(options["plugins"]), CheckedIO(request.checkpoint)]
    ours = {"callbacks": callbacks, "logger": logger, "plugins": plugins}
    return options | ours | {"default_root_dir": files.folder}


def _how_to_go_on(files: RunFiles) -> str:
    if files.saved is None:
        return ""
    resume = folders.resume_command(files.folder)
    return f"\nThe checkpoint holds iteration {files.saved}. To resume:\n  {resume}"


def fit(request: Request, quiet: bool = False) -> tuple[PSRO, Path]:
    """Train, and return the model and its folder."""
    # For a user's own classes; ours draw only from their streams.
    for seed in (random.seed, np.random.seed, torch.manual_seed):
        seed(request.seed)
    with silenced(quiet):
        return _fit(request, quiet)


def _note_changes(saved: dict[str, Any], model: PSRO) -> None:
    before, now = flattened({"model": saved["model"]}), flattened({"model": model.settings})
    changes = [f"{k} was {v}, is {now[k]}" for k, v in before.items() if now.get(k, v) != v]
    if changes:
        _log.warning(f"The folder's run was made with other settings: {'; '.join(changes)}.")


def _is_over(request: Request, model: PSRO, options: dict[str, Any]) -> bool:
    """Whether the folder's run has reached a limit, or --resume finds that it was stopped."""
    assert request.checkpoint is not None
    saved, seconds = request.checkpoint[KEY], seconds_in(options["max_time"])
    if request.resume:
        _note_changes(saved, model)
    rows = json.loads(saved["state"]["metrics"])
    limits = [  # A column, its limit now, and its limit when the run was saved.
        ("iteration", options["max_epochs"], saved["trainer"]["max_epochs"]),
        ("iteration", options["max_steps"], -1),
        ("seconds", seconds, saved["trainer"].get("max_time")),
        ("episodes", model.max_episodes, saved["model"].get("max_episodes")),
        ("moves", model.max_moves, saved["model"].get("max_moves")),
    ]
    if rows and any(0 < (now or 0) <= (rows[-1].get(key) or 0) for key, now, _ in limits):
        return True
    is_same = all(now == before for _, now, before in limits)
    return request.resume and is_same and bool(saved.get("stopped"))


def _train(
    request: Request, model: PSRO, options: dict[str, Any], files: RunFiles, quiet: bool
) -> None:
    folder, path = files.folder, request.checkpoint_path
    is_over = False
    if folders.check_free(folder, path) and path and request.checkpoint:
        if stamp(path) != request.stamp:
            raise FpsroError(
                f"another fpsro process wrote to {folder} while this one was starting. Run the "
                "command again."
            )
        files.saved = request.checkpoint["epoch"]
        is_over = _is_over(request, model, options)
    environment, config = options["plugins"][-1], request.config_text()
    if is_over:  # Restore it in this process for the summary, and write nothing.
        if not processes.starts_every_rank(options, environment):
            with processes.joined(options, environment, config):
                Ranks(0, processes.world_size(options)).from_first(is_over)
        stop = LambdaCallback(on_fit_start=lambda trainer, _: setattr(trainer, "should_stop", True))
        options = options | _ALONE | {"callbacks": stop, "plugins": LightningEnvironment()}
    trainer = _trainer(_writing(options, files, request, quiet))
    request.checkpoint = None  # Its tensors now belong to the model alone.
    if not is_over:
        folders.write_config(folder, request.config_text(request.shown_folder or folder))
    with processes.joined(options, environment, config):
        Ranks(0, processes.world_size(options)).from_first(is_over)
        trainer.fit(model, ckpt_path=path)


def _follow(request: Request, model: PSRO, options: dict[str, Any]) -> NoReturn:
    """Play and learn as one of the ranks that write nothing, and end the process."""
    try:
        with lightning_quiet(), interruptible():
            trainer = _trainer(options | {"logger": False})
            with processes.joined(options, options["plugins"][-1], request.config_text()):
                is_over = Ranks(1, processes.world_size(options)).from_first(False)
                if not is_over:
                    trainer.fit(model)
    except (RankLost, Interrupted) as end:
        raise SystemExit(end.exit_status) from None  # Rank 0 says what happened.
    finally:
        model.release()
    raise SystemExit(0)


def _fit(request: Request, quiet: bool) -> tuple[PSRO, Path]:
    model, options = request.build()
    check_trainer(options)
    _check_accelerator(options["accelerator"])
    check_ranks(model.config, processes.world_size(options))
    plugins = _as_list(options["plugins"])
    environment = processes.environment_for(options, plugins)
    options["plugins"] = [*(plugin for plugin in plugins if plugin is not environment), environment]
    if not processes.is_leader(options, environment):
        _follow(request, model, options)
    files = RunFiles(request.folder or folders.new_folder(model.game.source.name))
    requeued_at = slurm.requeue_signals(_as_list(options["plugins"]))
    try:
        with (
            locked(files.folder),
            lightning_quiet(),
            _one_report_of_a_full_disk(),
            interruptible(*requeued_at),
        ):
            _train(request, model, options, files, quiet)
    except Interrupted as interruption:
        interruption.message += _how_to_go_on(files)
        if interruption.number in requeued_at:
            interruption.message += slurm.requeue()
        raise
    except (RunFailure, OSError) as error:
        failure = write_failure(files.folder, error) if isinstance(error, OSError) else error
        raise RunFailure(f"{failure}{_how_to_go_on(files)}") from None
    return model, files.folder
