"""NumPy's formats, and the workbooks and MATLAB files that libraries unpack in `unpacker.py`.

Sizes are checked before memory is taken, and no pickle is trusted.
"""

import io
import json
import math
import os
import pickle
import pickletools
import re
import subprocess
import sys
import warnings
import zipfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import IO, Any

import numpy as np

from fpsro.readers.cells import is_spoilt
from fpsro.readers.containers import unpacker
from fpsro.readers.containers.sheet import MAX_CELLS, MAX_PARTS, Array, Contents, Sheet
from fpsro.readers.model import MAX_FILE_BYTES, Unreadable, check_stack, some

_NOT_ONE_ARRAY = "a pickle must hold one NumPy array of numbers, or one a player, and nothing else"
_NUMPY_NAMES = ("_reconstruct", "_frombuffer", "ndarray", "matrix", "dtype")
_MAX_OPCODES = 500
# Containers that hash their items: a pickled array has none, and they can overflow the stack.
_REFUSED_OPCODES = "DICT|SET|ADDITEMS|EXT|PERSID|INST|OBJ"
MAX_MEMORY_BYTES = 2_000_000_000
MAX_SECONDS = 120


@contextmanager
def _reading(kind: str) -> Iterator[None]:
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except Unreadable:
        raise
    except Exception:  # These parsers raise nearly every kind of error on damaged input.
        raise Unreadable(f"it is a truncated or damaged {kind}. Save it again.") from None


def _array(file: IO[bytes], shape: tuple[int, ...], by_column: bool, dtype: np.dtype) -> np.ndarray:
    if dtype.kind not in "biuf":
        raise Unreadable(f"its array holds {dtype.name}, not real numbers. Save it as float.")
    check_stack(shape)
    array = np.frombuffer(file.read(math.prod(shape) * dtype.itemsize), dtype)
    return np.array(array.reshape(shape, order="F" if by_column else "C"), float, order="C")


def _read_header(file: IO[bytes]) -> tuple[tuple[int, ...], bool, np.dtype]:
    npy = np.lib.format
    is_first_version = npy.read_magic(file) == (1, 0)
    return (npy.read_array_header_1_0 if is_first_version else npy.read_array_header_2_0)(file)


def _read_npy(open_file: Callable[[], IO[bytes]]) -> np.ndarray:
    with _reading(".npy file"):
        file = open_file()
        return _array(file, *_read_header(file))


def _from_npz(data: bytes, unit: str) -> Contents:
    parts, asides = {}, []
    with _reading(".npz file"):
        archive = zipfile.ZipFile(io.BytesIO(data))
        for name in [x[:-4] for x in archive.namelist() if x.endswith(".npy")][: MAX_PARTS + 1]:
            parts[name] = Array(partial(_read_npy, partial(archive.open, f"{name}.npy")))
            shape, _, dtype = _read_header(archive.open(f"{name}.npy"))
            if dtype.kind not in "biuf" or sum(size > 1 for size in shape) < 2:
                asides.append(name)
    return Contents(unit, parts, asides)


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
        if module.partition(".")[0] == "numpy" and name in _NUMPY_NAMES:
            return lambda *arguments: _Recorded(name, arguments)
        raise Unreadable(f"{_NOT_ONE_ARRAY}, and this one names {module[:60]}.{name[:60]}.")


def _unpickled(array: Any) -> np.ndarray:
    if not isinstance(array, _Recorded) or array.name not in ("_reconstruct", "_frombuffer"):
        raise Unreadable(f"{_NOT_ONE_ARRAY}.")
    if array.name == "_frombuffer":
        raw, dtype, shape, order = array.arguments
        by_column = order == "F"
    else:
        _, shape, dtype, by_column, raw = array.state  # type: ignore[misc]
    raw = raw.encode("latin1") if isinstance(raw, str) else raw
    code, byte_order = dtype.arguments[0], dtype.state[1]
    if not (isinstance(code, str) and code[:1] in "biuf" and code[1:].isdecimal()):
        raise Unreadable(f"{_NOT_ONE_ARRAY}.")
    dtype = np.dtype(code).newbyteorder(byte_order)
    return _array(io.BytesIO(raw), tuple(map(int.__index__, shape)), bool(by_column), dtype)


