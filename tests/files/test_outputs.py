"""No command writes over a file that is not its own."""

import json
import shutil
import stat
import subprocess
import sys
from pathlib import Path

import pytest

import fpsro
from fpsro.files.atomic import write_file
from tests.running import ROOT, TINY

pytestmark = pytest.mark.slow

MINE = "first,second,payoff\nmy,own,1\n"
ARENA = "arena RUN random --episodes=2 --workers=1 --out=out"
FIT = f"fit --config=kuhn {' '.join(TINY)} --trainer.max_epochs=1 --trainer.default_root_dir=out"
STUDY = f"study {ROOT}/tests/fixtures/v1/study.yaml --out=out"
PACKED = f"report {ROOT}/tests/fixtures/packed/v1.json.xz --out=out"


def words(command, run):
    return command.replace("RUN", str(run)).split()


def plant(name):
    Path("m.csv").write_text("3,-1\n-2,1\n")
    (path := Path("out", name)).parent.mkdir(parents=True)
    path.write_text(MINE)
    return path


@pytest.mark.parametrize(
    ("command", "name"),
    [
        ("export RUN out/p.json", "p.json"),
        ("export RUN out/p.onnx --solution=fused", "p.onnx"),
        ("solve m.csv --plot=out/p.png", "p.png"),
        ("report RUN --out=out", "report.html"),
        ("report RUN --out=out", "figures/exploitability.pdf"),
        (f"report {ROOT}/tests/fixtures/v1/study --pack=out/p.json.xz", "p.json.xz"),
        *((ARENA, name) for name in ("report.html", "matches.csv", "figures/ratings.png")),
        *((FIT, name) for name in ("config.yaml", "metrics.csv")),
        *((STUDY, name) for name in ("study.json", "report.html", "figures/final.png")),
        *((PACKED, name) for name in ("summary.csv", "runs.csv")),
    ],
)
def test_a_users_file_stays_and_nothing_else_is_written(cli, kuhn_run, command, name):
    path = plant(name)
    assert str(path) in cli(*words(command, kuhn_run), status=2).err
    assert path.read_text() == MINE
    assert [p for p in Path("out").rglob("[!.]*") if p.is_file()] == [path]


@pytest.mark.parametrize(
    ("command", "name"),
    [
        ("export RUN out/p.json", "p.json"),
        ("solve m.csv --plot=out/p.svg", "p.svg"),
        (ARENA, "figures/ratings.pdf"),
        (f"{FIT} --resume", "config.yaml"),
    ],
)
def test_overwrite_allows_it_and_our_own_output_needs_no_leave(cli, kuhn_run, command, name):
    path = plant(name)
    cli(*words(command, kuhn_run), "--overwrite")
    assert path.read_bytes() != MINE.encode()
    cli(*words(command, kuhn_run))


def test_one_kind_of_output_does_not_replace_another(cli, kuhn_run):
    cli(*words(ARENA, kuhn_run))
    assert "report.html" in cli("report", kuhn_run, "--out=out", status=2).err
    shutil.copy(ROOT / "tests/fixtures/v1/study/study.json", "p.json")
    with pytest.raises(fpsro.FpsroError, match="so it stays"):
        fpsro.load(kuhn_run).export("p.json")
    fpsro.load(kuhn_run).export("p.json", overwrite=True)
    assert "policy" in json.loads(Path("p.json").read_text())


def test_the_unmarked_figures_of_an_earlier_releases_page_are_ours(cli, kuhn_run):
    plant("figures/ratings.png")
    Path("out/report.html").write_text("<title>fpsro arena: kuhn_poker</title>")
    cli(*words(ARENA, kuhn_run))
    Path("out/figures/ratings.png").write_text(MINE)
    cli(*words(ARENA, kuhn_run), status=2)


@pytest.mark.skipif(sys.platform == "win32", reason="It has no such modes.")
@pytest.mark.parametrize("mode", [0o600, 0o664])
def test_a_file_that_is_written_again_keeps_its_mode(mode):
    (path := Path("a")).touch()
    path.chmod(mode)
    write_file(path, "new")
    assert (path.read_text(), stat.S_IMODE(path.stat().st_mode)) == ("new", mode)


def test_whatever_a_bot_prints_leaves_the_json_alone():
    Path("loud.py").write_text(
        "import atexit, os\nprint('loading')\natexit.register(print, 'leaving')\n"
        "def bot(state):\n    print('thinking')\n    os.write(1, b'natively')\n    return 0\n"
    )
    match = "match loud:bot random --game=kuhn_poker --import=loud --episodes=2 --json"
    done = subprocess.run([sys.executable, "-m", "fpsro", *match.split()], capture_output=True)
    assert json.loads(done.stdout)["run"] == "loud:bot"
    assert all(word in done.stderr for word in (b"loading", b"thinking", b"natively", b"leaving"))
