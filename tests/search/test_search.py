"""Searches as users meet them, judged by OpenSpiel's own solvers."""

import functools
import io
import itertools
import random
import re
import shutil
from pathlib import Path

import numpy as np
import pyspiel
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from open_spiel.python.algorithms import minimax

import fpsro
from fpsro.errors import FpsroError
from fpsro.evaluation.entrant_names import open_entrants
from fpsro.games.loading import load_game
from fpsro.games.sources.resampling import resampled
from fpsro.policies.base import RandomPolicy
from fpsro.search.analysis import Analyst
from fpsro.search.deals import DealSearch
from fpsro.search.lines import Memories, play_out
from fpsro.search.traits import Traits
from tests.running import ROOT

STORED = ROOT / "tests" / "fixtures" / "0.2.0"
SMALL_OH_HELL = "oh_hell(players=3,num_suits=2,num_cards_per_suit=4)"


@functools.cache
def stored(name):
    return fpsro.load(STORED / name)


@functools.cache
def analyst_of(name, game):
    (entrant,) = open_entrants([name], game)
    return Analyst(entrant.game, entrant.mixtures)


def after(game, *actions):
    state = pyspiel.load_game(game).new_initial_state()
    for action in actions:
        state.apply_action(action)
    return state


def decisions_of(game, seed):
    """Return the states of one random episode at which a seat moves."""
    state, rng, states = after(game), random.Random(seed), []
    while not state.is_terminal():
        states += [] if state.is_chance_node() else [state.clone()]
        state.apply_action(rng.choice(state.legal_actions()))
    return states


@pytest.mark.parametrize("seed", range(8))
def test_even_one_line_takes_a_win_in_one(seed):
    state = decisions_of("connect_four", seed)[-1]
    best = analyst_of("search:1:random", "connect_four").analyse(state)[0]
    assert (best.probability, best.value) >= (0.14, 1)
    assert state.child(best.move).returns()[state.current_player()] == 1


@pytest.mark.parametrize("seed", range(4))
def test_a_run_of_the_last_release_finds_the_minimax_move_and_value(seed):
    for state in decisions_of("tic_tac_toe", seed)[3:]:
        mover, best = state.current_player(), stored("board").analyse(state, search=3_000)[0]
        value, reached = (
            minimax.alpha_beta_search(own.get_game(), own, maximizing_player_id=mover)[0]
            for own in (state, state.child(stored("board").bot(seed, search=3_000)(state)))
        )
        assert best.value == value == reached


def test_dice_are_averaged_and_not_foreseen():
    roll, stop, six = 0, 1, 5
    analyst = analyst_of("search:600:random", "pig(winscore=12,horizon=40)")
    state = after("pig(winscore=12,horizon=40)", roll, six, stop, roll, six, roll, 4)
    assert state.current_player() == 1  # It holds 11, and wins by any roll but a one.
    values = {move: value for move, _, value in analyst.analyse(state)}
    assert 0.5 < values[roll] < 0.95


def test_three_seats_each_seek_their_own_win():
    game = "pig(players=3,winscore=6,horizon=40)"
    state = after(game, 1, 1, 0, 5)  # Two seats stop at once, and the third rolls a six.
    best = analyst_of("search:100:random", game).analyse(state)[0]
    assert (best.move, best.value) == (1, pytest.approx(1))


@settings(max_examples=6)
@given(seed=st.integers(0, 10**6), search=st.sampled_from([None, 30]))
@pytest.mark.parametrize("name", ["cards", "entrants", "traces", "q_defaults"])
def test_hidden_cards_change_no_answer(name, seed, search):
    run = stored(name)
    state = random.Random(seed).choice(decisions_of(run.game, seed))
    twin = another_deal(state, random.Random(seed))
    assert run.analyse(twin, search) == run.analyse(state, search)
    assert run.bot(seed, search=search)(twin) == run.bot(seed, search=search)(state)


