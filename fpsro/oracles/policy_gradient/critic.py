"""PPO's critic, which lives in the learner's memory and is no part of a member."""

from dataclasses import replace

import numpy as np
import torch
from torch import Tensor

from fpsro.networks.choices import Design, Sizes
from fpsro.networks.passes import Inputs, passes
from fpsro.networks.scaled_adam import ScaledAdam
from fpsro.oracles.policy_gradient.advantages import Histories


def critic_sizes(actor: Sizes, hidden: tuple[int, ...]) -> Sizes:
    """Its last output is added to each action's, so that an untried action has a fair value."""
    features = 2 * actor.features + actor.actions
    return replace(actor, features=features, actions=actor.actions + 1, hidden=hidden)


class Critic:
    def __init__(
        self,
        architecture: Design,
        memory: dict[str, Tensor],
        device: torch.device,
        dtype: torch.dtype,
        rng: np.random.Generator,
    ) -> None:
        if "critic" not in memory:
            memory["critic"] = architecture.quiet_weights(rng)
        weights = memory["critic"] = memory["critic"].to(device)
        self._passes = passes(architecture, weights, dtype)
        self._optimiser = ScaledAdam(architecture, weights, memory, prefix="critic_")
        self._actions = architecture.actions - 1

    def use_scales(self, scales: np.ndarray) -> None:
        self._optimiser.use_scales(np.tile(scales, 2))

    def values(
        self, inputs: Inputs, histories: Histories, chosen: np.ndarray | slice = slice(None)
    ) -> np.ndarray:
        """Return the mover's action values [histories, actions]."""
        seen = inputs.joined(histories.rows[chosen], histories.actions[chosen], self._actions)
        outputs = self._passes.forward(seen)
        return outputs[:, :-1] + outputs[:, -1:]

    def descend(self, by_values: np.ndarray, rate: float) -> None:
        """Take a step, given a loss's gradient by the last values."""
        shared = by_values @ np.ones((self._actions, 1), np.float32)
        self._optimiser.step(self._passes.backward(np.hstack([by_values, shared])), rate)
