"""Files of each format version. Every later release must open them; never write them again."""

import json
import shutil
from pathlib import Path

import numpy as np
import pyspiel
import pytest
import torch

import fpsro
from examples.seer import Seer
from fpsro.parts import flattened
from tests.spiel import nash_conv_of_file, tabular_policy

pytestmark = pytest.mark.slow

FIXTURES = Path(__file__).parent / "fixtures" / "v1"
EXPECTED = json.loads((FIXTURES / "expected.json").read_text())
SECOND = FIXTURES.parent / "v2"
SECOND_EXPECTED = json.loads((SECOND / "expected.json").read_text())
THIRD = FIXTURES.parent / "v3"
THIRD_EXPECTED = json.loads((THIRD / "expected.json").read_text())
FOURTH = FIXTURES.parent / "v4"
FOURTH_EXPECTED = json.loads((FOURTH / "expected.json").read_text())


@pytest.mark.parametrize("name", FOURTH_EXPECTED)
def test_a_checkpoint_of_format_4_answers_as_it_did_and_resumes(cli, name):
    shutil.copytree(FOURTH / name, "run")
    assert torch.load("run/last.ckpt", weights_only=True)["fpsro"]["format_version"] == 4
    run = fpsro.load("run")
    if name == "cards":
        options = {str(own.move): [own.probability, own.value] for own in run.analyse(Seer(0))}
        assert options == {x[0]: pytest.approx(x[1:], abs=1e-3) for x in FOURTH_EXPECTED[name]}
    else:
        assert run.nash_conv() == pytest.approx(FOURTH_EXPECTED[name], abs=1e-5)
    longer = f"--trainer.max_epochs={run.iteration + 1}"
    cli("fit", "--ckpt_path=run", longer, "--trainer.logger=false", "--import=examples.seer")
    resumed = fpsro.load("run")
    settings = resumed.settings
    # These runs had none of these.
    for newer in ("opening_moves", "roughness", "exploration_decay", "weight_decay"):
        assert settings["oracle"]["init_args"].pop(newer, 0) == 0
    assert (resumed.iteration, settings) == (run.iteration + 1, run.settings)


@pytest.mark.parametrize(("name", "opening_moves"), [("marks", 0), ("patterns", 6), ("limit", 6)])
def test_a_run_on_a_board_keeps_its_network_and_its_openings(cli, name, opening_moves):
    state = pyspiel.load_game("connect_four").new_initial_state()
    for column in (3, 3, 2, 4, 0):
        state.apply_action(column)
    path = FOURTH / "boards" / f"{name}.ckpt"
    expected = json.loads(path.with_suffix(".json").read_text())
    np.testing.assert_allclose(fpsro.load(path).analyse(state), expected, atol=1e-4)
    longer = "--trainer.max_epochs=3", "--trainer.default_root_dir=run", "--trainer.logger=false"
    cli("fit", f"--ckpt_path={path}", *longer)
    resumed = fpsro.load("run")
    assert (resumed.iteration, resumed._oracle.opening_moves) == (3, opening_moves)
    assert resumed._oracle.grid == fpsro.load(path)._oracle.grid


@pytest.mark.parametrize(("name", "roughness"), [("folded", 0), ("needs", 0.5)])
def test_a_run_of_oh_hell_keeps_its_network_and_its_roughness(cli, name, roughness):
    path = FOURTH / "tricks" / f"{name}.ckpt"
    run, expected = fpsro.load(path), json.loads(path.with_suffix(".json").read_text())
    state = run._game.rules.replay(expected["history"])
    np.testing.assert_allclose(run.analyse(state), expected["analysis"], atol=1e-4)
    longer = "--trainer.max_epochs=3", "--trainer.default_root_dir=run", "--trainer.logger=false"
    cli("fit", f"--ckpt_path={path}", *longer)
    resumed = fpsro.load("run")
    assert (resumed.iteration, resumed._oracle.roughness) == (3, roughness)
    assert resumed._oracle.weight_decay == resumed._oracle.exploration_decay == 0
    assert resumed._oracle.grid == run._oracle.grid


