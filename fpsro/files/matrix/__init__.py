"""Payoff matrices from files, as people and programs save them."""

from pathlib import Path

from fpsro.errors import FpsroError
from fpsro.files.matrix import arrays
from fpsro.files.matrix.cells import split_cells
from fpsro.files.matrix.json_matrix import from_json
from fpsro.files.matrix.layout import from_lines
from fpsro.files.matrix.model import MAX_FILE_BYTES, Hints, Matrix, Unreadable
from fpsro.files.text import decode, read_bytes

__all__ = ["Hints", "Matrix", "read_matrix"]


def _read(data: bytes, path: Path, hints: Hints) -> Matrix:
    if data.startswith(b"\x93NUMPY"):
        return arrays.from_npy(data)
    if data.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        return arrays.from_npz(data)
    if data[:2] in (b"\x80\x02", b"\x80\x03", b"\x80\x04", b"\x80\x05") or (
        data.startswith(b"cnumpy") or path.suffix.lower() in (".pkl", ".pickle")
    ):
        return arrays.from_pickle(data)
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise Unreadable(arrays.WORKBOOK)
    text = decode(data, path, hints.encoding)
    matrix = from_json(text, hints, must_be_json=path.suffix.lower() == ".json")
    return matrix or from_lines(*split_cells(text, hints.separator), hints)


def read_matrix(path: Path, hints: Hints | None = None) -> Matrix:
    """Return the row player's payoffs. The content decides the format, and never runs."""
    try:
        return _read(read_bytes(path, MAX_FILE_BYTES), path, hints or Hints())
    except Unreadable as problem:
        raise FpsroError(f"{path}: {problem}") from None
