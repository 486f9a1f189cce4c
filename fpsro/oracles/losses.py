"""The learners' losses, each a pure function.

On a CPU, `kernels/twins.py` stands in for a perceptron's loss until it is overridden or edited.
"""

from typing import NamedTuple

import torch
from torch import Tensor

from fpsro.policies.states import masked

_LEAST = 1e-30


class Choices(NamedTuple):
    """The distinct states of a minibatch, with an estimate for every action."""

    legal: Tensor  # [rows, actions]
    old_policy: Tensor  # [rows, actions] As it was when the round was played.
    advantages: Tensor  # [rows, actions] In units of a typical payoff.
    weights: Tensor  # [rows] Each state's share of the decisions. They add up to about 1.
    log_magnet: Tensor  # [rows, actions] The policy that a magnet pulls towards.


class Coefficients(NamedTuple):
    clip: float
    entropy: float
    magnet: float
    barrier: float


def log_policy(logits: Tensor, legal: Tensor) -> Tensor:
    """Return log π [rows, actions]. It is finite even where π is zero."""
    return masked(logits, legal).log_softmax(1)


def entropy(log_pi: Tensor) -> Tensor:
    return -(log_pi.exp() * log_pi).sum(1)


def divergence(log_p: Tensor, log_q: Tensor) -> Tensor:
    """Return KL(p‖q) [rows]."""
    return (log_p.exp() * (log_p - log_q)).sum(1)


def cross_entropy(logits: Tensor, legal: Tensor, taught: Tensor) -> Tensor:
    """Return −Σ taught·log π [rows]."""
    return -(taught * log_policy(logits, legal)).sum(1)


def clipped_surrogate(ratios: Tensor, advantages: Tensor, clip: float) -> Tensor:
    """Return min(rA, clip(r)·A) (Schulman et al., Proximal Policy Optimization Algorithms)."""
    return torch.minimum(ratios * advantages, ratios.clamp(1 - clip, 1 + clip) * advantages)


def ppo_loss(logits: Tensor, choices: Choices, coefficients: Coefficients) -> Tensor:
    """Return the clipped surrogate's mean over all actions, with three regularisers.

    The magnet is that of Sokota et al.'s magnetic mirror descent. The barrier's gradient does not
    vanish with an action's probability, as the others' do, so no action gets too rare to come back.
    """
    legal, old_policy, advantages, weights, log_magnet = choices
    log_pi = log_policy(logits, legal)
    ratios = log_pi.exp() / old_policy.clamp(min=_LEAST)
    gain = (old_policy * clipped_surrogate(ratios, advantages, coefficients.clip)).sum(1)
    gain = gain + coefficients.entropy * entropy(log_pi)
    gain = gain - coefficients.magnet * divergence(log_pi, log_magnet)
    gain = gain + coefficients.barrier * (log_pi * legal).sum(1) / legal.sum(1)
    return -(weights * gain).sum()


def ppo_statistics(logits: Tensor, choices: Choices, clip: float) -> dict[str, Tensor]:
    """Return means over decisions, in which every action counts by its old probability."""
    shares = choices.old_policy * (choices.weights / choices.weights.sum())[:, None]
    log_old = choices.old_policy.clamp(min=_LEAST).log()
    log_ratios = (log_policy(logits, choices.legal) - log_old).clamp(-60, 60)
    return {
        "policy_entropy": -(shares * log_old).sum(),
        "approx_kl": -(shares * log_ratios).sum().clamp(max=0),
        "clip_fraction": (shares * (log_ratios.expm1().abs() > clip)).sum(),
    }


def value_loss(values: Tensor, targets: Tensor, weights: Tensor) -> Tensor:
    """Return half the weighted sum of squared errors."""
    return (weights * (values - targets).square()).sum() / 2


def outcome_loss(values: Tensor, returns: Tensor, weights: Tensor) -> Tensor:
    """Return the weighted cross-entropy of values between −1 and 1, read as chances of a win."""
    sure = values * (1 - 1e-5)
    return -(weights * ((1 + returns) * sure.log1p() + (1 - returns) * (-sure).log1p())).sum() / 2


def dqn_loss(values: Tensor, targets: Tensor) -> Tensor:
    """Return the mean squared error of Q(s, a) [transitions] (Mnih et al., Human-level control
    through deep reinforcement learning)."""
    return torch.nn.functional.mse_loss(values, targets)


def projected(returns: Tensor, masses: Tensor, support: tuple[float, float], atoms: int) -> Tensor:
    """Spread masses at returns [rows, points] over the neighbouring atoms [rows, atoms].

    Mass on an atom stays there, and mass past an end goes to that end.
    """
    low, high = support
    position = ((returns - low) * ((atoms - 1) / (high - low))).clamp(0, atoms - 1)
    lower = position.long().clamp(max=atoms - 2)
    upper_masses = (position - lower) * masses
    spread = returns.new_zeros(len(returns), atoms).scatter_add(1, lower, masses - upper_masses)
    return spread.scatter_add(1, lower + 1, upper_masses)


def categorical_errors(logits: Tensor, targets: Tensor) -> Tensor:
    """Return each transition's cross-entropy, of returns [transitions, atoms] (Bellemare et al.,
    A Distributional Perspective on Reinforcement Learning)."""
    return -(targets * logits.log_softmax(1)).sum(1)
