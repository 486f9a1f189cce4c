import os
from dataclasses import replace
from pathlib import Path

import numpy as np

from fpsro.games import Source
from fpsro.games.stored import keeps_its_content
from fpsro.readers.matrices import Matrix


def test_a_released_run_keeps_the_matrix_that_it_read_unless_the_file_was_edited(caplog):
    table, checkpoint = Path("m.csv"), Path("last.ckpt")
    table.write_text(",l,r,Average\nu,3,1,2\nd,0,2,1")
    checkpoint.touch()
    misread = Matrix(np.array([[3.0, 1, 2], [0, 2, 1]]))
    stored = Source("m.csv", content=misread.to_bytes(), revision=1)
    os.utime(table, (0, 0))
    assert keeps_its_content(stored, checkpoint) and "another game" in caplog.text
    assert not keeps_its_content(replace(stored, revision=2), checkpoint)
    os.utime(checkpoint, (0, 0))
    table.touch()
    assert not keeps_its_content(stored, checkpoint)


def test_a_run_keeps_a_trees_text_while_the_file_has_it():
    Path("a.efg").write_bytes(b"one\r\n")
    assert keeps_its_content(Source("a.efg", content="one\n"), Path("last.ckpt"))
    assert not keeps_its_content(Source("a.efg", content="two\n"), Path("last.ckpt"))
