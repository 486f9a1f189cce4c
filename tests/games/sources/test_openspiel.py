import json
from pathlib import Path

import numpy as np
import pyspiel
import pytest
from open_spiel.python.algorithms import exploitability

from fpsro import FpsroError
from fpsro.games import Actor, Mixture, Source, SteppedGame, TreeGame, compiler, load_game
from tests.games import toll_game
from tests.running import advance, as_run, model_of, tabular, uniform_table
from tests.spiel import best_response_to_mixture, nash_conv_of_file


def trained(name, **arguments):
    model = model_of(name, **arguments)
    return as_run(model, advance(model, 3))


@pytest.mark.parametrize(
    "name",
    [
        "matrix_rps",
        "hex(board_size=2)",
        "dark_hex(board_size=2)",
        "coordinated_mp",
        "blotto(coins=3,fields=2)",
    ],
)
def test_openspiel_confirms_the_export_of_other_games(name):
    run = trained(name)
    run.export("policy.json")
    assert nash_conv_of_file("policy.json") == pytest.approx(run.nash_conv(), abs=1e-9)


def test_the_second_mover_of_a_simultaneous_game_never_sees_the_first_move():
    game = load_game("matrix_rps")
    assert [len(seat.nodes) for seat in game.sequences] == [1, 1]
    assert game.nash_conv([Mixture.of(tabular(game, uniform_table(game)))] * 2) < 1e-12


def test_an_observation_only_game_says_so_and_keeps_states_with_one_tensor_apart():
    game = load_game("hex(board_size=2,num_rows=2,num_cols=3)")
    assert "observation tensor" in game.notes[0]
    assert len(game.states) < sum(len(seat.nodes) for seat in game.sequences)
    uniform = pyspiel.nash_conv(game.rules.game, pyspiel.UniformRandomPolicy(game.rules.game))
    assert game.nash_conv([Mixture.of(tabular(game, uniform_table(game)))] * 2) == pytest.approx(
        uniform
    )
    assert (game.states.features[:, :2].sum(1) == 1).all()


@pytest.mark.parametrize("name", ["goofspiel(num_cards=4)", "dark_hex_ir(board_size=2)"])
def test_strings_that_forget_are_scored_with_perfect_recall_and_exported_as_a_mixture(name):
    run = trained(name, meta_solver="Uniform")
    assert "forget" in run._game.notes[-1]
    run.export("policy.json")
    data = json.loads(Path("policy.json").read_text())
    spiel = pyspiel.load_game(data["game"])
    assert "policy" not in data
    values = [best_response_to_mixture(spiel, 1 - seat, data["mixture"][seat]) for seat in (0, 1)]
    assert sum(values) == pytest.approx(run.nash_conv(), abs=1e-9)


def test_open_bid_goofspiel_has_the_known_number_of_forgetful_strings():
    names = [name for seat in load_game("goofspiel(num_cards=4)").state_names for name in seat]
    _, uses = np.unique(names, return_counts=True)
    assert (len(uses), (uses > 1).sum()) == (6_056, 1_056)


def test_without_strings_the_history_is_the_state_if_nothing_is_hidden():
    game = load_game("breakthrough(rows=3,columns=2)")
    assert (
        sum(len(seat.nodes) for seat in game.sequences) == (game.tree.nodes()["player"] >= 0).sum()
    )
    hidden = load_game("markov_soccer(horizon=2)")
    assert isinstance(hidden, SteppedGame)
    assert "no information-state strings" in hidden.notes[-1]


@pytest.mark.parametrize("node_limit", [0, 1_000], ids=["stepped", "compiled"])
def test_rewards_before_the_end_count_in_a_constant_sum_game(node_limit):
    model, rng = model_of(toll_game.NAME, node_limit=node_limit), np.random.default_rng(0)
    member = model.oracle.member(model.oracle.new_weights(rng), temperature=1e9)
    episodes = model.game.play(Actor.of(member), [0], Mixture.of(member), 400, rng)
    actions, rewards = episodes.actions.reshape(-1, 2), episodes.rewards.reshape(-1, 2)
    assert set(rewards[:, 0] - actions[:, 0]) == {0, -1}  # Its own toll, less the other seat's.
    np.testing.assert_array_equal(rewards.sum(1), episodes.payoffs)
    if node_limit:
        assert model.game.nash_conv([Mixture.of(member)] * 2) == pytest.approx(1.5)


