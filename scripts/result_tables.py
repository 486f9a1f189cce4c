"""Print the tables of docs/results.md, from the per-seed data in results/."""

import sys
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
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


@dataclass(frozen=True)
class Claim:
    """The paper has `arm` end below `baseline`, or with `is_level` gain nothing over it."""

    study: str
    arm: str
    baseline: str
    published: str = "a plot"
    iteration: int | None = None
    is_level: bool = False


CLAIMS = [
    Claim("leduc", "fusion", "psro"),
    Claim("leduc", "psd_fusion", "psd", "0.377, 0.538"),
    Claim("leduc", "psd_fusion", "fusion"),
    Claim("leduc", "rectified_fusion", "rectified"),
    Claim("leduc", "pipeline_fusion", "pipeline"),
    Claim("leduc", "psd_top_4", "psd_top_1", "0.406, 0.469"),
    Claim("leduc", "psd_fusion", "psd_top_4", "0.377, 0.406"),
    Claim("leduc", "prd_fusion", "prd", is_level=True),
    Claim("leduc", "fusion", "sampled", "on Liar's Dice"),
    Claim("leduc", "fusion", "distillation", "on Liar's Dice"),
    Claim("leduc", "fusion", "uniform_fusion", "on Liar's Dice"),
    Claim("leduc", "uniform_fusion", "psro", "on Liar's Dice"),
    Claim("goofspiel", "fusion", "psro", "0.497, 0.626"),
    Claim("goofspiel", "psd_fusion", "psd", "0.427, 0.559"),
    Claim("goofspiel", "fusion", "warm_start", "0.497, 0.639"),
    Claim("goofspiel", "warm_start", "psro", "0.639, 0.626", is_level=True),
    Claim("goofspiel", "fusion", "start_2", "0.527, 0.628", iteration=120),
    Claim("goofspiel", "fusion", "start_40", "0.527, 0.677", iteration=120),
    Claim("liars_dice", "fusion", "psro"),
    Claim("liars_dice_ir", "fusion", "psro"),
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


def judged(claim: Claim) -> list[str]:
    """Return the number of paired seeds, then each score's difference and verdict."""
    if not has_run(claim.study, claim.arm, claim.baseline):
        return ["0", "not run", "not run"]
    arm, base = (until(a, claim.iteration) for a in arms(claim.study, claim.arm, claim.baseline))
    verdicts = {"lower": "**reproduced**", "higher": "**not reproduced**"}
    if claim.is_level:
        verdicts = {"lower": verdicts["higher"], "higher": verdicts["lower"]}
    cells = [str(len(arm.runs.keys() & base.runs.keys()))]
    for metric in ("exploitability", "softmax_exploitability"):
        gap = arm.difference(base, metric, WINDOW)
        assert gap is not None
        cells.append(f"{cell(gap, True)}, {verdicts.get(gap.verdict, gap.verdict)}")
    return cells


def claims() -> None:
    rows = []
    for claim in CLAIMS:
        words = f"`{claim.arm}` {'not ' * claim.is_level}below `{claim.baseline}`"
        words += f", at iteration {claim.iteration}" * bool(claim.iteration)
        rows.append([GAMES[claim.study], words, claim.published, *judged(claim)])
    table(["game", "the paper has", "its figures", "seeds", "as played", "as a softmax"], rows)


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
