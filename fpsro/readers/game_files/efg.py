"""Gambit's extensive form, as a flat tree with all payoffs at its leaves."""

import math
from dataclasses import dataclass, field

import numpy as np

from fpsro.readers.constant_sum import constant_sum
from fpsro.readers.game_files.gambit import Tokens
from fpsro.readers.model import Reading, quoted

MAX_DEPTH = 2_000
MAX_NODES = 5_000_000
CHANCE = -1
_ROUNDING = 0.0051  # Per action: how far chance probabilities of two decimals can be from exact.


@dataclass(frozen=True, eq=False)
class InformationSet:
    """Where a player, or chance, moves."""

    player: int
    number: int
    name: str
    actions: list[str]
    probabilities: list[float] | None = None


@dataclass
class GambitTree:
    """The nodes stand in the file's order, each before its subtrees.

    Attributes:
        sets: Per node, its information set, or None for a leaf.
        payoffs: Per leaf, each player's payoffs along the path to it.
        total: Their sum, which is the same at every leaf.
        forgetting: An information set at which a player forgets its own past, if there is one.
        is_plain: Whether the file spells out every node, and has payoffs at its leaves only.
    """

    title: str
    players: list[str]
    sets: list[InformationSet | None] = field(default_factory=list)
    names: list[str] = field(default_factory=list)
    payoffs: list[tuple[float, float]] = field(default_factory=list)
    total: float = 0.0
    forgetting: InformationSet | None = None
    is_plain: bool = True
    notes: list[str] = field(default_factory=list)

    def describe(self, where: InformationSet) -> str:
        name = f" ({quoted(where.name)})" * bool(where.name)
        return f"information set {where.number}{name} of {quoted(self.players[where.player])}"


