"""Rows and columns that sum up the others: averages, totals, ratings."""

import re
import warnings
from collections.abc import Callable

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
_MAX_MARGINS = 20
_LETTERS = ("w", "l", "d", "t", "n")
_OWN_SUMMARIES = {
    "min|worst": ["least"],
    "max|best": ["greatest"],
    "median": ["median"],
    "": ["mean", "sum"],
}
_QUALIFIERS = (
    "row rows column columns col grand win of per vs opponents case payoff reward return dev"
)
_CLASSES = {word: group for group in (_OTHERS, _RATINGS, _TOTALS, _MEANS) for word in group.split()}
_SUMMARIES: dict[str, Callable[..., np.ndarray]] = {
    "mean": np.nanmean,
    "sum": np.nansum,
    "least": np.nanmin,
    "greatest": np.nanmax,
    "median": np.nanmedian,
}


def _class_of(name: str) -> str | None:
    words = re.findall(r"[^\W_]+|[%#∑⌀]", folded(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name[:60])))
    classes = [_CLASSES.get(word) for word in words if word not in _QUALIFIERS.split()]
    if not classes or None in classes:
        return None
    return next(group for group in (_MEANS, _TOTALS, _RATINGS, _OTHERS) if group in classes)


def is_margin_name(name: str) -> bool:
    return _class_of(name) is not None


def is_total(name: str) -> bool:
    return _class_of(name) in (_MEANS, _TOTALS)


def _summary(margin: np.ndarray, others: np.ndarray, names: list[str]) -> str | None:
    """Return which summary of each row of `others` the margin is, up to their rounding."""
    known = ~np.isnan(margin) & ~np.isnan(others).all(1)
    margin, others = margin[known], others[known]
    if not known.any():
        return None
    unit, own_unit = last_digit(others), last_digit(margin)
    unit = unit if unit < 1 or np.ptp(others[~np.isnan(others)]) > 20 else 0.0  # Percentages.
    for name in names:
        own = 0.0 if own_unit == 1 and unit == 0 else own_unit
        slack = 0.51 * (own + unit * (others.shape[1] if name == "sum" else 1))
        if np.allclose(_SUMMARIES[name](others, axis=1), margin, rtol=1e-3, atol=slack):
            return name
    return None


def _is_near_a_mean(margin: np.ndarray, others: np.ndarray) -> bool:
    """Whether it may be a mean by weights that the table does not give."""
    spread = np.nanmax(others, axis=1) - np.nanmin(others, axis=1)
    return not (np.abs(margin - np.nanmean(others, axis=1)) > spread / 5).any()


