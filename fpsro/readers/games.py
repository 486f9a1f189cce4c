"""A game from a file of any kind. The content decides which, and never runs."""

from pathlib import Path

from fpsro.files.text import read_bytes
from fpsro.readers.game_files.acpc import PokerGame, is_acpc, parse_acpc
from fpsro.readers.game_files.efg import GambitTree, parse_efg
from fpsro.readers.game_files.gambit import format_of
from fpsro.readers.matrices import Hints, Matrix, read_content
from fpsro.readers.model import MAX_FILE_BYTES


def parse_game(data: bytes, path: Path, hints: Hints) -> Matrix | GambitTree | PokerGame:
    def tree(text: str) -> GambitTree | PokerGame | None:
        if (format_of(text) or path.suffix[1:].upper()) == "EFG":
            return parse_efg(text)
        return parse_acpc(text) if is_acpc(text) else None

    return read_content(data, path, hints, tree)


def read_game(path: Path, hints: Hints | None = None) -> Matrix | GambitTree | PokerGame:
    return parse_game(read_bytes(path, MAX_FILE_BYTES), path, hints or Hints())
