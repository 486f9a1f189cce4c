"""Rainbow (Hessel et al., Rainbow: Combining Improvements in Deep Reinforcement Learning)."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import torch
from torch import Tensor

from fpsro.errors import FpsroError, count, diverged, in_range
from fpsro.games import Actor, SequentialGame
from fpsro.networks.perceptron import Architecture, Network, TrainableNetwork
from fpsro.oracles.q_learning import rainbow_cpu
from fpsro.oracles.q_learning.base import QLearning, Session
from fpsro.oracles.q_learning.replay import Transitions
from fpsro.policies.states import distinct


def project(returns: Tensor, masses: Tensor, architecture: Architecture) -> Tensor:
    """Spread masses at returns [rows, points] over the neighbouring atoms [rows, atoms].

    Mass on an atom stays there, and mass past an end goes to that end.
    """
    (low, high), atoms = architecture.support, architecture.atoms
    position = (returns - low).mul_((atoms - 1) / (high - low)).clamp_(0, atoms - 1)
    lower = position.long().clamp_(0, atoms - 2)
    upper_masses = position.sub_(lower).mul_(masses)
    projected = returns.new_zeros(len(returns), atoms)
    projected[:, 1:].scatter_add_(1, lower, upper_masses)
    return projected.scatter_add_(1, lower, masses - upper_masses)


class Rainbow(QLearning):
    """DQN with double, dueling, prioritised, n-step, distributional and noisy parts."""

    shape_arguments = ("hidden", "dueling", "distributional", "atoms", "noisy")

    def __init__(
        self,
        double: bool = True,
        dueling: bool = True,
        prioritised: bool = True,
        n_step: int = 3,
        distributional: bool = True,
        noisy: bool = True,
        priority_exponent: float = 0.6,
        importance_exponent: float = 0.4,
        atoms: int = 51,
        noise: float = 0.5,
        target_ratio: float = 0.005,
        hidden: Sequence[int] = (256, 256, 128),
        learning_rate: float = 5e-4,
        learning_rate_decay: float = 1.0,
        discount: float = 0.99,
        buffer_size: int = 100_000,
        gradient_clip: float | None = 10.0,
        **kwargs: Any,
    ) -> None:
        """
        Args:
            double: The online network chooses the next action, and the target network values it.
            dueling: The head is a state value plus advantages.
            prioritised: Replay transitions in proportion to a power of their last error.
            n_step: Decisions that a transition spans; 1 turns this part off.
            distributional: Learn a distribution of returns, not only its mean.
            noisy: Explore with learned noise on the head. A frozen member has none.
            priority_exponent: That power, α.
            importance_exponent: The correction β at the start of a response. It rises to 1.
            atoms: The points of the distribution, spread evenly over the game's payoff range.
            noise: The initial scale of the noise.
            target_ratio: How far the target network moves to the online one at each refresh.
            hidden: The widths of the hidden layers.
            learning_rate: Adam's step size at the start of a response.
            learning_rate_decay: The share of that rate which is lost, linearly, by its end.
            discount: The discount per decision of the learner.
            buffer_size: How many transitions the replay buffer holds.
            gradient_clip: The largest norm of a gradient; null for no limit.
        """
        super().__init__(
            hidden=hidden,
            learning_rate=learning_rate,
            learning_rate_decay=learning_rate_decay,
            discount=discount,
            buffer_size=buffer_size,
            gradient_clip=gradient_clip,
            **kwargs,
        )
        key = "model.oracle."
        self.double_q, self.dueling = double, dueling
        self.n_step = count(key + "n_step", n_step, high=10_000)
        self.priority_exponent = in_range(key + "priority_exponent", priority_exponent, 0, 1)
        self.priority_exponent *= prioritised
        self.importance_exponent = in_range(key + "importance_exponent", importance_exponent, 0, 1)
        self.atoms = count(key + "atoms", atoms, 2, 10_000) if distributional else 1
        self.noise = in_range(key + "noise", noise, 0, above=True) * noisy
        self.target_ratio = in_range(key + "target_ratio", target_ratio, 0, 1, above=True)

    def design(self, game: SequentialGame) -> Architecture:
        return Architecture(
            game.num_features,
            self.hidden,
            game.num_actions,
            self.dueling,
            self.atoms,
            support=(
                -game.payoff_bound / self.value_unit,
                (game.payoff_bound + self.reward_headroom) / self.value_unit,
            ),
            noise=self.noise,
        )

    def check_headroom(self, stored: float) -> None:
        if self.atoms > 1 and stored != self.reward_headroom:
            raise FpsroError(
                "model.diversity cannot change on resume with a distributional oracle, whose atoms "
                "span the intrinsic reward. Leave it as it was, or start a new run."
            )

    def _network(self, weights: Tensor) -> TrainableNetwork:
        if rainbow_cpu.applies(self.architecture, weights, self.compute_dtype):
            return rainbow_cpu.FiringNetwork(self.architecture, weights)
        return super()._network(weights)

    def learn(self, session: Session, actor: Actor, updates: int) -> Tensor:
        learner = session.learner
        weights = learner.scratch.get("target", learner.initial)
        weights = weights.to(self.device, copy="target" not in learner.scratch)
        target = Network(self.architecture, weights)
        has_kernels = isinstance(session.network, rainbow_cpu.FiringNetwork)
        update = self._cpu_update if has_kernels and not session.is_guided else self._update
        replay = session.replay
        exponent = self.importance_exponent + (1 - self.importance_exponent) * session.progress
        for _ in range(updates):
            slots = replay.draw(self.batch_size, session.rng)
            importance = replay.importance(slots, exponent) / self.batch_size
            losses = update(session, target, replay[slots], importance)
            if self.priority_exponent > 0:
                td_errors = (losses if self.atoms > 1 else losses.sqrt()).cpu().numpy()
                if not np.isfinite(td_errors).all():
                    raise diverged()
                replay.prioritise(slots, td_errors)
        learner.scratch["target"] = weights.lerp_(learner.weights, self.target_ratio)
        return losses.mean()

    def _cpu_update(
        self, session: Session, target: Network, batch: Transitions, importance: np.ndarray
    ) -> Tensor:
        """The same as `_update`, without the terms that are zero."""
        losses, gradient = rainbow_cpu.categorical_gradient(
            session, target, batch, importance, self.double_q
        )
        rainbow_cpu.step_and_refresh(session, gradient, self.rate(session), self.gradient_clip)
        return torch.from_numpy(losses)

    def _update(
        self, session: Session, target: Network, batch: Transitions, importance: np.ndarray
    ) -> Tensor:
        """Take one step on the importance-weighted loss, and return each transition's."""
        network, replay = session.network, session.replay
        live = np.flatnonzero(batch.discounts)
        next_rows, next_positions = distinct(batch.next_rows[live])

        # One pass serves both the batch's rows, which come first, and double Q's next rows.
        rows = np.concatenate([batch.rows, next_rows]) if self.double_q else batch.rows
        unique, positions = distinct(rows)
        own, following = positions[: self.batch_size], positions[self.batch_size :]
        outputs = network.forward(replay.states.gather(unique, self.device))

        next_outputs = target.outputs(replay.states.gather(next_rows, self.device))
        chooser = (
            outputs.index_select(0, self.to_device(following)) if self.double_q else next_outputs
        )
        best = replay.states.masked(next_rows, network.values(chooser)).argmax(1)
        next_outputs = next_outputs.gather(
            1, best.view(-1, 1, 1).expand(-1, 1, self.atoms)
        ).squeeze(1)
        targets = self._targets(session, batch, live, next_outputs, next_positions)

        outputs = outputs[: own.max() + 1]
        taken = self.to_device(own * self.game.num_actions + batch.actions)
        losses, errors = self._losses(outputs.flatten(0, 1).index_select(0, taken), targets)
        errors *= self.to_device(importance)[:, None]
        by_outputs = outputs.new_zeros(outputs.shape)
        by_outputs.view(-1, self.atoms).index_add_(0, taken, errors)
        self.descend(session, batch.rows, outputs, by_outputs)
        network.refresh(session.rng)
        return losses

    def _losses(self, predicted: Tensor, targets: Tensor) -> tuple[Tensor, Tensor]:
        """Return each transition's loss, and its gradient by the prediction [batch, atoms]."""
        if self.atoms == 1:
            errors = predicted - targets
            return errors.square().squeeze(1), 2 * errors
        log_masses = predicted.log_softmax(1)
        return (targets * log_masses).sum(1).neg_(), log_masses.exp_().sub_(targets)

    def _as_target(self, returns: np.ndarray) -> Tensor:
        """Return sure returns in the form of the outputs [batch, atoms]."""
        column = self.to_device(returns)[:, None]
        if self.atoms == 1:
            return column.clone()
        return project(column, torch.ones_like(column), self.architecture)

    def _targets(
        self,
        session: Session,
        batch: Transitions,
        live: np.ndarray,
        next_outputs: Tensor,
        next_positions: np.ndarray,
    ) -> Tensor:
        """Return the targets; transition `live[i]` leads to `next_outputs[next_positions[i]]`."""
        rewards = self.to_device(batch.rewards[live])[:, None]
        discounts = self.to_device(batch.discounts[live])[:, None]
        following = next_outputs.index_select(0, self.to_device(next_positions))
        if self.atoms == 1:
            bootstrapped = torch.addcmul(rewards, discounts, following)
        else:
            returns = torch.addcmul(rewards, discounts, session.network.support)
            bootstrapped = project(returns, following.softmax(1), self.architecture)
        targets = self._as_target(batch.rewards).index_copy_(0, self.to_device(live), bootstrapped)
        if guidance := session.guidance(batch):
            blend, ensemble_values = guidance
            targets.lerp_(self._as_target(ensemble_values), blend)
        return targets
