import numpy as np
import pytest
import torch
import yaml
from scipy.spatial.distance import jensenshannon
from scipy.special import rel_entr, softmax

from fpsro.diversity import BDRD, DPP, PSD, Landscape
from fpsro.games import Actor, Member, Mixture
from fpsro.games.mixture import heights
from fpsro.oracles import Learner, MatrixStep
from fpsro.oracles.mixture import payoff_weight
from fpsro.policies.states import distinct
from tests.running import advance, all_weights, model_of, next_iteration, small_dqn, small_rainbow

POINT = np.array([0.7, -1.3])


def gradient_of(shaping, states, rows, values):
    leaf = values.clone().requires_grad_()
    return torch.autograd.grad(shaping.loss(states, rows, leaf), leaf)[0]


@pytest.fixture
def scene():
    """A mixture-game population: its landscape, hump weights, σ, payoffs, and POINT's payoffs."""
    model = model_of("mixture", initializer="Scratch", meta_solver="Uniform")
    state = advance(model, 3)
    members, point = state.population.members[0], Member(torch.tensor(POINT))
    humps = heights(np.stack([member.weights.double().numpy() for member in members]))
    landscape = Landscape.of(state.population, state.metas[-1], 0, 7)
    against = model.game.payoffs([[point], members], None)[0][0]
    return landscape, humps, state.metas[-1][0], state.population.payoffs(), against


def measured(term, landscape):
    return term.measure(torch.tensor(np.append(heights(POINT), 1))[None], landscape).item()


def normalised(weights):
    return weights / weights.sum(-1, keepdims=True)


def test_psd_is_the_least_divergence_from_a_member(scene):
    landscape, humps, *_ = scene
    divergences = rel_entr(normalised(heights(POINT) + 0.001), normalised(humps + 0.001)).sum(1)
    assert measured(PSD(), landscape) == pytest.approx(divergences.min())


def test_dpp_is_the_expected_cardinality(scene):
    landscape, _, _, payoffs, against = scene
    rows = np.vstack([payoffs, against])
    rows /= np.linalg.norm(rows, axis=1, keepdims=True)
    eigenvalues = np.linalg.eigvalsh(rows @ rows.T)
    assert measured(DPP(), landscape) == pytest.approx((eigenvalues / (1 + eigenvalues)).sum())


def test_bdrd_adds_the_weighted_behavioural_to_the_response_diversity(scene):
    landscape, humps, sigma, payoffs, against = scene
    behavioural = 2 * jensenshannon(heights(POINT), sigma @ humps) ** 2
    coordinates, _, _, singular = np.linalg.lstsq(payoffs.T, against)
    response = singular.min() ** 2 / 4 * (1 - coordinates.sum()) ** 2
    response += np.square(against - payoffs.T @ coordinates).sum()
    assert measured(BDRD(0), landscape) == pytest.approx(response)
    assert measured(BDRD(150), landscape) == pytest.approx(150 * behavioural + response)


def test_the_terms_weights_follow_the_published_schedule():
    assert payoff_weight(25) == pytest.approx(0.65)
    assert [term.coefficient(0.6) for term in (PSD(), DPP(), BDRD())] == pytest.approx(
        [0.12, 0.4, 0.7]
    )


@pytest.mark.parametrize("term", ["PSD", "DPP", "BDRD"])
@pytest.mark.parametrize("game", ["mixture", "game.csv"])
def test_a_term_changes_the_members(term, game):
    np.savetxt("game.csv", np.random.default_rng(0).normal(size=(6, 9)), delimiter=",")
    plain, diverse = (all_weights(advance(model_of(game, diversity=d), 8)) for d in (None, term))
    assert not torch.equal(plain, diverse)
    assert diverse.isfinite().all()


def test_a_diverse_matrix_step_goes_to_the_most_diverse_strategy():
    np.savetxt("game.csv", [[0, -1, 1], [1, 0, -1], [-1, 1, 0]], delimiter=",")
    model = model_of(
        "game.csv",
        oracle=MatrixStep(steps=1, diverse_chance=1.0),
        diversity="PSD",
        initializer="Latest",
    )
    first, second = all_weights(advance(model, 1))[:2]
    torch.testing.assert_close(second, (first + torch.eye(3)[first.argmin()]) / 2)


