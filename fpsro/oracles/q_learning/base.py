"""What DQN and Rainbow share: rounds of episodes, each followed by a few updates."""

import math
from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
import torch
from torch import Tensor

from fpsro.diversity import Shaping
from fpsro.errors import FpsroError, count, diverged, in_range
from fpsro.games import Actor, Episodes, SequentialGame
from fpsro.networks.adam import Adam
from fpsro.networks.perceptron import Architecture, Network, TrainableNetwork
from fpsro.oracles.base import Guide, Learner, Outcome, Task
from fpsro.oracles.network_oracle import NetworkOracle
from fpsro.oracles.q_learning.replay import Replay, Transitions
from fpsro.policies.states import distinct


@dataclass
class Session:
    """A learner, opened for a turn of training."""

    learner: Learner
    network: TrainableNetwork
    optimiser: Adam
    replay: Replay
    rng: np.random.Generator
    shaping: Shaping | None
    ensemble: Actor | None
    progress: float

    @property
    def is_guided(self) -> bool:
        return self.learner.guide is not None and self.progress < self.learner.guide.share - 1e-9

    def guidance(self, batch: Transitions) -> tuple[float, np.ndarray] | None:
        """Return the ensemble's share of the targets and its values, while it guides."""
        guide = self.learner.guide
        if guide is None or self.ensemble is None or not self.is_guided:
            return None
        values = self.ensemble.values(self.replay.states, batch.rows)
        return guide.blend, values[np.arange(len(values)), batch.actions]


