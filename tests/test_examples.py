"""The docs' examples, run as a user would: from the folder of their files."""

import re
import shlex
import shutil
import sys
from pathlib import Path

import pytest

import fpsro
from tests.running import ROOT, metrics_in


@pytest.fixture(autouse=True)
def _examples_here():
    shutil.copytree(
        ROOT / "examples", ".", dirs_exist_ok=True, ignore=shutil.ignore_patterns("runs")
    )
    yield
    sys.modules.pop("my_parts", None)


def documented_commands():
    text = (ROOT / "docs" / "extending.md").read_text("utf-8")
    return [shlex.split(line)[1:] for line in re.findall(r"^fpsro .*", text, re.MULTILINE)]


@pytest.mark.slow
def test_the_commands_of_the_extending_page_work(cli):
    commands = documented_commands()
    for command in commands:
        cli(*command, *["--trainer.max_epochs=2"] * (command[0] == "fit"))
    parts = [fpsro.load(folder).settings for folder in sorted(Path("runs").iterdir())]
    used = {
        settings[key]["class_path"]
        for settings in parts
        for key in ("initializer", "meta_solver", "oracle")
    }
    assert {"my_parts.NoisyFusion", "my_parts.Recent", "my_parts.HillClimb"} <= used


def test_a_checkpoint_never_imports_the_module_that_it_names(cli):
    cli(
        "fit",
        "--config=kuhn",
        "--model.oracle=my_parts.HillClimb",
        "--trainer.max_epochs=2",
        "--trainer.default_root_dir=a",
    )
    del sys.modules["my_parts"]
    for command in ("evaluate a", "export a p.json", "play a", "report a", "fit --ckpt_path a"):
        assert "--import my_parts" in cli(*command.split(), status=2).err
    with pytest.raises(fpsro.FpsroError, match="--import my_parts"):
        fpsro.load("a")
    assert "my_parts" not in sys.modules
    scored = cli("evaluate", "a", "--import", "my_parts", "--json").json
    assert scored["nash_conv"] == pytest.approx(float(metrics_in("a")[-1]["nash_conv"]))


def test_a_users_game_is_solved_to_its_closed_form(cli):
    cli(
        "fit",
        "--import=my_game",
        "--config=kuhn",
        "--model.game=bluff",
        "--trainer.max_epochs=12",
        "--seed_everything=0",
        "--trainer.default_root_dir=a",
    )
    run = fpsro.load("a")
    assert run.nash_conv() < 1e-9
    assert run.against(run)[1].mean == pytest.approx(1 / 3)
