"""Run one tiny iteration of every game of two or more players that OpenSpiel loads by name.

Each game must train, or be refused with a reason. The exit status is 1 if one crashes or hangs.
"""

import collections
import logging
import multiprocessing
import os
import sys
import tempfile
import time

import open_spiel.python.games  # noqa: F401  (Registers the games that are written in Python.)
import pyspiel

import fpsro
from fpsro.fitting.launch import fit
from fpsro.fitting.request import parse

TIME_LIMIT = 300
TINY = {
    "oracle": "PPO",
    "oracle.episodes": 4,
    "oracle.hidden": [16],
    "oracle.critic_hidden": [16],
    "progress_interval": 0,
    "scoring.approx_interval": 0,
    "scoring.best_interval": 0,
    "scoring.exact_interval": 0,
}


def candidates() -> list[str]:
    kinds = (kind for kind in pyspiel.registered_games() if kind.default_loadable)
    return sorted(k.short_name for k in kinds if pyspiel.load_game(k.short_name).num_players() > 1)


def attempt(name: str) -> str:
    with tempfile.TemporaryDirectory() as folder:
        arguments = [f"--model.game={name}", *(f"--model.{key}={v}" for key, v in TINY.items())]
        arguments += ["--trainer.max_epochs=1", "--trainer.logger=false", "--seed_everything=0"]
        try:
            model, _ = fit(parse([*arguments, f"--trainer.default_root_dir={folder}"]), quiet=True)
        except fpsro.FpsroError as error:
            return f"refused: {error}"
    return "compiled" if model.game.has_exact_payoffs else "stepped"


def outcome_of(name: str) -> str:
    """Try a game in a process of its own, so that a crash or a hang is seen and survived."""
    context = multiprocessing.get_context("fork")
    results = context.SimpleQueue()
    process = context.Process(target=lambda: results.put(attempt(name)))
    process.start()
    process.join(TIME_LIMIT)
    if process.is_alive():
        process.kill()
        return "HUNG"
    return f"CRASHED: status {process.exitcode}" if results.empty() else results.get()


def main() -> int:
    logging.getLogger("fpsro").setLevel(logging.ERROR)
    os.environ["OMP_NUM_THREADS"] = "1"
    attempt("kuhn_poker")  # Pays once for what is imported on first use.
    counts: collections.Counter[str] = collections.Counter()
    for name in sys.argv[1:] or candidates():
        started, outcome = time.perf_counter(), outcome_of(name)
        counts[outcome.partition(":")[0]] += 1
        print(f"{name:<28}{time.perf_counter() - started:6.1f} s  {outcome}", flush=True)
    print(f"{counts.total()} games:", ", ".join(f"{n} {kind}" for kind, n in counts.most_common()))
    return int(bool(counts["HUNG"] or counts["CRASHED"]))


if __name__ == "__main__":
    sys.exit(main())
