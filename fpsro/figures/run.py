"""Figures of one run."""

import re
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import LogNorm, Normalize, PowerNorm
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter

from fpsro.figures.style import (
    COLOURS,
    is_wide,
    label,
    line_styles,
    make_logarithmic,
    new_figure,
    new_picture,
    plain,
)
from fpsro.files.metrics import curve
from fpsro.games.mixture import heights
from fpsro.population.table import Population
from fpsro.seeds import stream
from fpsro.state import State

Rows = Sequence[Mapping[str, Any]]
_SHOWN_MEMBERS, _SHOWN_MOVES = 8, 400_000  # Of a payoff table that the run never sampled.


def _has(rows: Rows, key: str) -> bool:
    return any(row.get(key) is not None for row in rows)


def _legend_above(axes: Axes, columns: int) -> None:
    axes.legend(
        loc="lower left", bbox_to_anchor=(0, 1), ncols=columns, frameon=False, fontsize="small"
    )


def _lines(
    axes: Axes,
    rows: Rows,
    names: Mapping[str, str],
    y: str,
    log: bool = False,
    x: str = "iteration",
) -> None:
    names = {key: name for key, name in names.items() if _has(rows, key)}
    for (key, name), style in zip(names.items(), line_styles(len(names)), strict=True):
        iterations, values = curve(rows, key, x)
        marker = "o" if len(values) < max(len(rows), 2) else None
        axes.plot(iterations, values, label=name, marker=marker, markersize=4, **style)
        if _has(rows, f"{key}_stderr"):
            errors = 1.96 * curve(rows, f"{key}_stderr")[1]
            axes.errorbar(iterations, values, errors, linestyle="none", color=style["color"])
    if log and is_wide(shown := np.hstack([[], *(curve(rows, key)[1] for key in names)])):
        make_logarithmic(axes.yaxis, shown)
    label(plain(axes), x, y)
    if x == "moves":
        axes.xaxis.set_major_formatter(EngFormatter(sep=""))
        axes.set_xlim(0, 1.03 * rows[-1][x])
    if len(names) > 1:
        _legend_above(axes, columns=2 if max(map(len, names.values())) < 28 else 1)


def exploitability(rows: Rows, solution: str = "meta") -> Figure:
    figure = new_figure()
    axes = figure.subplots()
    x = "moves" if "payoff_stderr" in rows[-1] and rows[0].get("moves") else "iteration"
    if _has(rows, "cce_gap"):
        names = {"cce_gap": "CCE gap", "nash_conv": "NashConv of the marginals"}
        _lines(axes, rows, names, "the seats' summed gains", log=True, x=x)
    elif _has(rows, "exploitability"):
        names = {
            "exploitability": solution,
            "meta_exploitability": "meta",
            "average_exploitability": "average",
            "best_exploitability": "best (model-based)",
            "softmax_exploitability": "meta, scored as a softmax",
        }
        names.pop(f"{solution}_exploitability", None)
        _lines(axes, rows, names, "exploitability (NashConv per seat)", log=True, x=x)
    else:
        names = {"approx_exploitability": solution, "average_approx_exploitability": "average"}
        _lines(axes, rows, names, "approximate exploitability (a lower bound)", x=x)
    return figure


def values(rows: Rows) -> Figure:
    figure, x = new_figure(), "moves" if rows[0].get("moves") else "iteration"
    names = {key: f"seat {key[6:]}" for key in rows[-1] if re.fullmatch(r"value_\d+", key)}
    _lines(figure.subplots(), rows, names | {"welfare": "welfare"}, "payoff", x=x)
    return figure


def progress(rows: Rows) -> Figure:
    x = "moves" if rows[0].get("moves") else "iteration"
    panels = {
        key: f"baseline {key[17:]}"
        for key in rows[-1]
        if re.fullmatch(r"against_baseline_\d+", key)
    }
    panels |= {"against_random": "a random player", "against_earlier": "itself when half as old"}
    panels = {key: name for key, name in panels.items() if _has(rows, key)}
    columns, lines = min(len(panels), 2), (len(panels) + 1) // 2
    figure = new_figure(1.6 + 3.2 * columns, 0.6 + 3.0 * lines)
    for index, (key, name) in enumerate(panels.items(), 1):
        axes = figure.add_subplot(lines, columns, index)
        (steps, means), errors = curve(rows, key, x), 1.96 * curve(rows, f"{key}_stderr", x)[1]
        axes.axhline(0, color="grey", linewidth=0.8)
        axes.errorbar(steps, means, errors, color=COLOURS[0], marker="o", markersize=4, capsize=2)
        label(plain(axes), x, "mean payoff", f"Against {name}")
        axes.xaxis.set_major_formatter(EngFormatter(sep=""))
        axes.set_xlim(0, 1.03 * rows[-1][x])
    return figure


