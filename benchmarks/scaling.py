"""`make scaling`: runs of ten times the usual size, and the cost of each preset's files."""

import multiprocessing
import resource
import sys
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from typing import Any

import numpy as np

from fpsro.callbacks.board import Board
from fpsro.callbacks.files import RunFiles
from fpsro.fitting.launch import fit
from fpsro.fitting.request import parse

_BIG = ["--config=leduc", "--model.node_limit=4000000", "--trainer.max_epochs=10"]
_BIG += ["--model.scoring.best_interval=0"]
RUNS = {
    "kuhn_1500": ["--config=kuhn", "--trainer.max_epochs=1500"],
    "tree_small": [*_BIG, "--model.game=goofspiel(num_cards=4,imp_info=True)"],
    "tree_large": [*_BIG, "--model.game=goofspiel(num_cards=5,imp_info=True)"],
    "stepped": [
        "--config=leduc",
        "--model.game=goofspiel",
        "--model.oracle.episodes=2000",
        "--model.oracle.hidden=[128,128]",
        "--model.payoff_episodes=200",
        "--model.scoring.approx_interval=0",
        "--trainer.max_epochs=60",
    ],
    **{name: [f"--config={name}"] for name in ("kuhn", "mixture", "matrix", "leduc", "goofspiel")},
    "liars_dice": ["--config=liars_dice", "--trainer.max_epochs=10"],
    **{
        f"{game}_tuned": [f"--config={game}_tuned"] for game in ("leduc", "goofspiel", "liars_dice")
    },
}


def _timed(hook: Callable[..., None], spent: list[float]) -> Callable[..., None]:
    def wrapper(*args: Any) -> None:
        started = time.perf_counter()
        hook(*args)
        spent.append(time.perf_counter() - started)

    return wrapper


def measure(arguments: list[str], launched: float) -> str:
    """Return a row of the table. `launched` is when this process was asked to start."""
    spent: list[float] = []
    for callback in (Board, RunFiles):
        for name in ("on_train_start", "on_train_epoch_end", "on_train_end"):
            setattr(callback, name, _timed(getattr(callback, name), spent))
    with tempfile.TemporaryDirectory() as folder:
        started = time.perf_counter()
        request = parse([*arguments, "--seed_everything=0", f"--trainer.default_root_dir={folder}"])
        model, _ = fit(request, quiet=True)
        total = time.perf_counter() - started
    tenths = np.array_split(np.diff([0, *(row["seconds"] for row in model.state.metrics)]), 10)
    times = " | ".join(f"{np.median(tenths[i]):.3g} s" for i in (1, 4, 9))
    nodes = f"{len(model.game.tree):,}" if hasattr(model.game, "tree") else "–"
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024 / 1e9
    shares = " | ".join(f"{sum(spent) / whole:.1%}" for whole in (total, time.time() - launched))
    return f"{nodes} | {total:.1f} s | {times} | {peak:.2f} GB | {shares}"


if __name__ == "__main__":
    print("| run | nodes | fit | iteration: 2nd tenth | 5th | last | memory ", end="")
    print("| files and plots, of the fit | of the command |")
    for run in sys.argv[1:] or RUNS:
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as process:
            row = process.submit(measure, RUNS[run], time.time()).result()
            print(f"| {run} | {row} |", flush=True)
