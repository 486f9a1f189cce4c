"""One iteration of the loop, as a schedule drives it."""

import copy
import math
import time
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace

import numpy as np

from fpsro.diversity import Diversity
from fpsro.errors import FpsroError
from fpsro.games import Member, Mixture
from fpsro.initializers import Context, Initializer
from fpsro.meta_solvers import MetaSolver
from fpsro.oracles import Learner, Oracle, Outcome, Task
from fpsro.oracles.base import take_turn
from fpsro.policies.solution import with_guests
from fpsro.population.joint import checked_joint, independent, marginals
from fpsro.population.meta_game import MetaStrategy, checked_strategies, padded
from fpsro.population.table import Population
from fpsro.runtime.ranks import Ranks
from fpsro.seeds import stream
from fpsro.simulators.budget import UNLIMITED, Budget, OutOfMoves
from fpsro.state import State

PHASES = ("response", "payoffs", "meta_solver", "initializer")


@dataclass(frozen=True)
class Standing:
    """A population with its meta-strategy."""

    population: Population
    meta: MetaStrategy
    joint: np.ndarray | None = None

    def opponents(self, side: int) -> Mixture:
        solution = self.population.mixtures(self.meta, self.joint)
        return solution[-1] if self.population.shared else solution.opponents(side)


@dataclass(frozen=True)
class Response:
    """A learner that has finished, the member that it became, and whom it last trained against."""

    learner: Learner
    member: Member
    opponents: Mixture