def responses(rows: Rows) -> Figure:
    panels = {"response_gain": "response's gain over σ", "response_loss": "response's mean loss"}
    panels |= {"support": "members in the support of σ", "entropy": "entropy of σ (nats)"}
    panels = {key: name for key, name in panels.items() if _has(rows, key)}
    figure = new_figure(6.4, 4.8)
    for index, (key, name) in enumerate(panels.items(), 1):
        _lines(figure.add_subplot(2, 2, index), rows, {key: name}, name)
    return figure


def _some_payoffs(population: Population) -> tuple[np.ndarray, list[np.ndarray]]:
    """Sample payoffs among a few evenly spaced members, and return them with their numbers."""
    game = population.game
    chosen = [
        np.unique(np.linspace(0, n - 1, _SHOWN_MEMBERS).round().astype(int))
        for n in population.shape
    ]
    rows, columns = ([population.members[s][i] for i in chosen[s]] for s in (0, 1))
    episodes = int(
        np.clip(
            _SHOWN_MOVES / game.typical_moves / _SHOWN_MEMBERS**2, 2, game.source.payoff_episodes
        )
    )
    table = game.payoffs([rows, columns], stream(0, "figure"), episodes)[0]
    return (table - table.T) / 2 if population.shared else table, chosen


def payoff_table(state: State) -> Figure:
    population, chosen = state.population, None
    if population.has_payoffs:
        payoffs = population.payoffs()
    else:
        payoffs, chosen = _some_payoffs(population)
    # The first, random members lose heavily, and would wash out all the later entries.
    reach = float(np.quantile(np.abs(payoffs), 0.98)) or 1.0
    figure = new_picture(5.6, 4.4)
    axes = figure.subplots()
    image = axes.imshow(payoffs, "RdBu", vmin=-reach, vmax=reach, aspect="auto")
    shared = state.population.shared
    label(axes, *(("opponent", "member") if shared else ("seat 1's member", "seat 0's member")))
    axes.locator_params(integer=True)
    if chosen is not None:
        axes.set_yticks(range(len(chosen[0])), map(str, chosen[0]))
        axes.set_xticks(range(len(chosen[1])), map(str, chosen[1]))
    figure.colorbar(image, label="payoff" if shared else "seat 0's payoff", extend="both")
    return figure


def meta_strategy(state: State) -> Figure:
    sides = state.population.sides
    figure = new_picture(max(6.4, 2.8 * len(sides)))
    panels = figure.subplots(1, len(sides), squeeze=False, gridspec_kw={"wspace": 0.4})[0]
    for side, axes in zip(sides, panels, strict=True):
        weights = np.full((len(state.metas[-1][side]), len(state.metas)), np.nan)
        for iteration, meta in enumerate(state.metas):
            weights[: len(meta[side]), iteration] = meta[side]
        image = axes.imshow(
            weights, "viridis", norm=PowerNorm(0.5, 0, 1), origin="lower", aspect="auto"
        )
        label(axes, "iteration", "member", None if len(sides) == 1 else f"seat {side}")
        axes.locator_params(integer=True)
    figure.colorbar(image, ax=panels, label="weight in σ")
    return figure


def trajectories(details: Rows) -> Figure:
    paths = [(i, np.array(p)) for i, step in enumerate(details, 1) for p in step.get("paths", ())]
    reach = max(4.5, *(1.05 * np.abs(path).max() for _, path in paths))
    axis = np.linspace(-reach, reach, 120)
    figure = new_picture(5.6, 4.4)
    axes = figure.subplots()
    relief = heights(np.stack(np.meshgrid(axis, axis), -1)).max(-1)
    axes.imshow(relief, "Greys", vmax=2.5, origin="lower", extent=(-reach, reach, -reach, reach))
    iterations, norm = np.array([i for i, _ in paths]), Normalize(0, len(details))
    lines = LineCollection([path for _, path in paths], array=iterations, cmap="viridis", norm=norm)
    axes.add_collection(lines)
    ends = np.array([path[-1] for _, path in paths])
    axes.scatter(
        ends[:, 0],
        ends[:, 1],
        c=iterations,
        norm=norm,
        s=14,
        edgecolors="white",
        linewidths=0.4,
        zorder=3,
    )
    label(axes, "x", "y", "Learners' paths over the humps; a dot is a member")
    figure.colorbar(lines, label="iteration")
    return figure


