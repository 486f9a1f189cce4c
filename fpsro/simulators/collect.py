"""The stepping loop. Episodes advance together, with one call of each policy per step."""

from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np

from fpsro import _core
from fpsro.policies.base import Decisions, Policy
from fpsro.simulators.base import Batch
from fpsro.simulators.budget import running_budget

LEARNER = -1  # In a line-up, beside the indices of members.


class Trajectory(NamedTuple):
    """Decisions in the order of play: each episode's first, then each live one's second, and so on.

    A row is a state that one player met in one step, however many episodes were there.
    """

    features: np.ndarray  # [rows, features]
    legal: np.ndarray  # [rows, actions]
    probabilities: np.ndarray  # [rows, actions] How its player played there.
    is_learners: np.ndarray  # [rows] Whether that player was the learner.
    episodes: np.ndarray  # [decisions]
    seats: np.ndarray  # [decisions]
    rows: np.ndarray  # [decisions]
    actions: np.ndarray  # [decisions]
    earned: np.ndarray  # [decisions, seats] The rewards before it.
    returns: np.ndarray  # [episodes, seats]
    moves: int  # Whole actions, however many parts each has.

    @property
    def seat_chains(self) -> np.ndarray:
        """Each decision's episode and seat, as one number."""
        return self.episodes * self.returns.shape[1] + self.seats


def collect(
    batch: Batch,
    policies: Mapping[int, Policy],
    lineup: np.ndarray,
    rng: np.random.Generator,
    record: bool = True,
    count_moves: Callable[[np.ndarray], int] = len,
) -> Trajectory:
    """Play to the end; `policies[lineup[episode, seat]]` decides. Only `record` keeps moves."""
    states = {
        index: np.zeros((*lineup.shape, policy.state_size), np.float32)
        for index, policy in policies.items()
        if policy.state_size is not None
    }
    # Equal decisions are asked once, unless their policy tells episodes apart.
    groups = np.where(np.isin(lineup, list(states)), -2 - np.arange(len(lineup))[:, None], lineup)
    last_actions, steps, size, total = np.full(lineup.shape, -1), [], 0, 0
    while True:
        episodes, seats, features, legal = batch.observe()
        running_budget().spend(made := count_moves(features))
        total += made
        firsts, rows = _core.distinct_decisions(features, legal, groups[episodes, seats])
        asked = [episodes, seats, features, legal]
        if len(firsts) < len(episodes):
            asked = [column.take(firsts, 0) for column in asked]
        deciders, probabilities = lineup[asked[0], asked[1]], np.empty(asked[3].shape)
        for index in _core.distinct(deciders)[0].tolist():
            own = np.flatnonzero(deciders == index) if len(policies) > 1 else slice(None)
            decisions = Decisions(*(column[own] for column in asked))
            if (state := states.get(index)) is None:
                probabilities[own] = policies[index].act(decisions)[0]
                continue
            at = decisions.episodes, decisions.seats
            decisions = decisions._replace(last_actions=last_actions[at], origin=batch)
            probabilities[own], state[at] = policies[index].act(decisions, state[at])
        actions = _core.draw_actions(probabilities, rows, rng.random(len(episodes)))
        if record or len(episodes) == 0:  # The last step is empty, and gives the columns' shapes.
            moves = episodes, seats, rows + size, actions, batch.returns().take(episodes, 0)
            steps.append((*asked[2:], probabilities, deciders == LEARNER, *moves))
            size += len(firsts)
        if len(episodes) == 0:
            return Trajectory._make(
                [*map(np.concatenate, zip(*steps, strict=True)), batch.returns(), total]
            )
        last_actions[episodes, seats] = actions
        batch.step(actions)
