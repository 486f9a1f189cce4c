"""More seats and other payoffs, against OpenSpiel."""

import itertools
import json
from pathlib import Path

import numpy as np
import pyspiel
import pytest
from open_spiel.python.algorithms import expected_game_score

import fpsro
from fpsro.callbacks import Diagnostics, Scoring
from fpsro.evaluation.strength import Tables
from fpsro.games import Mixture, Source, load_game
from fpsro.policies.base import RandomPolicy
from fpsro.policies.functions import FunctionPolicy
from fpsro.policies.solution import Solution
from tests.policy_functions import random_policy, uniform
from tests.running import (
    all_weights,
    fit,
    metrics_in,
    small_dqn,
    small_ppo,
    without_seconds,
)

pytestmark = pytest.mark.slow

KUHN, SHERIFF = "kuhn_poker(players=3)", "sheriff(max_bribe=2,max_items=2,num_rounds=2)"
GAMES = [
    KUHN,
    SHERIFF,
    "trade_comm(num_items=3)",
    "tiny_hanabi",
    "first_sealed_auction(max_value=3,players=3)",
    "matrix_bos",
    "goofspiel(players=3,num_cards=3,imp_info=True,points_order=descending)",
]
UNSCORED = Scoring(approx_interval=0)


def spiel_table(game, members):
    """Return what one member per seat plays, by OpenSpiel's strings."""
    table = {}
    for seat, member in enumerate(members):
        behaviour = game.behaviour(member, seat)
        for state, name in enumerate(game.state_names[seat]):
            table[name] = list(game.sequences[seat].at(state, behaviour).items())
    return pyspiel.TabularPolicy(table)


def random_members(game, rng, count, is_pure=False):
    import torch

    def member():
        table = random_table_of(game, rng, is_pure)
        seats = (game.table_behaviour(seat, table) for seat in range(game.seats))
        return fpsro.games.Member(torch.tensor(np.concatenate(list(seats))))

    return [member() for _ in range(count)]


def random_table_of(game, rng, is_pure):
    table = rng.random(game.table.legal.shape) ** 3 * game.table.legal
    table = table == table.max(1, keepdims=True) if is_pure else table
    return table / table.sum(1, keepdims=True)


@pytest.mark.parametrize("name", GAMES)
def test_values_and_nash_conv_equal_openspiels(name):
    game = load_game(name)
    members = random_members(game, np.random.default_rng(0), game.seats)
    scores, policy = game.scores([Mixture.of(m) for m in members]), spiel_table(game, members)
    values = pyspiel.expected_returns(game.rules.game.new_initial_state(), policy, -1, True)
    assert scores.values == pytest.approx(values, abs=1e-9)
    assert scores.nash_conv == pytest.approx(pyspiel.nash_conv(game.rules.game, policy), abs=1e-9)


@pytest.mark.parametrize("name", GAMES)
def test_a_joint_solutions_values_and_gap_equal_openspiels(name):
    game, rng = load_game(name), np.random.default_rng(1)
    members = [random_members(game, rng, 2, is_pure=True) for _ in range(game.seats)]
    joint = rng.dirichlet(np.full(2**game.seats, 0.5)).reshape([2] * game.seats)
    sigmas = fpsro.population.joint.marginals(joint)
    scores = game.scores(Solution(map(Mixture, members, sigmas), joint))
    tuples = zip(joint.ravel(), itertools.product(*members), strict=True)
    device = [(weight, spiel_table(game, own)) for weight, own in tuples]
    found = pyspiel.cce_dist(game.rules.game, device)
    assert scores.values == pytest.approx(found.on_policy_values, abs=1e-9)
    assert scores.cce_gap == pytest.approx(found.dist_value, abs=1e-9)
    tensor = game.payoffs(members, rng)[0].reshape(game.seats, -1)
    assert tensor @ joint.ravel() == pytest.approx(found.on_policy_values, abs=1e-9)


@pytest.mark.parametrize(
    ("name", "nash_conv", "values"),
    [
        (KUHN, 2.0625, [0.234375, -0.046875, -0.1875]),
        (SHERIFF, 2.333333333, [-0.5, 1]),
        ("trade_comm(num_items=3)", 0.049382716, [0.012345679] * 2),
        ("leduc_poker(players=3)", 12.611221, None),
    ],
)
def test_uniform_play_has_its_known_scores(name, nash_conv, values):
    game = load_game(name)
    assert fpsro.nash_conv(name, uniform) == pytest.approx(nash_conv, abs=1e-6)
    assert fpsro.exploitability(name, uniform) == pytest.approx(nash_conv / game.seats, abs=1e-6)
    if values:
        assert game.values([Mixture.playing(RandomPolicy())] * game.seats) == pytest.approx(values)


