"""What a `fit` command asks for, read and checked before anything is written."""

import argparse
import inspect
import secrets
from collections.abc import Iterator
from contextlib import nullcontext
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any

import yaml

from fpsro.config import checks
from fpsro.config.resolve import Stored, default_accelerator, default_iterations
from fpsro.config.settings import MAX_SEED, OPTION_GROUPS, PARTS
from fpsro.errors import FpsroError, count
from fpsro.files import checkpoint as checkpoints
from fpsro.files.migrations import upgraded_model
from fpsro.files.presets import find_config
from fpsro.files.settings import EXPONENT_FORM, read_settings, whole_if_possible
from fpsro.fitting.carried import carried_options
from fpsro.fitting.default_parts import Layers, default_model, given_keys, keep_stored_rates
from fpsro.fitting.parser import FitCLI
from fpsro.fitting.processes import world_size
from fpsro.games import Source
from fpsro.games.loading import FILE_KINDS, kind_of
from fpsro.games.stored import keeps_its_content, saved_source
from fpsro.meta_solvers import Uniform
from fpsro.parts import Part, build, describe, find_class, flattened
from fpsro.runtime import user_modules
from fpsro.training import clock, resuming
from fpsro.training.psro import PSRO

_NO_RUN = ("--help", "-h", "--print_config")


@dataclass
class Request:
    """A parsed command.

    Attributes:
        folder: Where the run was asked to lie, if anywhere.
        source: The game, with its file's content if that is not to be read from disk.
        shown_folder: The folder for config.yaml to name, if the files will move there.
        stamp: That of the checkpoint's file, from before it was read.
        resume: Whether --resume was given.
        accelerator: One to use instead of the configuration's.
        stored: What runs that exist already began with.
        leaves_solver: Whether nothing is set of the meta-solver, so that the model chooses it.
    """

    cli: FitCLI
    seed: int
    folder: Path | None
    source: Source
    checkpoint_path: Path | None = None
    checkpoint: dict[str, Any] | None = None
    shown_folder: Path | None = None
    stamp: tuple[int, int] | None = None
    resume: bool = False
    accelerator: str | None = None
    stored: Stored | None = None
    leaves_solver: bool = False

    def build(self, may_time: bool = True) -> tuple[PSRO, dict[str, Any]]:
        """Return the checked model, and the Trainer's arguments.

        Args:
            may_time: Whether the defaults for a budget of time may depend on this machine's pace.
        """
        model_arguments, trainer_arguments = self.cli.instantiated()
        model_arguments |= {"game": self.source, "seed": self.seed}
        kept = flattened(self.stored.model) if self.stored else {"meta_solver.recent": None}
        is_open = self.leaves_solver and "meta_solver.recent" in kept
        is_open &= isinstance(model_arguments["meta_solver"], Uniform)
        if is_open:
            model_arguments["meta_solver"] = None
        if self.stored and model_arguments["memory"] == "auto":  # Spares a look at the game.
            model_arguments["memory"] = self.stored.model["memory"]
        model = PSRO(**model_arguments)
        seconds = clock.seconds_in(trainer_arguments["max_time"])
        ranks = world_size(trainer_arguments) if seconds else 1
        with checkpoints.unpacking(str(self.checkpoint_path)) if self.checkpoint else nullcontext():
            model.prepare(seconds, ranks, self.stored, self.checkpoint is None, may_time)
        self._take_defaults(model, is_open)
        if trainer_arguments["max_epochs"] is None:
            is_timed = seconds and model.oracle.plays_itself
            has_budget = bool(model.max_episodes or model.max_moves or is_timed)
            limit = default_iterations(model.oracle, has_budget, checks.has_tensor(model.config))
            trainer_arguments["max_epochs"] = self.cli.config.trainer.max_epochs = limit
        if trainer_arguments["max_epochs"] != -1:
            count("trainer.max_epochs", trainer_arguments["max_epochs"])
        trainer_arguments["accelerator"] = self.accelerator or trainer_arguments["accelerator"]
        names_gpus = not str(trainer_arguments["devices"]).replace("auto", "1").isdecimal()
        if trainer_arguments["accelerator"] == "auto" and not names_gpus:
            trainer_arguments["accelerator"] = default_accelerator(model.config)
        checks.check_size(model.config, trainer_arguments["max_epochs"])
        if self.checkpoint is not None:
            saved = self.checkpoint[checkpoints.KEY]
            with checkpoints.unpacking(str(self.checkpoint_path)):
                resuming.check_resumable(saved, model.oracle, model.settings)
                done = len(saved["state"]["meta_sizes"][0]) - 1
            if 0 < trainer_arguments["max_epochs"] < done:
                raise FpsroError(
                    f"the checkpoint is at iteration {done}, past trainer.max_epochs "
                    f"({trainer_arguments['max_epochs']}). Raise that to go on."
                )
        return model, trainer_arguments

    def _take_defaults(self, model: PSRO, with_solver: bool) -> None:
        """Write what the model chose into the configuration, so that it repeats the run."""
        config = self.cli.config.model
        options = config.oracle.get("init_args") or {}
        for name, value in describe(model.chosen_options).items():
            if name in options:
                options[name] = value
        if with_solver and isinstance(model.meta_solver, Uniform):
            config.meta_solver.init_args.recent = model.meta_solver.recent
        config.scoring.approx_interval = model.scoring.approx_interval
        config.solution, config.memory = model.solution, model.memory

    def config_text(self, folder: Path | None = None) -> str:
        """Return the whole configuration, such that it repeats the run from its start."""
        config = self.cli.config.clone()
        config.seed_everything, config.ckpt_path = self.seed, None
        config.trainer.default_root_dir = folder and str(folder)
        return self.cli.parser.dump(config, skip_unset=False)


