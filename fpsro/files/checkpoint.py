"""Checkpoint files: tensors and primitives, in torch's zip format."""

import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import torch

from fpsro.errors import FpsroError, check_format
from fpsro.files.atomic import replacing
from fpsro.files.migrations import upgrade

CHECKPOINT_FILE = "last.ckpt"
FORMAT_VERSION = 4
KEY = "fpsro"  # Ours, among the keys of a Lightning checkpoint.


def locate(path: str | Path) -> Path:
    """Return the checkpoint that a path to one, or to a run's folder, stands for."""
    path = Path(path)
    if path.is_dir() and not (path / CHECKPOINT_FILE).is_file():
        raise FpsroError(f"{path} holds no run: it has no {CHECKPOINT_FILE}.")
    if not path.exists():
        raise FpsroError(f"there is no checkpoint at {path}. Give a run's folder or its last.ckpt.")
    return path / CHECKPOINT_FILE if path.is_dir() else path


def stamp(path: Path) -> tuple[int, int]:
    """Return what changes whenever a file is written anew."""
    status = path.stat()
    return status.st_mtime_ns, status.st_size


def write_checkpoint(checkpoint: dict[str, Any], path: Path) -> None:
    with replacing(path) as file:
        try:
            torch.save(checkpoint, file)
        except RuntimeError as error:
            # torch's writer reports a failed write, or a signal, as an error of its own.
            raise (error.__context__ or error) from None


def check_version(checkpoint: Any, name: str | Path) -> dict[str, Any]:
    """Return our part of a loaded checkpoint, in today's format."""
    ours = checkpoint.get(KEY) if isinstance(checkpoint, dict) else None
    version = ours.get("format_version") if isinstance(ours, dict) else None
    if not isinstance(ours, dict) or type(version) is not int or version < 1:
        raise FpsroError(f"{name} is not an fpsro checkpoint: another program wrote it.")
    check_format(name, "checkpoint", version, FORMAT_VERSION)
    if version < FORMAT_VERSION:
        with unpacking(name):
            upgrade(ours)
    return ours


def read_checkpoint(path: Path) -> dict[str, Any]:
    """Load a checkpoint onto the CPU, running none of its code."""
    try:
        with path.open("rb") as file:
            is_archive = file.read(2) == b"PK"
    except OSError as error:
        raise FpsroError(f"cannot read {path}: {error.strerror}.") from None
    if not is_archive:
        what = "is empty or truncated" if path.stat().st_size < 2 else "is not an fpsro checkpoint"
        raise FpsroError(f"{path} {what}. Give a run's folder or its last.ckpt.")
    try:
        with zipfile.ZipFile(path) as archive:
            is_plain = all(e.compress_type == zipfile.ZIP_STORED for e in archive.infolist())
            is_code = any(name.endswith("constants.pkl") for name in archive.namelist())
            if is_plain and archive.testzip() is not None:  # torch skips the checksums.
                raise zipfile.BadZipFile
    except Exception:
        raise FpsroError(
            f"{path} is truncated or damaged. Copy it again from its source."
        ) from None
    try:
        if is_code or not is_plain:
            raise ValueError
        checkpoint = torch.load(path, map_location="cpu", weights_only=True)
    except MemoryError:
        raise
    except Exception:
        raise FpsroError(
            f"{path} is not an fpsro checkpoint: it holds more than tensors and plain values."
        ) from None
    check_version(checkpoint, path)
    return checkpoint


@contextmanager
def unpacking(name: str | Path) -> Iterator[None]:
    """Report content that does not fit the format as a damaged file."""
    try:
        yield
    except (KeyError, IndexError, TypeError, ValueError, AttributeError, RuntimeError) as error:
        raise FpsroError(
            f"{name} is damaged: its content does not fit the format ({error!r})."
        ) from None
