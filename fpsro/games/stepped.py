"""The stepped path: episodes advance together, with one network call per move and member."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
import torch

from fpsro import _core
from fpsro.games.base import Source
from fpsro.games.episodes import Episodes, Player, SequentialGame, States, distinct, player_of
from fpsro.games.member import Member
from fpsro.games.moves import meter
from fpsro.games.replays import despite_losses
from fpsro.games.scorers.base import PlanScorer
from fpsro.games.simulator import Batch, Simulator

_BATCH_BYTES = 200_000_000
_BATCH_EPISODES = 4096


@dataclass
class _Move:
    """One decision in every live episode, with seat 0's rewards before it."""

    episodes: np.ndarray
    seats: np.ndarray
    features: np.ndarray
    legal: np.ndarray
    actions: np.ndarray
    returns: np.ndarray


def sample_actions(probabilities: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Draw one action per row; one without probability is never drawn."""
    cumulative = probabilities.cumsum(1)
    thresholds = rng.random((len(cumulative), 1)) * cumulative[:, -1:]
    return (cumulative > thresholds).argmax(1)


def first_copies(features: np.ndarray, legal: np.ndarray) -> np.ndarray:
    """Return for each row an equal one, the first if possible: a network need see it only once."""
    firsts, positions = _core.distinct_rows(features)
    copies = firsts[positions]
    return np.where((legal == legal.take(copies, 0)).all(1), copies, np.arange(len(copies)))


class SteppedGame(SequentialGame):
    """A game that is only simulated.

    Attributes:
        start_elsewhere: What starts its batches while workers step them.
    """

    states = None
    start_elsewhere: Callable[[int, np.random.Generator], Batch] | None = None

    def __init__(
        self,
        source: Source,
        rules: Simulator,
        reason: str,
        moves: float,
        scorer: PlanScorer | None = None,
        most_episodes: int = _BATCH_EPISODES,
    ) -> None:
        """`moves` is a typical episode's number of decisions, by which batches are sized."""
        self.source, self.rules, self.typical_moves, self._scorer = source, rules, moves, scorer
        self.identity, self.payoff_bound = rules.identity, rules.payoff_bound
        self.num_features, self.num_actions = rules.num_features, rules.num_actions
        rows = _BATCH_BYTES / self.row_bytes
        self.batch_episodes = int(np.clip(rows / moves, 1, most_episodes))
        self._payoff_batch = int(np.clip(rows / 20, 1, most_episodes))
        scores = "exploitability is only approximate" if scorer is None else "scores are exact"
        self.notes = [
            *rules.notes,
            f"This game takes the stepped path, as {reason}: payoffs are sampled, and {scores}.",
        ]

    @property
    def scorer(self) -> PlanScorer | None:
        return self._scorer

    def start(self, count: int, rng: np.random.Generator) -> Batch:
        return (self.start_elsewhere or self.rules.start)(count, rng)

    def _moves(
        self, batch: Batch, actors: Sequence[Player], cast: np.ndarray, rng: np.random.Generator
    ) -> Iterator[_Move]:
        """Play to the end; `actors[cast[episode, seat]]` decides."""
        while True:
            episodes, seats, features, legal = batch.observe()
            if len(episodes) == 0:
                return
            meter().spend(len(episodes))
            states = States(torch.from_numpy(features), legal)
            deciders = cast[episodes, seats]
            actions = np.empty(len(episodes), np.int64)
            copies = first_copies(features, legal)
            for index in np.unique(deciders):
                own = np.flatnonzero(deciders == index)
                rows, positions = distinct(copies[own])
                probabilities = actors[index].probabilities(states, rows)
                actions[own] = sample_actions(probabilities.take(positions, 0), rng)
            yield _Move(episodes, seats, features, legal, actions, batch.returns()[episodes])
            batch.step(actions)

    def roll_out(
        self,
        actor: Player,
        seats: np.ndarray,
        members: Sequence[Member],
        opponents: np.ndarray,
        rng: np.random.Generator,
    ) -> Episodes:
        return despite_losses(partial(self._roll_out, actor, seats, members, opponents, rng), rng)

    def _roll_out(
        self,
        actor: Player,
        seats: np.ndarray,
        members: Sequence[Member],
        opponents: np.ndarray,
        rng: np.random.Generator,
    ) -> Episodes:
        count = len(seats)
        cast = np.stack([opponents, opponents], 1)
        cast[np.arange(count), seats] = len(members)
        batch = self.start(count, rng)
        kept = [
            (
                np.empty(0, np.int64),
                np.empty((0, self.num_features), np.float32),
                np.empty((0, self.num_actions), bool),
                np.empty(0, np.int64),
                np.empty(0),
            )
        ]
        for move in self._moves(batch, [*map(player_of, members), actor], cast, rng):
            own = np.flatnonzero(move.seats == seats[move.episodes])
            columns = move.episodes, move.features, move.legal, move.actions, move.returns
            kept.append(tuple(column[own] for column in columns))  # type: ignore[arg-type]
        episodes, features, legal, actions, before = map(np.concatenate, zip(*kept, strict=True))

        rows = np.argsort(episodes, kind="stable")
        episodes, before = episodes[rows], before[rows]
        returns, signs = batch.returns(), 1 - 2 * seats
        goes_on = episodes == np.append(episodes[1:], -1)[: len(episodes)]
        after = np.where(goes_on, np.roll(before, -1), returns[episodes])
        return Episodes(
            States(torch.from_numpy(features), legal),
            rows,
            actions[rows],
            rewards=signs[episodes] * (after - before),
            lengths=np.bincount(episodes, minlength=count),
            payoffs=signs * returns,
            opponents=opponents,
        )

    def sample_returns(
        self, actors: Sequence[Player], cast: np.ndarray, rng: np.random.Generator
    ) -> np.ndarray:
        """Return seat 0's return in one episode per row of `cast` [episodes, seats]."""
        returns = [np.empty(0)]
        for start in range(0, len(cast), self._payoff_batch):
            chunk = cast[start : start + self._payoff_batch]
            returns.append(despite_losses(partial(self._returns, actors, chunk, rng), rng))
        return np.concatenate(returns)

    def _returns(
        self, actors: Sequence[Player], cast: np.ndarray, rng: np.random.Generator
    ) -> np.ndarray:
        batch = self.start(len(cast), rng)
        for _ in self._moves(batch, actors, cast, rng):
            pass
        return batch.returns()

    def payoffs(
        self,
        rows: Sequence[Member],
        columns: Sequence[Member],
        rng: np.random.Generator,
        episodes: int | None = None,
    ) -> tuple[np.ndarray, np.ndarray]:
        count = episodes or self.source.payoff_episodes
        pairs = np.indices((len(rows), len(columns))).reshape(2, -1).T + np.array([0, len(rows)])
        actors = [player_of(member) for member in (*rows, *columns)]
        returns = self.sample_returns(actors, pairs.repeat(count, 0), rng)
        returns = returns.reshape(len(rows), len(columns), count)
        return returns.mean(2), returns.std(2, ddof=1) / np.sqrt(count)

    def policy_at(self, member: Member, history: Sequence[int]) -> dict[int, float]:
        features, actions = self.rules.observe_after(history)
        legal = np.zeros((1, self.num_actions), bool)
        legal[0, actions] = True
        states = States(torch.from_numpy(features[None]), legal)
        probabilities = player_of(member).probabilities(states, np.arange(1))[0]
        return {action: float(probabilities[action]) for action in actions}
