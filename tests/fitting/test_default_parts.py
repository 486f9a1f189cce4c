"""Which parts a command gets."""

import json
import shutil
from pathlib import Path

import pytest

import fpsro
from fpsro.callbacks.scores import unhurried
from fpsro.fitting.request import parse
from fpsro.games import compiler
from tests.running import ROOT, fit, metrics_in

pytestmark = pytest.mark.slow

NEW = "PPO", "Latest", "Uniform", "League", "fused"
OLD = "ReweightedDQN", "Latest", "Nash", "Smoothed", "average"
STORED = ROOT / "tests/fixtures/v1/more"


def parts(model):
    chosen = model.oracle, model.initializer, model.meta_solver, model.schedule
    return *(type(part).__name__ for part in chosen), model.solution


@pytest.mark.parametrize(
    ("command", "expected"),
    [
        ("--model.game phantom_ttt", NEW),
        ("--model.game kuhn_poker --model.node_limit 0", NEW),
        ("--model.game kuhn_poker", OLD),
        ("--model.game kuhn_poker --model.oracle PPO", NEW),
        ("--model.game phantom_ttt --model.oracle.clip 0.1 --model.oracle.hidden [32]", NEW),
        ("--model.game phantom_ttt --model.schedule.self_play 0.5", NEW),
        ("--model.game phantom_ttt --model.oracle.epsilon 0.1", OLD),
        ("--model.game phantom_ttt --model.oracle.init_args.hidden=[32]", NEW),
        ("--model.game phantom_ttt --model.schedule.smoothing 0.1", OLD),
        ("--model.game phantom_ttt --model.meta_solver.max_entropy true", OLD),
        ("--model.game phantom_ttt --config options.yaml", OLD),
        ("--model.game phantom_ttt --model.oracle DQN", ("DQN", *OLD[1:])),
        ("--model.game phantom_ttt --config pipeline", (*NEW[:3], "Pipeline", "fused")),
        (
            "--config leduc --model.game phantom_ttt",
            ("DQN", "NashFusion", "Nash", "Sequential", "meta"),
        ),
        (
            "--config phantom_ttt --model.oracle.hidden [32] --model.solution meta",
            (*NEW[:4], "meta"),
        ),
        (
            f"--config game.yaml --ckpt_path {STORED}/phantom_ttt --model.oracle.hidden [8]",
            (*OLD[:4], "meta"),
        ),
    ],
)
def test_a_command_gets_the_parts_that_suit_its_game_unless_it_meant_others(command, expected):
    Path("options.yaml").write_text("model: {oracle: {init_args: {episodes: 500, batch_size: 9}}}")
    Path("game.yaml").write_text("model: {game: phantom_ttt}")
    assert parts(parse(command.split()).build()[0]) == expected


@pytest.mark.parametrize(
    "preset", ["phantom_ttt", "abrupt_phantom_ttt", "dark_hex", "abrupt_dark_hex", "liars_dice_2x5"]
)
def test_a_large_preset_is_pythons_default_with_a_budget(preset):
    model, trainer = parse([f"--config={preset}"]).build()
    assert model.game.scorer is not None and trainer["max_epochs"] == -1
    own = {"final_entropy_weight": 0.015, "magnet_weight": 0, "round_growth": 1}
    oracle = fpsro.oracles.PPO(**own) if preset == "dark_hex" else None
    assert (
        model.settings
        == fpsro.PSRO(model.game.source.name, oracle=oracle, max_moves=10**7).settings
    )


def test_a_named_meta_solver_has_its_own_defaults():
    named, unnamed = (
        parse(["--config=dark_hex", *more]).build()[0]
        for more in (["--model.meta_solver=Uniform"], [])
    )
    assert named.meta_solver.recent == 1 > unnamed.meta_solver.recent


def test_a_stored_run_keeps_its_parts_in_python_and_in_a_study(cli):
    unscored = fpsro.callbacks.Scoring(approx_interval=0, exact_interval=0)
    old = fpsro.PSRO("goofspiel", oracle="ReweightedDQN", payoff_episodes=2, scoring=unscored)
    old.oracle.episodes = 10
    fit(old, 1).trainer.save_checkpoint("old.ckpt")
    assert (
        parts(fit(fpsro.PSRO("goofspiel", payoff_episodes=2, scoring=unscored), 1, "old.ckpt"))
        == OLD
    )

    shutil.copytree(ROOT / "tests/fixtures/v1/study", "study")
    manifest = json.loads(Path("study/study.json").read_text())
    manifest["arms"]["psro"]["config"] = {
        "model": {"oracle": {"class_path": "fpsro.oracles.ReweightedDQN"}}
    }
    Path("study/study.json").write_text(json.dumps(manifest))
    Path("study.yaml").write_text("seeds: [0]\narms: {psro: {model.game: goofspiel}}")
    assert "0 to go" in cli("study", "study.yaml", "--out=study").out


def test_what_released_programs_ask_of_a_run_works_with_the_new_parts(cli):
    game = "--model.game=dark_hex(board_size=2)", "--model.node_limit=0", "--model.oracle=PPO"
    small = "--model.oracle.episodes=300", "--model.scoring.approx_episodes=10"
    budget = "--model.max_episodes=900", "--seed_everything=0"
    with unhurried():
        cli("fit", *game, *small, *budget, "--trainer.default_root_dir=a")
    columns = json.loads((STORED / "expected.json").read_text())["phantom_ttt"]["columns"]
    row = metrics_in("a")[-1]
    assert set(columns) - {"seconds"} <= set(row)
    assert (
        row["episodes"] == "900"
        and row["approx_exploitability"]
        and row["average_approx_nash_conv"]
    )
    assert cli("evaluate", "a", "--json").json["exploitability"] == pytest.approx(
        float(row["exploitability"])
    )
    assert cli("evaluate", "a", "--solution=average", "--json").json["solution"] == "average"
    report = cli("report", "a", "--json").json
    assert {"exploitability", "payoff_table", "meta_strategy"} <= set(report["figures"])
    assert report["exploitability"] == pytest.approx(float(row["exploitability"]))


def test_a_game_is_built_once(cli, monkeypatch):
    monkeypatch.setattr("fpsro.games.sources.paths._built", {})
    built, compile_tree = [], compiler.compile_tree
    monkeypatch.setattr(compiler, "compile_tree", lambda *a: built.append(a) or compile_tree(*a))
    options = "--model.oracle.episodes=50", "--trainer.max_epochs=1", "--trainer.logger=false"
    cli("fit", "--model.game=nim(pile_sizes=1;3)", *options, "--trainer.default_root_dir=a")
    cli("match", "a", "a")
    assert len(built) == 1
