"""Which path an OpenSpiel game takes: compiled if its tree is within the limits, else stepped."""

import hashlib
from dataclasses import replace
from pathlib import Path

from fpsro.errors import FpsroError
from fpsro.files.text import read_text
from fpsro.games import compiler
from fpsro.games.base import Game, Source
from fpsro.games.sources.efg import load_efg
from fpsro.games.sources.lookup import errors_reported, load_spiel
from fpsro.games.sources.openspiel import Rules
from fpsro.games.stepped import SteppedGame
from fpsro.games.tree import TreeGame

_KEPT_GAMES = 2
_built: dict[tuple[Source, str, type], Game] = {}


def load_openspiel_game(source: Source, is_efg: bool) -> Game:
    with errors_reported(source.name):
        if is_efg:
            return _load_efg(source)
        return _choose_path(source, Rules(source.name, load_spiel(source.name), source.revision))


def _load_efg(source: Source) -> Game:
    name = source.name
    path = Path(name.removeprefix("efg_game(filename=")[:-1] if name.endswith(")") else name)
    text = read_text(path) if source.content is None else str(source.content)
    rules = Rules(name, load_efg(text, path))
    rules.name = f"efg_game(filename={path.absolute()})"
    rules.identity = f"efg {hashlib.sha256(' '.join(text.split()).encode()).hexdigest()}"
    return _choose_path(replace(source, content=text), rules)


def _choose_path(source: Source, rules: Rules) -> Game:
    """Build a game once: a command asks for it again, and so does each run on a study's worker."""
    key = source, rules.identity, rules.origin  # A user may define a game's class anew.
    game = _built.pop(key, None) or _build(source, rules)
    _built[key] = game
    while len(_built) > _KEPT_GAMES:
        del _built[next(iter(_built))]
    return game


def _build(source: Source, rules: Rules) -> Game:
    nodes, moves = compiler.probe(rules)
    reason = rules.not_enumerable
    if reason is None:
        try:
            compiled = compiler.compile_tree(rules, source.node_limit, nodes)
            return TreeGame(source, rules, compiled, moves)
        except compiler.TooLarge as limit:
            reason = str(limit)
    if rules.num_features == 0:
        raise FpsroError(
            f"{source.name} cannot be trained: it has no tensor for a network to read, and it "
            f"cannot be compiled, as {reason}."
        )
    return SteppedGame(source, rules, reason, moves, rules.scorer())
