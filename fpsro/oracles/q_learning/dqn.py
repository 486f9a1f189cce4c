import numpy as np
import torch
from torch import Tensor

from fpsro.games import Actor, States
from fpsro.networks import sparse
from fpsro.networks.perceptron import TrainableNetwork
from fpsro.oracles.q_learning.base import QLearning, Session
from fpsro.oracles.q_learning.replay import Transitions
from fpsro.policies.states import distinct


def q_targets(batch: Transitions, states: States, target: Actor) -> np.ndarray:
    """Return r + γ·max Q(s′, a′), the maximum over legal actions only."""
    live = np.flatnonzero(batch.discounts)
    next_rows, positions = distinct(batch.next_rows[live])
    values = np.where(states.legal[next_rows], target.values(states, next_rows), -np.inf)
    targets = batch.rewards.copy()
    targets[live] += batch.discounts[live] * values.max(1)[positions]
    return targets


class DQN(QLearning):
    """Deep Q-learning with a replay buffer, a target network and squared error."""

    def _network(self, weights: Tensor) -> TrainableNetwork:
        if sparse.can_skip(weights, self.compute_dtype):
            return sparse.SparseNetwork(self.architecture, weights)
        return super()._network(weights)

    def learn(self, session: Session, actor: Actor, updates: int) -> Tensor:
        network, states = session.network, session.replay.states
        batches = session.replay[session.replay.draw(updates * self.batch_size, session.rng)]
        # A round starts where the target network would be copied. So the round's targets, taken
        # before its first step, need no copy, and reuse the values that its episodes needed.
        targets = q_targets(batches, states, actor)
        if guidance := session.guidance(batches):
            blend, ensemble_values = guidance
            targets += blend * (ensemble_values - targets)

        for rows, actions, batch_targets in zip(
            batches.rows.reshape(updates, -1),
            batches.actions.reshape(updates, -1),
            self.to_device(targets).view(updates, -1),
            strict=True,
        ):
            unique, positions = distinct(rows)
            taken = self.to_device(positions * self.game.num_actions + actions)
            outputs = network.forward(states.gather(unique, self.device))
            errors = outputs.view(-1).index_select(0, taken).sub_(batch_targets)
            by_outputs = torch.zeros_like(outputs)
            by_outputs.view(-1).index_add_(0, taken, errors, alpha=2 / self.batch_size)
            self.descend(session, rows, outputs, by_outputs)
        return errors.square().mean()
