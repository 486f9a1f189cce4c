"""A run's metrics.csv and last.ckpt."""

import time
from pathlib import Path
from typing import Any

from lightning import Callback, Trainer
from lightning.pytorch.plugins import CheckpointIO

from fpsro.errors import FpsroError
from fpsro.files.checkpoint import CHECKPOINT_FILE, read_checkpoint, write_checkpoint
from fpsro.files.metrics import METRICS_FILE, MetricsFile
from fpsro.runtime.interruptions import raise_if_interrupted, uninterrupted
from fpsro.state import State

# Below a minute by enough for an iteration that runs long, and for the write itself.
SAVE_SECONDS = 40.0


class CheckedIO(CheckpointIO):
    """Atomic writes and checked reads. `loaded` spares reading a large file twice."""

    def __init__(self, loaded: dict[str, Any] | None = None) -> None:
        self._loaded = loaded

    def save_checkpoint(
        self, checkpoint: dict[str, Any], path: Any, storage_options: Any = None
    ) -> None:
        Path(path).parent.mkdir(parents=True, exist_ok=True)
        write_checkpoint(checkpoint, Path(path))

    def load_checkpoint(
        self, path: Any, map_location: Any = None, weights_only: Any = None
    ) -> dict[str, Any]:
        loaded, self._loaded = self._loaded, None
        return loaded or read_checkpoint(Path(path))

    def remove_checkpoint(self, path: Any) -> None:
        Path(path).unlink(missing_ok=True)


class RunFiles(Callback):
    """Writes each row as it finishes, and a checkpoint often enough that a kill costs little.

    Attributes:
        saved: The iteration that last.ckpt holds.
    """

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.saved: int | None = None
        self._whole: State | None = None
        self._on_disk: State | None = None

    def on_train_start(self, trainer: Trainer, pl_module: Any) -> None:
        self._whole = pl_module.state
        self._on_disk = None if self.saved is None else pl_module.state
        self._saved_at = self._began_at = time.monotonic()
        if self.saved is None:
            self._save(trainer, pl_module)
        self._metrics = MetricsFile(self.folder / METRICS_FILE, pl_module.state.metrics)

    def on_train_epoch_start(self, trainer: Trainer, pl_module: Any) -> None:
        # Only now have all loggers and callbacks seen the iteration before.
        self.keep(trainer, pl_module)

    def keep(self, trainer: Trainer, pl_module: Any) -> None:
        """Take the module's state as one that a run can resume from, and save it if it is time."""
        self._whole = pl_module.state
        raise_if_interrupted()
        now = time.monotonic()
        next_end = now + (now - self._began_at)
        if next_end - self._saved_at > SAVE_SECONDS and self._whole is not self._on_disk:
            self._save(trainer, pl_module)
        self._began_at = time.monotonic()

    def on_train_epoch_end(self, trainer: Trainer, pl_module: Any) -> None:
        self._metrics.append_last(pl_module.state.metrics)

    def on_train_end(self, trainer: Trainer, pl_module: Any) -> None:
        self._whole = pl_module.state

    def on_fit_end(self, trainer: Trainer, pl_module: Any) -> None:
        # Only now are the closing scores of a run that a callback stopped in its last row.
        if self.saved != pl_module.state.iteration:
            self._save(trainer, pl_module)
            MetricsFile(self.folder / METRICS_FILE, pl_module.state.metrics)

    @uninterrupted()
    def on_exception(self, trainer: Trainer, pl_module: Any, exception: BaseException) -> None:
        if self._whole is None or self._whole is self._on_disk:
            return
        if pl_module.state is not self._whole:
            pl_module.state, trainer.should_stop = self._whole, False
        try:
            self._save(trainer, pl_module)
            MetricsFile(self.folder / METRICS_FILE, self._whole.metrics)
        except FpsroError:
            pass  # The first failure is the one to report; `saved` tells what is on disk.

    def _save(self, trainer: Trainer, module: Any) -> None:
        trainer.save_checkpoint(self.folder / CHECKPOINT_FILE, weights_only=False)
        self.saved, self._on_disk = module.state.iteration, module.state
        self._saved_at = time.monotonic()
