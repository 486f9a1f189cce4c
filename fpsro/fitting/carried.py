"""The loggers and callbacks that a resumed run takes over from its config.yaml.

The parser imports whatever a config names, and resuming a stranger's run must run none of its code.
"""

import inspect
import sys
from datetime import timedelta
from pathlib import Path
from signal import Signals
from types import UnionType
from typing import Any, Literal, Union, get_args, get_origin

from lightning import Callback
from lightning.pytorch.loggers import Logger
from lightning.pytorch.plugins.environments import ClusterEnvironment

from fpsro.errors import FpsroError
from fpsro.files.settings import read_settings
from fpsro.fitting.folder import CONFIG_FILE, has_own_config, resume_command

_BASES = {"logger": Logger, "callbacks": Callback, "plugins": ClusterEnvironment}
_DATA_TYPES = (str, Path, bool, int, float, type(None), timedelta, Signals)


def _is_plain(value: Any, is_text: bool) -> bool:
    """Whether the parser cannot take a value for something to import, or for a config to open."""
    if isinstance(value, dict):
        return "class_path" not in value and _is_plain(list(value.values()), is_text)
    if isinstance(value, list):
        return all(_is_plain(item, is_text) for item in value)
    return is_text or not isinstance(value, str)


def _takes_only_data(annotation: Any) -> bool:
    if (origin := get_origin(annotation)) in (Union, UnionType, list, dict):
        return all(map(_takes_only_data, get_args(annotation)))
    return origin is Literal or annotation in _DATA_TYPES


def _is_harmless(spec: Any, base: type) -> bool:
    if not isinstance(spec, dict):
        return isinstance(spec, bool | None)
    module, _, name = str(spec.get("class_path")).rpartition(".")
    cls = vars(sys.modules[module]).get(name) if module in sys.modules else None
    if not (isinstance(cls, type) and issubclass(cls, base)):
        return False
    hints = {
        name: parameter.annotation
        for owner in reversed(cls.__mro__)
        if "__init__" in vars(owner)
        for name, parameter in inspect.signature(vars(owner)["__init__"]).parameters.items()
    }
    arguments = spec.get("init_args") or {}
    return (
        isinstance(arguments, dict)
        and _is_plain(spec.get("dict_kwargs"), True)
        and all(_is_plain(v, _takes_only_data(hints.get(k, object))) for k, v in arguments.items())
    )


def carried_options(folder: Path, given: set[str]) -> dict[str, Any]:
    """Return the Trainer options of the run in `folder` that the command has not `given` anew."""
    trainer = read_settings(folder / CONFIG_FILE).get("trainer") if has_own_config(folder) else None
    carried = {}
    for key, base in _BASES.items():
        value = trainer.get(key) if isinstance(trainer, dict) and key not in given else None
        for spec in value if isinstance(value, list) else [value]:
            if not _is_harmless(spec, base):
                raise FpsroError(
                    f"trainer.{key} in {folder / CONFIG_FILE} names code to import. If you trust "
                    f"that file, run:\n  {resume_command(folder)}\n"
                    f"Or go on without it, with --trainer.{key} null."
                )
        if value is not None:
            carried[key] = value
    return carried
