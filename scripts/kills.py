"""Stop a run at random moments, resume it, and compare its metrics with an unbroken run's."""

import contextlib
import csv
import io
import multiprocessing
import os
import random
import signal
import sys
import tempfile
import time
from pathlib import Path

from fpsro.callbacks import files
from fpsro.cli import run

# A wide network and little training, so that much of the time is spent writing checkpoints.
FIT = ["fit", "--config=leduc", "--seed_everything=0", "--trainer.max_epochs=12"]
FIT += ["--model.oracle.episodes=1000", "--model.oracle.hidden=[512,512]"]
FIT += ["--model.scoring.best_interval=0"]  # Or most kills would meet the closing score.
SIGNALS = [signal.SIGKILL] * 20 + [signal.SIGTERM, signal.SIGINT] * 3


def quietly(arguments: list[str]) -> int:
    with contextlib.redirect_stdout(io.StringIO()), contextlib.redirect_stderr(io.StringIO()):
        return run(arguments)


def start(folder: Path) -> multiprocessing.process.BaseProcess:
    """Train, or resume if there is a checkpoint. A fork spares each trial the imports."""
    resume = [f"--ckpt_path={folder}"] * (folder / "last.ckpt").exists()
    arguments = [*FIT, f"--trainer.default_root_dir={folder}", *resume]
    process = multiprocessing.get_context("fork").Process(
        target=lambda: sys.exit(quietly(arguments))
    )
    process.start()
    return process


def metrics(folder: Path) -> list[dict[str, str]]:
    if not (folder / "metrics.csv").exists():
        return []
    with (folder / "metrics.csv").open() as file:
        return [row | {"seconds": ""} for row in csv.DictReader(file)]


def trial(folder: Path, number: int, delay: float) -> str | None:
    """Return where the signal met the run; None if the run had already ended."""
    process = start(folder)
    process.join(delay)
    if process.exitcode is not None:
        return None
    os.kill(process.pid, number)
    process.join()
    in_a_write = ", within a write" * any(folder.glob(".*.partial"))
    moment = f"{signal.Signals(number).name} after {len(metrics(folder))} iterations{in_a_write}"
    start(folder).join()
    return moment


def main() -> int:
    files.SAVE_SECONDS, rng, failures = 0, random.Random(0), 0
    with tempfile.TemporaryDirectory() as scratch:
        os.chdir(scratch)
        quietly([*FIT, "--trainer.default_root_dir=unbroken"])
        started = time.monotonic()
        start(Path("timed")).join()
        duration = time.monotonic() - started
        for number in SIGNALS:
            moment = None
            while moment is None:
                folder = Path(tempfile.mkdtemp(dir=scratch))
                moment = trial(folder, number, rng.uniform(0, duration))
            is_equal = metrics(folder) == metrics(Path("unbroken")) != []
            failures += not is_equal
            print(
                f"{moment}: {'the same metrics' if is_equal else 'DIFFERENT METRICS'}", flush=True
            )
    print(f"{len(SIGNALS) - failures} passed, {failures} failed")
    return int(failures > 0)


if __name__ == "__main__":
    sys.exit(main())
