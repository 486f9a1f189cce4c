"""A game whose features also hold each seat's traces of its own past."""

from collections.abc import Hashable, Sequence
from contextlib import AbstractContextManager
from dataclasses import replace
from typing import Any

import numpy as np

from fpsro.errors import FpsroError
from fpsro.games.base import Game, Scorer, Scores, Source
from fpsro.games.sequential import SequentialGame
from fpsro.policies.base import Decisions, Policy
from fpsro.policies.member import Member, Mixture
from fpsro.policies.solution import Solution
from fpsro.policies.wrappers import Cropped, Traced, traced
from fpsro.simulators.base import Batch

MEMORIES = ("none", "traces", "gru")


class RememberingGame(SequentialGame):
    """Its features are the plain game's, the seat's last action, and then the traces.

    A network with a GRU reads no traces, but its critic does.
    """

    def __init__(self, source: Source, plain: SequentialGame) -> None:
        self._take_facts(source, plain.rules, plain.typical_moves)
        self._plain, self.typical_decisions = plain, plain.typical_decisions
        self.is_stepped_in_python = plain.is_stepped_in_python
        self.skipped = plain.rules.added_features  # The seat has no past worth keeping.
        self.state_size = 2 * (plain.num_features + plain.num_actions - self.skipped)
        self.num_features = plain.num_features + plain.num_actions + self.state_size
        self.num_actions = plain.num_actions
        self.notes = plain.notes
        self.batch_episodes = max(
            min(plain.batch_episodes, self._fitting(self.typical_decisions)), 1
        )
        self.match_episodes = max(min(plain.match_episodes, self._fitting(20)), 1)
        if plain.scorer and not plain.has_exact_payoffs:
            self.notes = [f"{source.name} is scored exactly only with model.memory none."]

    @property
    def plain(self) -> SequentialGame:
        return self._plain

    @property
    def scorer(self) -> Scorer | None:
        return self if self.plain.has_exact_payoffs else None

    def nash_conv(self, solution: Sequence[Mixture]) -> float:
        return self.plain.exact_scorer().nash_conv(self.plainly(solution))

    def values(self, solution: Sequence[Mixture]) -> np.ndarray:
        return self.plain.values(self.plainly(solution))

    def scores(self, solution: Sequence[Mixture]) -> Scores:
        return self.plain.exact_scorer().scores(self.plainly(solution))

    def cost(self, solution: Sequence[Mixture]) -> float:
        return 3.0 * sum(self.plain.plan_sizes) * len(solution[0].support())

    def check_memory(self) -> None:
        """The tree is in memory already."""

    def with_memory_labels(self, labels: list[Hashable]) -> list[Hashable]:
        x = [*labels, *(("last", move) for move in self.rules.spec.moves)]
        return [*x, *((trace, own) for trace in ("sum", "recent") for own in x[self.skipped :])]

    def start(self, count: int, rng: np.random.Generator, for_bots: bool = False) -> Batch:
        return _TracedBatch(self, self.plain.start(count, rng, for_bots), count)

    def simulated_on(
        self, workers: int | None, ray_address: str | None
    ) -> AbstractContextManager[bool]:
        return self.plain.simulated_on(workers, ray_address)

    def policy_of(self, member: Member) -> Policy:
        if member.values is not None:
            return super().policy_of(member)
        return Cropped(self.plain.policy_of(member), self.plain.num_features)

    def plainly(self, solution: Sequence[Mixture]) -> Solution:
        def keeping_its_own(member: Member) -> Member:
            if member.values is None or self.source.memory == "gru":
                return member
            if "plain" not in member.cache:
                policy = Traced(self.policy_of(member), self.state_size, self.skipped)
                member.cache["plain"] = Member(member.weights, policy=policy)
            return member.cache["plain"]

        return Solution.of(solution).changed(keeping_its_own)


def with_memory(plain: Game, memory: str) -> Game:
    if memory == "none":
        return plain
    if not isinstance(plain, SequentialGame) or plain.num_features == 0:
        raise FpsroError(
            f"{plain.source.name} has no features to remember. Leave out model.memory."
        )
    return RememberingGame(replace(plain.source, memory=memory), plain)


class _TracedBatch:
    def __init__(self, game: RememberingGame, batch: Any, count: int) -> None:
        self._batch, self._skipped, self.returns = batch, game.skipped, batch.returns
        self._memory = np.zeros((count, game.seats, game.state_size), np.float32)
        self._last_actions = np.full((count, game.seats), -1)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._batch, name)

    def observe(self) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
        seen = Decisions(*self._batch.observe())
        self._at = at = seen.episodes, seen.seats
        seen = seen._replace(last_actions=self._last_actions[at])
        features, self._following = traced(seen, self._memory[at], self._skipped)
        return seen.episodes, seen.seats, features, seen.legal

    def step(self, actions: np.ndarray, /) -> None:
        self._memory[self._at], self._last_actions[self._at] = self._following, actions
        self._batch.step(actions)
