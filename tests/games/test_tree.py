import numpy as np
import pyspiel
import pytest
import torch
from open_spiel.python import policy as spiel_policy
from open_spiel.python.algorithms import exploitability, policy_aggregator

from fpsro.export.tables import _member_table
from fpsro.games import Actor, Member, Mixture, load_game
from tests.running import GOOFSPIEL, model_of, random_table, tabular, uniform_table
from tests.spiel import tabular_policy

REFERENCE = {
    "kuhn_poker": (58, 30, 6, 11, 2, 0.916666666667, 0.125),
    "leduc_poker": (9_457, 5_520, 468, 30, 3, 4.747222222222, -0.078125),
    GOOFSPIEL: (26_931, 14_400, 1_062, 101, 5, 1.55, 0.0),
    "liars_dice": (294_883, 147_420, 12_288, 21, 13, 1.561488646384, -0.0324074),
}


def tables_of(game, member):
    return [_member_table(game, seat, member) for seat in (0, 1)]


@pytest.mark.parametrize(("name", "values"), REFERENCE.items())
def test_sizes_and_uniform_play_have_the_reference_values(name, values):
    nodes, terminals, states, features, actions, nash_conv, payoff = values
    game = load_game(name)
    uniform = tabular(game, uniform_table(game))
    assert len(game.tree) == nodes
    assert (game.tree.nodes()["player"] == -4).sum() == terminals
    assert [len(seat.nodes) for seat in game.sequences] == [states, states]
    assert (game.num_features, game.num_actions) == (features, actions)
    assert game.nash_conv([Mixture.of(uniform)] * 2) == pytest.approx(nash_conv, abs=1e-11)
    assert game.payoffs([[uniform], [uniform]], None)[0] == pytest.approx(payoff, abs=1e-7)


@pytest.mark.parametrize(
    "name",
    ["kuhn_poker", "leduc_poker", GOOFSPIEL, "leduc_poker(suit_isomorphism=True)", "matrix_brps"],
)
def test_payoffs_and_nash_conv_of_random_policies_agree_with_openspiel(name):
    game, rng = load_game(name), np.random.default_rng(0)
    members = [tabular(game, random_table(game, rng)) for _ in range(3)]
    policies = [tabular_policy(tables_of(game, member)) for member in members]
    root = game.rules.game.new_initial_state()
    expected = [
        [pyspiel.expected_returns(root, [a, b], -1, True)[0] for b in policies[:2]]
        for a in policies
    ]
    np.testing.assert_allclose(game.payoffs([members, members[:2]], rng)[0], expected, atol=1e-9)
    np.testing.assert_allclose(
        game.payoffs([members[:1], members[:2]], rng)[0], expected[:1], atol=1e-9
    )
    theirs = pyspiel.nash_conv(game.rules.game, policies[0])
    assert game.nash_conv([Mixture.of(members[0])] * 2) == pytest.approx(theirs, abs=1e-9)


@pytest.mark.parametrize("name", ["kuhn_poker", "leduc_poker"])
def test_mixtures_agree_with_openspiels_aggregator(name):
    game, rng = load_game(name), np.random.default_rng(1)
    spiel, sigmas = game.rules.game, [np.array([0.2, 0.5, 0.3]), np.array([0.6, 0.4])]
    members = [tabular(game, random_table(game, rng)) for _ in range(3)]
    policies = [
        spiel_policy.pyspiel_policy_to_python_policy(spiel, tabular_policy(tables_of(game, member)))
        for member in members
    ]
    aggregator = policy_aggregator.PolicyAggregator(spiel, epsilon=0)
    mixed = aggregator.aggregate([0, 1], [policies, policies[:2]], sigmas)
    solution = Mixture(members, sigmas[0]), Mixture(members[:2], sigmas[1])
    assert game.nash_conv(solution) == pytest.approx(
        exploitability.nash_conv(spiel, mixed), abs=1e-9
    )
    theirs = exploitability._state_values(spiel.new_initial_state(), 2, mixed)[0]
    table = game.payoffs([members, members[:2]], rng)[0]
    assert sigmas[0] @ table @ sigmas[1] == pytest.approx(theirs, abs=1e-9)


@pytest.mark.parametrize("node_limit", [0, 10_000], ids=["stepped", "compiled"])
@pytest.mark.parametrize("name", ["leduc_poker", "leduc_poker(suit_isomorphism=True)"])
def test_episodes_earn_the_exact_payoff_in_each_seat(name, node_limit):
    exact, rng = load_game(name), np.random.default_rng(0)
    model = model_of(name, node_limit=node_limit)
    members = [
        model.oracle.member(model.oracle.new_weights(rng, "kaiming"), t) for t in (0.3, 0, 0.3)
    ]
    opponents = Mixture(members[1:], np.array([0.7, 0.3]))
    for seat in (0, 1):
        episodes = model.game.play(Actor.of(members[0]), [seat], opponents, 4_000, rng)
        expected = exact.payoffs_against(seat, members[0], opponents.members) @ opponents.sigma
        assert abs(episodes.payoffs.mean() - expected) < 4 * episodes.payoffs.std() / 4_000**0.5
        assert episodes.opponents.mean() == pytest.approx(0.3, abs=0.03)
        assert episodes.states.legal[episodes.rows, episodes.actions].all()
        assert (episodes.states.features[episodes.rows, seat] == 1).all()
        np.testing.assert_array_equal(
            episodes.rewards[episodes.lengths.cumsum() - 1], episodes.payoffs
        )
        assert np.count_nonzero(episodes.rewards) == np.count_nonzero(episodes.payoffs)


def test_a_members_softmax_reuses_its_values_and_no_other_member_does():
    game, asked = load_game("kuhn_poker"), []
    by_action = torch.tensor([0.0, np.log(3)], dtype=torch.float32)

    def values(features):
        asked.append(len(features))
        return by_action.expand(len(features), 2)

    def chances_of_betting(member):
        return np.concatenate([game.behaviour(member, seat)[2::2] for seat in (0, 1)])

    greedy = Member(by_action, values)
    np.testing.assert_allclose(chances_of_betting(greedy), 1)
    softmax = Mixture.of(greedy).as_softmax(1.0).members[0]
    np.testing.assert_allclose(chances_of_betting(softmax), 0.75, rtol=1e-6)
    assert asked == [12]
    by_action.neg_()  # As when a user trains a module further, and wraps it again.
    np.testing.assert_allclose(chances_of_betting(Member(by_action, values)), 0)
