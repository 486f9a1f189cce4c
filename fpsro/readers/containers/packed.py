"""Workbooks (.xlsx, .xls, .ods) and MATLAB files, which libraries unpack in `unpacker.py`."""

import contextlib
import io
import json
import os
import re
import subprocess
import sys
import zipfile

from fpsro.readers.containers import unpacker
from fpsro.readers.containers.arrays import from_npz
from fpsro.readers.containers.sheet import MAX_CELLS, Sheet
from fpsro.readers.model import MAX_ENTRIES, MAX_FILE_BYTES, Matrix, Reading, Unreadable, some
from fpsro.readers.numbers import is_date, is_error
from fpsro.readers.sheets import from_sheets

MAX_MEMORY_BYTES = 2_000_000_000
MAX_SECONDS = 120


def _unpack(data: bytes, kind: str) -> bytes:
    # -P keeps the script's folder, with its `numbers.py`, off the module path.
    script = [sys.executable, "-P", unpacker.__file__, kind, str(MAX_CELLS), str(MAX_MEMORY_BYTES)]
    env = os.environ | {"OPENBLAS_NUM_THREADS": "1"}
    try:
        done = subprocess.run(script, input=data, capture_output=True, timeout=MAX_SECONDS, env=env)
    except subprocess.TimeoutExpired:
        raise Unreadable(f"unpacking it takes more than the limit of {MAX_SECONDS} s.") from None
    if done.returncode == unpacker.REFUSED:
        raise Unreadable(done.stdout.decode())
    limit = f"the limit of {MAX_ENTRIES:,} entries, or of {MAX_MEMORY_BYTES / 1e9:g} GB of memory"
    is_full = re.search(b"memory allocation of|limit exceeded", done.stderr)
    if done.returncode == unpacker.TOO_LARGE or is_full:
        raise Unreadable(f"it spans more than {limit}. Save the table alone.")
    if done.returncode != 0:
        # The library gives no reason for an .ods file, whose repeated cells may be the cause.
        or_large = f", or spans more than {limit}" * (b"opendocument" in data[:100])
        raise Unreadable(f"it is a damaged or protected {kind}{or_large}. Save it again as CSV.")
    return done.stdout


def is_workbook(data: bytes) -> bool:
    """Whether it is a workbook. One that would unpack to more than the limit is refused."""
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        return True
    members = []
    with contextlib.suppress(Exception):  # Damaged archives raise nearly every kind of error.
        members = zipfile.ZipFile(io.BytesIO(data)).infolist()
    if not members:
        return any(mark in data[:1000] for mark in (b".xml", b"mimetype", b".rels"))
    if not {"[Content_Types].xml", "content.xml"} & {member.filename for member in members}:
        return False
    if sum(member.file_size for member in members) > MAX_FILE_BYTES:
        raise Unreadable(f"it unpacks to more than the limit of {MAX_FILE_BYTES // 10**6} MB.")
    return True


def from_workbook(data: bytes, reading: Reading) -> Matrix:
    unpacked = json.loads(_unpack(data, "workbook"))
    sheets = {name: Sheet.of(rows, start[0] + 1) for name, _, start, rows in unpacked if rows}
    hidden = [name for name, is_hidden, _, _ in unpacked if is_hidden]
    try:
        return from_sheets(sheets, hidden, "sheet", reading)
    except Unreadable as problem:
        odd = [
            f"{_letters(column)}{row} of {name[:40]!r} ({cell})"
            for name, _, (top, left), rows in unpacked
            for row, cells in enumerate(rows, top + 1)
            for column, cell in enumerate(cells, left)
            if is_error(cell) or is_date(cell)
        ]
        told = f" Errors, dates or formulas without a value stand in {some(odd)}." * bool(odd)
        raise Unreadable(f"{problem}{told}") from None


def _letters(column: int) -> str:
    return (_letters(column // 26 - 1) if column > 25 else "") + chr(ord("A") + column % 26)


def from_matlab(data: bytes, reading: Reading) -> Matrix:
    if data.startswith((b"MATLAB 7.3", b"\x89HDF")):
        raise Unreadable("it is in MATLAB's HDF5 format. Save it with `save -v7`.")
    return from_npz(_unpack(data, "MATLAB file"), reading, "variable")
