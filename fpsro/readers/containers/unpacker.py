"""A script that unpacks a workbook or a MATLAB file from standard input.

It has a process of its own because the libraries are native code: a small file can make them ask
for terabytes, and a damaged one can crash them. It imports nothing of fpsro, to start quickly.
"""

import contextlib
import io
import json
import math
import sys
from pathlib import Path
from typing import Any

REFUSED, TOO_LARGE = 3, 4


def _cap_memory(extra: int) -> None:
    with contextlib.suppress(ImportError, OSError, ValueError):  # Only Linux has both.
        import resource

        used = int(Path("/proc/self/statm").read_text().split()[0]) * resource.getpagesize()
        resource.setrlimit(
            resource.RLIMIT_AS, (used + extra, resource.getrlimit(resource.RLIMIT_AS)[1])
        )
        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))


def _text(cell: Any) -> str:
    if isinstance(cell, float):
        return str(int(cell)) if cell.is_integer() and abs(cell) < 1e15 else repr(cell)
    return str(cell)


def _workbook(data: bytes, most_cells: int, memory: int) -> bytes:
    from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    _cap_memory(memory)
    book, sheets = CalamineWorkbook.from_filelike(io.BytesIO(data)), []
    for about in book.sheets_metadata:
        if about.typ == SheetTypeEnum.WorkSheet:
            sheet = book.get_sheet_by_name(about.name)
            if (most_cells := most_cells - sheet.height * sheet.width) < 0:
                sys.exit(TOO_LARGE)
            rows = [[_text(cell) for cell in row] for row in sheet.to_python()]
            is_hidden = about.visible != SheetVisibleEnum.Visible
            sheets.append([about.name, is_hidden, 1 + (sheet.start or (0,))[0], rows])
    return json.dumps(sheets).encode()


def _matlab(data: bytes, most_cells: int, memory: int) -> bytes:
    import zipfile

    import numpy as np
    from scipy import io as scipy_io
    from scipy import sparse

    _cap_memory(memory)
    if sum(math.prod(shape) for _, shape, _ in scipy_io.whosmat(io.BytesIO(data))) > 2 * most_cells:
        sys.exit(TOO_LARGE)
    loaded = scipy_io.loadmat(io.BytesIO(data))
    variables = {name: value for name, value in loaded.items() if not name.startswith("__")}
    for name, value in list(variables.items()):
        if value.dtype.names and value.size == 1:  # A struct's fields are variables too.
            variables |= {f"{name}.{key}": value[key].item() for key in value.dtype.names}
            del variables[name]
    with zipfile.ZipFile(buffer := io.BytesIO(), "w") as archive:
        for name, value in variables.items():
            if math.prod(value.shape) > 2 * most_cells:
                sys.exit(TOO_LARGE)
            value = value.toarray() if sparse.issparse(value) else value
            with archive.open(f"{name}.npy", "w") as file:
                np.save(file, value if value.dtype.kind in "biufc" else np.array("text"))
    return buffer.getvalue()


if __name__ == "__main__":
    unpack = {"workbook": _workbook, "matlab": _matlab}[sys.argv[1]]
    try:
        sys.stdout.buffer.write(unpack(sys.stdin.buffer.read(), *map(int, sys.argv[2:])))
    except MemoryError:
        sys.exit(TOO_LARGE)
    except ImportError as error:
        sys.stdout.write(f"reading it needs the package {error.name}, which is not installed.")
        sys.exit(REFUSED)