class _Parser:
    def __init__(self, text: str, reading: Reading) -> None:
        self.tokens, self.reading = Tokens(text), reading
        self.tree = GambitTree(*self.tokens.prologue("EFG", "2"))
        self.sets: dict[tuple[int, int], InformationSet] = {}
        # None stands for a number that was given to different things.
        self.chances: dict[int, InformationSet | None] = {}
        self.outcomes: dict[int, tuple[float, float] | None] = {0: (0.0, 0.0)}
        self.start = 0

    def _fault(self, problem: str) -> Exception:
        return self.tokens.fault(problem, self.start)

    def _optional_text(self) -> str | None:
        return self.tokens.text("a name") if self.tokens.at_text else None

    def _player_set(self) -> InformationSet:
        tokens = self.tokens
        if (player := tokens.integer("the player's number") - 1) not in (0, 1):
            raise self._fault("a player node needs the player 1 or 2")
        number, name = tokens.integer("an information set's number"), self._optional_text() or ""
        actions = tokens.texts("the actions") if tokens.next == "{" else None
        if (known := self.sets.get((player, number))) is None:
            if not actions:
                raise self._fault(f"information set {number} is new, and needs its actions")
            known = self.sets[player, number] = InformationSet(player, number, name, actions)
            self.tree.is_plain &= len(set(actions)) == len(actions)
        elif actions is not None and actions != known.actions:
            raise self._fault(f"{self.tree.describe(known)} had other actions, or another order")
        self.tree.is_plain &= actions is not None and name == known.name
        return known

    def _normalised(self, probabilities: list[float]) -> list[float]:
        total = math.fsum(probabilities)
        slack = min(_ROUNDING * len(probabilities), 0.05)
        if not probabilities or min(probabilities) < 0 or not abs(total - 1) <= slack:
            raise self._fault(
                f"chance probabilities must not be negative, and must sum to 1, not {total:g}"
            )
        if abs(total - 1) < 1e-12:
            return probabilities
        if not any("normalised" in note for note in self.reading.notes):
            self.reading.note(
                f"Chance probabilities that sum to {total:.12g} were normalised, first on line "
                f"{self.tokens.line(self.start)}."
            )
        self.tree.is_plain &= abs(total - 1) < 1e-7
        return [probability / total for probability in probabilities]

    def _chance_set(self) -> InformationSet:
        tokens = self.tokens
        number, name = tokens.integer("an information set's number"), self._optional_text() or ""
        if not tokens.skip("{"):
            if (known := self.chances.get(number)) is None:
                raise self._fault(f"chance's information set {number} needs its actions here")
            self.tree.is_plain = False
            return known
        actions, probabilities = [], []
        while not tokens.skip("}"):
            actions.append(tokens.text("an action"))
            probabilities.append(tokens.number("a probability"))
        self.tree.is_plain &= len(set(actions)) == len(actions)
        listed = InformationSet(CHANCE, number, name, actions, self._normalised(probabilities))
        known = self.chances.setdefault(number, listed)
        if known is None or known.probabilities != listed.probabilities:
            self.chances[number] = None
            self.reading.note(
                "Chance nodes of one number differ. Each has the probabilities it lists."
            )
        return listed

    def _outcome(self, is_leaf: bool) -> tuple[float, float]:
        number = self.tokens.integer("an outcome's number")
        has_name = self._optional_text() is not None
        if not self.tokens.skip("{"):
            if (known := self.outcomes.get(number)) is None:
                raise self._fault(f"outcome {number} needs its payoffs here")
            self.tree.is_plain &= number == 0 and not is_leaf and not has_name
            return known
        payoffs = self.tokens.payoffs()
        self.tree.is_plain &= is_leaf
        if self.outcomes.setdefault(number, payoffs) != payoffs:
            self.outcomes[number] = None if number else (0.0, 0.0)
            self.reading.note("Outcomes of one number differ. Each node has the payoffs it lists.")
        return payoffs

    def _node(self) -> tuple[InformationSet | None, tuple[float, float]]:
        tokens, self.start = self.tokens, self.tokens.position
        if tokens.next not in ("c", "p", "t"):
            raise tokens.expected(
                "the next node of its tree" if self.tree.sets else "the first node"
            )
        if len(self.tree.sets) == MAX_NODES:
            raise self._fault(f"the tree has more nodes than the limit of {MAX_NODES:,}")
        kind = tokens.take()
        self.tree.names.append(tokens.text("the node's name"))
        where = None if kind == "t" else self._player_set() if kind == "p" else self._chance_set()
        self.tree.sets.append(where)
        return where, self._outcome(is_leaf=where is None)

    def parse(self) -> GambitTree:
        tree, leaves = self.tree, []
        self._optional_text()
        # Per node to come: its depth, the payoffs above it, and each player's last move.
        awaited: list[tuple[int, float, float, tuple[object, object]]] = [
            (1, 0.0, 0.0, (None, None))
        ]
        reached_by: dict[InformationSet, object] = {}
        while awaited:
            depth, first, second, moves = awaited.pop()
            where, payoffs = self._node()
            first, second = first + payoffs[0], second + payoffs[1]
            if where is None:
                tree.payoffs.append((first, second))
                leaves.append(self.start)
                continue
            if depth >= MAX_DEPTH:
                raise self._fault(f"the tree is deeper than the limit of {MAX_DEPTH:,}")
            if len(awaited) + len(where.actions) > MAX_NODES:
                raise self._fault(f"the tree has more nodes than the limit of {MAX_NODES:,}")
            player = where.player
            if player != CHANCE and reached_by.setdefault(where, moves[player]) != moves[player]:
                tree.forgetting = tree.forgetting or where
            for action in reversed(range(len(where.actions))):
                own = (where, action)
                after = (
                    moves if player == CHANCE else (moves[0], own) if player else (own, moves[1])
                )
                awaited.append((depth + 1, first, second, after))
        if self.tokens.next:
            raise self.tokens.fault("the tree is already complete")
        first_payoffs, second_payoffs = np.array(tree.payoffs).T
        tree.total = constant_sum(
            first_payoffs,
            second_payoffs,
            lambda leaf: f"line {self.tokens.line(leaves[leaf])}",
            self.reading,
        )
        return tree


def parse_efg(text: str) -> GambitTree:
    reading = Reading()
    tree = _Parser(text, reading).parse()
    tree.notes = reading.notes
    return tree
