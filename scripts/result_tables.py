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


def over_seeds(arm: ArmResult, column: str, last: int = 0) -> str:
    runs = [run for run in arm.runs.values() if column in run.rows[0]]
    return cell(Interval.of([mean_of(run, column, last) for run in runs]))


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
    }
    rows: Rows = [["preset", "uniform play", "`fused`", "by seed"]]
    for preset, untrained in uniform.items():
        arm = arms("large_games")[preset]
        by_seed = ", ".join(number(x, digits=4) for x in arm.finals("exploitability").values())
        rows.append(
            [f"`{preset}`", untrained, cell(arm.final("exploitability"), digits=4), by_seed]
        )
    return rows


@table
def budgets() -> Rows:
    found = arms("budgets") | {f"{name}_10M": arm for name, arm in arms("large_games").items()}
    sizes, rows = ("2M", "10M", "50M", "250M"), []
    names = "phantom_ttt", "no_magnet", "abrupt_phantom_ttt", "abrupt_dark_hex", "liars_dice_2x5"
    for name in (*names, "leduc"):
        finals = (
            arm and arm.final("exploitability") for arm in (found.get(f"{name}_{s}") for s in sizes)
        )
        shown = "… without the magnet" if name == "no_magnet" else f"`{name}`"
        rows.append([shown, *(cell(final, digits=4) for final in finals)])
    return [["game", *sizes], *rows]


@table
def gauntlet(*trials: str) -> Rows:
    runs = list(csv.DictReader((ROOT / "results" / "gauntlet.csv").read_text().splitlines()))
    labels = sorted({run["label"] for run in runs})
    rows: Rows = [["game", "moves", "yardstick", *labels, "verdict"]]
    for trial in trials:
        own = [run for run in runs if run["trial"] == trial]
        scores = [{r["seed"]: float(r["score"]) for r in own if r["label"] == x} for x in labels]
        is_exact, (before, now) = own[0]["yardstick"] == "exploitability", scores[-2:]
        change = Interval.of([now[seed] - before[seed] for seed in now if seed in before])
        words = {"lower": "weaker", "higher": "stronger"}
        words = dict(zip(words, reversed(words.values()), strict=True)) if is_exact else words
        rows.append(
            [
                f"`{trial}`",
                f"{int(own[0]['moves']) // 10**6}M",
                own[0]["yardstick"] if is_exact else f"`{own[0]['yardstick']}`",
                *(cell(Interval.of(list(x.values())), signed=not is_exact) for x in scores),
                words.get(change.verdict, change.verdict) if change else "–",
            ]
        )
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
    rows: Rows = [["run", "exploitability", "difference", "verdict"]]
    for name, change in {
        "preset": "The preset's parts",
        "nash_weights": "… with Nash weights, from 50 episodes a pair",
        "fused_starts": "… with each response started from the fused weights",
        "half_self_play": "… with self-play in half of the episodes",
        "no_self_play": "… with no self-play",
        "paper_with_dqn": "The paper's method with DQN, as `meta`",
    }.items():
        gap = (
            None if name == "preset" else found[name].difference(found["preset"], "exploitability")
        )
        final = cell(found[name].final("exploitability"))
        rows.append([change, final, cell(gap, signed=True), gap.verdict if gap else "–"])
    return rows


@table
def tuned() -> Rows:
    published = {
        "leduc_tuned": "0.377",
        "goofspiel_tuned": "0.40",
        "liars_dice_tuned": "0.187 at 10M, 0.156 at 31M",
    }
    rows: Rows = [["preset", "episodes", *SOLUTIONS, "time", "published"]]
    for preset, theirs in published.items():
        arm = arms(preset)["tuned"]
        episodes = max(arm.finals("episodes").values())
        seconds = min(arm.finals("seconds").values())  # The run that others disturbed least.
        scores = played(arm), *outputs(arm)
        rows.append([f"`{preset}`", f"{episodes / 1e6:g}M", *scores, f"{seconds:.0f} s", theirs])
    return rows


@table
def steps() -> Rows:
    step, undone, paper = arms("leduc_steps"), arms("leduc_tuned"), arms("leduc")["fusion"]
    paper = replace(paper, runs={seed: paper.runs[seed] for seed in undone["tuned"].runs})
    found = {
        "The paper's settings, with fusion": paper,
        "+ a network of 128×2, with a seventh of the weights": step["small_network"],
        "+ a rate of 3e-3 that decays within each response": step["decaying_rate"],
        "+ ε = 0.3": step["exploration"],
        "+ 2.5 times the updates, on batches of 1,024": step["more_updates"],
        "+ `ReweightedDQN`, with a buffer of 300,000": step["reweighting"],
        "+ the schedule `Smoothed`": step["smoothing"],
        "+ `Latest` in place of fusion": step["no_fusion"],
        "+ 1,000 responses of 3,000 episodes: **`leduc_tuned`**": undone["tuned"],
        "`leduc_tuned` with Nash fusion": undone["tuned_fusion"],
        "`leduc_tuned` with plain `DQN` and a buffer of 10,000": undone["plain_replay"],
        "`leduc_tuned` with `Sequential`": undone["unsmoothed"],
        "`leduc_tuned` with a constant rate": undone["constant_rate"],
    }
    rows = [[words, played(arm), *outputs(arm)] for words, arm in found.items()]
    return [["settings", *SOLUTIONS], *rows]


