"""The compiled path: a game in flat arrays, and its policies as tables."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from types import SimpleNamespace
from typing import TYPE_CHECKING, Any

import numpy as np
import torch

from fpsro import _core
from fpsro.games.base import Source
from fpsro.games.sequential import SequentialGame
from fpsro.networks.recurrent import RecurrentNetwork
from fpsro.policies.actors import Actor
from fpsro.policies.base import Decisions, Policy
from fpsro.policies.member import Member, Mixture
from fpsro.policies.states import States, masked_softmax
from fpsro.policies.tables import TablePolicy, normalised_rows
from fpsro.runtime.bots import Bot
from fpsro.seeds import draw_seed
from fpsro.simulators.base import Batch

if TYPE_CHECKING:
    from fpsro.games.sources.openspiel import Rules

_ROWS_PER_CALL = 4096


@dataclass(frozen=True)
class Compiled:
    """A tree whose nodes' keys lead, through `rows`, to features and legal actions."""

    tree: _core.Tree
    rows: np.ndarray
    features: np.ndarray
    legal: np.ndarray


class Sequences:
    """One seat's information states and their (state, action) sequences; see cpp/tree.h."""

    def __init__(self, tree: _core.Tree, seat: int) -> None:
        self.nodes, self.keys, self.parents, self.first, self.actions = tree.sequences(seat)
        self.states = np.repeat(np.arange(len(self.nodes)), np.diff(self.first))

    def __len__(self) -> int:
        return len(self.actions)

    def at(self, state: int, behaviour: np.ndarray) -> dict[int, float]:
        """Return a behaviour's probabilities at one state, by action."""
        span = slice(self.first[state], self.first[state + 1])
        return dict(zip(self.actions[span].tolist(), behaviour[span].tolist(), strict=True))


