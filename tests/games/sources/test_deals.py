import random
from collections import Counter

import pyspiel
import pytest

from benchmarks.bots import SimpleGinRummy
from fpsro.games.loading import load_game

GIN = "gin_rummy", "gin_rummy(oklahoma=true)", "gin_rummy(hand_size=5)"


def decisions(rules, seed):
    """Gin Rummy is mostly played by a bot, as random play never knocks."""
    state, rng = rules.first_state(), random.Random(seed)
    bots = [SimpleGinRummy(), SimpleGinRummy()] if rules.name == "gin_rummy()" else None
    while not state.is_terminal():
        legal = state.legal_actions()
        if (seat := state.current_player()) >= 0:
            yield state, seat
            if bots or pyspiel.gin_rummy.KNOCK_ACTION in legal * ("gin" in rules.name):
                legal = [bots[seat](state) if bots else pyspiel.gin_rummy.KNOCK_ACTION]
        state.apply_action(rng.choice(legal))


@pytest.mark.parametrize(
    "game", ["oh_hell", "oh_hell(players=5)", *GIN, "leduc_poker(players=3)", "bargaining"]
)
def test_a_new_deal_follows_from_what_the_seat_knows_alone(game):
    rules, changed, knocks = load_game(game).rules, 0, 0
    for seed in range(6):
        for state, seat in decisions(rules, seed):
            twin = rules.resample(state, seat, 1)
            if state.move_number() % 10 == 2:  # Gin Rummy's strings are long.
                assert twin.information_state_string(seat) == state.information_state_string(seat)
            assert (rules.features(twin) == rules.features(state)).all()
            assert twin.legal_actions() == state.legal_actions()
            first, second = (rules.resample(own, seat, 2) for own in (twin, state))
            assert (first.history(), str(first)) == (second.history(), str(second))
            changed += twin.history() != state.history()
            knocks += game in GIN and state.knocked()[1 - seat]
    assert changed > 10 and (knocks or game not in GIN[::2])


def test_a_new_deal_of_gin_rummy_could_have_been_played():
    rules = load_game("gin_rummy").rules
    for seed in range(6):
        for state, seat in decisions(rules, seed):
            replayed = rules.first_state()
            for action in rules.resample(state, seat, seed).history():
                replayed.apply_action_with_legality_check(action)


def test_any_unseen_card_is_as_likely_to_be_in_play():
    rules = load_game("oh_hell(num_suits=2,num_cards_per_suit=4)").rules
    state = rules.replay([1, 2, 0, 1, 2, 3])  # One trick, the dealer, three cards and the trump.
    held = Counter(rules.resample(state, 0, seed).history()[3] for seed in range(900))
    assert sorted(held) == [1, 2, 4, 5, 6, 7] and min(held.values()) > 115


def test_any_unseen_card_is_as_likely_to_be_in_a_rivals_hand():
    rules = load_game(GIN[2]).rules
    state = rules.replay([*range(11), 52, 0])  # Seat 0 takes the upcard, 10, and discards 0.
    hands = (rules.resample(state, 1, seed).hands()[0] for seed in range(900))
    held = Counter(card for hand in hands for card in hand)
    assert held.pop(10) == 900
    assert sorted(held) == [1, 2, 3, 4, *range(11, 52)] and min(held.values()) > 50