def time_split(details: Rows) -> Figure:
    seconds = [step["seconds"] for step in details if "seconds" in step]
    totals = {phase.replace("_s", "-s"): sum(s[phase] for s in seconds) for phase in seconds[0]}
    whole = sum(totals.values()) or 1.0
    figure = new_figure(6.4, 2.4)
    axes = figure.subplots()
    bars = axes.barh(list(totals), [100 * s / whole for s in totals.values()], color=COLOURS[0])
    axes.bar_label(bars, [f"{s / whole:.2%} ({s:.1f} s)" for s in totals.values()], padding=3)
    axes.set(xlim=(0, 130), xticks=range(0, 101, 20))
    axes.invert_yaxis()
    label(plain(axes), "share of the loop's time (%)", "phase")
    return figure


def ensemble_distance(rows: Rows) -> Figure:
    starts = ("fused", "inherited", "scratch")
    iterations = curve(rows, "ensemble_distance_fused")[0]
    distances = np.array([curve(rows, f"ensemble_distance_{start}")[1] for start in starts])
    figure = new_figure(6.4, 2.6)
    axes = figure.subplots()
    top = max(distances.max(), 1e-2)
    low = max(distances.min(), top * 1e-4)
    tiles = np.maximum(distances, low)
    image = axes.pcolormesh(
        iterations, range(3), tiles, cmap="viridis", norm=LogNorm(low, top * 1.01)
    )
    axes.set_yticks(range(3), starts)
    axes.invert_yaxis()
    label(axes, "iteration", "start")
    figure.colorbar(image, label="KL from the ensemble (nats)")
    return figure


def side_responses(details: Rows) -> Figure:
    results = [step["side_responses"] for step in details if "side_responses" in step]
    figure = new_figure(8.0, 4.2)
    curves, ends = figure.subplots(1, 2, width_ratios=(3, 2))
    for index, (name, style) in enumerate(zip(results[0], line_styles(5), strict=False)):
        alike = [
            r[name]["curve"]
            for r in results
            if len(r[name]["curve"]) == len(results[0][name]["curve"])
        ]
        curves.plot(*np.mean(alike, 0).reshape(-1, 2).T, label=name, **style)
        first, final = (
            np.mean([r[name][moment] for r in results]) for moment in ("first", "final")
        )
        ends.plot([first, final], [index, index], color=style["color"])
        ends.plot(first, index, "o", color=style["color"], markerfacecolor="white")
        ends.plot(final, index, "o", color=style["color"])
    measure = f"payoff while training, mean of {len(results)} iteration{'s' * (len(results) > 1)}"
    label(plain(curves), "episodes", measure)
    _legend_above(curves, columns=3)
    ends.set_yticks(range(len(results[0])), list(results[0]))
    ends.invert_yaxis()
    label(plain(ends), "payoff of greedy play", "start", "first (open) and final (filled)")
    return figure


def cumulative_effect(rows: Rows) -> Figure:
    is_exact = _has(rows, "fused_exploitability")
    figure = new_figure(8.0 if is_exact else 6.4, 4.2)
    panels = figure.subplots(1, 1 + is_exact, squeeze=False)[0]
    if is_exact:
        names = {
            "exploitability": "this run's σ",
            "afterwards_exploitability": "with fused members added afterwards",
            "fused_exploitability": "the fused policy alone",
        }
        _lines(panels[0], rows, names, "exploitability", log=True)
    names = {
        "fused_against_newest": "fused policy against the newest member",
        "fused_against_meta": "fused policy against σ",
        "afterwards_against_meta": "enlarged population against σ",
    }
    _lines(panels[-1], rows, names, "head-to-head payoff")
    return figure


def shortfall(rows: Rows) -> Figure:
    figure = new_figure()
    names = {"shortfall_start": "at the response's start", "shortfall_end": "at its end"}
    _lines(figure.subplots(), rows, names, "shortfall from a best response", log=True)
    return figure


def drawings(state: State, solution: str = "meta") -> dict[str, Callable[[], Figure]]:
    """Return what draws each figure that a run has the data for, in the order of its report."""
    rows, details = state.metrics, state.details
    recorded = {key for step in details for key in step}
    has_scores = _has(rows, "exploitability") or _has(rows, "approx_exploitability")
    has_matches = _has(rows, "against_random") or _has(rows, "against_baseline_0")
    has_data = {
        partial(exploitability, rows, solution): has_scores,
        partial(values, rows): _has(rows, "value_0"),
        partial(responses, rows): bool(rows),
        partial(payoff_table, state): state.population.game.is_zero_sum,
        partial(meta_strategy, state): True,
        partial(trajectories, details): "paths" in recorded,
        partial(progress, rows): has_matches,
        partial(ensemble_distance, rows): _has(rows, "ensemble_distance_fused"),
        partial(side_responses, details): "side_responses" in recorded,
        partial(cumulative_effect, rows): _has(rows, "fused_against_meta"),
        partial(shortfall, rows): _has(rows, "shortfall_end"),
        partial(time_split, details): "seconds" in recorded,
    }
    return {draw.func.__name__: draw for draw, is_shown in has_data.items() if is_shown}
