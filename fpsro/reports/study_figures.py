"""Figures of a study."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter

from fpsro.figures.style import as_text, label, line_styles, log_scale_if_wide, new_figure, plain
from fpsro.studies.results import Interval, StudyResult

_NAME_LENGTH = 40


def _name(text: str) -> str:
    return as_text(text if len(text) <= _NAME_LENGTH else text[: _NAME_LENGTH - 1] + "…")


def draw_curves(axes: Axes, study: StudyResult, axis: str) -> tuple[list, list[str]]:
    """Draw each arm's mean in its band, and return the lines with their names."""
    lines, names, means = [], [], []
    for arm, style in zip(study.arms, line_styles(len(study.arms)), strict=True):
        if (band := arm.band(axis, study.metric)) is not None:
            grid, mean, reach = band
            lines += axes.plot(grid, mean, marker="o" if len(grid) < 4 else None, **style)
            axes.fill_between(
                grid, mean - reach, mean + reach, color=style["color"], alpha=0.15, lw=0
            )
            names.append(_name(arm.name))
            means.append(mean)
    if means:
        values = np.concatenate(means)
        log_scale_if_wide(axes, values)
        if axes.get_yscale() == "log":  # A wide band reaches below zero.
            axes.set_ylim(values.min() / 1.5, values.max() * 1.3)
    label(plain(axes), axis, as_text(study.metric).replace("_", " "))
    if axis in ("episodes", "moves"):
        axes.xaxis.set_major_formatter(EngFormatter(sep=""))
    return lines, names


def curves(study: StudyResult, axis: str) -> Figure | None:
    figure = new_figure(8.0, max(4.2, 0.22 * len(study.arms)))
    lines, names = draw_curves(figure.subplots(), study, axis)
    figure.legend(lines, names, loc="outside right upper", frameon=False, fontsize="small")
    return figure if lines else None


def _draw_interval(axes: Axes, row: int, interval: Interval | None, colour: str) -> None:
    if interval is not None:
        reach = 0 if interval.high is None else interval.high - interval.mean
        axes.errorbar(
            interval.mean, row, xerr=reach, fmt="D", color=colour, capsize=3, markersize=5
        )


def finals(study: StudyResult) -> Figure:
    figure = new_figure(8.0, 1.3 + 0.34 * len(study.arms))
    values, differences = figure.subplots(1, 2, sharey=True)
    first, metric = study.arms[0], as_text(study.metric).replace("_", " ")
    for row, (arm, style) in enumerate(zip(study.arms, line_styles(len(study.arms)), strict=True)):
        by_seed = list(arm.finals(study.metric, study.window).values())
        values.plot(by_seed, [row + 0.25] * len(by_seed), ".", color=style["color"], alpha=0.6)
        _draw_interval(values, row, arm.final(study.metric, study.window), style["color"])
        if arm is not first:
            gap = arm.difference(first, study.metric, study.window)
            _draw_interval(differences, row, gap, style["color"])
    values.set_yticks(range(len(study.arms)), [_name(arm.name) for arm in study.arms])
    values.set_ylim(len(study.arms) - 0.4, -0.6)
    differences.axvline(0, color="black", linewidth=0.8)
    label(plain(values), f"final {metric}", "arm")
    label(plain(differences), "difference from the first arm, paired", "")
    differences.locator_params("x", nbins=5)
    return figure
