"""A study's folder: its manifest, and each run's place and result."""

import json
import re
from pathlib import Path
from typing import Any

from fpsro.errors import FpsroError, check_format
from fpsro.files.atomic import write_file
from fpsro.files.outputs import has_mark
from fpsro.files.text import read_text
from fpsro.parts import flattened
from fpsro.studies.presentation import Presentation

FORMAT_VERSION = 1
MANIFEST_FILE = "study.json"
MANIFEST_MARK = rb'"format_version"'
RESULT_FILE = "result.json"
ERROR_FILE = "error.txt"
# Results do not depend on these, and a requeued job may find another cluster.
_PLACEMENT = ("model.workers", "model.ray", "model.schedule.workers", "model.schedule.ray")
# What would leave the folder, hide in it, clash with the study's own files or fail on Windows.
_UNSAFE = re.compile(
    r'[/\\:*?"<>|%\x00-\x1f\x7f-\x9f\ud800-\udfff]|^[. ]|[. ]$|\.(?=(json|html|csv)$)'
    r"|^f(?=igures$)|^(?=(con|prn|aux|nul|com\d|lpt\d)$).",
    re.IGNORECASE,
)


def folder_name(arm: str) -> str:
    """Return the arm's name, percent-encoded where it could not be a folder's."""
    name = _UNSAFE.sub(lambda match: f"%{ord(match[0]):02X}", arm)
    if not 0 < len(name.encode()) <= 200:
        raise FpsroError(f"an arm's name must have 1 to 200 bytes, which {arm[:40]!r} has not.")
    return name


def run_folder(study: Path, arm: str, seed: int) -> Path:
    return study / folder_name(arm) / f"seed_{int(seed)}"


def write_record(path: Path, record: dict[str, Any]) -> None:
    write_file(path, json.dumps({"format_version": FORMAT_VERSION} | record, indent=1) + "\n")


def read_record(path: Path) -> dict[str, Any]:
    try:
        record = json.loads(read_text(path))
        check_format(path, "study", record["format_version"], FORMAT_VERSION)
    except (ValueError, TypeError, KeyError, RecursionError):
        raise FpsroError(f"{path} is damaged, or fpsro did not write it.") from None
    return record


def read_manifest(study: Path) -> dict[str, Any]:
    """Return `arms` (every arm ever run here: its config and seeds) and the `latest` study."""
    path = study / MANIFEST_FILE
    manifest = read_record(path)
    try:
        arms, latest = manifest["arms"], manifest["latest"]
        seeds = [*latest["seeds"], *(seed for arm in arms.values() for seed in arm["seeds"])]
        is_whole = (
            all(type(seed) is int for seed in seeds)
            and all(isinstance(arms[name]["config"], dict) for name in [*arms, *latest["arms"]])
            and Presentation.of(latest)
        )
    except (FpsroError, TypeError, KeyError, AttributeError):
        is_whole = False
    if not is_whole:
        raise FpsroError(f"{path} is damaged, or fpsro did not write it.")
    return manifest


def arms_so_far(study: Path) -> dict[str, Any]:
    """Return the manifest's `arms`, or none if the folder is no study's yet."""
    return read_manifest(study)["arms"] if has_mark(study / MANIFEST_FILE, MANIFEST_MARK) else {}


def changed_settings(before: dict[str, Any], now: dict[str, Any]) -> dict[str, tuple[Any, Any]]:
    """Return the settings that differ. One that only a later release has is no change."""
    old, new = flattened(before), flattened(now)
    compared = (key for key in old if key in new and key not in _PLACEMENT)
    return {key: (old[key], new[key]) for key in compared if old[key] != new[key]}
