"""League tables. An entry is the mean result, with 1 for a win, 0 for a draw and −1 for a loss."""

import re

import numpy as np

from fpsro.readers.model import Matrix, Reading, Unreadable, ambiguous, quoted
from fpsro.readers.numbers import folded
from fpsro.readers.tables.round_robin import agent_columns, complete, pooled, settle_unmet
from fpsro.readers.tables.table import Grid
from fpsro.readers.values import first, last_digit

ORDERS = {"wins-losses": "wl", "wins-draws-losses": "wdl", "wins-losses-draws": "wld"}
_MEANING = "An entry is the row agent's wins less its losses, as a share of the games."
_WORDS = (
    "w win wins won victories",
    "l loss losses lost lose defeats",
    "d t draw draws drawn tie ties tied",
)
_LETTERS = {word: words[0] for words in _WORDS for word in words.split()}
_LETTERS |= {"wl": "wl", "wdl": "wdl", "wld": "wld", "wlt": "wld"}


def stated_order(caption: str) -> str | None:
    """Return the order of counts that a caption such as W-L or wins/draws/losses states."""
    letters = "".join(_LETTERS.get(x, "") for x in re.findall("[a-z]+", folded(caption[:100])))
    return letters if sorted(letters) in (["l", "w"], ["d", "l", "w"]) else None


def _mismatch(counts: np.ndarray, order: str, own: list[int]) -> np.ndarray:
    """Return where a record is not the reverse of the opponent's."""
    square = counts[:, own]
    reverse = [order.index({"w": "l", "l": "w", "d": "d"}[letter]) for letter in order]
    differs = (np.abs(square - square.transpose(1, 0, 2)[..., reverse]) > 0).any(2)
    np.fill_diagonal(differs, False)
    return differs


def is_mirrored(counts: np.ndarray, own: list[int] | None) -> bool:
    return own is not None and len(own) > 1 and bool(_fitting(counts, own))


def _fitting(counts: np.ndarray, own: list[int] | None) -> list[str]:
    orders = (order for order in ORDERS.values() if len(order) == counts.shape[2])
    return [order for order in orders if own is None or not _mismatch(counts, order, own).any()]


def _order(table: Grid, counts: np.ndarray, own: list[int] | None, reading: Reading) -> str:
    stated = ORDERS.get(reading.hints.kind or "") or stated_order(table.corner)
    if stated is not None and len(stated) != counts.shape[2]:
        raise Unreadable(f"its cells hold {counts.shape[2]} counts each, not {len(stated)}.")
    if stated or counts.shape[2] == 2:
        return stated or "wl"
    if len(fitting := _fitting(counts, own)) != 1:
        raise ambiguous("its counts", *(f"in the order of --kind {x}" for x in [*ORDERS][1:]))
    return fitting[0]


def from_records(table: Grid, counts: np.ndarray, order: str | None, reading: Reading) -> Matrix:
    """Read counts [rows, columns, 2 or 3], in which NaN marks a blank cell."""
    if (negative := np.min(counts, axis=2) < 0).any():
        raise Unreadable(f"{table.place(*first(negative))} has a negative count.")
    own = agent_columns(~(counts.sum(2) > 0), table.rows, table.columns)
    order = order or _order(table, counts, own, reading)
    kind = next((name for name, letters in ORDERS.items() if letters == order), "wins-losses")
    gains, games = counts[..., order.index("w")] - counts[..., order.index("l")], counts.sum(2)
    means = gains / games
    reading.note(_MEANING)
    if own is None:
        return settle_unmet(means, table.rows, table.columns, 0.0, kind, reading)
    if reading.hints.kind == "home-away":
        means = pooled(np.nan_to_num(gains)[:, own], np.nan_to_num(games)[:, own])
        means, kind = means[:, np.argsort(own)], "home-away"
    elif reading.hints.kind is None:
        played = np.where(counts.sum(2, keepdims=True) > 0, counts, np.nan)
        if (differs := _mismatch(played, order, own)).any():
            row, other = first(differs)
            a, b = (
                f"{quoted(table.body[i].cells[own[j]])} at {table.place(i, own[j])}"
                for i, j in ((row, other), (other, row))
            )
            what = f"{a} is not the reverse of {b}. If neither is a slip, the two"
            raise ambiguous(what, "games to pool (--kind home-away)", f"two seats' (--kind {kind})")
    means[range(len(own)), own] = 0.0
    return complete(means, table.rows, table.columns, 0.0, kind, reading)


def from_wins(table: Grid, wins: np.ndarray, reading: Reading) -> Matrix:
    """Read a table in which a pair's two cells hold the wins of each, as counts or as shares."""
    own = agent_columns(np.isnan(wins) | (wins == 0), table.rows, table.columns)
    if own is None or (wins < 0).any():
        raise Unreadable("a table of wins needs one list of agents, and no negative cell.")
    square = wins[:, own]
    are_shares = np.nanmax(square, initial=0) <= 1 and last_digit(square) < 1
    means = pooled(square, np.full(square.shape, 0.5) if are_shares else square)[:, np.argsort(own)]
    reading.note(_MEANING)
    return complete(means, table.rows, table.columns, 0.0, "wins", reading)
