"""The Makefile's set-up, with stand-ins for Python and pip."""

import os
import shutil
import subprocess
from pathlib import Path

import pytest

from tests.running import ROOT

# Its pip lacks whatever $LACKS matches.
PYTHON = """#!/bin/sh
case "$*" in
  -c*) [ {age} = NEW ] ;;
  "-m venv"*) rm -rf .venv; mkdir -p .venv/bin; cp "$0" .venv/bin/python ;;
  *) echo "$*" >> pip.log
     for word; do case $word in *constraints.txt) set -- "$@" "$(cat "$word")" ;; esac; done
     ! echo "$*" | grep -q "$LACKS" ;;
esac
"""


def put_python(path, age):
    Path(path).parent.mkdir(parents=True, exist_ok=True)
    Path(path).write_text(PYTHON.format(age=age))
    Path(path).chmod(0o755)


def install(python, lacks="nothing"):
    if not shutil.which("make"):
        pytest.skip("needs make")
    shutil.copytree(ROOT / "scripts", "scripts", dirs_exist_ok=True)
    for name in ("Makefile", "pyproject.toml", "constraints.txt", "CMakeLists.txt"):
        shutil.copy(ROOT / name, name)
    put_python("python", python)
    environment = {"PATH": os.environ["PATH"], "LACKS": lacks}
    command = ["make", "install", "PYTHON=./python"]
    return subprocess.run(command, env=environment, capture_output=True, text=True)


def test_too_old_a_python_is_named_and_makes_no_venv():
    assert "needs Python 3.11" in install("OLD").stderr and not Path(".venv").exists()


def test_a_venv_from_too_old_a_python_is_replaced():
    put_python(".venv/bin/python", "OLD")
    assert install("NEW").returncode == 0
    assert Path(".venv/bin/python").read_text() == Path("python").read_text()
    assert "torch==" in Path(".venv/constraints.txt").read_text()


def test_without_a_wheel_of_the_pinned_torch_another_is_taken():
    done = install("NEW", lacks="torch==")
    assert done.returncode == 0 and "took another of torch>=" in done.stderr
    assert "--editable" in Path("pip.log").read_text()


def test_without_any_torch_the_message_says_what_to_do():
    assert "no wheel for this system" in install("NEW", lacks="torch").stderr
