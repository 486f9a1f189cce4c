"""Rows and columns that sum up the others: averages, totals, ratings."""

import re
from typing import Any

import numpy as np

from fpsro.readers.cells import folded
from fpsro.readers.logs.headers import MARGINS, margin_word
from fpsro.readers.model import Names, Unreadable, quoted, some
from fpsro.readers.readings import Reading
from fpsro.readers.values import last_digit

_SUMMARIES: dict[str, Any] = {"min.*|worst": np.nanmin, "max.*|best": np.nanmax}
_SUMMARIES["median"] = np.nanmedian


def plain(names: Names, size: int) -> list[int]:
    """Return the rows or columns that are strategies by their names alone."""
    return [i for i in range(size) if not (names and margin_word(names[i]))] or [*range(size)]


def _sums_up(margin: np.ndarray, others: np.ndarray, word: str) -> bool:
    """Whether the margin is what its name says of each row of `others`, up to their rounding."""
    known = ~np.isnan(margin) & ~np.isnan(others).all(1)
    margin, others = margin[known], others[known]
    unit, own = last_digit(others), last_digit(margin)
    unit = unit if unit < 1 or np.nanmax(others, initial=0) > 20 else 0.0  # Percentages.
    slack = 0.51 * (own * (own < 1 or unit > 0) + unit * others.shape[1])
    summaries = [x for key, x in _SUMMARIES.items() if re.fullmatch(key, word)]
    summaries = summaries or ([np.nansum, np.nanmean] if word else [np.nansum])
    return any(np.allclose(x(others, axis=1), margin, rtol=1e-3, atol=slack) for x in summaries)


def strategies(values: np.ndarray, names: Names, across: Names, reading: Reading) -> list[int]:
    """Return the columns that are no margins. For the rows, it is given the transpose."""
    kept = list(range(values.shape[1]))
    if not names or len(names) < 2 or reading.hints.margins == "keep":
        return kept
    if all(map(margin_word, names)):
        raise Unreadable(f"standings ({some(names)}) do not say who beat whom. Give the matches.")
    rows, base = plain(across, len(values)), plain(names, len(names))
    agents = {folded(across[row]) for row in rows} if across else set()
    beside = {folded(names[column]) for column in base} ^ agents
    has_agents = len(agents) > 2 and beside <= {*"wldtn", ""} - agents
    for column in [i for i in kept if i not in base or has_agents] or kept[-1:]:
        name, word, margin = names[column], margin_word(names[column]), values[rows, column]
        sets = [i for i in base if i != column], [*range(column)]
        is_usual = not name or re.fullmatch(MARGINS, word)
        is_telling = is_usual or (
            len(sets[0]) > (1 if word else 2) and len({*margin}) > 2 - bool(word)
        )
        if folded(name) in agents and not is_usual:
            continue
        fits = is_telling and any(_sums_up(margin, values[rows][:, x], word) for x in sets if x)
        if not has_agents and not (fits and (word or not name)):
            if not fits and not is_usual:
                continue
            reading.choose("margins", ["drop", "keep"], f"{quoted(name)} may be a margin.")
        reading.leave_out(f"the margin {quoted(name)}")
        kept.remove(column)
    return kept