class QLearning(NetworkOracle):
    """A model-free oracle whose members are action-value networks."""

    shape_arguments: ClassVar[tuple[str, ...]] = ("hidden",)

    architecture: Architecture
    episodes: int
    n_step = 1
    priority_exponent = 0.0

    def __init__(
        self,
        episodes: int = 20_000,
        hidden: Sequence[int] = (256, 256, 256),
        learning_rate: float = 5e-3,
        learning_rate_decay: float = 0.0,
        epsilon: float = 0.05,
        discount: float = 1.0,
        buffer_size: int = 10_000,
        batch_size: int = 512,
        episodes_per_update: int = 100,
        target_interval: int = 5,
        gradient_clip: float | None = None,
        carry_over: bool = True,
    ) -> None:
        """
        Args:
            episodes: The budget of one response.
            hidden: The widths of the hidden layers.
            learning_rate: Adam's step size at the start of a response.
            learning_rate_decay: The share of that rate which is lost, linearly, by its end.
            epsilon: The chance of a uniformly random action while training.
            discount: The discount per decision of the learner.
            buffer_size: How many transitions the replay buffer holds.
            batch_size: Transitions per update. Updates start once this many are stored.
            episodes_per_update: Episodes played for each gradient step.
            target_interval: Updates between refreshes of the target and the acting values.
            gradient_clip: The largest norm of a gradient; null for no limit.
            carry_over: Keep Adam's state and the replay buffer from one response to the next.
        """
        super().__init__()
        key = "model.oracle."
        self.episodes = count(key + "episodes", episodes)
        self.hidden = tuple(count(key + "hidden", width, high=100_000) for width in hidden)
        self.learning_rate = in_range(key + "learning_rate", learning_rate, 0, above=True)
        self.learning_rate_decay = in_range(key + "learning_rate_decay", learning_rate_decay, 0, 1)
        self.epsilon = in_range(key + "epsilon", epsilon, 0, 1)
        self.discount = in_range(key + "discount", discount, 0, 1, above=True)
        self.buffer_size = count(key + "buffer_size", buffer_size)
        self.batch_size = count(key + "batch_size", batch_size, high=1_000_000)
        self.episodes_per_update = count(key + "episodes_per_update", episodes_per_update)
        self.target_interval = count(key + "target_interval", target_interval, high=10_000)
        if gradient_clip is not None:
            in_range(key + "gradient_clip", gradient_clip, 0, above=True)
        self.gradient_clip, self.carry_over = gradient_clip, carry_over
        if batch_size > buffer_size:
            raise FpsroError(
                f"{key}batch_size ({batch_size:,}) is larger than {key}buffer_size "
                f"({buffer_size:,}), so no batch could be drawn. Lower the one or raise the other."
            )

    def design(self, game: SequentialGame) -> Architecture:
        return Architecture(game.num_features, self.hidden, game.num_actions)

    def memory_needs(self) -> dict[str, int]:
        slot = 56 + self.game.row_bytes * (self.game.states is None)
        return {
            "model.oracle.hidden": self.working_bytes(self.batch_size),
            "model.oracle.buffer_size": 2 * self.buffer_size * slot,
        }

    @abstractmethod
    def learn(self, session: Session, actor: Actor, updates: int) -> Tensor:
        """Take a round's gradient steps and return the last loss. `actor` played the round."""

    @torch.no_grad()
    def improve(self, learner: Learner, task: Task) -> Outcome:
        session = self._open(learner, task)
        played = first = round(learner.progress * self.episodes)
        last = round((learner.progress + task.share) * self.episodes)
        totals, counts = np.zeros((2, len(task.opponents.members)))
        outcome = Outcome(totals, counts, episodes=last - first, updates=0)
        losses = []
        while played < last:
            count = min(self.target_interval * self.episodes_per_update, last - played)
            session.progress = played / self.episodes
            session.network.refresh(task.rng)
            actor = Actor(session.network, self.device, epsilon=self.epsilon)
            self._play_round(session, actor, task, count, outcome)
            due = (played + count) // self.episodes_per_update - played // self.episodes_per_update
            played += count
            if due > 0 and len(session.replay) >= self.batch_size:
                losses.append(self.learn(session, actor, due))
                outcome.updates += due
        if losses:
            learner.loss = torch.stack(losses).mean().item()
            if not math.isfinite(learner.loss + learner.weights.sum().item()):
                raise diverged()
        return outcome

    def _open(self, learner: Learner, task: Task) -> Session:
        if not self.carry_over and not learner.curve:
            learner.memory.clear()
        learner.weights = learner.weights.to(self.device)
        shaping = self.shaping(learner, task)
        return Session(
            learner,
            self._network(learner.weights),
            Adam(learner.weights, learner.memory),
            self._replay(learner, task),
            task.rng,
            shaping,
            ensemble=self._ensemble(learner.guide) if learner.guide else None,
            progress=learner.progress,
        )

    def _network(self, weights: Tensor) -> TrainableNetwork:
        return TrainableNetwork(self.architecture, weights, self.compute_dtype)

    def _replay(self, learner: Learner, task: Task) -> Replay:
        size, exponent = self.buffer_size, self.priority_exponent
        return Replay(learner.memory, self.game, size, self.device, exponent)

    def _ensemble(self, guide: Guide) -> Actor:
        networks = [Network(self.architecture, w.to(self.device)) for w in guide.weights]

        def mean_values(features: Tensor) -> Tensor:
            terms = [
                p * network(features) for p, network in zip(guide.sigma, networks, strict=True)
            ]
            return torch.stack(terms).sum(0)

        return Actor(mean_values, self.device)

    def _play_round(
        self, session: Session, actor: Actor, task: Task, count: int, outcome: Outcome
    ) -> None:
        total, size = 0.0, len(outcome.counts)
        for batch in self.game.batches(count):
            episodes = self.game.play(actor, task.seats, task.opponents, batch, task.rng)
            if session.shaping is not None and len(episodes.rows) > 0:
                self._add_intrinsic_rewards(episodes, actor, session.shaping)
            if self.value_unit != 1:
                episodes.rewards[:] /= self.value_unit
            session.replay.add(episodes, self.n_step, self.discount)
            outcome.totals += np.bincount(episodes.opponents, episodes.payoffs, size)
            outcome.counts += np.bincount(episodes.opponents, minlength=size)
            total += float(episodes.payoffs.sum())
        session.learner.curve.append([count, total / count])

    def _add_intrinsic_rewards(self, episodes: Episodes, actor: Actor, shaping: Shaping) -> None:
        """Add the intrinsic rewards of an episode's decisions to its last one."""
        values = torch.from_numpy(actor.values(episodes.states, distinct(episodes.rows)[0]))
        rewards = shaping.rewards(episodes.states, episodes.rows, values.to(self.device))
        lengths = episodes.lengths[episodes.lengths > 0]
        ends = np.cumsum(lengths)
        episodes.rewards[ends - 1] += np.add.reduceat(rewards, ends - lengths)

    def descend(
        self,
        session: Session,
        rows: np.ndarray,
        outputs: Tensor,
        by_outputs: Tensor,
    ) -> None:
        """Take one step, given the loss's gradient by the outputs at a batch's distinct rows."""
        network = session.network
        if session.shaping is not None:
            values = network.values(outputs)
            by_values = session.shaping.gradient(session.replay.states, rows, values)
            by_outputs += network.output_gradient(outputs, by_values)
        gradient = network.backward(by_outputs)
        session.optimiser.step(gradient, self.rate(session), self.gradient_clip)

    def rate(self, session: Session) -> float:
        return self.learning_rate * (1 - self.learning_rate_decay * session.progress)