@table
def defaults() -> Rows:
    games = {
        "oshi_zumo": "`oshi_zumo(coins=8,size=2,horizon=8,min_bid=1)`",
        "poker": "`universal_poker(numRanks=4,numSuits=2)`, in chips",
        "tic_tac_toe": "`tic_tac_toe`",
        "blotto": "`blotto(coins=8,fields=3)`",
        "battleship": "`battleship` on 3×2, with one ship of 2 and two shots",
        "dark_hex": "`dark_hex(num_rows=3,num_cols=2)`",
    }
    rows: Rows = [["game", "the paper's settings", "the defaults", "difference"]]
    for name, game in games.items():
        paper, ours = (arms(f"defaults_{name}")[arm] for arm in ("paper", "defaults"))
        metric, digits = "average_exploitability", 0 if name == "poker" else 3
        finals = (cell(arm.final(metric), digits=digits) for arm in (paper, ours))
        rows.append([game, *finals, cell(ours.difference(paper, metric), True, digits)])
    return rows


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
    published: str = "a plot"
    iteration: int | None = None
    is_level: bool = False


CLAIMS = {
    "fusion": [
        Claim("leduc", "fusion", "psro"),
        Claim("goofspiel", "fusion", "psro", "0.129"),
        Claim("liars_dice", "fusion", "psro"),
        Claim("liars_dice_ir", "fusion", "psro"),
        Claim("liars_dice_short", "fusion", "psro"),
        Claim("liars_dice_ir_short", "fusion", "psro"),
    ],
    "psd": [
        Claim("leduc", "psd_fusion", "psd", "0.161"),
        Claim("leduc", "psd_fusion_weight_1", "psd_weight_1", "0.161"),
        Claim("leduc", "psd_fusion", "fusion"),
        Claim("leduc", "psd_fusion_weight_1", "fusion"),
        Claim("goofspiel", "psd_fusion", "psd", "0.132"),
        Claim("goofspiel", "psd_fusion_weight_1", "psd_weight_1", "0.132"),
        Claim("goofspiel", "psd_fusion", "fusion", "0.070"),
        Claim("goofspiel", "psd_fusion_weight_1", "fusion", "0.070"),
        *(
            Claim(game, arm, baseline)
            for game in ("liars_dice", *SHORT)
            for arm, baseline in (("psd_fusion", "psd"), ("psd_fusion", "fusion"), ("psd", "psro"))
        ),
    ],
    "schedules": [
        Claim(game, f"{schedule}_fusion", schedule)
        for game in ("leduc", "goofspiel", *SHORT)
        for schedule in ("rectified", "pipeline")
    ],
    "starts": [
        Claim("goofspiel", "fusion", "warm_start", "0.142"),
        Claim("goofspiel", "warm_start", "psro", "−0.013", is_level=True),
        Claim("goofspiel", "psd_fusion", "psd_sampled", "0.083"),
        *(
            Claim("leduc", "fusion", baseline, "on Liar's Dice")
            for baseline in ("sampled", "distillation", "uniform_fusion")
        ),
        Claim("leduc", "uniform_fusion", "psro", "on Liar's Dice"),
        Claim("liars_dice", "fusion", "sampled", "0.037, in lower bounds"),
        Claim("liars_dice", "fusion", "uniform_fusion"),
        Claim("liars_dice", "uniform_fusion", "psro"),
        Claim("liars_dice_short", "fusion", "distillation"),
        Claim("liars_dice_short", "psd_fusion", "psd_sampled", "0.023, in lower bounds"),
        Claim("liars_dice_short", "psd_fusion", "psd_distillation"),
    ],
    "options": [
        *(
            Claim("goofspiel", "fusion", f"start_{start}", gain, iteration=120)
            for start, gain in ((2, "0.101"), (10, "0.050"), (30, "0.067"), (40, "0.150"))
        ),
        *(
            Claim("leduc", "psd_fusion_weight_1", f"psd_top_{k}", gain)
            for k, gain in ((1, "0.092"), (2, "0.049"), (3, "0.058"), (4, "0.029"))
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
    seeds = len(arm.runs.keys() & base.runs.keys())
    return [as_played, words, seeds, as_softmax, claim.published]


@table
def claims(topic: str) -> Rows:
    header = ["verdict (gain)", "claim", "seeds", "scored as a softmax", "the paper's gain"]
    return [header, *map(judged, CLAIMS[topic])]


@table
def runs(game: str) -> Rows:
    rows = [
        [
            f"`{name}`",
            len(arm.runs),
            played(arm),
            cell(arm.final("softmax_exploitability", WINDOW)),
            *outputs(arm),
        ]
        for name, arm in sorted(arms(game).items())
        if not re.search("diagnosed|distance", name)
    ]
    return [["arm", "seeds", "as played", "as a softmax", *SOLUTIONS[1:]], *rows]


@table
def psd_weights() -> Rows:
    rows = [
        [arm.config["model"]["diversity"]["init_args"]["weight"], played(arm), *outputs(arm)]
        for arm in arms("goofspiel_psd_weight").values()
    ]
    return [["λ", *SOLUTIONS], *sorted(rows)]


@table
def mixture() -> Rows:
    starts = ("scratch", "latest", "fusion_0", "fusion_20")
    rows: Rows = [["verdict (gain)", "variant", *(f"`{start}`" for start in starts)]]
    for variant in ("psro", "rectified", "pipeline", "dpp", "bdrd", "psd"):
        found = [arms("mixture")[f"{variant}_{start}"] for start in starts]
        gain = found[0].difference(found[-1], "exploitability")
        rows.append([verdict(gain), variant, *(cell(a.final("exploitability")) for a in found)])
    return rows


DIAGNOSED = {
    "leduc": {"PSRO": "psro_diagnosed", "with fusion": "fusion_diagnosed"},
    "liars_dice_short": {"PSRO": "psro_short", "PSD-PSRO": "psd_short"},
}
SIDE_STARTS = ("inherited", "normal", "orthogonal", "kaiming")


def lead_in(arm: ArmResult, higher: str, lower: str | None, last: int = 0) -> Interval | None:
    """Return by how much one column's mean exceeds another's, or zero, over an arm's seeds."""

    def gain(run: RunResult) -> float:
        return mean_of(run, higher, last) - (mean_of(run, lower, last) if lower else 0)

    return Interval.of([gain(run) for run in arm.runs.values()])


@table
def distance_claims() -> Rows:
    rows: Rows = [["verdict (gain)", "in a run of", "the fused start is nearer than"]]
    for words, arm in {
        "Liar's Dice with fusion, 25 iterations": arms("liars_dice")["distance"],
        "Leduc with fusion": arms("leduc")["fusion_diagnosed"],
        "Leduc without": arms("leduc")["psro_diagnosed"],
    }.items():
        for start in ("inherited", "scratch"):
            gain = lead_in(arm, f"ensemble_distance_{start}", "ensemble_distance_fused")
            rows.append([verdict(gain), words, f"the {start} one"])
    return rows


@table
def diagnostic_claims(game: str) -> Rows:
    def lead(higher: str, lower: str | None, last: int = 0, is_level: bool = False) -> list[str]:
        found = (arms(game)[name] for name in DIAGNOSED[game].values())
        return [verdict(lead_in(arm, higher, lower, last), is_level) for arm in found]

    verdicts = {
        f"It earns more than `{start}` {words} training": lead(
            f"side_fused_{when}", f"side_{start}_{when}"
        )
        for when, words in (("first", "before"), ("final", "after"))
        for start in SIDE_STARTS
    }
    verdicts["Fused afterwards, it beats the newest member"] = lead(
        "fused_against_newest", None, WINDOW
    )
    verdicts["Fusing afterwards does not lower exploitability"] = lead(
        "exploitability", "afterwards_exploitability", WINDOW, is_level=True
    )
    rows: Rows = [[first, words, second] for words, (first, second) in verdicts.items()]
    first, second = DIAGNOSED[game]
    return [[f"verdict (gain), {first}", f"claim, on {GAMES[game]}", second], *rows]


@table
def diagnostics(*games: str) -> Rows:
    found = {
        f"{GAMES[game]}, {words}": arms(game)[name]
        for game in games
        for words, name in DIAGNOSED[game].items()
    }
    starts = ("fused", *SIDE_STARTS)
    whole_run = [f"side_{start}_{when}" for when in ("first", "final") for start in starts]
    whole_run += [f"ensemble_distance_{start}" for start in ("fused", "inherited", "scratch")]
    at_the_end = [f"{prefix}exploitability" for prefix in ("", "afterwards_", "fused_")]
    at_the_end += ["fused_against_newest", "fused_against_meta", "shortfall_start", "shortfall_end"]
    rows = [
        [f"`{column}`", *(over_seeds(arm, column, last) for arm in found.values())]
        for columns, last in ((whole_run, 0), (at_the_end, WINDOW))
        for column in columns
    ]
    return [["column", *found], *rows]


if __name__ == "__main__":
    for path in PAGES:
        before = path.read_text("utf-8")
        if (after := refreshed(before)) != before:
            path.write_text(after, "utf-8")
            print(f"Rewrote {path.relative_to(ROOT)}. Check that its words still fit its tables.")