def test_an_export_with_values_plays_as_its_run(cli):
    payoffs = [
        cli("match", FOURTH / name, "random", "--episodes=5", "--json").json["payoff"]
        for name in ("cards", "cards/policy.onnx")
    ]
    assert payoffs[0] == payoffs[1]


def assert_scores(cli, path, name):
    scores = cli("evaluate", path, "--json").json
    for key, expected in THIRD_EXPECTED[name]["scores"].items():
        assert scores[key] == pytest.approx(expected, abs=1e-5), key


@pytest.mark.parametrize("name", THIRD_EXPECTED)
def test_a_checkpoint_of_format_3_scores_as_it_did_and_resumes(cli, name):
    shutil.copytree(THIRD / name, "run")
    assert torch.load("run/last.ckpt", weights_only=True)["fpsro"]["format_version"] == 3
    assert_scores(cli, "run", name)
    run = fpsro.load("run")
    longer = f"--trainer.max_epochs={run.iteration + 1}"
    cli("fit", "--config=run/config.yaml", "--ckpt_path=run/last.ckpt", longer)
    resumed = fpsro.load("run")
    assert resumed.iteration == run.iteration + 1
    assert resumed.metrics[: run.iteration - 1] == run.metrics[:-1]
    assert set(THIRD_EXPECTED[name]["columns"]) <= set(resumed.metrics[-1])
    assert flattened(run.settings).items() <= flattened(resumed.settings).items()
    assert_scores(cli, f"run@{run.iteration}", name)


def test_a_network_with_memory_and_its_export_play_as_they_did(cli):
    import onnx
    import onnxruntime

    stored, run = THIRD / "gru" / "policy.onnx", fpsro.load(THIRD / "gru")
    assert_scores(cli, stored, "gru")
    run.export("again.onnx")
    assert [entry.version for entry in onnx.load("again.onnx").opset_import] == [15]
    sessions = [onnxruntime.InferenceSession(path) for path in (stored, "again.onnx")]
    assert sessions[0].get_modelmeta().custom_metadata_map["fpsro_format_version"] == "2"
    types = {"features": "f4", "seat": "i8", "legal": bool, "memory": "f4", "last_action": "i8"}
    outputs, policy = ["probabilities", "next_memory"], run.to_openspiel()
    for decision in THIRD_EXPECTED["gru"]["decisions"]:
        inputs = {key: np.array(decision[key], kind) for key, kind in types.items()}
        for session in sessions:
            for key, answer in zip(outputs, session.run(outputs, inputs), strict=True):
                np.testing.assert_allclose(answer, decision[key], atol=1e-5)
        state = policy.game.new_initial_state()
        for action in decision["history"]:
            state.apply_action(action)
        expected = {
            action: decision["probabilities"][0][action] for action in state.legal_actions()
        }
        assert policy.action_probabilities(state) == pytest.approx(expected, abs=1e-5)


def test_a_joint_export_is_still_what_it_was():
    fpsro.load(THIRD / "joint").export("policy.json")
    old, new = (json.loads((f / "policy.json").read_text()) for f in (THIRD / "joint", Path()))
    assert (new["game"], new["format_version"]) == (old["game"], old["format_version"])
    assert old["format_version"] == 2 and new["members"] == old["members"]
    assert new["joint"] == [e | {"weight": pytest.approx(e["weight"])} for e in old["joint"]]
    first, values = pyspiel.load_game(old["game"]).new_initial_state(), np.zeros(3)
    for entry in old["joint"]:
        tables = [own[i] for own, i in zip(old["members"], entry["members"], strict=True)]
        returns = pyspiel.expected_returns(first, tabular_policy(tables), -1, True)
        values += entry["weight"] * np.array(returns)
    assert values == pytest.approx(THIRD_EXPECTED["joint"]["scores"]["values"], abs=1e-9)


