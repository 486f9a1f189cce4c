"""Rewrite the generated tables of the README and docs/ from the packed studies in results/.

A page asks for a table with a line `<!-- table: NAME ARGUMENTS -->`. NAME is a function below
that is marked `@table`: it takes the arguments as strings and returns rows, the header first.
The table follows the line directly.
"""

import csv
import functools
import re
import shlex
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path

from fpsro.files.metrics import curve
from fpsro.studies.results import ArmResult, Interval, RunResult, read_results

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
MARKED_TABLE = re.compile(r"^(<!-- table: (.+) -->)$(?:\n\|.*)*", re.MULTILINE)
WINDOW = 10

Rows = list[list[object]]
TABLES: dict[str, Callable[..., Rows]] = {}


def table(function: Callable[..., Rows]) -> Callable[..., Rows]:
    TABLES[function.__name__] = function
    return function


def markdown(call: str) -> str:
    name, *arguments = shlex.split(call)
    if name not in TABLES:
        raise SystemExit(f"There is no table {name!r}. Choose from: {', '.join(TABLES)}.")
    header, *rows = TABLES[name](*arguments)
    lines = (header, ["---"] * len(header), *rows)
    return "\n".join(f"| {' | '.join(map(str, line))} |" for line in lines)


def refreshed(page: str) -> str:
    return MARKED_TABLE.sub(lambda match: f"{match[1]}\n{markdown(match[2])}", page)


@functools.cache
def arms(study: str) -> dict[str, ArmResult]:
    """Return the arms of results/STUDY.json.xz by name."""
    return {arm.name: arm for arm in read_results(ROOT / "results" / f"{study}.json.xz").arms}


def number(value: float, signed: bool = False, digits: int = 3) -> str:
    return f"{value:{'+' * signed}z.{digits}f}".replace("-", "−")


def cell(interval: Interval | None, signed: bool = False, digits: int = 3) -> str:
    if interval is None:
        return "–"
    mean = number(interval.mean, signed, digits)
    if interval.high is None:
        return mean
    return f"{mean} ± {number(interval.high - interval.mean, digits=digits)}"


def mean_of(run: RunResult, column: str, last: int = 0) -> float:
    """Return a column's mean over a run's iterations, or its `last` ones."""
    return float(curve(run.rows, column)[1][-last:].mean())


def played(arm: ArmResult) -> str:
    return cell(arm.final("exploitability", WINDOW))


def outputs(arm: ArmResult) -> list[str]:
    return [cell(arm.final(f"{name}_exploitability")) for name in ("average", "best")]


# The tables of docs/results.md.

SOLUTIONS = ["`meta`", "`average`", "`best`"]


@table
def large() -> Rows:
    uniform = {
        "phantom_ttt": 0.789,
        "dark_hex": 0.916,
        "abrupt_phantom_ttt": 0.619,
        "abrupt_dark_hex": 0.763,
        "liars_dice_2x5": 0.891,
        "no_magnet": "–",
    }
    found = arms("budgets") | {f"{name}_10M": arm for name, arm in arms("large_games").items()}
    sizes, rows = ("2M", "10M", "50M", "250M"), []
    for name, untrained in uniform.items():
        runs = (found.get(f"{name}_{size}") for size in sizes)
        shown = "`phantom_ttt` without the magnet" if name == "no_magnet" else f"`{name}`"
        rows.append([shown, untrained, *(cell(x and x.final("exploitability")) for x in runs)])
    return [["preset", "uniform play", f"{sizes[0]} moves", *sizes[1:]], *rows]


