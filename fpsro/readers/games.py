"""A game from a file of any kind. The content decides which, and never runs."""

import io
import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

import numpy as np

from fpsro.errors import FpsroError
from fpsro.files.text import decode, read_bytes
from fpsro.readers.constant_sum import from_form
from fpsro.readers.containers import arrays, latex, markdown, packed
from fpsro.readers.containers.cells import from_text
from fpsro.readers.containers.json_matrix import from_json
from fpsro.readers.containers.match_texts import from_match_text
from fpsro.readers.containers.printed import from_printed
from fpsro.readers.game_files import acpc, efg, gambit, nfg
from fpsro.readers.model import MAX_FILE_BYTES, Hints, Matrix, Reading, StrategicForm, Unreadable
from fpsro.readers.sheets import from_sheet, from_sheets

Game = Matrix | efg.GambitTree | acpc.PokerGame
_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f\u2060"))


@contextmanager
def naming(path: Path) -> Iterator[None]:
    """Turn what is wrong in a file into an error that names the file."""
    try:
        with np.errstate(all="ignore"):  # Whatever is not finite is refused by name.
            yield
    except Unreadable as problem:
        raise FpsroError(f"{path}: {problem}") from None


def _from_binary(data: bytes, suffix: str, reading: Reading) -> Matrix | None:
    if data.startswith(b"\x93NUMPY"):
        return arrays.from_npy(io.BytesIO(data), reading)
    if data.startswith((b"PK\x03\x04", b"PK\x05\x06", b"\xd0\xcf\x11\xe0")):
        read = packed.from_workbook if packed.is_workbook(data) else arrays.from_npz
        return read(data, reading)
    if re.match(b"\x80[\x02-\x05]|cnumpy", data) or suffix in (".pkl", ".pickle"):
        return arrays.from_pickle(data, reading)
    is_matlab = data.startswith(b"MATLAB") and data[126:128] in (b"IM", b"MI")
    if is_matlab or (suffix == ".mat" and (b"\0\0" in data[:4] or data.startswith(b"\x89HDF"))):
        return packed.from_matlab(data, reading)
    return None


def _from_text(text: str, suffix: str, reading: Reading) -> Game:
    if (declared := gambit.format_of(text) or suffix[1:].upper()) == "EFG":
        return efg.parse_efg(text)
    if acpc.is_acpc(text):
        return acpc.parse_acpc(text)
    if declared == "NFG":
        return from_form(nfg.parse_strategic_form(text), "nfg", reading)
    text = text if text.isascii() else text.translate(_INVISIBLE)
    if fenced := re.fullmatch(r"(\s*)```\w* *(\n.*\n)```\s*", text, re.DOTALL):  # From a chat.
        text = fenced[1] + fenced[2]
    if matrix := from_match_text(text, reading) or from_json(text, reading, suffix == ".json"):
        return matrix
    if tables := markdown.find_tables(text, reading) or latex.find_tables(text):
        numbered = {str(n): table for n, table in enumerate(tables, 1)}
        return from_sheets(numbered, [], "table", reading)
    return from_printed(text, reading) or from_sheet(from_text(text, reading), reading)


def parse_game(data: bytes, path: Path, hints: Hints) -> Game:
    reading, suffix = Reading(hints), path.suffix.lower()
    with naming(path):
        game: Game | None = _from_binary(data, suffix, reading)
        game = game or _from_text(decode(data, path, hints.encoding), suffix, reading)
    if not isinstance(game, Matrix):
        return game
    if hints.reverse and not game.reading:  # A log is reversed record by record.
        game = game.reversed()
    if hints.seat == 0 and game.form is None:
        # Where the sum varies, the second player's payoffs take a reading of their own.
        other = parse_game(data, path, replace(hints, seat=1)) if reading.total is None else None
        second = other.payoffs if isinstance(other, Matrix) else (reading.total or 0) - game.payoffs
        names = [game.row_labels, game.column_labels]
        game = replace(game, form=StrategicForm(np.stack([game.payoffs, second]), None, names))
    return reading.onto(game)


def read_game(path: Path, hints: Hints | None = None) -> Game:
    return parse_game(read_bytes(path, MAX_FILE_BYTES), path, hints or Hints())
