from abc import abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar

import numpy as np
import torch
from lightning import LightningModule
from torch import Tensor

from fpsro.diversity import Diversity
from fpsro.errors import FpsroError
from fpsro.games import ExactGame, Game, Member, Mixture
from fpsro.parts import Part
from fpsro.policies.member import weighted_average
from fpsro.population.meta_game import MetaStrategy
from fpsro.population.table import Population
from fpsro.runtime.ranks import Ranks
from fpsro.simulators.budget import Budget, OutOfMoves

COMPUTE_TYPES = {"32-true": torch.float32, "bf16-mixed": torch.bfloat16}
_CERTAIN = 1e6  # An exact payoff weighs as much as this many episodes.


@dataclass
class Guide:
    """An ensemble whose values make up `blend` of the targets, for a response's first `share`."""

    weights: list[Tensor]
    sigma: list[float]
    share: float
    blend: float


@dataclass
class Learner:
    """A response in training, as plain data: it can be copied, saved or sent to a worker.

    Attributes:
        side: The side of the population that it will join.
        weights: The current weights.
        initial: The weights that it started from.
        progress: The share of a response's budget that is used up.
        memory: Tensors that the oracle hands on from one response to the next.
        scratch: Tensors that the oracle keeps for this response alone.
        curve: Pairs of episodes played against members and their mean payoff, in order.
        path: For a point in the plane, where it has been.
        statistics: Columns of metrics.csv that describe its latest turn.
    """

    side: int
    weights: Tensor
    initial: Tensor
    progress: float = 0.0
    memory: dict[str, Tensor] = field(default_factory=dict)
    scratch: dict[str, Tensor] = field(default_factory=dict)
    guide: Guide | None = None
    curve: list[list[float]] = field(default_factory=list)
    path: list[list[float]] = field(default_factory=list)
    loss: float | None = None
    statistics: dict[str, float] = field(default_factory=dict)


@dataclass
class Task:
    """One turn of a learner's training.

    Attributes:
        seats: The seats that the learner plays.
        share: The part of a response's budget to spend now.
        population: With `meta`, what `diversity` measures against; None without such a term.
        self_play: For an oracle that `plays_itself`, the share of episodes in which it does.
        moves: The run's moves before this turn, of its budget `max_moves`.
        ranks: The processes that take this turn together, for an oracle that `plays_itself`.
        updates: If given, a Trainer ends the turn, and the schedules run over so many updates.
    """

    seats: tuple[int, ...]
    opponents: Mixture
    rng: np.random.Generator
    share: float = 1.0
    iteration: int = 1
    diversity: Diversity | None = None
    population: Population | None = None
    meta: MetaStrategy | None = None
    self_play: float = 0.0
    moves: int = 0
    max_moves: int | None = None
    ranks: Ranks = field(default_factory=Ranks)
    updates: float | None = None


@dataclass(frozen=True)
class Situation:
    """What an oracle's defaults may depend on, beside the game.

    Attributes:
        moves: The run's budget, or about what its time allows.
        has_start: Whether the first member is a copy of something strong.
        kept: Options to use where none is given: a stored run's, or the shape of a start.
        is_stored: Whether `kept` is a stored run's, which keeps the defaults of its day.
        is_response: Whether there is no run, but one response to opponents who stand still.
    """

    moves: int | None = None
    has_start: bool = False
    kept: Mapping[str, Any] = field(default_factory=dict)
    is_stored: bool = False
    is_response: bool = False


@dataclass
class Outcome:
    """What a turn cost, and how it went.

    Attributes:
        totals: Per opponent, the learner's summed payoff over `counts` episodes.
    """

    totals: np.ndarray
    counts: np.ndarray
    episodes: int = 0
    updates: int = 1

    @classmethod
    def exact(cls, game: ExactGame, member: Member, task: Task, updates: int = 1) -> "Outcome":
        """Return the outcome for an oracle that plays no episodes."""
        opponents = task.opponents.members
        payoffs = np.mean([game.payoffs_against(s, member, opponents) for s in task.seats], 0)
        return cls(payoffs * _CERTAIN, np.full(len(payoffs), _CERTAIN), updates=updates)


class Oracle(LightningModule, Part):
    """Trains responses. It keeps no state of a run: that is all in the `Learner`."""

    # The arguments that decide what the weights mean, and so cannot change on resume.
    shape_arguments: ClassVar[tuple[str, ...]] = ()
    # Whether a learner can meet its own current weights, and learn from both seats' moves.
    plays_itself: ClassVar[bool] = False
    plays_episodes: ClassVar[bool] = True

    # The games that it plays: their class, and how a refusal goes on after "the X oracle".
    plays: ClassVar[tuple[Any, str]] = (Game, "")

    game: Game
    reward_headroom = 0.0
    compute_dtype = torch.float32

    def choose(self, game: Game, situation: Situation) -> dict[str, Any]:
        """Before `attach`, settle the options that were left open, and return them."""
        return {}

    def attach(self, game: Game, reward_headroom: float = 0.0) -> None:
        """Prepare to play a game, or raise FpsroError if this oracle cannot."""
        if not isinstance(game, self.plays[0]):
            refusal = self.plays[1].format(game.source.name)
            raise FpsroError(f"the {type(self).__name__} oracle {refusal}")
        self.game, self.reward_headroom = game, reward_headroom

    def check_networks(self, part: str, advice: str) -> None:
        """Refuse a part that needs networks, unless this oracle's members are such."""
        raise FpsroError(
            f"{part} needs networks, and the {type(self).__name__} oracle has none. {advice}"
        )

    def check_diversity(self, diversity: Diversity) -> None:
        """Raise FpsroError if this oracle cannot follow a diversity term."""

    def check_headroom(self, stored: float) -> None:
        """Raise FpsroError if members made with another `reward_headroom` cannot go on."""

    @abstractmethod
    def new_weights(self, rng: np.random.Generator, scheme: str = "uniform") -> Tensor:
        """Return random weights, on this module's device."""

    def member(self, weights: Tensor, temperature: float = 0.0) -> Member:
        """Return the frozen policy that has these weights."""
        return Member(weights)

    def fused(self, members: Sequence[Member], sigma: np.ndarray) -> Tensor:
        """Return the members' weights as one: for a response's start, `fused` and diagnostics."""
        return weighted_average(members, sigma)

    @abstractmethod
    def improve(self, learner: Learner, task: Task) -> Outcome:
        """Spend `task.share` of a response's budget on `learner.weights`."""


def take_turn(oracle: Oracle, learner: Learner, task: Task, limit: int) -> tuple[Outcome, int]:
    """Train a learner until its turn or `limit` moves are spent. Return the moves too."""
    with Budget(limit).running() as budget:
        try:
            outcome = oracle.improve(learner, task)
        except OutOfMoves:
            totals, counts = np.zeros((2, len(task.opponents.members)))
            outcome = Outcome(totals, counts, budget.episodes)
    return outcome, budget.moves