@table
def gauntlet(*trials: str) -> Rows:
    """Each trial under its newest label."""
    runs = list(csv.DictReader((ROOT / "results" / "gauntlet.csv").read_text().splitlines()))
    rows: Rows = [["game", "moves", "yardstick", "score"]]
    for trial in trials:
        label = max(run["label"] for run in runs if run["trial"] == trial)
        own = [run for run in runs if (run["trial"], run["label"]) == (trial, label)]
        is_exact = (yardstick := own[0]["yardstick"]) == "exploitability"
        score = cell(Interval.of([float(run["score"]) for run in own]), signed=not is_exact)
        moves = f"{int(own[0]['moves']) / 1e6:.2g}M"
        rows.append([f"`{trial}`", moves, yardstick if is_exact else f"`{yardstick}`", score])
    return rows


@table
def joint_starts() -> Rows:
    rows: Rows = [["game", "from the latest member", "from the fusion", "difference", "verdict"]]
    for game, study in ("Three-player Kuhn", "jpsro_kuhn"), ("Sheriff", "jpsro_sheriff"):
        latest, fusion = arms(study)["latest"], arms(study)["fusion"]
        change = fusion.difference(latest, "cce_gap")
        finals = (cell(arm.final("cce_gap")) for arm in (latest, fusion))
        rows.append([game, *finals, cell(change, signed=True), change and change.verdict])
    return rows


@table
def pieces() -> Rows:
    found = arms("phantom_ttt_pieces")
    rows: Rows = [["change", "rise in exploitability", "verdict"]]
    for name, change in {
        "nash_weights": "Nash weights, from 50 episodes a pair",
        "fused_starts": "Each response starts from the fused weights",
        "half_self_play": "Self-play in half of the episodes",
        "no_self_play": "No self-play",
        "paper_with_dqn": "The paper's method with DQN, as `meta`",
    }.items():
        gap = found[name].difference(found["preset"], "exploitability")
        rows.append([change, cell(gap, signed=True), gap and gap.verdict])
    return rows


@table
def tuned() -> Rows:
    found = {
        "`leduc_tuned`": arms("leduc_tuned")["tuned"],
        "… with Nash fusion": arms("leduc_tuned")["tuned_fusion"],
        "… with plain `DQN` and a buffer of 10,000": arms("leduc_tuned")["plain_replay"],
        "… with the schedule `Sequential`": arms("leduc_tuned")["unsmoothed"],
        "… with a constant learning rate": arms("leduc_tuned")["constant_rate"],
        "`goofspiel_tuned`": arms("goofspiel_tuned")["tuned"],
        "`liars_dice_tuned`": arms("liars_dice_tuned")["tuned"],
    }
    rows: Rows = [["preset", "episodes", *SOLUTIONS]]
    for words, arm in found.items():
        episodes = max(arm.finals("episodes").values())
        rows.append([words, f"{episodes / 1e6:g}M", played(arm), *outputs(arm)])
    return rows


@table
def baselines() -> Rows:
    names = {"psro": "PSRO", "fusion": "Fusion-PSRO", "ppo": "PPO", "mmd": "MMD", "neurd": "NeuRD"}
    names |= {"nfsp": "NFSP", "defaults": "Our defaults"}
    rows: Rows = [["method", "exploitability"]]
    for name, words in names.items():
        rows.append([words, cell(arms("baselines")[name].final("exploitability"))])
    last = (ROOT / "configs/studies/leduc_cfr_plus.csv").read_text("utf-8").split(",")[-1]
    return [*rows, ["CFR+, which knows the tree", number(float(last))]]


# The tables of docs/paper.md.

GAMES = {
    "leduc": "Leduc",
    "goofspiel": "Goofspiel",
    "liars_dice": "Liar's Dice",
    "liars_dice_ir": "Liar's Dice IR",
    "liars_dice_short": "Liar's Dice, short",
    "liars_dice_ir_short": "Liar's Dice IR, short",
}
SHORT = ("liars_dice_short", "liars_dice_ir_short")


@dataclass(frozen=True)
class Claim:
    """The paper has `arm` end below `baseline`, or with `is_level` gain nothing over it."""

    game: str
    arm: str
    baseline: str
    published: float | None = None  # Its gain in NashConv, where the paper prints one.
    iteration: int | None = None
    is_level: bool = False


