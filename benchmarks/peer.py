"""OpenSpiel's psro_v2 with its torch DQN, set to do the same work as one of our presets."""

import sys
from typing import Any
from unittest import mock

import numpy as np
import pyspiel
from open_spiel.python import policy, rl_environment
from open_spiel.python.algorithms import policy_aggregator
from open_spiel.python.algorithms.psro_v2 import psro_v2, rl_oracle
from open_spiel.python.pytorch import dqn

from fpsro.oracles import QLearning

_NEVER = 10**12


def _policy_class(agent: type) -> type:
    # This module imports OpenSpiel's JAX agents, which are not used here and need five packages.
    with mock.patch.dict(sys.modules, {"open_spiel.python.jax": mock.Mock()}):
        from open_spiel.python.algorithms.psro_v2 import rl_policy
    return rl_policy.rl_policy_factory(agent)


def _paced_dqn(ours: QLearning) -> type:
    class PacedDQN(dqn.DQN):
        """Updates by episodes, as ours does, and not by steps: the counts are then equal."""

        episodes = updates = 0

        def step(self, time_step: Any, is_evaluation: bool = False) -> Any:
            output = super().step(time_step, is_evaluation)
            if time_step.last() and not is_evaluation:
                self.episodes += 1
                if self.episodes % ours.episodes_per_update == 0 and self.learn() is not None:
                    self.updates += 1
                    if self.updates % ours.target_interval == 0:
                        self._copy_weights(1.0)
            return output

    return PacedDQN


class Peer:
    """It trains one network per seat, so each gets half of our response's episodes and updates."""

    def __init__(self, ours: QLearning) -> None:
        self.game = ours.game.rules.game
        self.environment = rl_environment.Environment(self.game)
        agent = _policy_class(_paced_dqn(ours))
        settings = {
            "state_representation_size": ours.game.num_features,
            "num_actions": ours.game.num_actions,
            "hidden_layers_sizes": list(ours.hidden),
            "batch_size": ours.batch_size,
            "min_buffer_size_to_learn": ours.batch_size,
            "replay_buffer_capacity": ours.buffer_size,
            "learning_rate": ours.learning_rate,
            "epsilon_start": ours.epsilon,
            "epsilon_end": ours.epsilon,
            "epsilon_decay_schedule_str": "linear",
            "optimizer_str": "adam",
            "learn_every": _NEVER,
            "update_target_network_every": _NEVER,
        }
        self.oracle = rl_oracle.RLOracle(self.environment, agent, settings, ours.episodes // 2 - 1)
        self.first = [agent(self.environment, seat, **settings) for seat in (0, 1)]
        for member in self.first:
            member.freeze()

    def response(self) -> None:
        against = {
            "total_policies": [[member] for member in self.first],
            "probabilities_of_playing_policies": [[1.0], [1.0]],
        }
        self.oracle(self.game, [[{"policy": member, **against}] for member in self.first])

    def run(self, iterations: int, payoff_episodes: int) -> None:
        """Train, and score each iteration as cheaply as OpenSpiel's own tools allow."""
        solver = psro_v2.PSROSolver(
            self.game,
            self.oracle,
            sims_per_entry=payoff_episodes,
            initial_policies=self.first,
            training_strategy_selector="probabilistic",
            meta_strategy_method="nash",
            sample_from_marginals=True,
        )
        tables: dict[int, policy.TabularPolicy] = {}
        for _ in range(iterations):
            solver.iteration()
            supports, weights = [], []
            for seat, sigma in enumerate(solver.get_meta_strategies()):
                members = [solver.get_policies()[seat][i] for i in np.flatnonzero(sigma > 1e-6)]
                for member in members:
                    if id(member) not in tables:
                        tables[id(member)] = policy.tabular_policy_from_callable(
                            self.game, member, [seat]
                        )
                supports.append([tables[id(member)] for member in members])
                weights.append(sigma[sigma > 1e-6])
            mixed = policy_aggregator.PolicyAggregator(self.game).aggregate(
                [0, 1], supports, weights
            )
            table = {name: list(row.items()) for seat in mixed.policy for name, row in seat.items()}
            pyspiel.nash_conv(self.game, pyspiel.TabularPolicy(table))