@pytest.mark.parametrize("seed", range(3))
def test_hidden_cards_change_no_answer_in_gin_rummy(seed):
    state = decisions_of("gin_rummy", seed)[4 + seed]
    twin, analyst = (
        another_deal(state, random.Random(seed)),
        analyst_of("search:8:random", "gin_rummy"),
    )
    assert twin.hands() != state.hands() and analyst.analyse(twin) == analyst.analyse(state)


def test_a_new_deal_does_not_tell_the_true_ones_past():
    rules, state = analyst_of("random", "gin_rummy").rules, decisions_of("gin_rummy", 0)[6]
    seat = state.current_player()
    assert len(rules.past(state)) == len(rules.past(rules.resample(state, seat, 0))) == 6
    assert rules.past(resampled(state, seat, 0)) == []  # OpenSpiel's own keeps the true history.


def another_deal(state, rng):
    """Swap cards in the history until the mover cannot tell, without any resampler."""
    seat, moves = state.current_player(), state.full_history()
    dealt = [index for index, move in enumerate(moves) if move.player < 0]
    for _ in range(300):
        first = moves[rng.choice(dealt)].action
        second = rng.randrange(state.get_game().max_chance_outcomes())
        swap, twin = {first: second, second: first}, state.get_game().new_initial_state()
        for index, move in enumerate(moves):
            is_card = index in dealt[2 * ("oh_hell" in str(state.get_game())) :]
            action = swap.get(move.action, move.action) if is_card else move.action
            if action not in twin.legal_actions():
                break
            twin.apply_action(action)
        else:
            is_alike = twin.information_state_string(seat) == state.information_state_string(seat)
            if is_alike and twin.history() != state.history():
                return twin
    return state


@pytest.fixture
def seer(cli):
    shutil.copy(ROOT / "examples" / "seer.py", ".")
    from fpsro.runtime import user_modules

    user_modules.search_working_directory()
    user_modules.import_user_module("seer")
    yield __import__("seer")
    user_modules._imported.clear()


@pytest.mark.parametrize("seed", range(4))
def test_hidden_cards_change_no_answer_round_a_bot_of_a_rules_class(seer, seed):
    game, analyst = seer.Seer(seed), analyst_of("search:24:seer:bot", "rules:seer:Seer")
    for _ in range(7 * seed):
        game.apply(seer.bot(game))
    twin, hands = game.resample(game.mover(), 1), [hand[:] for hand in game.hands]
    options = analyst.analyse(game)
    assert twin.hands != game.hands == hands and analyst.analyse(twin) == options
    assert sorted(option.move for option in options) == sorted(game.legal_moves())


class Valuing(RandomPolicy):
    """Plays the last legal action, and gives them all the value that a function says."""

    state_size = 0

    def __init__(self, value):
        self.value = value

    def act(self, decisions, state=None):
        legal = decisions.legal
        return np.eye(legal.shape[1])[::-1][legal[:, ::-1].argmax(1)], state

    def appraise(self, decisions, state=None):
        return self.act(decisions)[0], self.value(decisions)[:, None] * decisions.legal, state


@pytest.mark.parametrize(
    ("name", "moves", "value"), [("kuhn_poker", (0, 1, 0), 5), ("tic_tac_toe", (0,), -7)]
)
def test_a_rivals_value_stands_for_ones_own_only_where_nothing_is_hidden(name, moves, value):
    game, guide = load_game(name), Valuing(lambda asked: 5.0 + 2 * asked.seats)
    batch, luck = game.rules.start_at([after(name, *moves)], np.zeros(1, int)), np.zeros(1, int)
    memories, rng = Memories.blank(1, 2, guide), np.random.default_rng(0)
    assert play_out(game, guide, batch, memories, luck, rng, seats=slice(1)) == value


def test_at_a_table_of_hidden_hands_a_line_ends_at_the_seats_next_choice(seer):
    game = load_game("rules:seer:Seer")
    gone = next(array.span for array in game.rules.spec.arrays if array.name == "gone")
    guide = Valuing(lambda asked: 1 + asked.features[:, gone].sum(1))
    search, rng = DealSearch(game, Traits.of(game), guide), np.random.default_rng(0)
    results, _ = search.try_moves(seer.Seer(0), 0, 5, rng, np.arange(3), np.zeros(0))
    assert (results == 1).all()  # It leads the first trick.