CLAIMS = {
    "fusion": [
        Claim("leduc", "fusion", "psro"),
        Claim("goofspiel", "fusion", "psro", 0.129),
        Claim("liars_dice", "fusion", "psro"),
        Claim("liars_dice_ir", "fusion", "psro"),
    ],
    "psd": [
        Claim("leduc", "psd_fusion", "psd"),
        Claim("leduc", "psd_fusion_weight_1", "psd_weight_1", 0.161),
        Claim("leduc", "psd_fusion", "fusion"),
        Claim("leduc", "psd_fusion_weight_1", "fusion"),
        Claim("goofspiel", "psd_fusion_weight_1", "psd_weight_1", 0.132),
        Claim("goofspiel", "psd_fusion_weight_1", "fusion", 0.070),
        *(
            Claim(game, arm, baseline)
            for game in ("liars_dice", "liars_dice_ir_short")
            for arm, baseline in (("psd_fusion", "psd"), ("psd_fusion", "fusion"))
        ),
    ],
    "schedules": [
        Claim(game, f"{schedule}_fusion", schedule)
        for game in ("leduc", "goofspiel", *SHORT)
        for schedule in ("rectified", "pipeline")
    ],
    "starts": [
        Claim("goofspiel", "fusion", "warm_start", 0.142),
        Claim("goofspiel", "warm_start", "psro", -0.013, is_level=True),
        Claim("goofspiel", "psd_fusion", "psd_sampled", 0.083),
        *(
            Claim("leduc", "fusion", baseline)
            for baseline in ("sampled", "distillation", "uniform_fusion")
        ),
        Claim("liars_dice", "fusion", "sampled"),
        Claim("liars_dice", "fusion", "uniform_fusion"),
        Claim("liars_dice", "uniform_fusion", "psro"),
        Claim("liars_dice_short", "fusion", "distillation"),
        Claim("liars_dice_short", "psd_fusion", "psd_sampled"),
        Claim("liars_dice_short", "psd_fusion", "psd_distillation"),
    ],
    "options": [
        *(
            Claim("goofspiel", "fusion", f"start_{start}", gain, iteration=120)
            for start, gain in ((2, 0.101), (10, 0.050), (30, 0.067), (40, 0.150))
        ),
        *(
            Claim("leduc", "psd_fusion_weight_1", f"psd_top_{k}", gain)
            for k, gain in ((1, 0.092), (2, 0.049), (3, 0.058), (4, 0.029))
        ),
        Claim("leduc", "prd_fusion", "prd", is_level=True),
    ],
}


def verdict(gain: Interval | None, is_level: bool = False) -> str:
    """Return what a paired gain says of the claim that it is positive, or with `is_level` not."""
    assert gain is not None and gain.low is not None and gain.high is not None
    if gain.low <= 0 <= gain.high:
        return f"open, gain under {number(gain.high)} ({cell(gain, True)})"
    return f"**{'holds' if (gain.low > 0) != is_level else 'fails'}** ({cell(gain, True)})"


def until(arm: ArmResult, iteration: int | None) -> ArmResult:
    return replace(arm, runs={k: replace(r, rows=r.rows[:iteration]) for k, r in arm.runs.items()})


def judged(claim: Claim) -> list[object]:
    names = (name + "_short" * (claim.game in SHORT) for name in (claim.arm, claim.baseline))
    arm, base = (until(arms(claim.game)[name], claim.iteration) for name in names)
    words = f"{GAMES[claim.game]}: `{arm.name}` {'does not beat' if claim.is_level else 'beats'}"
    words += f" `{base.name}`" + f" at iteration {claim.iteration}" * bool(claim.iteration)
    as_played, as_softmax = (
        verdict(base.difference(arm, f"{prefix}exploitability", WINDOW), claim.is_level)
        for prefix in ("", "softmax_")
    )
    published = "–" if claim.published is None else number(claim.published / 2)
    seeds = len(arm.runs.keys() & base.runs.keys())
    return [as_played, words, seeds, as_softmax, published]


