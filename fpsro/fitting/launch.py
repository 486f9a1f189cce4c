"""Training into a run's folder."""

import logging
import random
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import torch
from lightning import Trainer
from lightning.pytorch.accelerators import CPUAccelerator, CUDAAccelerator, MPSAccelerator
from lightning.pytorch.callbacks import Checkpoint
from lightning.pytorch.loggers import TensorBoardLogger
from lightning.pytorch.plugins.environments import LightningEnvironment
from lightning.pytorch.utilities.exceptions import MisconfigurationException

from fpsro.callbacks.files import CheckedIO, RunFiles
from fpsro.callbacks.progress import ShowProgress
from fpsro.errors import FpsroError, RunFailure, one_of
from fpsro.files.atomic import write_failure
from fpsro.files.lock import locked
from fpsro.fitting import folder as folders
from fpsro.fitting.request import Request
from fpsro.runtime.interruptions import Interrupted, interruptible
from fpsro.runtime.slow_steps import silenced
from fpsro.training.psro import COMPUTE_TYPES, PSRO

# Trainer options that a loop of one step per epoch, with its own optimisers, cannot follow.
_FIXED = {
    "fast_dev_run": (False, "Use --trainer.max_epochs 1."),
    "barebones": (False, "Use --trainer.logger false."),
    "limit_train_batches": (None, "Use model.oracle.episodes."),
    "overfit_batches": (0.0, "Leave it out."),
    "accumulate_grad_batches": (1, "Use model.oracle.batch_size."),
    "gradient_clip_val": (None, "Use model.oracle.gradient_clip."),
}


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
    devices = options["devices"]
    if (
        (len(devices) > 1 if isinstance(devices, list) else str(devices) not in ("1", "auto"))
        or options["num_nodes"] != 1
        or options["strategy"] != "auto"
    ):
        raise FpsroError(
            "a run uses one device and one process: leave trainer.devices, num_nodes and strategy "
            "as they are. For more, use `fpsro study` or the Pipeline schedule's workers."
        )
    if str(options["precision"]) not in ("None", "32", "bf16"):
        one_of("trainer.precision", str(options["precision"]), COMPUTE_TYPES)


def _check_accelerator(accelerator: Any) -> None:
    """Apart from `check_trainer`: a study's driver may lack the GPU that its workers have."""
    kinds: dict[str, Any] = {"cpu": CPUAccelerator, "cuda": CUDAAccelerator, "mps": MPSAccelerator}
    if isinstance(accelerator, str) and accelerator not in ("auto", "cpu"):
        present = [name for name, kind in kinds.items() if kind.is_available()]
        if accelerator not in present + ["gpu"] * (len(present) > 1):
            raise FpsroError(
                f"trainer.accelerator cannot be {accelerator!r}: this machine has "
                f"{' and '.join(present)}."
            )


@contextmanager
def _lightning_quiet() -> Iterator[None]:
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


def _trainer(options: dict[str, Any], files: RunFiles, request: Request, quiet: bool) -> Trainer:
    callbacks = [*_as_list(options["callbacks"]), files]
    if not quiet and options["enable_progress_bar"] is not False:
        callbacks.append(ShowProgress())
    logger = options["logger"]
    if logger is None or logger is True:
        # TensorBoard hides what a killed run logged after its last checkpoint.
        purge: dict[str, Any] = {} if files.saved is None else {"purge_step": files.saved + 1}
        logger = _Logger(files.folder, "", "", default_hp_metric=False, **purge)
    ours = {
        "default_root_dir": files.folder,
        "devices": 1 if options["devices"] == "auto" else options["devices"],
        "callbacks": callbacks,
        "logger": logger,
        # The plain environment: under SLURM, Lightning would take sibling runs for its ranks.
        "plugins": [
            *_as_list(options["plugins"]),
            CheckedIO(request.checkpoint),
            LightningEnvironment(),
        ],
        "enable_checkpointing": any(isinstance(c, Checkpoint) for c in callbacks),
        "enable_progress_bar": False,
        "enable_model_summary": False,
    }
    try:
        return Trainer(**options | ours)
    except (MisconfigurationException, ValueError, TypeError, RuntimeError) as error:
        raise FpsroError(f"the trainer's settings do not work here: {error}") from None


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


def _fit(request: Request, quiet: bool) -> tuple[PSRO, Path]:
    model, options = request.build()
    check_trainer(options)
    _check_accelerator(options["accelerator"])
    folder = request.folder or folders.new_folder(model.game.source.name)
    with locked(folder), _lightning_quiet(), _one_report_of_a_full_disk(), interruptible():
        files = RunFiles(folder)
        if folders.check_free(folder, request.checkpoint_path) and request.checkpoint:
            files.saved = request.checkpoint["epoch"]
        trainer = _trainer(options, files, request, quiet)
        request.checkpoint = None  # Its tensors now belong to the model alone.
        try:
            folders.write_config(folder, request.config_text(request.shown_folder or folder))
            trainer.fit(model, ckpt_path=request.checkpoint_path)
        except Interrupted as interruption:
            interruption.message += _how_to_go_on(files)
            raise
        except (RunFailure, OSError) as error:
            failure = write_failure(folder, error) if isinstance(error, OSError) else error
            raise RunFailure(f"{failure}{_how_to_go_on(files)}") from None
    return model, folder