def _own_options(arguments: list[str]) -> argparse.Namespace:
    """Pick out the options that decide how the others are read."""
    parser = argparse.ArgumentParser(add_help=False, allow_abbrev=False, exit_on_error=False)
    parser.add_argument("--ckpt_path")
    parser.add_argument("--model.game", dest="game")
    parser.add_argument("--trainer.default_root_dir", dest="folder")
    try:
        return parser.parse_known_args(arguments)[0]
    except argparse.ArgumentError as error:
        raise FpsroError(f"{error}.") from None


def _read_config(name: str) -> dict[str, Any]:
    path = find_config(name)
    config = read_settings(path)
    model = config.get("model")
    game = model.get("game") if isinstance(model, dict) else None
    if isinstance(game, str) and kind_of(game) in FILE_KINDS and (path.parent / game).is_file():
        model["game"] = str(path.parent / game)  # type: ignore[index]
    return config


def _with_configs_read(arguments: list[str]) -> list[str | dict[str, Any]]:
    """Replace each --config by its content, so that presets and any encoding work."""
    result: list[str | dict[str, Any]] = []
    remaining = iter(arguments)
    for argument in remaining:
        option, equals, value = argument.partition("=")
        if option not in ("--config", "-c"):
            result.append(argument)
        elif name := value if equals else next(remaining, ""):
            result.append(_read_config(name))
        else:
            raise FpsroError("--config needs a file or the name of a preset.")
    return result


def _with_whole_numbers(arguments: list[str]) -> list[str]:
    """Spell out the model's values such as 2e4, which the parser would not take for a count."""
    result = []
    for before, argument in zip(["", *arguments], arguments, strict=False):
        key, equals, value = argument.rpartition("=")
        if (key or before).startswith("--model.") and EXPONENT_FORM.match(value):
            argument = f"{key}{equals}{whole_if_possible(value)}"
        result.append(argument)
    return result


def _game_in(config: dict[str, Any]) -> Any:
    model = config.get("model")
    return config.get("model.game") or (model.get("game") if isinstance(model, dict) else None)


def _saved_config(saved: dict[str, Any]) -> dict[str, Any]:
    """Return a checkpoint's settings, rebuilt from checked values.

    The parser imports any class path that it meets, and a checkpoint must never cause an import.
    """
    stored, model = saved["model"], {}
    for key, value in stored.items():
        if key in PARTS:
            model[key] = value and describe(build(value, PARTS[key]))
        elif key in OPTION_GROUPS:
            model[key] = describe(asdict(OPTION_GROUPS[key](**value)))
        elif key in ("baselines", "opponents") and all(isinstance(name, str) for name in value):
            model[key] = list(value)
        elif (
            isinstance(value, str | float | int | None)
            and key in inspect.signature(PSRO).parameters
        ):
            model[key] = value
        else:
            raise ValueError(f"model.{key} is not a setting")
    for path in _class_paths(model):
        find_class(path, Part)
    trainer = saved["trainer"]
    limit = trainer["max_epochs"] and int(trainer["max_epochs"])
    options: dict[str, Any] = {"max_epochs": limit, "precision": str(trainer["precision"])}
    if seconds := trainer["max_time"]:
        options["max_time"] = {"seconds": int(seconds)}
    return {"model": model, "trainer": options}


