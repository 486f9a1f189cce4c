"""One way to name whoever takes a seat: a run, an export, `random`, a search or a bot."""

import hashlib
import logging
import re
import sys
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from fpsro.errors import FpsroError
from fpsro.evaluation import functions
from fpsro.evaluation.entrants import Entrant
from fpsro.evaluation.stored_runs import Saved, read_run, read_saved, split_iteration
from fpsro.evaluation.tabular import TableFile, is_spiel_policy, is_table, spiel_solution
from fpsro.export.onnx_files import NetworkFile, is_onnx
from fpsro.files.checkpoint import locate
from fpsro.games import Game, Mixture, load_game
from fpsro.games.loading import FILE_KINDS, kind_of
from fpsro.policies.base import Policy, RandomPolicy
from fpsro.policies.solution import Solution
from fpsro.policies.wrappers import BotPolicy
from fpsro.runtime import user_modules
from fpsro.runtime.bots import Bot
from fpsro.search.effort import Effort

_log = logging.getLogger("fpsro")
_KINDS = "run", "network", "table", "script"  # The first that names a game chooses it.
_CODE = re.compile(r"[^\W\d][\w.]*:\w+")
_SEARCH = re.compile(r"search:(-?\d[^:]*):?(.*)", re.S)


def split_search(name: Any) -> tuple[Effort | None, Any]:
    """Return the effort of `search:N:ENTRANT` and its guide's name, or else None and `name`."""
    if callable(name) or not (found := _SEARCH.fullmatch(str(name))) or Path(name).exists():
        return None, name
    if not found[2] or _SEARCH.fullmatch(found[2]):
        raise FpsroError(
            f"{name} needs a guide that is no search itself: a run, an .onnx file, a bot or "
            f"random, as in search:{found[1]}:runs/mine."
        )
    return Effort.of(found[1]), found[2]


def is_search(name: str) -> bool:
    return name.startswith(("search:", "mcts:", "ismcts:"))


def kind_of_entrant(name: Any) -> str:
    """Return one of `_KINDS`. A path that exists wins over a script's name."""
    if callable(name) or is_spiel_policy(name) or split_search(name)[0]:
        return "script"
    if is_table(name):
        return "table"
    is_script = (name == "random" or _CODE.fullmatch(str(name))) and not Path(name).exists()
    return "script" if is_script else "network" if is_onnx(name) else "run"


def file_digest(name: str) -> str:
    """Return a digest of the file that an entrant plays from, or nothing if it has none."""
    name = split_search(name)[1]
    if kind_of_entrant(name) == "script":
        return ""
    with locate(split_iteration(name)[0]).open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _homes(entrant: Any) -> Iterator[str]:
    """Yield the names of the modules in which an entrant may be defined."""
    if not is_spiel_policy(entrant):
        yield getattr(entrant, "__module__", "")
        return
    for name, module in list(sys.modules.items()):
        file = vars(module).get("__file__") if module else None
        if name == "__main__" or (file and user_modules.is_own(name, file)):
            yield name


def entrant_name(entrant: Any, key: str) -> str:
    """Return the name under which a config can hold an entrant that came from Python."""
    if isinstance(entrant, str | Path):
        return str(entrant)
    for module in _homes(entrant):
        for short, value in getattr(sys.modules.get(module), "__dict__", {}).items():
            if value is entrant:
                return f"{module}:{short}"
    raise FpsroError(
        f"{key} takes an entrant's name, or a bot or an OpenSpiel policy that is defined at the "
        f"top level of a module, so that a checkpoint can name it. It cannot take {entrant!r:.100}."
    )


def _spiel_policy(name: Any) -> Any:
    """Return the OpenSpiel policy that is given, or that a module of the user's holds."""
    if isinstance(name, str):
        module, _, short = name.partition(":")
        if module in sys.modules and user_modules.may_call(module, sys.modules[module]):
            name = vars(sys.modules[module]).get(short)
    return name if is_spiel_policy(name) else None


