"""The actor's loss (Schulman et al., Proximal Policy Optimization Algorithms), with entropy."""

import numpy as np

from fpsro import _core
from fpsro.policies.wrappers import uniform_over

_LEAST = 1e-30


def clipped_loss(
    policy: np.ndarray,
    old_probabilities: np.ndarray,
    advantages: np.ndarray,
    visits: np.ndarray,
    clip: float,
    entropy_weight: float,
    magnet: tuple[float, np.ndarray] | None = None,
) -> tuple[float, np.ndarray]:
    """Return −Σ min(rA, clip(r)·A) − weight·Σ visits·H(policy), and its gradient by the logits.

    Args:
        policy: The actor's probabilities now [rows, actions]; r is their ratio to the old ones.
        advantages: A [rows, actions], weighted by the old ones and summed over the row's visits.
        magnet: β and a policy, to add β·Σ visits·KL(policy‖magnet), as in Sokota et al., *A Unified
            Approach to Reinforcement Learning, Quantal Response Equilibria, and Two-Player
            Zero-Sum Games*.
    """
    pull = magnet or (0.0, policy)
    return _core.clipped_loss(
        policy, old_probabilities, advantages, visits, clip, entropy_weight, *pull
    )


def barrier_gradient(policy: np.ndarray, legal: np.ndarray) -> np.ndarray:
    """Return that of KL(uniform‖policy) by the logits. It does not vanish with an action's
    probability, as the other terms' do, so no action gets too rare to come back."""
    return policy - uniform_over(legal)


def health(
    policy: np.ndarray, old_probabilities: np.ndarray, visits: np.ndarray, clip: float
) -> dict[str, float]:
    """Return means over decisions, in which every action counts by its old probability."""
    weights = old_probabilities * (visits / visits.sum())[:, None]
    old, new = (np.maximum(p, _LEAST) for p in (old_probabilities, policy))
    return {
        "policy_entropy": float(-(weights * np.log(old)).sum()),
        "approx_kl": max(float((weights * np.log(old / new)).sum()), 0.0),
        "clip_fraction": float(weights[np.abs(new / old - 1) > clip].sum()),
    }
