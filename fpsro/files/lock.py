"""One writer per folder."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from filelock import FileLock, Timeout

from fpsro.errors import FpsroError
from fpsro.files.atomic import make_folder, write_failure


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Create and hold a folder. The system drops the lock however its process ends."""
    make_folder(folder)
    lock = FileLock(folder / ".lock", timeout=0)
    try:
        lock.acquire()
    except Timeout:
        raise FpsroError(
            f"another fpsro process is writing to {folder}. Wait for it, or choose another folder."
        ) from None
    except OSError as error:
        raise write_failure(folder, error) from None
    try:
        yield
    finally:
        lock.release()
