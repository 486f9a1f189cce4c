"""Import paths of earlier releases, which keep working."""

import sys
from collections.abc import Callable
from importlib import import_module
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

# Each module's place in `fpsro`: then, and now.
_MOVED = {
    "psro": "training.psro",
    "defaults": "training.defaults",
    "limits": "training.limits",
    "snapshots": "training.resuming",
    "run": "answers.run",
    "solutions": "answers.solutions",
    "matches": "answers.matches",
    "export": "answers.export",
    "spiel_policy": "answers.spiel_policy",
    "matrix_games": "population.meta_game",
    "workers": "runtime.workers",
    "processor": "runtime.processor",
    "interruptions": "runtime.interruptions",
    "user_modules": "runtime.user_modules",
    "presets": "files.presets",
    "oracles.network": "networks.perceptron",
    "oracles.adam": "networks.adam",
    "oracles.sparse": "networks.sparse",
    "oracles.dqn": "oracles.q_learning.dqn",
    "oracles.rainbow": "oracles.q_learning.rainbow",
    "oracles.reweighted": "oracles.q_learning.reweighted",
    "oracles.replay": "oracles.q_learning.replay",
    "oracles.fused": "oracles.q_learning.rainbow_cpu",
    "figures.study": "reports.study_figures",
    "games.openspiel": "games.sources.openspiel",
    "games.native": "games.sources.native",
    "games.efg": "games.sources.efg",
    "games.views": "games.sources.views",
    "games.episodes": "games.sequential",
    "games.member": "policies.member",
    "games.functions": "policies.functions",
    "games.visits": "rollouts.episodes",
    "games.transcripts": "rollouts.loop",
    "games.moves": "rollouts.budget",
    "games.replays": "rollouts.retry",
    "games.spread": "rollouts.remote",
    "games.tree_batch": "games.tree",
    "games.objects": "games.sources.objects",
    "games.paths": "games.sources.paths",
    "environments.views": "games.sources.pettingzoo_screen",
    "cli.contenders": "answers.entrants",
    "environments.tables": "environments.turns",
    "fitting.presumed": "fitting.default_parts",
    "files.matrix": "readers.matrices",
    # These two are packages now, and pass unknown names on.
    "population": "population.table",
    "oracles.q_learning": "oracles.q_learning.base",
}
# Modules that kept their names: the package then, the package now, and the names.
_MOVED |= {
    f"{old}.{name}": f"{new}.{name}"
    for old, new, names in (
        ("files", "readers", "games kinds"),
        ("files", "readers.game_files", "efg acpc"),
        ("files.matrix", "readers", "model numbers values compounds constant_sum sheets"),
        ("files.matrix", "readers.containers", "arrays cells json_matrix latex markdown packed"),
        ("files.matrix", "readers.containers", "printed unpacker sheet"),
        ("files.matrix", "readers.tables", "grid labels layout league margins round_robin table"),
        ("files.matrix", "readers.tables", "two_matrices"),
        ("files.matrix", "readers.logs", "headers outcomes record_layout records results roles"),
        ("files.matrix", "readers.game_files", "gambit nfg"),
    )
    for name in names.split()
}
MOVED = {f"fpsro.{old}": f"fpsro.{new}" for old, new in _MOVED.items()}


class _Redirect(MetaPathFinder, Loader):
    def find_spec(self, name: str, path: Any, target: Any = None) -> ModuleSpec | None:
        is_gone = name in MOVED and not MOVED[name].startswith(f"{name}.")
        is_package = any(old.startswith(f"{name}.") for old in MOVED) if is_gone else False
        return ModuleSpec(name, self, is_package=is_package) if is_gone else None

    def exec_module(self, module: ModuleType) -> None:
        now = import_module(MOVED[module.__name__])
        if hasattr(module, "__path__"):  # It stays a package, so that its modules are found.
            vars(module).update({k: v for k, v in vars(now).items() if not k.startswith("__")})
        else:
            sys.modules[module.__name__] = now


def install() -> None:
    sys.meta_path.insert(0, _Redirect())


def passed_on(package: str) -> Callable[[str], Any]:
    """Return the `__getattr__` of a package that was once a module."""

    def find(name: str) -> Any:
        if not name[0].isupper():  # `from package import module` asks here first.
            raise AttributeError(f"module {package!r} has no attribute {name!r}")
        return getattr(import_module(MOVED[package]), name)

    return find
