"""A game from a file of any kind. The content decides which, and never runs."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from fpsro.errors import FpsroError
from fpsro.files.text import decode, read_bytes
from fpsro.readers.constant_sum import from_form
from fpsro.readers.containers.binary import from_binary
from fpsro.readers.containers.delimited import from_delimited
from fpsro.readers.containers.documents import from_document
from fpsro.readers.containers.literals import parse_literal
from fpsro.readers.containers.markup import latex_tables, markdown_tables
from fpsro.readers.containers.sheet import Contents
from fpsro.readers.game_files import acpc, efg, gambit
from fpsro.readers.logs.tournaments import from_match_text
from fpsro.readers.model import MAX_FILE_BYTES, Matrix, StrategicForm, Unreadable
from fpsro.readers.parts import from_contents
from fpsro.readers.readings import Hints, Reading, settle

Game = Matrix | efg.GambitTree | acpc.PokerGame
_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f\u2060")) | {0xA0: " "}


@contextmanager
def naming(path: Path) -> Iterator[None]:
    """Turn what is wrong in a file into an error that names the file."""
    try:
        with np.errstate(all="ignore"):  # Whatever is not finite is refused by name.
            yield
    except Unreadable as problem:
        raise FpsroError(f"{path}: {problem}") from None


def _text_contents(text: str, reading: Reading) -> Contents:
    if matches := from_match_text(text, reading):
        return Contents("table", {"1": matches})
    tables = markdown_tables(text, reading) or latex_tables(text)
    if not tables and (document := parse_literal(text, reading)) is not None:
        return from_document(document, reading)
    tables = tables or [from_delimited(text, reading)]
    return Contents("table", {str(number): table for number, table in enumerate(tables, 1)})


def _read_as(source: str | Contents | StrategicForm, reading: Reading) -> Matrix:
    hints = reading.hints
    if isinstance(source, StrategicForm):
        game = from_form(source, "nfg", reading)
    else:
        contents = _text_contents(source, reading) if isinstance(source, str) else source
        game = from_contents(contents, reading)
    if hints.reverse and not game.first_match:  # A log is reversed record by record.
        game = game.reversed()
    if hints.seat == 0 and game.form is None:
        # Where the sum varies, the second player's payoffs take a pass of their own.
        second = 2 * (reading.even or 0) - game.payoffs
        if reading.even is None:
            second = _read_as(source, Reading(replace(hints, seat=1))).payoffs
        names = [game.row_labels, game.column_labels]
        game = replace(game, form=StrategicForm(np.stack([game.payoffs, second]), None, names))
    return replace(game, notes=tuple(reading.notes), left_out=tuple(reading.left_out))


def parse_game(data: bytes, path: Path, hints: Hints) -> Game:
    with naming(path):
        if contents := from_binary(data, path.suffix.lower()):
            return settle(partial(_read_as, contents), hints)
        text = decode(data, path, hints.encoding)
        if (declared := gambit.format_of(text) or path.suffix[1:].upper()) == "EFG":
            return efg.parse_efg(text)
        if acpc.is_acpc(text):
            return acpc.parse_acpc(text)
        if declared == "NFG":
            return _read_as(gambit.parse_strategic_form(text), Reading(hints))
        text = text if text.isascii() else text.translate(_INVISIBLE)
        if fenced := re.fullmatch(r"(\s*)```\w* *(\n.*\n)```\s*", text, re.DOTALL):  # From a chat.
            text = fenced[1] + fenced[2]
        return settle(partial(_read_as, text), hints)


def read_game(path: Path, hints: Hints | None = None) -> Game:
    return parse_game(read_bytes(path, MAX_FILE_BYTES), path, hints or Hints())
