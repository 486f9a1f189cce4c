"""The actor's loss (Schulman et al., Proximal Policy Optimization Algorithms), with entropy."""

import numpy as np

_LEAST = 1e-30


def clipped_loss(
    policy: np.ndarray,
    played: np.ndarray,
    advantages: np.ndarray,
    visits: np.ndarray,
    clip: float,
    entropy_weight: float,
) -> tuple[float, np.ndarray]:
    """Return −Σ min(rA, clip(r)·A) − weight·Σ visits·H(policy), and its gradient by the logits.

    Args:
        policy: The actor's probabilities now [rows, actions]; r is their ratio to `played`.
        advantages: A [rows, actions], weighted by `played` and summed over the row's visits.
    """
    ratios = policy / np.maximum(played, _LEAST)
    free = ratios * advantages
    clipped = np.minimum(np.maximum(ratios, 1 - clip), 1 + clip) * advantages
    regulariser = np.log(np.maximum(policy, _LEAST)) * policy * (entropy_weight * visits)[:, None]
    loss = regulariser.sum() - np.minimum(free, clipped).sum()
    by_log_policy = regulariser - free * (free <= clipped)
    totals = by_log_policy @ np.ones(policy.shape[1], policy.dtype)
    return float(loss), by_log_policy - policy * totals[:, None]