def _from_pickle(data: bytes) -> Contents:
    with _reading("pickle"):
        for count, (opcode, argument, _) in enumerate(pickletools.genops(data)):
            is_far_memo = "PUT" in opcode.name and argument > _MAX_OPCODES  # type: ignore[operator]
            if count > _MAX_OPCODES or is_far_memo or re.search(_REFUSED_OPCODES, opcode.name):
                raise Unreadable(f"{_NOT_ONE_ARRAY}.")
        held = _Unpickler(io.BytesIO(data), encoding="latin1").load()
        is_pair = isinstance(held, list | tuple) and len(held) == 2
        arrays = [_unpickled(array) for array in (held if is_pair else [held])]
    return Contents("array", {str(n): Array(array.view) for n, array in enumerate(arrays, 1)})


def _unpack(data: bytes, kind: str) -> bytes:
    limits = map(str, (MAX_CELLS, MAX_FILE_BYTES, MAX_MEMORY_BYTES))
    script = [sys.executable, "-P", unpacker.__file__, kind, *limits]
    env = os.environ | {"OPENBLAS_NUM_THREADS": "1"}
    try:
        done = subprocess.run(script, input=data, capture_output=True, timeout=MAX_SECONDS, env=env)
    except subprocess.TimeoutExpired:
        raise Unreadable(f"unpacking it takes more than the limit of {MAX_SECONDS} s.") from None
    if done.returncode == 0:
        return done.stdout
    # The libraries end in the same way on damage as on a lack of memory.
    damaged = "" if done.returncode == unpacker.TOO_LARGE else f"is a damaged {kind}, or it "
    raise Unreadable(
        f"it {damaged}unpacks to more than the limit of {MAX_CELLS:,} cells, "
        f"{MAX_FILE_BYTES // 10**6} MB, or 2 GB of memory. Save the table alone, as CSV."
    )


def _letters(column: int) -> str:
    return (_letters(column // 26 - 1) if column > 25 else "") + chr(ord("A") + column % 26)


def _from_workbook(data: bytes) -> Contents:
    sheets, hidden, faults = {}, [], []
    for name, is_hidden, (top, left), rows in json.loads(_unpack(data, "workbook")):
        sheets[name] = Sheet(partial(enumerate, rows, top + 1), has_gaps=True)
        hidden += [name] if is_hidden else []
        for row, cells in sheets[name].rows():
            spoilt = (column for column, cell in enumerate(cells, left) if is_spoilt(cell))
            faults += [f"{_letters(column)}{row} of {name[:40]!r}" for column in spoilt]
    remark = f"\nErrors, dates or formulas without a value stand in {some(faults)}."
    return Contents("sheet", sheets, hidden, remark if faults else "")


def from_binary(data: bytes, suffix: str) -> Contents | None:
    """Return the sheets or arrays, or None if the file is of no binary format that is known."""
    if data.startswith(b"\x93NUMPY"):
        return Contents("array", {"1": Array(partial(_read_npy, lambda: io.BytesIO(data)))})
    if re.match(rb"(?s)PK\x05\x06|PK\x03\x04.{26}[^/]{1,300}?\.npy", data):
        return _from_npz(data, "array")
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        return _from_workbook(data)
    if re.match(b"\x80[\x02-\x05]|cnumpy", data) or suffix in (".pkl", ".pickle"):
        return _from_pickle(data)
    if data.startswith((b"MATLAB 7.3", b"\x89HDF")):
        raise Unreadable("it is in MATLAB's HDF5 format. Save it with `save -v7`.")
    if data.startswith(b"MATLAB 5.0") or (suffix == ".mat" and b"\0\0" in data[:4]):
        return _from_npz(_unpack(data, "MATLAB file"), "variable")
    return None
