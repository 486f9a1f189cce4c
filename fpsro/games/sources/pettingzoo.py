"""A PettingZoo environment as a stepped game."""

import json
from collections.abc import Sequence
from dataclasses import asdict, replace
from typing import Any

import numpy as np

from fpsro.environments.batches import Copies
from fpsro.environments.probe import Findings, probe
from fpsro.environments.recipes import Recipe, is_unnamed
from fpsro.environments.seats import Seat, seats_of
from fpsro.errors import FpsroError
from fpsro.games.base import Source
from fpsro.games.stepped import SteppedGame
from fpsro.networks.choices import Board
from fpsro.rollouts.batch import Batch

_probed: dict[tuple[Any, ...], Findings] = {}  # A command loads its game more than once.


class Environment:
    """A `Simulator`. Features are the seat and then the observation, padded to the larger one."""

    added_features = 2

    def __init__(self, recipe: Recipe, seats: tuple[Seat, Seat], findings: Findings) -> None:
        self.recipe, self.payoff_bound = recipe, findings.payoff_bound
        self.stepper = Copies(recipe, seats, findings.reward_sum)
        self.num_features, self.num_actions = self.stepper.num_features, self.stepper.num_actions
        sizes = [(seat.num_features, seat.num_actions) for seat in seats]
        self.identity = f"{recipe.identity} {sizes}"
        shape = seats[0].shape
        self.board = Board(shape, planes_last=True) if shape == seats[1].shape else None
        self.notes = []
        if not findings.is_repeatable:
            self.notes.append(
                "This environment has randomness that reset(seed=...) does not decide, so the run "
                "cannot be repeated exactly."
            )
        if is_unnamed(recipe.name):
            self.notes.append(
                "The environment's factory has no name to import, so fpsro's commands cannot open "
                "this run. For that, define it at the top level of a module."
            )

    def seeds(self, count: int, rng: np.random.Generator) -> np.ndarray:
        return rng.integers(2**31, size=count)

    def start(self, count: int, rng: np.random.Generator) -> Batch:
        return self.stepper.start_from(self.seeds(count, rng))

    def observe_after(self, history: Sequence[int]) -> tuple[int, np.ndarray, list[int]]:
        raise FpsroError(f"{self.recipe.name} has no OpenSpiel histories. Use `Run.policy()`.")


def _seats(recipe: Recipe) -> tuple[Seat, Seat]:
    first, second = recipe.make(), recipe.make()
    try:
        if first.unwrapped is second.unwrapped:
            raise FpsroError(
                "returns the same environment twice. It must make a new one each time."
            )
        seats = seats_of(first)
        first.close()
        second.close()
    except Exception as error:
        raise recipe.failure(error) from None
    return seats


def load_environment(source: Source, recipe: Recipe) -> SteppedGame:
    """A stored run keeps its findings as the source's content, and is not probed again."""
    seats = _seats(recipe)
    if source.content is not None:
        findings = Findings(**json.loads(source.content))
    else:
        factory = recipe.factory if ":" in source.name.partition("(")[0].partition(":")[2] else None
        if (key := (recipe.identity, factory)) not in _probed:
            _probed[key] = probe(recipe, seats)
        findings = _probed[key]
    return SteppedGame(
        replace(source, content=json.dumps(asdict(findings))),
        Environment(recipe, seats, findings),
        "it is a PettingZoo environment",
        findings.moves,
        most_episodes=recipe.copies,
    )
