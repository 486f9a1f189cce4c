"""Claiming a run's folder, without ever overwriting another run."""

import filecmp
import re
import shlex
import sys
from itertools import count
from pathlib import Path

from fpsro.errors import FpsroError
from fpsro.files.atomic import write_failure
from fpsro.files.checkpoint import CHECKPOINT_FILE
from fpsro.files.metrics import METRICS_FILE, METRICS_MARK
from fpsro.files.outputs import check_output, has_mark, write_output
from fpsro.runtime import user_modules

CONFIG_FILE = "config.yaml"
_HEADER = "# The whole configuration of an fpsro run."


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
    check_output(folder / METRICS_FILE, METRICS_MARK)
    is_beside = resumed and resumed.parent.samefile(folder)
    if has_mark(folder / METRICS_FILE, METRICS_MARK) and not is_beside:
        raise FpsroError(
            f"{folder} holds a run's {METRICS_FILE}, but no checkpoint to resume it from. Choose "
            "another --trainer.default_root_dir."
        )
    return False


def has_own_config(folder: Path) -> bool:
    return has_mark(folder / CONFIG_FILE, _HEADER.encode())


def write_config(folder: Path, text: str) -> None:
    write_output(folder / CONFIG_FILE, f"{_HEADER}\n{text}", _HEADER.encode())
