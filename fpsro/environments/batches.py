"""Episodes that advance together, each in its own copy of an environment."""

import contextlib
import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from fpsro.environments.recipes import MOVE_LIMIT, Recipe
from fpsro.environments.seats import Seat
from fpsro.environments.turns import OVER, Turns, turns_of
from fpsro.errors import FpsroError

WAYS_OUT = (
    "Write a wrapper that makes the rewards opposite, or add the argument fpsro_difference=true "
    "to train on their difference."
)


def check_sum(totals: Sequence[float], expected: float) -> None:
    found, size = sum(totals), max(*map(abs, totals), abs(expected))
    if abs(found - expected) > 1e-4 * size + 1e-9:
        raise FpsroError(
            f"is not zero-sum or constant-sum: the agents' rewards add up to {expected:g} in one "
            f"episode and to {found:g} in another. {WAYS_OUT}"
        )


class Copies:
    """Environments of one recipe, made when they are needed and used again.

    Attributes:
        reward_sum: What every episode's rewards must add up to, if anything.
    """

    is_picklable = True

    def __init__(self, recipe: Recipe, seats: Sequence[Seat], reward_sum: float | None) -> None:
        self.recipe, self.seats, self.reward_sum = recipe, seats, reward_sum
        self.num_features = 2 + max(seat.num_features for seat in seats)
        self.num_actions = max(seat.num_actions for seat in seats)
        self._all_turns: list[Turns] = []

    def __reduce__(self) -> tuple[Any, ...]:
        return Copies, (self.recipe, self.seats, self.reward_sum)

    def start_from(self, seeds: np.ndarray) -> "EnvironmentBatch":
        """Return one new episode per seed. That ends the batch before it."""
        while len(self._all_turns) < len(seeds):
            self._all_turns.append(turns_of(self.recipe.make(), self.seats))
        return EnvironmentBatch(self, self._all_turns[: len(seeds)], seeds)

    def close(self) -> None:
        while self._all_turns:
            with contextlib.suppress(Exception):  # The run's own error is the one to report.
                self._all_turns.pop().env.close()


class EnvironmentBatch:
    """A `Batch`."""

    def __init__(self, copies: Copies, turns: list[Turns], seeds: np.ndarray) -> None:
        self._copies, self.turns = copies, turns
        self._live, self._returns = list(range(len(turns))), np.zeros((len(turns), 2))
        self._moves_left = copies.recipe.move_limit or MOVE_LIMIT
        self._advance(lambda own, seed: own.reset(seed), seeds)

    def _advance(self, move: Callable[[Turns, int], None], values: np.ndarray) -> None:
        copies, seats = self._copies, []
        live: list[int] = []
        features = np.zeros((len(values), copies.num_features), np.float32)
        legal = np.zeros((len(values), copies.num_actions), bool)
        try:
            for episode, value in zip(self._live, values.tolist(), strict=True):
                move(own := self.turns[episode], value)
                if not math.isfinite(sum(own.totals)):
                    raise FpsroError("gives a reward that is NaN or infinite.")
                self._returns[episode] = own.totals
                if own.seat != OVER and self._moves_left > 0:
                    own.write(features[len(live)], legal[len(live)])
                    live.append(episode)
                    seats.append(own.seat)
                elif own.seat == OVER and copies.reward_sum is not None:
                    check_sum(own.totals, copies.reward_sum)
            features, legal = features[: len(live)], legal[: len(live)]
            if not np.isfinite(features).all():
                raise FpsroError("gives an observation that holds NaN or infinity.")
            if not legal.any(1).all():
                raise FpsroError(
                    "gives an agent that must move an action_mask without a legal action. Add an "
                    "action that passes."
                )
        except Exception as error:
            raise copies.recipe.failure(error) from None
        self._live = live
        self._decisions = np.array(live, np.int64), np.array(seats, np.int64), features, legal
        features[np.arange(len(live)), self._decisions[1]] = 1

    def observe(self) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
        return self._decisions

    def step(self, actions: np.ndarray, /) -> None:
        self._moves_left -= 1
        self._advance(lambda own, action: own.step(action), actions)

    def returns(self) -> np.ndarray:
        return self._returns.copy()