class Iteration:
    """The steps that a schedule can take. The state that it starts from is left unchanged.

    Attributes:
        number: Counted from 1.
        standing: The frozen members and their meta-strategy, at the iteration's start.
        active: Learners that outlive the iteration, for the schedule to keep.
        chosen_meta: Set by a schedule that finds the meta-strategy itself.
        episodes: All of the run's training episodes so far.
        budget: Counts the run's moves while it is running, and stops training at the budget.
        expected_moves: What the oracle's schedules run over: the budget, or what time allows.
        entrants: Outsiders that responses meet as well, and their share of the episodes.
    """

    def __init__(
        self,
        state: State,
        seed: int,
        oracle: Oracle,
        initializer: Initializer,
        meta_solver: MetaSolver,
        diversity: Diversity | None = None,
        max_episodes: int | None = None,
        max_moves: int | None = None,
    ) -> None:
        self.seed, self.oracle, self.initializer = seed, oracle, initializer
        self.meta_solver, self.diversity, self.max_episodes = meta_solver, diversity, max_episodes
        self.number, self.episodes = state.iteration + 1, state.episodes
        self.population = state.population
        self.standing = Standing(state.population, state.metas[-1], state.joint)
        self.active = [_copy(learner) for learner in state.active]
        self.chosen_meta: MetaStrategy | None = None
        self.additions: list[tuple[int, Member]] = []
        self.responses: list[Response] = []
        self.seconds = dict.fromkeys(PHASES, 0.0)
        self.previous = state
        self._memories = [
            [{key: tensor.clone() for key, tensor in memory.items()} for memory in side]
            for side in state.memories
        ]
        self._opponents: dict[int, Mixture] = {}
        self._streams: Counter[str] = Counter()
        self.max_moves = self.expected_moves = max_moves
        self.ranks = Ranks()
        self.entrants: tuple[Mixture, float] | None = None
        # New members' payoffs are filled in at once if they are read, or cost nothing.
        self._fills_payoffs = meta_solver.reads_payoffs or self.population.game.is_bilinear
        self.budget = Budget(max_moves or UNLIMITED, state.moves or 0)
        if self._fills_payoffs:  # Training must leave enough for the new members' payoffs.
            known = self.population.known
            pairs = math.prod(size + 1 for size in self.population.shape)
            pairs -= math.prod(known.shape[-len(self.population.shape) :])
            self.budget.limit -= min(
                self.population.game.payoff_moves(pairs), self.budget.left // 2
            )

    def rng(self, purpose: str) -> np.random.Generator:
        """Return this iteration's next stream for a purpose."""
        self._streams[purpose] += 1
        return stream(self.seed, self.number, purpose, self._streams[purpose])

    @contextmanager
    def timed(self, phase: str) -> Iterator[None]:
        started = time.perf_counter()
        yield
        self.seconds[phase] += time.perf_counter() - started

    @property
    def out_of_episodes(self) -> bool:
        """Whether the run's budget, of episodes or of moves, is used up."""
        by_episodes = self.max_episodes is not None and self.episodes >= self.max_episodes
        return by_episodes or self.budget.left == 0

    def context(
        self, side: int, rng: np.random.Generator, standing: Standing | None = None
    ) -> Context:
        standing = standing or self.standing
        members = standing.population.members[side]
        seats, opponents = self.population.seats(side), standing.opponents(side)
        sigma = standing.meta[side].copy()
        known = members, sigma, members[-1], self.number, rng, self.oracle, seats, opponents
        return Context(*known, population=standing.population, side=side)

    def start(
        self, side: int, standing: Standing | None = None, latest: Member | None = None
    ) -> Learner:
        """Return a new learner from the initializer, with the memory of a finished one."""
        context = self.context(side, self.rng("initializer"), standing)
        context.latest = latest or context.latest
        with self.timed("initializer"):
            try:
                weights = self.initializer.initialize(context)
            except OutOfMoves:
                weights = context.latest.weights
            if getattr(weights, "shape", None) != context.latest.weights.shape:
                raise FpsroError(
                    f"{type(self.initializer).__name__}.initialize must return one tensor of the "
                    f"members' shape, {tuple(context.latest.weights.shape)}."
                )
            weights = weights.detach().to(context.latest.weights)
            learner = Learner(side, weights.clone(), weights, guide=self.initializer.guide(context))
        self.episodes += context.episodes
        learner.statistics = context.logged
        if self._memories[side]:
            learner.memory = self._memories[side].pop(0)
        return learner

    def task(
        self,
        side: int,
        opponents: Mixture,
        rng: np.random.Generator,
        share: float = 1.0,
        standing: Standing | None = None,
        self_play: float = 0.0,
    ) -> Task:
        task = Task(self.population.seats(side), opponents, rng, share, self.number)
        task.moves, task.max_moves = self.budget.moves, self.expected_moves
        task.self_play = self_play
        if self.entrants is not None:
            entrants, chance = self.entrants
            task.self_play *= 1 - chance
            task.opponents = with_guests(opponents, entrants, chance / (1 - task.self_play))
        if self.diversity is None:
            return task
        standing = standing or self.standing
        return replace(
            task, diversity=self.diversity, population=standing.population, meta=standing.meta
        )

    def train(
        self, learner: Learner, opponents: Mixture, share: float = 1.0, self_play: float = 0.0
    ) -> Outcome:
        """Spend a share of a response's budget on a learner."""
        task = self.task(learner.side, opponents, self.rng("response"), share, self_play=self_play)
        task.ranks = self.ranks
        with self.timed("response"):
            outcome, moves = take_turn(self.oracle, learner, task, self.budget.left)
        self.account(learner, task, outcome, moves)
        if self.entrants is None:
            return outcome
        size = len(opponents.members)
        return replace(outcome, totals=outcome.totals[:size], counts=outcome.counts[:size])

    def account(self, learner: Learner, task: Task, outcome: Outcome, moves: int = 0) -> None:
        """Record a turn that the oracle has taken, here or on a worker."""
        learner.progress += task.share
        self.episodes += outcome.episodes
        self.budget.moves += moves
        self._opponents[id(learner)] = getattr(task.opponents, "hosts", task.opponents)

    def snapshot(self, learner: Learner) -> Member:
        return self.oracle.member(learner.weights.to(self.oracle.device, copy=True))

    def freeze(self, learner: Learner) -> None:
        """Add a learner to the population, at the end of the iteration."""
        member = self.snapshot(learner)
        opponents = self._opponents.get(id(learner), self.standing.opponents(learner.side))
        self.responses.append(Response(learner, member, opponents))
        self.retire(learner, member)
        known = (old.weights for old in self.population.members[learner.side])
        # A tensor grows as the members to the power of the seats, so a copy is left out of it.
        if not self.population.game.is_zero_sum and any(map(member.weights.equal, known)):
            self.additions.pop()

    def retire(self, learner: Learner, member: Member) -> None:
        """End a learner's training, and add `member` in its place."""
        self._memories[learner.side].append(learner.memory)
        self.additions.append((learner.side, member))

    def extend(self, standing: Standing, additions: Sequence[tuple[int, Member]]) -> Standing:
        """Return a standing with members added, the payoffs filled in and the meta-game solved."""
        population = self._with_payoffs(standing.population, additions)
        if population.game.is_zero_sum:
            meta = self.solve(population, standing.meta)
            is_joint = self.meta_solver.is_joint and not population.shared
            return Standing(population, meta, independent(meta) if is_joint else None)
        with self.timed("meta_solver"):
            if not self.meta_solver.reads_payoffs:  # Then there may be too many tuples to list.
                unread = (np.broadcast_to(np.nan, (size, size)) for size in population.shape)
                return Standing(population, tuple(self.meta_solver.solve(x)[0] for x in unread))
            solved = self.meta_solver.solve_joint(population.table.copy())
        joint = checked_joint(solved, population.shape, type(self.meta_solver).__name__)
        return Standing(population, marginals(joint), joint)

    def solve(self, population: Population, previous: MetaStrategy) -> MetaStrategy:
        """Return the meta-solver's strategy, given that of the population's first members."""
        with self.timed("meta_solver"):
            unread = np.broadcast_to(np.nan, population.shape)
            payoffs = population.payoffs().copy() if self.meta_solver.reads_payoffs else unread
            solved = self.meta_solver.solve_again(payoffs, previous)
        name = type(self.meta_solver).__name__
        row, column = checked_strategies(solved, population.shape, name)
        return row, row if population.shared else column

    def _with_payoffs(
        self, population: Population, additions: Sequence[tuple[int, Member]]
    ) -> Population:
        if not self._fills_payoffs:
            return population.as_read().joined_by(additions)
        with self.timed("payoffs"):
            return population.extended(additions, self.rng("payoffs"))

    def finish(self) -> State:
        """Add the frozen members, solve the meta-game, and return the run's next state."""
        self.budget.limit = self.max_moves or UNLIMITED
        if self.chosen_meta is None:
            standing = self.extend(self.standing, self.additions)
            population, meta, joint = standing.population, standing.meta, standing.joint
        else:
            population = self._with_payoffs(self.population, self.additions)
            meta, joint = tuple(map(padded, self.chosen_meta, population.shape)), None
        return replace(
            self.previous,
            population=population,
            metas=(*self.previous.metas, meta),
            episodes=self.episodes,
            moves=None if self.previous.moves is None else self.budget.moves,
            active=self.active,
            memories=self._memories,
            joint=joint,
        )


def _copy(learner: Learner) -> Learner:
    """Copy all that training changes; a guide's weights are members', which it never does."""
    return replace(copy.deepcopy(replace(learner, guide=None)), guide=learner.guide)
