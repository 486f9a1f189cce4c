"""Writes that leave either the old file or the whole new one."""

import contextlib
import os
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

from fpsro.errors import FpsroError, RunFailure

_BAD_PATH = (
    FileNotFoundError,
    IsADirectoryError,
    NotADirectoryError,
    FileExistsError,
    PermissionError,
)


def write_failure(path: Path, error: OSError) -> FpsroError:
    reason = f"cannot write {path}: {error.strerror or error}."
    if isinstance(error, _BAD_PATH):
        return FpsroError(f"{reason} Choose another path.")
    return RunFailure(f"{reason} Earlier files are intact; free some space, or mend the disk.")


def make_folder(path: Path) -> None:
    try:
        path.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise write_failure(path, error) from None


@contextlib.contextmanager
def replacing(path: Path) -> Iterator[BinaryIO]:
    """Yield a file that takes the place of `path` once it is safely on disk."""
    if path.name == "" or path.is_dir():
        raise FpsroError(f"cannot write {path}: it is a folder. Give a file's name.")
    partial = path.with_name(f".{path.name}.partial")
    try:
        with partial.open("wb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        partial.replace(path)
    except OSError as error:
        raise write_failure(path, error) from None
    finally:
        with contextlib.suppress(OSError):
            partial.unlink()


def write_text(path: Path, text: str) -> None:
    with replacing(path) as file:
        file.write(text.encode(errors="backslashreplace"))
