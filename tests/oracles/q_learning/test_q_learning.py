import copy
import itertools

import numpy as np
import pytest
import torch

from fpsro import FpsroError
from fpsro.diversity import PSD
from fpsro.games import Actor, Mixture, Source, States, load_game
from fpsro.networks.adam import Adam
from fpsro.networks.perceptron import Architecture, Network
from fpsro.oracles import Learner, Task
from fpsro.oracles.q_learning import rainbow_cpu
from fpsro.oracles.q_learning.dqn import q_targets
from fpsro.oracles.q_learning.rainbow import project
from fpsro.oracles.q_learning.replay import Transitions
from tests.networks.autograd_reference import outputs_of
from tests.running import advance, model_of, small_dqn, small_rainbow

CPU = torch.device("cpu")


def trained_once(oracle, game="leduc_poker", episodes_seed=0):
    oracle.attach(load_game(game))
    rng = np.random.default_rng(episodes_seed)
    weights = oracle.new_weights(rng, "kaiming")
    learner = Learner(0, weights.clone(), weights)
    task = Task((0, 1), Mixture.of(oracle.member(oracle.new_weights(rng), 1.0)), rng)
    return learner, task, oracle.improve(learner, task)


@pytest.fixture
def gradients(monkeypatch):
    """Records the gradients that would reach Adam, and takes no step."""
    seen = []
    monkeypatch.setattr(Adam, "step", lambda _, gradient, *rest: seen.append(gradient.clone()))
    return seen


def test_targets_never_use_an_illegal_action():
    states = States(
        torch.tensor([[9.0, -5e30, -7e30], [0, 0, 0]]), np.array([[0, 1, 1], [1, 1, 1]], bool)
    )
    batch = Transitions(None, None, np.float32([1, 2]), np.array([0, 0]), np.float32([0.5, 0]))
    np.testing.assert_allclose(q_targets(batch, states, Actor(lambda x: x, CPU)), [-2.5e30, 2])


def test_a_dqn_step_follows_the_gradient_of_the_squared_error(gradients):
    oracle = small_dqn()
    learner, task, _ = trained_once(oracle)
    session = oracle._open(learner, task)
    batch, states = (
        session.replay[session.replay.draw(32, copy.deepcopy(task.rng))],
        session.replay.states,
    )
    oracle.learn(session, Actor(session.network, CPU), 1)

    leaf = learner.weights.clone().requires_grad_()
    values = outputs_of(oracle.architecture, leaf, states.features)[..., 0]
    best = values.detach().masked_fill(~torch.tensor(states.legal), -torch.inf).amax(1)
    targets = torch.tensor(batch.rewards) + torch.tensor(batch.discounts) * best[batch.next_rows]
    loss = torch.nn.functional.mse_loss(values[batch.rows, batch.actions], targets)
    torch.testing.assert_close(gradients[-1], torch.autograd.grad(loss, leaf)[0])


def rainbow_losses(oracle, session, leaf, target_weights, batch):
    """The losses of Hessel et al., one transition at a time."""
    shape, states = oracle.architecture, session.replay.states
    online = outputs_of(shape, leaf, states.features, session.network.noise_factors)
    target = outputs_of(shape, target_weights, states.features)
    support, losses = torch.linspace(*shape.support, shape.atoms), []
    for row, action, reward, following, discount in zip(*vars(batch).values(), strict=True):
        chooser = (online if oracle.double_q else target)[following].detach()
        values = chooser[:, 0] if shape.atoms == 1 else chooser.softmax(1) @ support
        best = max(np.flatnonzero(states.legal[following]), key=lambda a, v=values: v[a])
        if shape.atoms == 1:
            losses.append(
                (online[row, action, 0] - reward - discount * target[following, best, 0]) ** 2
            )
            continue
        returns = (reward + discount * support).clamp(*shape.support)
        nearness = (1 - (returns - support[:, None]).abs() / (support[1] - support[0])).clamp(min=0)
        losses.append(
            -(nearness @ target[following, best].softmax(0)) @ online[row, action].log_softmax(0)
        )
    return torch.stack(losses)


