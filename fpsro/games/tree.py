"""The compiled path: exact payoffs and best responses, and episodes from tables."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from types import SimpleNamespace
from typing import TYPE_CHECKING, Any

import numpy as np
import torch

from fpsro import _core
from fpsro.games.base import FiniteGame, Source
from fpsro.games.sequential import SequentialGame
from fpsro.policies.actors import Actor, Player
from fpsro.policies.base import Decisions, Policy
from fpsro.policies.member import Member, Mixture
from fpsro.policies.states import States, distinct, masked_softmax
from fpsro.policies.tables import TablePolicy, normalised_rows
from fpsro.rollouts.batch import Batch
from fpsro.rollouts.budget import meter
from fpsro.rollouts.episodes import Episodes
from fpsro.seeds import draw_seed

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


class TreeGame(FiniteGame, SequentialGame):
    """A game compiled to flat arrays.

    A behaviour holds one action probability per sequence. The weights of a member without a
    network are both seats' behaviours, one after the other.
    """

    rules: "Rules"
    states: States
    batch_episodes = match_episodes = 100_000

    def __init__(self, source: Source, rules: "Rules", compiled: Compiled, moves: float) -> None:
        self.typical_moves = moves
        self.source, self.rules, self.tree = source, rules, compiled.tree
        self.identity, self.payoff_bound = rules.identity, rules.payoff_bound
        self.num_features, self.num_actions = compiled.features.shape[1], compiled.legal.shape[1]
        self.sequences = [Sequences(self.tree, seat) for seat in (0, 1)]
        self.plan_sizes = tuple(map(len, self.sequences))
        row_seats = np.zeros(len(compiled.legal), np.int64)
        row_seats[compiled.rows[self.sequences[1].keys]] = 1
        self.states = States(torch.from_numpy(compiled.features), compiled.legal, row_seats)
        self._rows = compiled.rows.astype(np.int32)
        self._table_cells = [
            compiled.rows[seat.keys][seat.states] * self.num_actions + seat.actions[1:]
            for seat in self.sequences
        ]
        self._latest: tuple[Member, np.ndarray] | None = None
        self.notes = list(rules.notes)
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
        return (*super().reading, self.rules.is_outdated)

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

    def behaviours(self, member: Member) -> list[np.ndarray]:
        if member.policy is not None:
            return [self._asked_behaviour(seat, self.policy_of(member)) for seat in (0, 1)]
        if member.values is None:
            return np.split(member.weights.cpu().double().numpy(), [len(self.sequences[0])])
        table = masked_softmax(self._values(member), self.states.legal, member.temperature)
        return [self.table_behaviour(seat, table) for seat in (0, 1)]

    def _values(self, member: Member) -> np.ndarray:
        """Return the values at every state. The latest are kept for that member's softmax."""
        latest = self._latest
        if latest is None or not any(member is twin for twin in latest[0].cache.values()):
            values = Actor.of(member).values(self.states, np.arange(len(self.states)))
            latest = self._latest = member, values
        return latest[1]

    def state_rows(self, seat: int) -> np.ndarray:
        """Return the row of `states` for each of a seat's states."""
        return self._rows[self.sequences[seat].keys]

    def _asked_behaviour(self, seat: int, policy: Policy) -> np.ndarray:
        rows, firsts = np.unique(self.state_rows(seat), return_index=True)
        table = np.zeros(self.states.legal.shape)
        for start in range(0, len(rows), _ROWS_PER_CALL):
            asked = rows[start : start + _ROWS_PER_CALL]

            def describe(row: int, start: int = start) -> str:
                node = self.sequences[seat].nodes[firsts[start + row]]
                return f"its state is {self.name_at(node)!r}"

            seen = self.states.features.numpy()[asked], self.states.legal[asked]
            origin = SimpleNamespace(describe=describe)
            table[asked] = policy.act(Decisions.of(seat, *seen, origin=origin))[0]
        return self.table_behaviour(seat, table)

    def compute_plans(self, member: Member) -> tuple[np.ndarray, np.ndarray]:
        first, second = self.behaviours(member)
        return self.tree.plan(0, first), self.tree.plan(1, second)

    def payoff_vector(self, seat: int, opponent_plan: np.ndarray) -> np.ndarray:
        return self.tree.sequence_payoffs(seat, opponent_plan)

    def best_response(self, seat: int, opponent_plan: np.ndarray) -> tuple[float, np.ndarray]:
        """Return a best response's value and its behaviour."""
        return self.tree.best_response(seat, self.payoff_vector(seat, opponent_plan))

    def best_response_value(self, seat: int, opponent_plan: np.ndarray) -> float:
        return self.best_response(seat, opponent_plan)[0]

    def pure_response(self, seat: int, payoffs: np.ndarray) -> np.ndarray:
        return self.tree.best_response(seat, payoffs)[1]

    def roll_out(
        self,
        actor: Player,
        seats: np.ndarray,
        members: Sequence[Member],
        opponents: np.ndarray,
        rng: np.random.Generator,
    ) -> Episodes:
        drawn, positions = distinct(opponents)
        plans = [self.plans(members[index]) for index in drawn]
        seed, left = draw_seed(rng), meter().left
        rollout = _core.Rollout(self.tree, self._rows, plans, seats, positions, seed, left)
        table, known = np.empty(self.states.legal.shape), np.zeros(len(self.states), bool)
        while len(rows := rollout.advance(table, known)):
            table[rows] = actor.probabilities(self.states, rows, remember=True)
            known[rows] = True
        meter().spend(rollout.moves + rollout.was_cut)
        rows, actions, rewards, lengths, payoffs, sequences = rollout.finish()
        return Episodes(self.states, rows, actions, rewards, lengths, payoffs, opponents, sequences)

    def start(self, count: int, rng: np.random.Generator) -> Batch:
        return _TreeBatch(self, _core.Walkers(self.tree, count, draw_seed(rng)))

    def policy_of(self, member: Member) -> Policy:
        if (policy := member.player() or member.cache.get("policy")) is None:
            policy = member.cache["policy"] = _Behaviours(self, self.behaviours(member))
        return policy

    def as_policy(self, seat: int, mixture: Mixture) -> Policy | None:
        """Pool the states that share a row; that is exact if the mixture plays them alike."""
        sequences, plan = self.sequences[seat], self.mixed_plan(seat, mixture)
        rows, legal = self.state_rows(seat), self.states.legal
        table = np.zeros(legal.shape)
        np.add.at(table, (rows[sequences.states], sequences.actions[1:]), plan[1:])
        table = normalised_rows(table, legal)
        if not np.allclose(self.tree.plan(seat, self.table_behaviour(seat, table)), plan, 0, 1e-9):
            return None
        features = self.states.features.numpy()
        by_state = {features[r].tobytes() + legal[r].tobytes(): table[r] for r in rows.tolist()}
        return TablePolicy(
            lambda *seen: np.array(
                [by_state[f.tobytes() + m.tobytes()] for f, m in zip(*seen, strict=True)]
            )
        )

    def policy_at(self, member: Member, history: Sequence[int]) -> dict[int, float]:
        if "behaviours" not in member.cache:
            member.cache["behaviours"] = self.behaviours(member)
        seat, state = self.tree.locate(history)
        return self.sequences[seat].at(state, member.cache["behaviours"][seat])


class _TreeBatch:
    def __init__(self, game: TreeGame, walkers: _core.Walkers) -> None:
        self._game, self.walkers = game, walkers
        self.step, self.returns = walkers.step, walkers.returns

    def observe(self) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
        (episodes, seats, keys), states = self.walkers.observe(), self._game.states
        rows = self._game._rows[keys]
        return episodes, seats, states.features.numpy()[rows], states.legal[rows]


class _Behaviours(Policy):
    """A member without a network, which reads its states from the tree."""

    state_size = 0

    def __init__(self, game: TreeGame, behaviours: list[np.ndarray]) -> None:
        self._tables = []
        for own, behaviour in zip(game.sequences, behaviours, strict=True):
            self._tables.append(table := np.zeros((len(own.nodes), game.num_actions)))
            table[own.states, own.actions[1:]] = behaviour[1:]

    def act(self, decisions: Decisions, state: Any = None) -> tuple[np.ndarray, Any]:
        states = decisions.origin.walkers.states()[decisions.episodes]
        rows = zip(decisions.seats.tolist(), states.tolist(), strict=True)
        return np.array([self._tables[seat][own] for seat, own in rows]), state
