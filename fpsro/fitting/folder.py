"""Claiming a run's folder, without ever overwriting another run."""

import filecmp
import logging
import re
import shlex
import sys
from itertools import count
from pathlib import Path

from fpsro.errors import FpsroError
from fpsro.files.atomic import write_failure, write_text
from fpsro.files.checkpoint import CHECKPOINT_FILE
from fpsro.files.metrics import METRICS_FILE
from fpsro.runtime import user_modules

CONFIG_FILE = "config.yaml"
_HEADER = "# The whole configuration of an fpsro run.\n"
_log = logging.getLogger("fpsro")


def shell_word(word: str) -> str:
    """Return a word quoted for this platform. On Windows, cmd and PowerShell share only `"`."""
    if sys.platform != "win32":
        return shlex.quote(word)
    if re.fullmatch(r"[\w.:/\\=+-]+", word):
        return word
    return '"' + re.sub(r'(\\*)("|$)', lambda m: 2 * m[1] + '\\"' * len(m[2]), word) + '"'


def command(*words: str | Path) -> str:
    """Return an fpsro command to paste into a shell, with the user's imports."""
    imports = [word for module in user_modules.imported() for word in ("--import", module)]
    paths = (f"./{w}" if isinstance(w, Path) and str(w).startswith("-") else str(w) for w in words)
    return " ".join(map(shell_word, ["fpsro", *paths, *imports]))


def resume_command(folder: Path) -> str:
    config = ["--config", folder / CONFIG_FILE] if (folder / CONFIG_FILE).is_file() else []
    return command("fit", *config, "--ckpt_path", folder / CHECKPOINT_FILE)  # type: ignore[arg-type]


def new_folder(game: str) -> Path:
    """Create the next free folder under runs/."""
    name = (
        re.sub(r"\W+", "_", Path(game.partition("(")[0].removeprefix("pettingzoo:")).stem) or "run"
    )
    for number in count(1):
        folder = Path("runs") / f"{name}_{number}"
        try:
            folder.mkdir(parents=True)
        except FileExistsError:
            continue
        except OSError as error:
            raise write_failure(folder, error) from None
        break
    return folder


def stamp(path: Path) -> tuple[int, int]:
    """Return what changes whenever a file is written anew."""
    status = path.stat()
    return status.st_mtime_ns, status.st_size


def check_free(folder: Path, resumed: Path | None) -> bool:
    """Refuse a folder that holds another run. Return whether it holds the resumed checkpoint."""
    own = folder / CHECKPOINT_FILE
    if own.exists() and resumed and (own.samefile(resumed) or filecmp.cmp(own, resumed, False)):
        return True
    if own.exists():
        raise FpsroError(
            f"{folder} already holds a run. Choose another --trainer.default_root_dir, add "
            f"--resume to go on with it, or run:\n  {resume_command(folder)}"
        )
    if (folder / METRICS_FILE).exists() and not (resumed and resumed.parent.samefile(folder)):
        raise FpsroError(
            f"{folder} holds a run's {METRICS_FILE}, but no checkpoint to resume it from. Choose "
            "another --trainer.default_root_dir."
        )
    return False


def has_own_config(folder: Path) -> bool:
    """Whether the folder's config.yaml is one that a run wrote."""
    path = folder / CONFIG_FILE
    return path.is_file() and _HEADER.strip().encode() in path.read_bytes()


def write_config(folder: Path, text: str) -> None:
    path = folder / CONFIG_FILE
    if path.is_file() and not has_own_config(folder):
        kept = next(p for n in count(1) if not (p := folder / f"config.{n}.yaml").exists())
        path.rename(kept)
        _log.warning(f"Your {path} is now {kept}; the run's whole configuration takes its place.")
    write_text(path, _HEADER + text)
