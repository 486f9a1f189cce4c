"""The stepped path: a game that is only simulated, here or on workers."""

from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager

import numpy as np

from fpsro.games.base import Source
from fpsro.games.scorers.base import PlanScorer
from fpsro.games.sequential import SequentialGame
from fpsro.policies.base import Policy
from fpsro.policies.member import Mixture
from fpsro.runtime.pool import Actors
from fpsro.simulators.base import Batch, Simulator
from fpsro.simulators.remote import HostedBatch, RemoteBatch

_BATCH_EPISODES = 4096


class SteppedGame(SequentialGame):
    _workers: Actors | None = None

    def __init__(
        self,
        source: Source,
        rules: Simulator,
        reason: str,
        moves: float,
        scorer: PlanScorer | None = None,
        most_episodes: int = _BATCH_EPISODES,
        decisions: float | None = None,
    ) -> None:
        """A typical episode has so many `moves`, and `decisions` if actions have several parts."""
        self._take_facts(source, rules, moves)
        self._scorer, self.typical_decisions = scorer, decisions or moves
        self.is_stepped_in_python = rules.native is None
        self.num_features, self.num_actions = rules.num_features, rules.num_actions
        self.batch_episodes = int(np.clip(self._fitting(self.typical_decisions), 1, most_episodes))
        self.match_episodes = int(np.clip(self._fitting(20), 1, most_episodes))
        scores = "exploitability is only approximate" if scorer is None else "scores are exact"
        self.notes.append(
            f"This game takes the stepped path, as {reason}: payoffs are sampled, and {scores}."
        )

    @property
    def scorer(self) -> PlanScorer | None:
        return self._scorer

    def start(self, count: int, rng: np.random.Generator, for_bots: bool = False) -> Batch:
        if for_bots and self._workers is None:
            return self.rules.start_from(self.rules.seeds(count, rng))
        if self._workers is None:
            return self.rules.start(count, rng)
        return RemoteBatch(self._workers, self.rules.seeds(count, rng))

    @contextmanager
    def simulated_on(self, workers: int | None, ray_address: str | None) -> Iterator[bool]:
        with ExitStack() as stack:
            stack.callback(self.rules.close)
            if self.is_stepped_in_python and ((workers or 1) > 1 or ray_address is not None):
                self._workers = Actors(HostedBatch(self.rules), workers, ray_address)
                stack.callback(self._workers.close)
                stack.callback(setattr, self, "_workers", None)
            yield self._workers is not None

    def can_score(self, solution: Sequence[Mixture]) -> bool:
        members = (member for mixture in solution for _, member in mixture.support())
        return bool(self.scorer) and all(self.policy_of(m).state_size is None for m in members)

    def as_policy(self, seat: int, mixture: Mixture) -> Policy | None:
        return self.scorer.as_policy(seat, mixture) if self.scorer else None
