"""The defaults on real games, each against the best yardstick that it has: `make gauntlet`.

Runs lie in runs/gauntlet, and scores are added to results/gauntlet.csv. Both are taken up again
where they stopped. To judge a change, give it a label of its own, and tune on the tuning half only.
`--as-long-as LABEL` gives each run the processor time of that label's, and so needs a free core.
"""

import argparse
import csv
import os
import subprocess
import sys
import time
from pathlib import Path
from typing import NamedTuple

from filelock import FileLock

import fpsro
from benchmarks import bots  # noqa: F401
from examples import seer  # noqa: F401
from fpsro.evaluation.entrant_names import open_entrant
from fpsro.runtime.processor import configured_processor
from fpsro.runtime.slow_steps import silenced

COLUMNS = "label", "trial", "seed", "moves", "yardstick", "score", "wins", "seconds"
EXACT, _DEALS = "exploitability", 200
_START = 5  # Seconds of imports, which lie outside trainer.max_time.


class Trial(NamedTuple):
    game: str
    moves: int
    yardstick: str = EXACT


TUNING = {
    "connect_four": Trial("connect_four", 10_000_000, "mcts:100"),
    "phantom_ttt": Trial("phantom_ttt", 10_000_000),
    "liars_dice_2x5": Trial("liars_dice(numdice=2,dice_sides=5)", 10_000_000),
    "leduc": Trial("leduc_poker", 10_000_000),
    "leduc_3": Trial("leduc_poker(players=3)", 20_000_000),
    "oh_hell": Trial("oh_hell", 10_000_000, "ismcts:100"),
    "seer": Trial("rules:examples.seer:Seer", 5_000_000, "examples.seer:bot"),
    "hex_7": Trial("hex(board_size=7)", 2_000_000, "mcts:1000"),
}
REPORTING = {
    "breakthrough": Trial("breakthrough(rows=6,columns=6)", 2_000_000, "mcts:100"),
    "hex": Trial("hex(board_size=6)", 2_000_000, "mcts:100"),
    "pig": Trial("pig(winscore=30)", 2_000_000, "mcts:100"),
    "liars_dice": Trial("liars_dice", 2_000_000),
    "goofspiel": Trial("goofspiel(num_cards=5,imp_info=true,points_order=descending)", 2_000_000),
    "kuhn_4": Trial("kuhn_poker(players=4)", 2_000_000),
    # OpenSpiel has no search for these three that keeps the hands hidden.
    "hearts": Trial("hearts", 2_000_000, "random"),
    "euchre": Trial("euchre", 2_000_000, "random"),
    "spades": Trial("spades", 2_000_000, "random"),
    "gin_rummy": Trial("gin_rummy", 2_000_000, "benchmarks.bots:SimpleGinRummy"),
}
TRIALS = TUNING | REPORTING


def train(trial: Trial, seed: int, folder: Path, python: str, seconds: int | None) -> int:
    """Train for the trial's moves, or else for `seconds`. Return the processor time taken."""
    clock = time.strftime("00:%H:%M:%S", time.gmtime(seconds or 0))
    budget = f"--trainer.max_time={clock}" if seconds else f"--model.max_moves={trial.moves}"
    options = [f"--model.game={trial.game}", budget]
    options += ["--import=examples.seer"] if "examples.seer" in trial.game else []
    options += [f"--seed_everything={seed}", f"--trainer.default_root_dir={folder}", "--resume"]
    # None of these changes what is trained.
    options += ["--model.progress_interval=0", "--trainer.logger=false"]
    options += [f"--model.scoring.{kind}_interval=0" for kind in ("approx", "exact", "best")]
    command = [python, "-P", "-m", "fpsro", "fit", *options]
    before = sum(os.times()[2:4])
    subprocess.run(command, check=True, stdout=subprocess.DEVNULL)
    return round(sum(os.times()[2:4]) - before)


def score(trial: Trial, run: fpsro.Run) -> tuple[float, float | None]:
    """Return the exploitability; or the payoff over the table's mean, and the share of wins."""
    if trial.yardstick == EXACT:
        return run.exploitability(), None
    match = run._entrant(None).against(open_entrant(trial.yardstick, run._game), _DEALS, 0)
    leads, seats = match.ours - match.theirs, run._game.seats
    return float(leads.mean()) * (seats - 1) / seats, float((leads > 0).mean())


def read_scores(path: Path) -> list[dict[str, str]]:
    return list(csv.DictReader(path.read_text().splitlines())) if path.exists() else []


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("trials", nargs="*", help=f"by default all: {', '.join(TRIALS)}")
    parser.add_argument("--seeds", type=int, nargs="+", default=[0, 1, 2])
    parser.add_argument("--label", default=fpsro.__version__)
    parser.add_argument("--as-long-as", metavar="LABEL", help="its time, in place of the moves")
    parser.add_argument("--python", default=sys.executable, help="one with another fpsro, to train")
    parser.add_argument("--runs", type=Path, default=Path("runs/gauntlet"))
    parser.add_argument("--scores", type=Path, default=Path("results/gauntlet.csv"))
    options = parser.parse_args()
    if unknown := set(options.trials) - set(TRIALS):
        parser.error(f"there is no trial {unknown.pop()}")
    for name, seed in ((name, seed) for seed in options.seeds for name in options.trials or TRIALS):
        key, trial = (options.label, name, str(seed)), TRIALS[name]
        known = {tuple(row.values())[:3]: row for row in read_scores(options.scores)}
        allowed = known.get((options.as_long_as, *key[1:]), {}).get("seconds")
        if key in known:
            continue
        if options.as_long_as and not allowed:
            print(*key, f"has no time of {options.as_long_as} to match", flush=True)
            continue
        try:
            folder, limit = options.runs.joinpath(*key), allowed and max(int(allowed) - _START, 1)
            seconds = train(trial, seed, folder, options.python, limit or None)
        except subprocess.CalledProcessError:
            print(*key, "did not train", flush=True)
            continue
        run = fpsro.load(folder)
        with configured_processor(1), silenced():
            value, wins = score(trial, run)
        row = *key, run.metrics[-1]["moves"], trial.yardstick, round(value, 5), wins, seconds
        with FileLock(options.runs / "lock"), options.scores.open("a", newline="") as file:
            csv.writer(file, lineterminator="\n").writerows([COLUMNS] * (file.tell() == 0) + [row])
        print(*row, flush=True)


if __name__ == "__main__":
    main()
