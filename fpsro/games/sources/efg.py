"""The plain form of Gambit's .efg, which OpenSpiel reads and a checkpoint holds.

It spells out every node, and has payoffs at the leaves only. A checkpoint's text is checked for
what OpenSpiel would crash on.
"""

import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pyspiel

from fpsro.errors import FpsroError
from fpsro.readers.game_files.efg import CHANCE, MAX_DEPTH, GambitTree, InformationSet
from fpsro.readers.game_files.gambit import MAX_PLAYERS

MAX_CELLS = 200_000
_TOKEN = re.compile(r'"(?:\\.|[^"\\])*"|[{}]|[^\s{},"]+')


def _quoted(text: str) -> str:
    return '"{}"'.format(" ".join(text.replace('"', "'").replace("\\", "/").split()))


def _listing(where: InformationSet, number: int) -> str:
    actions = [_quoted(name) for name in where.actions]
    if len(set(actions)) < len(actions):
        actions = [f'{name[:-1]}#{position}"' for position, name in enumerate(actions, 1)]
    if where.probabilities is not None:
        actions = [f"{name} {p!r}" for name, p in zip(actions, where.probabilities, strict=True)]
    return f"{number} {_quoted(where.name)} {{ {' '.join(actions)} }} 0"


def plain_text(tree: GambitTree) -> str:
    """Return a tree in the plain form. OpenSpiel wants a player's sets numbered 1, 2, 3, …"""
    listings = {}
    for player in (CHANCE, *range(len(tree.players))):
        own = dict.fromkeys(where for where in tree.sets if where and where.player == player)
        for number, where in enumerate(sorted(own, key=lambda where: where.number), 1):
            listings[where] = _listing(where, number)
    players = " ".join(f'"Player {number + 1}"' for number in range(len(tree.players)))
    lines = [f"EFG 2 R {_quoted(tree.title)} {{ {players} }}"]
    leaves = enumerate(tree.payoffs, 1)
    for name, node in zip(map(_quoted, tree.names), tree.sets, strict=True):
        if node is None:
            number, payoffs = next(leaves)
            if tree.total is not None:  # Rounded payoffs get their exact sum.
                payoffs = payoffs[0], tree.total - payoffs[0]
            lines.append(f't {name} {number} "" {{ {", ".join(map(repr, payoffs))} }}')
        elif node.player == CHANCE:
            lines.append(f"c {name} {listings[node]}")
        else:
            lines.append(f"p {name} {node.player + 1} {listings[node]}")
    return "\n".join(lines) + "\n"


def tensor_text(payoffs: np.ndarray, names: Sequence[list[str] | None] | None = None) -> str:
    """Return payoffs [seats, n₁, …] as a tree in which no seat sees another's move."""
    if payoffs[0].size > MAX_CELLS:
        raise FpsroError(
            f"a strategic form to train on has at most {MAX_CELLS:,} cells, not "
            f"{payoffs[0].size:,}. `fpsro solve --solver CCE` solves it directly."
        )
    tree, sets = GambitTree("", [""] * len(payoffs)), []
    for seat, size in enumerate(payoffs.shape[1:]):
        actions = (names and names[seat]) or [str(number + 1) for number in range(size)]
        sets.append(InformationSet(seat, 1, "", actions))
    for cell in np.ndindex(payoffs.shape[1:]):
        opened = max((seat + 1 for seat, action in enumerate(cell) if action), default=0)
        tree.sets += [*sets[opened:], None]
        tree.payoffs.append(tuple(payoffs[:, *cell].tolist()))
    tree.names = [""] * len(tree.sets)
    return plain_text(tree)


def _nodes(tokens: list[tuple[str, int]]) -> Iterator[tuple[list[str], int]]:
    """Yield the header's tokens and then each node's, with the line on which it starts."""
    starts = [0, *(i for i, (token, _) in enumerate(tokens) if token in ("c", "p", "t"))]
    for start, end in zip(starts, [*starts[1:], len(tokens)], strict=True):
        yield [token for token, _ in tokens[start:end]], tokens[start][1]


def _branches(node: list[str], players: int) -> int:
    """Return a node's number of children, or raise ValueError with what is wrong."""
    if "{" not in node or "}" not in node:
        raise ValueError("every node must list its actions or payoffs in braces")
    listed = node[node.index("{") + 1 : node.index("}")]
    if node[0] == "t":
        if len(listed) != players:
            raise ValueError(f"an outcome needs {players} payoffs")
        return 0
    numbers = map(str, range(1, players + 1))
    if node[0] == "p" and not (len(node) > 4 and node[2] in numbers and node[3].isdecimal()):
        raise ValueError(
            f"a player node needs a player from 1 to {players}, and its information set's number"
        )
    if node[node.index("}") + 1 :] != ["0"]:
        raise ValueError(
            "OpenSpiel reads payoffs at terminal nodes only, so add this outcome to those"
        )
    actions = [token for token in listed if token.startswith('"')]
    if not actions or len(set(actions)) < len(actions):
        raise ValueError("a node needs actions, each with a name of its own")
    return len(actions)


def spelt_for_openspiel(text: str, path: Path) -> str:
    """Return a text of the plain form with one node a line, and spaces between all its words."""
    tokens, line, position = [], 1, 0
    for match in _TOKEN.finditer(text):
        line, position = line + text.count("\n", position, match.start()), match.start()
        tokens.append((match[0].replace('\\"', "'") if match[0] != '"\\\\"' else '"/"', line))
    if [token for token, _ in tokens[:2]] != ["EFG", "2"]:
        raise FpsroError(f'{path} is no Gambit game: it must start with `EFG 2 R "title"`.')
    (header, _), *nodes = _nodes(tokens)
    if "{" not in header or "}" not in header:
        raise FpsroError(f"{path}: its first line must list the players in braces.")
    if not 2 <= (players := header.index("}") - header.index("{") - 1) <= MAX_PLAYERS:
        raise FpsroError(f"fpsro takes 2 to {MAX_PLAYERS} players, and {path} has {players}.")
    for word in header[header.index("}") + 1 :]:
        if not word.startswith('"'):
            raise FpsroError(f"{path}: {word!r} stands before the first node. Put it in quotes.")
    awaited = [1]  # Per level of the tree, the children that have yet to appear.
    for node, line in nodes:
        try:
            if not awaited:
                raise ValueError("the tree is already complete")
            awaited[-1] -= 1
            awaited.append(_branches(node, players))
            if len(awaited) > MAX_DEPTH:
                raise ValueError(f"the tree is deeper than the limit of {MAX_DEPTH:,}")
        except ValueError as problem:
            raise FpsroError(f"{path}, line {line}: {problem}.") from None
        while awaited and awaited[-1] == 0:
            awaited.pop()
    if awaited:
        raise FpsroError(f"{path} ends before its tree is complete.")
    lines = [["EFG", "2", "R", *header[3:]], *(node for node, _ in nodes)]
    return "".join(" ".join(words) + "\n" for words in lines)


def load_efg(text: str, path: Path) -> Any:
    try:
        return pyspiel.load_efg_game(spelt_for_openspiel(text, path))
    except (pyspiel.SpielError, IndexError, ValueError) as error:
        detail = " ".join(str(error).split("\n")[:4])[:300]
        raise FpsroError(f"OpenSpiel cannot read {path}: {detail}") from None
