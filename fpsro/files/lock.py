"""One writer per folder."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from filelock import FileLock, Timeout

from fpsro.errors import FpsroError
from fpsro.files.atomic import make_folder, write_failure

_WAIT_SECONDS = 600


class Busy(FpsroError):
    """Another process holds the folder."""


@contextmanager
def locked(folder: Path, name: str = ".lock", wait: bool = False) -> Iterator[None]:
    """Create and hold a folder. The system drops the lock however its process ends."""
    make_folder(folder)
    lock = FileLock(folder / name, timeout=_WAIT_SECONDS * wait)
    try:
        lock.acquire()
    except Timeout:
        raise Busy(
            f"another fpsro process is writing to {folder}. Wait for it, or choose another folder."
        ) from None
    except OSError as error:
        raise write_failure(folder, error) from None
    try:
        yield
    finally:
        lock.release()