def open_rainbow(diversity=None, **switches):
    oracle = small_rainbow(n_step=1, **switches)
    learner, task, _ = trained_once(oracle)
    session = oracle._open(learner, task)
    if diversity:
        session.shaping = diversity.shaping(oracle.game, task.opponents.members, task.rng)
    session.network.refresh(task.rng)
    target = Network(oracle.architecture, oracle.new_weights(task.rng, "kaiming"))
    batch = session.replay[session.replay.draw(32, task.rng)]
    return oracle, session, target, batch, task.rng.random(32, np.float32)


@pytest.mark.parametrize(
    ("double", "dueling", "distributional", "noisy"),
    list(itertools.product([False, True], repeat=4)),
)
def test_a_rainbow_step_follows_autograd(gradients, double, dueling, distributional, noisy):
    oracle, session, target, batch, importance = open_rainbow(
        double=double, dueling=dueling, distributional=distributional, noisy=noisy
    )
    leaf = session.learner.weights.clone().requires_grad_()
    expected = rainbow_losses(oracle, session, leaf, target.weights, batch)
    torch.testing.assert_close(
        oracle._update(session, target, batch, importance), expected, rtol=1e-4, atol=1e-4
    )
    gradient = torch.autograd.grad(expected @ torch.tensor(importance), leaf)[0]
    torch.testing.assert_close(gradients[-1], gradient, rtol=1e-3, atol=1e-3)


@pytest.mark.parametrize(
    ("gradient_clip", "diversity"), [(None, None), (0.1, None), (None, PSD(30))]
)
@pytest.mark.parametrize(
    ("double", "dueling", "noisy"), list(itertools.product([False, True], repeat=3))
)
def test_the_fused_rainbow_step_equals_the_plain_one(
    double, dueling, noisy, gradient_clip, diversity
):
    results = []
    for name in ("_update", "_cpu_update"):
        oracle, session, *rest = open_rainbow(
            diversity, double=double, dueling=dueling, noisy=noisy, gradient_clip=gradient_clip
        )
        assert isinstance(session.network, rainbow_cpu.FiringNetwork)
        before = session.learner.weights.clone()
        losses = [getattr(oracle, name)(session, *rest) for _ in range(3)]
        adam = session.optimiser
        results.append((losses, 100 * (session.learner.weights - before), adam.mean, adam.square))
    torch.testing.assert_close(*results, rtol=1e-3, atol=1e-4)


@pytest.mark.parametrize("seed", range(24))
def test_passes_over_firing_units_follow_autograd_at_every_edge_of_a_tile(seed):
    rng = np.random.default_rng(seed)
    sizes = rng.choice([1, 7, 8, 11, 12, 63, 64, 65, 128, 137], 2 + seed % 4).tolist()
    rows, inputs, *hidden = sizes
    shape = Architecture(inputs, tuple(hidden), 5, seed % 3 > 0, 27, (-1, 2), 0.5 * (seed % 5 > 0))
    network = rainbow_cpu.FiringNetwork(shape, shape.random_weights("uniform", rng))
    network.refresh(rng)
    features = np.float32(
        rng.normal(size=(rows + 2, inputs)) * (rng.random((rows + 2, inputs)) < 0.5)
    )
    by_logits = np.float32(rng.normal(size=(rows, 5, 27)) * (rng.random((rows, 5, 1)) < 0.3))
    by_head = np.hstack([by_logits.sum(1, keepdims=True)] * shape.dueling + [by_logits])

    leaf = network.weights.clone().requires_grad_()
    logits = outputs_of(shape, leaf, torch.tensor(features), network.noise_factors)
    expected = torch.autograd.grad((logits[:rows] * torch.tensor(by_logits)).sum(), leaf)[0]
    network.training_head(features)
    values = network(torch.tensor(features[:1])), network(torch.tensor(features))
    gradient = network.training_gradient(by_head.reshape(rows, -1))
    torch.testing.assert_close(values[0], values[1][:1])
    torch.testing.assert_close(values[1], logits.softmax(2) @ network.support)
    without_scales = [shape.blocks(flat)[: shape.depth] for flat in (gradient, expected)]
    torch.testing.assert_close(*without_scales, rtol=1e-4, atol=1e-4)


