"""Finding a game's grid of cards or cells, and the planes of features that lie over it."""

import math
from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from fpsro.games.sequential import SequentialGame
from fpsro.networks.grid_layout import Layout, seen_from_each_seat
from fpsro.simulators.budget import Budget
from fpsro.simulators.collect import Trajectory
from fpsro.spec import NO_MOVE, Array, Spec

_MOVES, _FIRST_EPISODES, _MOST_EPISODES = 6_000, 12, 300  # Of random play.
_MOST_ACTIONS, _MOST_FEATURES = 1_000, 20_000
_LEAST_CARDS, _MOST_JOKERS, _MOST_SUITS = 12, 4, 8
_LEAST_MEETINGS = 30  # How often a plane would have marked a card in hand, were that mere chance.
_LEAST_CORRELATION = 0.3  # Of being legal together with being of one suit.
_LEAK = 0.1
_PIECE_VALUES = -2, -1, 1, 2, 3, 4
_BySeat = tuple[tuple[int, int], ...]


@lru_cache(maxsize=2)
def grid_of(game: SequentialGame) -> Layout | None:
    """Return the grid that the game declares, or that its shapes or random play show."""
    plain, spec = game.plain, game.rules.spec
    is_huge = plain.num_actions > _MOST_ACTIONS or plain.num_features > _MOST_FEATURES
    if not spec.arrays or (is_huge and not spec.planes):
        return None
    play = _random_play(plain, _FIRST_EPISODES)
    empty = Layout(game.seats, plain.num_features, plain.num_actions, [], [], {})
    layout = _declared(empty, spec) or _board(empty, spec, play)
    if layout is None and _hand(play, 0).cards < _LEAST_CARDS / 3:
        return None  # Most games end here, and so are spared a longer look.
    episodes = _MOVES * _FIRST_EPISODES // max(play.moves, 1)
    play = _random_play(plain, min(max(episodes, _FIRST_EPISODES), _MOST_EPISODES))
    if not (layout := layout or _deck(empty, plain, play)):
        return None
    scale = max(play.returns.std(0).mean(), game.payoff_bound / 10)
    legal = play.legal[:, np.setdiff1d(layout.moves, [NO_MOVE])][play.rows]
    is_dealt = _is_dealt(layout, play, legal)
    layout = replace(layout, is_dealt=is_dealt, pieces=() if is_dealt else _pieces(layout, play))
    is_won_or_lost = np.isin(abs(play.returns), [0, game.payoff_bound]).all()
    if game.rivals_see_all and is_won_or_lost and play.returns.any() and not play.earned.any():
        # Before they level off, values must reach well beyond a win.
        layout, scale = replace(layout, payoff_limit=game.payoff_bound), 1.5 * game.payoff_bound
    layout = replace(layout, payoff_scale=float(f"{scale:.2g}"), leak=_LEAK)
    return layout if game is plain else layout.with_traces(game.num_features, spec.arrays[0].start)


def _random_play(game: SequentialGame, episodes: int) -> Trajectory:
    with Budget().running():
        return game.random_play(episodes, np.random.default_rng(0))


def _is_dealt(layout: Layout, play: Trajectory, offered: np.ndarray) -> bool:
    """Whether few cells are legal at a time, and chance has marked most before any is played."""
    offers = np.flatnonzero(offered.any(1))
    if len(offers) == 0:
        return False
    firsts = play.rows[offers[np.unique(play.episodes[offers], return_index=True)[1]]]
    varies = np.ptp(play.features[firsts][:, layout.plane_features], 0).any(0)
    return bool(offered[offers].mean() < 0.4 and varies.mean() > 0.6)


def _stack(name: str, start: int, count: int, step: int) -> dict[str, int]:
    return {
        f"{name} {index}" if count > 1 else name: start + index * step for index in range(count)
    }


