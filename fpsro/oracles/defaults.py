"""The oracle that trains responses for a score, where the run's own has no network."""

from fpsro.oracles.base import Oracle
from fpsro.oracles.network_oracle import NetworkOracle
from fpsro.oracles.q_learning.dqn import DQN


def responder_for(oracle: Oracle, episodes: int | None) -> NetworkOracle:
    if isinstance(oracle, NetworkOracle):
        return oracle.responder(episodes)
    stand_in = DQN().to(oracle.device)
    stand_in.attach(oracle.game)
    return stand_in.responder(episodes)
