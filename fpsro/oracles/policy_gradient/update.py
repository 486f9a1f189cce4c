"""One round of PPO's updates."""

import math
from dataclasses import dataclass

import numpy as np
import torch

from fpsro import _core
from fpsro.diversity import Shaping
from fpsro.games import States
from fpsro.networks.passes import Inputs, Passes
from fpsro.networks.scaled_adam import ScaledAdam
from fpsro.oracles.base import Learner
from fpsro.oracles.policy_gradient import advantages
from fpsro.oracles.policy_gradient.critic import Critic
from fpsro.oracles.policy_gradient.loss import clipped_loss, health
from fpsro.policies.actors import Ensemble
from fpsro.policies.states import masked_softmax
from fpsro.rollouts.loop import Transcript

_NEGLIGIBLE = 1e-20  # A dead unit's lag would decay into denormals, which are slow.


@dataclass(frozen=True)
class Settings:
    """`PPO`'s options, as they stand in one round. A gradient step covers `batch_moves` moves."""

    rate: float
    entropy_weight: float
    clip: float
    damping: float
    trace_decay: float
    passes: int
    batch_moves: float


@dataclass
class Update:
    """A learner, opened for a turn of training. `ensemble` is its guide, while that lasts."""

    learner: Learner
    actor: Passes
    optimiser: ScaledAdam
    critic: Critic
    rng: np.random.Generator
    payoff_bound: float
    shaping: Shaping | None = None
    ensemble: Ensemble | None = None
    steps: int = 0  # The actor's.

    def policy(self, inputs: Inputs, legal: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the actor's logits and probabilities."""
        return (logits := self.actor.forward(inputs)), masked_softmax(logits, legal)

    def learn(self, moves: Transcript, settings: Settings) -> dict[str, float]:
        """Train the actor and the critic on a round, and return its statistics."""
        self._follow_scales(moves.features)
        inputs, histories = Inputs(moves.features), advantages.Histories.of(moves)
        values, scale = self.critic.values(inputs, histories), self._payoff_scale(moves)
        expected = np.einsum("ha,ha->h", values, moves.probabilities[histories.rows[:, 0]])
        taken = values[histories.of_move, moves.actions]
        returns = advantages.lambda_returns(
            moves, taken, expected[histories.of_move], scale, settings.trace_decay
        )
        td_errors = returns - taken
        if self.shaping is not None:
            td_errors += self._intrinsic_returns(self.shaping, moves) / scale
        weighted = advantages.weighted_advantages(moves, histories, values, td_errors)
        batches = max(round(len(returns) / settings.batch_moves), 1)
        before = self.learner.weights.clone()
        statistics = self._train_actor(moves, inputs, weighted, batches, settings)
        self._damp(before, settings.damping)

        pairs = histories.of_move, moves.actions
        visits = advantages.by_action(*pairs, np.ones(len(returns)), values.shape)
        targets = advantages.by_action(*pairs, returns, values.shape)
        for chosen in self._batches(np.arange(len(values)), batches):
            errors = (
                self.critic.values(inputs, histories, chosen) * visits[chosen] - targets[chosen]
            )
            self.critic.descend(errors * (batches / len(returns)), settings.rate)
        spread = returns.var()
        unexplained = (returns - taken).var() / spread if spread > 0 else 1.0
        return statistics | {"explained_variance": float(1 - unexplained)}

    def _batches(self, indices: np.ndarray, parts: int) -> list[np.ndarray]:
        shuffled = self.rng.permutation(indices)
        return [shuffled[start::parts] for start in range(min(parts, len(indices)))]

    def _train_actor(
        self,
        moves: Transcript,
        inputs: Inputs,
        weighted: np.ndarray,
        batches: int,
        settings: Settings,
    ) -> dict[str, float]:
        visits = np.bincount(moves.rows, minlength=len(weighted)).astype(np.float32)
        rows = np.flatnonzero(moves.is_learners & (np.count_nonzero(moves.legal, 1) > 1))
        old_probabilities = moves.probabilities.astype(np.float32)
        loss, share = 0.0, batches / max(float(visits @ moves.is_learners), 1.0)
        # Entropy is earned at every move, so it is weighed against one reward, not against a sum.
        entropy_weight = settings.entropy_weight * advantages.stake_share(moves)
        for _ in range(settings.passes):
            for chosen in self._batches(rows, batches):
                logits, policy = self.policy(inputs.joined(chosen[:, None]), moves.legal[chosen])
                policy, seen = policy.astype(np.float32), visits[chosen]
                loss, gradient = clipped_loss(
                    policy,
                    old_probabilities[chosen],
                    weighted[chosen],
                    seen,
                    settings.clip,
                    entropy_weight,
                )
                if self.ensemble is not None and (guide := self.learner.guide):
                    taught = self.ensemble.probabilities(_states(moves), chosen)
                    gradient += guide.blend * seen[:, None] * (policy - taught)  # Cross-entropy.
                if self.shaping is not None:
                    decisions = chosen.repeat(seen.astype(np.int64))
                    mean = self.shaping.gradient(_states(moves), decisions, self._on_device(logits))
                    gradient += len(decisions) * mean.cpu().numpy()
                self.optimiser.step(self.actor.backward(gradient * share), settings.rate)
                self.steps += 1
        if len(rows) == 0:
            return {"loss": 0.0}
        return {"loss": loss * share} | health(
            policy, old_probabilities[chosen], seen, settings.clip
        )

    def _damp(self, before: torch.Tensor, share: float) -> None:
        """Move the weights' running average towards them, and then them towards it.

        The memory holds the average less the weights, which stays valid when a response starts
        from other weights than the last one ended with.
        """
        weights, memory = self.learner.weights, self.learner.memory
        lag = before.sub_(weights)
        if "lag" in memory:
            lag += memory["lag"].to(lag.device)
        weights.add_(lag, alpha=share * (1 - share))
        memory["lag"] = torch.hardshrink(lag.mul_((1 - share) ** 2), _NEGLIGIBLE)

    def _follow_scales(self, features: np.ndarray) -> None:
        """Tell the optimisers each feature's largest magnitude so far, once one is above 1."""
        memory = self.learner.memory
        if features.max() > 1 or features.min() < -1:
            largest = torch.from_numpy(np.maximum(np.abs(features).max(0), 1))
            memory["feature_scales"] = largest.maximum(memory.get("feature_scales", largest).cpu())
        if "feature_scales" in memory:
            scales = memory["feature_scales"].cpu().numpy()
            self.optimiser.use_scales(scales)
            self.critic.use_scales(scales)

    def _payoff_scale(self, moves: Transcript) -> float:
        """Return a typical payoff: the largest root mean square of a round's so far."""
        memory = self.learner.memory
        share = math.sqrt(np.mean((moves.returns[:, 0] / self.payoff_bound) ** 2))
        memory["payoff_scale"] = torch.tensor(max(share, float(memory.get("payoff_scale", 0.0))))
        return (float(memory["payoff_scale"]) or 1.0) * self.payoff_bound

    def _intrinsic_returns(self, shaping: Shaping, moves: Transcript) -> np.ndarray:
        own, rewards = moves.is_learners[moves.rows], np.zeros(len(moves.rows))
        if own.any():
            rows, _ = _core.distinct(moves.rows[own])
            logits = self._on_device(self.actor.forward(Inputs(moves.features[rows])))
            rewards[own] = shaping.rewards(_states(moves), moves.rows[own], logits)
        return advantages.own_later_sums(moves, rewards)

    def _on_device(self, array: np.ndarray) -> torch.Tensor:
        return torch.from_numpy(array).to(self.learner.weights.device)


def _states(moves: Transcript) -> States:
    return States(torch.from_numpy(moves.features), moves.legal)
