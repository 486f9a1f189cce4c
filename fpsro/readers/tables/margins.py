"""Rows and columns that sum up the others: averages, totals, ratings."""

import re
import warnings
from collections.abc import Callable
from itertools import product

import numpy as np

from fpsro.readers.model import Reading, Unreadable, ambiguous, quoted, some
from fpsro.readers.numbers import folded
from fpsro.readers.tables.table import Grid, Names
from fpsro.readers.values import last_digit

_MEANS = (
    "average averages avg ave mean means ø ⌀ μ mittel mittelwert durchschnitt schnitt moyenne "
    "media média promedio gemiddelde среднее 平均 平均值 평균"
)
_TOTALS = (
    "total totals tot sum sums σ ∑ summe gesamt somme suma soma totale итого всего 合计 合計 总计"
)
_RATINGS = "elo rating rank ranking std stdev stddev sd stderr sem variance"
# These may well name a strategy, so they count only at an edge, and if their numbers fit or they
# stand beside all the agents.
_OTHERS = (
    "all overall min minimum minima max maximum maxima worst best median score points pts wins "
    "losses draws won lost drawn games played matches winrate rate pct % # record place"
)
_QUALIFIERS = (
    "row rows column columns col grand win of per vs opponents case payoff reward return dev"
)
_LETTERS = {"w", "l", "d", "t", "n"}
_MAX_MARGINS = 20
_CLASSES = {word: group for group in (_OTHERS, _RATINGS, _TOTALS, _MEANS) for word in group.split()}
_SUMMARIES: dict[str, Callable[..., np.ndarray]]
_SUMMARIES = {"mean": np.nanmean, "sum": np.nansum, "median": np.nanmedian}
_SUMMARIES |= {"least": np.nanmin, "greatest": np.nanmax}
_OWN_SUMMARIES = {"min|worst": "least", "max|best": "greatest", "median": "median", "": "mean sum"}


def margin_class(name: str) -> str | None:
    words = re.findall(r"[^\W_]+|[%#∑⌀]", folded(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name[:60])))
    classes = [_CLASSES.get(word) for word in words if word not in _QUALIFIERS.split()]
    if not classes or None in classes:
        return None
    return next(group for group in (_MEANS, _TOTALS, _RATINGS, _OTHERS) if group in classes)


def is_total(name: str) -> bool:
    return margin_class(name) in (_MEANS, _TOTALS)


def _summary(margin: np.ndarray, others: np.ndarray, name: str) -> bool:
    """Whether the margin is that summary of each row of `others`, up to their rounding."""
    if not (known := ~np.isnan(margin) & ~np.isnan(others).all(1)).any():
        return False
    margin, others = margin[known], others[known]
    unit, own = last_digit(others), last_digit(margin)
    unit = unit if unit < 1 or np.ptp(others[~np.isnan(others)]) > 20 else 0.0  # Percentages.
    slack = own * (own < 1 or unit > 0) + unit * (others.shape[1] if name == "sum" else 1)
    return np.allclose(_SUMMARIES[name](others, axis=1), margin, rtol=1e-3, atol=0.51 * slack)


def _classes(names: list[str], opposite: list[str]) -> list[str | None]:
    others = {*map(folded, opposite)}
    letters = _LETTERS - others if others < {*map(folded, names)} else ()
    classes = [_OTHERS if folded(name) in letters else margin_class(name) for name in names]
    if len(names) > 2 and not names[-1] and all(names[:-1]):
        classes[-1] = _TOTALS
    plain = [index for index, group in enumerate(classes) if group is None] or [0]
    return [None if x == _OTHERS and plain[0] < i < plain[-1] else x for i, x in enumerate(classes)]


def _strategies(classes: list[str | None]) -> list[list[int]]:
    """Return the indices with no margin's name, and those with no sure one; never none."""
    indices = ([i for i, x in enumerate(classes) if x in (None, also)] for also in (None, _OTHERS))
    return [*filter(None, indices)] or [list(range(len(classes)))]