@table
def claims(topic: str) -> Rows:
    header = ["verdict (gain)", "claim", "seeds", "scored as a softmax", "the paper's gain, halved"]
    return [header, *map(judged, CLAIMS[topic])]


@table
def central() -> Rows:
    rows: Rows = [["game", "episodes", "PSRO", "Fusion-PSRO", "… as a softmax", "… as `average`"]]
    for game in (game for game in GAMES if game not in SHORT):
        psro, fusion = arms(game)["psro"], arms(game)["fusion"]
        softmax = cell(fusion.final("softmax_exploitability", WINDOW))
        episodes = f"{max(fusion.finals('episodes').values()) / 1e6:g}M"
        rows.append(
            [GAMES[game], episodes, played(psro), played(fusion), softmax, outputs(fusion)[0]]
        )
    return rows


@table
def psd_weights() -> Rows:
    rows = [
        [arm.config["model"]["diversity"]["init_args"]["weight"], played(arm), *outputs(arm)]
        for arm in arms("goofspiel_psd_weight").values()
    ]
    return [["λ", *SOLUTIONS], *sorted(rows)]


@table
def mixture() -> Rows:
    rows: Rows = [["verdict (gain)", "variant", "from scratch"]]
    for variant in ("psro", "rectified", "pipeline", "dpp", "bdrd", "psd"):
        scratch, fusion = (arms("mixture")[f"{variant}_{x}"] for x in ("scratch", "fusion_20"))
        gain = scratch.difference(fusion, "exploitability")
        rows.append([verdict(gain), variant, cell(scratch.final("exploitability"))])
    return rows


def lead_in(arm: ArmResult, higher: str, lower: str | None, last: int = 0) -> Interval | None:
    """Return by how much one column's mean exceeds another's, or zero, over an arm's seeds."""

    def gain(run: RunResult) -> float:
        return mean_of(run, higher, last) - (mean_of(run, lower, last) if lower else 0)

    return Interval.of([gain(run) for run in arm.runs.values()])


@table
def diagnostics() -> Rows:
    found = arms("leduc")["psro_diagnosed"], arms("liars_dice_short")["psro_short"]
    fused = arms("leduc")["fusion_diagnosed"], arms("liars_dice")["distance"]
    rows: Rows = [["the fused weights", "Leduc", "Liar's Dice"]]
    for start in ("inherited", "scratch"):
        columns = f"ensemble_distance_{start}", "ensemble_distance_fused"
        gains = (lead_in(arm, *columns) for arm in fused)
        rows.append([f"are nearer to the ensemble than the {start} ones", *map(verdict, gains)])
    for when, words in (("first", "before"), ("final", "after")):
        for start in ("inherited", "normal", "orthogonal", "kaiming"):
            gains = (lead_in(arm, f"side_fused_{when}", f"side_{start}_{when}") for arm in found)
            rows.append([f"earn more than `{start}` {words} training", *map(verdict, gains)])
    gains = (lead_in(arm, "fused_against_newest", None, WINDOW) for arm in found)
    rows.append(["beat the newest member, if fused afterwards", *map(verdict, gains)])
    gains = (lead_in(arm, "exploitability", "afterwards_exploitability", WINDOW) for arm in found)
    level = (verdict(gain, is_level=True) for gain in gains)
    return [*rows, ["do not lower exploitability, if added afterwards", *level]]


if __name__ == "__main__":
    for path in PAGES:
        before = path.read_text("utf-8")
        if (after := refreshed(before)) != before:
            path.write_text(after, "utf-8")
            print(f"Rewrote {path.relative_to(ROOT)}. Check that its words still fit its tables.")
