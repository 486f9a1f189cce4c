"""Coverage-guided fuzzing of the matrix reader: any input gives a finite matrix or a message."""

import inspect
import io
import logging
import pickle
import sys
import tempfile
from pathlib import Path

import atheris
import numpy as np

from fpsro import FpsroError
from fpsro.files import matrix


def instrument() -> None:
    """One function at a time: atheris's import hook misses an editable install's modules."""
    for name, module in list(sys.modules.items()):
        if name.startswith("fpsro.files"):
            for value in vars(module).values():
                function = getattr(value, "__wrapped__", value)
                if inspect.isfunction(function) and function.__module__ == name:
                    atheris.instrument_func(function)


def check(data: bytes) -> None:
    try:
        result = matrix._read(data, Path("m.csv"), matrix.Hints())
    except (FpsroError, matrix.Unreadable):
        return
    assert np.isfinite(result.payoffs).all()
    assert np.array_equal(matrix.Matrix.from_bytes(result.to_bytes()).payoffs, result.payoffs)


def examples() -> list[bytes]:
    files = [io.BytesIO(), io.BytesIO()]
    np.save(files[0], np.eye(2))
    np.savez(files[1], np.eye(2))
    texts = [
        "Title\n,a,b,Total\nx,3,-1,2\ny,-2,1,-1\nTotal,1,0,1\nSource: some notes\n",
        'sep=;\n1.250,5;(2)\n"3%";1/3\n',
        '"a" "b"\n"x" 1 2\n"y" 3 4\n',
        "a,b,\n1,2,x\n3,4,y\n",
        "[[ 1. 2.]\n [3. 4.]]",
        '{"rows": ["x"], "payoffs": [["", "a"], ["x", 2]]}',
    ]
    pickles = [pickle.dumps(np.eye(2), protocol) for protocol in (0, 2, 5)]
    return [
        *(f.getvalue() for f in files),
        *pickles,
        *map(str.encode, texts),
        texts[0].encode("utf-16"),
    ]


if __name__ == "__main__":
    logging.getLogger("fpsro").setLevel(logging.ERROR)
    corpus = Path(tempfile.mkdtemp(prefix="fpsro-corpus-"))
    for number, example in enumerate(examples()):
        (corpus / str(number)).write_bytes(example)
    instrument()
    atheris.Setup([*sys.argv, str(corpus)], check)
    atheris.Fuzz()
