"""One run on several ranks, beside as many separate runs at once: `python -m benchmarks.ranks`."""

import argparse
import csv
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

import fpsro

SEEDS = 3


def _start(folder: Path, game: str, moves: int, seed: int, ranks: int) -> subprocess.Popen[bytes]:
    options = [f"--model.game={game}", f"--model.max_moves={moves}", f"--seed_everything={seed}"]
    options += [f"--trainer.devices={ranks}", "--trainer.accelerator=cpu", "--trainer.logger=false"]
    options += ["--model.scoring.exact_interval=0", "--model.scoring.approx_interval=0"]
    options += ["--model.progress_interval=0", f"--trainer.default_root_dir={folder}"]
    quiet = subprocess.DEVNULL
    return subprocess.Popen(
        [sys.executable, "-m", "fpsro", "fit", *options], stdout=quiet, stderr=quiet
    )


def _pace(process: subprocess.Popen[bytes], folder: Path) -> float:
    assert process.wait() == 0, f"the run in {folder} failed"
    first, *_, last = csv.DictReader((folder / "metrics.csv").read_text().splitlines())
    return (int(last["moves"]) - int(first["moves"])) / (
        float(last["seconds"]) - float(first["seconds"])
    )


def _strengths(alone: Path, together: Path, rival: str | None) -> list[float]:
    """Return both runs' payoffs against a rival; else exploitabilities; else against each other."""
    runs = fpsro.load(alone), fpsro.load(together)
    if rival:
        return [run.against(rival, episodes=400)[0].mean for run in runs]
    if runs[0]._game.scorer:
        return [run.exploitability() for run in runs]
    lead = runs[0].against(runs[1], episodes=3_000)[0].mean
    return [lead, -lead]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("game")
    parser.add_argument("moves", type=int)
    parser.add_argument("--ranks", type=int, default=2)
    parser.add_argument("--against", help="an entrant to measure strength by")
    options = parser.parse_args()
    game, moves, ranks = options.game, options.moves, options.ranks
    with tempfile.TemporaryDirectory() as scratch:
        out, apart, together = Path(scratch), [], []
        for seed in range(SEEDS):
            if seed % ranks == 0:
                folders = {own: out / f"alone_{own}" for own in range(seed, seed + ranks)}
                alone = [_start(folder, game, moves, own, 1) for own, folder in folders.items()]
                apart.append(sum(map(_pace, alone, folders.values())))
            folder = out / f"together_{seed}"
            together.append(_pace(_start(folder, game, moves, seed, ranks), folder))
        share = np.mean(together) / np.mean(apart)
        print(
            f"{game}: {np.round(together, -2)} moves a second together, {np.round(apart, -2)} "
            f"apart: {share:.0%}"
        )
        # We assume that each doubling of the ranks adds the waiting that one did here.
        waiting = (1 / share - 1) / np.log2(ranks)
        estimates = (f"{n} ranks {n / (1 + waiting * np.log2(n)):.1f}x" for n in (8, 64, 512))
        print(f"estimated: {', '.join(estimates)}", flush=True)
        pairs = ((out / f"alone_{seed}", out / f"together_{seed}") for seed in range(SEEDS))
        one, many = np.round([_strengths(*pair, options.against) for pair in pairs], 4).T
    print(f"strength on one rank {one}, and on {ranks} {many}")


if __name__ == "__main__":
    main()