class CompiledGame(SequentialGame):
    """A game compiled to flat arrays.

    A behaviour holds one action probability per sequence. The weights of a member without a
    network are the seats' behaviours, one after the other.

    Attributes:
        table: Each distinct row of features and legal actions.
    """

    rules: "Rules"
    has_exact_payoffs = True
    batch_episodes = match_episodes = 100_000

    def __init__(self, source: Source, rules: "Rules", compiled: Compiled, moves: float) -> None:
        self._take_facts(source, rules, moves)
        self.tree = compiled.tree
        self.num_features, self.num_actions = compiled.features.shape[1], compiled.legal.shape[1]
        self.sequences = [Sequences(self.tree, seat) for seat in range(self.seats)]
        self.plan_sizes = tuple(map(len, self.sequences))
        self.table = States(torch.from_numpy(compiled.features), compiled.legal)
        self._rows = compiled.rows.astype(np.int32)
        self._table_cells = [
            compiled.rows[seat.keys][seat.states] * self.num_actions + seat.actions[1:]
            for seat in self.sequences
        ]
        self._latest: tuple[Member, np.ndarray] | None = None
        if rules.is_outdated:
            self.notes.append(
                "This run began in a release that read this game wrongly, and keeps that reading: "
                + (
                    "its best responses count hidden tries, so its exploitability is overstated."
                    if rules.strings_leak
                    else "its networks recall all their tries."
                )
            )
        if self.forgets:
            self.notes.append(
                "This game's information-state strings forget a seat's own past. Scores are over "
                "a perfect-recall tree that keeps such states apart, and `export` writes a mixture."
            )

    @property
    def reading(self) -> tuple[int, ...]:
        return (*super().reading, 1) if self.rules.is_outdated else super().reading

    @cached_property
    def state_names(self) -> list[list[str]]:
        """Per seat and state, OpenSpiel's information-state string."""
        return [list(map(self.name_at, seat.nodes)) for seat in self.sequences]

    def name_at(self, node: int) -> str:
        return self.rules.state_name(self.rules.replay(self.tree.history(node)))

    @cached_property
    def forgets(self) -> bool:
        """Whether one of OpenSpiel's strings covers states with different own pasts."""
        if (self.rules.has_perfect_recall and not self.rules.is_outdated) or all(
            len(np.unique(seat.keys)) == len(seat.keys) for seat in self.sequences
        ):
            return False
        return any(len(set(names)) < len(names) for names in self.state_names)

    def table_behaviour(self, seat: int, table: np.ndarray) -> np.ndarray:
        """Return the behaviour of a policy given as probabilities [rows, actions]."""
        return np.concatenate([[1.0], table.ravel()[self._table_cells[seat]]])

    def behaviour(self, member: Member, seat: int) -> np.ndarray:
        if member.policy is not None or isinstance(member.values, RecurrentNetwork):
            policy = self.policy_of(member)
            ask = self._asked_behaviour if policy.state_size is None else self._remembered_behaviour
            return ask(seat, policy)
        if member.values is None:
            weights = member.weights.cpu().double().numpy()
            return np.split(weights, np.cumsum(self.plan_sizes))[seat]
        table = masked_softmax(self._values(member), self.table.legal, member.temperature)
        return self.table_behaviour(seat, table)

    def _values(self, member: Member) -> np.ndarray:
        """Return the values at every state. The latest are kept, also for that member's softmax."""
        latest = self._latest
        if latest is None or not any(member is x for x in (latest[0], *latest[0].cache.values())):
            values = Actor.of(member).values(self.table, np.arange(len(self.table)))
            latest = self._latest = member, values
        return latest[1]

    def state_rows(self, seat: int) -> np.ndarray:
        """Return the row of `table` for each of a seat's states."""
        return self._rows[self.sequences[seat].keys]

    def _asked_behaviour(self, seat: int, policy: Policy) -> np.ndarray:
        rows, firsts = np.unique(self.state_rows(seat), return_index=True)
        table = np.zeros(self.table.legal.shape)
        for start in range(0, len(rows), _ROWS_PER_CALL):
            asked = rows[start : start + _ROWS_PER_CALL]

            def describe(row: int, start: int = start) -> str:
                node = self.sequences[seat].nodes[firsts[start + row]]
                return f"its state is {self.name_at(node)!r}"

            seen = self.table.features.numpy()[asked], self.table.legal[asked]
            origin = SimpleNamespace(describe=describe)
            table[asked] = policy.act(Decisions.of(seat, *seen, origin=origin))[0]
        return self.table_behaviour(seat, table)

    def _remembered_behaviour(self, seat: int, policy: Policy) -> np.ndarray:
        """Ask level by level, each state with the memory that its seat's state before it left."""
        own, rows = self.sequences[seat], self.state_rows(seat)
        parents, table = (
            np.append(-1, own.states)[own.parents],
            np.zeros((len(rows), self.num_actions)),
        )
        level, memory = np.array([-1]), np.zeros((1, policy.state_size or 0), np.float32)
        while len(states := np.flatnonzero(np.isin(parents, level))):
            memory = memory[level.searchsorted(parents[states])]
            for start in range(0, len(states), _ROWS_PER_CALL):
                span = slice(start, start + _ROWS_PER_CALL)
                seen = (
                    self.table.features.numpy()[rows[states[span]]],
                    self.table.legal[rows[states[span]]],
                )
                last_actions = own.actions[own.parents[states[span]]].astype(np.int64)
                asked = Decisions.of(seat, *seen, last_actions=last_actions)
                table[states[span]], memory[span] = policy.act(asked, memory[span])
            level = states
        return np.append(1.0, table[own.states, own.actions[1:]])

    def plan(self, member: Member, seat: int) -> np.ndarray:
        if (key := f"plan {seat}") not in member.cache:
            member.cache[key] = self.tree.plan(seat, self.behaviour(member, seat))
        return member.cache[key]

    def mixed_plan(self, seat: int, mixture: Mixture) -> np.ndarray:
        return np.asarray(sum(p * self.plan(member, seat) for p, member in mixture.support()))

    def start(self, count: int, rng: np.random.Generator, for_bots: bool = False) -> Batch:
        return _TreeBatch(self, count, draw_seed(rng))

    def can_score(self, solution: Sequence[Mixture]) -> bool:
        members = (member for mixture in solution for _, member in mixture.support())
        return not any(self.policy_of(member).is_scripted for member in members)

    def policy_of(self, member: Member) -> Policy:
        if (policy := member.player() or member.cache.get("policy")) is None:
            policy = member.cache["policy"] = _Behaviours(self, member)
        return policy

    def pooled(self, seat: int, plan: np.ndarray) -> np.ndarray:
        """Return a plan as [rows, actions] of `table`, summed over the states that share a row."""
        sequences, table = self.sequences[seat], np.zeros(self.table.legal.shape)
        np.add.at(table, (self.state_rows(seat)[sequences.states], sequences.actions[1:]), plan[1:])
        return table

    def as_policy(self, seat: int, mixture: Mixture) -> Policy | None:
        """Pool the states that share a row; that is exact if the mixture plays them alike."""
        plan, rows, legal = self.mixed_plan(seat, mixture), self.state_rows(seat), self.table.legal
        table = normalised_rows(self.pooled(seat, plan), legal)
        if not np.allclose(self.tree.plan(seat, self.table_behaviour(seat, table)), plan, 0, 1e-9):
            return None
        features = self.table.features.numpy()
        by_state = {features[r].tobytes() + legal[r].tobytes(): table[r] for r in rows.tolist()}
        return TablePolicy(
            lambda *seen: np.array(
                [by_state[f.tobytes() + m.tobytes()] for f, m in zip(*seen, strict=True)]
            )
        )

    def policy_at(self, member: Member, history: Sequence[int]) -> dict[int, float]:
        """Return a member's probabilities, by legal action, after an OpenSpiel history."""
        seat, state = self.tree.locate(history)
        if (key := f"behaviour {seat}") not in member.cache:
            member.cache[key] = self.behaviour(member, seat)
        return self.sequences[seat].at(state, member.cache[key])