@pytest.mark.parametrize("name", SECOND_EXPECTED)
def test_a_checkpoint_of_format_2_scores_as_it_did_and_resumes_to_its_budget(cli, name):
    run = fpsro.load(SECOND / f"{name}.ckpt")
    for solution, expected in SECOND_EXPECTED[name].items():
        assert run.nash_conv(solution) == pytest.approx(expected, abs=1e-5)
    options = "--trainer.max_epochs=-1", "--trainer.default_root_dir=on", "--trainer.logger=false"
    cli("fit", f"--ckpt_path={SECOND / name}.ckpt", *options)
    rows = fpsro.load("on").metrics
    assert (rows[0], rows[-1]["moves"]) == (run.metrics[0], 5000)


def test_a_finished_run_that_is_resumed_elsewhere_is_stored_there(cli):
    path, run = FIXTURES / "dqn.ckpt", fpsro.load(FIXTURES / "dqn.ckpt")
    limit = f"--trainer.max_epochs={run.iteration}"
    cli("fit", f"--ckpt_path={path}", limit, "--trainer.default_root_dir=on")
    assert fpsro.load("on").nash_conv() == run.nash_conv()
    assert len(Path("on/metrics.csv").read_text().splitlines()) == run.iteration + 1


def test_an_exported_network_scores_as_it_did(cli):
    score = cli("evaluate", SECOND / "ppo_stepped.onnx", "--json").json["nash_conv"]
    assert score == pytest.approx(SECOND_EXPECTED["ppo_stepped"]["fused"], abs=1e-5)


@pytest.mark.parametrize("name", sorted(path.stem for path in FIXTURES.glob("*.ckpt")))
def test_an_old_checkpoint_scores_as_it_did_and_resumes(cli, name):
    run = fpsro.load(FIXTURES / f"{name}.ckpt")
    if name == "stepped":
        policy = run.to_openspiel()
        state = policy.game.new_initial_state().child(2).child(0)
        assert policy.action_probabilities(state)[1] == pytest.approx(EXPECTED[name])
    else:
        assert run.nash_conv("average") == pytest.approx(EXPECTED[name], abs=1e-6)
    cli(
        "fit",
        f"--ckpt_path={FIXTURES / name}.ckpt",
        "--trainer.max_epochs=4",
        "--trainer.default_root_dir=on",
        "--trainer.logger=false",
    )
    resumed = fpsro.load("on")
    assert (resumed.iteration, resumed.metrics[:2]) == (4, run.metrics[:2])


def test_an_export_is_still_what_it_was():
    fpsro.load(FIXTURES / "dqn.ckpt").export("policy.json", "average")
    old, new = (
        json.loads(path.read_text()) for path in (FIXTURES / "policy.json", Path("policy.json"))
    )
    assert nash_conv_of_file(FIXTURES / "policy.json") == pytest.approx(EXPECTED["dqn"])
    assert (new["game"], new["format_version"]) == (old["game"], old["format_version"])
    for old_table, new_table in zip(old["policy"], new["policy"], strict=True):
        assert new_table == {name: pytest.approx(row, abs=1e-6) for name, row in old_table.items()}


def test_an_old_study_reports_as_it_did_and_counts_as_finished(cli):
    shutil.copytree(FIXTURES / "study", "study")
    difference = cli("report", "study", "--json").json["arms"]["fusion"]["difference"]
    assert difference["mean"] == pytest.approx(EXPECTED["study"])
    assert "0 to go" in cli("study", FIXTURES / "study.yaml", "--out=study").out


def test_a_newer_study_is_refused_by_name(cli):
    shutil.copytree(FIXTURES / "study", "study")
    Path("study/study.json").write_text('{"format_version": 2}')
    assert "study.json has study format 2, newer" in cli("report", "study", status=2).err
