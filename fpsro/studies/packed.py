"""A packed study: the numbers of a study's folder in one file, as JSON compressed with xz."""

import json
import lzma
import re
from pathlib import Path
from typing import Any

from fpsro.errors import FpsroError, check_format
from fpsro.files.atomic import make_folder, write_file
from fpsro.files.metrics import FIRST_COLUMNS
from fpsro.files.text import read_bytes
from fpsro.studies.presentation import Presentation

FORMAT_VERSION = 1
SUFFIX = ".json.xz"
MAX_BYTES = 200_000_000  # Of the JSON, which a small file could otherwise swell without end.
_KIND = "fpsro packed study"
_AXES = ("iteration", "episodes", "seconds")


def is_packed(path: Path) -> bool:
    return path.name.lower().endswith(SUFFIX) and not path.is_dir()


def as_columns(rows: list[dict[str, Any]]) -> dict[str, list[Any]]:
    return {name: [row[name] for row in rows] for name in rows[0]}


def as_rows(columns: dict[str, list[Any]]) -> list[dict[str, Any]]:
    return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]


def _is_number(value: Any) -> bool:
    return value is None or type(value) is float or (type(value) is int and abs(value) < 1e300)


def _is_whole_run(run: dict[str, Any]) -> bool:
    columns, final = run["columns"], run["final"]
    length = len(columns["iteration"])
    return (
        set(FIRST_COLUMNS) <= set(columns)
        and all(isinstance(column, list) and len(column) == length for column in columns.values())
        and all(all(map(_is_number, values)) for values in (*columns.values(), final.values()))
        and all(None not in columns[axis] for axis in _AXES)
        and columns["iteration"][-1] == final["iteration"]
    )


def _is_whole_arm(arm: dict[str, Any]) -> bool:
    return (
        isinstance(arm["config"], dict)
        and all(re.fullmatch("0|[1-9][0-9]{0,19}", seed) for seed in (*arm["runs"], *arm["failed"]))
        and all(_is_whole_run(run) for run in arm["runs"].values())
        and all(isinstance(reason, str) for reason in arm["failed"].values())
    )


def _is_whole(record: dict[str, Any]) -> bool:
    try:
        Presentation.of(record)
    except FpsroError:
        return False
    return len(record["arms"]) > 0 and all(map(_is_whole_arm, record["arms"].values()))


def _decompressed(path: Path) -> bytes:
    stream = lzma.LZMADecompressor(lzma.FORMAT_XZ, memlimit=MAX_BYTES)
    text = stream.decompress(read_bytes(path, MAX_BYTES), MAX_BYTES + 1)
    if len(text) > MAX_BYTES:
        raise FpsroError(f"{path} unpacks to more than the limit of {MAX_BYTES // 10**6} MB.")
    if not stream.eof or stream.unused_data:
        raise lzma.LZMAError
    return text


def read_packed(path: Path) -> dict[str, Any]:
    """Return a `Presentation` and `arms`, each with its `config`, `runs` and `failed` by seed."""
    try:
        record = json.loads(_decompressed(path))
        version = record.pop("format_version")
        if record.pop("kind") == _KIND and type(version) is int and version > 0:
            check_format(path, "packed study", version, FORMAT_VERSION)
            if _is_whole(record):
                return record
    except (lzma.LZMAError, ValueError, TypeError, LookupError, AttributeError, RecursionError):
        pass
    raise FpsroError(
        f"{path} is damaged, or is no packed study. Restore it, or pack the study's folder into a "
        "new file."
    )


def write_packed(path: Path, record: dict[str, Any]) -> None:
    header = {"kind": _KIND, "format_version": FORMAT_VERSION}
    text = json.dumps(header | record, separators=(",", ":")).encode()
    if len(text) > MAX_BYTES:
        raise FpsroError(
            f"{path} would unpack to more than the limit of {MAX_BYTES // 10**6} MB. Share the "
            "arms among several files with --arms."
        )
    if not _is_whole(record):
        raise FpsroError(
            f"cannot write {path}: a run's metrics.csv has an empty cell under "
            f"{', '.join(_AXES)}, or a cell too many. Restore it, or resume the run."
        )
    make_folder(path.parent)
    write_file(path, lzma.compress(text))