class _TreeBatch:
    def __init__(self, game: CompiledGame, count: int, seed: int) -> None:
        self._game, self.walkers, self._seed = game, _core.Walkers(game.tree, count, seed), seed
        self.step, self.returns, self._bots = (
            self.walkers.step,
            self.walkers.returns,
            dict[Any, Any](),
        )

    def state(self, episode: int) -> Any:
        return self._game.rules.replay(self._game.tree.history(self.walkers.nodes()[episode]))

    def consult(self, bot: Bot, episodes: np.ndarray) -> np.ndarray:
        rules, tree, nodes = self._game.rules, self._game.tree, self.walkers.nodes()[episodes]
        asked = zip(map(rules.replay, map(tree.history, nodes)), episodes.tolist(), strict=True)
        return np.array([rules.consult(bot, s, self._bots, self._seed + e) for s, e in asked], int)

    def observe(self) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
        (episodes, seats, keys), states = self.walkers.observe(), self._game.table
        rows = self._game._rows[keys]
        return episodes, seats, states.features.numpy()[rows], states.legal[rows]


class _Behaviours(Policy):
    """A member without a network, which reads its states from the tree."""

    state_size = 0

    def __init__(self, game: CompiledGame, member: Member) -> None:
        self._game, self._member, self._tables = game, member, dict[int, np.ndarray]()

    def _table(self, seat: int) -> np.ndarray:
        if seat not in self._tables:
            own = self._game.sequences[seat]
            table = self._tables[seat] = np.zeros((len(own.nodes), self._game.num_actions))
            table[own.states, own.actions[1:]] = self._game.behaviour(self._member, seat)[1:]
        return self._tables[seat]

    def act(self, decisions: Decisions, state: Any = None) -> tuple[np.ndarray, Any]:
        states = decisions.origin.walkers.states()[decisions.episodes]
        rows = zip(decisions.seats.tolist(), states.tolist(), strict=True)
        return np.array([self._table(seat)[own] for seat, own in rows]), state