@pytest.mark.parametrize(
    ("name", "seats", "reward_sum"),
    [("kuhn_poker(players=3)", 3, 0), ("matrix_pd", 2, None), ("tiny_hanabi", 2, None)],
)
def test_other_sums_and_more_players_are_not_taken_for_zero_sum(name, seats, reward_sum):
    game = load_game(name)
    assert (game.seats, game.reward_sum, game.is_zero_sum) == (seats, reward_sum, False)
    assert any("Self-play has no guarantee" in note for note in game.notes)


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("catch", "has 1 player;"),
        ("mfg_crowd_modelling", "is a mean-field game"),
        ("leduc_pokr", "Did you mean 'leduc_poker'"),
        ("goofspiel(num_card=4)", "Did you mean 'num_cards'"),
        ("goofspiel(num_cards=four)", "num_cards"),
        ("goofspiel(num_cards=0)", "Check its parameters"),
        ("goofspiel(points_order=up)", "points_order"),
        ("goofspiel(num_cards=4", "brackets"),
        ("missing.csv", "cannot read missing.csv"),
    ],
)
def test_a_game_that_cannot_be_solved_is_refused_with_the_reason(name, message, capfd):
    with pytest.raises(FpsroError, match=message) as refusal:
        load_game(name)
    assert len(str(refusal.value)) < 300
    assert capfd.readouterr().err == ""


def test_spaces_between_parameters_are_harmless():
    assert load_game("goofspiel(num_cards=3, imp_info=True)").rules.native.num_actions == 3


def test_the_node_limit_decides_the_path():
    for name, nodes in ("kuhn_poker", 58), ("matrix_rps", 13):
        assert isinstance(load_game(Source(name, nodes)), TreeGame)
        assert isinstance(load_game(Source(name, nodes - 1)), SteppedGame)


def test_a_huge_tree_is_not_even_walked_and_has_no_exact_score(monkeypatch):
    monkeypatch.delattr(compiler._Walk, "compile")
    with pytest.raises(FpsroError, match="--approximate"):
        load_game("chess").exact("an exact score")


def test_a_tree_past_the_depth_limit_takes_the_stepped_path(monkeypatch):
    monkeypatch.setattr(compiler, "MAX_DEPTH", 3)
    monkeypatch.setattr("fpsro.games.sources.paths._built", {})
    assert "moves deep" in load_game("hex(board_size=2)").notes[-1]


@pytest.mark.parametrize("node_limit", [0, 1_000], ids=["stepped", "compiled"])
def test_to_openspiel_weighs_members_by_their_own_reach(node_limit):
    run = trained("kuhn_poker", node_limit=node_limit, meta_solver="Uniform")
    policy = run.to_openspiel()
    exact = load_game("kuhn_poker").nash_conv(run._mixtures("meta"))
    assert exploitability.nash_conv(policy.game, policy) == pytest.approx(exact, abs=1e-9)


def test_sampled_payoffs_lie_within_their_standard_errors():
    model = model_of("leduc_poker", node_limit=0, payoff_episodes=2_000)
    rng = np.random.default_rng(0)
    members = [model.oracle.member(model.oracle.new_weights(rng, "kaiming"), 0.3) for _ in range(5)]
    sampled, errors = model.game.payoffs([members, members[1:]], rng)
    scores = (sampled - load_game("leduc_poker").payoffs([members, members[1:]], rng)[0]) / errors
    assert np.abs(scores).max() < 4
    assert 0.5 < scores.std() < 1.5


@pytest.mark.parametrize(
    "name",
    ["connect_four", "backgammon", "oshi_zumo", "hex", "python_tic_tac_toe", "dark_hex_ir", "pig"],
)
def test_a_batch_reads_the_tensors_and_actions_that_its_states_give(name):
    rules, rng = load_game(Source(name, node_limit=0)).rules, np.random.default_rng(1)
    batch = rules.start(4, rng)
    for _ in range(40):
        episodes, seats, features, legal = batch.observe()
        for episode, seat, row, mask in zip(episodes, seats, features, legal, strict=True):
            state = batch._states[episode]
            assert seat == state.current_player()
            assert np.array_equal(row, rules.features(state))
            assert np.flatnonzero(mask).tolist() == state.legal_actions()
        batch.step((legal * (1 + rng.random(legal.shape))).argmax(1))


@pytest.mark.parametrize("name", ["negotiation", "gin_rummy"])
def test_episodes_get_deals_of_their_own_whether_or_not_their_first_state_is_a_copy(name):
    batch = load_game(Source(name, node_limit=0)).start(20, np.random.default_rng(0))
    assert len(np.unique(batch.observe()[2], axis=0)) > 15
