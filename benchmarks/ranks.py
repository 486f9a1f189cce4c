"""One run on several ranks, beside as many separate runs at once: `python -m benchmarks.ranks`."""

import argparse
import csv
import subprocess
import sys
import tempfile
from pathlib import Path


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


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("game")
    parser.add_argument("moves", type=int)
    parser.add_argument("--ranks", type=int, default=2)
    parser.add_argument("--out", type=Path, help="keep the runs here, to score or match them")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        out, game, moves, ranks = (
            options.out or Path(scratch),
            options.game,
            options.moves,
            options.ranks,
        )
        folders = [out / f"alone_{seed}" for seed in range(ranks)]
        alone = [_start(folder, game, moves, seed, 1) for seed, folder in enumerate(folders)]
        apart = sum(map(_pace, alone, folders))
        together = _pace(_start(out / "together_0", game, moves, 0, ranks), out / "together_0")
    print(
        f"{game}: {together:,.0f} moves a second together, {apart:,.0f} apart: "
        f"{together / apart:.0%}"
    )


if __name__ == "__main__":
    main()
