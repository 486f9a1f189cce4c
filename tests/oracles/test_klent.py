import json
import random
from collections import defaultdict

import numpy as np
import onnxruntime
import pytest
import torch
import yaml

import fpsro
from examples.seer import Seer
from fpsro.callbacks.scores import Scoring
from fpsro.games import Mixture
from fpsro.games.loading import load_game
from fpsro.kernels.inputs import Inputs
from fpsro.networks import Output
from fpsro.oracles import DQN, KLENT, PPO, Learner, Task
from fpsro.oracles.klent import KLENTBatch, improved_policy
from fpsro.policies.base import Decisions, RandomPolicy
from fpsro.policies.wrappers import Opening
from fpsro.search.guides import guides_of
from fpsro.simulators.collect import LEARNER
from tests.running import fit

pytestmark = pytest.mark.slow

QUIET = Scoring(approx_interval=0)


class Highest:
    """Each seat is dealt three of twelve cards, and scores the rank of the one that it plays. A
    forced move follows, and the second seat also gets 5."""

    seats, moves = 2, [*range(12), "end"]
    grid = (range(6), range(6, 12))

    def __init__(self, seed):
        self.cards, self.played = random.Random(seed).sample(range(12), 6), []

    def mover(self):
        return len(self.played) % 2 if len(self.played) < 4 else None

    def legal_moves(self):
        return self.cards[self.mover() :: 2] if len(self.played) < 2 else ["end"]

    def apply(self, move):
        self.played.append(move)

    def scores(self):
        return [0, 0] if len(self.played) < 4 else [self.played[0] % 6, self.played[1] % 6 + 5]

    def observe(self, seat):
        return np.isin(np.arange(12), self.cards[seat::2]).reshape(2, 6)


class Together(Highest):
    """Four seats each play one of three cards, and all score 1 for each that was a highest."""

    seats = 4

    def __init__(self, seed):
        self.cards, self.played = random.Random(seed).sample(range(12), 12), []

    def mover(self):
        return len(self.played) if len(self.played) < 4 else None

    def legal_moves(self):
        return self.cards[self.mover() :: 4]

    def scores(self):
        made = sum(card == max(self.cards[seat::4]) for seat, card in enumerate(self.played))
        return [made * (self.mover() is None)] * 4

    def observe(self, seat):
        return np.isin(np.arange(12), self.cards[seat::4]).reshape(2, 6)


class Pile:
    """Take one or two of seven in turn. Whoever takes the last wins, so leave three or six."""

    seats, moves, grid = 2, (1, 2, *"abcde"), ((1, 2, *"abcde"),)

    def __init__(self, seed):
        self.left, self.turn = 7, 0

    def mover(self):
        return self.turn if self.left else None

    def legal_moves(self):
        return [1, 2][: self.left]

    def apply(self, move):
        self.left, self.turn = self.left - move, 1 - self.turn

    def scores(self):
        return [0, 0] if self.left else [2 * self.turn - 1, 1 - 2 * self.turn]

    def observe(self, seat):
        return np.arange(7)[None] < self.left


def trained(game, moves, **options):
    oracle = KLENT(
        network={"class_path": "GridNet", "width": 32},
        episodes=1_000,
        learning_rate=0.02,
        **options,
    )
    model = fpsro.PSRO(game, oracle=oracle, max_moves=moves, seed=0, memory="none", scoring=QUIET)
    fit(model, -1)
    network = model.state.population.members[0][-1].values.network

    def appraised(game):
        """Return the legal moves with their values, the likeliest first."""
        features = np.append(np.eye(game.seats)[game.mover()], game.observe(game.mover()))
        logits, values = (own[0] for own in network(torch.tensor(features[None]).float())[:2])
        actions = sorted(map(game.moves.index, game.legal_moves()), key=lambda own: -logits[own])
        return {game.moves[action]: float(values[action]) for action in actions}

    return appraised


def test_the_improved_policy_maximises_its_objective():
    generator = torch.Generator().manual_seed(0)
    logits, values = torch.randn(2, 1, 5, generator=generator).double()
    best = improved_policy(Output(logits, values), torch.ones(1, 5, dtype=bool), 0.3, 0.7)
    own = best.log().requires_grad_()
    policy, log = own.softmax(1), own.log_softmax(1)
    (policy * (values - 0.3 * log - 0.7 * (log - logits.log_softmax(1)))).sum().backward()
    assert own.grad.abs().max() < 1e-9


def test_it_learns_each_cards_value_in_the_games_units_through_forced_moves():
    appraised = trained(Highest, 24_000)
    for game in map(Highest, range(10)):
        for bonus in (0, 5):
            best, *_ = values = appraised(game)
            assert best % 6 == max(card % 6 for card in values)
            assert values == pytest.approx({card: card % 6 + bonus for card in values}, abs=0.5)
            game.apply(best)


