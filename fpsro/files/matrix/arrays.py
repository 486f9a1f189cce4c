"""NumPy's binary formats. Sizes are checked before memory is taken, and no pickle is trusted."""

import io
import math
import pickle
import pickletools
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from typing import IO, Any

import numpy as np

from fpsro.files.matrix.model import Matrix, Unreadable, check_shape

WORKBOOK = "it is a spreadsheet's own format. Save the sheet as CSV."
_NOT_ONE_ARRAY = "a pickle must hold one NumPy array of numbers and nothing else"
_PAYOFF_NAMES = ("payoffs", "payoff", "matrix")
_MAX_OPCODES = 500
# Containers that hash their items: a pickled array has none, and they can overflow the stack.
_REFUSED_OPCODES = ("DICT", "SET", "ADDITEMS", "EXT", "PERSID", "INST", "OBJ")


@contextmanager
def _reading(kind: str) -> Iterator[None]:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            yield
    except Unreadable:
        raise
    except Exception:  # These parsers raise nearly every kind of error on damaged input.
        raise Unreadable(f"it is a truncated or damaged {kind}. Save it again.") from None


def _check(shape: tuple[int, ...], dtype: np.dtype) -> None:
    if dtype.kind not in "biuf":
        raise Unreadable(f"its array holds {dtype.name}, not real numbers. Save it as float.")
    check_shape(shape)


def _matrix(data: bytes, shape: tuple[int, ...], dtype: np.dtype, by_column: bool) -> Matrix:
    _check(shape, dtype)
    array = np.frombuffer(data, dtype).reshape(shape, order="F" if by_column else "C")
    return Matrix(np.array(array, float, order="C"))


def _read_npy(file: IO[bytes]) -> Matrix:
    npy = np.lib.format
    is_first_version = npy.read_magic(file) == (1, 0)
    read_header = npy.read_array_header_1_0 if is_first_version else npy.read_array_header_2_0
    shape, by_column, dtype = read_header(file)
    _check(shape, dtype)
    return _matrix(file.read(math.prod(shape) * dtype.itemsize), shape, dtype, by_column)


def from_npy(data: bytes) -> Matrix:
    with _reading(".npy file"):
        return _read_npy(io.BytesIO(data))


def from_npz(data: bytes) -> Matrix:
    with _reading(".npz file"), zipfile.ZipFile(io.BytesIO(data)) as archive:
        if {"[Content_Types].xml", "content.xml"} & set(archive.namelist()):
            raise Unreadable(WORKBOOK)
        names = [name.removesuffix(".npy") for name in archive.namelist() if name.endswith(".npy")]
        chosen = names if len(names) == 1 else [name for name in names if name in _PAYOFF_NAMES]
        if len(chosen) != 1:
            raise Unreadable(
                f"it holds {len(names)} arrays ({', '.join(names[:8])}). Save one alone, or name "
                "the row player's `payoffs`."
            )
        with archive.open(f"{chosen[0]}.npy") as file:
            return _read_npy(file)


class _Recorded:
    """Stands in for a NumPy object: it keeps what the pickle passes, and does nothing with it."""

    def __init__(self, name: str, arguments: tuple[Any, ...]) -> None:
        self.name, self.arguments, self.state = name, arguments, ()

    def __setstate__(self, state: Any) -> None:
        self.state = state


class _Unpickler(pickle.Unpickler):
    def find_class(self, module: str, name: str) -> Any:
        if (module, name) == ("_codecs", "encode"):  # How old protocols spell bytes.
            return lambda text, _: str.encode(text, "latin1")
        if module.partition(".")[0] == "numpy" and name in (
            "_reconstruct",
            "_frombuffer",
            "ndarray",
            "matrix",
            "dtype",
        ):
            return lambda *arguments: _Recorded(name, arguments)
        raise Unreadable(f"{_NOT_ONE_ARRAY}, and this one names {module[:60]}.{name[:60]}.")


def _dtype(recorded: _Recorded) -> np.dtype:
    code, order = recorded.arguments[0], recorded.state[1]  # type: ignore[misc]
    if not (isinstance(code, str) and code[:1] in "biuf" and code[1:].isdecimal()):
        raise Unreadable(f"{_NOT_ONE_ARRAY}.")
    return np.dtype(code).newbyteorder(order)


def from_pickle(data: bytes) -> Matrix:
    with _reading("pickle"):
        for count, (opcode, argument, _) in enumerate(pickletools.genops(data)):
            is_far_memo = "PUT" in opcode.name and argument > _MAX_OPCODES  # type: ignore[operator]
            if (
                count > _MAX_OPCODES
                or is_far_memo
                or any(w in opcode.name for w in _REFUSED_OPCODES)
            ):
                raise Unreadable(f"{_NOT_ONE_ARRAY}.")
        array = _Unpickler(io.BytesIO(data), encoding="latin1").load()
        if not isinstance(array, _Recorded) or array.name not in ("_reconstruct", "_frombuffer"):
            raise Unreadable(f"{_NOT_ONE_ARRAY}.")
        if array.name == "_frombuffer":
            raw, dtype, shape, order = array.arguments
            by_column = order == "F"
        else:
            _, shape, dtype, by_column, raw = array.state  # type: ignore[misc]
        raw = raw.encode("latin1") if isinstance(raw, str) else raw
        return _matrix(raw, tuple(map(int.__index__, shape)), _dtype(dtype), bool(by_column))
