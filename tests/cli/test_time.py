from pathlib import Path

from fpsro.cli import time
from fpsro.oracles import DQN
from tests.running import TINY

TIME = "time", "--config=kuhn", *TINY


def test_time_trains_a_few_iterations_and_writes_nothing(cli, monkeypatch):
    responses, improve = [], DQN.improve
    monkeypatch.setattr(DQN, "improve", lambda *args: responses.append(1) or improve(*args))
    monkeypatch.setattr(time, "present_accelerators", lambda: ["cpu"])
    assert "no GPU" in cli(*TIME, "--iterations=2").out
    assert len(responses) == 1 + 2 and not list(Path().iterdir())
    assert "first iteration" in cli(*TIME, "--model.max_episodes=1", status=2).err


def test_time_names_the_fastest_device_and_outlives_one_that_fails(cli, monkeypatch):
    def seconds(request, accelerator, iterations):
        if accelerator == "mps":
            raise RuntimeError("out of memory\nand more")
        return {"cpu": 2.0, "cuda": 0.5}[accelerator]

    monkeypatch.setattr(time, "present_accelerators", lambda: ["cpu", "cuda", "mps"])
    monkeypatch.setattr(time, "seconds_per_iteration", seconds)
    assert cli(*TIME).out.endswith("The fastest is --trainer.accelerator cuda.\n")
    assert cli(*TIME, "--json").json == {
        "seconds_per_iteration": {"cpu": 2.0, "cuda": 0.5},
        "failed": {"mps": "out of memory"},
        "fastest": "cuda",
    }