@pytest.mark.parametrize("seats", [3, 5])
def test_native_leduc_equals_openspiels_with_more_seats(seats):
    rules, rng = (
        load_game(Source(f"leduc_poker(players={seats})", 0)).rules,
        np.random.default_rng(0),
    )
    for _ in range(200):
        state = rules.game.new_initial_state()
        while True:
            player, legal, features, payoff = rules.native.inspect(state.history())
            assert (player, legal) == (state.current_player(), state.legal_actions())
            if state.is_terminal():
                break
            assert player < 0 or features.tolist() == state.information_state_tensor()
            state.apply_action(rng.choice(legal))
        assert payoff == pytest.approx(state.returns()[0])


def test_sampled_tensors_near_exact_ones():
    tree, stepped, rng = load_game(KUHN), load_game(Source(KUHN, 0)), np.random.default_rng(0)
    members = [[tree.member_of(random_policy(3 * s + i)) for i in range(s + 1)] for s in range(3)]
    sampled, errors = stepped.payoffs(members, rng, 1_500)
    assert (abs(sampled - tree.payoffs(members, rng)[0]) < 4 * errors).all()


def test_self_play_nears_an_equilibrium_and_every_command_takes_it(cli):
    options = "--model.max_moves=400000", "--seed_everything=0", "--trainer.default_root_dir=a"
    result = cli("fit", f"--model.game={KUHN}", *options)
    assert "3 seats" in result.err and "payoffs" in result.out
    scores = cli("evaluate", "a", "--json").json
    assert (
        scores["nash_conv"] == pytest.approx(3 * scores["exploitability"])
        and scores["nash_conv"] < 0.2
    )
    policy = fpsro.load("a").to_openspiel()
    values = expected_game_score.policy_value(policy.game.new_initial_state(), [policy] * 3)
    assert scores["values"] == pytest.approx(values)
    cli("export", "a", "a.onnx")
    assert cli("evaluate", "a.onnx", "--json").json["nash_conv"] == pytest.approx(
        scores["nash_conv"], abs=1e-5
    )
    cli("export", "a", "a.json")
    assert len(json.loads(Path("a.json").read_text())["policy"]) == 3
    match = cli("match", "a", "random", "--json").json
    assert (
        match["payoff"] == pytest.approx(-2 * match["other_payoff"])
        and match["payoff_in_seat_2"] > 0.1
    )
    assert "values" in cli("report", "a", "--json").json["figures"]


@pytest.mark.parametrize(
    ("name", "welfare"), [(KUHN, False), (SHERIFF, True), ("kuhn_poker", False)]
)
def test_joint_psro_reaches_a_coarse_correlated_equilibrium_that_openspiel_confirms(
    cli, name, welfare
):
    limit = ["--trainer.max_epochs=10"] * (name == "kuhn_poker")
    command = "fit", "--config=jpsro", f"--model.game={name}", "--trainer.default_root_dir=a"
    said = cli(*command, *limit).out
    assert limit or ("would change nothing" in said and "max_epochs" not in said)
    row = metrics_in("a")[-1]
    assert float(row["cce_gap"]) < 1e-6 and ("welfare" in row) == welfare
    for entrant, is_solved in ("a", True), ("a@2", False):
        cli("export", entrant, "a.json")
        data = json.loads(Path("a.json").read_text())
        game = pyspiel.load_game(data["game"])
        if name == "kuhn_poker" and not is_solved:
            continue
        device = []
        for entry in data["joint"]:
            tables = (own[i] for own, i in zip(data["members"], entry["members"], strict=True))
            rows = {k: [(int(a), p) for a, p in v.items()] for t in tables for k, v in t.items()}
            device.append((entry["weight"], pyspiel.TabularPolicy(rows)))
        found = (
            pyspiel.cce_dist(game, pyspiel.determinize_corr_dev(device))
            if name == "kuhn_poker"
            else None
        )
        values = sum(
            w * np.array(pyspiel.expected_returns(game.new_initial_state(), p, -1, True))
            for w, p in device
        )
        scores = cli("evaluate", entrant, "--json").json
        assert scores["values"] == pytest.approx(values) and (scores["cce_gap"] < 1e-6) == is_solved
        assert found is None or found.dist_value < 1e-6
    assert (
        scores["cce_gap"] == pytest.approx(float(metrics_in("a")[1]["cce_gap"]))
        or name == "kuhn_poker"
    )


def test_exact_responses_that_mix_where_nobody_goes_find_a_convention():
    parts = {
        "oracle": "Exact",
        "meta_solver": fpsro.meta_solvers.CCE("welfare"),
        "schedule": "Sequential",
    }
    rows = fit(fpsro.PSRO("trade_comm(num_items=2)", "per_seat", **parts, seed=0), 30).state.metrics
    assert rows[-1]["cce_gap"] < 1e-6 and rows[-1]["welfare"] >= 0.5 > rows[0]["welfare"] - 0.26


