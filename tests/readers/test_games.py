import re
from pathlib import Path

import numpy as np
import pyspiel
import pytest

from fpsro import FpsroError
from fpsro.games.sources.efg import load_efg, plain_text
from fpsro.readers.game_files.gambit import parse_strategic_form
from fpsro.readers.games import read_game
from tests.readers.trees import HUGE, KUHN_ACPC, TERSE

PAYOFF_FORM = 'NFG 1 R "" { "a" "b" } { 2 3 } 3 1 -2 6 -1 5 1 3 4/2 2 0 4'
OUTCOME_FORM = """NFG 1 R "" { "a" "b" } { { "u" "d" } { "l" "" "r" } } "comment"
{ { "" 3, -3 } { "x" -2 2 } { "" -1, 1 } { "" 1, -1 } { "" 2, -2 } } 1 2 3 4 5 0"""
THREE = """EFG 2 R "" { "a" "b" "c" } p "" 3 1 "" { "in" "out" } 0
p "" 1 1 "" { "l" "r" } 9 "" { 1 0 0 } t "" 1 "" { 1 2 3 } t "" 0 t "" 2 "" { 0, 5, 1/2 }"""


def read(text):
    Path("game").write_text(text, "utf-8")
    return read_game(Path("game"))


def test_both_forms_of_nfg_list_the_first_players_strategies_fastest():
    for text in (PAYOFF_FORM, OUTCOME_FORM):
        assert read(text).payoffs.tolist() == [[3, -1, 2], [-2, 1, 0]]
    assert read(OUTCOME_FORM).column_labels == ["l", "2", "r"]


def test_a_tree_adds_up_inner_payoffs_and_recalls_what_was_given_once():
    tree = read(TERSE)
    assert (tree.title, tree.total, tree.is_plain) == ('Stakes "and" pennies', 2, False)
    assert [first for first, _ in tree.payoffs] == [2, 1, 1, 2, 3, 2, 2, 3, 3]
    assert tree.sets[0].probabilities == pytest.approx([1 / 3] * 3, abs=1e-15)
    assert tree.notes == [
        "Chance probabilities that sum to 0.999 were normalised, first on line 3."
    ]


@pytest.mark.parametrize("shape", [(2, 3), (3, 1, 2), (2, 2, 3, 2)])
def test_a_strategic_form_of_any_players_is_read_as_openspiel_writes_it(shape):
    payoffs = np.random.default_rng(0).integers(-9, 9, (len(shape), *shape)) * 1.0
    text = pyspiel.game_to_nfg_string(pyspiel.create_tensor_game(list(payoffs)))
    assert np.array_equal(parse_strategic_form(text).payoffs, payoffs)


def test_a_tree_of_three_players_keeps_every_payoff_and_is_left_to_fit(cli):
    tree = read(THREE)
    assert tree.payoffs == [(2, 2, 3), (1, 0, 0), (0, 5, 0.5)] and tree.total is None
    state = load_efg(plain_text(tree), Path("game")).new_initial_state()
    for player in (2, 0):
        assert state.current_player() == player
        state.apply_action(state.legal_actions()[0])
    assert state.returns() == [2, 2, 3]
    assert re.search("3 players.*fpsro fit", cli("solve", "game", status=2).err)
    read(HUGE.replace("{ 1, -1 }", "{ 1, 1 }"))
    assert re.search("general-sum.*line 5.*fpsro fit", cli("solve", "game", status=2).err)


def test_an_acpc_file_has_the_competitions_defaults_and_the_full_no_limit_game():
    text = KUHN_ACPC.replace("limit", "NOLIMIT\nstack 4 4").replace("maxRaises = 1\n", "")
    name = read(text.replace("firstPlayer = 1", "")).name
    for part in (
        "bettingAbstraction=fullgame",
        "firstPlayer=1 1",
        "maxRaises=255 255",
        "stack=4 4",
    ):
        assert part in name


@pytest.mark.parametrize(
    ("text", "old", "new", "message"),
    [
        (PAYOFF_FORM, " 0 4", "", "ends before one of its 12 payoffs"),
        (PAYOFF_FORM, " 0 4", " 0 4 1", "goes on after"),
        (PAYOFF_FORM, " 0 4", " 0 9", "general-sum: .* row 2, column 3"),
        (PAYOFF_FORM, "{ 2 3 }", "{ 99999 99999 }", "limit"),
        (PAYOFF_FORM, "4/2", "4/0", "'4/0' is not a number"),
        (PAYOFF_FORM, '"b"', '"b" "c"', "a number of strategies"),
        (OUTCOME_FORM, "5 0", "5 6", "line 2: there is no outcome 6"),
        (HUGE, "{ 1, -1 }", "{ 1, x }", "line 5: cannot read a payoff"),
        (HUGE, "{ 1, -1 }", "{ 1 }", "line 5: an outcome needs 2 payoffs"),
        (HUGE, '"Bob"', '"Bob" ' * 10, "2 to 10 players, and it has 11"),
        (HUGE, "0000, -", "0001, -", "precision"),
        (HUGE, '"" 1 1', '"" 7 1', "line 2: .* player from 1 to 2"),
        (HUGE, '{ "x" "y" }', '{ "y" "x" }', "line 6: .* other actions, or another order"),
        (HUGE, '"" { "a" "b" }', "", "line 2: information set 1 is new"),
        (HUGE, '2 "" { 1, -1 }', "2", "line 5: outcome 2 needs its payoffs"),
        (HUGE, 't "" 4 "" { 3, -3 }', "", "ends before"),
        (HUGE, "{ 3, -3 }", '{ 3, -3 } t "" 0', "already complete"),
        (HUGE, '"Bob" }', '"Bob" } draft', "'draft' stands in place of the first node"),
        (HUGE, "{ 3, -3 }", '{ 3, -3 } "', "never closes"),
        (TERSE, "0.333 }", "0.2 }", "line 3: .* sum to 1, not 0.866"),
        (KUHN_ACPC, "numPlayers = 2", "numPlayers = 3", "3 players"),
        (KUHN_ACPC, "numRanks", "numRank", "Did you mean 'numRanks'"),
        (KUHN_ACPC, "numRanks = 3", "numRanks = 14", "line 11: numRanks must be from 1 to 13"),
        (KUHN_ACPC, "numRanks = 3", "numRanks = 1", "more cards than its deck"),
        (KUHN_ACPC, "blind = 1 1", "blind = 1", "blind with 2 numbers"),
        (KUHN_ACPC, "limit", "limit\nstack = 1 1", "run out of chips"),
        (KUHN_ACPC, "maxRaises = 1", "", "needs maxRaises"),
        (KUHN_ACPC, "limit", "nolimit", "needs stacks"),
    ],
    ids=lambda value: value[:20],
)
def test_a_fault_is_named_with_its_line(text, old, new, message):
    with pytest.raises(FpsroError, match=message):
        read(text.replace(old, new, 1))