def test_projection_keeps_mass_on_an_atom_and_past_the_ends():
    shape = Architecture(1, (), 1, atoms=5, support=(-1.0, 1.0))
    returns = torch.tensor([[-1.0], [0.5], [1.0], [-9.0], [9.0], [0.125]])
    expected = torch.eye(5)[[0, 3, 4, 0, 4, 2]]
    expected[5, 2:4] = torch.tensor([0.75, 0.25])
    torch.testing.assert_close(project(returns, torch.ones(6, 1), shape), expected)


def test_the_support_is_the_payoff_range_widened_by_intrinsic_rewards():
    assert model_of("leduc_poker", oracle=small_rainbow()).oracle.architecture.support == (-13, 13)
    assert model_of(oracle=small_rainbow(), diversity="PSD").oracle.architecture.support == (-2, 6)


@pytest.mark.parametrize(
    "switch",
    [
        {"double": False},
        {"prioritised": False},
        {"n_step": 1},
        {"target_ratio": 1.0},
        {"learning_rate_decay": 0.0},
    ],
)
def test_each_rainbow_switch_changes_training(switch):
    full, reduced = (
        trained_once(small_rainbow(**{"n_step": 2} | s))[0].weights for s in ({}, switch)
    )
    assert not torch.equal(full, reduced)


def test_the_budget_is_spent_exactly_with_one_update_per_so_many_episodes():
    _, _, outcome = trained_once(small_dqn(episodes=1_234, episodes_per_update=100))
    assert (outcome.episodes, outcome.counts.sum(), outcome.updates) == (1_234, 1_234, 12)
    assert trained_once(small_dqn(episodes=10))[2].updates == 0  # Too few transitions for a batch.


@pytest.mark.parametrize(("carry_over", "steps"), [(True, 60), (False, 20)])
def test_adam_and_the_buffer_carry_over_if_asked(carry_over, steps):
    state = advance(model_of(oracle=small_dqn(carry_over=carry_over)), 3)
    assert state.memories[0][0]["adam_steps"] == steps


@pytest.mark.parametrize("make", [small_dqn, small_rainbow])
@pytest.mark.parametrize("node_limit", [0, 100], ids=["stepped", "compiled"])
def test_an_oracle_learns_a_best_response_in_kuhn_poker(make, node_limit):
    changes = {"target_ratio": 0.1} if make is small_rainbow else {}
    oracle = make(
        episodes=12_000,
        hidden=[32],
        batch_size=128,
        buffer_size=5_000,
        epsilon=0.3,
        learning_rate=0.01,
        learning_rate_decay=1.0,
        **changes,
    )
    learner, task, _ = trained_once(oracle, Source("kuhn_poker", node_limit))
    game, opponent = load_game("kuhn_poker"), task.opponents.members[0]

    def payoff(member):
        return sum(game.payoffs_against(seat, member, [opponent])[0] for seat in (0, 1))

    uniform = payoff(oracle.member(learner.weights, 1e12))
    best = game.nash_conv([task.opponents] * 2)
    assert payoff(oracle.member(learner.weights)) - uniform > 0.9 * (best - uniform)


@pytest.mark.parametrize("make", [small_dqn, small_rainbow])
def test_divergence_stops_with_a_clear_error(make):
    with pytest.raises(FpsroError, match="diverged"):
        trained_once(make(learning_rate=1e30))
