"""A study file, read and checked in full."""

import itertools
import json
import math
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import yaml

from fpsro.config.checks import check_ranks
from fpsro.config.settings import MAX_SEED
from fpsro.errors import FpsroError, count, suggestion
from fpsro.files.presets import find_config
from fpsro.files.settings import read_settings, split_assignments
from fpsro.fitting.launch import check_trainer
from fpsro.fitting.processes import world_size
from fpsro.fitting.request import parse
from fpsro.games import Source
from fpsro.studies.digests import arm_digests
from fpsro.studies.folder import arms_so_far, folder_name
from fpsro.studies.presentation import KEYS, Presentation, read_presentation

_KEYS = ("config", "seeds", "overrides", "arms", "grid", *KEYS)
_MOST_ARMS = 1_000
_OWN_KEYS = ("seed_everything", "ckpt_path", "trainer.default_root_dir", "print_config", "help")


@dataclass(frozen=True)
class Arm:
    """One setting of a study.

    Attributes:
        config: The whole resolved configuration, without seed and folder.
        source: The game, with its file's content: a worker may not see the file.
        digests: Those of the user's modules, entrants and game, by name.
        cpus: The cores that a run keeps busy, with its threads or its workers.
        gpus: None for one, if there is any.
    """

    name: str
    config: dict[str, Any]
    source: Source
    digests: dict[str, str]
    cpus: int
    gpus: int | None
    notes: list[str]


@dataclass(frozen=True)
class Study:
    arms: list[Arm]
    seeds: list[int]
    presentation: Presentation


def _text(value: Any) -> str:
    return value if isinstance(value, str) else json.dumps(value, default=str)


def _arguments(section: Any, where: str, beside: Path) -> list[str]:
    """Return a mapping of dotted keys, with an optional `config`, as arguments of `fit`."""
    if not isinstance(section, dict | None):
        raise FpsroError(f"{where} must be a mapping, such as {{model.initializer: Latest}}.")
    section = dict(section or {})
    configs = section.pop("config", None) or []
    names = configs if isinstance(configs, list) else [configs]
    arguments = [f"--config={find_config(str(name), beside)}" for name in names]
    # A class must be chosen before its options can be set.
    for key in sorted(section, key=lambda key: key.count(".")):
        if key in _OWN_KEYS:
            raise FpsroError(f"{where} cannot set {key}: the study does.")
        arguments.append(f"--{key}={_text(section[key])}")
    return arguments


def _crossed(arms: dict[str, Any], grid: Any) -> dict[str, tuple[Any, dict[str, Any]]]:
    """Return each arm at each point of a grid, by a name that has the point's values."""
    if not isinstance(grid, dict) or not all(isinstance(v, list) and v for v in grid.values()):
        raise FpsroError(
            "`grid` must give each key a list of values, such as {model.oracle.clip: [0.1, 0.2]}."
        )
    if (size := len(arms) * math.prod(map(len, grid.values()))) > _MOST_ARMS:
        raise FpsroError(f"the study has {size:,} arms, and at most {_MOST_ARMS:,} are allowed.")
    ends = [key.rpartition(".")[2] for key in grid]
    labels = ends if len(set(ends)) == len(ends) else list(grid)
    crossed = {}
    for (arm, section), *values in itertools.product(arms.items(), *grid.values()):
        point = [f"{label}={_text(value)}" for label, value in zip(labels, values, strict=True)]
        name = " ".join(filter(None, [arm, *point])) if grid else arm
        crossed[name] = section, dict(zip(grid, values, strict=True))
    if len(crossed) < size:
        raise FpsroError("`grid` lists a value twice, which would count one arm as two.")
    return crossed


def _arm(name: str, arguments: list[str], stored: dict[str, Any] | None) -> Arm:
    try:
        request = parse(arguments, stored=stored)
        model, trainer = request.build(may_time=False)  # Tasks on any machine must agree.
        check_trainer(trainer)
        check_ranks(model.config, ranks := world_size(trainer))
    except FpsroError as error:
        raise FpsroError(f"arm {name!r}: {error}") from None
    config = yaml.safe_load(request.config_text())
    del config["seed_everything"], config["ckpt_path"], config["trainer"]["default_root_dir"]
    accelerator = trainer["accelerator"]
    gpus = None if accelerator == "auto" else int(accelerator in ("gpu", "cuda"))
    cpus = ranks * max(model.threads or 1, 1 if model.ray else model.workers or 1)
    digests = arm_digests(config, model.game.plain)
    return Arm(name, config, model.game.source, digests, cpus, gpus, model.game.notes)


def _stored(out: Path | None, arm: str) -> dict[str, Any] | None:
    if out is None or not any((out / folder_name(arm)).glob("seed_*")):
        return None
    return arms_so_far(out).get(arm, {}).get("config", {}).get("model")


def _seeds(seeds: Any) -> list[int]:
    if not isinstance(seeds, list) or not seeds:
        raise FpsroError("a study needs a list of seeds, such as `seeds: [0, 1, 2]`.")
    if len({count("each seed", seed, 0, MAX_SEED) for seed in seeds}) < len(seeds):
        raise FpsroError("a seed is listed twice, which would count one run as two.")
    return seeds


def read_study(
    name: str,
    assignments: Sequence[str] = (),
    seeds: list[int] | None = None,
    out: Path | None = None,
) -> Study:
    """Read a study by its path or shipped name. `assignments` (KEY=VALUE) win in every arm.

    An arm that has runs in `out` keeps the defaults that they were made with.
    """
    path = find_config(name, shipped=("studies",))
    settings = read_settings(path)
    for key in settings:
        if key not in _KEYS:
            raise FpsroError(f"{path}: a study has no key {key!r}.{suggestion(key, _KEYS)}")
    grid = settings.get("grid")
    arms = settings.get("arms", {"": None} if grid else None)
    if not isinstance(arms, dict) or not arms:
        raise FpsroError(f"{path} needs `arms`, each a name with the keys that it sets.")
    arms = _crossed(arms, {} if grid is None else grid)
    if len({folder_name(arm).casefold() for arm in arms}) < len(arms):
        raise FpsroError(
            f"{path}: two arms' names differ only in case, so they would share a folder."
        )
    seeds = _seeds(seeds or settings.get("seeds"))
    presentation = read_presentation(settings, path.parent)

    base = _arguments({"config": settings.get("config")}, "config", path.parent)
    base += _arguments(settings.get("overrides"), "overrides", path.parent)
    last = _arguments(split_assignments("--set", assignments), "--set", Path())
    checked = []
    for arm, sections in arms.items():
        own = [a for keys in sections for a in _arguments(keys, f"arm {arm!r}", path.parent)]
        checked.append(_arm(arm, base + own + last, _stored(out, arm)))
    return Study(checked, seeds, presentation)
