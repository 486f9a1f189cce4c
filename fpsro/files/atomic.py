"""Writes that leave either the old file or the whole new one."""

import contextlib
import functools
import os
import shutil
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


def _opened_like(old: Path, new: Path) -> BinaryIO:
    """Create a file that at no moment has more readers than the old one."""
    if not old.exists():
        return new.open("xb")
    file = open(new, "xb", opener=functools.partial(os.open, mode=0o600))  # noqa: SIM115
    # Windows has no groups, and some file systems no modes.
    with contextlib.suppress(OSError, AttributeError):
        os.chown(new, -1, old.stat().st_gid)
    with contextlib.suppress(OSError):
        shutil.copymode(old, new)
    return file


@contextlib.contextmanager
def replacing(path: Path) -> Iterator[BinaryIO]:
    """Yield a file that takes the place and the permissions of `path` once it is safely on disk."""
    if path.name == "" or (path.exists() and not path.is_file()):
        raise FpsroError(f"cannot write {path}: it is a folder or a device. Give a file's name.")
    partial = path.with_name(f".{path.name}.partial")
    try:
        partial.unlink(missing_ok=True)
        with _opened_like(path, partial) as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        partial.replace(path)
    except OSError as error:
        raise write_failure(path, error) from None
    finally:
        with contextlib.suppress(OSError):
            partial.unlink()


def write_file(path: Path, content: str | bytes) -> None:
    data = content.encode(errors="backslashreplace") if isinstance(content, str) else content
    with replacing(path) as file:
        file.write(data)
