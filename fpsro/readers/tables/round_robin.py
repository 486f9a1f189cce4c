"""Tables of agents against each other: their diagonal, and the pairs that never met."""

import numpy as np

from fpsro.readers.model import Matrix, Names, Unreadable, numbered, own_columns, quoted, some
from fpsro.readers.readings import Reading, Undecided
from fpsro.readers.values import last_digit


def agent_columns(blank: np.ndarray, rows: Names, columns: Names) -> list[int] | None:
    """Return each row's own column, where the names or an empty diagonal show a round robin."""
    is_hollow = 1 < blank.shape[0] == blank.shape[1] and blank.diagonal().all()
    return own_columns(rows, columns) or (list(range(len(blank))) if is_hollow else None)


def pooled(gains: np.ndarray, games: np.ndarray) -> np.ndarray:
    """Return the mean gain over both orders of play, with NaN for a pair that never met."""
    return np.where(np.eye(len(gains)), 0.0, (gains - gains.T) / (games + games.T))


def _pair_sums(square: np.ndarray) -> np.ndarray:
    sums = (square + square.T)[np.triu_indices(len(square), 1)]
    return sums[~np.isnan(sums)]


def _are_mirrored(square: np.ndarray, even: float) -> bool:
    slack = 1.01 * unit if (unit := last_digit(square)) < 0.05 or even == 50 else 0.0
    return bool(np.allclose(_pair_sums(square), 2 * even, rtol=1e-6, atol=slack + 1e-9))


def _even(square: np.ndarray) -> float:
    """Return the payoff of an even match, which an incomplete table must show."""
    sums, low, high = _pair_sums(square), np.nanmin(square), np.nanmax(square)
    usual = 0.0 if low < 0 else 0.5 if high <= 1 else 50.0
    if not len(sums) and (usual == 0 or usual in square.diagonal()):
        return usual
    for even in (usual, 0.0, *(sums[:1] / 2 if len(sums) > 1 else ())) if len(sums) else ():
        if _are_mirrored(square, even):
            return float(even)
    # A pair's two entries may be separate estimates, whose sums scatter about the true one.
    if len(sums) and sums.min() <= 2 * usual < sums.max():
        return usual
    doubt = "it has empty cells, and nothing shows what an even match pays."
    raise Undecided(doubt, {"diagonal": usual}, {"diagonal": 0.0}, {"kind": "wins"}, by_trial=True)


def _check_fillers(square: np.ndarray) -> None:
    """Doubt a diagonal of 0 where 0.5 belongs, and a percentage among shares."""
    if ((square > 1) & np.isclose(square / 100 + square.T, 1) & (square.T > 0)).any():
        raise Unreadable(f"{square.max():g} stands among shares. Add its %, or give --kind matrix.")
    total, filler = float(np.median(_pair_sums(square))), float(square[0, 0])
    is_filler = filler in (0, total) and (square.diagonal() == filler).all()
    if is_filler and len(np.unique(square)) > 4 and _are_mirrored(square, total / 2):
        doubt = f"each pair's entries sum to {total:g}, so the diagonal may be a filler."
        raise Undecided(doubt, {"diagonal": total / 2}, {"diagonal": filler})


def _settle_unmet(values: np.ndarray, names: list[list[str]], reading: Reading) -> list[np.ndarray]:
    """Return the rows and columns that stay, once the user has said what to do with the gaps."""
    missing = np.isnan(values)
    are_agents = names[0] == names[1] and np.array_equal(missing, missing.T)
    pairs = np.argwhere(np.triu(missing) if are_agents else missing)
    shown = [f"{quoted(names[0][i])} v {quoted(names[1][j])}" for i, j in pairs[:20]]
    listed, gaps, kept = some(shown, len(pairs), 20), missing.sum(1), np.ones(len(values), bool)
    if reading.hints.unmet is None:
        raise Unreadable(
            f"these pairs never met: {listed}. Add their results, or tell `fpsro solve` to leave "
            "out agents until all have met (--unmet drop), or to count draws (--unmet draw)."
        )
    reading.note(f"These pairs never met: {listed}.")
    while reading.hints.unmet == "drop" and gaps.any():  # Those with most gaps go, the last first.
        worst = len(gaps) - 1 - gaps[::-1].argmax()
        gaps[worst], kept[worst] = 0, False
        gaps -= missing[:, worst] & kept if are_agents else 0
    reading.leave_out("the agent", [quoted(names[0][i]) for i in np.flatnonzero(~kept)])
    return [np.flatnonzero(kept), np.flatnonzero(kept if are_agents else np.ones(len(names[1])))]


def complete(
    values: np.ndarray, rows: Names, columns: Names, even: float | None, kind: str, reading: Reading
) -> Matrix:
    """Return the matrix with its blanks filled, where the rest of it or a flag says how."""
    hints, own = reading.hints, agent_columns(np.isnan(values), rows, columns)
    if hints.diagonal is not None and values.shape[0] == values.shape[1]:
        own, even = own or [*range(len(values))], hints.diagonal
        values[range(len(own)), own] = even
    # In a general-sum game no cell says anything of another.
    if own and reading.even is not None and not np.isnan(square := values[:, own]).all():
        if np.isnan(square).any():
            even = _even(square) if even is None else even
            reading.note(f"An even match pays {even:g}, and a pair's cells sum to {2 * even:g}.")
            np.fill_diagonal(square, np.nan_to_num(square.diagonal(), nan=even))
            if _are_mirrored(square, even):
                square = np.where(np.isnan(square), 2 * even - square.T, square)
            values[:, own] = square
        if kind == "matrix" and len(own) > 1 and (square >= 0).all():
            if hints.diagonal is None and hints.kind != "matrix":
                _check_fillers(square)
            is_rate = square[0, 0] in (0.5, 50) and (even or _are_mirrored(square, square[0, 0]))
            kind = "win-rates" if is_rate else kind
    if np.isnan(values).any():
        names = [*map(numbered, (rows, columns), values.shape)]
        kept = _settle_unmet(values, names, reading)
        rows, columns = ([x[i] for i in indices] for x, indices in zip(names, kept, strict=True))
        values = values[np.ix_(*kept)]
        values = values if even is None else np.nan_to_num(values, nan=even)
    return Matrix(values + 0.0, rows, columns, kind=kind)
