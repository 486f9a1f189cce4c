"""How well the stepped path learns: against uniform play in large games, and on Leduc poker."""

import sys
import tempfile

import numpy as np

import fpsro
from fpsro.answers.matches import head_to_head
from fpsro.fitting.launch import fit
from fpsro.fitting.request import parse
from fpsro.games import Mixture, load_game
from fpsro.runtime.processor import configured_processor

LEDUC_ITERATIONS, LEDUC_SEEDS = 50, (0, 1, 2)
LARGE = ["--model.oracle.episodes=10000", "--model.oracle.episodes_per_update=50"]
LARGE += [
    "--model.oracle.hidden=[128,128]",
    "--model.payoff_episodes=200",
    "--trainer.max_epochs=10",
]


def trained(*arguments: str) -> fpsro.Run:
    with tempfile.TemporaryDirectory() as folder:
        unscored = "--model.scoring.approx_interval=0", "--model.scoring.best_interval=0"
        request = parse(
            ["--config=leduc", *arguments, *unscored, f"--trainer.default_root_dir={folder}"]
        )
        return fpsro.load(fit(request, quiet=True)[1])


def against_uniform(game: str) -> None:
    run = trained(f"--model.game={game}", "--seed_everything=0", *LARGE)
    uniform = Mixture.of(run._state.population.members[0][0]).as_softmax(1e30)
    rng = np.random.default_rng(0)
    mean, error = head_to_head(run._game, run._mixtures("meta"), [uniform] * 2, 4_000, rng)[0]
    print(
        f"{game}: {mean:+.3f} ± {error:.3f} against uniform play",
        flush=True,
    )


def leduc() -> None:
    exact = load_game("leduc_poker")
    for seed in LEDUC_SEEDS:
        for path, limit in ("compiled", 10_000), ("stepped", 0):
            run = trained(
                f"--seed_everything={seed}",
                f"--model.node_limit={limit}",
                f"--trainer.max_epochs={LEDUC_ITERATIONS}",
            )
            population, metas = run._state.population, run._state.metas
            scores = [exact.nash_conv(population.mixtures(meta)) / 2 for meta in metas[-10:]]
            line = f"seed {seed}, {path}: last ten {np.mean(scores):.3f}, last {scores[-1]:.3f}"
            if path == "stepped":
                line += ", approximate {:.3f} ± {:.3f}".format(
                    *run.approx_exploitability(training_episodes=40_000)
                )
            print(f"{line}, {run.metrics[-1]['seconds']:.0f} s", flush=True)


if __name__ == "__main__":
    with configured_processor(1):
        for name in sys.argv[1:] or ("goofspiel", "phantom_ttt", "leduc"):
            leduc() if name == "leduc" else against_uniform(name)
