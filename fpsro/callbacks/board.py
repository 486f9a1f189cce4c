"""The run's metrics and pictures, for the Trainer's loggers."""

import math
import time
from typing import Any

import torch
from lightning import Callback, Trainer
from lightning.pytorch.loggers import TensorBoardLogger

from fpsro.figures.run import pictures
from fpsro.figures.style import pixels
from fpsro.parts import flattened

_PICTURE_SECONDS = 60


def _writers(trainer: Trainer) -> list[Any]:
    return [log.experiment for log in trainer.loggers if isinstance(log, TensorBoardLogger)]


class Board(Callback):
    """Logs every iteration's scalars, and pictures once a minute and at the end."""

    def on_train_start(self, trainer: Trainer, pl_module: Any) -> None:
        self._drawn_at = time.monotonic()
        settings = flattened(pl_module.settings | {"seed": pl_module.seed})
        for logger in trainer.loggers:
            if isinstance(logger, TensorBoardLogger):
                _log_hyperparameters(logger.experiment, settings)
            else:
                logger.log_hyperparams(settings)

    def on_train_epoch_end(self, trainer: Trainer, pl_module: Any) -> None:
        state = pl_module.state
        row, details = state.metrics[-1], state.details[-1]
        scalars = {key: value for key, value in row.items() if value is not None}
        # For callbacks to monitor. `LightningModule.log` would cost a sixth of a matrix run.
        trainer.callback_metrics.update({k: torch.tensor(float(x)) for k, x in scalars.items()})
        seconds = details.get("seconds", {})
        scalars |= {
            f"time_split/{k}": v / (sum(seconds.values()) or math.inf) for k, v in seconds.items()
        }
        for logger in trainer.loggers:
            logger.log_metrics(scalars, step=state.iteration)
        curves = {
            name: result["curve"] for name, result in details.get("side_responses", {}).items()
        }
        for writer in _writers(trainer):
            for name, curve in curves.items():
                for episodes, payoff in curve:
                    writer.add_scalar(f"side_responses_{state.iteration}/{name}", payoff, episodes)
        if time.monotonic() - self._drawn_at > _PICTURE_SECONDS:
            self._draw(trainer, pl_module)

    def on_train_end(self, trainer: Trainer, pl_module: Any) -> None:
        self._draw(trainer, pl_module)

    def _draw(self, trainer: Trainer, module: Any) -> None:
        for writer in _writers(trainer):
            for name, figure in pictures(module.state).items():
                image = pixels(figure)
                writer.add_image(name, image, module.state.iteration, dataformats="HWC")
        self._drawn_at = time.monotonic()


def _log_hyperparameters(writer: Any, settings: dict[str, Any]) -> None:
    """Tie the settings to `exploitability`. Lightning's own way would log a false value for it."""
    from torch.utils.tensorboard.summary import hparams

    plain = {k: v if isinstance(v, int | float | str) else str(v) for k, v in settings.items()}
    for summary in hparams(plain, {"exploitability": 0}):
        writer.file_writer.add_summary(summary)
