"""Measurements of finished runs on large games. Each prints a table of the docs.

python -m benchmarks.large_games exports RUN...   the ONNX file's score, in onnxruntime alone
python -m benchmarks.large_games bounds RUN...    the lower bound beside the exact score
python -m benchmarks.large_games outputs RUN...   fused, beside the last member and the mixture
python -m benchmarks.large_games curves RUN...    the data of the README's plot
"""

import sys
import tempfile
from pathlib import Path

import numpy as np
import onnxruntime

import fpsro
from fpsro.games import Mixture
from fpsro.initializers import weighted_average
from fpsro.runtime.processor import configured_processor
from fpsro.runtime.slow_steps import silenced
from fpsro.studies.results import Interval

CURVE_SHARES = (0.06, 0.2, 0.5, 1.0)


def exports(folders: list[str]) -> None:
    for run in map(fpsro.load, folders):
        with tempfile.TemporaryDirectory() as folder:
            run.export(path := Path(folder) / "policy.onnx")
            options = onnxruntime.SessionOptions()
            options.intra_op_num_threads = 1
            session = onnxruntime.InferenceSession(path, options)

        def policy(
            *arrays: np.ndarray, session: onnxruntime.InferenceSession = session
        ) -> np.ndarray:
            return session.run(None, dict(zip(("features", "seat", "legal"), arrays, strict=True)))[
                0
            ]

        exact, exported = run.metrics[-1]["exploitability"], fpsro.exploitability(run.game, policy)
        print(f"| `{run.game}` | {exact:.6f} | {exported:.6f} |", flush=True)


def bounds(folders: list[str]) -> None:
    for run in map(fpsro.load, folders):
        exact, (bound, error) = (
            run.metrics[-1]["exploitability"],
            run.approx_exploitability(episodes=200_000),
        )
        print(
            f"| `{run.game}` | {exact:.4f} | {bound:.4f} ({error:.4f}) | {bound / exact:.0%} |",
            flush=True,
        )


def outputs(folders: list[str]) -> None:
    scores: dict[str, list[float]] = {"the last member": [], "the mixture of the same members": []}
    fused = []
    for run in map(fpsro.load, folders):
        last = [Mixture.of(members[-1]) for members in run._state.population.members]
        fused.append(run.metrics[-1]["fused_exploitability"])
        scores["the last member"].append(run._game.exact_scorer().nash_conv(last) / 2)
        scores["the mixture of the same members"].append(run.exploitability("meta"))
    for name, values in scores.items():
        intervals = Interval.of(values), Interval.of(np.subtract(values, fused).tolist())
        cells = (f"{i.mean:.3f} ± {i.high - i.mean:.3f}" for i in intervals)
        print(f"| {name} | {' | '.join(cells)} |", flush=True)


def curves(folders: list[str]) -> None:
    """Print the data of the README's plot: the scores that each run had along the way."""
    print("seed,moves,fused,last")
    for run in map(fpsro.load, folders):
        members, metas, scorer = (
            run._state.population.members[0],
            run._state.metas,
            run._game.exact_scorer(),
        )
        for share in CURVE_SHARES:
            iteration = round(share * run.iteration)
            fused = run._oracle.member(weighted_average(members, metas[iteration][0]))
            scores = (
                scorer.nash_conv([Mixture.of(m)] * 2) / 2 for m in (fused, members[iteration])
            )
            cells = run.seed, run.metrics[iteration - 1]["moves"], *(round(x, 5) for x in scores)
            print(*cells, sep=",", flush=True)


if __name__ == "__main__":
    jobs = {job.__name__: job for job in (exports, bounds, curves, outputs)}
    if len(sys.argv) < 2 or sys.argv[1] not in jobs:
        sys.exit(__doc__)
    with configured_processor(1), silenced():
        jobs[sys.argv[1]](sys.argv[2:])
