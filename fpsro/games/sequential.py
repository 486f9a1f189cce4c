"""Games of episodes, as a model-free learner sees them on the compiled and the stepped path."""

from abc import abstractmethod
from collections.abc import Hashable, Sequence

import numpy as np
import torch
from numpy.random import Generator

from fpsro.games.base import Game, Pairing, Payoffs, Source
from fpsro.policies.actors import Player
from fpsro.policies.base import Policy, RandomPolicy
from fpsro.policies.functions import FunctionPolicy, PolicyFunction
from fpsro.policies.member import Member, Mixture
from fpsro.policies.states import States, distinct
from fpsro.simulators.base import Batch, Openness, Simulator
from fpsro.simulators.budget import running_budget
from fpsro.simulators.collect import LEARNER, Trajectory, collect
from fpsro.simulators.episodes import Episodes, Visits
from fpsro.simulators.remote import with_retries

_BATCH_BYTES = 200_000_000


class SequentialGame(Game):
    """A game that networks can play.

    Attributes:
        states: Every state of a zero-sum tree. Else learners get features from trajectories.
        batch_episodes: How many episodes fit in one call of `play`.
        match_episodes: How many run at once if no moves are kept.
        typical_moves: An episode's moves under random play.
    """

    has_episodes = True
    rules: Simulator
    num_features: int
    num_actions: int
    states: States | None = None
    batch_episodes: int
    match_episodes: int

    def _take_facts(self, source: Source, rules: Simulator, moves: float) -> None:
        self.source, self.rules, self.typical_moves = source, rules, moves
        self.typical_decisions = moves  # Each part of an action is one.
        self.identity, self.payoff_bound = rules.identity, rules.payoff_bound
        self.seats, self.is_zero_sum = rules.seats, rules.is_zero_sum
        self.reward_sum, self.notes = rules.reward_sum, list(rules.notes)
        if not self.is_zero_sum:
            total = "a sum that varies" if self.reward_sum is None else "a constant sum"
            self.notes.append(
                f"This game has {self.seats} seats, and their rewards have {total}. Each seat "
                "seeks its own. Self-play has no guarantee in such a game, as joint PSRO has, and "
                "an equilibrium need not be a good way to play against strangers."
            )

    @property
    def reading(self) -> tuple[int, ...]:
        return (self.num_features,)

    @property
    def row_bytes(self) -> int:
        """The size of one state's features and legal actions."""
        return 4 * self.num_features + self.num_actions

    @property
    def plain(self) -> "SequentialGame":
        return self

    @property
    def openness(self) -> Openness:
        return self.rules.openness

    @property
    def rivals_see_all(self) -> bool:
        """Whether one seat's value of a position is the other's, negated."""
        return self.is_zero_sum and self.plain.openness.hides_nothing

    def with_memory_labels(self, labels: list[Hashable]) -> list[Hashable]:
        """Return a label for each feature, given those of `plain`."""
        return labels

    def _fitting(self, rows: float) -> int:
        """Return how many episodes fit in a batch, if each keeps so many rows."""
        return int(_BATCH_BYTES / self.row_bytes / rows)

    def play(
        self,
        actor: Player,
        seats: Sequence[int],
        opponents: Mixture,
        count: int,
        rng: Generator,
    ) -> Episodes:
        """Play episodes, each from one of `seats` against a member drawn from `opponents`."""
        drawn_seats = np.asarray(seats)[rng.integers(len(seats), size=count)]
        drawn = opponents.lineup(count, self.seats, rng)
        drawn = drawn[:, 0] if self.seats == 2 else drawn
        episodes = self.roll_out(actor, drawn_seats, opponents.members, drawn, rng)
        running_budget().episodes += count
        return episodes

    def visit(
        self,
        policy: Player,
        seats: Sequence[int],
        opponents: Mixture,
        count: int,
        rng: Generator,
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

    def collect(
        self,
        members: Sequence[Member],
        lineup: np.ndarray,
        rng: Generator,
        learner: Policy | None = None,
        record: bool = True,
    ) -> Trajectory:
        """Play one episode per row of `lineup` [episodes, seats]: members' indices, or LEARNER."""
        policies = {
            index: learner if learner and index == LEARNER else self.policy_of(members[index])
            for index in distinct(lineup.ravel())[0].tolist()
        }
        for_bots = any(policy.is_scripted for policy in policies.values())

        def play() -> Trajectory:
            batch = self.start(len(lineup), rng, for_bots)
            return collect(batch, policies, lineup, rng, record, self.rules.count_moves)

        moves = with_retries(play, rng)
        if self.is_zero_sum and self.is_stepped_in_python:  # C++ has split the sum already.
            self.rules.check_sums(moves.returns)
        earned, returns = map(self.as_payoffs, (moves.earned, moves.returns))
        return moves._replace(earned=earned, returns=returns)

    def random_play(self, episodes: int, rng: Generator) -> Trajectory:
        """Play so many episodes, or as many as fit in a batch."""
        lineup = np.zeros((min(episodes, self.batch_episodes), self.seats), int)
        return self.collect(Mixture.playing(RandomPolicy()).members, lineup, rng)

    def as_payoffs(self, rewards: np.ndarray) -> np.ndarray:
        """Return rewards [rows, seats] with two seats' constant sum split evenly."""
        return (rewards - rewards[:, ::-1]) / 2 if self.is_zero_sum else rewards

    def sample_returns(
        self, members: Sequence[Member], lineup: np.ndarray, rng: Generator
    ) -> np.ndarray:
        """Return the returns [episodes, seats] of a lineup of any length."""
        chunks = np.split(lineup, range(self.match_episodes, len(lineup), self.match_episodes))
        # A stream each, so that their deals do not depend on how earlier chunks were played.
        plays = zip(chunks, rng.spawn(len(chunks)), strict=True)
        return np.vstack([self.collect(members, *play, record=False).returns for play in plays])

    def payoffs(self, members: Pairing, rng: Generator, episodes: int | None = None) -> Payoffs:
        count, shape = episodes or self.source.payoff_episodes, [len(own) for own in members]
        tuples = np.indices(shape).reshape(self.seats, -1).T + np.cumsum([0, *shape[:-1]])
        everyone, size = [m for own in members for m in own], -(-self.match_episodes // count)
        moments = []
        for start in range(0, len(tuples), size):
            lineup = tuples[start : start + size].repeat(count, 0)
            returns = self.sample_returns(everyone, lineup, rng).reshape(-1, count, self.seats)
            moments.append([returns.mean(1), returns.std(1, ddof=1) / np.sqrt(count)])
        means, errors = np.concatenate(moments, 1).transpose(0, 2, 1).reshape(2, -1, *shape)
        return (means[0], errors[0]) if self.is_zero_sum else (means, errors)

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
        rng: Generator,
    ) -> Episodes:
        """Play episode e from `seats[e]` against `members[opponents[e]]`: one, or one a seat."""
        episodes = np.arange(len(seats))
        lineup = np.broadcast_to(opponents.T, (self.seats, len(seats))).T.copy()
        lineup[episodes, seats] = LEARNER
        following = lineup[episodes, (seats + 1) % self.seats]
        return Episodes.of(self.collect(members, lineup, rng, actor), seats, following)

    @abstractmethod
    def start(self, count: int, rng: Generator, for_bots: bool = False) -> Batch:
        """Return new episodes; `for_bots`, ones that also `consult(bot, episodes)`."""

    def as_policy(self, seat: int, mixture: Mixture) -> Policy | None:
        """Return a mixture as one policy of the features; None if it needs more of the past."""
        return None
