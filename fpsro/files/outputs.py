"""The files that a user names as outputs. One may replace only an earlier one of its own kind.

Each kind has a mark: a regular expression for bytes that every such file of ours holds.
"""

import mmap
import re
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path

from fpsro.errors import FpsroError
from fpsro.files.atomic import write_failure, write_file

_is_allowed = ContextVar("is_allowed", default=False)


@contextmanager
def overwriting(is_allowed: bool) -> Iterator[None]:
    """Let outputs replace any file, as --overwrite asks."""
    token = _is_allowed.set(is_allowed or is_overwriting())
    try:
        yield
    finally:
        _is_allowed.reset(token)


def is_overwriting() -> bool:
    return _is_allowed.get()


def has_mark(path: Path, mark: bytes) -> bool:
    if not path.is_file() or path.stat().st_size == 0:
        return False
    try:
        with path.open("rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as data:
            return re.search(mark, data) is not None
    except OSError as error:
        raise write_failure(path, error) from None


def check_output(path: Path, mark: bytes | None) -> None:
    """Refuse to write over a file without the mark. With None for it, no file there is ours."""
    has_content = path.is_file() and path.stat().st_size > 0
    if has_content and not is_overwriting() and not (mark and has_mark(path, mark)):
        raise FpsroError(
            f"{path} exists, and fpsro did not write it as this kind of output, so it stays. "
            "Choose another place, or add --overwrite."
        )


def write_output(path: Path, content: str | bytes, mark: bytes) -> None:
    check_output(path, mark)
    write_file(path, content)
