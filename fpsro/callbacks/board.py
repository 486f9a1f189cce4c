"""The run's metrics and pictures, for the Trainer's loggers."""

import contextlib
import math
import time
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from lightning import Callback, Trainer
from lightning.pytorch.loggers import Logger, TensorBoardLogger

from fpsro.figures.run import drawings
from fpsro.figures.style import pixels
from fpsro.parts import flattened
from fpsro.runtime.interruptions import uninterrupted
from fpsro.state import State

# The figures that are no curves of a scalar.
_PICTURES = "payoff_table", "meta_strategy", "trajectories", "progress", "ensemble_distance"
_PICTURE_SECONDS = 60
_LIGHTNINGS_INTERVAL = 50


def _writers(trainer: Trainer) -> list[Any]:
    return [log.experiment for log in trainer.loggers if isinstance(log, TensorBoardLogger)]


def _scalars(row: dict[str, Any], details: dict[str, Any]) -> dict[str, float]:
    seconds = details.get("seconds", {})
    total = sum(seconds.values()) or math.inf
    shares = {f"time_split/{phase}": spent / total for phase, spent in seconds.items()}
    return {key: value for key, value in row.items() if value is not None} | shares


def _log_curves(writer: Any, iteration: int, details: dict[str, Any], start: int = 0) -> None:
    for name, result in details.get("side_responses", {}).items():
        for episodes, payoff in result["curve"]:
            if episodes >= start:
                writer.add_scalar(f"side_responses_{iteration}/{name}", payoff, episodes)


def _purge(writer: Any, state: State) -> None:
    """Hide what a killed run logged after the checkpoint that it goes on from."""
    from tensorboard.compat.proto.event_pb2 import Event, SessionLog

    if len(list(Path(writer.log_dir).glob("events.out.tfevents.*"))) < 2:
        return
    step = state.iteration + 1
    for _ in range(2):  # TensorBoard takes the first such event for no restart.
        writer.file_writer.add_event(Event(session_log=SessionLog(status=SessionLog.START)), step)
    # It purges every tag, and these count episodes.
    for iteration, details in enumerate(state.details, 1):
        _log_curves(writer, iteration, details, step)


class LogMetrics(Callback):
    """Logs every iteration's scalars, and pictures once a minute and at the end.

    A signal within TensorBoard's queue could leave its thread asleep for two minutes.
    """

    @uninterrupted()
    def on_train_start(self, trainer: Trainer, pl_module: Any) -> None:
        self._drawn_at, self._drawn = time.monotonic(), pl_module.state.iteration
        self._logged: tuple[int, dict[str, float]] = 0, {}
        settings = flattened(pl_module.settings | {"seed": pl_module.seed})
        for logger in trainer.loggers:
            if isinstance(logger, TensorBoardLogger):
                _purge(logger.experiment, pl_module.state)
                _log_hyperparameters(logger.experiment, settings)
            else:
                logger.log_hyperparams(settings)

    @uninterrupted()
    def on_train_epoch_end(self, trainer: Trainer, pl_module: Any) -> None:
        state, every = pl_module.state, trainer.log_every_n_steps  # type: ignore[attr-defined]
        # Lightning's default is meant for minibatches, and would skip most runs altogether.
        if every == _LIGHTNINGS_INTERVAL or state.is_closed or state.iteration % (every or 1) == 0:
            self._log(trainer, state)
        for writer in _writers(trainer):
            _log_curves(writer, state.iteration, state.details[-1])
        if time.monotonic() - self._drawn_at > _PICTURE_SECONDS:
            self._draw(trainer, pl_module.state)

    def _log(self, trainer: Trainer, state: State) -> None:
        """Log what is new in the last row."""
        scalars = _scalars(state.metrics[-1], state.details[-1])
        step, logged = self._logged
        new = {k: v for k, v in scalars.items() if step != state.iteration or logged.get(k) != v}
        for logger in trainer.loggers if new else ():
            logger.log_metrics(new, step=state.iteration)
        self._logged = state.iteration, scalars

    @uninterrupted()
    def on_save_checkpoint(self, trainer: Trainer, pl_module: Any, checkpoint: Any) -> None:
        """A resumed run logs none of the saved iterations again, so they must be on disk."""
        if trainer.state.finished:
            return
        with contextlib.suppress(OSError):  # The checkpoint matters more.
            for logger in trainer.loggers:
                logger.save()
            for writer in _writers(trainer):
                writer.flush()

    @uninterrupted()
    def on_train_end(self, trainer: Trainer, pl_module: Any) -> None:
        if pl_module.state.metrics:
            self._log(trainer, pl_module.state)
        if self._drawn != pl_module.state.iteration:
            self._draw(trainer, pl_module.state)

    def _draw(self, trainer: Trainer, state: State) -> None:
        for writer in _writers(trainer):
            for name, draw in drawings(state).items():
                # Payoffs are not sampled for a picture's sake.
                if name in _PICTURES and (name != "payoff_table" or state.population.has_payoffs):
                    writer.add_image(name, pixels(draw()), state.iteration, dataformats="HWC")
        self._drawn_at, self._drawn = time.monotonic(), state.iteration


class Backfill(Callback):
    """Logs a resumed run's earlier iterations to loggers that have deleted theirs."""

    def __init__(self, loggers: Sequence[Logger]) -> None:
        self._loggers = loggers

    def on_fit_start(self, trainer: Trainer, pl_module: Any) -> None:
        state = pl_module.state
        for logger in self._loggers:
            for row, details in zip(state.metrics, state.details, strict=True):
                logger.log_metrics(_scalars(row, details), step=row["iteration"])
            logger.save()


def _log_hyperparameters(writer: Any, settings: dict[str, Any]) -> None:
    """Tie the settings to `exploitability`. Lightning's own way would log a false value for it."""
    from torch.utils.tensorboard.summary import hparams

    plain = {k: v if isinstance(v, int | float | str) else str(v) for k, v in settings.items()}
    for summary in hparams(plain, {"exploitability": 0}):
        writer.file_writer.add_summary(summary)
