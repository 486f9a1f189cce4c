"""Payoff matrices from files, as people and programs save them.

A container (`cells`, `markdown`, `latex`, `printed`, `json_matrix`, `arrays`, `packed`) gives cells
or numbers, and `sheets` picks the kind of table that cells make.
"""

import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import TypeVar

import numpy as np

from fpsro.errors import FpsroError
from fpsro.files.text import decode, read_bytes
from fpsro.readers.containers import arrays, latex, markdown, packed
from fpsro.readers.containers.cells import from_text
from fpsro.readers.containers.json_matrix import from_json
from fpsro.readers.containers.printed import from_printed
from fpsro.readers.game_files import gambit, nfg
from fpsro.readers.model import MAX_FILE_BYTES, Hints, Matrix, Reading, Unreadable
from fpsro.readers.sheets import from_sheet, from_sheets

__all__ = ["Hints", "Matrix", "read_matrix"]

_Other = TypeVar("_Other")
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
        return arrays.from_npy(data, reading)
    if data.startswith((b"PK\x03\x04", b"PK\x05\x06", b"\xd0\xcf\x11\xe0")):
        return (packed.from_workbook if packed.is_workbook(data) else arrays.from_npz)(
            data, reading
        )
    if data[:2] in (b"\x80\x02", b"\x80\x03", b"\x80\x04", b"\x80\x05") or (
        data.startswith(b"cnumpy") or suffix in (".pkl", ".pickle")
    ):
        return arrays.from_pickle(data, reading)
    is_matlab = data.startswith(b"MATLAB") and data[126:128] in (b"IM", b"MI")
    if is_matlab or (suffix == ".mat" and (b"\0\0" in data[:4] or data.startswith(b"\x89HDF"))):
        return packed.from_matlab(data, reading)
    return None


def _from_text(text: str, suffix: str, reading: Reading) -> Matrix:
    if gambit.format_of(text) == "NFG" or suffix == ".nfg":
        return nfg.parse_nfg(text, reading)
    text = text if text.isascii() else text.translate(_INVISIBLE)
    if fenced := re.fullmatch(r"(\s*)```\w* *(\n.*\n)```\s*", text, re.DOTALL):  # From a chat.
        text = fenced[1] + fenced[2]
    if matrix := from_json(text, reading, must_be_json=suffix == ".json"):
        return matrix
    if tables := markdown.find_tables(text, reading) or latex.find_tables(text):
        return from_sheets(
            {str(n): table for n, table in enumerate(tables, 1)}, [], "table", reading
        )
    return from_printed(text, reading) or from_sheet(from_text(text, reading), reading)


def read_content(
    data: bytes, path: Path, hints: Hints, other: Callable[[str], _Other | None]
) -> Matrix | _Other:
    """Return the matrix in a file's content, unless `other` makes something of its text."""
    reading, suffix = Reading(hints), path.suffix.lower()
    with naming(path):
        if (matrix := _from_binary(data, suffix, reading)) is None:
            text = decode(data, path, hints.encoding)
            if (game := other(text)) is not None:
                return game
            matrix = _from_text(text, suffix, reading)
        return replace(matrix, notes=tuple(reading.notes), left_out=tuple(reading.left_out))


def _refuse_trees(text: str) -> Matrix | None:
    if gambit.format_of(text) == "EFG":
        raise Unreadable("it is a Gambit tree, and no matrix. End its name in .efg.")
    return None


def read_matrix(path: Path, hints: Hints | None = None) -> Matrix:
    """Return the row player's payoffs. The content decides the format, and never runs."""
    return read_content(read_bytes(path, MAX_FILE_BYTES), path, hints or Hints(), _refuse_trees)
