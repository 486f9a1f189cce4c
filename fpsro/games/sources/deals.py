"""Histories in which the cards that a seat has not seen are dealt anew, where OpenSpiel's own
resampler would tell of the true ones. In Oh Hell it never touches the stock. In Gin Rummy its
shuffle begins from the true hand, and its state keeps the true history."""

from functools import cache
from typing import Any

import numpy as np
from pyspiel import gin_rummy as gin
from scipy.optimize import linear_sum_assignment

_DEAL = 2  # In Oh Hell, the number of tricks and the dealer come first.


def oh_hell(state: Any, seat: int, rng: np.random.Generator) -> list[int]:
    """Give each unseen card a random place, but no seat a suit that it has shown to lack."""
    game, moves, history = state.get_game(), state.full_history(), state.history()
    sizes, seats = game.get_parameters(), game.num_players()
    suits, upcard = sizes["num_suits"], _DEAL + seats * history[0]
    plays = moves[upcard + 1 + seats :]
    known = {*history[_DEAL + seat : upcard : seats], history[upcard]}
    unseen = set(range(suits * sizes["num_cards_per_suit"])) - known - {p.action for p in plays}
    hands, lacks = [list[int]() for _ in range(seats)], np.zeros((seats, suits))
    for index, play in enumerate(plays):
        led = plays[index - index % seats].action % suits
        lacks[play.player, led] += play.action % suits != led
        hands[play.player].append(play.action)
    hands[seat] = history[_DEAL + seat : upcard : seats]
    holders = [own for own, hand in enumerate(hands) for _ in range(history[0] - len(hand))]
    cards = np.array(sorted(unseen), int)
    costs = rng.random((len(holders), len(cards)))
    costs[lacks[holders][:, cards % suits] > 0] = np.inf
    for holder, card in zip(holders, cards[linear_sum_assignment(costs)[1]].tolist(), strict=True):
        hands[holder].append(card)
    history[_DEAL:upcard] = np.transpose(hands).ravel().tolist()
    return history


@cache
def _gin_rules(ranks: int, suits: int, hand_size: int) -> tuple[Any, dict[int, list[int]]]:
    rules = gin.GinRummyUtils(ranks, suits, hand_size)
    return rules, rules.int_to_meld


def gin_rummy(state: Any, seat: int, rng: np.random.Generator) -> list[int]:
    """Give each card that the rival has shown to a random earlier draw, and fill the other draws
    with unseen cards. After a knock, those must be low enough for it."""
    sizes, history = state.get_game().get_parameters(), state.history()
    ranks, suits, size = sizes["num_ranks"], sizes["num_suits"], sizes["hand_size"]
    (rules, melds), rival = _gin_rules(ranks, suits, size), 1 - seat
    unseen, draws = set(range(ranks * suits)), list[int]()
    for index, move in enumerate(moves := state.full_history()):
        cards = [move.action] if move.action < ranks * suits else []
        if move.player == rival:
            for card in melds.get(move.action - gin.MELD_ACTION_BASE, cards):
                if card in unseen:
                    history[draws.pop(rng.integers(len(draws)))] = card
                    unseen.remove(card)
        elif move.player < 0 and rival == (
            index // size if index <= 2 * size else moves[index - 1].player
        ):
            draws.append(index)
        else:
            unseen.difference_update(cards)
    pool = sorted(unseen, key=lambda card: (rules.card_value(card), card))
    face_up = [card for card in state.hands()[rival] if card not in unseen]
    while True:
        cards = rng.choice(pool, len(draws), replace=False).tolist()
        if (
            not state.knocked()[rival]
            or rules.total_card_value(face_up + cards) <= state.knock_card()
        ):
            break
        pool.pop()
    for index, card in zip(draws, cards, strict=True):
        history[index] = card
    return history


DEALERS = {"oh_hell": oh_hell, "gin_rummy": gin_rummy}
