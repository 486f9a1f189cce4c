"""The options that PPO chooses, and what it must find out about a game to choose them."""

import numpy as np
import pytest
import yaml

import fpsro
from fpsro.callbacks import Scoring
from fpsro.fitting.request import parse
from fpsro.games import Source, load_game
from fpsro.oracles import PPO
from fpsro.oracles.base import Situation
from fpsro.oracles.ppo_defaults import chosen_options
from fpsro.parts import flattened
from fpsro.simulators.openness import openness_of
from tests.running import fit, small_ppo

pytestmark = pytest.mark.slow

DICE = "liars_dice(numdice=2,dice_sides=5)"
UNSCORED = "--model.scoring.approx_interval=0", "--model.progress_interval=0"


@pytest.mark.parametrize(
    "name",
    [
        "tic_tac_toe",
        "connect_four",
        "dots_and_boxes",
        "phantom_ttt",
        "phantom_ttt(gameversion=abrupt)",
        "dark_hex",
        "goofspiel(num_cards=4)",
        "oshi_zumo",
        "kuhn_poker",
        "liars_dice",
    ],
)
def test_twin_episodes_find_what_openspiel_declares(name):
    rules = load_game(Source(name, node_limit=0)).rules
    assert openness_of(rules) == rules.openness


@pytest.mark.parametrize(
    ("name", "has_chance", "hides_nothing"),
    [("tictactoe-v3", False, True), ("rps-v2", False, False), ("leduc_holdem-v4", True, False)],
)
def test_pettingzoos_games_are_told_apart(name, has_chance, hides_nothing):
    assert load_game(f"pettingzoo:classic/{name}").openness == (has_chance, hides_nothing)


@pytest.mark.parametrize("game", ["phantom_ttt", "leduc_poker", "connect_four"])
def test_a_larger_budget_brings_less_entropy_and_larger_rounds(game):
    small, large = (fpsro.PSRO(game, oracle=PPO(), max_moves=m).oracle for m in (10**6, 10**8))
    assert large.final_entropy_weight < small.final_entropy_weight / 2
    assert large.round_growth > 2 * small.round_growth
    assert small.barrier == 0 and (large.barrier > 0) == (game != "connect_four")
    assert (large.magnet_weight > 0) == (large.temperature == 1) == (game != "connect_four")


@pytest.mark.parametrize("moves", [10**8, 25 * 10**7, 10**10])
def test_the_barriers_pull_does_not_fade_on_the_largest_budgets(moves):
    # With a third of that pull, 250 million moves ended no stronger than fifty million.
    usual, longer = (fpsro.PSRO("phantom_ttt", max_moves=m).oracle for m in (5 * 10**7, moves))
    pull = longer.barrier * longer.final_entropy_weight
    assert pull > 0.75 * usual.barrier * usual.final_entropy_weight


@pytest.mark.parametrize("game", ["phantom_ttt", "leduc_poker", DICE, "kuhn_poker(players=3)"])
def test_no_default_jumps_when_the_budget_grows_a_little(game):
    loaded, budgets = load_game(game), np.geomspace(1e5, 1e9, 400).astype(int).tolist()
    tables = [chosen_options(loaded, Situation(moves)) for moves in budgets]
    for name in tables[0]:
        values = np.array([np.mean(table[name]) for table in tables])
        assert np.abs(np.diff(values)).max() <= 0.12 * values.max(), name


def test_a_game_that_hides_nothing_is_solved_and_its_levels_still_differ(tmp_path):
    model = fpsro.PSRO("nim(pile_sizes=1;2;4,is_misere=false)", max_moves=40_000, seed=0)
    run, scores = fit(model, -1).run, []
    for temperature in (1, 3):
        run.export(path := tmp_path / f"{temperature}.onnx", temperature=temperature)
        scores.append(run.against(path)[0].mean)
    assert run.exploitability() < 0.02
    assert abs(scores[0]) < 1e-4 and scores[1] > 0.03


def test_a_resumed_run_keeps_what_its_first_budget_chose(cli, tmp_path):
    command = "fit", "--model.game=kuhn_poker", "--trainer.default_root_dir=run", "--resume"
    said = cli(*command, "--model.max_moves=20000", *UNSCORED).err
    before = fpsro.load("run")._oracle.final_entropy_weight
    assert f"final_entropy_weight {before:g}" in said
    cli(*command, "--model.max_moves=200000", *UNSCORED)
    stored = yaml.safe_load((tmp_path / "run/config.yaml").read_text())["model"]["oracle"]
    assert stored["init_args"]["final_entropy_weight"] == before
    assert fpsro.PSRO("kuhn_poker", max_moves=200_000).oracle.final_entropy_weight < before


@pytest.mark.parametrize(
    ("game", "moves"), [("kuhn_poker", 9e6), ("phantom_ttt", 9e6), ("connect_four", 3e6)]
)
def test_a_lower_bound_is_sought_for_longer_where_moves_are_cheap(game, moves):
    oracle = fpsro.PSRO(game, oracle=PPO(), max_moves=10**6).oracle
    thorough, brief = oracle.responder(None), oracle.responder(1_000)
    assert thorough.episodes * oracle.game.typical_moves == pytest.approx(moves, rel=1e-4)
    assert thorough.round_growth > brief.round_growth == 1


@pytest.mark.parametrize(
    ("game", "arguments", "share"),
    [
        (DICE, ["--model.max_moves=5e7"], 0.5),
        (DICE, ["--model.max_moves=3e7"], 0.42),
        (DICE, ["--trainer.max_time=00:01:00:00"], 0.5),
        (DICE, ["--model.max_moves=3e7", "--model.meta_solver.recent=0.25"], 0.25),
        (DICE, ["--model.max_moves=1e7"], 0.25),
        ("leduc_poker", ["--model.max_moves=3e7"], 0.25),
        ("phantom_ttt", ["--model.max_moves=3e7"], 0.25),
    ],
)
def test_a_long_run_of_a_short_game_of_luck_fuses_more_members(game, arguments, share):
    request = parse([f"--model.game={game}", *arguments])
    assert request.build(may_time=False)[0].meta_solver.recent == share
    assert flattened(yaml.safe_load(request.config_text()))["model.meta_solver.recent"] == share


@pytest.mark.parametrize(("first", "later", "share"), [(10**6, 10**8, 0.25), (10**8, 10**6, 0.5)])
def test_a_resumed_run_fuses_the_share_that_it_began_with(first, later, share):
    def model(moves):
        options = {"scoring": Scoring(exact_interval=0, approx_interval=0), "progress_interval": 0}
        return fpsro.PSRO(DICE, oracle=small_ppo(), max_moves=moves, seed=0, **options)

    fit(model(first), 1).trainer.save_checkpoint("run/last.ckpt")
    assert fit(model(later), 2, "run/last.ckpt").meta_solver.recent == share
    arguments = [f"--model.game={DICE}", f"--model.max_moves={later}", "--ckpt_path=run/last.ckpt"]
    assert parse(arguments).build()[0].meta_solver.recent == share
