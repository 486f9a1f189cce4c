"""Print the tables of docs/results.md, from the per-seed data in results/."""

import sys
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from fpsro import FpsroError
from fpsro.files.metrics import curve
from fpsro.studies.folder import read_manifest
from fpsro.studies.results import ArmResult, Interval, RunResult, read_results

RESULTS = Path(__file__).parent.parent / "results"
WINDOW = 10
GAMES = {
    "leduc": "Leduc",
    "goofspiel": "Goofspiel",
    "liars_dice": "Liar's Dice",
    "liars_dice_ir": "Liar's Dice IR",
}
# The paper has the first arm end below the second; at the last iteration, unless one is given.
CLAIMS = [
    ("leduc", "fusion", "psro"),
    ("leduc", "psd_fusion", "psd"),
    ("leduc", "psd_fusion", "fusion"),
    ("leduc", "rectified_fusion", "rectified"),
    ("leduc", "pipeline_fusion", "pipeline"),
    ("leduc", "psd_top_4", "psd_top_1"),
    ("leduc", "psd_fusion", "psd_top_4"),
    ("leduc", "fusion", "sampled"),
    ("leduc", "fusion", "distillation"),
    ("leduc", "fusion", "uniform_fusion"),
    ("leduc", "uniform_fusion", "psro"),
    ("goofspiel", "fusion", "psro"),
    ("goofspiel", "psd_fusion", "psd"),
    ("goofspiel", "fusion", "warm_start"),
    ("goofspiel", "fusion", "start_2", 120),
    ("goofspiel", "fusion", "start_40", 120),
    ("liars_dice", "fusion", "psro"),
    ("liars_dice_ir", "fusion", "psro"),
]


def arms(study: str, *names: str) -> list[ArmResult]:
    return read_results(RESULTS / study, names).arms


def has_run(study: str, *names: str) -> bool:
    try:
        return all(len(arm.runs) > 1 for arm in arms(study, *names))
    except FpsroError:
        return False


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


def comparison(study: str, *names: str) -> None:
    rows = []
    for arm in (arm for arm in arms(study, *names) if arm.runs):
        windowed = (arm.final(f"{prefix}exploitability", WINDOW) for prefix in ("", "softmax_"))
        rows.append([f"`{arm.name}`", len(arm.runs), *map(cell, windowed), *outputs(arm)])
    table(["arm", "seeds", "as played", "as a softmax", "`average`", "`best`"], rows)


def outputs(arm: ArmResult) -> list[str]:
    return [cell(arm.final(f"{name}_exploitability")) for name in ("average", "best")]


def until(arm: ArmResult, iteration: int | None) -> ArmResult:
    return replace(arm, runs={k: replace(r, rows=r.rows[:iteration]) for k, r in arm.runs.items()})


def claim(study: str, name: str, baseline: str, iteration: int | None = None) -> list[str]:
    """Return each score's difference and verdict, for the claim that `name` ends lower."""
    if not has_run(study, name, baseline):
        return ["not run", ""]
    arm, base = (until(found, iteration) for found in arms(study, name, baseline))
    verdicts, cells = {"lower": "**reproduced**", "higher": "**not reproduced**"}, []
    for metric in ("exploitability", "softmax_exploitability"):
        gap = arm.difference(base, metric, WINDOW)
        assert gap is not None
        cells.append(f"{cell(gap, True)}, {verdicts.get(gap.verdict, gap.verdict)}")
    return cells


def claims() -> None:
    rows = [
        [GAMES[study], f"`{name}` below `{baseline}`", *claim(study, name, baseline, *iteration)]
        for study, name, baseline, *iteration in CLAIMS
    ]
    table(["game", "claim", "as played", "as a softmax"], rows)


def solutions(found: Sequence[tuple[str, ArmResult]]) -> None:
    """One row per arm: its three solutions and its time."""
    rows = [
        [name, cell(arm.final("exploitability", WINDOW)), *outputs(arm), f"{seconds(arm):.0f} s"]
        for name, arm in found
    ]
    table(["", "`meta`", "`average`", "`best`", "time"], rows)


def seconds(arm: ArmResult) -> float:
    return min(arm.finals("seconds").values())  # The run that others disturbed least.


def tuned() -> None:
    studies = [f"{game}_tuned" for game in ("leduc", "goofspiel", "liars_dice")]
    solutions([(f"`{study}`", *arms(study, "tuned")) for study in studies])


def steps() -> None:
    found = read_results(RESULTS / "leduc_steps").arms
    found += arms(
        "leduc_tuned", "tuned", "tuned_fusion", "plain_replay", "unsmoothed", "constant_rate"
    )
    (paper,) = arms("leduc", "fusion")
    paper = replace(paper, runs={seed: paper.runs[seed] for seed in found[0].runs})
    solutions([(f"`{arm.name}`", arm) for arm in (paper, *found)])


def defaults() -> None:
    for game in ("oshi_zumo", "poker", "tic_tac_toe", "blotto", "battleship", "dark_hex"):
        paper, ours = arms(f"defaults_{game}", "paper", "defaults")
        solutions([(f"{game}, `{arm.name}`", arm) for arm in (paper, ours)])
        for prefix, window in ("", WINDOW), ("average_", 1), ("best_", 1):
            print(prefix, cell(ours.difference(paper, f"{prefix}exploitability", window), True))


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


def paper() -> None:
    for study in GAMES:
        if (RESULTS / study).exists():
            names = read_manifest(RESULTS / study)["arms"]
            comparison(study, *(name for name in names if not name.endswith("_diagnosed")))
    print("PRD, with less without fusion:", claim("leduc", "prd_fusion", "prd"))
    print("Warm start less PSRO:", claim("goofspiel", "warm_start", "psro"))


TABLES = {
    "tuned": tuned,
    "steps": steps,
    "defaults": defaults,
    "claims": claims,
    "paper": paper,
    "mixture": mixture,
    "diagnostics": diagnostics,
}

if __name__ == "__main__":
    for chosen in sys.argv[1:] or TABLES:
        TABLES[chosen]()