@pytest.mark.parametrize("node_limit", [0, 10_000], ids=["stepped", "compiled"])
def test_psd_for_networks_uses_the_candidate_nearest_on_the_batch(node_limit):
    model, rng = model_of("leduc_poker", node_limit=node_limit), np.random.default_rng(0)
    own, *members = (
        model.oracle.member(model.oracle.new_weights(rng, "kaiming")) for _ in range(4)
    )
    episodes = model.game.play(Actor.of(own, 1.0), (0, 1), Mixture.of(own), 200, rng)
    states, rows = episodes.states, episodes.rows
    shaping = PSD(weight=0.5, hull_samples=4).shaping(model.game, members, np.random.default_rng(1))

    def policy(values):
        return softmax(np.where(states.legal[rows], values, -np.inf), 1)

    candidates = np.stack([policy(member.values(states.features[rows])) for member in members])
    hull = np.random.default_rng(1).dirichlet(np.ones(3), 4)
    candidates = np.concatenate([candidates, np.tensordot(hull, candidates, 1)])
    divergences = rel_entr(policy(own.values(states.features[rows])), candidates).sum(2)
    anchor = divergences.sum(1).argmin()
    unique, positions = distinct(rows)
    values = own.values(states.features[unique])
    np.testing.assert_allclose(
        shaping.rewards(states, rows, values), 0.5 * divergences[anchor], atol=1e-5
    )

    leaf, legal = values.clone().requires_grad_(), torch.tensor(states.legal[rows])
    logs = leaf[positions].masked_fill(~legal, -1e9).log_softmax(1)
    ratio = torch.where(legal, logs - torch.tensor(candidates[anchor]).clamp_min(1e-30).log(), 0)
    expected = torch.autograd.grad(-0.5 * (logs.exp() * ratio).sum(1).mean(), leaf)[0]
    torch.testing.assert_close(gradient_of(shaping, states, rows, values), expected)


def test_an_episodes_last_reward_gains_the_sum_of_its_divergences():
    model = model_of("leduc_poker", diversity="PSD", oracle=small_dqn(episodes=20, batch_size=500))
    iteration, rewards = next_iteration(model), []
    weights = model.oracle.new_weights(np.random.default_rng(1), "kaiming")
    for diversity in (None, PSD(hull_samples=0)):
        iteration.diversity, learner = diversity, Learner(0, weights.clone(), weights)
        model.oracle.improve(
            learner, iteration.task(0, iteration.standing.opponents(0), np.random.default_rng(0))
        )
        memory = {
            key: value[: learner.memory["replay_added"]]
            for key, value in learner.memory.items()
            if value.ndim
        }
        rewards.append(memory["replay_rewards"])
    features, legal = model.game.states.features, model.game.states.legal
    members = model.oracle.member(weights), iteration.population.members[0][0]
    p, q = (softmax(np.where(legal, member.values(features), -np.inf), 1) for member in members)
    ends = memory["replay_discounts"].numpy() == 0
    sums = np.diff(rel_entr(p, q).sum(1)[memory["replay_rows"]].cumsum()[ends], prepend=0)
    np.testing.assert_allclose((rewards[1] - rewards[0])[ends], sums, atol=1e-4)
    assert not rewards[1][~ends].any()


@pytest.mark.parametrize("make", [small_dqn, small_rainbow])
def test_psd_of_weight_zero_is_plain_psro_and_any_other_is_not(make):
    def members(weight):
        return all_weights(
            advance(model_of(oracle=make(), diversity=weight is not None and PSD(weight, 0)), 1)
        )

    torch.testing.assert_close(members(0.0), members(None), atol=1e-3, rtol=0)
    assert (members(1.0) - members(None)).abs().max() > 1e-3


@pytest.mark.parametrize(("weight", "is_held"), [(0.08, True), (0.12, False), (1.0, False)])
@pytest.mark.slow
def test_the_td_error_holds_rarely_tried_values_only_below_twice_epsilon(weight, is_held):
    model, epsilon = model_of("leduc_poker"), 0.05
    states = model.game.states
    rows = np.flatnonzero(states.legal.all(1))[:1]
    uniform = model.oracle.member(0 * model.oracle.new_weights(np.random.default_rng(0)))
    shaping = PSD(weight, hull_samples=0).shaping(model.game, [uniform], np.random.default_rng(0))
    tried = torch.tensor([[1 - epsilon, 0, 0]]) + epsilon / 3
    values = torch.tensor([[0.0, 0.01, -0.01]])  # Every action's true value is 0.
    for _ in range(1500):
        values -= 0.5 * (2 * tried * values + gradient_of(shaping, states, rows, values))
    assert values.abs().max() < 1e-3 if is_held else values.abs().max() > 0.5


@pytest.mark.parametrize(
    ("arguments", "weight"),
    [
        ("--config=goofspiel --config=psd", 0.1),
        ("--config=goofspiel --config=psd --model.diversity.weight=1", 1),
        ("--config=goofspiel --model.diversity=PSD", 1),
        ("--config=mixture --config=mixture_psd", 1),
    ],
)
def test_only_the_psd_config_lowers_the_papers_weight(cli, arguments, weight):
    config = yaml.safe_load(cli("fit", *arguments.split(), "--print_config").out)
    assert config["model"]["diversity"]["init_args"]["weight"] == weight