@pytest.mark.parametrize(
    ("population", "oracle", "parts", "node_limit"),
    [
        ("shared", small_ppo, {}, 0),
        ("shared", small_dqn, {}, 1000),
        ("per_seat", small_ppo, {"meta_solver": "Uniform"}, 1000),
        ("per_seat", small_ppo, {"meta_solver": "CCE", "initializer": "NashFusion"}, 0),
        ("per_seat", small_dqn, {"meta_solver": "AlphaRank", "initializer": "NashFusion"}, 1000),
        ("per_seat", lambda: "Exact", {"meta_solver": fpsro.meta_solvers.PRD(steps=50)}, 1000),
    ],
)
def test_it_resumes_bit_for_bit(population, oracle, parts, node_limit):
    def model():
        joint = (
            {"schedule": "Sequential", "solution": "meta"}
            if "initializer" in parts or oracle() == "Exact"
            else {}
        )
        limits = {"node_limit": node_limit, "payoff_episodes": 4, "scoring": UNSCORED}
        return fpsro.PSRO(KUHN, population, oracle(), **parts, **joint, **limits, seed=1)

    fit(model(), 1).trainer.save_checkpoint("cut.ckpt")
    whole, resumed = fit(model(), 3).state, fit(model(), 3, "cut.ckpt").state
    assert whole.iteration == 3 and without_seconds(resumed.metrics) == without_seconds(
        whole.metrics
    )
    assert all_weights(resumed).equal(all_weights(whole))


def test_against_random_gives_a_team_all_its_seats():
    """Both must play 1 to gain: alone with a random partner, that would earn half."""
    Path("team.nfg").write_text('NFG 1 R "" { "a" "b" "c" } { 2 2 1 }\n0 0 0 0 0 0 0 0 0 4 4 -8')
    game = load_game("team.nfg")
    last = Mixture.playing(
        FunctionPolicy(lambda f, s, legal: legal * (legal.cumsum(1) == legal.sum(1)[:, None]))
    )
    rivals = [Mixture.playing(RandomPolicy())] * 3
    gains, _ = Tables(game, 50, 0, 4).against(Solution([last] * 3), rivals)
    assert gains.tolist() == [[3.0, 0.0]]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"game": "catch"}, "has 1 player"),
        ({"game": "mfg_crowd_modelling"}, "mean-field"),
        ({"meta_solver": "Nash", "population": "per_seat"}, "Nash needs two seats.*CCE"),
        ({"meta_solver": "CCE"}, "--config jpsro"),
        ({"oracle": "Exact"}, "--config jpsro"),
        ({"schedule": "Rectified"}, "Rectified needs two seats.*3 seats"),
        ({"solution": "best"}, "'best' needs two seats"),
        ({"game": SHERIFF, "diagnostics": Diagnostics(shortfall=True)}, "shortfall.*sum varies"),
    ],
)
def test_what_needs_two_seats_or_a_constant_sum_says_so_before_the_run(arguments, message):
    with pytest.raises(fpsro.FpsroError, match=message):
        fpsro.PSRO(**{"game": KUHN} | arguments)


def test_a_tensor_past_the_limit_is_refused_and_the_default_length_fits(cli):
    command = "fit", "--config=jpsro", "--model.game=kuhn_poker(players=5)"
    assert "at most 17 iterations" in cli(*command, "--trainer.max_epochs=30", status=2).err
    assert fpsro.fitting.request.parse(list(command[1:])).build()[1]["max_epochs"] == 17
    assert not Path("runs").exists()


def test_a_game_without_a_tensor_is_read_by_its_text():
    game = load_game("coin_game")
    members = Mixture.playing(RandomPolicy()).members
    played = game.collect(members, np.zeros((1, 2), int), np.random.default_rng(0))
    assert played.features.shape[1] == 2 + 4_093 and "characters" in " ".join(game.notes)
    state = pyspiel.load_game("coin_game").new_initial_state()
    while state.is_chance_node():
        state.apply_action(state.legal_actions()[0])
    marks = {2 + (97 * i + b) % 4_093 for i, b in enumerate(state.observation_string().encode())}
    assert set(np.flatnonzero(game.rules.features(state))) == {0} | marks
    assert np.array_equal(played.features[:, :2].argmax(1), played.seats)


def test_a_round_of_a_game_with_very_many_actions_fits_in_memory():
    model = fpsro.PSRO("dou_dizhu", max_moves=10_000_000)
    assert sum(model.oracle.memory_needs().values()) < 8e9
