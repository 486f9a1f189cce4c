"""The oracle that trains responses for a lower bound on exploitability."""

from fpsro.games import Game
from fpsro.oracles.base import Oracle
from fpsro.oracles.network_oracle import NetworkOracle
from fpsro.oracles.policy_gradient.ppo import PPO


def responder_for(game: Game, oracle: Oracle | None, episodes: int | None) -> NetworkOracle:
    """Return the strongest responder that we have, with the run's network if that suits it."""
    if not isinstance(oracle, PPO):
        oracle = PPO().to(oracle.device) if oracle else PPO()
        oracle.attach(game)
    return oracle.responder(episodes)