def _strategy_columns(
    values: np.ndarray, names: Names, across: Names, side: str, reading: Reading
) -> list[int]:
    """Return the columns that are no margins. For the rows, it is given the transpose."""
    if not names or len(names) < 2 or reading.hints.margins == "keep":
        return list(range(values.shape[1]))
    across = across or [""] * len(values)
    classes, rows = _classes(names, across), _strategies(_classes(across, names))[0]
    ours, theirs, bases = [*map(folded, names)], [*map(folded, across)], _strategies(classes)
    values, agents = values[rows], {theirs[row] for row in rows}
    has_agents = len(agents) > 2 and agents == {ours[column] for column in bases[0]}
    tables = [values]
    if (own := np.array(theirs)[rows, None] == np.array(ours)).any():  # Self-play may count or not.
        tables += [np.where(own, np.nan, values), np.where(own & np.isnan(values), 0.5, values)]

    def fitting(column: int, summaries: str, least: int) -> str | None:
        sets = [[c for c in base if c != column] for base in bases] + [list(range(column))]
        tries = product([x for x in sets if len(x) >= least], tables, summaries.split())
        return next((s for base, x, s in tries if _summary(values[:, column], x[:, base], s)), None)

    if side == "column" and all(classes) and {"wins", "losses"} <= {*ours}:
        raise Unreadable(f"standings ({some(names)}) do not say who beat whom. Give the matches.")
    suspects, kept = [i for i, group in enumerate(classes) if group], list(range(len(names)))
    if len(suspects) > _MAX_MARGINS:
        raise Unreadable(f"over {_MAX_MARGINS} {side}s look like margins. Give --margins keep.")
    for column in suspects or kept[-1:]:
        name, group, margin = ours[column], classes[column], values[:, column]
        what, is_agent = f"the {side} {quoted(names[column])}", name in theirs
        is_margin = bool(group) and ((has_agents and not is_agent) or np.isnan(margin).all())
        if group is None:  # A last column that is the others' sum may be a total by any name.
            fit = not is_agent and len(set(margin)) > 2 and fitting(column, "sum", 3)
            is_doubtful = bool(fit)
        elif group == _OTHERS:
            summaries = next(x for words, x in _OWN_SUMMARIES.items() if re.search(words, name))
            is_plausible = len(set(margin)) > 1 and (not is_agent or name in ("all", "overall"))
            is_doubtful, fit = False, is_plausible and fitting(column, summaries, 2)
        else:
            fit = fitting(column, {_MEANS: "mean", _TOTALS: "sum mean"}.get(group, ""), 1)
            # A mean may have weights that the table does not give.
            others = values[:, bases[-1]]
            spread = np.nanmax(others, 1) - np.nanmin(others, 1)
            is_far = (abs(margin - np.nanmean(others, 1)) > spread / 5).any()
            is_doubtful = group != _MEANS or not is_far
        is_told = reading.hints.margins == "drop" and (is_doubtful or group == _MEANS)
        if is_margin or is_told or (group and fit):
            reading.leave_out(what + (f", the {fit} of the others" if fit else ", a margin"))
            kept.remove(column)
        elif is_doubtful:
            what += f", which is {f'the {fit}' if fit else 'no sum or mean'} of the others,"
            raise ambiguous(what, "a margin (--margins drop)", "a strategy (--margins keep)")
        elif group == _MEANS:
            reading.note(f"T{what[1:]} is no mean of the others, so it stays.")
    if not kept:
        raise Unreadable(f"every {side} is a margin. If not, give --margins keep.")
    return kept


def without_margins(table: Grid, values: np.ndarray, reading: Reading) -> tuple[Grid, tuple]:
    """Return the table of the strategies alone, and its index among the values."""
    with warnings.catch_warnings(action="ignore"):  # Of rows with no number.
        columns = _strategy_columns(values, table.columns, table.rows, "column", reading)
        rows = _strategy_columns(values.T, table.rows, table.columns, "row", reading)
    return table.only(rows, columns), np.ix_(rows, columns)
