import sys

import pyspiel
import pytest

from fpsro import FpsroError
from fpsro.fitting.folder import shell_word
from fpsro.games.sources.lookup import load_spiel
from fpsro.runtime.memory import _group_limits


@pytest.mark.parametrize(
    ("groups", "files"),
    [
        ("0::/job/step", {"job/step/memory.max": "max", "job/memory.max": "4096"}),
        ("0::/hosts/view", {"memory.max": "4096"}),
        (
            "5:cpu:/other\n4:memory:/job/step",
            {
                "memory/job/step/memory.limit_in_bytes": str(2**63 - 4096),
                "memory/job/memory.limit_in_bytes": "4096",
                "memory/other/memory.limit_in_bytes": "1",
            },
        ),
    ],
)
def test_a_memory_limit_is_found_on_any_parent_group_in_either_version(tmp_path, groups, files):
    texts = {f"sys/fs/cgroup/{name}": text for name, text in files.items()}
    for name, text in (texts | {"proc/self/cgroup": groups}).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text + "\n")
    assert min(_group_limits(tmp_path)) == 4096


@pytest.mark.parametrize(
    ("word", "quoted"),
    [
        (r"runs\a\last.ckpt", r"runs\a\last.ckpt"),
        ("C:\\My runs\\", r'"C:\My runs\\"'),
        ("goofspiel(a=1,b=2)", '"goofspiel(a=1,b=2)"'),
        ('a"b&c', r'"a\"b&c"'),
    ],
)
def test_on_windows_words_are_quoted_for_its_shells(monkeypatch, word, quoted):
    with monkeypatch.context() as patch:
        patch.setattr(sys, "platform", "win32")
        assert shell_word(word) == quoted


def test_a_build_without_universal_poker_says_where_to_get_it(monkeypatch):
    monkeypatch.setattr(pyspiel, "registered_games", list)
    with pytest.raises(FpsroError, match=r"lacks universal_poker.*WSL"):
        load_spiel("universal_poker(numRanks=3)")
