"""Timing a configuration's first iterations on a device. Nothing is written."""

import contextlib
import time
from typing import Any

from lightning import Callback, Trainer
from lightning.pytorch.plugins.environments import LightningEnvironment

from fpsro.errors import FpsroError
from fpsro.fitting.launch import check_trainer, lightning_quiet
from fpsro.fitting.request import Request


class _Enough(Exception):
    """Ends the fit without the closing scores, which a long run takes only once."""


class _Stopwatch(Callback):
    def __init__(self, iterations: int) -> None:
        self.iterations, self.seconds = iterations, list[float]()

    def on_train_batch_start(self, *_: Any) -> None:
        self._began = time.perf_counter()

    def on_train_batch_end(self, *_: Any) -> None:
        # The Trainer's own callbacks come before the model's, which score the iteration.
        self.seconds.append(time.perf_counter() - self._began)
        if len(self.seconds) > self.iterations:
            raise _Enough


def seconds_per_iteration(request: Request, accelerator: str, iterations: int) -> float:
    """Return the mean training time of the iterations after the first, which warms a device up."""
    model, options = request.build()
    check_trainer(options)
    stopwatch = _Stopwatch(iterations)
    with lightning_quiet(), contextlib.suppress(_Enough):
        Trainer(
            accelerator=accelerator,
            devices=options["devices"]
            if accelerator == "cuda" and options["devices"] != "auto"
            else 1,
            precision=options["precision"],
            max_epochs=-1,
            callbacks=[stopwatch],
            plugins=[LightningEnvironment()],
            logger=False,
            enable_checkpointing=False,
            enable_progress_bar=False,
            enable_model_summary=False,
        ).fit(model)
    if len(stopwatch.seconds) < 2:
        raise FpsroError("the run's budget ends in its first iteration. Raise it, to time the run.")
    return sum(stopwatch.seconds[1:]) / len(stopwatch.seconds[1:])
