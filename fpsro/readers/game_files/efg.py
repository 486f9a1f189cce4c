"""Gambit's extensive form, as a flat tree with all payoffs at its leaves."""

import math
import operator
from dataclasses import dataclass, field

import numpy as np

from fpsro.readers.constant_sum import GeneralSum, constant_sum
from fpsro.readers.game_files.gambit import Tokens
from fpsro.readers.model import quoted
from fpsro.readers.readings import Reading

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
    """The nodes stand in the file's order, each before its subtrees."""

    title: str
    players: list[str]
    sets: list[InformationSet | None] = field(default_factory=list)  # Per node; None for a leaf.
    names: list[str] = field(default_factory=list)
    payoffs: list[tuple[float, ...]] = field(default_factory=list)  # Per leaf, summed on its path.
    total: float | None = None  # The payoffs' sum, if there are two players and it is constant.
    why_no_total: str = ""
    forgetting: InformationSet | None = None  # A set at which a player forgets its own past.
    is_plain: bool = True  # Whether every node is spelt out, and payoffs are at leaves only.
    notes: list[str] = field(default_factory=list)

    def describe(self, where: InformationSet) -> str:
        name = f" ({quoted(where.name)})" * bool(where.name)
        return f"information set {where.number}{name} of {quoted(self.players[where.player])}"


class _Parser:
    def __init__(self, text: str) -> None:
        self.tokens, self.reading = Tokens(text), Reading()
        self.tree = GambitTree(*self.tokens.prologue("EFG", "2"), notes=self.reading.notes)
        self.sets: dict[tuple[int, int], InformationSet] = {}
        # None stands for a number that was given to different things.
        self.chances: dict[int, InformationSet | None] = {}
        self.nothing = (0.0,) * len(self.tree.players)
        self.outcomes: dict[int, tuple[float, ...] | None] = {0: self.nothing}
        self.start = 0

    def _fault(self, problem: str) -> Exception:
        return self.tokens.fault(problem, self.start)

    def _player_set(self) -> InformationSet:
        tokens = self.tokens
        if not 0 <= (player := tokens.integer("the player's number") - 1) < len(self.nothing):
            raise self._fault(f"a player node needs a player from 1 to {len(self.nothing)}")
        number, name = tokens.integer("an information set's number"), tokens.optional_text() or ""
        actions = tokens.listed(tokens.text, "an action") if tokens.next == "{" else None
        if (known := self.sets.get((player, number))) is None:
            if not actions:
                raise self._fault(f"information set {number} is new, and needs its actions")
            known = self.sets[player, number] = InformationSet(player, number, name, actions)
        elif actions is not None and actions != known.actions:
            raise self._fault(f"{self.tree.describe(known)} had other actions, or another order")
        self.tree.is_plain &= actions is not None and name == known.name
        return known

    def _normalised(self, probabilities: list[float]) -> list[float]:
        total = math.fsum(probabilities)
        slack = min(_ROUNDING * len(probabilities), 0.05)
        if not probabilities or min(probabilities) < 0 or not abs(total - 1) <= slack:
            raise self._fault(f"chance needs probabilities that sum to 1, not {total:g}")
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
        number, name = tokens.integer("an information set's number"), tokens.optional_text() or ""
        if tokens.next != "{":
            if (known := self.chances.get(number)) is None:
                raise self._fault(f"chance's information set {number} needs its actions here")
            self.tree.is_plain = False
            return known
        odds = tokens.listed(
            lambda x: (tokens.text(x), tokens.number("a probability")), "an action"
        )
        actions, probabilities = [name for name, _ in odds], [odd for _, odd in odds]
        listed = InformationSet(CHANCE, number, name, actions, self._normalised(probabilities))
        known = self.chances.setdefault(number, listed)
        if known is None or known.probabilities != listed.probabilities:
            self.chances[number] = None
            self.reading.note("Chance nodes of one number differ. Each has the odds that it lists.")
        return listed

    def _outcome(self, is_leaf: bool) -> tuple[float, ...]:
        number = self.tokens.integer("an outcome's number")
        has_name = self.tokens.optional_text() is not None
        if self.tokens.next != "{":
            if (known := self.outcomes.get(number)) is None:
                raise self._fault(f"outcome {number} needs its payoffs here")
            self.tree.is_plain &= number == 0 and not is_leaf and not has_name
            return known
        payoffs = self.tokens.payoffs(len(self.nothing))
        self.tree.is_plain &= is_leaf
        if self.outcomes.setdefault(number, payoffs) != payoffs:
            self.outcomes[number] = None if number else self.nothing
            self.reading.note("Outcomes of one number differ. Each node has the payoffs it lists.")
        return payoffs

    def _node(self) -> tuple[InformationSet | None, tuple[float, ...]]:
        tokens, self.start = self.tokens, self.tokens.position
        which = "the next node" if self.tree.sets else "the first node"
        kind = tokens.expect(tokens.next in ("c", "p", "t"), which)
        self.tree.names.append(tokens.text("the node's name"))
        where = None if kind == "t" else self._player_set() if kind == "p" else self._chance_set()
        self.tree.sets.append(where)
        return where, self._outcome(is_leaf=where is None)

    def parse(self) -> GambitTree:
        tree, leaves = self.tree, []
        self.tokens.optional_text()
        # Per node to come: its depth, the payoffs above it, and each player's last move.
        awaited: list[tuple[int, tuple[float, ...], tuple[object, ...]]]
        awaited = [(1, self.nothing, (None,) * len(tree.players))]
        reached_by: dict[InformationSet, object] = {}
        while awaited:
            depth, above, moves = awaited.pop()
            where, own = self._node()
            payoffs = tuple(map(operator.add, above, own))
            if where is None:
                tree.payoffs.append(payoffs)
                leaves.append(self.start)
                continue
            if depth >= MAX_DEPTH:
                raise self._fault(f"the tree is deeper than the limit of {MAX_DEPTH:,}")
            if len(tree.sets) + len(awaited) + len(where.actions) > MAX_NODES:
                raise self._fault(f"the tree has more nodes than the limit of {MAX_NODES:,}")
            player = where.player
            if player != CHANCE and reached_by.setdefault(where, moves[player]) != moves[player]:
                tree.forgetting = tree.forgetting or where
            for action in reversed(range(len(where.actions))):
                after = (*moves[:player], (where, action), *moves[player + 1 :])
                awaited.append((depth + 1, payoffs, moves if player == CHANCE else after))
        if self.tokens.next:
            raise self.tokens.fault("the tree is already complete")
        tree.is_plain &= all(len({*x.actions}) == len(x.actions) for x in {*tree.sets} if x)
        by_player, line = np.array(tree.payoffs).T, self.tokens.line
        try:
            tree.total = constant_sum(by_player, lambda i: f"line {line(leaves[i])}", self.reading)
        except GeneralSum as problem:
            tree.why_no_total = problem.cause
        return tree


def parse_efg(text: str) -> GambitTree:
    return _Parser(text).parse()