def test_without_a_head_values_are_those_of_playing_on():
    run, state = stored("traces"), after("kuhn_poker", 2, 0, 0, 1)  # A king, facing a bet.
    assert {move: value for move, _, value in run.analyse(state)} == pytest.approx({0: -1, 1: 2})
    policy = run.to_openspiel().action_probabilities(state)
    assert {move: p for move, p, _ in run.analyse(state)} == pytest.approx(policy)


@pytest.mark.parametrize(
    ("entrant", "game", "words"),
    [
        ("search:50:random", "phantom_ttt", "cannot be searched"),
        ("search:50:random", "euchre", "kitty"),
        ("search:50:random", "pettingzoo:classic/rps-v2", "rules class"),
        ("search:50:random", "rules:blind:Blind", "resample"),
        ("search:0:random", "kuhn_poker", "1 to 1,000,000 lines"),
        ("search:2s:random", "kuhn_poker", "such as 50ms"),
        ("search:400", "kuhn_poker", "needs a guide"),
        ("search:4:search:4:random", "kuhn_poker", "no search itself"),
    ],
)
def test_what_cannot_be_searched_is_refused(cli, seer, entrant, game, words):
    Path("blind.py").write_text("import seer\nclass Blind(seer.Seer):\n    resample = None\n")
    said = cli("match", entrant, "random", "--game", game, "--import=blind", status=2)
    assert words in said.err


def test_only_a_decision_of_the_runs_game_is_analysed():
    for state in (after("kuhn_poker"), after("kuhn_poker", 0, 1, 0, 0), after("tic_tac_toe"), 7):
        with pytest.raises(FpsroError, match="kuhn_poker"):
            stored("traces").analyse(state)


@pytest.mark.parametrize("game", ["connect_four", "leduc_poker"])
def test_a_timed_search_uses_its_time(monkeypatch, game):
    analyst, ticks = analyst_of("search:6ms:random", game), itertools.count()
    monkeypatch.setattr("time.perf_counter", lambda: next(ticks) / 1_000)
    analyst.analyse(decisions_of(game, 0)[0])
    assert 3 <= next(ticks) <= 8


def test_a_search_is_an_entrant_and_beats_its_guide(cli):
    run = STORED / "board"
    result = cli("match", f"search:40:{run}", run, "--episodes=20", "--json").json
    assert result["payoff"] > 0.4 and not result["exact"]


def test_inspect_counts_moves_and_shows_users_text_as_text(cli):
    result = cli("inspect", "random", "--game=kuhn_poker", "--out=<b>", "--json").json
    low, high = result["seats"][0]["interval"]
    assert low < 0.125 < high < low + 0.15  # Its value under random play.
    assert result["seats"][1]["payoff"] == -result["seats"][0]["payoff"]
    legal, played = np.array([[move["legal"], move["played"]] for move in result["moves"]]).T
    assert played.sum() == legal[0] == legal[1] == pytest.approx(2.25 * 2_000, rel=0.03)
    page = Path("<b>/report.html").read_text()
    assert page.count("<h2>Game ") == 3 and "<script" not in page and "http:" not in page
    Path("<b>/report.html").write_text("mine")
    cli("inspect", "random", "--game=kuhn_poker", "--out=<b>", status=2)


def test_hints_come_before_each_of_the_persons_moves(cli, monkeypatch):
    monkeypatch.setattr("sys.stdin", io.StringIO("1\n" * 9))
    said = cli("play", f"search:500:{STORED / 'board'}", "--hints", "--games=1", "--seat=1").out
    assert said.count("hint ") == said.count("Your move") > 1
    assert re.search(r"^o\(\d,\d\) +\d+% +-1.00$", said, re.M)  # It sees the loss coming.
