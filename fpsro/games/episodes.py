"""Games of episodes, as a model-free learner sees them on the compiled and the stepped path."""

from abc import abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np
import torch
from torch import Tensor

from fpsro import _core
from fpsro.errors import diverged
from fpsro.games.base import Game
from fpsro.games.functions import PolicyFunction, checked_call
from fpsro.games.member import Member, Mixture
from fpsro.games.moves import meter
from fpsro.games.simulator import Batch, Simulator

_ILLEGAL = -1e30  # Not −inf, so that a probability of zero times its logarithm is zero.
_ROWS_PER_CALL = 2048  # Bounds the activations' memory, and keeps them in the cache.


def distinct(rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return each row once, in order of appearance, and every entry's position among them."""
    return _core.distinct(rows)


class States:
    """Rows of features, each with its legal actions. Everything else refers to rows by index."""

    def __init__(
        self, features: Tensor, legal: np.ndarray, seats: np.ndarray | None = None
    ) -> None:
        """`seats` is needed only for features that do not start with the seat, one-hot."""
        self.features, self.legal, self._seats = features, legal, seats
        self._copies = {features.device: features}

    def __len__(self) -> int:
        return len(self.legal)

    def gather(self, rows: np.ndarray, device: torch.device) -> Tensor:
        """Return the features of some rows. The table is copied to a device only once."""
        if device not in self._copies:
            self._copies[device] = self.features.to(device)
        return self._copies[device].index_select(0, torch.from_numpy(rows).to(device))

    def seats(self, rows: np.ndarray) -> np.ndarray:
        if self._seats is None:
            return self.features[:, 1].cpu().numpy()[rows].astype(np.int64)
        return self._seats[rows]

    def masked(self, rows: np.ndarray, values: Tensor) -> Tensor:
        """Return values [rows, actions] with the illegal actions' far below any other."""
        legal = torch.from_numpy(self.legal.take(rows, 0)).to(values.device)
        return torch.where(legal, values, _ILLEGAL)

    def log_softmax(self, rows: np.ndarray, values: Tensor) -> Tensor:
        """Return the log of the softmax over legal actions: finite even where that is zero."""
        return self.masked(rows, values).log_softmax(1)


def log_policy(member: Member, states: States, rows: np.ndarray) -> Tensor:
    """Return the log-probabilities [rows, actions] of a member's softmax at temperature 1."""
    assert member.values is not None
    chunks = np.array_split(rows, len(rows) // _ROWS_PER_CALL + 1)
    values = [member.values(states.gather(chunk, member.weights.device)) for chunk in chunks]
    return states.log_softmax(rows, torch.cat(values))


def action_probabilities(
    values: np.ndarray, legal: np.ndarray, temperature: float, epsilon: float = 0.0
) -> np.ndarray:
    """Return how values [rows, actions] are played: greedily or as a softmax, then ε-uniformly."""
    masked = np.where(legal, values, -np.inf).astype(np.float64)
    if temperature > 0:
        with np.errstate(over="ignore"):
            probabilities = np.exp((masked - masked.max(1, keepdims=True)) / temperature)
        probabilities *= (1 - epsilon) / probabilities.sum(1, keepdims=True)
    else:
        probabilities = np.zeros(masked.shape)
        probabilities[np.arange(len(masked)), masked.argmax(1)] = 1 - epsilon
    if epsilon > 0:
        probabilities += legal * (epsilon / legal.sum(1, keepdims=True))
    return probabilities


class Actor:
    """A policy over `States`, evaluated only at the rows that are asked for."""

    def __init__(
        self,
        network: Callable[[Tensor], Tensor],
        device: torch.device,
        temperature: float = 0.0,
        epsilon: float = 0.0,
    ) -> None:
        self.network, self.device = network, device
        self.temperature, self.epsilon = temperature, epsilon
        self._states: States | None = None

    @classmethod
    def of(cls, member: Member, temperature: float | None = None) -> "Actor":
        assert member.values is not None
        temperature = member.temperature if temperature is None else temperature
        return cls(member.values, member.weights.device, temperature)

    def _evaluate(self, states: States, rows: np.ndarray) -> np.ndarray:
        values = np.empty((len(rows), states.legal.shape[1]), np.float32)
        for start in range(0, len(rows), _ROWS_PER_CALL):
            span = slice(start, start + _ROWS_PER_CALL)
            values[span] = self.network(states.gather(rows[span], self.device)).cpu().numpy()
        if not np.isfinite(values).all():
            raise diverged()
        return values

    def values(self, states: States, rows: np.ndarray) -> np.ndarray:
        """Return the action values [rows, actions]; those of the latest table are remembered."""
        if states is not self._states:
            self._states = states
            self._values = np.empty(states.legal.shape, np.float32)
            self._known = np.zeros(len(states), bool)
        missing, _ = distinct(rows[~self._known[rows]])
        self._values[missing] = self._evaluate(states, missing)
        self._known[missing] = True
        return self._values.take(rows, 0)

    def probabilities(self, states: States, rows: np.ndarray, remember: bool = False) -> np.ndarray:
        values = self.values(states, rows) if remember else self._evaluate(states, rows)
        return action_probabilities(values, states.legal[rows], self.temperature, self.epsilon)


class Ensemble:
    """The σ-weighted mean of members' softmax policies, taken anew at every state."""

    def __init__(self, mixture: Mixture) -> None:
        self.support = mixture.support()
        self.device = mixture.members[0].weights.device

    def policy(self, states: States, rows: np.ndarray) -> Tensor:
        terms = [p * log_policy(member, states, rows).exp() for p, member in self.support]
        return torch.stack(terms).sum(0)

    def probabilities(self, states: States, rows: np.ndarray, remember: bool = False) -> np.ndarray:
        return self.policy(states, rows).cpu().double().numpy()


class _Outsider:
    """Plays a member that is a function."""

    device = torch.device("cpu")

    def __init__(self, policy: Callable[..., np.ndarray]) -> None:
        self.policy = policy

    def probabilities(self, states: States, rows: np.ndarray, remember: bool = False) -> np.ndarray:
        features = states.gather(rows, self.device).numpy()
        return self.policy(features, states.seats(rows), states.legal[rows], None)


class Player(Protocol):
    """What chooses the learner's actions: an `Actor` or an `Ensemble`."""

    device: torch.device

    def probabilities(
        self, states: States, rows: np.ndarray, remember: bool = False
    ) -> np.ndarray: ...


def player_of(member: Member) -> Player:
    return Actor.of(member) if member.policy is None else _Outsider(member.policy)


@dataclass
class Episodes:
    """The learner's decisions, episode after episode.

    Attributes:
        rows: Per decision, its row of `states`.
        rewards: Per decision, what the learner earned until its next one or the end.
        lengths: Per episode, the number of decisions.
        payoffs: Per episode, the learner's return.
        opponents: Per episode, the index of the member that it faced.
        sequences: In a compiled game, per decision, the opponent's last sequence before the next
            one or the end, as an index into both seats' plans laid end to end.
    """

    states: States
    rows: np.ndarray
    actions: np.ndarray
    rewards: np.ndarray
    lengths: np.ndarray
    payoffs: np.ndarray
    opponents: np.ndarray
    sequences: np.ndarray | None = None


class SequentialGame(Game):
    """A game that networks can play.

    Attributes:
        states: Every state of a compiled game; None on the stepped path.
        batch_episodes: How many episodes fit in one call of `play`.
        typical_moves: An episode's moves under random play.
    """

    rules: Simulator
    num_features: int
    num_actions: int
    states: States | None
    batch_episodes: int
    typical_moves: float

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

    def member_of(self, policy: PolicyFunction) -> Member:
        """Return anyone's policy as a member, whose answers are checked."""
        added = self.rules.added_features

        def play(
            features: np.ndarray,
            seats: np.ndarray,
            legal: np.ndarray,
            describe: Callable[[int], str] | None,
        ) -> np.ndarray:
            own = features[:, added:]

            def by_features(row: int) -> str:
                return (
                    f"the features that are not zero are {np.flatnonzero(own[row])[:60].tolist()}"
                )

            return checked_call(policy, own, seats, legal, describe or by_features)

        return Member(torch.zeros(0), policy=play)

    def batches(self, count: int) -> list[int]:
        """Split a number of episodes into calls of `play`."""
        size = self.batch_episodes
        return [min(size, count - start) for start in range(0, count, size)]

    @abstractmethod
    def roll_out(
        self,
        actor: Player,
        seats: np.ndarray,
        members: Sequence[Member],
        opponents: np.ndarray,
        rng: np.random.Generator,
    ) -> Episodes:
        """Play episode e from `seats[e]` against `members[opponents[e]]`."""

    @abstractmethod
    def start(self, count: int, rng: np.random.Generator) -> Batch:
        """Return new episodes, for a caller that chooses both seats' moves and meters them."""

    @abstractmethod
    def policy_at(self, member: Member, history: Sequence[int]) -> dict[int, float]:
        """Return a member's probabilities, by legal action, after an OpenSpiel history."""
