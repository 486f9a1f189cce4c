"""Oracles: they train a response to a mixture of opponents."""

from fpsro.oracles.base import Guide, Learner, Oracle, Outcome, Task
from fpsro.oracles.exact import Exact
from fpsro.oracles.matrix import MatrixStep
from fpsro.oracles.mixture import GradientAscent
from fpsro.oracles.policy_gradient.ppo import PPO
from fpsro.oracles.q_learning.base import QLearning
from fpsro.oracles.q_learning.dqn import DQN
from fpsro.oracles.q_learning.rainbow import Rainbow
from fpsro.oracles.q_learning.reweighted import ReweightedDQN

__all__ = [
    "DQN",
    "PPO",
    "Exact",
    "GradientAscent",
    "Guide",
    "Learner",
    "MatrixStep",
    "Oracle",
    "Outcome",
    "QLearning",
    "Rainbow",
    "ReweightedDQN",
    "Task",
]