class _Side:
    """The columns of a table, or of its transpose, as candidates for margins."""

    def __init__(self, values: np.ndarray, names: list[str], across: Names, side: str) -> None:
        self.names, self.side = names, side
        self.opposite = [folded(name) for name in across or [""] * len(values)]
        self.classes = _classes([*map(folded, names)], self.opposite, names)
        rows = _strategies(_classes(self.opposite, [*map(folded, names)], across or self.opposite))[
            0
        ]
        self.values, self.bases = values[rows], _strategies(self.classes)
        self.own = np.array(self.opposite)[rows, None] == np.array([*map(folded, names)])
        agents = {self.opposite[row] for row in rows}
        self.has_agents = len(agents) > 2 and agents == {folded(names[c]) for c in self.bases[0]}

    def _fit(self, column: int, summaries: list[str], least: int = 1) -> str | None:
        """Try each set of other columns, with and without an agent's result against itself."""
        values, own = self.values, self.own
        tables = [values]
        if own.any():
            tables += [np.where(own, np.nan, values), np.where(own & np.isnan(values), 0.5, values)]
        bases = [[c for c in base if c != column] for base in self.bases] + [list(range(column))]
        fits = (
            _summary(values[:, column], table[:, base], summaries)
            for base in bases
            for table in tables
            if len(base) >= least
        )
        return next(filter(None, fits), None)

    def _judge(self, column: int) -> tuple[str | None, bool | None]:
        """Return the summary that a column is, and whether it is a margin, or None in doubt."""
        name, group, margin = (
            folded(self.names[column]),
            self.classes[column],
            self.values[:, column],
        )
        is_agent = name in self.opposite
        if group is None:
            fit = None if is_agent or len(set(margin)) < 3 else self._fit(column, ["sum"], 3)
            return fit, None if fit else False
        is_evident = (self.has_agents and not is_agent) or bool(np.isnan(margin).all())
        if group == _OTHERS:
            summaries = next(x for words, x in _OWN_SUMMARIES.items() if re.search(words, name))
            is_plausible = len(set(margin)) > 1 and (not is_agent or name in ("all", "overall"))
            fit = self._fit(column, summaries, 2) if is_plausible else None
            return fit, bool(fit) or is_evident
        fit = self._fit(column, {_MEANS: ["mean"], _TOTALS: ["sum", "mean"]}.get(group, []))
        if fit or is_evident:
            return fit, True
        is_far = group == _MEANS and not _is_near_a_mean(margin, self.values[:, self.bases[-1]])
        return None, False if is_far else None

    def margins(self, reading: Reading) -> list[int]:
        if (
            self.side == "column"
            and all(self.classes)
            and {"wins", "losses"} <= {*map(folded, self.names)}
        ):
            raise Unreadable(
                f"it holds standings ({some(self.names)}), which do not say who beat whom. Give "
                "each pair's result, or a log of the matches."
            )
        found, suspects = [], [column for column, group in enumerate(self.classes) if group]
        if len(suspects) > _MAX_MARGINS:
            raise Unreadable(
                f"over {_MAX_MARGINS} {self.side}s are named like margins, such as "
                f"{quoted(self.names[suspects[0]])}. If they are strategies, give --margins keep."
            )
        for column in suspects or [len(self.names) - 1]:
            what, is_mean = (
                f"the {self.side} {quoted(self.names[column])}",
                self.classes[column] == _MEANS,
            )
            fit, is_margin = self._judge(column)
            if is_margin or (reading.hints.margins == "drop" and (is_margin is None or is_mean)):
                reading.leave_out(what + (f", the {fit} of the others" if fit else ", a margin"))
                found.append(column)
            elif is_margin is None:
                raise ambiguous(
                    f"{what}, which is {f'the {fit}' if fit else 'no sum or mean'} of the others,",
                    ("a margin", "--margins drop"),
                    ("a strategy", "--margins keep"),
                )
            elif is_mean:
                reading.note(f"{what[0].upper()}{what[1:]} is no mean of the others, so it stays.")
        if len(found) == len(self.names):
            raise Unreadable(f"every {self.side} is a margin. If not, give --margins keep.")
        return found


def _classes(names: list[str], opposite: list[str], as_written: list[str]) -> list[str | None]:
    classes = [_class_of(name) for name in as_written]
    if set(opposite) < set(names):
        extra = set(_LETTERS) - set(opposite)
        classes = [_OTHERS if name in extra else x for name, x in zip(names, classes, strict=True)]
    if len(names) > 2 and not names[-1] and all(names[:-1]):
        classes[-1] = _TOTALS
    inner = [index for index, group in enumerate(classes) if group is None]
    return [
        None if group == _OTHERS and inner and inner[0] < index < inner[-1] else group
        for index, group in enumerate(classes)
    ]


def _strategies(classes: list[str | None]) -> list[list[int]]:
    """Return the indices with no margin's name, and those with no sure one; never none."""
    sure = [index for index, group in enumerate(classes) if group is None]
    likely = [index for index, group in enumerate(classes) if group in (None, _OTHERS)]
    return [indices for indices in (sure, likely) if indices] or [list(range(len(classes)))]


def _margins(
    values: np.ndarray, names: Names, across: Names, side: str, reading: Reading
) -> list[int]:
    return _Side(values, names, across, side).margins(reading) if names and names[1:] else []


def without_margins(
    table: Grid, values: np.ndarray, reading: Reading
) -> tuple[list[int], list[int]]:
    """Return the rows and the columns that are strategies."""
    rows: list[int] = []
    columns: list[int] = []
    if reading.hints.margins != "keep":
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # Of rows with no number.
            columns = _margins(values, table.columns, table.rows, "column", reading)
            rows = _margins(values.T, table.rows, table.columns, "row", reading)
    return (
        sorted(set(range(values.shape[0])) - set(rows)),
        sorted(set(range(values.shape[1])) - set(columns)),
    )
