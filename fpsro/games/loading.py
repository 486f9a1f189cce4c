"""From the value of `model.game` to a game."""

import contextlib
import functools
import hashlib
import importlib
import os
import sys
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import pyspiel

from fpsro.errors import FpsroError, suggestion
from fpsro.files.matrix import Matrix, read_matrix
from fpsro.files.text import read_text
from fpsro.games import compiler
from fpsro.games.base import Game, Source
from fpsro.games.efg import load_efg
from fpsro.games.matrix import MatrixGame
from fpsro.games.mixture import MixtureGame
from fpsro.games.openspiel import Rules
from fpsro.games.stepped import SteppedGame
from fpsro.games.tree import TreeGame


def kind_of(name: str) -> str:
    """Return "mixture", "efg", "matrix" or "openspiel", by the name alone where that tells."""
    if name == "mixture":
        return "mixture"
    if name.lower().endswith(".efg") or name.startswith("efg_game(filename="):
        return "efg"
    short_name = name.partition("(")[0].strip()
    if short_name in pyspiel.registered_names() and (short_name == name or name.endswith(")")):
        return "openspiel"
    has_path_marks = not name.endswith(")") and any(mark in name for mark in "./\\")
    return "matrix" if has_path_marks or os.path.isfile(name) else "openspiel"  # noqa: PTH113


def load_game(source: Source | str) -> Game:
    """Return the game: compiled if its tree is within the node limit, stepped otherwise."""
    source = Source(source) if isinstance(source, str) else source
    kind = "matrix" if isinstance(source.content, bytes) else kind_of(source.name)
    if kind == "mixture":
        return MixtureGame(source)
    if kind == "matrix":
        if isinstance(source.content, bytes):
            return MatrixGame(source, Matrix.from_bytes(source.content))
        matrix = read_matrix(Path(source.name))
        return MatrixGame(replace(source, content=matrix.to_bytes()), matrix)
    try:
        with _openspiel_silenced():
            if kind == "efg":
                return _load_efg(source)
            return _choose_path(source, Rules(source.name, _load_spiel(source.name)))
    except pyspiel.SpielError as error:
        raise FpsroError(f"OpenSpiel cannot run {source.name}: {_first_line(error)}") from None


@functools.lru_cache(maxsize=2)
def load_game_once(source: Source) -> Game:
    """For a worker, which is sent the same game with every job."""
    return load_game(source)


def _first_line(error: Exception) -> str:
    return " ".join(str(error).split("\n")[:2]).strip()[:300]


@contextlib.contextmanager
def _openspiel_silenced() -> Iterator[None]:
    """OpenSpiel's C++ prints each exception before raising it; we report it once, ourselves."""
    sys.stderr.flush()
    saved = os.dup(2)
    try:
        with Path(os.devnull).open("wb") as sink:
            os.dup2(sink.fileno(), 2)
        yield
    finally:
        os.dup2(saved, 2)
        os.close(saved)


def _load_efg(source: Source) -> Game:
    name = source.name
    path = Path(name.removeprefix("efg_game(filename=")[:-1] if name.endswith(")") else name)
    text = read_text(path) if source.content is None else str(source.content)
    rules = Rules(name, load_efg(text, path))
    rules.name = f"efg_game(filename={path.absolute()})"
    rules.identity = f"efg {hashlib.sha256(' '.join(text.split()).encode()).hexdigest()}"
    return _choose_path(replace(source, content=text), rules)


def _check_parameters(parameters: dict[str, Any]) -> None:
    name = parameters.get("name", "")
    if name.startswith("python_") and name not in pyspiel.registered_names():
        importlib.import_module("open_spiel.python.games")  # OpenSpiel's own games in Python
    kinds = {kind.short_name: kind for kind in pyspiel.registered_games()}
    if name not in kinds:
        raise FpsroError(
            f"there is no game named {name!r}.{suggestion(name, [*kinds, 'mixture'])} "
            "A game of your own needs --import MODULE."
        )
    known = kinds[name].parameter_specification
    for key, value in parameters.items():
        if key != "name" and key not in known:
            hint = suggestion(key, known) or " It takes none." * (not known)
            raise FpsroError(f"the game {name} has no parameter {key!r}.{hint}")
        if isinstance(value, dict):
            _check_parameters(value)


def _load_spiel(name: str) -> Any:
    if name.count("(") != name.count(")"):
        raise FpsroError(f"the brackets of the game {name!r} do not match.")
    # OpenSpiel would take the space after a comma for part of the next parameter's name.
    name = ",".join(piece.lstrip(" ") for piece in name.strip().split(","))
    try:
        _check_parameters(pyspiel.game_parameters_from_string(name))
        return pyspiel.load_game(name)
    except (IndexError, ValueError, MemoryError) as error:
        raise FpsroError(
            f"OpenSpiel cannot load {name}: a parameter is missing or wrong ({_first_line(error)})."
        ) from None


def _choose_path(source: Source, rules: Rules) -> Game:
    nodes, moves = compiler.probe(rules)
    reason = rules.not_enumerable
    if reason is None:
        try:
            return TreeGame(source, rules, compiler.compile_tree(rules, source.node_limit, nodes))
        except compiler.TooLarge as limit:
            reason = str(limit)
    if rules.num_features == 0:
        raise FpsroError(
            f"{source.name} cannot be trained: it has no tensor for a network to read, and it "
            f"cannot be compiled, as {reason}."
        )
    return SteppedGame(source, rules, reason, moves)
