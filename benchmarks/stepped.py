"""What sampled payoffs cost: Leduc poker at the paper's settings, forced onto each path."""

import tempfile

import numpy as np

from fpsro.fitting.launch import fit
from fpsro.fitting.request import parse
from fpsro.games import load_game
from fpsro.runtime.processor import configured_processor

ITERATIONS, SEEDS = 50, (0, 1, 2)


def last_ten(seed: int, node_limit: int) -> float:
    options = [f"--seed_everything={seed}", f"--model.node_limit={node_limit}"]
    options += ["--model.scoring.approx_interval=0", "--model.scoring.best_interval=0"]
    with tempfile.TemporaryDirectory() as folder:
        options += [f"--trainer.max_epochs={ITERATIONS}", f"--trainer.default_root_dir={folder}"]
        state = fit(parse(["--config=leduc", *options]), quiet=True)[0].state
    exact = load_game("leduc_poker")
    return np.mean([exact.nash_conv(state.population.mixtures(m)) / 2 for m in state.metas[-10:]])


if __name__ == "__main__":
    with configured_processor(1):
        for seed in SEEDS:
            print(
                f"| {seed} | {last_ten(seed, 10_000):.3f} | {last_ten(seed, 0):.3f} |", flush=True
            )
