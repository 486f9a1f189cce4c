"""Names that load an export's game from any folder.

Where its file is gone, has changed, or is one that OpenSpiel cannot read, a copy is written.
"""

import contextlib
import json
import logging
import os
from pathlib import Path

import numpy as np

from fpsro.errors import FpsroError
from fpsro.files.atomic import write_file
from fpsro.games import Game, MatrixGame
from fpsro.readers.matrices import read_matrix

_log = logging.getLogger("fpsro")


def _beside(export: Path, suffix: str, text: str) -> Path:
    """Write the game next to the export, under a name that no other file has."""
    path, number = export.with_suffix(f".game{suffix}"), 1
    while path.exists() and not (path.is_file() and path.read_bytes() == text.encode()):
        path = export.with_suffix(f".game{(number := number + 1)}{suffix}")
    write_file(path, text)
    _log.warning(f"The export's game is in {path}. Keep the two together.")
    return path.absolute()


def matrix_name(game: MatrixGame, export: Path) -> str:
    matrix, path = game.matrix, Path(game.source.name)
    with contextlib.suppress(FpsroError):
        if path.is_file() and np.array_equal(read_matrix(path).payoffs, matrix.payoffs):
            return str(path.absolute())
    data = {
        "payoffs": matrix.payoffs.tolist(),
        "rows": matrix.row_labels,
        "columns": matrix.column_labels,
    }
    return str(_beside(export, ".json", json.dumps(data) + "\n"))


def efg_name(game: Game, export: Path) -> str | None:
    if not game.identity.startswith("efg "):
        return None
    from fpsro.games.sources.efg import spelt_for_openspiel
    from fpsro.games.sources.game_files import efg_path
    from fpsro.games.sources.lookup import errors_reported, load_spiel

    def loading(path: Path) -> str | None:
        for spelling in (path.absolute(), os.path.relpath(path)):
            with contextlib.suppress(FpsroError), errors_reported(str(path)):
                load_spiel(name := f"efg_game(filename={spelling})")
                return name
        return None

    text, path = str(game.source.content), efg_path(game.source.name)
    is_as_stored = path.is_file() and path.read_bytes().replace(b"\r\n", b"\n") == text.encode()
    if is_as_stored and "\\" not in text and (name := loading(path)):
        return name
    if name := loading(copy := _beside(export, ".efg", spelt_for_openspiel(text, path))):
        return name
    raise FpsroError(
        f"OpenSpiel cannot load a file from {copy}. Export to a path without `,`, `=` or a "
        "lone bracket."
    )