def _class_paths(value: Any) -> Iterator[str]:
    if isinstance(value, dict):
        if "class_path" in value:
            yield str(value["class_path"])
        value = list(value.values())
    for item in value if isinstance(value, list) else ():
        yield from _class_paths(item)


def _remember_user_classes(model: dict[str, Any]) -> None:
    """Workers must import the modules that the parser did."""
    for module in (path.rpartition(".")[0] for path in _class_paths(model)):
        if module.partition(".")[0] != "fpsro":
            user_modules.remember(module)


def _run_to_resume(layers: Layers, typed: str | None, named: Any) -> Path | None:
    """Return the checkpoint in the folder that a command with --resume names, if there is one."""
    folder = typed or (not named and given_keys(layers, "trainer").get("default_root_dir"))
    if not folder and not named and not any(str(x).startswith(_NO_RUN) for x in layers):
        raise FpsroError(
            "--resume needs the run's folder, to find it again. Add --trainer.default_root_dir."
        )
    path = Path(str(folder)).expanduser() / checkpoints.CHECKPOINT_FILE
    return path if folder and path.exists() else None


def parse(
    arguments: list[str], base: dict[str, Any] | None = None, stored: dict[str, Any] | None = None
) -> Request:
    """Read `fit`'s arguments, on top of a configuration that is already in memory.

    `stored` is the `model` section of runs that exist already, whose defaults are to stay.
    """
    resume, arguments = "--resume" in arguments, [a for a in arguments if a != "--resume"]
    own, layers = _own_options(arguments), _with_configs_read(_with_whole_numbers(arguments))
    layers = [base, *layers] if base else layers
    configs = [layer for layer in layers if isinstance(layer, dict)]
    named = own.ckpt_path or next(
        (c["ckpt_path"] for c in configs[::-1] if c.get("ckpt_path")), None
    )
    named = None if named == "null" else named
    found = _run_to_resume(layers, own.folder, named) if resume else None
    path = found or (checkpoints.locate(str(named)) if named else None)
    read_as = checkpoints.stamp(path) if path else None
    checkpoint = checkpoints.read_checkpoint(path) if path else None
    saved = checkpoint and checkpoint[checkpoints.KEY]
    if saved and not any(map(_game_in, configs)):
        with checkpoints.unpacking(str(path)):
            configs.insert(0, _saved_config(saved))
        layers.insert(0, configs[0])
    if path:
        given = {key.partition(".")[0].rstrip("+") for key in given_keys(layers, "trainer")}
        layers.insert(0, {"trainer": carried_options(path.parent, given)})

    game = own.game or next(filter(None, map(_game_in, configs[::-1])), "")
    # As the parser's own defaults, these would hand their options on to a class that replaces them.
    stored = saved["model"] if saved else stored
    layers.insert(0, {"model": default_model(str(game), layers, stored)})
    texts = [
        x if isinstance(x, str) else f"--config={yaml.safe_dump(x, sort_keys=False)}"
        for x in layers
        # The parser would print at once, before the game's defaults are known.
        if not (game and x == "--print_config")
    ]
    cli = FitCLI(texts)
    keep_stored_rates(cli.config.model.meta_solver, layers, stored)
    _remember_user_classes(cli.config.model.as_dict())
    seed, folder = cli.config.seed_everything, cli.config.trainer.default_root_dir
    source = Source(cli.config.model.game)
    if path and saved:
        # The folder in a saved config is stale once the run has moved.
        folder = own.folder or path.parent
        with checkpoints.unpacking(str(path)):
            seed = saved["seed"] if isinstance(seed, bool) else seed
            stored_source = saved_source(saved)
        if found and seed != saved["seed"]:
            raise FpsroError(
                f"{path.parent} holds a run with the seed {saved['seed']}, not {seed}. Give each "
                "seed its own --trainer.default_root_dir."
            )
        source = replace(source, revision=stored_source.revision)
        if stored_source.name == source.name and keeps_its_content(stored_source, path):
            source = replace(source, content=stored_source.content)
    seed = secrets.randbits(31) if isinstance(seed, bool) else seed
    count("seed_everything", seed, 0, MAX_SEED)
    folder = Path(folder).expanduser() if folder else None
    request = Request(cli, seed, folder, source, path, checkpoint, stamp=read_as, resume=resume)
    is_left = not any(key.startswith("meta_solver") for key in given_keys(layers[1:]))
    kept = Stored(upgraded_model(stored), saved["chosen"] if saved else {}) if stored else None
    return replace(request, stored=kept, leaves_solver=is_left)