def _script(name: Any, game: Game) -> Entrant:
    notes: list[str] = []
    policy: Policy
    if (found := _spiel_policy(name)) is not None:
        return Entrant(game, spiel_solution(game, found))
    if not game.has_episodes:
        raise FpsroError(f"{game.source.name} has no moves for {name} to make.")
    if callable(name):
        policy = BotPolicy(Bot(getattr(name, "__name__", repr(name)), name))
    elif name == "random":
        policy = RandomPolicy()
    elif name.partition(":")[0] in ("mcts", "ismcts"):
        from fpsro.games.sources.searches import search_for

        search, notes = search_for(name, getattr(game, "rules", None))
        policy = BotPolicy(search)
    else:
        (bot := Bot(name)).code()
        policy = BotPolicy(bot)
    own = Solution([Mixture.playing(policy)] * game.seats)
    return Entrant(game, own, notes=notes, sees_hidden=bool(notes))


def _game_named_in(path: Path, name: str | None) -> Game:
    # A file must not make us read other files.
    if not name or kind_of(name) in FILE_KINDS or "filename" in name:
        raise FpsroError(f"{path} does not name a built-in game. Add --game GAME.")
    return load_game(name)


def _network(path: Path, game: Game | None) -> Entrant:
    network = NetworkFile(path)
    game = game or _game_named_in(path, network.game)
    mixture = Mixture.playing(network.policy(functions.sequential(game)))
    if network.game_identity not in (None, game.identity):
        _log.warning(f"{path} was trained on {network.game}, and now plays {game.source.name}.")
    return Entrant(game, Solution([mixture] * game.seats))


def _table(path: Path, game: Game | None) -> Entrant:
    table = TableFile(path)
    solution = table.solution(game := game or _game_named_in(path, table.game))
    return Entrant(game, solution, is_joint=solution.joint is not None)


def run_entrant(name: str, read: Saved, game: Game | None, solution: str | None = None) -> Entrant:
    state, oracle, settings, _ = read_run(name, read=read)
    entrant = Entrant.of(state, oracle, solution or settings.get("solution") or "meta")
    if game is not None:
        entrant.check_game(game)
    return entrant


def open_entrant(name: Any, game: Game | None = None, solution: str | None = None) -> Entrant:
    """Return an entrant in `game`, or else in the one that it names. `solution` is for a run."""
    effort, guide = split_search(name)
    if effort:
        return open_entrant(guide, game, solution).searching(effort)
    kind = kind_of_entrant(name)
    if kind == "run":
        if not (path := split_iteration(name)[0]).exists():
            raise FpsroError(
                f"there is no checkpoint at {path}. Give a run's folder or its last.ckpt, an .onnx "
                "or .json file, random, mcts:N, ismcts:N, search:N:ENTRANT or a bot as MODULE:NAME."
            )
        return run_entrant(name, read_saved(name), game, solution)
    if kind in ("network", "table"):
        return (_network if kind == "network" else _table)(Path(name), game and game.plain)
    if game is None:
        raise FpsroError(f"{name} names no game. Add --game GAME.")
    entrant = _script(name, game.plain)
    for note in entrant.notes:
        _log.warning(note)
    return entrant


def open_entrants(
    names: Sequence[str], game: str | None, solutions: Sequence[str | None] | None = None
) -> list[Entrant]:
    """Open entrants in one game: that of the runs among them, or `game`, or that of an export."""
    kinds = [kind_of_entrant(split_search(name)[1]) for name in names]
    order = sorted(range(len(names)), key=lambda i: _KINDS.index(kinds[i]))
    is_own = kinds[order[0]] == "run"
    host, opened = load_game(game) if game and not is_own else None, {}
    for index in order:
        is_run = kinds[index] == "run"
        solution = solutions[index] if solutions else None
        opened[index] = own = open_entrant(names[index], None if is_run else host, solution)
        host = host if host and host.has_exact_payoffs >= own.game.has_exact_payoffs else own.game
    assert host is not None
    if game and is_own and load_game(game).identity != host.identity:
        raise FpsroError(f"--game is {game}, but {names[order[0]]} plays {host.source.name}.")
    for entrant in opened.values():
        entrant.check_game(host)
    return [opened[index] for index in range(len(names))]


def open_alone(name: str, game: str | None, solution: str | None) -> Entrant:
    """Open the one entrant of a command. A finished network is as good as `fused`."""
    if solution not in (None, "fused") and kind_of_entrant(split_search(name)[1]) != "run":
        raise FpsroError(f"--solution is for a run, and {name} is none.")
    return open_entrants([name], game, [solution])[0]
