"""Print the tables of docs/results.md, from the per-seed data in results/."""

import sys
from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np

from fpsro.files.metrics import curve
from fpsro.studies.results import ArmResult, Interval, RunResult, read_results

RESULTS = Path(__file__).parent.parent / "results"
WINDOW = 10


def arms(study: str, *names: str) -> list[ArmResult]:
    return read_results(RESULTS / study, names).arms


def cell(interval: Interval | None, signed: bool = False) -> str:
    if interval is None:
        return "–"
    error = "" if interval.high is None else f" ± {interval.high - interval.mean:.3f}"
    return f"{interval.mean:{'+' * signed}.3f}{error}".replace("-", "−")


def table(columns: Sequence[str], rows: Sequence[Sequence[object]]) -> None:
    for row in (columns, ["---"] * len(columns), *rows):
        print("| " + " | ".join(map(str, row)) + " |")
    print()


def over_seeds(arm: ArmResult, value: Callable[[RunResult], float]) -> Interval | None:
    return Interval.of([value(run) for run in arm.runs.values()])


def mean_of(arm: ArmResult, column: str, last: int = 0) -> Interval | None:
    """Return a column's mean over a run's iterations, or its `last` ones."""
    return over_seeds(arm, lambda run: curve(run.rows, column)[1][-last:].mean())


def comparison(study: str, pairs: dict[str, str | None]) -> None:
    """One row per arm, with its paired difference from the baseline that `pairs` gives it."""
    rows = []
    for name, baseline in pairs.items():
        arm, base = arms(study, name, baseline or name)
        row = [f"`{name}`", len(arm.runs)]
        for metric in ("exploitability", "softmax_exploitability"):
            gap = arm.difference(base, metric, WINDOW) if baseline else None
            row += [cell(arm.final(metric, WINDOW)), cell(gap, signed=True) if gap else ""]
        rows.append([*row, cell(arm.final("best_exploitability"))])
    table(["arm", "seeds", "as played", "difference", "as a softmax", "difference", "`best`"], rows)


def mixture() -> None:
    starts, rows = ("scratch", "latest", "fusion_0", "fusion_20"), []
    for variant in ("psro", "rectified", "pipeline", "dpp", "bdrd", "psd"):
        found = arms("mixture", *(f"{variant}_{start}" for start in starts))
        gap = found[-1].difference(found[0], "exploitability")
        rows.append([variant, *(cell(a.final("exploitability")) for a in found), cell(gap, True)])
    table(["variant", *(f"`{start}`" for start in starts), "`fusion_20` − `scratch`"], rows)


def diagnostics() -> None:
    found = arms("leduc", "psro_diagnosed", "fusion_diagnosed")
    header = ["", "run without fusion", "run with fusion"]
    starts = ("fused", "inherited", "scratch")
    table(
        header, [[s, *(cell(mean_of(a, f"ensemble_distance_{s}")) for a in found)] for s in starts]
    )
    rows = [
        [
            start,
            *(
                cell(mean_of(a, f"side_{start}_{when}"))
                for a in found
                for when in ("first", "final")
            ),
        ]
        for start in ("fused", "inherited", "normal", "orthogonal", "kaiming")
    ]
    table(["start", "without fusion: first", "final", "with fusion: first", "final"], rows)
    for arm in found:
        for when in ("first", "final"):

            def gap(run: RunResult, when: str = when) -> float:
                fused, inherited = (curve(run.rows, f"side_{s}_{when}")[1] for s in starts[:2])
                return float(np.mean(fused - inherited))

            print(arm.name, when, "fused − inherited:", cell(over_seeds(arm, gap), True))
    columns = ["exploitability", "afterwards_exploitability", "fused_exploitability"]
    columns += ["fused_against_newest", "fused_against_meta", "afterwards_against_meta"]
    columns += ["shortfall_start", "shortfall_end"]
    table(header, [[f"`{c}`", *(cell(mean_of(a, c, WINDOW)) for a in found)] for c in columns])


TABLES = {
    "leduc": lambda: comparison(
        "leduc", {"psro": None, "fusion": "psro", "psd": None, "psd_fusion": "psd"}
    ),
    "mixture": mixture,
    "diagnostics": diagnostics,
}

if __name__ == "__main__":
    for chosen in sys.argv[1:] or TABLES:
        TABLES[chosen]()
