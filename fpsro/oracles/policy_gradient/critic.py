"""PPO's critic, which lives in the learner's memory and is no part of a member."""

from dataclasses import replace

import numpy as np
import torch
from torch import Tensor

from fpsro.games import Game, SequentialGame
from fpsro.networks.choices import Design, Sizes
from fpsro.networks.passes import Inputs, passes
from fpsro.networks.scaled_adam import ScaledAdam
from fpsro.oracles.policy_gradient.advantages import Histories


def critic_sizes(actor: Sizes, hidden: tuple[int, ...], game: Game) -> Sizes:
    """Each head has one more output, which is added to each action's, so that an untried action
    has a fair value."""
    features = game.seats * (actor.features + actor.actions) - actor.actions
    heads = 1 if game.is_zero_sum else game.seats
    return replace(actor, features=features, actions=heads * (actor.actions + 1), hidden=hidden)


class Critic:
    def __init__(
        self,
        architecture: Design,
        game: SequentialGame,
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
        self._actions, self._seats = game.num_actions, game.seats

    def use_scales(self, scales: np.ndarray) -> None:
        self._optimiser.use_scales(np.tile(scales, self._seats))

    def values(
        self, inputs: Inputs, histories: Histories, chosen: np.ndarray | slice = slice(None)
    ) -> np.ndarray:
        """Return the action values [histories, heads, actions]."""
        seen = inputs.joined(histories.rows[chosen], histories.actions[chosen], self._actions)
        outputs = self._passes.forward(seen)
        outputs = outputs.reshape(len(outputs), -1, self._actions + 1)
        return outputs[..., :-1] + outputs[..., -1:]

    def descend(self, by_values: np.ndarray, rate: float) -> None:
        """Take a step, given a loss's gradient by the last values."""
        by_heads = by_values.reshape(-1, self._actions)
        by_outputs = np.hstack([by_heads, by_heads @ np.ones((self._actions, 1), np.float32)])
        self._optimiser.step(self._passes.backward(by_outputs.reshape(len(by_values), -1)), rate)
