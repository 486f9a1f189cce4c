"""All that the stepping loop, a bot, a search and a person need of a game's rules."""

import logging
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, Protocol

import numpy as np

from fpsro.spec import Board, Spec

Seen = tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]


class Batch(Protocol):
    """Episodes that advance together, by one decision each per step.

    Those of `Simulator.start_from` also give an episode's `state(episode)`, and a bot's actions
    as `consult(bot, episodes)`.
    """

    def observe(self) -> Seen:
        """Return the live episodes, with their seats, features and legal actions."""

    def step(self, actions: np.ndarray, /) -> None:
        """Take one action in each live episode."""

    def returns(self) -> np.ndarray:
        """Return each seat's rewards so far [episodes, seats]."""


class Openness(NamedTuple):
    has_chance: bool
    hides_nothing: bool


class Simulator(ABC):
    """A game that can be played. One that is pickled is built again where it arrives.

    Attributes:
        identity: Equal for two spellings of one game.
        is_zero_sum, reward_sum, payoff_bound, notes: As a `Game` has them.
        added_features: `seats` if features are the seat, one-hot, and then the game's own; 0 if
            the game's own start so already.
        part_features: How many of the last features mark the decided parts of an action.
        may_forget: Whether features may lack something that their seat saw earlier.
        board: The shape of the game's own features, if it declares one.
        native: The game in C++, if it has such a twin. That is quicker than a message to a worker.
    """

    name: str
    identity: str
    seats: int
    is_zero_sum: bool
    reward_sum: float | None
    payoff_bound: float
    notes: list[str]
    num_features: int
    added_features: int
    num_actions: int
    bot_call: str
    part_features, may_forget = 0, True
    board: Board | None = None
    native: Any = None
    for_any_sum, _has_told_of_sums = "declare the game GENERAL_SUM", False

    @property
    @abstractmethod
    def spec(self) -> Spec: ...

    @property
    @abstractmethod
    def openness(self) -> Openness: ...

    def seeds(self, count: int, rng: np.random.Generator) -> np.ndarray:
        return rng.integers(2**31, size=count)

    def start(self, count: int, rng: np.random.Generator) -> Batch:
        return self.start_from(self.seeds(count, rng))

    @abstractmethod
    def start_from(self, seeds: np.ndarray) -> Any:
        """Return one episode per seed, which no other episode of the batch affects."""

    def close(self) -> None:  # noqa: B027
        """Free what earlier batches have left. More may be started."""

    def begins_move(self, features: np.ndarray) -> np.ndarray:
        """Return which decisions begin an action: the later parts of one are no moves."""
        return features[:, self.num_features - self.part_features : self.num_features].sum(1) == 0

    def count_moves(self, features: np.ndarray) -> int:
        return int(self.begins_move(features).sum()) if self.part_features else len(features)

    def check_sums(self, rewards: np.ndarray) -> None:
        """Tell once of rewards [episodes, 2] that belie a constant sum. A run goes on."""
        if self.reward_sum is None or self._has_told_of_sums:
            return
        for found in other_sums(rewards, self.reward_sum)[:1]:
            self._has_told_of_sums = True
            logging.getLogger("fpsro").warning(
                f"An episode's rewards add up to {found:g}, and in random play always to "
                f"{self.reward_sum:g}. A payoff stays half their difference, which suits a draw. "
                f"If both seats can gain together, {self.for_any_sum} and train again."
            )

    @abstractmethod
    def answer(self, decide: Callable[..., int], *seen: Any) -> Any:
        """Answer a call of the form `bot_call`, given `decide(seat, features, legal)`."""

    @abstractmethod
    def describe(self) -> list[str]:
        """Return lines about what the seats see and choose."""

    @abstractmethod
    def view(self, state: Any, seat: int) -> str | None:
        """Return what a person in a seat sees at their turn, or at the end."""

    def moves_at(self, state: Any, actions: Sequence[int]) -> dict[str, int]:
        """Return a state's legal `actions` by their names."""
        return {self.spec.moves[action]: action for action in actions}

    def is_public(self, state: Any, seat: int) -> bool:
        """Whether a seat is sure to see the move that another is about to make."""
        return False

    def cannot_resample(self) -> str | None:
        """Return why a search cannot copy this game's states, or None if it can.

        Then there are `resample(state, seat, seed)`, `copies(state, seat, seed, count)` of one such
        deal, `move_of(action)`, and `start_at(states, seeds)`, which plays on those very states.
        """
        return (
            "only an OpenSpiel game or a rules class can copy an episode. Write it as a rules "
            "class with resample(seat, seed)"
        )

    def is_decision(self, state: Any) -> bool:
        """Whether this is a state of the game, which `start_at` takes, where a seat must move."""
        return False

    def past(self, state: Any) -> list[tuple[int, Any, int]]:
        """Return each earlier decision's seat, state and action, if a state tells them."""
        return []


def other_sums(rewards: np.ndarray, total: float) -> np.ndarray:
    """Return the sums of those rewards [episodes, seats] that do not add up to `total`."""
    slack = 1e-4 * np.maximum(np.abs(rewards).max(1), abs(total)) + 1e-9
    return rewards.sum(1)[np.abs(rewards.sum(1) - total) > slack]


def numbers(array: np.ndarray) -> str:
    """Return an observation for a person to read."""
    if array.size > 8 and np.isin(array, (0, 1)).all():
        return f"ones at {', '.join(map(str, np.flatnonzero(array))) or 'none'} of {array.size}"
    return np.array2string(array, formatter={"float_kind": "{:g}".format}, max_line_width=100)
