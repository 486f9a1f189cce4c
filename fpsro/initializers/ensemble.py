"""Starts that learn from the meta-strategy's ensemble of members."""

from typing import Any

import numpy as np
from torch import Tensor

from fpsro.errors import count, in_range
from fpsro.games import Mixture
from fpsro.initializers.base import Context
from fpsro.initializers.fusion import Fusion, heaviest
from fpsro.oracles import Guide
from fpsro.oracles.imitation import imitate
from fpsro.policies.actors import Ensemble


class Distillation(Fusion):
    """The newest member, retrained to imitate the ensemble on the states that it visits."""

    needs_networks = True

    def __init__(
        self, episodes: int = 1_000, steps: int = 100, learning_rate: float = 1e-3, **kwargs: Any
    ) -> None:
        """
        Args:
            episodes: Episodes that the ensemble plays to gather states.
            steps: Gradient steps of the student, on batches of 512.
            learning_rate: Adam's first step size, which decays to zero.
        """
        super().__init__(**kwargs)
        key = "model.initializer."
        self.episodes, self.steps = count(key + "episodes", episodes), count(key + "steps", steps)
        self.learning_rate = in_range(key + "learning_rate", learning_rate, 0, above=True)

    def fuse(self, context: Context, sigma: np.ndarray) -> Tensor:
        mixture = Mixture(context.members, sigma)
        if len(support := mixture.support()) == 1:
            return support[0][1].weights  # That member imitates itself perfectly.
        ensemble = Ensemble(mixture)
        visits = context.visit(ensemble, self.episodes)
        return imitate(
            context.networks.architecture,
            context.latest.weights,
            visits.states,
            ensemble.policy(visits.states, visits.all_rows()),
            visits.rows,
            context.rng,
            steps=self.steps,
            learning_rate=self.learning_rate,
        )


class EnsembleWarmStart(Fusion):
    """The newest member, whose first value targets lean on the ensemble's action values."""

    needs_networks = True

    def __init__(self, share: float = 0.1, blend: float = 0.5, **kwargs: Any) -> None:
        """
        Args:
            share: The part of a response's episodes during which the ensemble guides.
            blend: The ensemble's part of each target meanwhile.
        """
        super().__init__(**kwargs)
        self.share = float(in_range("model.initializer.share", share, 0, 1))
        self.blend = float(in_range("model.initializer.blend", blend, 0, 1))

    def fuse(self, context: Context, sigma: np.ndarray) -> Tensor:
        return context.latest.weights

    def guide(self, context: Context) -> Guide | None:
        if context.iteration < self.start:
            return super().guide(context)
        support = Mixture(context.members, heaviest(context.sigma, self.top_k)).support()
        weights = [member.weights for _, member in support]
        return Guide(weights, [p for p, _ in support], self.share, self.blend)