def _declared(empty: Layout, spec: Spec) -> Layout | None:
    if not spec.grid or not spec.planes:
        return None
    cells = np.arange(np.size(spec.grid)).reshape(np.shape(spec.grid))
    planes: dict[str, int] = {}
    for array in spec.planes:
        planes |= _stack(array.name, array.start, array.size // cells.size, cells.size)
    return replace(empty, moves=list(map(list, spec.grid)), offsets=cells.tolist(), planes=planes)


def _unflattened(array: Array, actions: int) -> Array:
    """Return planes that are each one row of a square board's moves, as in Gomoku, as squares."""
    side = math.isqrt(actions)
    is_flat = len(array.shape) == 2 and array.shape[1] == side**2 >= actions - 1
    return array._replace(shape=(array.shape[0], side, side)) if is_flat else array


def _board(empty: Layout, spec: Spec, play: Trajectory) -> Layout | None:
    """Return an array whose cells or columns are the actions, but perhaps for a pass."""
    arrays = tuple(_unflattened(array, empty.actions) for array in spec.arrays)
    for array in arrays:
        for axes in (slice(-2, None), slice(2)) if len(array.shape) in (2, 3) else ():
            rows, columns = array.shape[axes]
            cells, count = (
                np.arange(rows * columns).reshape(rows, columns),
                array.size // rows // columns,
            )
            if min(rows, columns) < 3 or empty.actions not in (cells.size, cells.size + 1, columns):
                continue
            moves = (cells % empty.actions).tolist()
            if axes.start:
                layout = _declared(empty, Spec(arrays, spec.moves, tuple(map(tuple, moves))))
            else:  # The planes come last.
                planes = _stack(array.name, array.start, count, 1)
                layout = replace(
                    empty, moves=moves, offsets=(count * cells).tolist(), planes=planes
                )
            if layout and _is_marked_by_moves(layout, play):
                return layout
    return None


def _successive(chains: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the decisions that have a next one in the same chain, and those next ones."""
    order = np.argsort(chains, kind="stable")
    goes_on = np.diff(chains[order]) == 0
    return order[:-1][goes_on], order[1:][goes_on]


def _pieces(layout: Layout, play: Trajectory) -> tuple[tuple[int, int, int], ...]:
    """Return the marks that seat 0 sees appear where it moved, or else where its rival just did."""
    now, later = _successive(play.seat_chains)
    previous, (before, after) = np.zeros(len(play.seats), int), _successive(play.episodes)
    previous[after] = before
    now, later = (own[(play.seats[now] == 0) & (previous[later] != now)] for own in (now, later))
    own, rivals = (play.actions[x, None] == np.ravel(layout.moves) for x in (now, previous[later]))
    old, new = (play.features[play.rows[x]][:, layout.plane_features] for x in (now, later))
    pieces = []
    for value in _PIECE_VALUES:
        appeared = (new == value) & (old != value)
        mine, theirs = (
            (appeared & cells[:, None]).sum((0, 2)) for cells in (own & ~rivals, rivals & ~own)
        )
        sides = np.sign(mine - theirs) * (abs(mine - theirs) > (mine + theirs) / 3 + len(now) / 50)
        pieces += [(plane, value, side) for plane, side in enumerate(sides.tolist()) if side]
    return tuple(pieces)


def _is_marked_by_moves(layout: Layout, play: Trajectory) -> bool:
    """Whether a seat's move mostly changes what it next sees of that move's cells."""
    now, later = _successive(play.seat_chains)
    planes = play.features[:, layout.plane_features]
    changed = (planes[play.rows[now]] != planes[play.rows[later]]).any(1)
    own = play.actions[now, None] == np.ravel(layout.moves)
    return bool(own.any() and (changed & own).any(1).mean() > 0.8 and changed[~own].mean() < 0.3)


def _known_parts(game: SequentialGame) -> tuple[_BySeat, list[int], int]:
    """Return what random play cannot tell of OpenSpiel's card games: the parts that name seats
    outright, planes that are only at times in the hand, and how many tricks end the tensor."""
    name, seats, end = game.identity.partition("[")[0], game.seats, game.num_features
    if name == "oh_hell":
        for tricks in range(1, game.num_actions):  # The number that explains the tensor's size.
            bids = 2 * seats + tricks + 3 * (cards := game.num_actions - tricks - 1)
            if bids + seats * (2 * tricks + 2) + tricks * (2 * seats - 1) * cards == end:
                break
        won = bids + seats * (tricks + 2)
        return ((seats + tricks, 1), (bids, tricks + 2), (won, tricks)), [], tricks
    known: dict[str, tuple[_BySeat, list[int], int]] = {
        "hearts": (((216, 36),), [112], 13),
        "euchre": (((4, 1),), [8], 5),
        "spades": (((6, 14), (end - 52, 13)), [], 0),
    }
    return known.get(name, ((), [], 0))


class _Hand(NamedTuple):
    cards: int
    first_action: int
    first_feature: int


def _hand(play: Trajectory, seat: int) -> _Hand:
    """Return the longest run in which feature f + k is marked whenever action a + k is legal."""
    rows = play.rows[play.seats == seat]
    legal, marked = play.legal[rows], play.features[rows] != 0
    implies = legal.T.astype(np.float32) @ marked == legal.sum(0)[:, None]
    implies &= legal.any(0)[:, None] & (marked.sum(0) < 0.95 * len(rows))
    lengths = np.zeros(np.add(implies.shape, 1), int)
    for action in reversed(range(len(implies))):
        lengths[action, :-1] = implies[action] * (1 + lengths[action + 1, 1:])
    return _Hand(int(lengths.max()), *divmod(int(lengths.argmax()), lengths.shape[1]))


def _suits(legal: np.ndarray, held: np.ndarray) -> np.ndarray:
    """Return the cards in rows, so that those of a row are most often legal together."""
    cards, legal = legal.shape[1], legal.astype(np.float32)
    together = (legal.T @ legal + 0.5) / (legal.T @ held + 1)
    decks = []
    for size in range(cards, max(cards - _MOST_JOKERS, _LEAST_CARDS) - 1, -1):
        for deck in (np.arange(size), np.arange(cards - size, cards)):
            for suits in range(2, min(_MOST_SUITS, int(size**0.5)) + 1):
                decks += (
                    [] if size % suits else [deck.reshape(suits, -1), deck.reshape(-1, suits).T]
                )

    def contrast(deck: np.ndarray) -> float:
        suit = np.full(cards, -1) - np.arange(cards)
        suit[deck] = np.arange(len(deck))[:, None]
        pairs = ~np.eye(cards, dtype=bool)
        return float(np.corrcoef(together[pairs], (suit == suit[:, None])[pairs])[0, 1])

    if (
        np.ptp(together) > 0
        and decks
        and contrast(best := max(decks, key=contrast)) > _LEAST_CORRELATION
    ):
        return best
    return np.arange(cards).reshape(4 if cards == 52 else 1, -1)


def _plane_starts(held: np.ndarray, marked: np.ndarray) -> list[int]:
    """Return the planes that mark a card in hand always, or never, as a trick does."""
    cards, starts = held.shape[1], list[int]()
    meetings = held.T.astype(np.float32) @ marked
    met = sum(meetings[card, card : card + marked.shape[1] - cards + 1] for card in range(cards))
    by_chance, used, lit = (
        np.convolve(own, np.ones(cards), "valid")
        for own in (held.mean(1) @ marked, marked.any(0), marked.all(0))
    )
    is_apart = (met == 0) & (by_chance > _LEAST_MEETINGS) & (used > cards / 2)
    found = np.flatnonzero(is_apart | ((met == held.sum()) & (lit < cards / 2))).tolist()
    for start in sorted(found, key=lambda own: -by_chance[own]):
        starts += [start] if all(abs(start - other) >= cards for other in starts) else []
    return starts


def _deck(empty: Layout, game: SequentialGame, play: Trajectory) -> Layout | None:
    """Find cards among flat features."""
    (by_seat, starts, tricks), seats = _known_parts(game), np.empty(len(play.legal), int)
    (cards, first, hand), following = _hand(play, 0), _hand(play, 1)
    if (cards := min(cards, following.cards)) < _LEAST_CARDS:
        return None
    if following == (cards, first, hand + cards) and hand + game.seats * cards <= empty.features:
        by_seat += ((hand, cards),)
    seats[play.rows] = play.seats
    marked = np.empty(play.features.shape, bool)
    for seat, order in enumerate(seen_from_each_seat(by_seat, game.seats, empty.features)):
        marked[seats == seat] = (play.features[seats == seat] != 0)[:, order]
    legal = play.legal[:, first : first + cards]
    # Of two planes that both hold the hand, such as the hand as dealt, the smaller is the hand.
    holding = [
        own for own in _plane_starts(legal, marked) if marked[:, own : own + cards][legal].all()
    ]
    held = min((marked[:, own : own + cards] for own in [hand, *holding]), key=np.count_nonzero)
    deck = _suits(legal, held)
    jokers, end = int(deck.min()), empty.features - tricks * (2 * game.seats - 1) * deck.size
    starts = sorted({*starts, *_plane_starts(held[:, np.sort(deck, None)], marked[:, :end])})
    bids = None
    if game.identity.startswith("oh_hell["):  # The hand lies just before the bids.
        bids = by_seat[1][0], by_seat[2][0], by_seat[1][0] - deck.size
    names = {array.start: array.name for array in game.rules.spec.arrays if array.size == cards}
    return replace(
        empty,
        moves=(first + deck).tolist(),
        offsets=(deck - jokers).tolist(),
        planes={names.get(start, f"from {start}"): start for start in starts or [hand + jokers]},
        by_seat=by_seat,
        tricks=(end, tricks) if tricks else None,
        bids=bids,
    )