def test_its_values_are_those_of_its_own_play_and_not_of_a_table_that_explores():
    # At the exploration that it begins with, three partners cost 0.2 by their mistakes.
    appraised = trained(Together, 100_000)
    values = [next(iter(appraised(game).values())) for game in map(Together, range(50))]
    assert np.mean(values) == pytest.approx(4, abs=0.1)


def test_where_rivals_see_all_it_backs_values_up_through_both_seats():
    # A losing move's value is noisy unless the move is often played.
    appraised, game = trained(Pile, 16_000, entropy_weight=1.0, final_entropy_weight=0.5), Pile(0)
    for game.left, game.turn, move in ((7, 0, 1), (5, 1, 2), (4, 0, 1), (2, 1, 2)):
        best, other = values = appraised(game)
        assert best == move and 0.5 < values[best] <= 1 and -1 <= values[other] < -0.5


def test_values_that_level_off_learn_as_a_chance_of_winning_does(monkeypatch):
    (oracle := KLENT()).attach(load_game("connect_four"))
    odds = torch.tensor([[-8.0, -1.0, 0.0, 0.5, 3.0, 8.0, 2.0]], dtype=float, requires_grad=True)
    returns = torch.tensor([[1.0, -1.0, 0.0, 0.3, -1.0, -1.0, 1.0]], dtype=float)
    shares, legal = torch.full_like(returns, 1 / 7), torch.ones(1, 7, dtype=bool)
    batch = KLENTBatch(
        inputs=Inputs(None, legal), policy=shares, returns=returns, shares=shares, spread=1.0
    )
    monkeypatch.setattr(oracle, "forward", lambda _: Output(shares, 2 * odds.sigmoid() - 1))
    entropy = torch.nn.functional.binary_cross_entropy_with_logits(odds, (returns + 1) / 2)
    gradients = [torch.autograd.grad(loss, odds)[0] for loss in (oracle.loss(batch), entropy)]
    torch.testing.assert_close(*gradients, rtol=0.02, atol=0)  # The surest are held back a little.


@pytest.mark.parametrize("self_play", [1.0, 0.5])
def test_a_round_is_learnt_alike_whether_or_not_it_takes_the_views_of_play(monkeypatch, self_play):
    def learnt():
        game, rng = load_game("euchre"), np.random.default_rng(0)
        (oracle := KLENT(episodes=60, round_moves=500)).attach(game)
        weights = oracle.new_weights(rng)
        task = Task(tuple(range(game.seats)), Mixture.of(oracle.member(weights)), rng)
        task.self_play, learner = self_play, Learner(0, weights.clone(), weights)
        oracle.improve(learner, task)
        assert not torch.equal(learner.weights, weights)
        return learner.weights

    taken = learnt()
    monkeypatch.setattr(Inputs, "take_views", lambda *_: None)
    assert torch.equal(taken, learnt())


@pytest.mark.parametrize(
    ("game", "options", "oracle"),
    [
        ("euchre", {}, KLENT),
        ("hex(board_size=7)", {}, KLENT),
        ("connect_four", {}, KLENT),
        ("breakthrough", {}, PPO),
        ("euchre", {"memory": "gru"}, PPO),
        (f"rules:{__name__}:Highest", {}, PPO),  # Bluffing can decide so short a game.
    ],
)
def test_it_is_the_default_for_a_long_game_of_cards_or_pieces(game, options, oracle):
    assert type(fpsro.PSRO(game, max_moves=10_000, **options).oracle) is oracle


@pytest.mark.parametrize(("game", "temperature"), [("gin_rummy", 0.2), ("leduc_poker", 1.0)])
def test_against_one_rival_it_plays_sharply_only_from_a_hand_of_cards(game, temperature):
    oracle = KLENT(network="MLP")
    assert fpsro.PSRO(game, oracle=oracle, memory="none").oracle.temperature == temperature


def test_an_opening_is_each_seats_first_moves_and_no_more():
    class Leftmost(RandomPolicy):
        def act(self, decisions, state=None):
            return np.eye(7)[decisions.legal.argmax(1)], state

    lengths, rng = np.arange(40) % 4, np.random.default_rng(0)
    lineup = np.full((40, 2), LEARNER)
    played = load_game("connect_four").collect([], lineup, rng, Opening(Leftmost(), lengths))
    is_random = played.probabilities[played.rows].max(1) < 1
    for episode, length in enumerate(lengths):
        assert np.flatnonzero(is_random[played.episodes == episode]).tolist() == [
            *range(2 * length)
        ]


