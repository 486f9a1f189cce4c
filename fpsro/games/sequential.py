"""Games of episodes, as a model-free learner sees them on the compiled and the stepped path."""

from abc import abstractmethod
from collections.abc import Sequence

import numpy as np
import torch

from fpsro.games.base import Game
from fpsro.games.simulator import Simulator
from fpsro.policies.actors import Player
from fpsro.policies.base import Policy
from fpsro.policies.functions import FunctionPolicy, PolicyFunction
from fpsro.policies.member import Member, Mixture
from fpsro.policies.states import States, distinct
from fpsro.rollouts.batch import Batch
from fpsro.rollouts.budget import meter
from fpsro.rollouts.episodes import Episodes, Visits
from fpsro.rollouts.loop import LEARNER, Transcript, transcribe
from fpsro.rollouts.retry import with_retries


def _centred(rewards: np.ndarray) -> np.ndarray:
    """Split two seats' constant sum evenly."""
    return (rewards - rewards[:, ::-1]) / 2


class SequentialGame(Game):
    """A game that networks can play.

    Attributes:
        states: Every state of a compiled game; None on the stepped path.
        batch_episodes: How many episodes fit in one call of `play`.
        match_episodes: How many run at once if no moves are kept.
        typical_moves: An episode's moves under random play.
    """

    has_episodes = True
    rules: Simulator
    num_features: int
    num_actions: int
    states: States | None
    batch_episodes: int
    match_episodes: int

    @property
    def reading(self) -> tuple[int, ...]:
        return (self.num_features,)

    @property
    def row_bytes(self) -> int:
        """The size of one state's features and legal actions."""
        return 4 * self.num_features + self.num_actions

    def play(
        self,
        actor: Player,
        seats: Sequence[int],
        opponents: Mixture,
        count: int,
        rng: np.random.Generator,
    ) -> Episodes:
        """Play episodes, each from one of `seats` against a member drawn from `opponents`."""
        drawn_seats = np.asarray(seats)[rng.integers(len(seats), size=count)]
        drawn = opponents.draw(count, rng)
        episodes = self.roll_out(actor, drawn_seats, opponents.members, drawn, rng)
        meter().episodes += count
        return episodes

    def visit(
        self,
        policy: Player,
        seats: Sequence[int],
        opponents: Mixture,
        count: int,
        rng: np.random.Generator,
    ) -> Visits:
        """Play `count` episodes and return the policy's decisions."""
        parts = []
        for batch in self.batches(count):
            episodes = self.play(policy, seats, opponents, batch, rng)
            rows, positions = distinct(episodes.rows)
            states = States(
                episodes.states.gather(rows, policy.device), episodes.states.legal[rows]
            )
            parts.append(Visits(states, positions, episodes.actions))
        return Visits.joined(parts)

    def transcribe(
        self,
        members: Sequence[Member],
        cast: np.ndarray,
        rng: np.random.Generator,
        learner: Policy | None = None,
        record: bool = True,
    ) -> Transcript:
        """Play one episode per row of `cast` [episodes, seats]: indices of members, or LEARNER."""
        policies = {
            index: learner if learner and index == LEARNER else self.policy_of(members[index])
            for index in distinct(cast.ravel())[0].tolist()
        }
        moves = with_retries(
            lambda: transcribe(self.start(len(cast), rng), policies, cast, rng, record), rng
        )
        return moves._replace(earned=_centred(moves.earned), returns=_centred(moves.returns))

    def sample_returns(
        self, members: Sequence[Member], cast: np.ndarray, rng: np.random.Generator
    ) -> np.ndarray:
        """Return the returns [episodes, seats] of a cast of any length."""
        chunks = np.split(cast, range(self.match_episodes, len(cast), self.match_episodes))
        return np.vstack([self.transcribe(members, c, rng, record=False).returns for c in chunks])

    def policy_of(self, member: Member) -> Policy:
        policy = member.player()
        assert policy is not None
        return policy

    def member_of(self, policy: PolicyFunction) -> Member:
        """Return anyone's policy as a member, whose answers are checked."""
        return Member(torch.zeros(0), policy=FunctionPolicy(policy, self.rules.added_features))

    def batches(self, count: int) -> list[int]:
        """Split a number of episodes into calls of `play`."""
        size = self.batch_episodes
        return [min(size, count - start) for start in range(0, count, size)]

    def roll_out(
        self,
        actor: Player,
        seats: np.ndarray,
        members: Sequence[Member],
        opponents: np.ndarray,
        rng: np.random.Generator,
    ) -> Episodes:
        """Play episode e from `seats[e]` against `members[opponents[e]]`."""
        cast = np.stack([opponents, opponents], 1)
        cast[np.arange(len(seats)), seats] = LEARNER
        return Episodes.of(self.transcribe(members, cast, rng, actor), seats, opponents)

    @abstractmethod
    def start(self, count: int, rng: np.random.Generator) -> Batch:
        """Return new episodes."""

    @abstractmethod
    def policy_at(self, member: Member, history: Sequence[int]) -> dict[int, float]:
        """Return a member's probabilities, by legal action, after an OpenSpiel history."""

    @abstractmethod
    def as_policy(self, seat: int, mixture: Mixture) -> Policy | None:
        """Return a mixture as one policy of the features; None if it needs more of the past."""
