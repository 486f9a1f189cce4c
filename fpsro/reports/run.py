"""The report of one run."""

from pathlib import Path
from typing import Any

import numpy as np

from fpsro.callbacks.matches import value_columns
from fpsro.callbacks.scores import general_scores
from fpsro.evaluation import solutions
from fpsro.evaluation.matches import both_measures
from fpsro.evaluation.run import Run
from fpsro.figures.run import drawings
from fpsro.games import MatrixGame
from fpsro.parts import flattened
from fpsro.reports.page import Plate, Table, write_page

_CAPTIONS = {
    "exploitability": (
        "Exploitability",
        "What a best response gains against each solution, averaged over the seats.",
    ),
    "progress": (
        "Progress",
        "The solution's mean payoff over both seats, with 95% intervals. Neither opponent seeks "
        "its weaknesses, so this does not bound its exploitability.",
    ),
    "responses": (
        "Responses and the meta-strategy",
        "A response's gain is its payoff against the meta-strategy σ, less σ's own.",
    ),
    "payoff_table": (
        "Payoff table",
        "Each member against each other, oldest first; a few of them, if the run sampled no "
        "payoffs. The largest 2% of entries saturate.",
    ),
    "meta_strategy": ("The meta-strategy over time", "Each column is one iteration's σ."),
    "trajectories": (
        "Trajectories",
        "Each learner's path, from its start to the member that it became.",
    ),
    "ensemble_distance": (
        "Ensemble distance",
        "The divergence from the σ-weighted ensemble to each possible start. Darker is closer.",
    ),
    "side_responses": (
        "Side responses",
        "One response from each start against the same opponents. None joined the population.",
    ),
    "cumulative_effect": (
        "Cumulative effect",
        "Fusion applied afterwards: each iteration's fused policy is never trained.",
    ),
    "values": ("Payoffs", "What each seat earns when the solution has them all."),
    "shortfall": ("Shortfall", "A true best response's payoff, less the response's."),
    "time_split": (
        "Time split",
        "Where the loop spent its time; scoring and files are not counted.",
    ),
}


def _scores(run: Run) -> dict[str, dict[str, Any]]:
    """Return each solution's scores, the run's own first."""
    own, game = run._named(None), run._game
    if game.has_exact_payoffs and not game.is_zero_sum:
        return {own: general_scores(run._entrant(own))}
    if game.has_exact_payoffs:
        names = dict.fromkeys([own, "meta", "average", *["best"] * solutions.has_best(game)])
        values = {name: run.nash_conv(name) for name in names}
        return {name: {"exploitability": v / 2, "nash_conv": v} for name, v in values.items()}
    last = run.metrics[-1] if run.metrics else {}
    if game.scorer and last.get("nash_conv") is None:  # The run was stopped, or did not score.
        last |= both_measures(run.nash_conv())
    keys: tuple[str, ...] = ("exploitability", "nash_conv")
    keys += ("approx_exploitability", "approx_exploitability_stderr", "approx_nash_conv")
    keys += tuple(value_columns(game, None, False))
    prefixes = {own: ""} | {name: f"{name}_" for name in solutions.SOLUTIONS if name != own}
    scores = {
        name: {key: last[prefix + key] for key in keys if last.get(prefix + key) is not None}
        for name, prefix in prefixes.items()
    }
    return {name: taken for name, taken in scores.items() if taken}


def _strategy_table(run: Run, game: MatrixGame) -> Table:
    rows = []
    for seat, mixture in enumerate(run._mixtures("meta")):
        plan, names = game.mixed_plan(seat, mixture), game.matrix.names(seat)
        heaviest = np.argsort(-plan, kind="stable")[:20]
        rows += [(("row", "column")[seat], names[i], plan[i]) for i in heaviest if plan[i] >= 1e-4]
    caption = "Up to 20 of each player's most likely strategies under the solution 'meta'."
    return Table("Strategies", ("player", "strategy", "probability"), rows, caption)


def write_run_report(run: Run, out: Path) -> dict[str, Any]:
    """Write the report, and return its headline numbers."""
    scores, last = _scores(run), run.metrics[-1] if run.metrics else {}
    facts = {"game": run.game, "iteration": run.iteration, "seed": run.seed}
    facts |= {key: last.get(key) for key in ("episodes", "moves", "members", "seconds")}
    tables = [Table("Run", list(facts), [list(facts.values())], " ".join(run._game.notes))]
    if scores:
        keys = list(dict.fromkeys(key for taken in scores.values() for key in taken))
        rows = [
            [name + " (model-based)" * (name == "best"), *map(taken.get, keys)]
            for name, taken in scores.items()
        ]
        tables.append(Table("Solutions", ["solution", *keys], rows))
    if isinstance(run._game, MatrixGame):
        tables.append(_strategy_table(run, run._game))
    plates = {
        name: Plate(*_CAPTIONS[name], draw())
        for name, draw in drawings(run._state, run._named(None)).items()
    }
    settings = Table("Settings", ("key", "value"), list(flattened({"model": run.settings}).items()))
    page = write_page(out, f"fpsro run: {run.game}", tables, plates, [settings])
    return (
        facts
        | scores.get(run._named(None), {})
        | {"solutions": scores, "figures": list(plates), "report": str(page)}
    )
