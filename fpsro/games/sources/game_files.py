"""Rules from a Gambit tree or an ACPC definition, and the files that a game string names."""

import contextlib
import hashlib
import re
from dataclasses import replace
from pathlib import Path

from fpsro.errors import FpsroError
from fpsro.files.text import read_text
from fpsro.games.base import FILES_DIGEST, Source
from fpsro.games.sources.efg import load_efg, plain_text
from fpsro.games.sources.lookup import load_spiel
from fpsro.games.sources.openspiel import Rules
from fpsro.readers.game_files.acpc import parse_acpc
from fpsro.readers.game_files.efg import parse_efg
from fpsro.readers.matrices import naming

_NAMED_FILE = re.compile(r"([en]fg_game)\(filename=((?:[^()]|\([^()]*\))*)\)")


def _digest(text: str) -> str:
    return hashlib.sha256(" ".join(text.split()).encode()).hexdigest()


def efg_path(name: str) -> Path:
    return Path(name.removeprefix("efg_game(filename=")[:-1] if name.endswith(")") else name)


def _from_plain_text(source: Source, text: str) -> tuple[Source, Rules]:
    path = efg_path(source.name)
    rules = Rules(source.name, load_efg(text, path))
    rules.name, rules.identity = f"efg_game(filename={path.absolute()})", f"efg {_digest(text)}"
    return replace(source, content=text), rules


def load_efg_file(source: Source) -> tuple[Source, Rules]:
    """Return the source with its content, and its rules."""
    if source.content is not None:
        return _from_plain_text(source, str(source.content))
    text = read_text(path := efg_path(source.name))
    with naming(path):
        tree = parse_efg(text)
    loaded = None
    # A file that is plain already stays as it is, since its text is the identity of stored runs.
    if tree.is_plain and "\\\\" not in text:
        with contextlib.suppress(FpsroError):
            loaded = _from_plain_text(source, text)
    source, rules = loaded or _from_plain_text(source, plain_text(tree))
    rules.notes += tree.notes
    return source, rules


def load_acpc_file(source: Source) -> tuple[Source, Rules]:
    path = Path(source.name)
    text = read_text(path) if source.content is None else str(source.content)
    with naming(path):
        name = parse_acpc(text).name
    return replace(source, content=text), Rules(source.name, load_spiel(name))


def cover_named_files(rules: Rules, name: str) -> None:
    """Make a game's identity and name cover the files in its string, which OpenSpiel forgets."""
    for kind, file in _NAMED_FILE.findall(name):
        rules.identity += FILES_DIGEST + _digest(read_text(Path(file)))
        whole = f"{kind}(filename={Path(file).absolute()})"
        rules.name = rules.name.replace("matrix_nfg()", whole).replace(
            f"{kind}(filename={file})", whole
        )