def test_a_rough_seat_keeps_one_temperature_for_an_episode():
    class Watched(KLENT):
        def learn(self, played, progress):
            output = self(Inputs(torch.tensor(played.features), torch.tensor(played.legal)))
            rounds.append((played, output, float(self.turn.learner.memory.get("payoff_spread", 0))))
            yield from super().learn(played, progress)

    rounds, oracle = [], Watched(episodes=300, round_moves=2_000, exploration=0.0, roughness=0.3)
    fit(fpsro.PSRO(Seer, oracle=oracle, seed=0, memory="none", scoring=QUIET), 1)
    played, output, spread = rounds[-1]
    usual = torch.where(torch.tensor(played.legal), output.logits, -torch.inf).softmax(1).detach()
    temperatures, rough = defaultdict(list), set()
    for episode, seat, row in zip(played.episodes, played.seats, played.rows, strict=True):
        legal = played.legal[row]
        chances, values = (
            played.probabilities[row, legal],
            output.action_values[row, legal].detach(),
        )
        if np.ptp(values.numpy()) > 0.1 and chances.min() > 1e-6:
            if not np.allclose(chances, usual[row, legal], atol=1e-5):  # They may agree in one.
                rough.add((episode, seat))
            slope = np.polyfit(values, np.log(chances), 1)[0]
            temperatures[episode, seat].append(1 / slope / spread)
    assert all(np.ptp(temperatures[key]) < 1e-3 for key in rough)
    drawn = np.array([own[0] * (key in rough) for key, own in temperatures.items()])
    assert 0.45 < (drawn > 0).mean() < 0.75 and 0.27 < drawn.max() < 0.301


@pytest.mark.parametrize("option", ["clip=0.1", "hidden=[16]", "network=MLP"])
def test_an_option_that_only_ppo_serves_keeps_ppo(cli, option):
    options = "--model.game=euchre", f"--model.oracle.{option}", "--print_config"
    assert yaml.safe_load(cli("fit", *options).out)["model"]["oracle"]["class_path"].endswith("PPO")


def test_a_run_resumes_to_the_same_weights_with_its_stored_grid(cli, monkeypatch):
    options = ["--model.game=euchre", "--model.max_moves=3000", "--model.oracle.episodes=40"]
    options += [
        "--seed_everything=0",
        "--model.scoring.approx_interval=0",
        "--trainer.logger=false",
    ]
    cli("fit", *options, "--trainer.default_root_dir=whole")
    cli("fit", *options, "--trainer.default_root_dir=cut", "--trainer.max_epochs=1")
    monkeypatch.setattr("fpsro.oracles.network_oracle.grid_of", None)
    cli("fit", *options, "--trainer.default_root_dir=cut", "--resume", "--trainer.max_epochs=-1")
    whole, cut = (fpsro.load(name)._state.population.members[0] for name in ("whole", "cut"))
    assert len(whole) > 2 and torch.equal(whole[-1].weights, cut[-1].weights)
    assert json.loads(fpsro.load("cut")._oracle.grid)["tricks"] == [99, 5]


@pytest.mark.parametrize("game", ["euchre", "oh_hell(num_cards_per_suit=5)", "connect_four"])
def test_an_export_plays_as_the_run_does(cli, game):
    options = [
        f"--model.game={game}",
        "--model.max_moves=1500",
        "--model.scoring.approx_interval=0",
    ]
    cli("fit", *options, "--seed_everything=0", "--trainer.default_root_dir=run")
    cli("export", "run", "policy.onnx", "--values")
    run = fpsro.load("run")
    seats = run._game.seats
    lineup, members = np.zeros((4, seats), int), Mixture.playing(RandomPolicy()).members
    moves = run._game.collect(members, lineup, np.random.default_rng(0))
    features, legal = moves.features[moves.rows, seats:], moves.legal[moves.rows]
    inputs = {"features": features, "seat": moves.seats, "legal": legal}
    exported, values = onnxruntime.InferenceSession("policy.onnx").run(None, inputs)
    np.testing.assert_allclose(exported, run.policy()(features, moves.seats, legal), atol=1e-4)
    (_, guide), *_ = guides_of(run._game, run._entrant(None).mixtures)
    _, own, _ = guide.appraise(Decisions.of(moves.seats, moves.features[moves.rows], legal))
    np.testing.assert_allclose(values[legal], own[legal], atol=1e-4)


@pytest.mark.parametrize("oracle", [PPO, DQN])
def test_other_learners_take_the_network_too(oracle):
    options = {"batch_size": 16, "buffer_size": 200, "episodes_per_update": 10}
    own = oracle(network="GridNet", episodes=100, **options if oracle is DQN else {})
    fit(model := fpsro.PSRO(Pile, oracle=own, seed=0, payoff_episodes=10, memory="none"), 1)
    first, second = (member.weights for member in model.state.population.members[0])
    assert len(first) == model.oracle.architecture.size and not torch.equal(first, second)


def test_a_run_that_names_the_perceptron_keeps_it(cli):
    options = "--model.oracle=KLENT", "--model.oracle.network=MLP", "--model.oracle.hidden=[8]"
    quick = "--model.max_moves=500", "--model.scoring.approx_interval=0", "--trainer.logger=false"
    cli("fit", "--model.game=kuhn_poker", *options, *quick, "--trainer.default_root_dir=a")
    assert fpsro.load("a")._oracle.architecture.hidden == (8,)


def test_a_game_without_a_grid_is_refused_by_name():
    with pytest.raises(fpsro.FpsroError, match="GridNet needs cards or a board"):
        fpsro.PSRO("kuhn_poker", oracle=KLENT())
