"""League tables. An entry is the mean result, with 1 for a win, 0 for a draw and −1 for a loss."""

import re

import numpy as np

from fpsro.readers.model import Matrix, Reading, Unreadable, ambiguous, quoted
from fpsro.readers.numbers import folded
from fpsro.readers.tables.round_robin import agent_columns, complete, settle_unmet
from fpsro.readers.tables.table import Grid
from fpsro.readers.values import first, last_digit

ORDERS = {"wins-losses": "wl", "wins-draws-losses": "wdl", "wins-losses-draws": "wld"}
_WORDS = {
    "w": "w win wins won victories",
    "l": "l loss losses lost lose defeats",
    "d": "d t draw draws drawn tie ties tied",
}


def stated_order(caption: str) -> str | None:
    """Return the order of counts that a caption such as W-L or wins/draws/losses states."""
    letters = "".join(
        letter
        for word in re.findall(r"[a-z]+", folded(caption[:100]))
        for letter, words in _WORDS.items()
        if word in words.split()
    )
    letters = (
        folded(caption).replace("t", "d")
        if folded(caption) in ("wl", "wdl", "wld", "wlt")
        else letters
    )
    return letters if sorted(letters) in (["l", "w"], ["d", "l", "w"]) else None


def _mismatch(counts: np.ndarray, order: str, own: list[int]) -> np.ndarray:
    """Return where a record is not the reverse of the opponent's."""
    square = counts[:, own]
    reverse = [order.index({"w": "l", "l": "w", "d": "d"}[letter]) for letter in order]
    differs = (np.abs(square - square.transpose(1, 0, 2)[..., reverse]) > 0).any(2)
    np.fill_diagonal(differs, False)
    return differs


def is_mirrored(counts: np.ndarray, own: list[int] | None) -> bool:
    orders = [order for order in ORDERS.values() if len(order) == counts.shape[2]]
    return (
        own is not None
        and len(own) > 1
        and any(not _mismatch(counts, x, own).any() for x in orders)
    )


def _means(counts: np.ndarray, order: str) -> np.ndarray:
    with np.errstate(invalid="ignore"):  # No games give no mean.
        return (counts[..., order.index("w")] - counts[..., order.index("l")]) / counts.sum(2)


def _order(table: Grid, counts: np.ndarray, own: list[int] | None, reading: Reading) -> str:
    stated = ORDERS.get(reading.hints.kind or "") or stated_order(table.corner)
    if stated is not None and len(stated) != counts.shape[2]:
        raise Unreadable(f"its cells hold {counts.shape[2]} counts each, not {len(stated)}.")
    if stated or counts.shape[2] == 2:
        return stated or "wl"
    fitting = [x for x in ("wdl", "wld") if own is None or not _mismatch(counts, x, own).any()]
    if len(fitting) != 1:
        raise ambiguous(
            "the three counts in a cell",
            ("wins, draws and losses", "--kind wins-draws-losses"),
            ("wins, losses and draws", "--kind wins-losses-draws"),
        )
    return fitting[0]


def from_records(table: Grid, counts: np.ndarray, order: str | None, reading: Reading) -> Matrix:
    """Read counts [rows, columns, 2 or 3], in which NaN marks a blank cell."""
    if (negative := np.min(counts, axis=2) < 0).any():
        raise Unreadable(f"{table.place(*first(negative))} has a negative count.")
    own = agent_columns(~(counts.sum(2) > 0), table.rows, table.columns)
    order = order or _order(table, counts, own, reading)
    kind = next((name for name, letters in ORDERS.items() if letters == order), "wins-losses")
    means = _means(counts, order)
    reading.note("An entry is the row agent's wins less its losses, as a share of the games.")
    if own is None:
        return settle_unmet(means, table.rows, table.columns, 0.0, kind, reading)
    if reading.hints.kind == "home-away":
        games = np.nan_to_num(counts.sum(2))[:, own]
        points = np.nan_to_num(means[:, own]) * games
        with np.errstate(invalid="ignore"):
            means, kind = ((points - points.T) / (games + games.T))[:, np.argsort(own)], "home-away"
    elif reading.hints.kind is None:
        played = np.where(counts.sum(2, keepdims=True) > 0, counts, np.nan)
        if (differs := _mismatch(played, order, own)).any():
            row, other = first(differs)
            cells = (
                f"{quoted(table.cells[i][own[j]])} at {table.place(i, own[j])}"
                for i, j in ((row, other), (other, row))
            )
            raise ambiguous(
                "{} is not the reverse of {}. If neither is a slip, the two".format(*cells),
                ("games to pool", "--kind home-away"),
                ("results of two seats that differ", f"--kind {kind}"),
            )
    means[range(len(own)), own] = 0.0
    return complete(means, (table.rows, table.columns), own, 0.0, kind, reading)


def from_wins(table: Grid, wins: np.ndarray, reading: Reading) -> Matrix:
    """Read a table in which a pair's two cells hold the wins of each, as counts or as shares."""
    own = agent_columns(np.isnan(wins) | (wins == 0), table.rows, table.columns)
    if own is None or (wins < 0).any():
        raise Unreadable(
            "a table of wins needs the same agents on both sides, and no negative cell."
        )
    square = wins[:, own]
    are_shares = np.nanmax(square, initial=0) <= 1 and last_digit(square) < 1
    with np.errstate(invalid="ignore"):
        means = (square - square.T) / (1 if are_shares else square + square.T)
    np.fill_diagonal(means, 0.0)
    reading.note("An entry is the row agent's wins less its losses, as a share of the games.")
    return complete(
        means[:, np.argsort(own)], (table.rows, table.columns), own, 0.0, "wins", reading
    )
